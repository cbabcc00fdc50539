"""Random models of the ground that fit the picks as well as their errors allow.

Each draw starts from the Gaussian approximation of the posterior. Its times are then traced, and a
Gauss-Newton step with the fit's own Jacobian removes what the linearisation failed to foresee. This
is randomize-then-optimize (Bardsley, Solonen, Haario and Laine 2014, SIAM Journal on Scientific
Computing 36) with a fixed Jacobian. Last, each field gets the detail that is finer than its basis,
which the picks cannot see.
"""

from collections.abc import Iterator

import numpy as np

from ttinv.appraisal.intervals import even_normals
from ttinv.arrays import Array
from ttinv.features.ground.fitting import GroundFit
from ttinv.features.ground.model import Quantities
from ttinv.features.ground.prior import Borehole
from ttinv.kernels import map_in_threads

_CORRECTIONS = 1
_STEP_LENGTH = 0.8  # of a correction, as the Jacobian is not that of the draw
_FAR_MISS = 4.5  # in errors; a ray that has jumped to another branch must not steer a correction
_HOLLOWS = 0.7  # stds by which a rough top lies below the fit, as first arrivals skip its hollows
_FINE_STD = 0.05  # of ln v; logs in boreholes scatter so much within any one unit


def drawn_parameters(fit: GroundFit, count: int, rng: np.random.Generator) -> Array:
    """Return `count` draws of the parameters, as (count, parameters), from opposite pairs."""
    estimate, last = fit.estimate, fit.last
    half = last.factor.backward(rng.standard_normal((estimate.parameters.size, (count + 1) // 2)))
    changes = np.hstack([half, -half])[:, :count]
    aims = fit.model.times(estimate.parameters)[:, None] + last.jacobian.forward(changes)
    draws = estimate.parameters[:, None] + changes
    for _ in range(_CORRECTIONS):
        misses = aims - np.column_stack(map_in_threads(fit.model.times, list(draws.T)))
        misses /= 1 + (misses / (_FAR_MISS * estimate.scales[:, None])) ** 2
        descent = last.jacobian.adjoint(last.estimate.weights[:, None] * misses)
        draws += _STEP_LENGTH * last.factor.solve(descent)
    return draws.T


def with_fine_detail(
    fit: GroundFit, draws: Array, boreholes: tuple[Borehole, ...], rng: np.random.Generator
) -> Iterator[Quantities]:
    """Yield the quantities of each of the `draws`, with the detail that the fields leave out.

    Only the spread at each point matters for an interval, so one number stands for a field's detail
    everywhere. An interface has no unknown detail at a borehole.
    """
    model = fit.model
    variances = {"texture": np.full((model.line.x.size, 1), _FINE_STD**2)}
    for field, size in zip(model.fields, fit.estimate.sizes, strict=False):
        unknown = np.ones((model.line.x.size, 1))
        for each in boreholes:
            if field.quantity == f"top {each.interface or model.interfaces}":
                unknown[:, 0] *= np.minimum(np.abs(model.line.x - each.x) / field.spacing, 1)
        if field.has_detail:
            variance = unknown * (size * field.unresolved_std) ** 2
            variances[field.quantity] = variances.get(field.quantity, 0.0) + variance
    normals = {name: rng.permutation(even_normals(len(draws))) for name in variances}
    for k in range(1, model.interfaces + 1):
        normals[f"top {k}"] += _HOLLOWS
    for number, parameters in enumerate(draws):
        quantities = model.quantities(parameters)
        yield quantities | {
            name: quantities[name] + normals[name][number] * np.sqrt(variance)
            for name, variance in variances.items()
        }
