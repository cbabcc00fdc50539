"""Colour scales that neither a few extreme cells nor a nearly constant map can stretch."""

from typing import Literal

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from ttinv.base.arrays import Array
from ttinv.config.base import Range
from ttinv.config.figures import Figures

_LEAST_SPAN = 0.2  # the least width of a scale of errors or lengths, relative to its midpoint
_LEAST_VELOCITY_SPAN = 0.03
_LOG_VELOCITY_RATIO = 2.5  # above this ratio, a linear scale would give the overburden one colour
_LOG_RATIO = 10.0
_MOST_LOG_RATIO = 1e4


def _robust_limits(values: Array, low_percentile: float, least_span: float) -> tuple[float, float]:
    """Return the `low_percentile` and the 99.8th percentile of the finite `values`.

    The limits are moved apart if necessary, to span at least `least_span` times their midpoint.
    """
    values = values[np.isfinite(values)]
    low, high = np.percentile(values, [low_percentile, 99.8]) if values.size else (1.0, 1.0)
    middle = (low + high) / 2
    half_span = max(high - middle, least_span * abs(middle) / 2) or 1.0
    return float(middle - half_span), float(middle + half_span)


def scale_of(values: Array, logarithmic: bool = False) -> Normalize:
    """Return a colour scale for `values` that ignores the most extreme ones.

    The scale is logarithmic only if that is asked for and the positive values span a decade.
    """
    if not logarithmic:
        return Normalize(*_robust_limits(values, 0.2, _LEAST_SPAN))
    low, high = _robust_limits(values[values > 0], 2, _LEAST_SPAN)
    return (
        LogNorm(max(low, high / _MOST_LOG_RATIO), high)
        if high > _LOG_RATIO * low
        else Normalize(low, high)
    )


def velocity_scale(values: Array, style: Figures) -> Normalize:
    """Return a colour scale for the velocities `values`, with any ends that `style` sets.

    The scale is logarithmic if its ends differ by a large factor, and otherwise linear.
    """
    low, high = _robust_limits(values, 0.2, _LEAST_VELOCITY_SPAN)
    known = values[np.isfinite(values)]
    limits = style.range if known.size and style.range_suits(float(np.median(known))) else Range()
    if limits.min is not None:
        low, high = limits.min, max(high, limits.min * (1 + _LEAST_VELOCITY_SPAN))
    if limits.max is not None:
        low, high = min(low, limits.max / (1 + _LEAST_VELOCITY_SPAN)), limits.max
        low = low if limits.min is None else limits.min
    return (LogNorm if high > _LOG_VELOCITY_RATIO * low > 0 else Normalize)(low, high)


def clipped_ends(scale: Normalize, values: Array) -> Literal["neither", "min", "max", "both"]:
    """Return the ends of a colour scale beyond which some of the `values` lie."""
    low, high = np.array([scale.vmin, scale.vmax], dtype=float)
    margin = 1e-9 * (high - low)
    if (values < low - margin).any():
        return "both" if (values > high + margin).any() else "min"
    return "max" if (values > high + margin).any() else "neither"


def symmetric_scale(grid: Array) -> Normalize:
    """Return a linear colour scale that is centred on 0 and just covers the values of `grid`."""
    largest = float(np.nanmax(np.abs(grid), initial=0.0)) or 1.0
    return Normalize(-largest, largest)


def relative_scale(percent: Array) -> Normalize:
    """Return a scale for dv/v in `percent` that is centred on 0, and ignores the most extreme."""
    known = np.abs(percent[np.isfinite(percent)])
    reach = max(np.percentile(known, 99.8) if known.size else 0, 50 * _LEAST_VELOCITY_SPAN)
    return percent_scale(reach)


def percent_scale(reach: float) -> Normalize:
    """Return a scale for a change of velocity that is centred on 0. None can fall below -100 %."""
    return Normalize(-min(reach, 100), min(reach, 100))


def round_values(scale: Normalize) -> Array:
    """Return up to eight round numbers spread along a colour scale, for ticks and contours."""
    low, high = np.array([scale.vmin, scale.vmax], dtype=float)
    if isinstance(scale, LogNorm):
        powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        mantissas = ([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8], [1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1])
        candidates = [np.outer(powers, each).ravel() for each in mantissas]
    else:
        steps = 10 ** np.floor(np.log10((high - low) / 10)) * np.array([1, 2, 5, 10, 20])
        candidates = [step * np.arange(np.floor(low / step), high / step + 1) for step in steps]
        candidates = [np.where(np.abs(each) < 1e-9 * steps[0], 0.0, each) for each in candidates]
    within = [each[(each >= low) & (each <= high)] for each in candidates]
    return next((each for each in within if each.size <= 8), within[-1])
