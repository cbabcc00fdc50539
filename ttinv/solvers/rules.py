"""Trade-off rules, each a score of beta read from a spectrum."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ttinv.arrays import Array
from ttinv.solvers.spectrum import Spectrum

# GCV and the evidence both have a false optimum where the model interpolates the data.
_MOST_FREEDOM_USED = 0.9


def betas(spectrum: Spectrum, per_decade: int = 10, above: float = 2.0) -> Array:
    """Ascending betas from the lowest that holds to `above` decades over the largest eigenvalue."""
    if spectrum.truncated and spectrum.values.size:
        return spectrum.values[::-1]
    top = max(spectrum.largest * 10**above, spectrum.lowest)
    return np.geomspace(spectrum.lowest, top, 2 + int(per_decade * np.log10(top / spectrum.lowest)))


def discrepancy(spectrum: Spectrum, goal: float) -> float:
    """The beta whose misfit is `goal`: 0 if the lowest fits worse, infinity if all fit better."""
    low, high = spectrum.lowest, max(1e12 * spectrum.largest, spectrum.lowest)
    if spectrum.misfit(low) > goal:
        return 0.0
    if spectrum.misfit(high) < goal:
        return np.inf
    if spectrum.truncated:
        return float(spectrum.values[np.argmax(spectrum.misfit(spectrum.values) <= goal)])
    for _ in range(48):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if spectrum.misfit(middle) < goal else (low, middle)
    return float(low)


def is_hopeless(spectrum: Spectrum, goal: float) -> bool:
    """Whether the misfit has levelled off so far above `goal` that no lower beta will meet it."""
    now, before = spectrum.misfit(spectrum.lowest * np.array([1, 100]))
    return bool(spectrum.lowest < 1e-5 * spectrum.largest and 3 * (before - now) < now - goal)


def _barred(spectrum: Spectrum, beta: Array, score: Array) -> Array:
    return np.where(spectrum.trace(beta) > _MOST_FREEDOM_USED * spectrum.freedom, np.inf, score)


def gcv(spectrum: Spectrum, beta: Array) -> Array:
    left = np.maximum(spectrum.freedom - spectrum.trace(beta), 1e-9)
    return _barred(spectrum, beta, spectrum.freedom * spectrum.misfit(beta) / left**2)


def evidence(spectrum: Spectrum, beta: Array) -> Array:
    """Minus twice the log marginal likelihood, with the noise level at its best for each beta."""
    spectrum, (values, counts) = replace(spectrum, truncated=False), spectrum.density()
    score = (
        2 * spectrum.freedom * np.log(spectrum.noise(beta))
        + np.log1p(values / beta[:, None]) @ counts
    )
    # Data without structure would send beta to infinity and claim a perfectly known model.
    return np.where(
        beta > max(spectrum.largest, spectrum.lowest), np.inf, _barred(spectrum, beta, score)
    )


@np.errstate(over="ignore")
def lcurve(spectrum: Spectrum, beta: Array) -> Array:
    """Minus the curvature of log model norm against log misfit."""
    spectrum = replace(spectrum, truncated=False)
    misfit, norm = (
        curve.clip(min=1e-100) for curve in (spectrum.misfit(beta), spectrum.norm(beta))
    )
    fall = (2 / (spectrum.values + beta[:, None]) ** 3 @ (spectrum.weights * spectrum.values)).clip(
        min=1e-100
    )
    slope, rise = misfit / (beta * norm), beta * fall / misfit
    score = 2 * slope * (rise - 1 / beta + fall / norm) / (rise * (1 + slope**2) ** 1.5)
    # Below the smallest eigenvalue the curve has ended, and its last bend is no corner.
    ended = beta < spectrum.values.min(initial=np.inf)
    return np.where(ended | (beta > spectrum.largest) | (score >= 0), np.inf, score)


SCORES: dict[str, Callable[[Spectrum, Array], Array]] = {
    "gcv": gcv,
    "evidence": evidence,
    "lcurve": lcurve,
}


def lowest_point(grid: Array, scores: Array, start: float = 0.0) -> float:
    """The beta of the least score, refined by a parabola on a grid that is even in log beta.

    With `start` it is the first minimum downhill from there.
    """
    best = int(np.argmin(scores)) if np.isfinite(scores).any() else grid.size - 1
    if start and np.isfinite(scores[at := int(np.argmin(np.abs(np.log(grid / start))))]):
        best = -1
        while at != best:
            best, low = at, max(at - 1, 0)
            at = low + int(np.argmin(scores[low : at + 2]))
    if 0 < best < grid.size - 1 and np.isfinite(scores[best - 1] + scores[best + 1]):
        bend = scores[best - 1] - 2 * scores[best] + scores[best + 1]
        shift = (scores[best - 1] - scores[best + 1]) / (2 * bend) if bend > 0 else 0.0
        return float(grid[best] * (grid[best + 1] / grid[best]) ** shift)
    return float(grid[best])


def best_beta(rule: str, spectrum: Spectrum, start: float = 0.0) -> float:
    """0 for an L-curve that has no corner."""
    grid = betas(spectrum, per_decade=20)
    scores = SCORES[rule](spectrum, grid)
    if rule == "lcurve" and np.isinf(scores).all():
        return 0.0
    return (
        float(grid[np.argmin(scores)]) if spectrum.truncated else lowest_point(grid, scores, start)
    )
