"""The interval of resolution.nc: which explanations a run is set beside, and their mixture."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ttinv.appraisal import rivals
from ttinv.appraisal.intervals import REACH, Explanation, mixture_ends, weights_of
from ttinv.appraisal.investigation import depth_of_investigation
from ttinv.appraisal.stochastic import Sums
from ttinv.arrays import Array
from ttinv.inversion.gauss_newton import gauss_newton
from ttinv.inversion.layer_count import Candidate
from ttinv.inversion.problem import Fit
from ttinv.limits import MOST_INTERVAL_CELLS
from ttinv.mesh.ground import cell_depths
from ttinv.output.netcdf import Variables, variable
from ttinv.pipeline.cells import fixed_velocity, reference_slowness
from ttinv.pipeline.epochs import with_smooth_change
from ttinv.pipeline.layers import fit_layers
from ttinv.pipeline.plain import plain_setup
from ttinv.pipeline.problem import build_problem
from ttinv.pipeline.stored import StoredRun

_RIVAL_LAYERS = (2, 3)
_ENOUGH_RESTARTS = 20  # to count as much as the linearised smooth explanation


def is_linear(run: StoredRun) -> bool:
    asked = run.setup.config.appraisal
    large = run.frame.mesh.size > MOST_INTERVAL_CELLS and not asked.restarts
    return asked.interval == "linear" or (asked.interval == "auto" and large)


def interval_run(run: StoredRun) -> StoredRun:
    """Return the run whose interval `run` takes over, and widens to hold its own model."""
    return run if is_linear(run) else run.plain


def _smooth_fit(run: StoredRun) -> Fit:
    run = interval_run(run)
    setup = plain_setup(with_smooth_change(run.setup))
    if run.layers is None:
        return rivals.at_evidence(run.fit, build_problem(setup, run.cells), run.fit.noise)
    model = setup.config.model.model_copy(update={"reference": "auto"})
    setup = replace(setup, config=setup.config.model_copy(update={"model": model}))
    problem = build_problem(setup, replace(run.cells, reference=reference_slowness(setup)))
    problem = replace(problem, settings=replace(problem.settings, beta="evidence"))
    return rivals.at_evidence(gauss_newton(problem), problem, 1.0)


def _layer_counts(run: StoredRun) -> list[int]:
    setup = run.setup
    if setup.layout.kind != "bent" or not setup.survey.is_line or setup.further_blocks:
        return []
    fewest = 1 + max((each.interface or 1 for each in setup.config.model.boreholes), default=1)
    own = [run.layers.layers.count] if run.layers else []
    return sorted({*own, *(count for count in _RIVAL_LAYERS if count >= fewest)})


def _packed(name: str, explanation: Explanation) -> Sums:
    values, *figures = explanation
    return {f"{name}_values": values.astype(np.float32), f"{name}_figures": np.array(figures)}


def interval_tasks(run: StoredRun) -> list[Callable[[], Sums]]:
    smooth_fit = cache(partial(_smooth_fit, run))
    survey = run.setup.survey
    mesh = run.frame.mesh

    def smooth() -> Sums:
        return _packed(
            "smooth", rivals.smooth_explanation(smooth_fit(), mesh, run.random("smooth"))
        )

    def investigation() -> Sums:
        depths = cell_depths(mesh, run.setup.layout.surface)
        return {
            "investigation": depth_of_investigation(
                smooth_fit(), mesh, depths, survey.distances.max()
            )
        }

    def layered(count: int) -> Sums:
        plain = run.plain
        own = Candidate(plain.fit, plain.layers)
        candidate = own if own.layers == count else fit_layers(plain_setup(plain.setup), count)
        inliers = plain.fit.state.inliers
        return _packed(
            f"layers_{count}",
            rivals.layered_explanation(candidate, inliers, run.random("layers", count)),
        )

    def restart(number: int) -> Sums:
        return {f"restart_{number}": rivals.restart(smooth_fit(), run.random("restart", number))}

    first = [smooth] * (not is_linear(run)) + [investigation] * survey.is_line
    together: list[Callable[[], Sums]] = [
        lambda: {name: values for task in first for name, values in task().items()}
    ]
    if is_linear(run):
        return together
    restarts = range(run.setup.config.appraisal.restarts)
    return [
        *together,
        *(partial(layered, count) for count in _layer_counts(run)),
        *(partial(restart, number) for number in restarts),
    ]


def _mixture(run: StoredRun, sums: Sums) -> dict[str, tuple[Array, float]]:
    """The values and the weight of each explanation, by its name for the user."""
    names = {"smooth": "a smooth model"} | {
        f"layers_{count}": f"{count} layers" for count in _layer_counts(run)
    }
    found = [Explanation(sums[f"{name}_values"], *sums[f"{name}_figures"]) for name in names]
    weights = weights_of(found)
    mixture = {
        label: (each.values, weight)
        for label, each, weight in zip(names.values(), found, weights, strict=True)
    }
    if count := run.setup.config.appraisal.restarts:
        values = np.array([sums[f"restart_{number}"] for number in range(count)])
        mixture[f"{count} restarts"] = values, weights[0] * count / _ENOUGH_RESTARTS
    return mixture


def interval_variables(run: StoredRun, sums: Sums, slowness_std: Array) -> Variables:
    """The interval always holds the model itself, and lies within the bounds."""
    setup = run.setup
    slowness = run.fit.values["slowness"]
    if is_linear(run):
        with np.errstate(over="ignore"):
            factor = np.exp(REACH * slowness_std / np.abs(slowness))
        ends = np.sort([1 / (slowness * factor), factor / slowness], axis=0)
    else:
        values, weights = zip(*_mixture(run, sums).values(), strict=True)
        ends = np.exp(-mixture_ends(values, np.array(weights)))[::-1]
    bounds = setup.config.model.bounds
    ends = ends.clip(bounds.min or -np.inf, bounds.max or np.inf)
    own = np.where(run.velocities[0] > 0, run.velocities[0], np.nan)
    fixed = fixed_velocity(setup)
    low, high = np.where(np.isnan(fixed), [np.fmin(ends[0], own), np.fmax(ends[1], own)], fixed)
    units = setup.survey.units
    variables = {
        "velocity_low": run.frame.grid(low, "5 % point of the true velocity", units.velocity),
        "velocity_high": run.frame.grid(high, "95 % point of the true velocity", units.velocity),
    }
    if "investigation" in sums:
        about = "depth below the ground to which the picks decide the model"
        variables["depth_of_investigation"] = variable(
            "x", sums["investigation"], about, units.length
        )
    return variables


def widened(interval: Variables, run: StoredRun) -> Variables:
    """Return the `interval` of another run, widened to hold this run's velocities and changes."""
    velocities = np.where(run.velocities > 0, run.velocities, np.nan)
    interval = dict(interval)
    for name, own in (("velocity", velocities), ("velocity_change", velocities - velocities[0])):
        for end, outermost in ((f"{name}_low", np.fmin), (f"{name}_high", np.fmax)):
            if end in interval:
                ends = interval[end]
                interval[end] = ends.copy(data=outermost(ends.values, own.reshape(ends.shape)))
    return interval


def interval_notes(run: StoredRun, sums: Sums) -> Iterator[str]:
    if is_linear(run):
        asked = run.setup.config.appraisal.interval == "linear"
        why = "as was asked" if asked else f"as there are over {MOST_INTERVAL_CELLS:,} cells"
        yield (
            f"The 90 % interval is the linear one, {why}. It allows for no other norm, so is "
            "likely too narrow. appraisal.interval: mixture gives the full one."
        )
        return
    mixture = _mixture(run, sums)
    total = sum(weight for _, weight in mixture.values())
    parts = ", ".join(f"{name} ({weight / total:.0%})" for name, (_, weight) in mixture.items())
    if len(mixture) == 1:
        parts = "the smooth models that the evidence allows"
    yield f"The 90 % interval spans {parts}."
