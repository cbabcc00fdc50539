"""The 90 % intervals of a run: the tasks that explain its picks, and their combination."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
import xarray as xr

from ttinv.appraisal import explanations
from ttinv.appraisal.intervals import Draws, Explanation, interval, mixture, weights_of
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
from ttinv.preparation.cells import clip_to_bounds, fixed_velocity, reference_slowness
from ttinv.preparation.plain import plain_setup
from ttinv.preparation.setup import Run

_SMOOTH = "a smooth model"
_ENOUGH_RESTARTS = 20  # so many restarts weigh as much as the linearised smooth explanation


def is_linear(run: Run) -> bool:
    """Return whether the interval comes from the run's own standard deviations alone."""
    asked = run.setup.config.appraisal
    is_large = run.grid.mesh.size > MOST_INTERVAL_CELLS and not asked.restarts
    return asked.interval == "linear" or (asked.interval == "auto" and is_large)


def interval_run(run: StoredRun) -> StoredRun:
    """Return the run whose intervals `run` takes over, and widens to hold its own model."""
    return run if is_linear(run) else run.plain


def _smooth_fit(run: StoredRun) -> Fit:
    """Return a fit of cells with the plain norm, at the beta that the evidence chooses."""
    run = interval_run(run)
    setup = plain_setup(run.setup)
    if not run.fit.problem.forward.derived:
        return explanations.at_evidence(run.fit, appraised_problem(setup, run.cells), run.fit.noise)
    setup = setup.with_settings({"model.reference": "auto", "solver.beta": "evidence"})
    problem = appraised_problem(setup, replace(run.cells, reference=reference_slowness(setup)))
    return explanations.at_evidence(gauss_newton(problem), problem, 1.0)


def _feature_explanations(run: Run) -> dict[str, Callable[[Run], Explanation]]:
    tables = [feature.explanations(run) for feature in features_of(run.setup)]
    return {name: explain for table in tables for name, explain in table.items()}


def _packed(name: str, explanation: Explanation) -> Sums:
    """Return an explanation as named arrays, which a job can store."""
    values, *figures = explanation
    return {f"{name} values": values.astype(np.float32), f"{name} figures": np.array(figures)}


def interval_tasks(run: StoredRun) -> list[Callable[[], Sums]]:
    """Return a task for each explanation and restart. The first also finds the DOI index."""
    smooth_fit = cache(partial(_smooth_fit, run))
    survey = run.setup.survey
    mesh = run.grid.mesh

    def smooth() -> Sums:
        sums = {}
        if not is_linear(run):
            explanation = explanations.smooth_explanation(smooth_fit(), mesh, run.random("smooth"))
            sums = _packed(_SMOOTH, explanation)
        if survey.is_line:
            depths = cell_depths(mesh, run.setup.layout.surface)
            longest = survey.distances.max()
            sums["investigation"] = depth_of_investigation(smooth_fit(), mesh, depths, longest)
        return sums

    def other(name: str) -> Sums:
        return _packed(name, _feature_explanations(run)[name](run.plain))

    def restart(number: int) -> Sums:
        rng = run.random("restart", number)
        return {f"restart {number}": explanations.restart(smooth_fit(), rng)}

    if is_linear(run):
        return [smooth]
    others = [partial(other, name) for name in _feature_explanations(run)]
    restarts = [partial(restart, number) for number in range(run.setup.config.appraisal.restarts)]
    return [smooth, *others, *restarts]


def weighted_explanations(run: Run, sums: Sums) -> dict[str, tuple[Array, float]]:
    """Return each explanation's draws of ln(slowness) and its weight, or {} for a linear run."""
    if is_linear(run):
        return {}
    names = [_SMOOTH, *_feature_explanations(run)]
    found = [Explanation(sums[f"{name} values"], *sums[f"{name} figures"]) for name in names]
    weights = weights_of(found)
    weighted = {name: (found[at].values, weights[at]) for at, name in enumerate(names)}
    if count := run.setup.config.appraisal.restarts:
        values = np.array([sums[f"restart {number}"] for number in range(count)])
        weighted[f"{count} restarts"] = values, weights[0] * count / _ENOUGH_RESTARTS
    return weighted


def _velocity_draws(run: Run, sums: Sums, variances: Values) -> Draws:
    """Return draws of the velocity, which keep to the bounds and to the fixed cells."""
    if is_linear(run):
        own = explanations.linear_velocities(run.fit.values["slowness"], variances["slowness"])
        values, weights = mixture([own], [1.0])
    else:
        logarithms, weights = mixture(*zip(*weighted_explanations(run, sums).values(), strict=True))
        values = np.exp(-logarithms, dtype=float)
    values = clip_to_bounds(run.setup, values)
    fixed = fixed_velocity(run.setup)
    np.copyto(values, fixed, where=~np.isnan(fixed))
    return Draws(values, weights)


def interval_variables(run: StoredRun, sums: Sums, variances: Values) -> Variables:
    """Return the two ends of every interval, widened to hold the stored model.

    `variances` are those of the blocks of `interval_run(run)`.
    """
    source = interval_run(run)
    velocity = _velocity_draws(source, sums, variances)
    intervals = {"velocity": interval(*velocity)}
    for feature in features_of(run.setup):
        intervals |= feature.intervals(source, variances, velocity)
    variables = {}
    for name, ends in intervals.items():
        own = run.model[name].variable
        models = np.array([own.values, source.model[name].values])
        if name == "velocity":
            models[models <= 0] = np.nan
        low, high = ends.reshape(2, *own.shape)
        for end, point, values in (
            ("low", 5, np.fmin.reduce([low, *models])),
            ("high", 95, np.fmax.reduce([high, *models])),
        ):
            about = {"long_name": f"{point} % point of the true {name.replace('_', ' ')}"}
            about |= {key: own.attrs[key] for key in ("units", "grid_mapping") if key in own.attrs}
            values = np.where(own.notnull(), values, np.nan)
            variables[f"{name}_{end}"] = xr.Variable(own.dims, values, about)
    return variables
