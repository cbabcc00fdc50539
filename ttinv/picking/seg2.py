"""The traces of a SEG-2 file (Pullan 1990, Geophysics 55, p. 1260).

A file descriptor points to each trace, and each descriptor ends in strings of a keyword and its
value. Only the keywords that picking needs are read, so no date can make a file unreadable.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO

import numpy as np

from ttinv.base.arrays import Array
from ttinv.picking.headers import (
    FormatError,
    Location,
    RecordedTrace,
    TraceKind,
    fields,
    read_at,
    require_within,
)

_FIXED_BYTES = 32  # of a descriptor, before its pointers or strings
_FILE = {"pointer_bytes": (5, "H"), "traces": (7, "H"), "terminator": (10, "c")}
_TRACE = {"id": (1, "H"), "bytes": (3, "H"), "samples": (9, "I"), "format": (13, "B")}
_TRACE_ID = 0x4422
_PACKED = 3  # the code of 20-bit floats, of which four fill five 16-bit words
_SAMPLE_TYPES = {1: "i2", 2: "i4", _PACKED: "i2", 4: "f4", 5: "f8"}
_UNITS = {"MET": 1.0, "FEET": 0.3048, "FOOT": 0.3048, "FT": 0.3048, "INCH": 0.0254, "CENTI": 0.01}
_KINDS: dict[str, TraceKind] = {"DEAD": "dead", "TEST_DATA": "auxiliary", "UPHOLE": "auxiliary"}


def seg2_traces(file: BinaryIO) -> Iterator[RecordedTrace]:
    block = read_at(file, 0, _FIXED_BYTES, "its file descriptor")
    order = "<" if block[0] == 0x55 else ">"
    about = fields(block, _FILE, order)
    block = read_at(file, _FIXED_BYTES, 4 * about["traces"], "its pointers to the traces")
    pointers = np.frombuffer(block, f"{order}u4").tolist()
    start = _FIXED_BYTES + about["pointer_bytes"]
    block = read_at(file, start, max(min(pointers, default=0) - start, 0), "its file descriptor")
    shared = _strings(block, order, about["terminator"])
    for number, pointer in enumerate(pointers, 1):
        name = f"trace {number}"
        own = fields(read_at(file, pointer, _FIXED_BYTES, name), _TRACE, order)
        if own["id"] != _TRACE_ID or own["bytes"] < _FIXED_BYTES:
            raise FormatError(f"has no trace descriptor where the pointer to {name} leads")
        if own["format"] not in _SAMPLE_TYPES:
            raise FormatError(f"has the data format code {own['format']} in {name}, not 1 to 5")
        block = read_at(file, pointer, own["bytes"], name)[_FIXED_BYTES:]
        words = shared | _strings(block, order, about["terminator"])
        dtype = np.dtype(order + _SAMPLE_TYPES[own["format"]])
        is_packed = own["format"] == _PACKED
        size = dtype.itemsize * (5 * math.ceil(own["samples"] / 4) if is_packed else own["samples"])
        require_within(file, pointer + own["bytes"] + size, f"the samples of {name}")
        read = partial(read_at, file, pointer + own["bytes"], size, name)
        yield _trace(words, name, partial(_samples, read, dtype, is_packed, own["samples"]))


def _strings(block: bytes, order: str, terminator: bytes) -> dict[str, str]:
    """Return the value of each keyword. Each string starts with its length in two bytes."""
    words, start = {}, 0
    while (
        size := int.from_bytes(block[start : start + 2], "little" if order == "<" else "big")
    ) > 2:
        text = block[start + 2 : start + size].split(terminator)[0].decode("latin-1")
        keyword, *value = text.replace("\0", " ").split(None, 1) or [""]
        words[keyword.upper()] = "".join(value).strip()
        start += size
    return words


def _trace(words: dict[str, str], name: str, samples: Callable[[], Array]) -> RecordedTrace:
    def number(keyword: str, default: float = math.nan) -> float:
        value = (_numbers(words[keyword]) or [math.nan])[0] if words.get(keyword) else default
        if not math.isfinite(value):
            found = repr(words[keyword][:20]) if words.get(keyword) else "missing"
            raise FormatError(f"needs a number as the {keyword} of {name}, which is {found}")
        return value

    unit = words.get("UNITS", "").upper()
    channel = (_numbers(words.get("CHANNEL_NUMBER", "")) or [0])[0]
    return RecordedTrace(
        record=0,
        channel=int(channel) if abs(channel) < 2**31 else 0,
        kind=_KINDS.get(words.get("TRACE_TYPE", "").upper(), "seismic"),
        interval=number("SAMPLE_INTERVAL"),
        delay=number("DELAY", 0.0),
        source=_position(words.get("SOURCE_LOCATION", "")),
        receiver=_position(words.get("RECEIVER_LOCATION", "")),
        metres=next((size for start, size in _UNITS.items() if unit.startswith(start)), None),
        samples=samples,
    )


def _numbers(text: str) -> list[float]:
    """Return the numbers in `text`, or none if any word is no number."""
    try:
        return [float(word.strip(",").replace(",", ".")) for word in text.split()]
    except ValueError:
        return []


def _position(text: str) -> Location:
    """Return x, y and z from a location of up to three numbers, of which only x is required."""
    x, y, z, *_ = [*(_numbers(text) or [math.nan]), 0.0, 0.0]
    return x, y, z


def _samples(read: Callable[[], bytes], dtype: np.dtype, is_packed: bool, count: int) -> Array:
    values = np.frombuffer(read(), dtype)
    if not is_packed:
        return values
    # The first word holds four exponents of 2, and the others are in one's complement.
    words = values.reshape(-1, 5).astype(int)
    exponents = (words[:, :1] >> np.arange(0, 16, 4)) & 15
    return np.ldexp(words[:, 1:] + (words[:, 1:] < 0), exponents).ravel()[:count]
