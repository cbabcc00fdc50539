"""The blocks of a layered model, with what is expected of each before the picks are seen.

Each block's level and trend are as good as free. How far it wanders about them is a standard
deviation for each of a few scales, which the evidence then revises.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ttinv.arrays import Array
from ttinv.features.layers.model import Layers, block_name, interpolation
from ttinv.inversion.mappings import Linear, Logarithmic
from ttinv.inversion.space import Block
from ttinv.regularization.gaussian import Component, GaussianNorm, Measurements
from ttinv.units import Units

# Standard deviations, as shares of the starting value or of its logarithm.
_LEVEL = {"depth": 0.5, "velocity": 0.5, "growth": 1.5}
_TREND = {"depth": 0.3, "velocity": 0.03, "growth": 0.05}  # from the middle to either end
_SMOOTH = {"depth": 0.15, "velocity": 0.04, "growth": 0.15}
_ROUGH = {"depth": 0.05, "velocity": 0.02}
_USUAL_RISE = 0.12  # of velocity through the top layer, and in the others over the longest offset
_SMOOTH_RANGE = 0.2  # of the longest offset
_ROUGH_RANGE = 0.3  # of the same; its correlation is exponential, which allows steps


class Borehole(NamedTuple):
    """A known `depth` below the ground at `x`, of the top of `layer` (from 0; -1 is the last)."""

    x: float
    depth: float
    error: float
    layer: int


def layer_blocks(layers: Layers, boreholes: Sequence[Borehole], units: Units) -> tuple[Block, ...]:
    return tuple(_block(layers, kind, layer, boreholes, units) for kind, layer in layers.blocks)


def starting_model(layers: Layers) -> Array:
    """u, which is 0 but for the first layer's growth. That starts from the picks' curvature."""
    growth = np.log(layers.start.growth / _usual_growth(layers, 0)).clip(min=-1)
    parts = [
        np.full(layers.nodes[kind].size, growth if (kind, layer) == ("growth", 0) else 0.0)
        for kind, layer in layers.blocks
    ]
    return np.concatenate(parts)


def _usual_growth(layers: Layers, layer: int) -> float:
    return _USUAL_RISE / (layers.line.longest if layer else layers.start.tops[1])


def _block(
    layers: Layers, kind: str, layer: int, boreholes: Sequence[Borehole], units: Units
) -> Block:
    x = layers.nodes[kind]
    start = layers.start
    name = block_name(kind, layer)
    along = f"{kind}_node"
    lags = np.abs(x[:, None] - x) / layers.line.longest
    trend = np.linspace(-1, 1, x.size)
    broad = _LEVEL[kind] ** 2 + _TREND[kind] ** 2 * np.outer(trend, trend)
    components = [Component(_matern(lags / _SMOOTH_RANGE), _SMOOTH[kind], _SMOOTH[kind])]
    if kind in _ROUGH:
        components += [Component(np.exp(-lags / _ROUGH_RANGE), _ROUGH[kind], _ROUGH[kind])]
    norm = GaussianNorm(broad, tuple(components))
    if kind == "growth":
        mapping = Logarithmic(np.full(x.size, _usual_growth(layers, layer)))
        about = f"relative rise of velocity with depth in layer {layer + 1}"
        return Block(name, about, f"1/{units.length}", mapping, norm, dimension=along)
    if kind == "velocity":
        mapping = Logarithmic(np.full(x.size, start.velocities[layer]))
        lower, upper = (mapping.parameters(np.full(x.size, limit)) for limit in layers.limits)
        about = f"velocity of layer {layer + 1} at the starting depth of its top"
        return Block(name, about, units.velocity, mapping, norm, lower, upper, along)

    depth = start.tops[layer]
    relief = _relief(layers, depth) / depth
    known = [each for each in boreholes if each.layer % layers.count == layer]
    measured = None
    if known:
        places, depths, errors, _ = np.array(known).T
        rows = depth * interpolation(x, places).toarray() / errors[:, None]
        measured = Measurements(rows, (depths - depth) / errors)
    norm = GaussianNorm(broad + relief.T @ relief, norm.components, measured)
    about = f"depth of the top of layer {layer + 1}, before any pinch-out"
    return Block(
        name, about, units.length, Linear(np.full(x.size, depth), depth), norm, dimension=along
    )


def _matern(lags: Array) -> Array:
    """Matern's correlation of order 5/2."""
    scaled = np.sqrt(5) * lags
    return (1 + scaled + scaled**2 / 3) * np.exp(-scaled)


def _relief(layers: Layers, depth: float) -> Array:
    """The ground's broad and its fine relief, each of which an interface may follow or not."""
    x = layers.nodes["depth"]
    ground = np.interp(x, layers.line.x, layers.line.ground)
    ground -= ground.mean()
    window = np.exp(-(((x[:, None] - x) / (2 * depth)) ** 2))
    slope = np.polyval(np.polyfit(x - x[0], ground, 1), x - x[0])
    broad = slope + window @ (ground - slope) / window.sum(axis=1)
    return np.array([broad, ground - broad])
