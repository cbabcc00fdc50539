"""Reading the shot records in a SEG-2, SEG-Y or SU file, with ObsPy.

ObsPy gives the samples and the raw header values. This module gives those values the meaning that
each format's standard defines: units, scalars, the recording delay and the kind of trace.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError, RecordsError
from ttinv.base.files import require_file
from ttinv.config.record_files import record_format

_SEG2_UNITS = {"FEET": 0.3048, "FOOT": 0.3048, "INCH": 0.0254, "CENTI": 0.01}  # else metres
_SEGY_SEISMIC = (0, 1, 11, 12)  # identification codes: unknown, seismic, pressure and vertical
_SEGY_HEADER_BYTES = 3600, 240  # of the file, and of each trace
_SEGY_SAMPLE_BYTES = {3: 2, 8: 1}  # by the format code; otherwise 4


@dataclass(frozen=True)
class Record:
    """The traces of one shot, in the order of their `channels`.

    `samples` has the shape (traces, samples), and `interval` is the time between samples. `delay`
    is the time of the first sample after the shot, as the headers state it. `source` and the
    (traces, 3) `receivers` are x, y and elevation, with NaN for what the headers do not give.
    Traces that the headers mark as dead or auxiliary are not `seismic`.
    """

    name: str
    channels: Array
    samples: Array
    interval: float
    delay: float
    source: Array
    receivers: Array
    seismic: Array


class _Trace(NamedTuple):
    record: int
    channel: int
    samples: Array
    interval: float
    delay: float
    source: list[float]
    receiver: list[float]
    seismic: bool


def read_records(path: Path) -> Iterator[Record | InputError]:
    """Yield each record of a file, or the error that keeps a record from being read.

    A file's only record has the file's name. In a file of many, each has its field record number.
    SEG-Y and SU files are read a record at a time, so that memory does not grow with their size.
    """
    require_file(path, np.inf)
    _require_obspy(path)
    kind = record_format(path)
    traces = _seg2_traces(path) if kind == "SEG-2" else _segy_traces(path, kind)
    shots = (list(group) for _, group in groupby(traces, lambda trace: trace.record))
    try:
        first, second = next(shots, None), next(shots, None)
        if first is None:
            raise EOFError("it has no traces")
        yield _record(path, str(first[0].record) if second else path.name, first)
        while second:
            yield _record(path, str(second[0].record), second)
            second = next(shots, None)
    except InputError as error:
        yield error
    except Exception as error:  # ObsPy raises errors of many kinds for a damaged file
        reason = " ".join(str(error).split())[:80] or type(error).__name__
        yield InputError(
            f"{path}: is truncated or damaged, or is not a SEG-2, SEG-Y or SU file ({reason}). "
            "Copy it from the recorder again, or leave it out of data.records."
        )


def _require_obspy(path: Path) -> None:
    try:
        with warnings.catch_warnings(action="ignore"):
            import obspy  # noqa: F401
    except ImportError:
        raise RecordsError(
            f"{path}: field records are read with ObsPy, which is not installed. Install ttinv "
            "with its extra `records`, or run: pip install obspy"
        ) from None


def _record(path: Path, name: str, traces: list[_Trace]) -> Record | InputError:
    """Return the `traces` of one shot as a record, or an error if they do not fit together."""
    where = str(path) if name == path.name else f"{path}, record {name}"
    used = [trace for trace in traces if trace.seismic] or traces
    intervals = sorted({1e3 * trace.interval for trace in used})
    if len(intervals) > 1 or intervals[0] <= 0:
        return InputError(
            f"{where}: its traces have the sample intervals "
            f"{' and '.join(f'{each:g}' for each in intervals)} ms. Resample them to one interval, "
            "or leave the file out of data.records."
        )
    if len({trace.delay for trace in used}) > 1:
        return InputError(f"{where}: its traces have different delays. Export them with one delay.")
    length = max(trace.samples.size for trace in used)
    samples = np.zeros((len(traces), length), np.float32)
    for row, trace in zip(samples, traces, strict=True):
        row[: trace.samples.size] = np.nan_to_num(trace.samples[:length], posinf=0, neginf=0)
    channels = np.array([trace.channel for trace in traces])
    if channels.min() < 1 or np.unique(channels).size < channels.size:
        channels = np.arange(1, channels.size + 1)
    order = np.argsort(channels)
    return Record(
        name,
        channels[order],
        samples[order],
        used[0].interval,
        used[0].delay,
        np.array(used[0].source),
        np.array([trace.receiver for trace in traces])[order],
        np.array([trace.seismic for trace in traces])[order],
    )


def _seg2_traces(path: Path) -> Iterator[_Trace]:
    import obspy

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        stream = obspy.read(file, format="SEG2")
    if len(stream) > 1 and stream[-1].stats.npts < stream[-2].stats.npts:
        raise EOFError("its last trace is cut short")
    for trace in stream:
        header = trace.stats.seg2
        unit = str(header.get("UNITS", "")).upper()
        metres = next((size for name, size in _SEG2_UNITS.items() if unit.startswith(name)), 1.0)
        yield _Trace(
            0,
            int(float(header.get("CHANNEL_NUMBER") or 0)),
            trace.data,
            float(header["SAMPLE_INTERVAL"]),
            float(header.get("DELAY") or 0),
            _seg2_position(header.get("SOURCE_LOCATION", ""), metres),
            _seg2_position(header.get("RECEIVER_LOCATION", ""), metres),
            header.get("TRACE_TYPE", "") not in ("DEAD", "TEST_DATA", "UPHOLE"),
        )


def _seg2_position(text: str, metres: float) -> list[float]:
    """Return x, y and z from a location of up to three numbers, of which only x is required."""
    values = [metres * float(word) for word in text.replace(",", ".").split()[:3]]
    return [*values, 0.0, 0.0][:3] if values else [np.nan] * 3


def _segy_traces(path: Path, kind: str) -> Iterator[_Trace]:
    """Yield the traces of a SEG-Y or SU file, which has no file header, and check its length."""
    from obspy.io.segy.segy import iread_segy, iread_su

    is_su = kind == "SU"
    expected = 0 if is_su else _SEGY_HEADER_BYTES[0]
    shot, last = 0, None
    with path.open("rb") as file:
        for trace in (iread_su if is_su else iread_segy)(file):
            binary = None if is_su else trace.stats.segy.binary_file_header
            header = (trace.stats.su if is_su else trace.stats.segy).trace_header
            code = binary.data_sample_format_code if binary else 5
            expected += _SEGY_HEADER_BYTES[1] + trace.stats.npts * _SEGY_SAMPLE_BYTES.get(code, 4)
            found = _segy_trace(header, binary, trace.data)
            if not found.record:  # unnumbered records are told apart by their sources
                shot += found.source != last
                last = found.source
                found = found._replace(record=shot)
            yield found
    if path.stat().st_size != expected:
        raise EOFError("its last trace is cut short")


def _segy_trace(header: Any, binary: Any, samples: Array) -> _Trace:
    """Return a trace from its SEG-Y `header`, and the file's `binary` header unless it is SU."""

    def scale(scalar: int) -> float:
        """Return the factor that a scalar stands for. A negative scalar is a divisor."""
        return -1 / scalar if scalar < 0 else float(scalar or 1)

    metres = 0.3048 if binary and binary.measurement_system == 2 else 1.0
    across = metres * scale(header.scalar_to_be_applied_to_all_coordinates)
    if header.coordinate_units in (2, 3, 4):  # angles, which give no distances
        across = np.nan
    up = metres * scale(header.scalar_to_be_applied_to_all_elevations_and_depths)
    # Only revision 1 and later define the scalar of times. SU has other fields in its place.
    has_scalar = binary and binary.seg_y_format_revision_number
    per_second = 1e3 / scale(header.scalar_to_be_applied_to_times if has_scalar else 1)
    microseconds = header.sample_interval_in_ms_for_this_trace  # which ObsPy misnames
    microseconds = microseconds or (binary.sample_interval_in_microseconds if binary else 0)
    source_z = header.surface_elevation_at_source - header.source_depth_below_surface
    return _Trace(
        header.original_field_record_number,
        header.trace_number_within_the_original_field_record,
        samples,
        microseconds / 1e6,
        header.delay_recording_time / per_second,
        [across * header.source_coordinate_x, across * header.source_coordinate_y, up * source_z],
        [
            across * header.group_coordinate_x,
            across * header.group_coordinate_y,
            up * header.receiver_group_elevation,
        ],
        header.trace_identification_code in _SEGY_SEISMIC,
    )
