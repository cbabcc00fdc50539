"""One model of the ground under a line: a cover, any number of layers, and texture throughout.

With the vertical coordinate u = ln(1 + depth / shift) and the logistic function S,

    f_0 = cover(x, u)
    f_k = f_(k-1) + S((u - top_k(x)) / width_k(x)) (layer_k(x, u) - f_(k-1))
    ln v = f_K + texture(x, u).

Each quantity on the right, and the logarithm of each width, is a mean plus random fields. A width
near 0 makes a sharp top, such as bedrock or a water table, and a large width a gradual one, such
as saprolite. An interface that rises above the one before it pinches that layer out, and one that
rises above the ground makes an outcrop. Without interfaces ln v is linear in the parameters.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.models.ground.fields import Chain, Field, Parameters
from ttinv.models.ground.line import Line, Points

_BLUR = 0.3  # of a row or a cell: the least width, with which times follow an interface smoothly
_WIDEST = 1.0  # the logarithm of a width beyond which an interface is only a gentle gradient
_NEGLIGIBLE = 1e-4  # a smaller share of a layer is left out of sparse matrices
_EXTREME = 8.0  # bounds ln v in wild trial steps, which would otherwise overflow
Quantities = dict[str, Array]  # each has the shape (columns, rows), or (columns, 1)


class Traced(NamedTuple):
    """The picks' `times` without delays. `matrix` gives their derivative by the nodes' slowness."""

    times: Array
    matrix: Callable[[], Sparse]


Trace = Callable[[Array], Traced]  # from the parameters


class Delay(NamedTuple):
    """Unknown times that add to groups of picks. `groups` holds each pick's place in the chain."""

    chain: Chain
    groups: Array
    std: float


class Condition(NamedTuple):
    """A measurement, in units of its error, of a weighted sum of the parameters of some chains.

    `weights` holds, by the name of each chain, a weight for each of the chain's places.
    """

    weights: dict[str, Array]
    value: float


class Channels(NamedTuple):
    """Every mode of every field, in the arrays that the Jacobian's kernel takes.

    At a column, a channel is the sum of three parameters, with the `indices` and the `weights`
    that these (columns, channels, 3) arrays hold.
    """

    indices: Array
    weights: Array


