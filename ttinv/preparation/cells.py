"""What a config says of each cell before the inversion: its reference, its weight, its value."""

import numpy as np

from ttinv.base.arrays import Array, Sparse
from ttinv.base.errors import InputError
from ttinv.config.base import VelocityGradient
from ttinv.config.loading import local_path
from ttinv.config.model import ModelFile
from ttinv.geometry.surfaces import depth_below
from ttinv.inversion.reference import fitted_profile, fitted_slowness, gradient_velocity
from ttinv.io.grids import read_grid
from ttinv.io.netcdf import is_netcdf
from ttinv.mesh.boundaries import solid_cells, water_cells
from ttinv.mesh.ground import cell_depths
from ttinv.mesh.regions import in_polygon, near, nearest_values, resample
from ttinv.operators.weights import coverage_factor, depth_factor
from ttinv.preparation.layout import fit_gradient
from ttinv.preparation.setup import Cells, Setup
from ttinv.preparation.tracing import fixed_rays, require_in_ground, tracer
from ttinv.preparation.water import picks_on_bed
from ttinv.rays.matrix import coverage
from ttinv.survey.placing.kind import Kind
from ttinv.survey.tables.points import read_points


def prepare_cells(
    setup: Setup,
    matrix: Sparse | None,
    reference: Array | None = None,
    weights: Array | None = None,
) -> Cells:
    """Return each cell's reference slowness and weight in the norm, with G if it is fixed.

    A given `reference` or given `weights` take the place of the config's, and of its file's.
    """
    reference = reference_slowness(setup) if reference is None else reference
    weights = weights_in_file(setup) if weights is None else weights
    return Cells(matrix, reference, _norm_weights(setup, matrix, reference, weights))


def reference_slowness(setup: Setup) -> Array:
    """Return the slowness of `model.reference` in each cell; for `auto`, fitted to the picks."""
    survey = setup.survey
    mesh = setup.layout.mesh
    setting = setup.config.model.reference
    depths = cell_depths(mesh, setup.layout.surface)
    if isinstance(setting, ModelFile):
        path = local_path(setting.file)
        values, source = read_grid(path, ("velocity",), mesh, survey.units)
        if (values <= 0).any():
            raise InputError(f"model.reference.file: {path} holds velocities that are not above 0.")
        return resample(1 / values, source, mesh)
    if isinstance(setting, VelocityGradient):
        return 1 / gradient_velocity(mesh, depths, setting.top, setting.bottom)
    if setting != "auto":
        return np.full(mesh.size, 1 / setting)
    with_offset = bool(setup.config.model.delays)
    if setup.layout.kind == "bent" and survey.is_line:
        water = setup.config.model.water
        depths = cell_depths(mesh, survey.site.bed) if water else depths
        return 1 / fitted_profile(*picks_on_bed(survey, water), with_offset).velocity(depths)
    if (
        setup.layout.kind == "bent"
        and setup.layout.surface is not None
        and survey.site.kind == Kind.LINE_WITH_HOLES
    ):
        return 1 / fit_gradient(setup.config, survey, setup.layout.surface).velocity(depths)
    lengths = survey.distances
    if survey.outline:  # rays are longer where they go round the air
        lengths = tracer(setup, fixed_rays(setup))(np.ones(mesh.size)).matrix.sum(axis=1)
    slowness = fitted_slowness(lengths, survey.times, survey.first_errors, with_offset)
    return np.full(mesh.size, slowness)


def _norm_weights(setup: Setup, matrix: Sparse | None, reference: Array, given: Array) -> Array:
    """Return each cell's weight in the norm, which is 0 in the air and beyond `mesh.near_rays`."""
    mesh = setup.layout.mesh
    settings = setup.config.regularization.weights
    near_rays = setup.config.mesh.near_rays
    active = solid_cells(mesh, setup.layout.boundary)
    if matrix is not None:
        require_in_ground(setup, matrix, active)
    if settings.coverage or near_rays is not None:
        lengths = coverage(tracer(setup, matrix)(reference).matrix)[1]
    if near_rays is not None:
        active &= near(mesh, lengths > 0, near_rays)
    weights = given * active
    if settings.depth:
        depths = cell_depths(mesh, setup.layout.surface)
        weights *= depth_factor(mesh, active, depths, settings.depth)
    if settings.coverage:
        weights *= coverage_factor(mesh, active, lengths, settings.coverage)
    return weights


def weights_in_file(setup: Setup) -> Array:
    """Return each cell's weight from `regularization.weights.file`, or 1 without a file."""
    mesh = setup.layout.mesh
    if (file := setup.config.regularization.weights.file) is None:
        return np.ones(mesh.size)
    key = "regularization.weights.file"
    path = local_path(file)
    units = setup.survey.units
    if is_netcdf(path):
        weights = resample(*read_grid(path, ("weight", "norm_weight"), mesh, units), mesh)
    else:
        rows = read_points(path, key, units, 3)
        weights = nearest_values(mesh, rows[:, :2], rows[:, 2])
    if not (weights > 0).all():
        raise InputError(f"{key}: {path} holds a weight that is not above 0.")
    return weights


def fixed_velocity(setup: Setup) -> Array:
    """Return the velocity of each cell in `model.water` or `model.fixed`, and NaN elsewhere."""
    velocity = np.full(setup.layout.mesh.size, np.nan)
    if water := setup.config.model.water:
        velocity[_in_water(setup)] = water
    for number, region in enumerate(setup.config.model.fixed, 1):
        if not (inside := in_polygon(setup.layout.mesh, np.array(region.polygon))).any():
            raise InputError(f"model.fixed.{number}: its polygon holds no cell's centre.")
        velocity[inside] = region.velocity
    return velocity


def clip_to_bounds(setup: Setup, velocity: Array) -> Array:
    """Return `velocity` clipped to whichever of `model.bounds` are set."""
    bounds = setup.config.model.bounds
    return velocity.clip(bounds.min or -np.inf, bounds.max or np.inf)


def constrained_velocity(setup: Setup, velocity: Array) -> Array:
    """Return `velocity`, as (..., cells), within the bounds and with the fixed cells' values."""
    velocity = clip_to_bounds(setup, velocity)
    fixed = fixed_velocity(setup)
    np.copyto(velocity, fixed, where=~np.isnan(fixed))
    return velocity


def _in_water(setup: Setup) -> Array:
    """Return whether each cell lies above the bed; for a guessed bed, whether its centre does."""
    mesh = setup.layout.mesh
    if (bed := setup.survey.site.bed) is None:
        raise InputError(
            "model.water: needs a line with its sources or its receivers level above the others. "
            "Otherwise give the bed as mesh.seabed, or the water as a polygon in model.fixed."
        )
    sea = setup.layout.sea
    inside = water_cells(mesh, sea) if sea else depth_below(bed, mesh.centres, mesh.down) < 0
    if not inside.any():
        raise InputError("model.water: no cell lies above the bed. Use smaller cells.")
    return inside


def chosen_cells(setup: Setup) -> Array:
    """Return the index of the cell that holds each of `appraisal.points`."""
    points = np.array(setup.config.appraisal.points).reshape(-1, 2)
    mesh = setup.layout.mesh
    if not (inside := mesh.contains(points)).all():
        raise InputError(
            f"appraisal.points: {points[np.argmin(inside)].tolist()} lies outside the mesh."
        )
    return mesh.locate(points)
