"""What geology leads one to expect under a line, before the picks are seen.

Soil stiffens as a power of depth, so the cover's ln v rises in a straight line with the vertical
coordinate. Rock stiffens slowly. Each unit has its own texture, whose features grow with depth, and
a skin just below the geophones varies from one geophone to the next. The top of a layer is rough.
A cover of clay or of compacted fill is different: it is nearly uniform, and has its own prior.

Lengths are fractions of the longest offset. Standard deviations of velocity are those of ln v, and
those of a top are in the vertical coordinate, so both are roughly relative changes.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ttinv.base.arrays import Array, unique_points
from ttinv.inversion.reference import fitted_profile
from ttinv.models.ground.fields import Chain, Field, depth_modes
from ttinv.models.ground.intercepts import LevelLayers
from ttinv.models.ground.line import DEPTH_SHIFT, Line, depth_at, log_depth
from ttinv.models.ground.model import UNSEEN, Condition, Delay, GroundModel, Quantities

_STIFFENING = 0.27  # the usual power of depth in the velocity of granular soil
_UNIFORM_RISE = 0.1, 0.11  # the mean and the std of the rise of ln v through a uniform cover
_ROCK_STIFFENING = 0.08  # the same for a layer, with depth counted from a tenth of an offset higher
_TEXTURE_STD = 0.08
_ROUGHEST = 1.5  # the largest factor on a texture; more would be another unit, or bad picks
_TAIL = 0.15  # the share of its slope that a smooth profile keeps below the deepest rays
_TRIGGER_STD = 0.01  # as a share of the median time
_FREE_DELAY_STD = 1.0


class Texture(NamedTuple):
    """The `spacing` of the knots of a cover's texture, its `reach`, and its `largest` size."""

    spacing: float
    reach: float
    largest: float


_SOIL = Texture(0.05, 0.12, _ROUGHEST)
_SOIL_WITH_BLOCKS = Texture(0.035, 0.07, 2.5)


class Shape(NamedTuple):
    """A kind of ground: its number of `interfaces`, the prior of their widths, and its cover.

    A width is log-normal, with the median `width` and the standard deviation `spread`. A cover
    without a `texture` is nearly uniform.
    """

    interfaces: int
    width: float = 0.04
    spread: float = 1.2
    texture: Texture | None = _SOIL

    @property
    def name(self) -> str:
        if not self.interfaces:
            return "smooth ground"
        layers = f"{self.interfaces + 1} layers"
        if self.texture is None:
            return f"{layers} with a uniform cover"
        return f"{layers} with a gradual interface" if self == GRADUAL else layers


SMOOTH = Shape(0)
GRADUAL = Shape(1, 0.2, 0.5)
SHARP = Shape(1, 0.025, 0.8, _SOIL_WITH_BLOCKS)
UNIFORM = Shape(1, 0.02, 0.6, texture=None)


def shapes_with(layers: int) -> list[Shape]:
    """Return the shapes of ground that are tried for this number of layers."""
    few = {1: [SMOOTH], 2: [GRADUAL, SHARP, UNIFORM]}
    return few.get(layers) or [Shape(layers - 1), UNIFORM._replace(interfaces=layers - 1)]


class KnownDepth(NamedTuple):
    """The known `depth` at `x` of an `interface`, counted from 1, or else of the deepest."""

    x: float
    depth: float
    error: float
    interface: int | None


@dataclass(frozen=True)
class Knowledge:
    """What the user says of the ground, in the line's frame. See `GroundModel`.

    `delays` names the kinds of delay that are solved for without any prior.
    """

    limits: tuple[float, float] = (-np.inf, np.inf)
    fixed: Array | None = None
    delays: tuple[str, ...] = ()
    boreholes: tuple[KnownDepth, ...] = ()


def ground_model(
    line: Line, shape: Shape, known: Knowledge, layers: LevelLayers | None
) -> GroundModel:
    """Return the prior of one `shape` of ground, whose mean has the level `layers`, if any."""
    means, fields = _layered(line, shape, layers) if layers else _smooth(line, bool(known.delays))
    if shape.texture:
        fields.append(_skin(line))
    means["texture"] = np.zeros(1)
    on_nodes = {name: values + np.zeros((line.x.size, 1)) for name, values in means.items()}
    delays = _delays(line, known.delays)
    model = GroundModel(line, shape.interfaces, on_nodes, fields, delays, known.limits, known.fixed)
    boreholes = [_at_borehole(model, each) for each in known.boreholes if layers]
    return replace(model, conditions=[*_no_common_trigger(delays), *boreholes])


