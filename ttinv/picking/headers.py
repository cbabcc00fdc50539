"""What the readers of SEG-2, SEG-Y and SU share: a trace, and fields at fixed bytes."""

import struct
from collections.abc import Callable, Mapping
from typing import Any, BinaryIO, Literal, NamedTuple

from ttinv.base.arrays import Array

TraceKind = Literal["seismic", "horizontal", "dead", "auxiliary"]
Location = tuple[float, float, float]
# For each field, its first byte, counted from 1 as in the standards, and its code in `struct`.
FieldLayout = Mapping[str, tuple[int, str]]


class FormatError(ValueError):
    """A file breaks its standard. The text follows the name of the file in a message."""


class RecordedTrace(NamedTuple):
    """The header of one trace, and a function that reads its `samples`.

    Times are in seconds. `delay` is the time of the first sample after the shot, and `lag` the part
    of that delay which comes from the lag times of SEG-Y. The positions are x, y and elevation, in
    units of `metres`, which is None if the file names no unit. Missing positions are NaN.
    """

    record: int
    channel: int
    kind: TraceKind
    interval: float
    delay: float
    source: Location
    receiver: Location
    metres: float | None
    samples: Callable[[], Array]
    lag: float = 0.0


def read_at(file: BinaryIO, start: int, count: int, what: str) -> bytes:
    """Return `count` bytes from the byte `start`. `what` names them if the file is too short."""
    require_within(file, start + count, what)
    file.seek(start)
    return file.read(count)


def require_within(file: BinaryIO, end: int, what: str) -> None:
    if (missing := end - file.seek(0, 2)) > 0:
        raise FormatError(f"is truncated: it ends {missing:,} bytes before the end of {what}")


def fields(block: bytes, layout: FieldLayout, order: str) -> dict[str, Any]:
    """Return the fields of a header `block`, whose byte `order` is "<" or ">"."""
    return {
        name: struct.unpack_from(order + code, block, first - 1)[0]
        for name, (first, code) in layout.items()
    }
