"""The depth, the width and the jump of a fitted model's interfaces, in the line's frame."""

import numpy as np

from ttinv.base.arrays import Array
from ttinv.models.ground.beliefs import INTERFACE
from ttinv.models.ground.fitting import Estimate, GroundFit
from ttinv.models.ground.line import Line
from ttinv.models.ground.model import GroundModel, Quantities

_DRAWS = 24
_NUDGE = 0.1  # of a draw from the posterior, so that its effect is linear
_WIDTHS_TO_TEN_PERCENT = np.log(9)  # from an interface to 10 % or 90 % of its jump


def _each(quantities: Quantities, name: str) -> Array:
    """Return the quantity `name`, "top" or "width", of all interfaces: (interfaces, columns)."""
    values = [each[:, 0] for key, each in quantities.items() if key.startswith(name)]
    return np.reshape(values, (len(values), len(quantities["cover"])))


def depths(line: Line, quantities: Quantities) -> Array:
    """Return each interface's depth. Where a deeper one rises above it, the two coincide."""
    return np.minimum.accumulate(line.depth_of(_each(quantities, "top"))[::-1])[::-1]


def widths(line: Line, quantities: Quantities) -> Array:
    """Return the thickness over which ln v makes the middle 80 % of each interface's jump."""
    tops, reach = (
        _each(quantities, "top"),
        _WIDTHS_TO_TEN_PERCENT * np.exp(_each(quantities, "width")),
    )
    return line.depth_of(tops + reach) - line.depth_of(tops - reach)


def layer_log_velocity(
    model: GroundModel, quantities: Quantities, layer: int, rows: Array
) -> Array:
    """Return ln v of one `layer`, from 0 for the cover, at a vertical coordinate for each column.

    The layer is continued beyond its interfaces where need be.
    """
    values = quantities[f"layer {layer}" if layer else "cover"] + quantities["texture"]
    return model.line.at_rows(values, rows)


def sides(estimate: Estimate, parameters: Array | None = None) -> Array:
    """Return ln v just above and just below each interface, as (2, interfaces).

    Each is a median along the line. Columns in which the layer above has pinched out do not count,
    unless all are such. `parameters` take the place of the estimate's.
    """
    model = estimate.model
    quantities = model.quantities(estimate.parameters if parameters is None else parameters)
    thickness = np.diff(depths(model.line, quantities), axis=0, prepend=0)
    found = np.empty((2, model.interfaces))
    for k, top in enumerate(_each(quantities, "top")):
        present = (thickness[k] > 0) | (not thickness[k].any())
        found[:, k] = [
            np.median(layer_log_velocity(model, quantities, k + side, top)[present])
            for side in (0, 1)
        ]
    return found


def jumps(estimate: Estimate, parameters: Array | None = None) -> Array:
    """Return the velocity below each interface over that above it."""
    above, below = sides(estimate, parameters)
    return np.exp(below - above)


def jump_errors(fit: GroundFit) -> Array:
    """Return the posterior standard deviation of the logarithm of each interface's jump."""
    estimate = fit.estimate
    white = np.random.default_rng(0).standard_normal((estimate.parameters.size, _DRAWS))
    changes = _NUDGE * fit.last.factor.backward(white).T
    ratios = [jumps(estimate, estimate.parameters + each) for each in changes] / jumps(estimate)
    return np.sqrt(np.mean(np.log(ratios) ** 2, axis=0)) / _NUDGE


def distinct(fit: GroundFit) -> Array:
    """Return whether the picks show each interface: a sure jump, within a limited thickness."""
    if not fit.model.interfaces:
        return np.zeros(0, bool)
    estimate = fit.estimate
    least = np.maximum(INTERFACE.sure * jump_errors(fit), np.log(INTERFACE.least_jump))
    width = np.median(_each(fit.model.quantities(estimate.parameters), "width"), axis=1)
    return (np.log(jumps(estimate)) > least) & (np.exp(width) < INTERFACE.widest)