@dataclass(frozen=True)
class GroundModel:
    """The prior of the ground under a `line`, with so many `interfaces`.

    `means` holds the mean of each quantity. ln v is kept within `limits`, and has the value in
    `fixed` wherever that is not NaN. Each of the `conditions` is a linear measurement.
    """

    line: Line
    interfaces: int
    means: Quantities
    fields: Sequence[Field]
    delays: Sequence[Delay]
    limits: tuple[float, float] = (-np.inf, np.inf)
    fixed: Array | None = None
    conditions: Sequence[Condition] = ()

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters(
            [each.chain for each in self.fields] + [each.chain for each in self.delays]
        )

    @cached_property
    def channels(self) -> Channels:
        indices, weights = [], []
        for field in self.fields:
            knots = field.first_knot[:, None] + np.arange(3)
            indices.append(self.parameters.indices[field.chain.name][knots].transpose(0, 2, 1))
            weights.append(np.repeat(field.splines[:, None], field.chain.count, axis=1))
        return Channels(np.hstack(indices).astype(np.int32), np.hstack(weights).astype(np.float32))

    @cached_property
    def _modes(self) -> dict[str, tuple[Array, Array]]:
        """The channels of each quantity, and their modes as (channels, rows)."""
        owners = np.array([each.quantity for each in self.fields for _ in each.modes.T])
        return {
            name: (
                np.flatnonzero(owners == name),
                np.hstack([each.modes for each in self.fields if each.quantity == name]).T,
            )
            for name in self.means
            if name in owners
        }

    @cached_property
    def delay_matrix(self) -> Sparse:
        """The (picks, parameters) matrix that gives each pick's delay."""
        picks = np.arange(self.line.times.size)
        matrix = sparse.csr_array((picks.size, self.parameters.size))
        for delay in self.delays:
            columns = self.parameters.indices[delay.chain.name][delay.groups, 0]
            matrix += sparse.csr_array(
                (np.full(picks.size, delay.std), (picks, columns)), matrix.shape
            )
        return matrix

    def named(self, *starts: str) -> Array:
        """Return whether the name of each parameter's chain begins with one of the `starts`."""
        found = np.array([chain.name.startswith(starts) for chain in self.parameters.chains])
        return found[self.parameters.chain_numbers]

    def trigger_errors(self, parameters: Array) -> Array:
        """Return the trigger error of each pick's shot, or 0 if the shots' delays are free."""
        return self.delay_matrix @ (parameters * self.named("trigger"))

    @cached_property
    def measurements(self) -> tuple[Sparse, Array]:
        """The `conditions` as a matrix and as the values that `matrix @ parameters` should have."""
        matrix = sparse.lil_array((len(self.conditions), self.parameters.size))
        for row, condition in enumerate(self.conditions):
            for name, weights in condition.weights.items():
                matrix[row, self.parameters.indices[name][:, 0]] = weights
        return matrix.tocsr(), np.array([condition.value for condition in self.conditions])

    @cached_property
    def measured_precision(self) -> Sparse:
        """What the `conditions` add to the posterior's precision matrix."""
        matrix = self.measurements[0]
        return (matrix.T @ matrix).tocoo()

    @cached_property
    def _amplitudes(self) -> Sparse:
        """The matrix from the parameters to each channel's amplitude, column by column."""
        indices, weights = (each.ravel() for each in self.channels)
        starts = np.arange(0, indices.size + 1, 3)
        shape = starts.size - 1, self.parameters.size
        return sparse.csr_array((weights.astype(float), indices, starts), shape)

    def quantities(self, parameters: Array) -> Quantities:
        amplitudes = (self._amplitudes @ parameters).reshape(self.line.x.size, -1)
        return self.means | {
            name: self.means[name] + amplitudes[:, channels] @ modes
            for name, (channels, modes) in self._modes.items()
        }

    def blend(self, quantities: Quantities, points: Points | None = None) -> "Blend":
        """Return ln v at the nodes or at other `points`, ignoring limits and fixed values."""
        rows, heights = self.line.rows, self.line.rows[1]
        if points is not None:
            matrix, rows, heights = points
            quantities = {
                name: matrix @ np.broadcast_to(values, self.line.depths.shape).ravel()
                for name, values in quantities.items()
            }
        blended = quantities["cover"]
        transitions = []
        for k in range(1, self.interfaces + 1):
            own_width = np.exp(quantities[f"width {k}"].clip(max=_WIDEST))
            width = np.sqrt(own_width**2 + (_BLUR * heights) ** 2)
            place = (rows - quantities[f"top {k}"]) / width
            share = 0.5 + 0.5 * np.tanh(place / 2)  # the logistic function
            jump = quantities[f"layer {k}"] - blended
            blended = blended + share * jump
            transitions.append(Transition(share, jump, place, width, own_width))
        return Blend(blended + quantities["texture"], transitions)

    def _constrained(self, values: Array) -> Array:
        values = values.clip(*self.limits).clip(-_EXTREME, _EXTREME)
        return values if self.fixed is None else np.where(np.isnan(self.fixed), values, self.fixed)

    def slowness(self, parameters: Array) -> Array:
        """Return the slowness at the nodes, as (columns, rows)."""
        return np.exp(-self._constrained(self.blend(self.quantities(parameters)).values))

    def trace(self, parameters: Array) -> Traced:
        times, paths = self.line.tracer.paths(self.slowness(parameters))
        return Traced(times, paths.matrix)

    def times(self, parameters: Array) -> Array:
        """Return the time of each pick, with its delays."""
        return self.line.tracer.times(self.slowness(parameters)) + self.delay_matrix @ parameters

    def sensitivity(self, parameters: Array) -> Array:
        """Return the slowness's derivative by each channel, as (columns, rows, channels)."""
        blend = self.blend(self.quantities(parameters))
        constrained = self._constrained(blend.values)
        derivatives = blend.derivatives(-np.exp(-constrained) * (blend.values == constrained))
        result = np.empty((*constrained.shape, self.channels.indices.shape[1]), np.float32)
        first = 0
        for field in self.fields:
            own = result[..., first : first + field.chain.count]
            np.multiply(derivatives[field.quantity][..., None], field.modes, out=own)
            first += field.chain.count
        return result

    def basis(self, parameters: Array, points: Points) -> Sparse:
        """Return the derivative of ln v at the `points` by the parameters, without constraints."""
        blend = self.blend(self.quantities(parameters), points)
        derivatives = blend.derivatives(np.ones(points.rows.size))
        columns, size = self.line.x.size, self.parameters.size
        numbers = np.arange(self._amplitudes.shape[0]).reshape(columns, -1)
        total = sparse.csr_array((points.rows.size, size))
        for name, (channels, modes) in self._modes.items():
            amplitudes = self._amplitudes[numbers[:, channels].ravel()]
            by_row = np.broadcast_to(modes.T, (self.line.rows.size, channels.size))
            at_nodes = sparse.kron(sparse.eye_array(columns), by_row, format="csr")
            factors = np.where(np.abs(derivatives[name]) > _NEGLIGIBLE, derivatives[name], 0.0)
            total += sparse.diags_array(factors) @ points.matrix @ at_nodes @ amplitudes
        return total


class Transition(NamedTuple):
    """One interface at each point, before any deeper layer is blended in.

    `share` is that of the layer below, and `jump` the change of ln v across the interface. `place`
    is the distance below the top in units of the `width`, which is `own_width` after blurring.
    """

    share: Array
    jump: Array
    place: Array
    width: Array
    own_width: Array


class Blend(NamedTuple):
    """The `values` of ln v, and the `transitions` at the interfaces from the top down."""

    values: Array
    transitions: list[Transition]

    def derivatives(self, factor: Array) -> Quantities:
        """Return `factor` times the derivative of ln v by each quantity."""
        derivatives = {"texture": factor}
        for k, transition in reversed(list(enumerate(self.transitions, 1))):
            share, jump, place, width, own_width = transition
            by_top = -factor * jump * share * (1 - share) / width
            derivatives[f"layer {k}"] = factor * share
            derivatives[f"top {k}"] = by_top
            derivatives[f"width {k}"] = by_top * place * own_width**2 / width
            factor = factor * (1 - share)
        return derivatives | {"cover": factor}
