"""What geology leads one to expect under a line, before the picks are seen.

Soil stiffens as a power of depth, so the cover's ln v rises in a straight line with the vertical
coordinate. Rock stiffens slowly. Each unit has its own texture, whose features grow with depth, and
a skin just below the geophones varies from one geophone to the next. The top of a layer is rough.
A cover of clay or of compacted fill is different: it is nearly uniform, and has its own prior.

The numbers, with their units and reasons, are in `beliefs`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ttinv.base.arrays import Array, unique_points
from ttinv.base.nodes import linear_basis
from ttinv.inversion.reference import fitted_profile
from ttinv.models.ground.beliefs import (
    BOUNDARY_ROWS,
    COVER,
    ERRORS,
    LAYER,
    LEVEL_STD,
    ROUGHEST,
    SMOOTH_GROUND,
    TEXTURE_STD,
    UNIFORM_COVER,
    CoverPrior,
    SmoothPrior,
    Variation,
)
from ttinv.models.ground.fields import Chain, Field, depth_modes
from ttinv.models.ground.intercepts import LevelLayers
from ttinv.models.ground.line import DEPTH_SHIFT, Line, depth_at, log_depth
from ttinv.models.ground.model import Condition, Delay, GroundModel, Quantities


class Texture(NamedTuple):
    """The `spacing`, `reach` and `largest` size of a cover's texture, as in a `Variation`."""

    spacing: float
    reach: float
    largest: float


_SOIL = Texture(0.05, 0.12, ROUGHEST)  # lenses of about a tenth of the spread
_SOIL_WITH_BLOCKS = Texture(0.035, 0.07, 2.5)  # smaller and stronger, as boulders above rock are


class Shape(NamedTuple):
    """A kind of ground: its number of `interfaces`, the prior of their widths, and its cover.

    A width is log-normal, with the median `width` in rows and the std `spread` of its logarithm.
    By default the width is left open. A cover without a `texture` is nearly uniform.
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
GRADUAL = Shape(1, 0.2, 0.5)  # a weathered zone, through which soil passes into rock
SHARP = Shape(1, 0.025, 0.8, _SOIL_WITH_BLOCKS)  # soil on fresh rock
UNIFORM = Shape(1, 0.02, 0.6, texture=None)  # clay or fill on fresh rock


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


def _varying(
    line: Line, name: str, quantity: str, pattern: Array, how: Variation, has_detail: bool = False
) -> Field:
    """Return a field with this `pattern` in depth, as (rows, modes), that varies along the line."""
    spacing = max(how.spacing, how.geophones * line.spacing)
    modes = how.std * pattern
    return Field.along(line.x, name, quantity, modes, spacing, how.reach, how.largest, has_detail)


def _skin(line: Line) -> Field:
    """Return the field of loose topsoil, which can change from one geophone to the next."""
    pattern = np.exp(-depth_at(line.rows) / COVER.skin_depth)[:, None]
    return _varying(line, "skin", "texture", pattern, COVER.skin)


def _below(line: Line, top: float) -> Array:
    """Return each row's share of the ground below a rough boundary near the coordinate `top`."""
    return expit((line.rows - top) / BOUNDARY_ROWS)


def _cover(
    line: Line, rows: Array, profile: CoverPrior | SmoothPrior, texture: Texture, base: float
) -> list[Field]:
    """Return the fields of the cover, whose `texture` fades out below the coordinate `base`.

    Its `profile` is a function of `rows`.
    """
    level = np.ones((rows.size, 1))
    trend = np.column_stack([LEVEL_STD * level, profile.stiffening_std * rows])
    bends = profile.bend_std * depth_modes(rows, COVER.bend_rows)
    features = depth_modes(line.rows, COVER.texture_rows, 1 - _below(line, base))
    variation = Variation(TEXTURE_STD, *texture, geophones=1.0)
    return [
        Field.constant(line.x, "cover trend", "cover", trend),
        Field.constant(line.x, "cover profile", "cover", bends),
        _varying(line, "cover changes", "cover", level, COVER.changes),
        _varying(line, "cover texture", "cover", features, variation, has_detail=True),
    ]


def _uniform_cover(line: Line, thickness: float) -> tuple[Array, list[Field]]:
    """Return the mean change of ln v from the middle of a nearly uniform cover, and its fields."""
    below_middle = np.minimum(depth_at(line.rows) / thickness, 1) - 0.5
    level = np.ones((below_middle.size, 1))
    return UNIFORM_COVER.rise * below_middle, [
        Field.constant(line.x, "cover level", "cover", LEVEL_STD * level),
        Field.constant(
            line.x, "cover rise", "cover", UNIFORM_COVER.rise_std * below_middle[:, None]
        ),
        _varying(line, "cover changes", "cover", level, UNIFORM_COVER.changes),
    ]


def _deep_texture(line: Line, quantity: str, top: float) -> Field:
    """Return the broad texture of firm ground, which fades out above the coordinate `top`."""
    features = depth_modes(line.rows, LAYER.texture_rows, _below(line, top))
    name = f"{quantity} deep texture"
    return _varying(line, name, quantity, features, LAYER.texture, has_detail=True)


