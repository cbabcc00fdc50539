"""From a config and its survey to the problem that the solvers are given."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse, unique_points
from ttinv.config.base import VelocityGradient
from ttinv.config.loading import local_path
from ttinv.config.model import ModelFile
from ttinv.config.schema import Config
from ttinv.config.validation import settled
from ttinv.errors import InputError
from ttinv.mesh.ground import cell_depths, ground_cells
from ttinv.mesh.profile import fitted_profile
from ttinv.mesh.regions import in_polygon, near, resample
from ttinv.output.grids import read_grid
from ttinv.pipeline.layout import Layout, lay_out, on_surface, ray_kind
from ttinv.pipeline.norm import build_norm, cell_weights, with_defaults
from ttinv.pipeline.tracing import coverage
from ttinv.rays.bent import bent_tracer
from ttinv.rays.matrix import Rays
from ttinv.solvers.problem import Parameter, Problem
from ttinv.solvers.quadratic import Method
from ttinv.solvers.spectrum import Stopping
from ttinv.survey.checks import checked
from ttinv.survey.picks import Survey


@dataclass(frozen=True)
class Setup:
    """One run, ready to invert: its config with nothing left open, its picks and its layout."""

    config: Config
    survey: Survey
    layout: Layout


def periods_of(config: Config, survey: Survey) -> list[float]:
    """The periods to invert; none if the picks have no periods."""
    present, asked = (
        [] if survey.periods is None else np.unique(survey.periods).tolist(),
        config.data.periods,
    )
    if missing := [period for period in asked or [] if period not in present]:
        listed = ", ".join(f"{period:g}" for period in present) or "none"
        raise InputError(
            f"data.periods: no pick has the period {missing[0]:g}. The periods are: {listed}."
        )
    return sorted(set(asked or present))


def set_up(config: Config, survey: Survey) -> Setup:
    """`survey` is all that was read; the config must leave one period of it."""
    config = settled(
        config,
        survey.units,
        survey.coordinates,
        ray_kind(config, survey),
        survey.errors is not None,
    )
    layout = lay_out(config, survey)
    if len(periods := periods_of(config, survey)) > 1:
        raise InputError(
            f"The picks have {len(periods)} periods. Choose one with data.periods, or use the "
            "workflow."
        )
    config = config.model_copy(update={"regularization": with_defaults(config, survey)})
    survey = survey.at_period(periods[0]) if periods else survey
    survey = checked(survey, on_surface(survey), bool(config.model.delays))
    warnings = (*survey.warnings, *_doubts(config, survey, layout))
    return Setup(config, replace(survey, warnings=warnings), layout)


def _doubts(config: Config, survey: Survey, layout: Layout) -> Iterator[str]:
    """Warnings on settings that do not suit the picks. Hopeless bounds are an error."""
    model, apparent, unit = config.model, survey.distances / survey.times, survey.units.velocity
    seen = f"the apparent velocities are {apparent.min():.3g} to {apparent.max():.3g} {unit}"
    too_low = (model.bounds.max or np.inf) < apparent.min() / 2
    if (model.bounds.min or 0) > 2 * apparent.max() or too_low:
        raise InputError(
            f"model.bounds: no model within them comes near the picks, as {seen}. Check their unit."
        )
    given = {"model.reference": getattr(model.reference, "top", model.reference)}
    given |= {f"model.fixed.{number}": each.velocity for number, each in enumerate(model.fixed, 1)}
    for key, velocity in given.items():
        if isinstance(velocity, float) and not apparent.min() / 30 < velocity < 30 * apparent.max():
            yield f"{key} is {velocity:g} {unit}, but {seen}. Check its unit."
    if layout.kind == "straight" and on_surface(survey):
        yield (
            "All sensors lie on the surface, where straight rays see nothing below. Use "
            "rays.kind: bent."
        )
    if layout.mesh.size < 3 and config.mesh.cell_size:
        yield (
            f"mesh.cell_size leaves only {layout.mesh.size} cells. On the sphere it is in degrees."
        )


def errors_of(survey: Survey) -> Array:
    """The stated errors; or a first guess at them, which the inversion scales."""
    if survey.errors is not None:
        return survey.errors
    weights = np.ones(survey.size) if survey.weights is None else survey.weights
    return 0.01 * np.median(survey.times) * np.median(weights) / weights


def delay_marks(setup: Setup) -> Sparse | None:
    """Which picks each delay is added to. A common offset is part of any group of delays."""
    groups = list(delay_groups(setup).values())
    rows = np.arange(setup.survey.size)
    marks = [sparse.csr_array((np.ones(rows.size), (rows, group))) for group in groups]
    return sparse.hstack(marks, format="csr") if marks else None


def delay_groups(setup: Setup) -> dict[str, Array]:
    survey, asked = setup.survey, setup.config.model.delays
    points = {"offset": 0 * survey.sources, "source": survey.sources, "receiver": survey.receivers}
    return {name: unique_points(points[name])[1] for name in points if name in asked}


def reference_slowness(setup: Setup) -> Array:
    survey, (mesh, surface) = setup.survey, (setup.layout.mesh, setup.layout.surface)
    setting, depths = setup.config.model.reference, cell_depths(mesh, surface)
    if isinstance(setting, ModelFile):
        path = local_path(setting.file)
        values, source = read_grid(path, ("velocity",), mesh, survey.units)
        if (values <= 0).any():
            raise InputError(f"model.reference.file: {path} holds velocities that are not above 0.")
        return resample(1 / values, source, mesh)
    if isinstance(setting, VelocityGradient):
        floor = depths.max() + mesh.metric.height[-1 if mesh.down > 0 else 0] / 2
        return 1 / np.interp(depths, [0, floor], [setting.top, setting.bottom])
    if setting != "auto":
        return np.full(mesh.size, 1 / setting)
    if setup.layout.kind == "bent" and on_surface(survey):
        return 1 / fitted_profile(survey.distances, survey.times).velocity(depths)
    weights = 1 / errors_of(survey)
    design = np.column_stack([survey.distances, np.ones(survey.size)]) * weights[:, None]
    alone, with_offset = (
        np.linalg.lstsq(design[:, :count], survey.times * weights)[0][0] for count in (1, 2)
    )
    return np.full(
        mesh.size,
        with_offset if setup.config.model.delays and 0.3 < with_offset / alone < 3 else alone,
    )


def tracer(setup: Setup, matrix: Sparse | None) -> Callable[[Array], Rays]:
    if setup.layout.kind != "bent":
        return lambda _: Rays(matrix)
    survey, layout = setup.survey, setup.layout
    return bent_tracer(
        layout.mesh, survey.sources, survey.receivers, layout.surface, setup.config.rays.nodes
    )


def norm_weights(setup: Setup, matrix: Sparse | None, reference: Array) -> Array:
    """Each cell's weight in the norm, which is 0 in the air and far from rays."""
    config, layout = setup.config, setup.layout
    active, lengths = ground_cells(layout.mesh, layout.surface), np.zeros(layout.mesh.size)
    if (
        matrix is not None
        and not active.all()
        and (airborne := np.flatnonzero(abs(matrix) @ (1.0 * ~active))).size
    ):
        raise InputError(
            f"{setup.survey.where(airborne)}: the rays run through the air. Use rays.kind: bent."
        )
    if config.regularization.weights.coverage or config.mesh.near_rays is not None:
        lengths = coverage(tracer(setup, matrix)(reference).matrix)[1]
    if config.mesh.near_rays is not None:
        active &= near(layout.mesh, lengths > 0, config.mesh.near_rays)
    return cell_weights(config.regularization.weights, setup.survey, layout, active, lengths)


