"""The depth, the width and the jump of a fitted model's interfaces, in the line's frame."""

import numpy as np

from ttinv.base.arrays import Array
from ttinv.models.ground.fitting import Estimate
from ttinv.models.ground.line import Line
from ttinv.models.ground.model import GroundModel, Quantities

_CLOSE = 0.15  # in the vertical coordinate, so about this share of the depth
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


def jumps(estimate: Estimate) -> Array:
    """Return the velocity below each interface over that above it, as a median along the line.

    Columns in which the layer above has pinched out do not count, unless all are such.
    """
    model = estimate.model
    quantities = model.quantities(estimate.parameters)
    tops = _each(quantities, "top")
    thickness = np.diff(depths(model.line, quantities), axis=0, prepend=0)
    ratios = []
    for k, top in enumerate(tops, 1):
        above, below = (layer_log_velocity(model, quantities, each, top) for each in (k - 1, k))
        present = thickness[k - 1] > 0
        ratios.append(np.exp(np.median((below - above)[present])) if present.any() else 1.0)
    return np.array(ratios)


def steps(estimate: Estimate) -> Array:
    """Return the median factor by which velocity rises close to each interface.

    The factor is the whole jump for a sharp interface, and is small for a very gradual one.
    """
    model = estimate.model
    quantities = model.quantities(estimate.parameters)
    values = model.blend(quantities).values
    tops = _each(quantities, "top")
    above, below = (model.line.at_rows(values, tops + each) for each in (-_CLOSE, _CLOSE))
    return np.exp(np.median(below - above, axis=1))
