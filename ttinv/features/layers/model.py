"""Layers under a line: interfaces that never cross, between velocities that vary smoothly.

A layer's velocity is `V(x) (1 + g(x) d) / (1 + g(x) d0)` at the depth d below the ground, where d0
is the depth of its top at the start. V, g and the interfaces' depths are the blocks. Each is linear
between its own even nodes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import expit

from ttinv.arrays import Array, Sparse
from ttinv.features.layers.arcs import APEX, DEPTH, GRADIENT, INTERCEPT, LayeredMedium
from ttinv.features.layers.intercepts import LevelLayers
from ttinv.features.layers.rays import LayerGraph, Line, MirroredGraph, Paths, layer_graph
from ttinv.inversion.space import Values

_PINCH = 0.03  # the share of its starting thickness over which a layer's pinch-out is rounded
_BOTTOMLESS = 1e3  # the base of the last layer, in longest offsets
_MOST_NODES = {"depth": 80, "velocity": 40, "growth": 6}  # in the longest offset


def block_name(kind: str, layer: int) -> str:
    """Layers count from 0, and their names from 1. A "depth" is that of the layer's top."""
    return f"layer_{layer + 1}_{kind}"


def interpolation(nodes: Array, x: Array) -> Sparse:
    """The (x, nodes) matrix of linear interpolation, level beyond the ends."""
    place = np.interp(x, nodes, np.arange(nodes.size))
    left = np.minimum(place.astype(int), nodes.size - 2)
    weights = np.column_stack([1 + left - place, place - left]).ravel()
    columns = np.column_stack([left, left + 1]).ravel()
    return sparse.csr_array((weights, columns, 2 * np.arange(x.size + 1)), (x.size, nodes.size))


@dataclass(frozen=True)
class Columns:
    """The layers at some x: arrays of (layers, x). See `LayeredMedium`.

    `derivative` is that of the fields INTERCEPT, GRADIENT, APEX and DEPTH, flattened in this
    order, by all the blocks' values.
    """

    tops: Array
    intercept: Array
    gradient: Array
    apex: Array
    derivative: Sparse


@dataclass(frozen=True)
class Layers:
    """The layers of a `line`, which `start` level. Velocity is kept within `limits`."""

    line: Line
    start: LevelLayers
    limits: tuple[float, float] = (0.0, np.inf)
    mirrored: bool = False  # whether rays are traced with x reversed

    @property
    def count(self) -> int:
        return self.start.tops.size

    @cached_property
    def blocks(self) -> list[tuple[str, int]]:
        """The kind and the layer of each block, in the model space's order."""
        pairs = [(kind, layer) for layer in range(self.count) for kind in _MOST_NODES]
        return pairs[1:]  # the top of the first layer is the ground

    @cached_property
    def nodes(self) -> dict[str, Array]:
        """The x of each kind's nodes, no closer than the sensors are on average."""
        x = self.line.x
        stations = np.unique(self.line.sensor_column).size
        spreads = (x[-1] - x[0]) / self.line.longest
        return {
            kind: np.linspace(x[0], x[-1], max(min(round(most * spreads), stations), 2))
            for kind, most in _MOST_NODES.items()
        }

    @cached_property
    def _graph(self) -> LayerGraph | MirroredGraph:
        return (MirroredGraph.of if self.mirrored else layer_graph)(self.line, self.count)

    def _along(self, values: Values, kind: str, x: Array) -> list[Array]:
        layers = range(kind == "depth", self.count)
        return [np.interp(x, self.nodes[kind], values[block_name(kind, each)]) for each in layers]

    def tops(self, values: Values, x: Array) -> tuple[Array, Array]:
        """The depth of each layer's top, and the share by which it follows its own block.

        An interface that would rise through the one above follows that one instead.
        """
        tops = np.zeros((self.count, x.size))
        own = np.zeros(tops.shape)
        for layer, depth in enumerate(self._along(values, "depth", x), 1):
            width = _PINCH * (self.start.tops[layer] - self.start.tops[layer - 1])
            thickness = (depth - tops[layer - 1]) / width
            tops[layer] = tops[layer - 1] + width * np.logaddexp(0, thickness)
            own[layer] = expit(thickness)
        return tops, own

    def velocity(
        self, values: Values, x: Array, depths: Array, layer: Array | None = None
    ) -> Array:
        """At (rows, x) `depths`: of the layers that hold them, or of the given ones."""
        if layer is None:
            layer = np.sum(depths > self.tops(values, x)[0][1:, None], axis=0)
        speed, growth = (
            np.take_along_axis(np.array(self._along(values, kind, x)), layer, axis=0)
            for kind in ("velocity", "growth")
        )
        velocity = speed * (1 + growth * depths) / (1 + growth * self.start.tops[layer])
        return velocity.clip(*self.limits)

    def either_side(self, values: Values, x: Array, layer: int) -> Array:
        """The velocity just above and just below the top of a layer, (2, x)."""
        depths = self.tops(values, x)[0][[layer, layer]]
        return self.velocity(values, x, depths, np.repeat([[layer - 1], [layer]], x.size, axis=1))

    def jumps(self, values: Values) -> Array:
        """For each interface, the median along the line of the velocity below over that above."""
        sides = [self.either_side(values, self.line.x, layer) for layer in range(1, self.count)]
        return np.array([np.median(below / above) for above, below in sides])

    def columns(self, values: Values, x: Array) -> Columns:
        tops, own = self.tops(values, x)
        speed = np.array(self._along(values, "velocity", x))
        growth = np.array(self._along(values, "growth", x))
        factor = 1 / (1 + growth * self.start.tops[:, None])
        intercept = speed * factor
        weights = {kind: interpolation(nodes, x) for kind, nodes in self.nodes.items()}
        entries = []
        first = 0
        for kind, layer in self.blocks:
            if kind == "velocity":
                slopes = {
                    (INTERCEPT, layer): factor[layer],
                    (GRADIENT, layer): factor[layer] * growth[layer],
                }
            elif kind == "growth":
                slopes = {
                    (INTERCEPT, layer): -self.start.tops[layer] * (intercept * factor)[layer],
                    (GRADIENT, layer): (intercept * factor)[layer],
                    (APEX, layer): -(growth[layer] ** -2),
                }
            else:
                slopes = {
                    (DEPTH, lower): own[layer] * np.prod(1 - own[layer + 1 : lower + 1], axis=0)
                    for lower in range(layer, self.count)
                }
            for (field, row), slope in slopes.items():
                rows = (field * self.count + row) * x.size + np.arange(x.size).repeat(2)
                entries.append(
                    (slope.repeat(2) * weights[kind].data, rows, first + weights[kind].indices)
                )
            first += self.nodes[kind].size
        data, rows, places = (np.concatenate(parts) for parts in zip(*entries, strict=True))
        derivative = sparse.csr_array(
            (data, (rows, places)), ((4 * self.count + 1) * x.size, first)
        )
        return Columns(tops, intercept, intercept * growth, 1 / growth, derivative)

    def trace(self, values: Values) -> tuple[Paths, Sparse]:
        """The rays, and the Jacobian of their times by all the blocks' values."""
        line = self.line
        at = self.columns(values, line.x)
        tops = np.vstack([at.tops, at.tops[-1] + _BOTTOMLESS * line.longest])
        medium = LayeredMedium(
            line.x, line.ground, tops, at.intercept, at.gradient, at.apex, *self.limits
        )
        paths = self._graph.trace(medium)
        return paths, paths.chains @ (paths.slopes @ at.derivative)
