"""Isotropic slowness s in each cell, for which the times are `t = G s` and the Jacobian is G.

The Jacobian is G for bent rays too. By Fermat's principle, a travel time does not change to first
order when its ray moves (Shearer 2009, Introduction to Seismology, Cambridge University Press).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ttinv.base.arrays import Array
from ttinv.inversion.mappings import Linear, Logarithmic, ParameterMapping
from ttinv.inversion.operator import Forward, Response
from ttinv.inversion.space import Block, ModelSpace, Values
from ttinv.rays.matrix import Rays
from ttinv.rays.tracers import BentRayTracer

LEAST_SLOWNESS = 1e-3  # as a fraction of the reference, where slowness must be kept positive


def isotropic(slowness: Block, trace: Callable[[Array], Rays]) -> Forward:
    """Return the forward operator of a `slowness` block. `trace` gives the rays for a slowness."""

    def respond(values: Values, known: Rays | None) -> Response:
        rays = known or trace(values[slowness.name])
        return Response(rays.matrix @ values[slowness.name], rays.matrix, lambda: rays)

    bends = isinstance(trace, BentRayTracer)
    forward = Forward(ModelSpace((slowness,)), respond, linear=not bends, rays_move=bends)
    if not isinstance(trace, BentRayTracer) or trace.frequency:
        return forward

    def approximate(values: Values) -> Response:
        return respond(values, Rays(trace.graph_matrix(values[slowness.name])))

    return replace(forward, rays_flip=True, approximate=approximate)


def slowness_mapping(
    reference: Array, areas: Array, active: Array, logarithmic: bool
) -> ParameterMapping:
    """Return the mapping `u = ln(s / reference)`, or else `u = (s - reference) / scale`.

    The scale is the mean reference slowness of the `active` cells, weighted by their `areas`.
    """
    scale = float(np.average(reference[active], weights=areas[active]))
    return Logarithmic(reference, scale) if logarithmic else Linear(reference, scale, positive=True)


def parameter_std(mapping: ParameterMapping, velocity_std: float) -> Array:
    """Convert a standard deviation of velocity to that of u, to first order at the reference."""
    slowness_std = velocity_std * mapping.reference**2
    return slowness_std / mapping.derivative(np.zeros(slowness_std.size))


def slowness_bounds(
    mapping: ParameterMapping,
    slowest: float | None,
    fastest: float | None,
    fixed: Array,
    active: Array,
) -> tuple[Array, Array]:
    """Return the lower and upper bound on u in each cell, from the bounds on velocity.

    `fixed` holds the velocity of each known cell, and NaN elsewhere. Both bounds are equal in those
    cells, and both are 0 in the cells that are not `active`.
    """
    lower = mapping.parameters(np.full(fixed.size, 1 / fastest)) if fastest else -np.inf
    upper = mapping.parameters(np.full(fixed.size, 1 / slowest)) if slowest else np.inf
    if slowest and not fastest and mapping.linear:  # a negative velocity would break the bound
        lower = mapping.parameters(LEAST_SLOWNESS * np.minimum(mapping.reference, 1 / slowest))
    known = np.where(active, mapping.parameters(1 / fixed), 0.0)
    return np.where(np.isnan(known), lower, known), np.where(np.isnan(known), upper, known)


def exact_velocity(
    block: Block, model: Array, slowest: float | None, fastest: float | None, fixed: Array
) -> Array:
    """Return the velocity for the parameters `model`, without rounding error where it was given.

    A cell on a bound gets exactly `slowest` or `fastest`, and a known cell its `fixed` velocity.
    """
    velocity = 1 / block.mapping.values(model)
    for limit, bound in ((fastest, block.lower), (slowest, block.upper)):
        if limit:
            velocity[(model == bound) | np.isclose(velocity, limit, rtol=1e-14, atol=0)] = limit
    return np.where(np.isnan(fixed), velocity, fixed)
