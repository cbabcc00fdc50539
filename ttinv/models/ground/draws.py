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
from ttinv.base.arrays import Array
from ttinv.base.kernels import map_in_threads
from ttinv.base.robust import cauchy_weights
from ttinv.models.ground.beliefs import DETAIL
from ttinv.models.ground.fitting import GroundFit
from ttinv.models.ground.model import GroundModel, Quantities
from ttinv.models.ground.prior import KnownDepth

_CORRECTIONS = 1
_STEP_LENGTH = 0.8  # of a correction, as the Jacobian is not that of the draw
_FAR_MISS = 4.5  # in errors; a ray that has jumped to another branch must not steer a correction


def drawn_parameters(fit: GroundFit, count: int, rng: np.random.Generator) -> Array:
    """Return `count` draws of the parameters, as (count, parameters), from opposite pairs."""
    estimate, last = fit.estimate, fit.last
    half = last.factor.backward(rng.standard_normal((estimate.parameters.size, (count + 1) // 2)))
    changes = np.hstack([half, -half])[:, :count]
    aims = fit.model.times(estimate.parameters)[:, None] + last.jacobian.forward(changes)
    draws = estimate.parameters[:, None] + changes
    for _ in range(_CORRECTIONS):
        misses = aims - np.column_stack(map_in_threads(fit.model.times, list(draws.T)))
        misses *= cauchy_weights(misses / (_FAR_MISS * estimate.scales[:, None]), 1.0)
        descent = last.jacobian.adjoint(last.estimate.weights[:, None] * misses)
        draws += _STEP_LENGTH * last.factor.solve(descent)
    return draws.T


def with_fine_detail(
    fit: GroundFit,
    draws: Array,
    boreholes: tuple[KnownDepth, ...],
    is_sharp: bool,
    rng: np.random.Generator,
) -> Iterator[Quantities]:
    """Yield the quantities of each of the `draws`, with the detail that the fields leave out.

    Only the spread at each point matters for an interval, so one number stands for a field's detail
    everywhere. An interface has no unknown detail at a borehole.

    To first arrivals, a sharp top with pinnacles or boulders looks like a gradual one. If the
    ground `is_sharp`, much of each interface's fitted width is therefore taken to be relief.
    """
    model = fit.model
    interfaces = range(1, model.interfaces + 1)
    variances = {"texture": np.array(DETAIL.fine_std**2)}
    for field, size in zip(model.fields, fit.estimate.sizes, strict=False):
        if field.has_detail:
            variance = (size * field.unresolved_std) ** 2
            variances[field.quantity] = variances.get(field.quantity, 0.0) + variance
    normals = {name: rng.permutation(even_normals(len(draws))) for name in variances}
    unknown = {k: _away_from_boreholes(model, k, boreholes) for k in interfaces}
    for number, parameters in enumerate(draws):
        quantities = model.quantities(parameters)
        detail = {name: normals[name][number] * np.sqrt(each) for name, each in variances.items()}
        for k in interfaces:
            top, width = f"top {k}", f"width {k}"
            relief = np.sqrt(variances[top]) + is_sharp * np.exp(quantities[width].clip(max=0))
            detail[top] = (normals[top][number] + DETAIL.hollows) * relief * unknown[k]
            detail[width] = is_sharp * np.log(DETAIL.width_kept)
        yield quantities | {name: quantities[name] + each for name, each in detail.items()}


def _away_from_boreholes(model: GroundModel, k: int, boreholes: tuple[KnownDepth, ...]) -> Array:
    """Return a factor for each column, which falls from 1 to 0 at a borehole to interface `k`."""
    reach = min(field.spacing for field in model.fields if field.quantity == f"top {k}")
    factor = np.ones(model.line.x.size)
    for each in boreholes:
        if (each.interface or model.interfaces) == k:
            factor *= np.minimum(np.abs(model.line.x - each.x) / reach, 1)
    return factor[:, None]
