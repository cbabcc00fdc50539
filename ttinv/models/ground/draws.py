"""Random models of the ground that fit the picks as well as their errors allow.

Each draw starts from the Gaussian approximation of the posterior. Its times are then traced, and a
Gauss-Newton step with the fit's own Jacobian removes what the linearisation failed to foresee. This
is randomize-then-optimize (Bardsley, Solonen, Haario and Laine 2014, SIAM Journal on Scientific
Computing 36) with a fixed Jacobian. Last, each field gets the detail that is finer than its basis,
which the picks cannot see, and the cover may get a hidden layer.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from ttinv.appraisal.intervals import even_normals
from ttinv.base.arrays import Array
from ttinv.base.kernels import map_in_threads
from ttinv.base.robust import cauchy_weights
from ttinv.models.ground.beliefs import BOUNDARY_ROWS, DETAIL
from ttinv.models.ground.fitting import GroundFit
from ttinv.models.ground.line import depth_at, log_depth
from ttinv.models.ground.model import GroundModel, Quantities
from ttinv.models.ground.prior import SHARP, KnownDepth, Shape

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
    shape: Shape,
    rng: np.random.Generator,
) -> Iterator[Quantities]:
    """Yield the quantities of each of the `draws`, with the detail that the fields leave out.

    Only the spread at each point matters for an interval, so one number stands for a field's detail
    everywhere. An interface has no unknown detail at a borehole.

    To first arrivals, a sharp top with pinnacles or boulders looks like a gradual one. In the
    sharp `shape`, much of each interface's fitted width is therefore taken to be relief.
    """
    model, is_sharp = fit.model, shape == SHARP
    interfaces = range(1, model.interfaces + 1)
    variances = {"texture": np.array(DETAIL.fine_std**2)}
    for field, size in zip(model.fields, fit.estimate.sizes, strict=False):
        if field.has_detail:
            variance = (size * field.unresolved_std) ** 2
            variances[field.quantity] = variances.get(field.quantity, 0.0) + variance
    normals = {name: rng.permutation(even_normals(len(draws))) for name in variances}
    unknown = {k: _away_from_boreholes(model, k, boreholes) for k in interfaces}
    hidden = rng.permutation(even_normals(len(draws)))
    has_hidden = shape.interfaces and not boreholes
    if has_hidden:
        faster = DETAIL.faster_std if shape.texture else 0.0
        hidden *= np.where(hidden > 0, faster, DETAIL.slower_std * _may_be_soft(fit, shape))
    for number, parameters in enumerate(draws):
        quantities = model.quantities(parameters)
        if has_hidden:
            quantities = _with_hidden_layer(model, quantities, hidden[number])
        detail = {name: normals[name][number] * np.sqrt(each) for name, each in variances.items()}
        for k in interfaces:
            top, width = f"top {k}", f"width {k}"
            relief = np.sqrt(variances[top]) + is_sharp * np.exp(quantities[width].clip(max=0))
            detail[top] = (normals[top][number] + DETAIL.hollows) * relief * unknown[k]
            detail[width] = is_sharp * np.log(DETAIL.width_kept)
        yield quantities | {name: quantities[name] + each for name, each in detail.items()}


def _seen_rows(quantities: Quantities) -> Array:
    """Return the vertical coordinate down to which first arrivals may turn within the cover."""
    return log_depth((1 - DETAIL.hidden_share) * depth_at(quantities["top 1"].clip(min=0)))


def _may_be_soft(fit: GroundFit, shape: Shape) -> bool:
    """Return whether the fitted cover does not stiffen, so that no ray dives into its base."""
    quantities, line = fit.model.quantities(fit.estimate.parameters), fit.model.line
    seen = _seen_rows(quantities)[:, 0]
    upper, lower = (
        line.at_rows(quantities["cover"], log_depth(share * depth_at(seen))) for share in (0.25, 1)
    )
    least = DETAIL.least_stiffening if shape.texture else DETAIL.least_uniform_rise
    return bool(np.median(lower - upper) < least)


def _with_hidden_layer(model: GroundModel, quantities: Quantities, change: float) -> Quantities:
    """Return the ground with a `change` of ln v in the base of its cover, and the same delays.

    A faster base puts all interfaces deeper, and a slower one puts them shallower.
    """
    line, top, seen = model.line, quantities["top 1"], _seen_rows(quantities)
    thickness = depth_at(top.clip(min=0))
    deeper = DETAIL.hidden_share * thickness * np.expm1(change)
    moved = {
        name: np.where(top > 0, log_depth((depth_at(rows) + deeper).clip(min=0)), rows)
        for name, rows in quantities.items()
        if name.startswith("top")
    }
    share = expit((line.rows - seen) / BOUNDARY_ROWS)
    return quantities | moved | {"cover": quantities["cover"] + change * share}


def _away_from_boreholes(model: GroundModel, k: int, boreholes: tuple[KnownDepth, ...]) -> Array:
    """Return a factor for each column, which falls from 1 to 0 at a borehole to interface `k`."""
    reach = min(field.spacing for field in model.fields if field.quantity == f"top {k}")
    factor = np.ones(model.line.x.size)
    for each in boreholes:
        if (each.interface or model.interfaces) == k:
            factor *= np.minimum(np.abs(model.line.x - each.x) / reach, 1)
    return factor[:, None]
