"""The search for a hyperparameter: a positive number, such as beta, that a criterion chooses.

A criterion is either a score to minimise (the evidence, GCV, the error of left-out picks) or a
misfit that must reach a target (the discrepancy principle). Both are searched in the logarithm of
the number. The minimum of the scores s on an even grid is refined by parabolic interpolation:

    shift = (s[i - 1] - s[i + 1]) / (2 (s[i - 1] - 2 s[i] + s[i + 1]))
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ttinv.base.arrays import Array

_BISECTIONS = 48  # enough to narrow forty decades to rounding error


def minimum(
    grid: Array, scores: Array | Callable[[float], float], start: float = 0.0, flat: float = 0.0
) -> float:
    """Return the value with the lowest score, for an ascending `grid` of even ratios.

    `scores` are those of the grid, or a function that is called only where a score is needed.
    With `start`, the search walks downhill from that value to the nearest minimum, and stops early
    after a step that gains less than `flat`. If no score is finite, the last value is returned.
    """

    @cache
    def score(index: int) -> float:
        if not 0 <= index < grid.size:
            return np.inf
        return scores(float(grid[index])) if callable(scores) else scores[index]

    best = int(np.argmin(np.abs(np.log(grid / start)))) if start else -1
    if np.isfinite(score(best)):
        step = 1 if score(best + 1) < score(best) else -1
        while (gain := score(best) - score(best + step)) > 0:
            best += step
            if gain < flat:
                return float(grid[best])
    else:
        best = min(range(grid.size), key=score)
        best = best if np.isfinite(score(best)) else grid.size - 1
    below, above = score(best - 1), score(best + 1)
    if not np.isfinite(below + above) or (curvature := below - 2 * score(best) + above) <= 0:
        return float(grid[best])
    return float(grid[best] * (grid[best + 1] / grid[best]) ** ((below - above) / (2 * curvature)))


def crossing(misfit: Callable[[float], Array], target: float, low: float, high: float) -> float:
    """Return the value between `low` and `high` at which a rising `misfit` reaches `target`."""
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if misfit(middle) < target else (low, middle)
    return float(low)