def _skin(line: Line) -> Field:
    """Return the field of loose topsoil, which can change from one geophone to the next."""
    modes = 0.05 * np.exp(-depth_at(line.rows) / 0.005)[:, None]
    return Field.along(line.x, "skin", "texture", modes, max(0.008, 0.6 * line.spacing), 0.015, 28)


def _below(line: Line, top: float) -> Array:
    """Return each row's share of the ground below a rough boundary near the coordinate `top`."""
    return expit((line.rows - top) / 0.2)


def _cover(
    line: Line, rows: Array, stds: tuple[float, float], texture: Texture, base: float
) -> list[Field]:
    """Return the fields of the cover, whose `texture` fades out below the coordinate `base`.

    Its profile is a function of `rows`. `stds` are those of the profile's slope and of its bends.
    """
    level = np.ones((rows.size, 1))
    trend = np.column_stack([0.5 * level, stds[0] * rows])
    modes = _TEXTURE_STD * depth_modes(line.rows, 0.5, 1 - _below(line, base))
    along = max(texture.spacing, line.spacing), texture.reach, texture.largest
    return [
        Field.constant(line.x, "cover trend", "cover", trend),
        Field.constant(line.x, "cover profile", "cover", stds[1] * depth_modes(rows, 1.0)),
        Field.along(line.x, "cover changes", "cover", 0.12 * level, 0.125, 0.6, _ROUGHEST),
        Field.along(line.x, "cover texture", "cover", modes, *along, has_detail=True),
    ]


def _uniform_cover(line: Line, thickness: float) -> tuple[Array, list[Field]]:
    """Return the mean change of ln v from the middle of a nearly uniform cover, and its fields.

    First arrivals hardly see a gentle gradient, and cannot see a fall. The gradient is therefore
    not fitted, but it varies in the draws.
    """
    mean, std = _UNIFORM_RISE
    below_middle = np.minimum(depth_at(line.rows) / thickness, 1) - 0.5
    level = np.ones((below_middle.size, 1))
    return mean * below_middle, [
        Field.constant(line.x, "cover level", "cover", 0.5 * level),
        Field.constant(line.x, UNSEEN, "cover", std * below_middle[:, None]),
        Field.along(line.x, "cover changes", "cover", 0.04 * level, 0.06, 0.4, 2),
    ]


def _deep_texture(line: Line, quantity: str, top: float) -> Field:
    """Return the broad texture of firm ground, which fades out above the coordinate `top`."""
    modes = _TEXTURE_STD * depth_modes(line.rows, 1.0, _below(line, top))
    return Field.along(
        line.x,
        f"{quantity} deep texture",
        quantity,
        modes,
        max(0.07, line.spacing),
        0.3,
        _ROUGHEST,
        True,
    )


def _smooth(line: Line, with_offset: bool) -> tuple[Quantities, list[Field]]:
    """Return the means and the fields of ground without interfaces.

    Velocity rises as a power of depth to that of the fastest arrivals, and then levels off.
    """
    profile = fitted_profile(line.offsets, line.times, with_offset)
    near = line.offsets <= np.quantile(line.offsets, 0.06)
    direct = np.inf if with_offset else np.median(line.offsets[near] / line.times[near])
    top = np.log(min(direct, 1.2 * profile.top))
    rise = np.log(profile.velocity(np.array(profile.depth))) - top
    knee = float(log_depth(profile.depth))
    levelled = -np.logaddexp(-4 * line.rows, -4 * (knee + 0.1)) / 4
    rows = (1 - _TAIL) * (levelled - levelled[0]) + _TAIL * line.rows
    base = min(knee, 1.6)
    fields = [*_cover(line, rows, (0.2, 0.3), _SOIL, base), _deep_texture(line, "cover", base)]
    mean = top + max(rise, 0.1) / max(knee, 0.5) * rows
    # A cover that thickens and thins moves the upper part of the profile down and up.
    shift = 0.12 * np.gradient(mean, line.rows) * (1 - _below(line, base - 0.5))
    spacing = max(0.01, 0.6 * line.spacing)
    fields.append(Field.along(line.x, "cover thickness", "cover", shift[:, None], spacing, 0.1, 7))
    return {"cover": mean}, fields


