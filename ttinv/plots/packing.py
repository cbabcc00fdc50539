"""Packing arrays as base64 text, which the report's script unpack.js decodes."""

import base64
from collections.abc import Iterable
from typing import Any

import numpy as np

from ttinv.base.arrays import Array

_STEPS = 65533  # the highest code of a finite value; the next two stand for infinity and NaN


class Packer:
    """A store of arrays as base64 texts, at two bytes a number. Equal texts are stored once."""

    def __init__(self) -> None:
        self._texts: dict[str, int] = {}

    @property
    def texts(self) -> list[str]:
        return list(self._texts)

    def _store(self, codes: Array) -> int:
        """Store the bytes of `codes` as base64 text, if it is new, and return its index."""
        return self._texts.setdefault(base64.b64encode(codes.tobytes()).decode(), len(self._texts))

    def numbers(self, values: Array, logarithmic: bool = False) -> dict[str, Any]:
        """Store `values` as 16-bit codes, and return the text's index and the scale to decode it.

        A value is `low + code * step`, or the exponential of that on a logarithmic scale. The scale
        is logarithmic only if that is asked for and no value is zero or negative.
        """
        values = np.ravel(values).astype(float)
        logarithmic = logarithmic and not (values <= 0).any()
        values = np.log(values) if logarithmic else values
        finite = values[np.isfinite(values)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
        step = (high - low) / _STEPS
        codes = np.nan_to_num(
            (values - low) / (step or 1), nan=_STEPS + 2, posinf=_STEPS + 1, neginf=0
        )
        text = self._store(codes.round().astype("<u2"))
        return {"text": text, "low": low, "step": step, "logarithmic": logarithmic}

    def flags(self, values: Array) -> int:
        """Store booleans at one bit each, and return the index of their text."""
        return self._store(np.packbits(values))

    def points(self, points: Array) -> list[dict[str, Any]]:
        """Store (n, 2) points, and return the result of `numbers` for each coordinate."""
        return [self.numbers(coordinate) for coordinate in points.T]

    def lines(self, lines: Iterable[Array]) -> list[dict[str, Any]]:
        """Store polylines as one list of `points`, with a point of NaN before and after each."""
        gap = np.full((1, 2), np.nan)
        return self.points(np.vstack([gap, *(part for line in lines for part in (line, gap))]))
