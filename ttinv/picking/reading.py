"""Reading the shot records in a SEG-2, SEG-Y or SU file: which traces belong to which shot."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError, first_few
from ttinv.base.files import require_file
from ttinv.base.units import time_text
from ttinv.config.record_files import record_format
from ttinv.picking.headers import FormatError, RecordedTrace
from ttinv.picking.seg2 import seg2_traces
from ttinv.picking.segy import segy_traces, su_traces

_READERS = {"SEG-2": seg2_traces, "SEG-Y": segy_traces, "SU": su_traces}
_INTERVALS = 1e-12, 10.0  # seconds; beyond those of radar and of earthquakes
_LONGEST_DELAY = 1e4  # seconds
_FARTHEST = 1e9  # in the file's unit; a larger coordinate is no position


@dataclass(frozen=True)
class Record:
    """The traces of one shot, in the order of their `channels`.

    `samples` has the shape (traces, samples), and `interval` is the time between samples. `delay`
    is the time of the first sample after the shot, as the headers state it. `source` and the
    (traces, 3) `receivers` are x, y and elevation in metres, with NaN for what the headers do not
    give. Unless the file `has_unit`, they are the bare numbers. Unless it `has_elevation`, the
    third number may be a depth. Traces that the headers mark as dead or auxiliary are not
    `seismic`. `notes` say what was assumed, in words that hold for any number of records.
    """

    name: str
    channels: Array
    samples: Array
    interval: float
    delay: float
    source: Array
    receivers: Array
    seismic: Array
    has_unit: bool = True
    has_elevation: bool = True
    notes: tuple[str, ...] = ()


def read_records(path: Path) -> Iterator[Record | InputError]:
    """Yield each record of a file, or the error that keeps a record from being read.

    A file's only record has the file's name. In a file of many, each has its field record number.
    The samples are read a record at a time, so that memory does not grow with the file's size.
    """
    require_file(path, np.inf)
    if not (kind := record_format(path)):
        yield InputError(f"{path}: is not a SEG-2, SEG-Y or SU file. Leave it out of data.records.")
        return
    with path.open("rb") as file:
        shots: list[list[RecordedTrace]] = []
        fault = None
        try:
            shots.extend(_shots(_READERS[kind](file)))
        except FormatError as error:
            fault = str(error)
        notes = []
        count = sum(map(len, shots))
        if kind == "SEG-2" and count > len(most := max(shots, key=len, default=[])) > count / 2:
            shots = [[trace._replace(source=most[0].source) for shot in shots for trace in shot]]
            notes.append("The traces give different places for the shot, so that of most is used")
        numbers = [str(shot[0].record) for shot in shots]
        if len(set(numbers)) < len(numbers):
            file_name = f"{path.name}:" * (kind == "SEG-2")
            numbers = [f"{file_name}{number + 1}" for number in range(len(shots))]
            notes.append("The shots of a file share a record number, so they are counted from 1")
        for number, shot in zip(numbers, shots, strict=True):
            name = path.name if len(shots) == 1 and not fault else number
            yield _record(path, name, shot, kind, notes)
    if fault or not shots:
        yield InputError(
            f"{path}: {fault or 'has no traces'}. Copy it from the recorder again, or leave it out "
            "of data.records."
        )


def _shots(traces: Iterable[RecordedTrace]) -> Iterator[list[RecordedTrace]]:
    """Yield the traces of each shot, which ends where the record number or the source changes."""
    shot: list[RecordedTrace] = []
    live: list[RecordedTrace] = []
    for trace in traces:
        is_live = trace.kind in ("seismic", "horizontal")
        if (shot and trace.record != shot[0].record) or (is_live and _starts_anew(live, trace)):
            yield shot
            shot, live = [], []
        shot.append(trace)
        live += [trace] * is_live
    if shot:
        yield shot


def _starts_anew(live: list[RecordedTrace], trace: RecordedTrace) -> bool:
    """Return whether a `trace` has another source than the `live` ones, or repeats the first."""
    if not live:
        return False
    first, last = live[0], live[-1]
    has_moved = any(abs(a - b) > 0 for a, b in zip(first.source, trace.source, strict=True))
    is_repeat = (trace.channel, trace.receiver) == (first.channel, first.receiver)
    return has_moved or (is_repeat and trace.kind == first.kind and last.channel > first.channel)


def _numbered(traces: list[RecordedTrace]) -> tuple[list[RecordedTrace], list[str]]:
    """Return the traces in the order of distinct channels from 1, and notes on what that took.

    Seismic traces keep their numbers if they can. Horizontal ones count if there are no others.
    """
    notes = []
    if not any(trace.kind == "seismic" for trace in traces):
        traces = [t._replace(kind="seismic") if t.kind == "horizontal" else t for t in traces]
    spread = [trace for trace in traces if trace.kind in ("seismic", "dead")]

    def are_distinct(some: list[RecordedTrace]) -> bool:
        return len({trace.channel for trace in some if trace.channel > 0}) == len(some)

    if any(trace.kind == "horizontal" for trace in traces):
        notes.append("Horizontal traces are not picked, as the same record has vertical ones")
    if spread and len(spread) < len(traces) and not are_distinct(traces):
        notes.append("Auxiliary traces that have no channel number of their own are left out")
        traces = spread
    if not are_distinct(traces):
        notes.append("The headers do not number the channels from 1, so they count in file order")
        traces = [trace._replace(channel=number) for number, trace in enumerate(traces, 1)]
    return sorted(traces, key=lambda trace: trace.channel), notes


def _record(
    path: Path, name: str, traces: list[RecordedTrace], kind: str, notes: list[str]
) -> Record | InputError:
    """Return the `traces` of one shot as a record, or an error if they do not fit together."""
    where = str(path) if name == path.name else f"{path}, record {name}"
    traces, own_notes = _numbered(traces)
    used = [trace for trace in traces if trace.kind == "seismic"] or traces
    intervals = sorted({trace.interval for trace in used})
    first = used[0]
    if len(intervals) > 1:
        return InputError(
            f"{where}: its traces have the sample intervals "
            f"{' and '.join(f'{1e3 * each:g}' for each in intervals[:3])} ms. Resample them to one "
            "interval, or leave the file out of data.records."
        )
    if not _INTERVALS[0] < first.interval < _INTERVALS[1] or abs(first.delay) > _LONGEST_DELAY:
        return InputError(
            f"{where}: its headers give a sample interval of {first.interval:g} s and a delay of "
            f"{first.delay:g} s, which no recorder has. Correct them, or leave the file out."
        )
    if len({trace.delay for trace in used}) > 1:
        return InputError(f"{where}: its traces have different delays. Export them with one delay.")
    if first.lag:
        shot = f"{time_text(abs(first.lag), 's')} {'after' if first.lag < 0 else 'before'}"
        own_notes.append(f"The lag times A and B put the shot {shot} the first sample")
    points = np.array([first.source, *(trace.receiver for trace in traces)])
    points = np.where(np.abs(points) < _FARTHEST, points * (first.metres or 1), np.nan)
    return Record(
        name=name,
        channels=np.array([trace.channel for trace in traces]),
        samples=_samples(traces),
        interval=first.interval,
        delay=first.delay,
        source=points[0],
        receivers=points[1:],
        seismic=np.array([trace.kind == "seismic" for trace in traces]),
        has_unit=first.metres is not None,
        has_elevation=kind != "SEG-2",
        notes=(*notes, *own_notes),
    )


def _samples(traces: list[RecordedTrace]) -> Array:
    """Return the samples as (traces, samples). Missing samples and non-numbers are 0."""
    rows = [trace.samples() for trace in traces]
    seismic = [row for row, trace in zip(rows, traces, strict=True) if trace.kind == "seismic"]
    samples = np.zeros((len(rows), max(row.size for row in seismic or rows)), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for target, row in zip(samples, rows, strict=True):
            target[: row.size] = row[: target.size]
        samples[~(np.abs(samples) < 1e30)] = 0
    return samples


def assumptions(notes: Mapping[str, Iterable[str]]) -> list[str]:
    """Return a sentence for each distinct one of the `notes`, which are listed by record."""
    names = defaultdict(list)
    for name, own in notes.items():
        for note in own:
            names[note].append(name)
    return [
        f"{note}." if len(some) == len(notes) or some[0] in note else f"{note} ({first_few(some)})."
        for note, some in names.items()
    ]