def _layered(line: Line, shape: Shape, start: LevelLayers) -> tuple[Quantities, list[Field]]:
    """Return the means and the fields of ground with interfaces, about the level layers `start`."""
    middle = start.tops[1] / 2
    at_middle = np.log(start.velocities[0] * (1 + start.growth * middle))
    tops = log_depth(start.tops)
    if shape.texture is None:
        rise, fields = _uniform_cover(line, start.tops[1])
    else:
        rise = _STIFFENING * (line.rows - log_depth(0.9 * middle))
        fields = _cover(line, line.rows, (0.1, 0.05), shape.texture, tops[1] + 0.7)
    means = {"cover": at_middle + rise}
    one = np.ones((1, 1))
    spacing = max(0.015, 0.7 * line.spacing)
    for k in range(1, shape.interfaces + 1):
        top, width, layer = (f"{name} {k}" for name in ("top", "width", "layer"))
        rise = np.log((depth_at(line.rows) + 0.1) / (start.tops[k] + 0.1))
        trend = np.column_stack([np.full(rise.size, 0.5), 0.1 * rise])
        # A water table or a soil horizon is smoother than the top of the rock can be.
        roughest = 2.5 if k == shape.interfaces else 1.0
        means[top] = tops[k : k + 1]
        means[width] = np.log([shape.width])
        means[layer] = np.log(start.velocities[k]) + _ROCK_STIFFENING * rise
        fields += [
            Field.constant(line.x, f"{top} level", top, 0.6 * one),
            Field.along(line.x, f"{top} relief", top, 0.33 * one, spacing, 0.45, roughest, True),
            Field.constant(line.x, width, width, shape.spread * one),
            Field.constant(line.x, f"{layer} trend", layer, trend),
            _deep_texture(line, layer, tops[k] - 1.2),
        ]
    return means, fields


def _delays(line: Line, kinds: tuple[str, ...]) -> list[Delay]:
    """Return the delays of the user's `kinds`. Sources that have none get a trigger error."""

    def delay(name: str, sensors: Array, std: float, reach: float = 0.0) -> Delay:
        places, groups = unique_points(sensors)
        return Delay(
            Chain(name, places[:, 0], reach, 1, np.inf if name == "trigger" else None), groups, std
        )

    free = "source" in kinds
    delays = [
        delay("source", line.sources, _FREE_DELAY_STD)
        if free
        else delay("trigger", line.sources, _TRIGGER_STD)
    ]
    if "receiver" in kinds:
        delays.append(delay("receiver", line.receivers, _FREE_DELAY_STD))
    if "offset" in kinds:  # a chain that cannot change keeps the matrices banded
        delays.append(delay("offset", line.sources * [1, 0], _FREE_DELAY_STD, reach=1e7))
    return delays


def _no_common_trigger(delays: list[Delay]) -> list[Condition]:
    """Return the conditions that the trigger errors of each spread average 0.

    A delay that all shots share cannot be told from a thin slow skin.
    """
    if (chain := delays[0].chain).name != "trigger":
        return []
    along = chain.places - chain.places[0]
    spreads = max(round(along[-1]), 1)
    spread = np.minimum((along * spreads / (along[-1] or 1)).astype(int), spreads - 1)
    return [Condition({"trigger": 10.0 * (spread == each)}, 0.0) for each in np.unique(spread)]


def _at_borehole(model: GroundModel, borehole: KnownDepth) -> Condition:
    """Return the condition that an interface passes through its known depth."""
    line = model.line
    top = f"top {borehole.interface or model.interfaces}"
    x = np.array([borehole.x])
    row = np.interp(borehole.depth, line.at_columns(line.depths, x)[0], line.rows)
    error = max(borehole.error / (borehole.depth + DEPTH_SHIFT), 1e-4)
    weights = {
        field.chain.name: field.modes.item() * line.at_columns(field.spline_matrix, x)[0] / error
        for field in model.fields
        if field.quantity == top
    }
    return Condition(weights, (row - model.means[top][0, 0]) / error)