def fixed_velocity(setup: Setup) -> Array:
    """The velocity of each fixed cell, and NaN in the others."""
    velocity = np.full(setup.layout.mesh.size, np.nan)
    for number, region in enumerate(setup.config.model.fixed, 1):
        if not (inside := in_polygon(setup.layout.mesh, np.array(region.polygon))).any():
            raise InputError(f"model.fixed.{number}: its polygon holds no cell's centre.")
        velocity[inside] = region.velocity
    return velocity


def chosen_cells(setup: Setup) -> Array:
    """The cells of `appraisal.points`."""
    points, mesh = np.array(setup.config.appraisal.points).reshape(-1, 2), setup.layout.mesh
    if not (inside := mesh.contains(points)).all():
        raise InputError(
            f"appraisal.points: {points[np.argmin(inside)].tolist()} lies outside the mesh."
        )
    return mesh.locate(points)


def build_problem(setup: Setup, matrix: Sparse | None, reference: Array, weights: Array) -> Problem:
    config, survey, mesh, solver = (
        setup.config,
        setup.survey,
        setup.layout.mesh,
        setup.config.solver,
    )
    active, bounds, fixed = weights > 0, config.model.bounds, fixed_velocity(setup)
    scale = float(np.average(reference[active], weights=mesh.areas[active]))
    parameter = Parameter(reference, scale, config.model.parameter == "log_slowness")
    lower = parameter.of(np.full(mesh.size, 1 / bounds.max)) if bounds.max else -np.inf
    upper = parameter.of(np.full(mesh.size, 1 / bounds.min)) if bounds.min else np.inf
    if bounds.min and not bounds.max and not parameter.logarithmic:
        lower = parameter.of(
            1e-3 * np.minimum(reference, 1 / bounds.min)
        )  # a negative velocity would break the bound
    lower, upper = (
        np.where(active, np.where(np.isnan(fixed), end, parameter.of(1 / fixed)), 0.0)
        for end in (lower, upper)
    )
    if (lower == upper).all():
        raise InputError("model.fixed: leaves no cell to solve for.")
    kind = "minimum_length" if solver.kind == "regularized" and not config.damped else solver.kind
    method = Method(
        kind=kind,
        stopping=Stopping(solver.tolerance, solver.max_iterations),
        seed=config.seed,
        **solver.model_dump(exclude={"kind", "tolerance", "max_iterations"}),
    )
    return Problem(
        times=survey.times,
        errors=errors_of(survey),
        errors_known=survey.errors is not None,
        parameter=parameter,
        norm=build_norm(config.regularization, mesh, weights, parameter),
        lower=lower,
        upper=upper,
        trace=tracer(setup, matrix),
        bent=setup.layout.kind == "bent",
        delays=delay_marks(setup),
        pairs=survey.pairs,
        method=method,
    )
