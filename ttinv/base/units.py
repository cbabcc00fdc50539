"""Units of length and time."""

from __future__ import annotations

from dataclasses import dataclass

METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
EARTH_RADIUS_METRES = 6_371_000.0


@dataclass(frozen=True)
class Units:
    """The units in which every quantity of a study is given.

    Parameters
    ----------
    length : {"m", "km", "cm", "mm", "ft"}
    time : {"s", "ms", "us", "ns"}

    Examples
    --------
    >>> ttinv.Units("m", "ms").factor("km/s")
    1.0
    """

    length: str
    time: str

    @property
    def velocity(self) -> str:
        """Return the unit of velocity, such as "m/s"."""
        return f"{self.length}/{self.time}"

    @property
    def slowness(self) -> str:
        """Return the unit of slowness, such as "s/m"."""
        return f"{self.time}/{self.length}"

    def factor(self, unit: str) -> float:
        """Return the factor that converts a value in `unit`, such as "km/s", to these units."""
        numerator, _, denominator = unit.partition("/")
        if denominator:
            return self.factor(numerator) / self.factor(denominator)
        if unit in METRES:
            return METRES[unit] / METRES[self.length]
        return SECONDS[unit] / SECONDS[self.time]


def quantity_of(unit: str) -> str | None:
    """Return what `unit` measures: "length", "time", "velocity", "slowness", or None if unknown."""
    parts = tuple(
        "length" if part in METRES else "time" if part in SECONDS else ""
        for part in unit.split("/")
    )
    known: dict[tuple[str, ...], str] = {
        ("length",): "length",
        ("time",): "time",
        ("length", "time"): "velocity",
        ("time", "length"): "slowness",
    }
    return known.get(parts)


def readable_time(typical: float, unit: str) -> tuple[float, str]:
    """Return (factor, new unit) for showing times of the size of `typical`, which is in `unit`.

    The new unit is the largest, from s to ns, in which `typical` is at least 0.1, and the factor
    converts from `unit` to the new unit. A time of 0 keeps its unit.
    """
    seconds = abs(typical) * SECONDS[unit]
    best = next((name for name, size in SECONDS.items() if seconds >= 0.1 * size), "ns")
    best = best if seconds > 0 else unit
    return SECONDS[unit] / SECONDS[best], best


def time_text(value: float, unit: str, like: float | None = None) -> str:
    """Return the time `value`, given in `unit`, as text in a convenient unit, such as "0.48 ms".

    If the time `like` is given, the unit is chosen to suit that time instead.
    """
    factor, name = readable_time(value if like is None else like, unit)
    return f"{number_text(factor * value)} {name}"


def number_text(value: float, digits: int = 3) -> str:
    """Return `value` as text with `digits` significant digits, and an exponent only if extreme."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 1e4 <= abs(rounded) < 1e12 else f"{rounded:g}"
