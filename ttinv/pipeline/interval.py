"""The 90 % intervals of a run: the tasks that explain its picks, and their combination."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
import xarray as xr

from ttinv.appraisal import explanations
from ttinv.appraisal.intervals import (
    Draws,
    Explanation,
    interval,
    weight_of_restarts,
    weights_of,
    widened,
)
from ttinv.appraisal.investigation import depth_of_investigation
from ttinv.appraisal.stochastic import Sums
from ttinv.arrays import Array
from ttinv.features import features_of
from ttinv.inversion.gauss_newton import gauss_newton
from ttinv.inversion.problem import Fit
from ttinv.inversion.space import Values
from ttinv.limits import MOST_INTERVAL_CELLS
from ttinv.mesh.ground import cell_depths
from ttinv.output.netcdf import Variables
from ttinv.pipeline.stored import StoredRun, appraised_problem
from ttinv.preparation.cells import constrained_velocity, reference_slowness
from ttinv.preparation.plain import plain_setup
from ttinv.preparation.setup import Run

_SMOOTH = "a smooth model"


def is_linear(run: Run) -> bool:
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
    """Return a fit of cells with the default norm, at the beta that the evidence chooses.

    The run's model is reused if it is one of cells. If its slowness is derived, as from layers, the
    picks are inverted for cells first.
    """
    run = interval_run(run)
    setup = plain_setup(run.setup)
    if not run.fit.problem.forward.derived:
        return explanations.at_evidence(run.fit, appraised_problem(setup, run.cells), run.fit.noise)
    setup = setup.with_settings({"model.reference": "auto", "solver.beta": "evidence"})
    problem = appraised_problem(setup, replace(run.cells, reference=reference_slowness(setup)))
    return explanations.at_evidence(gauss_newton(problem), problem, 1.0)


def _feature_explanations(run: Run) -> dict[str, Callable[[Run], Explanation]]:
    """Return, by name, the function that computes each explanation that the features add."""
    tables = [feature.explanations(run) for feature in features_of(run.setup)]
    return {name: explain for table in tables for name, explain in table.items()}


def _packed(name: str, explanation: Explanation) -> Sums:
    """Return an explanation as named arrays, which a job can store."""
    values, *scores = explanation
    return {f"{name} values": values.astype(np.float32), f"{name} scores": np.array(scores)}


def interval_tasks(run: StoredRun) -> list[Callable[[], Sums]]:
    """Return a task for each explanation of the picks and for each restart.

    The first task also finds the depth of investigation of a surface line.
    """
    smooth_fit = cache(partial(_smooth_fit, run))
    survey = run.setup.survey
    mesh = run.grid.mesh

    def smooth() -> Sums:
        """Return the smooth explanation and the depth of investigation, where each applies."""
        sums = {}
        if not is_linear(run):
            explanation = explanations.smooth_explanation(smooth_fit(), mesh, run.random("smooth"))
            sums = _packed(_SMOOTH, explanation)
        if survey.is_line:
            depths = cell_depths(mesh, run.setup.layout.surface)
            longest = survey.distances.max()
            sums["investigation"] = depth_of_investigation(smooth_fit(), mesh, depths, longest)
        return sums

    def of_feature(name: str) -> Sums:
        """Compute the explanation `name` that a feature adds, as arrays that a job can store."""
        return _packed(name, _feature_explanations(run)[name](run.plain))

    def restart(number: int) -> Sums:
        """Return ln(slowness) from one randomised repeat of the smooth inversion."""
        rng = run.random("restart", number)
        return {f"restart {number}": explanations.restart(smooth_fit(), rng)}

    if is_linear(run):
        return [smooth]
    others = [partial(of_feature, name) for name in _feature_explanations(run)]
    restarts = [partial(restart, number) for number in range(run.setup.config.appraisal.restarts)]
    return [smooth, *others, *restarts]


def weighted_explanations(run: Run, sums: Sums) -> dict[str, tuple[Array, float]]:
    """Return each explanation's draws of ln(slowness) and its weight, or {} for a linear run."""
    if is_linear(run):
        return {}
    names = [_SMOOTH, *_feature_explanations(run)]
    unpacked = [Explanation(sums[f"{name} values"], *sums[f"{name} scores"]) for name in names]
    weights = weights_of(unpacked)
    weighted = {name: (unpacked[i].values, weights[i]) for i, name in enumerate(names)}
    if count := run.setup.config.appraisal.restarts:
        values = np.array([sums[f"restart {number}"] for number in range(count)])
        weighted[f"{count} restarts"] = values, weight_of_restarts(count, weights[0])
    return weighted


def _velocity_draws(run: Run, sums: Sums, variances: Values) -> Draws:
    """Return draws of the velocity, which keep to the bounds and to the fixed cells."""
    if is_linear(run):
        draws = explanations.linear_velocities(run.fit.values["slowness"], variances["slowness"])
    else:
        draws = explanations.mixed_velocities(weighted_explanations(run, sums).values())
    return Draws(constrained_velocity(run.setup, draws.values), draws.weights)


def interval_variables(run: StoredRun, sums: Sums, variances: Values) -> Variables:
    """Return the `_low` and `_high` variable of every interval, widened to hold the stored model.

    `variances` are those of the blocks of `interval_run(run)`.
    """
    source = interval_run(run)
    velocity = _velocity_draws(source, sums, variances)
    intervals = {"velocity": interval(*velocity)}
    for feature in features_of(run.setup):
        intervals |= feature.intervals(source, variances, velocity)
    variables = {}
    for name, ends in intervals.items():
        stored = run.model[name].variable
        models = np.array([stored.values, source.model[name].values])
        low, high = widened(ends, models, positive=name == "velocity")
        kept = {key: stored.attrs[key] for key in ("units", "grid_mapping") if key in stored.attrs}
        for end, percent, values in (("low", 5, low), ("high", 95, high)):
            about = {"long_name": f"{percent} % point of the true {name.replace('_', ' ')}"}
            variables[f"{name}_{end}"] = xr.Variable(stored.dims, values, about | kept)
    return variables
