"""The rays that a config asks for: traced once, traced for each model, or a user's own G."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.base.errors import InputError
from ttinv.config.loading import local_path
from ttinv.linear.api import as_matrix
from ttinv.mesh.boundaries import solid_cells
from ttinv.preparation.layout import outside_error
from ttinv.preparation.setup import Setup
from ttinv.rays.assembly import OutsideMeshError
from ttinv.rays.direct import cells_between, direct_rays, from_z_fastest, in_mesh_order
from ttinv.rays.fresnel import expected_cells, fresnel_volumes
from ttinv.rays.matrix import Rays
from ttinv.rays.tracers import oriented_tracer
from ttinv.survey.formats.matrix import read_matrix


def _direct(setup: Setup) -> Sparse:
    """Return G for thin straight rays or great circles."""
    survey = setup.survey
    try:
        return direct_rays(setup.layout.mesh, survey.sources, survey.receivers, survey.major)
    except OutsideMeshError as error:
        raise outside_error(survey, setup.layout.mesh, error.picks) from None


def _straight(setup: Setup) -> Sparse:
    """Return G for straight rays, spread over Fresnel volumes if the config has a frequency."""
    survey = setup.survey
    thin = _direct(setup)
    if (frequency := setup.frequency) is None:
        return thin
    mesh = setup.layout.mesh
    ground = solid_cells(mesh, setup.layout.boundary)
    require_in_ground(setup, thin, ground)
    slowness = np.where(ground, survey.usual_slowness, np.inf)
    return fresnel_volumes(mesh, thin, (survey.sources, survey.receivers), slowness, frequency)


def require_in_ground(setup: Setup, matrix: Sparse, ground: Array) -> None:
    """Refuse a G whose rays cross any cell that is not `ground`."""
    if not ground.all() and (airborne := np.flatnonzero(abs(matrix) @ (1.0 * ~ground))).size:
        where = setup.survey.where(airborne)
        raise InputError(f"{where}: the rays run through the air. Use rays.kind: bent.")


def _users_matrix(setup: Setup) -> Sparse:
    """Read G from `rays.file`, keeping the rows of the picks in use, with x running fastest."""
    settings = setup.config.rays
    survey = setup.survey
    mesh = setup.layout.mesh
    assert settings.file is not None
    path = local_path(settings.file)
    matrix = sparse.csr_array(as_matrix(read_matrix(path), str(path)))
    rows, columns = matrix.shape
    read = survey.size + len(survey.set_aside)
    if rows not in (read, survey.size):
        raise InputError(f"{path}: has {rows:,} rows, but there are {read:,} picks.")
    if columns != mesh.size:
        raise InputError(
            f"{path}: has {columns:,} columns, but the mesh has {mesh.shape[1]} x "
            f"{mesh.shape[0]} cells. Give the mesh that this G was made for."
        )
    if rows != survey.size:
        matrix = matrix[survey.row]
    if settings.order != "auto":
        return matrix if settings.order == "x_fastest" else from_z_fastest(matrix, mesh)
    ordered = in_mesh_order(matrix, _direct(setup), mesh)
    if ordered is None:
        raise InputError(
            f"{path}: its rays do not run between the sensors in either order of the columns. "
            "Check its unit and the mesh, or set rays.order: x_fastest or z_fastest (both axes "
            "ascend)."
        )
    return ordered


_KINDS: dict[str, Callable[[Setup], Sparse]] = {
    "straight": _straight,
    "great_circle": _direct,
    "matrix": _users_matrix,
}


def fixed_rays(setup: Setup) -> Sparse | None:
    """Return G, or None for bent rays, which are traced again for each model."""
    return None if setup.layout.kind == "bent" else _KINDS[setup.layout.kind](setup)


def expected_entries(setup: Setup) -> int:
    """Estimate the number of non-zeros of G without tracing a ray."""
    survey = setup.survey
    mesh = setup.layout.mesh
    detour = 1 if setup.layout.kind == "straight" else 1.5
    entries = detour * cells_between(mesh, survey.sources, survey.receivers)
    if setup.frequency:
        per_ray = expected_cells(mesh, survey.distances, survey.usual_slowness, setup.frequency)
        entries += survey.size * per_ray
    return int(entries)


def tracer(setup: Setup, matrix: Sparse | None, extra_nodes: int = 0) -> Callable[[Array], Rays]:
    """Return the function from slowness to rays. `matrix` is the result of `fixed_rays`."""
    if setup.layout.kind != "bent":
        return lambda _: Rays(matrix)
    survey = setup.survey
    layout = setup.layout
    return oriented_tracer(
        layout.mesh,
        survey.orientation,
        survey.sources,
        survey.receivers,
        layout.sea or layout.boundary,
        setup.config.rays.nodes + extra_nodes,
        setup.frequency,
    )