def _smooth(line: Line, with_offset: bool) -> tuple[Quantities, list[Field]]:
    """Return the means and the fields of ground without interfaces.

    Velocity rises as a power of depth to that of the fastest arrivals, and then levels off.
    """
    prior = SMOOTH_GROUND
    profile = fitted_profile(line.offsets, line.times, with_offset)
    near = line.offsets <= np.quantile(line.offsets, prior.direct_share)
    direct = np.inf if with_offset else np.median(line.offsets[near] / line.times[near])
    top = np.log(min(direct, prior.fastest_top * profile.top))
    rise = np.log(profile.velocity(np.array(profile.depth))) - top
    knee, sharpness = float(log_depth(profile.depth)), prior.knee_sharpness
    levelled = -np.logaddexp(-sharpness * line.rows, -sharpness * (knee + prior.knee_rows))
    levelled /= sharpness
    rows = (1 - prior.tail) * (levelled - levelled[0]) + prior.tail * line.rows
    base = min(knee, prior.deepest_base)
    fields = [*_cover(line, rows, prior, _SOIL, base), _deep_texture(line, "cover", base)]
    mean = top + max(rise, prior.least_rise) / max(knee, prior.least_rows) * rows
    # A cover that thickens and thins moves the upper part of the profile down and up.
    shift = np.gradient(mean, line.rows) * (1 - _below(line, base - prior.thickness_rows))
    fields.append(_varying(line, "cover thickness", "cover", shift[:, None], prior.thickness))
    return {"cover": mean}, fields


def _layered(line: Line, shape: Shape, start: LevelLayers) -> tuple[Quantities, list[Field]]:
    """Return the means and the fields of ground with interfaces, about the level layers `start`."""
    middle = start.tops[1] / 2
    at_middle = np.log(start.velocities[0] * (1 + start.growth * middle))
    tops = log_depth(start.tops)
    if shape.texture is None:
        rise, fields = _uniform_cover(line, start.tops[1])
    else:
        rise = COVER.stiffening * (line.rows - log_depth(COVER.mean_depth * middle))
        fields = _cover(line, line.rows, COVER, shape.texture, tops[1] + COVER.overlap_rows)
    means = {"cover": at_middle + rise}
    one = np.ones((1, 1))
    for k in range(1, shape.interfaces + 1):
        top, width, layer = (f"{name} {k}" for name in ("top", "width", "layer"))
        rise = np.log((depth_at(line.rows) + LAYER.overburden) / (start.tops[k] + LAYER.overburden))
        trend = np.column_stack([np.full(rise.size, LEVEL_STD), LAYER.stiffening_std * rise])
        relief = LAYER.relief
        if k < shape.interfaces:
            relief = relief._replace(largest=LAYER.upper_relief)
        means[top] = tops[k : k + 1]
        means[width] = np.log([shape.width])
        means[layer] = np.log(start.velocities[k]) + LAYER.stiffening * rise
        fields += [
            Field.constant(line.x, f"{top} level", top, LAYER.top_std * one),
            _varying(line, f"{top} relief", top, one, relief, has_detail=True),
            Field.constant(line.x, width, width, shape.spread * one),
            Field.constant(line.x, f"{layer} trend", layer, trend),
            _deep_texture(line, layer, tops[k] - LAYER.overlap_rows),
            *_levelling(line, top, start.tops[k]),
        ]
    return means, fields


def _levelling(line: Line, top: str, depth: float) -> list[Field]:
    """Return the field that lets a `top` stay level under hills and slopes, as water does.

    Its pattern follows the height of the ground above its surroundings.
    """
    pattern = log_depth(np.maximum(depth + line.heights, depth / 4)) - log_depth(depth)
    if np.abs(pattern).max() < 1e-3:
        return []
    field = Field.constant(line.x, f"{top} levelling", top, np.full((1, 1), LAYER.levelling))
    return [replace(field, splines=field.splines * pattern[:, None])]


def _delays(line: Line, kinds: tuple[str, ...]) -> list[Delay]:
    """Return the delays of the user's `kinds`. Sources that have none get a trigger error."""

    def delay(name: str, sensors: Array, std: float, reach: float = 0.0) -> Delay:
        places, groups = unique_points(sensors)
        return Delay(
            Chain(name, places[:, 0], reach, 1, np.inf if name == "trigger" else None), groups, std
        )

    free = "source" in kinds
    delays = [
        delay("source", line.sources, ERRORS.free_delay_std)
        if free
        else delay("trigger", line.sources, ERRORS.trigger_std)
    ]
    if "receiver" in kinds:
        delays.append(delay("receiver", line.receivers, ERRORS.free_delay_std))
    if "offset" in kinds:  # a chain that cannot change keeps the matrices banded
        delays.append(delay("offset", line.sources * [1, 0], ERRORS.free_delay_std, reach=1e7))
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
    shares = linear_basis(line.x, x).matrix.toarray()[0]
    weights = {
        field.chain.name: field.modes.item() * (shares @ field.spline_matrix) / error
        for field in model.fields
        if field.quantity == top
    }
    return Condition(weights, (row - model.means[top][0, 0]) / error)
