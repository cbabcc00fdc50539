"""Choosing beta for a quadratic problem, and recording the curve that it was chosen from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ttinv.arrays import Array
from ttinv.errors import InputError
from ttinv.solvers import rules
from ttinv.solvers.quadratic import Quadratic
from ttinv.solvers.spectrum import Damping, Spectrum

_MARGIN = 5.0  # how far below a rule's optimum the curve must be known
_CHEAP_FOLDS = 2e6  # picks times cells up to which the curve includes cross-validation unasked


def pick_count(problem: Quadratic) -> int:
    return int(np.count_nonzero(problem.weighted.rows))


def _spectrum(problem: Quadratic, floor: float, enough: Callable[[Spectrum], bool]) -> Spectrum:
    """The spectrum from `floor` up, taken no lower than is `enough`."""
    spectrum = problem.spectrum(lambda spectrum: spectrum.lowest <= floor or enough(spectrum))
    return replace(spectrum, lowest=max(spectrum.lowest, floor))


def by_discrepancy(
    problem: Quadratic, chi2: float = 1.0, floor: float = 0.0
) -> tuple[float, Spectrum]:
    """The beta that gives `chi2`; 0 or infinity if that lies below or above all that can be had."""
    goal = chi2 * pick_count(problem)
    spectrum = _spectrum(
        problem, floor, lambda s: bool(s.misfit(s.lowest) <= goal) or rules.is_hopeless(s, goal)
    )
    beta = rules.discrepancy(spectrum, goal)
    if 0 < beta < np.inf and not spectrum.complete:  # the curve is roughest at its end
        spectrum = _spectrum(problem, floor, lambda s: s.lowest <= beta / _MARGIN)
        beta = rules.discrepancy(spectrum, goal)
    return beta, spectrum


def by_score(
    problem: Quadratic, rule: str, groups: Array, floor: float = 0.0, start: float = 0.0
) -> tuple[float, Spectrum]:
    """The beta of a rule other than discrepancy: from `floor` up, and nearest to `start`."""
    guide = "gcv" if rule == "cross_validation" else rule
    margin = _MARGIN if rule in ("gcv", "evidence") else _MARGIN**3
    spectrum = _spectrum(
        problem, floor, lambda s: not start and rules.best_beta(guide, s) > margin * s.lowest
    )
    if rule != "cross_validation":
        beta = rules.best_beta(rule, spectrum, start)
        return (beta, spectrum) if beta else by_score(problem, "gcv", groups, floor, start)
    grid = _fold_grid(spectrum)
    scores = cross_validation(problem, groups, grid)
    return (
        float(grid[np.argmin(scores)])
        if spectrum.truncated
        else rules.lowest_point(grid, scores, start)
    ), spectrum


def caution(problem: Quadratic, groups: Array, beta: float) -> float:
    """By how much `beta` can be raised while left-out picks are predicted no worse.

    The evidence takes errors to be Gaussian and independent. Repeats, outliers and faults of the
    theory lead it to too rough a model, which shows in a better prediction at a higher beta.
    """
    if groups.max() < 10 * problem.method.folds:
        return 1.0
    factors = np.geomspace(1, 1000, 7)
    scores = cross_validation(problem, groups, beta * factors)
    if scores[best := int(np.argmin(scores))] > 0.97 * scores[0]:
        return 1.0
    return float(
        np.exp(np.interp(scores[0], np.maximum.accumulate(scores[best:]), np.log(factors[best:])))
    )


def _fold_grid(spectrum: Spectrum) -> Array:
    grid = rules.betas(
        replace(spectrum, lowest=max(spectrum.lowest, 1e-9 * spectrum.largest)), 3, 1.0
    )
    return (
        grid[np.unique(grid.size - np.geomspace(1, grid.size, 60).round().astype(int))]
        if spectrum.truncated
        else grid
    )


def cross_validation(problem: Quadratic, groups: Array, grid: Array) -> Array:
    """The mean squared weighted error in predicting left-out picks, for each beta of `grid`.

    Picks with the same number in `groups` are left out together.
    """
    weighted, method = problem.weighted, problem.method
    if groups.max() + 1 < method.folds:
        raise InputError(
            f"solver.folds: {method.folds} folds need as many distinct source-receiver pairs."
        )
    folds = np.random.default_rng(method.seed).permutation(groups.max() + 1)[groups] % method.folds
    loose = replace(
        problem,
        method=replace(method, stopping=method.stopping._replace(tolerance=1e-3)),
        known_prior=problem.prior,
        repeated=True,
    )
    total = np.zeros(grid.size)
    for fold in range(method.folds):
        training = loose.with_rows(np.where(folds == fold, 0.0, weighted.rows))
        damping = (
            training.spectrum(lambda _: True).damping if method.kind == "truncated_svd" else Damping
        )
        models = np.column_stack([training.solve(damping(beta)).values for beta in grid])
        residual = problem.data[:, None] - weighted.products.forward(
            weighted.columns[:, None] * models
        )
        if weighted.delays is not None:
            residual -= weighted.delays @ training.weighted.fit_delays(residual)
        total += np.sum((weighted.rows[:, None] * residual)[folds == fold] ** 2, axis=0)
    return total / pick_count(problem)


@dataclass(frozen=True)
class Curve:
    """The trade-off: `columns` over ascending `beta`, and the beta that each rule would choose.

    `noise` is the factor on the errors that the evidence favours; NaN if that is off the curve.
    """

    beta: Array
    columns: dict[str, Array]
    choices: dict[str, float]
    noise: float


def curve(problem: Quadratic, groups: Array, beta: float, errors_known: bool) -> Curve:
    """The curve of a solved problem, from the factorisation or run that solved it."""
    spectrum = problem.spectrum(lambda spectrum: beta == 0 or spectrum.lowest <= beta)
    grid = rules.betas(
        replace(
            spectrum, lowest=max(spectrum.lowest, min(1e-10 * spectrum.largest, beta or np.inf))
        )
    )
    count = pick_count(problem)
    columns = {
        "chi2": spectrum.misfit(grid) / count,
        "model_norm": spectrum.norm(grid) + problem.norm.value(problem.prior.centre),
        "parameters": spectrum.trace(grid) + count - spectrum.freedom,
        "gcv": rules.gcv(spectrum, grid),
        "evidence": rules.evidence(spectrum, grid),
    }
    choices = {rule: rules.best_beta(rule, spectrum) for rule in rules.SCORES}
    if errors_known:
        choices["discrepancy"] = rules.discrepancy(spectrum, count)
    cheap = np.prod(problem.system.shape) <= _CHEAP_FOLDS and problem.choice[0] in ("svd", "gram")
    if problem.method.beta == "cross_validation" or (
        cheap and groups.max() >= 4 * problem.method.folds
    ):
        coarse = _fold_grid(spectrum)
        scores = cross_validation(problem, groups, coarse)
        columns["cross_validation"] = np.interp(
            np.log(grid), np.log(coarse), scores, np.nan, np.nan
        )
        choices["cross_validation"] = rules.lowest_point(coarse, scores)
    choices = {
        rule: value
        for rule, value in choices.items()
        if (1.01 if spectrum.complete else 1.3) * spectrum.lowest < value <= grid[-1]
    }
    smooth = replace(spectrum, truncated=False)
    noise = float(smooth.noise(choices["evidence"])) if "evidence" in choices else np.nan
    return Curve(
        grid,
        {name: np.where(np.isinf(values), np.nan, values) for name, values in columns.items()},
        choices,
        noise,
    )
