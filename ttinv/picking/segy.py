"""The traces of a SEG-Y file of revision 0, 1 or 2, or of an SU file.

An SU file is SEG-Y without the headers of the file, and with samples as 4-byte floats. The layouts
below list every field that is read, at the bytes that the standard of revision 2 gives.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ttinv.base.arrays import Array
from ttinv.picking.headers import (
    FormatError,
    RecordedTrace,
    TraceKind,
    fields,
    read_at,
    require_within,
)

_TEXT_BYTES, _FILE_BYTES, _TRACE_BYTES = 3200, 3600, 240
_FILE = {
    "interval": (3217, "H"),  # microseconds
    "samples": (3221, "H"),
    "format": (3225, "H"),
    "unit": (3255, "h"),
    "extended_samples": (3269, "I"),  # revision 2
    "extended_interval": (3273, "d"),  # revision 2
    "major": (3501, "B"),
    "minor": (3502, "B"),
    "fixed_length": (3503, "h"),  # revision 1
    "extended_texts": (3505, "h"),  # revision 1; -1 means that a stanza ends them
    "extra_headers": (3507, "I"),  # revision 2.0
    "short_extra_headers": (3507, "H"),  # revision 2.1
    "traces": (3513, "Q"),  # revision 2
    "first_trace": (3521, "Q"),  # revision 2
    "trailers": (3529, "i"),  # revision 2
}
_TRACE = {
    "record": (9, "i"),
    "channel": (13, "i"),
    "kind": (29, "h"),
    "receiver_z": (41, "i"),
    "source_z": (45, "i"),
    "source_depth": (49, "i"),
    "z_scalar": (69, "h"),
    "xy_scalar": (71, "h"),
    "source_x": (73, "i"),
    "source_y": (77, "i"),
    "receiver_x": (81, "i"),
    "receiver_y": (85, "i"),
    "xy_unit": (89, "h"),
    "lag_a": (105, "h"),  # milliseconds from the start of the trace to the time break
    "lag_b": (107, "h"),  # from the time break to the shot
    "delay": (109, "h"),  # from the shot to the first sample
    "samples": (115, "H"),
    "interval": (117, "H"),
    "time_scalar": (215, "h"),  # revision 1
}
# The first extension of a trace's header, in revision 2. A value of 0 leaves the plain field.
_EXTENSION = {
    "record": (17, "q"),
    "receiver_z": (33, "d"),
    "receiver_depth": (41, "d"),
    "source_z": (49, "d"),
    "source_depth": (57, "d"),
    "source_x": (97, "d"),
    "source_y": (105, "d"),
    "receiver_x": (113, "d"),
    "receiver_y": (121, "d"),
    "samples": (137, "I"),
    "interval": (145, "d"),
    "extra_headers": (157, "H"),
}
_IBM, _IEEE = 1, 5
_SAMPLE_TYPES = {_IBM: "u4", 2: "i4", 3: "i2", _IEEE: "f4", 6: "f8", 7: "i3", 8: "i1", 9: "i8"}
_SAMPLE_TYPES |= {10: "u4", 11: "u2", 12: "u8", 15: "u3", 16: "u1"}
_METRES = {1: 1.0, 2: 0.3048}
_ANGLES = (2, 3, 4)  # units of coordinates, which give no distances
# By the identification code. 0 is unknown, 11 pressure, and 12 and 15 are vertical.
_KINDS: dict[int, TraceKind] = dict.fromkeys((0, 1, 11, 12, 15), "seismic")
_KINDS |= {2: "dead", 3: "dead"}
_KINDS |= {13: "horizontal", 14: "horizontal", 16: "horizontal", 17: "horizontal"}


class _File(NamedTuple):
    """What holds for all traces. They lie from the byte `start` to `end`, or are `traces` many."""

    order: str
    start: int
    end: int
    format: int = _IEEE
    revision: int = 0
    interval: float = 0.0
    samples: int = 0
    is_fixed: bool = False
    extra_headers: int = 0
    traces: int = 0
    metres: float | None = None


def segy_traces(file: BinaryIO) -> Iterator[RecordedTrace]:
    return _traces(file, _file_header(file))


def su_traces(file: BinaryIO) -> Iterator[RecordedTrace]:
    """Yield the traces in the byte order in which they fill the file, or else are the smaller.

    Swapped bytes turn small whole numbers into large ones, and scatter the samples' exponents.
    """
    block, size = read_at(file, 0, _TRACE_BYTES, "its first header"), file.seek(0, 2)

    def oddness(order: str) -> tuple[bool, int, float]:
        header = fields(block, _TRACE, order)
        length = _TRACE_BYTES + 4 * header.pop("samples")
        del header["interval"], header["time_scalar"]
        data = read_at(file, 0, min(length, size), "its first trace")[_TRACE_BYTES:]
        exponents = np.frombuffer(data, f"{order}u4", len(data) // 4) >> 23 & 255
        digits = sum(value.bit_length() for value in header.values())
        return size % length > 0, digits, np.abs(np.diff(exponents.astype(int))).sum()

    return _traces(file, _File(min("<>", key=oddness), 0, size))


def _file_header(file: BinaryIO) -> _File:
    block = read_at(file, 0, _FILE_BYTES, "the headers of a SEG-Y file")
    order = min("><", key=lambda each: fields(block, _FILE, each)["format"])
    about = fields(block, _FILE, order)
    if about["format"] not in _SAMPLE_TYPES:
        raise FormatError(
            f"has the sample format code {about['format']} in bytes 3225 to 3226, and ttinv reads "
            "the codes 1 to 3, 5 to 12, 15 and 16"
        )
    # Some programs write the revision as one number. Revision 0 leaves the later bytes undefined.
    revision = about["major"] or about["minor"]
    revision *= revision in (1, 2)
    found = _File(order, _FILE_BYTES, file.seek(0, 2), about["format"], revision)
    found = found._replace(
        interval=about["interval"], samples=about["samples"], metres=_METRES.get(about["unit"])
    )
    if revision:
        start = _after_texts(file, about["extended_texts"])
        found = found._replace(start=start, is_fixed=about["fixed_length"] == 1)
    if revision < 2:
        return found
    is_later = about["major"] and about["minor"]
    return found._replace(
        start=about["first_trace"] or found.start,
        end=found.end - _TEXT_BYTES * max(about["trailers"], 0),
        interval=about["extended_interval"] or found.interval,
        samples=about["extended_samples"] or found.samples,
        extra_headers=about["short_extra_headers" if is_later else "extra_headers"],
        traces=about["traces"],
    )


def _after_texts(file: BinaryIO, count: int) -> int:
    """Return the first byte after `count` extended textual headers, or after all if it is -1."""
    what = "the extended textual headers that bytes 3505 to 3506 announce"
    end = _FILE_BYTES + _TEXT_BYTES * max(count, 0)
    require_within(file, end, what)
    while count < 0:
        text = read_at(file, end, _TEXT_BYTES, what)
        end += _TEXT_BYTES
        if any("((seg:endtext))" in _squeezed(text, code) for code in ("cp037", "latin-1")):
            break
    return end


def _squeezed(text: bytes, encoding: str) -> str:
    return text.decode(encoding).lower().replace(" ", "")


def _traces(file: BinaryIO, about: _File) -> Iterator[RecordedTrace]:
    start, number = about.start, 0
    while start < about.end and (number < about.traces or not about.traces):
        name = f"trace {(number := number + 1)}"
        header, start = _trace_header(file, start, about, name)
        count = about.samples if about.is_fixed and about.samples else header["samples"]
        header["samples"] = count = count or about.samples
        if not count:
            raise FormatError(f"gives no number of samples for {name}, in its bytes 115 to 116")
        size = count * int(_SAMPLE_TYPES[about.format][1])
        require_within(file, start + size, f"the {count:,} samples of {name}")
        yield _trace(header, about, partial(_samples, file, start, size, about))
        start += size
    if number < about.traces:
        raise FormatError(f"is truncated: bytes 3513 to 3520 give {about.traces:,} traces")


def _trace_header(
    file: BinaryIO, start: int, about: _File, name: str
) -> tuple[dict[str, Any], int]:
    """Return the fields of the header at `start`, with the scalars applied, and its end."""
    block = read_at(file, start, _TRACE_BYTES * (1 + bool(about.extra_headers)), name)
    header = fields(block, _TRACE, about.order)
    header["receiver_depth"] = 0.0
    for key in ("source_x", "source_y", "receiver_x", "receiver_y"):
        header[key] *= _factor(header["xy_scalar"])
    for key in ("receiver_z", "source_z", "source_depth"):
        header[key] *= _factor(header["z_scalar"])
    if abs(header["interval"] - about.interval) < 1 or not header["interval"]:
        header["interval"] = about.interval  # which revision 2 gives without rounding
    header["extra_headers"] = about.extra_headers
    if about.extra_headers:
        extension = fields(block[_TRACE_BYTES:], _EXTENSION, about.order)
        header |= {key: value for key, value in extension.items() if value}
    return header, start + _TRACE_BYTES * (1 + header["extra_headers"])


def _factor(scalar: int) -> float:
    """Return the factor that a scalar stands for. A negative scalar is a divisor."""
    return -1 / scalar if scalar < 0 else float(scalar or 1)


def _trace(header: dict[str, Any], about: _File, samples: Callable[[], Array]) -> RecordedTrace:
    seconds = _factor(header["time_scalar"] if about.revision else 1) / 1e3
    # The delay spans the whole time from the shot. Only without it do the lags place the shot.
    lag = 0.0 if header["delay"] else -seconds * (header["lag_a"] + header["lag_b"])
    lag *= 1e6 * abs(lag) < header["interval"] * header["samples"]  # or the bytes have another use
    across = math.nan if header["xy_unit"] in _ANGLES else 1.0
    source, receiver = (
        (
            across * header[f"{end}_x"],
            across * header[f"{end}_y"],
            header[f"{end}_z"] - header[f"{end}_depth"],
        )
        for end in ("source", "receiver")
    )
    return RecordedTrace(
        record=header["record"],
        channel=header["channel"],
        kind=_KINDS.get(header["kind"], "auxiliary"),
        interval=header["interval"] / 1e6,
        delay=seconds * header["delay"] + lag,
        source=source,
        receiver=receiver,
        metres=about.metres,
        samples=samples,
        lag=lag,
    )


def _samples(file: BinaryIO, start: int, size: int, about: _File) -> Array:
    data, kind = read_at(file, start, size, "a trace"), _SAMPLE_TYPES[about.format]
    if kind[1] == "3":
        triples = np.frombuffer(data, np.uint8).reshape(-1, 3).astype(int)
        values = triples @ (256 ** np.arange(3))[:: 1 if about.order == "<" else -1]
        return np.asarray(values - 2**24 * (values >= 2**23) * (kind[0] == "i"))
    values = np.frombuffer(data, about.order + kind)
    if about.format != _IBM:
        return values
    # A sign bit, an exponent of 16 in excess of 64, and a fraction of 24 bits.
    words = values.astype(int)
    sizes = np.ldexp(words & 0xFFFFFF, 4 * ((words >> 24 & 127) - 64) - 24)
    return np.where(words >> 31, -sizes, sizes)
