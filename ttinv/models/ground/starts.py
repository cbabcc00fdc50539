"""The prior from which the fit of each shape of ground starts.

A fit with interfaces has many local minima, so the prior's mean must be roughly right. A single
interface starts where the smooth model rises most steeply. Several start from the slopes and
intercepts of time against offset, and so does one under a uniform cover if that start fits better.
"""

from collections.abc import Callable

import numpy as np

from ttinv.models.ground.fitting import Estimate, GroundFit, first_estimate
from ttinv.models.ground.intercepts import LevelLayers, level_layers
from ttinv.models.ground.line import Line, depth_at, log_depth
from ttinv.models.ground.model import GroundModel
from ttinv.models.ground.prior import SMOOTH, Knowledge, Shape, ground_model

_USUAL_TOPS = 0.4, 3.0  # the vertical coordinates of 0.6 % and 23 % of the longest offset


def starting_model(
    line: Line, shape: Shape, known: Knowledge, fit: Callable[[Shape], GroundFit]
) -> GroundModel:
    """Return the prior of one `shape` of ground. `fit` gives the fit of a simpler shape."""
    if not shape.interfaces:
        return ground_model(line, shape, known, None)
    starts = [_two_layers(fit(SMOOTH).estimate)] if shape.interfaces == 1 else []
    if shape.interfaces > 1 or shape.texture is None:
        layers = shape.interfaces + 1
        starts.append(level_layers(line.offsets, line.times, layers, bool(known.delays)))
    models = [ground_model(line, shape, known, each) for each in starts]
    return min(models, key=_misfit) if models[1:] else models[0]


def _misfit(model: GroundModel) -> float:
    return float(np.abs(first_estimate(model).residual).mean())


def _two_layers(smooth: Estimate) -> LevelLayers:
    """Return two level layers that meet where the mean profile of a `smooth` fit is steepest."""
    line = smooth.model.line
    inner = np.abs(line.x / line.x[-1] - 0.5) <= 0.4
    profile = -np.log(smooth.model.slowness(smooth.parameters))[inner].mean(axis=0)
    is_usual = (_USUAL_TOPS[0] < line.rows) & (line.rows < _USUAL_TOPS[1])
    top = line.rows[is_usual][np.argmax(np.gradient(profile)[is_usual])]
    depth = float(depth_at(top))
    sampled = log_depth(0.35 * depth), top + 0.45  # clear of the smooth model's transition
    return LevelLayers(np.array([0.0, depth]), np.exp(np.interp(sampled, line.rows, profile)), 0.0)
