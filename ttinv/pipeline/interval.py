"""The 90 % intervals of a run: the tasks that explain its picks, and their combination."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ttinv.appraisal import explanations
from ttinv.appraisal.intervals import (
    LOG_SLOWNESS,
    Draws,
    Explanation,
    interval,
    pooled_by_name,
    weight_of_restarts,
    weights_of,
    widened,
)
from ttinv.appraisal.investigation import depth_of_investigation
from ttinv.appraisal.stochastic import Sums, unconverged
from ttinv.base.limits import MOST_INTERVAL_CELLS
from ttinv.inversion.problem import Fit
from ttinv.inversion.space import Values
from ttinv.io.netcdf import Variables, end_variables
from ttinv.mesh.ground import cell_depths
from ttinv.models.anisotropy.variables import anisotropy_interval
from ttinv.models.cells import build_problem
from ttinv.models.ground.cells import unadjusted_fit
from ttinv.models.ground.choice import fits_of
from ttinv.models.ground.explanations import ground_explanation, shapes_to_try
from ttinv.models.run import FittedRun, Ground
from ttinv.models.voids.explanation import may_have_voids, slow_bodies
from ttinv.pipeline.stored import StoredRun
from ttinv.preparation.cells import constrained_velocity
from ttinv.preparation.plain import plain_setup

_SMOOTH = "a smooth model"
_BODIES = "compact slow bodies"


def is_linear(run: FittedRun) -> bool:
    """Return whether the interval comes from the run's standard deviations, not a mixture."""
    asked = run.setup.config.appraisal
    is_large = run.grid.mesh.size > MOST_INTERVAL_CELLS and not asked.restarts
    return asked.interval == "linear" or (asked.interval == "auto" and is_large)


def interval_run(run: StoredRun) -> StoredRun:
    """Return the run from which the intervals of `run` are computed.

    A linear interval comes from the run itself. Any other comes from the inversion of the same
    picks with the default norm and solver, and is later widened to hold the model of `run`.
    """
    return run if is_linear(run) else run.plain


def _smooth_fit(run: StoredRun) -> Fit:
    """Return a fit of the cells with the default norm, at the beta that the evidence chooses."""
    if shapes_to_try(run) and run.line_fits and not is_linear(run):
        setup, cells = run.plain_problem
        fits = fits_of(setup, earlier=run.line_fits)
        fit = unadjusted_fit(setup, cells, Ground(fits, *fits.choice(None)))
        return explanations.at_evidence(fit, fit.problem, fit.noise)
    run = interval_run(run)
    setup = plain_setup(run.setup)
    cells = replace(run.cells, terms=None)
    if setup.config.regularization.ground and not run.cells.norm:
        setup, cells = run.setup, run.cells
    return explanations.at_evidence(run.fit, build_problem(setup, cells), run.fit.noise)


def _explainers(
    run: StoredRun, smooth_fit: Callable[[], Fit]
) -> dict[str, Callable[[], Explanation]]:
    """Return, by name, the function that computes each explanation of the picks.

    A line on land has the shapes of its ground. Any other survey has a smooth model, and slow
    bodies too if the rays pass through from side to side.
    """

    def smooth() -> Explanation:
        learned = interval_run(run).setup.learned
        doubt = 0.0 if learned is None or learned.doubt is None else learned.doubt
        return explanations.smooth_explanation(
            smooth_fit(), run.grid.mesh, run.random("smooth"), doubt
        )

    found: dict[str, Callable[[], Explanation]] = {
        shape.name: partial(ground_explanation, run, shape) for shape in shapes_to_try(run)
    } or {_SMOOTH: smooth}
    if may_have_voids(run.setup):
        found[_BODIES] = partial(slow_bodies, run, smooth_fit)
    return found


def interval_tasks(run: StoredRun) -> list[Callable[[], Sums]]:
    """Return a task for each explanation of the picks and for each restart.

    Under a surface line, one more task finds the depth of investigation.
    """
    smooth_fit = cache(partial(_smooth_fit, run))
    mesh = run.grid.mesh

    def investigation() -> Sums:
        depths = cell_depths(mesh, run.setup.layout.surface)
        longest = run.setup.survey.distances.max()
        return {"investigation": depth_of_investigation(smooth_fit(), mesh, depths, longest)}

    def explain(name: str, find: Callable[[], Explanation]) -> Sums:
        """Compute an explanation, and return it as named arrays that a job can store."""
        draws, score, converged = find()
        if not draws:
            return unconverged(name, converged)
        arrays = {f"{name}/{key}": values.astype(np.float32) for key, values in draws.items()}
        return arrays | {f"{name} score": np.array(score)} | unconverged(name, converged)

    def restart(number: int) -> Sums:
        """Return ln(slowness) from one inversion of noisier picks about a random reference."""
        values, converged = explanations.restart(smooth_fit(), run.random("restart", number))
        return {f"restart {number}": values} | unconverged("restarts", converged)

    tasks: list[Callable[[], Sums]] = [investigation] if run.setup.survey.is_line else []
    if not is_linear(run):
        tasks += [partial(explain, *each) for each in _explainers(run, smooth_fit).items()]
        tasks += [partial(restart, number) for number in range(run.setup.config.appraisal.restarts)]
    return tasks


def weighted_explanations(run: StoredRun, sums: Sums) -> dict[str, tuple[Values, float]]:
    """Return each explanation's draws and its weight, or {} for a linear interval."""
    if is_linear(run):
        return {}
    tried = _explainers(run, partial(_smooth_fit, run))
    names = [name for name in tried if f"{name} score" in sums]
    weights = weights_of(np.array([sums[f"{name} score"] for name in names]))
    weighted = {}
    for name, weight in zip(names, weights, strict=True):
        own = [key for key in sums if key.startswith(f"{name}/")]
        weighted[name] = {key.removeprefix(f"{name}/"): sums[key] for key in own}, weight
    if count := run.setup.config.appraisal.restarts:
        values = np.array([sums[f"restart {number}"] for number in range(count)])
        weighted[f"{count} restarts"] = {LOG_SLOWNESS: values}, weight_of_restarts(count)
    return weighted


def pooled_draws(run: StoredRun, sums: Sums, variances: Values) -> dict[str, Draws]:
    """Return the draws of "velocity", and of any other quantity that some explanation holds.

    The velocities keep to the bounds and to the fixed cells.
    """
    pooled = pooled_by_name(weighted_explanations(run, sums).values())
    if is_linear(run):
        velocity = explanations.linear_velocities(run.fit.values["slowness"], variances["slowness"])
    else:
        logarithms, weights = pooled.pop(LOG_SLOWNESS)
        velocity = Draws(np.exp(-logarithms, dtype=float), weights)
    values = constrained_velocity(run.setup, velocity.values)
    return pooled | {"velocity": Draws(values, velocity.weights)}


def interval_variables(
    run: StoredRun, source: StoredRun, variances: Values, velocity: Draws
) -> Variables:
    """Return the `_low` and `_high` variable of every interval, widened to hold the stored model.

    The interval of any anisotropy comes from the run `source`, whose blocks have `variances`.
    """
    intervals = {"velocity": interval(*velocity)}
    if run.setup.config.model.anisotropy:
        intervals["anisotropy"] = anisotropy_interval(source, variances)
    variables: Variables = {}
    for name, ends in intervals.items():
        stored = run.model[name].variable
        models = np.array([stored.values, source.model[name].values])
        variables |= end_variables(name, stored, widened(ends, models, name == "velocity"))
    return variables
