"""Scores of beta, read from a spectrum. The best beta has the lowest score.

With n data, the misfit r(beta), and the trace T(beta) of the resolution matrix:

- Generalized cross-validation is `n r / (n - T)^2` (Golub, Heath and Wahba 1979, Technometrics 21).
- The evidence score is minus twice the log marginal likelihood, `n ln(noise^2) + sum ln(1 + s^2 /
  beta)` over the singular values s (MacKay 1992, Bayesian interpolation, Neural Computation 4).
- The L-curve score is minus the curvature of ln(norm) against ln(r) (Hansen 1992, SIAM Review 34).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ttinv.base.arrays import Array
from ttinv.linear import search
from ttinv.linear.spectrum import Spectrum

# GCV and the evidence both have a false optimum where the model interpolates the data.
MOST_FREEDOM_USED = 0.9
_LEAST_TURN = 3.0  # the ratio of the slopes before and after a corner; a lesser bend is a ripple


def betas(spectrum: Spectrum, per_decade: int = 10, above: float = 2.0) -> Array:
    """Return a grid from the lowest valid beta to `above` decades over the largest eigenvalue."""
    if spectrum.truncated and spectrum.values.size:
        return spectrum.values[::-1]
    top = max(spectrum.largest * 10**above, spectrum.lowest)
    return np.geomspace(spectrum.lowest, top, 2 + int(per_decade * np.log10(top / spectrum.lowest)))


def _without_interpolation(spectrum: Spectrum, beta: Array, score: Array) -> Array:
    """Return `score`, but infinite at each beta whose model comes near to fitting every datum."""
    return np.where(spectrum.trace(beta) > MOST_FREEDOM_USED * spectrum.freedom, np.inf, score)


def gcv(spectrum: Spectrum, beta: Array) -> Array:
    freedom_left = np.maximum(spectrum.freedom - spectrum.trace(beta), 1e-9)
    score = spectrum.freedom * spectrum.misfit(beta) / freedom_left**2
    return _without_interpolation(spectrum, beta, score)


def evidence(spectrum: Spectrum, beta: Array) -> Array:
    """Return minus twice the log marginal likelihood, at each beta's likeliest noise level."""
    spectrum, (values, counts) = replace(spectrum, truncated=False), spectrum.density()
    score = (
        2 * spectrum.freedom * np.log(spectrum.noise(beta))
        + np.log1p(values / beta[:, None]) @ counts
    )
    # Data without structure would send beta to infinity and claim a perfectly known model.
    too_high = beta > max(spectrum.largest, spectrum.lowest)
    return np.where(too_high, np.inf, _without_interpolation(spectrum, beta, score))


@np.errstate(over="ignore")
def lcurve(spectrum: Spectrum, beta: Array) -> Array:
    """Return minus the curvature of the L-curve in its corner, and infinity elsewhere.

    The corner is the convex bend across which the slope changes by the greatest factor.
    `fall` is minus the derivative of the norm with respect to beta, `rise` is the derivative of
    ln(misfit), and `slope` is minus the slope of ln(norm) against ln(misfit).
    """
    spectrum = replace(spectrum, truncated=False)
    misfit, norm = (
        curve.clip(min=1e-100) for curve in (spectrum.misfit(beta), spectrum.norm(beta))
    )
    fall = (2 / (spectrum.values + beta[:, None]) ** 3 @ (spectrum.weights * spectrum.values)).clip(
        min=1e-100
    )
    slope = misfit / (beta * norm)
    rise = beta * fall / misfit
    score = 2 * slope * (rise - 1 / beta + fall / norm) / (rise * (1 + slope**2) ** 1.5)
    # Outside the eigenvalues the curve has ended, and a bend at either end is no corner.
    is_convex = (score < 0) & (beta >= spectrum.values.min(initial=np.inf))
    bends, count = ndimage.label(is_convex & (beta <= spectrum.largest))
    corner, turn = np.zeros(beta.size, bool), _LEAST_TURN
    for bend in (bends == number for number in range(1, count + 1)):
        has_apex = 0 < np.argmin(score[bend]) < bend.sum() - 1
        if has_apex and (ratio := slope[bend].max() / slope[bend].min()) > turn:
            corner, turn = bend, ratio
    return np.where(corner, score, np.inf)


SCORES: dict[str, Callable[[Spectrum, Array], Array]] = {
    "gcv": gcv,
    "evidence": evidence,
    "lcurve": lcurve,
}


def lowest(spectrum: Spectrum, grid: Array, scores: Array, start: float = 0.0) -> float:
    """Return the beta with the lowest of `scores`. A truncated SVD allows only the grid's own."""
    if spectrum.truncated:
        return float(grid[np.argmin(scores)])
    return search.minimum(grid, scores, start)


def best_beta(rule: str, spectrum: Spectrum, start: float = 0.0) -> float:
    """Return the beta that a rule of `SCORES` chooses, or 0 if an L-curve has no corner.

    With `start`, the choice is the nearest minimum downhill from that beta.
    """
    grid = betas(spectrum, per_decade=20)
    scores = SCORES[rule](spectrum, grid)
    if rule == "lcurve" and np.isinf(scores).all():
        return 0.0
    return lowest(spectrum, grid, scores, start)
