"""The rays that a config asks for: traced once, traced for each model, or a user's own G."""

from collections.abc import Callable

import numpy as np

from ttinv.base.arrays import Array, Sparse
from ttinv.base.errors import InputError
from ttinv.mesh.boundaries import solid_cells
from ttinv.preparation.own_matrices import own_rays, thin_rays
from ttinv.preparation.setup import Setup
from ttinv.rays.direct import cells_between
from ttinv.rays.fresnel import expected_cells, fresnel_volumes
from ttinv.rays.matrix import Rays
from ttinv.rays.tracers import oriented_tracer


def _straight(setup: Setup) -> Sparse:
    """Return G for straight rays, spread over Fresnel volumes if the config has a frequency."""
    survey = setup.survey
    thin = thin_rays(setup)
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


_KINDS: dict[str, Callable[[Setup], Sparse]] = {
    "straight": _straight,
    "great_circle": thin_rays,
    "matrix": own_rays,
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
