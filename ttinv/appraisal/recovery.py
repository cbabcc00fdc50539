"""Checkerboard and spike tests, at the real run's beta, weights and constraints."""

from dataclasses import replace

import numpy as np

from ttinv.appraisal.sampling import stopping_at
from ttinv.arrays import Array
from ttinv.mesh.grid import Mesh
from ttinv.operators.norms import Prior, TermNorm
from ttinv.operators.products import Products
from ttinv.solvers.descent import blended, line_search
from ttinv.solvers.problem import Parameter, Problem
from ttinv.solvers.quadratic import Quadratic
from ttinv.solvers.spectrum import Damping

_BENT_STEPS = 6


def pattern(mesh: Mesh, size: float, spikes: bool) -> Array:
    """Squares of 1 and -1 with sides of `size`; as `spikes`, only one in nine, the others 0.

    On a sphere the squares are `size` high, and as many degrees wide as they are high.
    """
    side = np.degrees(size / mesh.radius) if mesh.spherical else size
    top = mesh.z_edges[0 if mesh.down > 0 else -1]
    squares = np.abs(mesh.centres - [mesh.x_edges[0], top]) // side
    if spikes:
        return (squares % 3 == 1).all(axis=1) * (-1.0) ** (squares // 3).sum(axis=1)
    return (-1.0) ** squares.sum(axis=1)


def recovered(
    problem: Problem,
    quadratic: Quadratic,
    damping: Damping,
    slowness: Array,
    change: Array,
    noise: Array,
) -> Array:
    """What comes back of a relative `change` to the final `slowness`, with `noise` on the times."""
    weighted, quadratic = quadratic.weighted, stopping_at(quadratic, 1e-4)
    if not problem.bent:
        times = weighted.products.forward((change * slowness)[:, None]) + noise[:, None]
        return (
            quadratic.inverse(weighted.whiten(times), damping).values[:, 0]
            * weighted.columns
            / slowness
        )
    # The final model becomes the reference, so that only the pattern is to be found.
    parameter = Parameter(slowness, problem.parameter.scale, problem.parameter.logarithmic)
    true, model, norm = slowness * (1 + change), np.zeros(slowness.size), quadratic.norm
    test = replace(
        problem,
        times=problem.trace(true).matrix @ true + noise,
        parameter=parameter,
        method=quadratic.method,
    )
    norm = replace(norm, baseline=model) if isinstance(norm, TermNorm) else norm
    rays, weights, prior = (
        test.trace(slowness),
        (weighted.rows * problem.errors) ** 2,
        Prior(quadratic.prior.root, model),
    )
    sensitivity = rays.matrix
    for _ in range(_BENT_STEPS):
        step = test.linearised(
            rays, Products(sensitivity), model, quadratic.held, weights, norm, prior
        )
        model, rays, _, gain, tried = line_search(
            test, step, damping.beta, model, rays, step.solve(damping).values, 1.0
        )
        sensitivity = blended(sensitivity, tried)
        if 0 < gain < 0.005:
            break
    return parameter.slowness(model) / slowness - 1
