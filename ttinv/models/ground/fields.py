"""Gaussian random fields under a line, and the one vector of parameters that holds them all.

A field is a sum of depth modes, whose amplitudes vary along the line as quadratic B-splines:

    f(x, d) = sum over knots i and modes m of  y_im B_i(x) mode_m(d).

The modes are the leading eigenvectors of a covariance in depth. Along the line each mode's
coefficients form a Markov chain with an exponential correlation, so their precision matrix is
tridiagonal. The parameters of all fields are sorted by position, which keeps the rows of every
matrix short.

Reference: Rue and Held (2005), Gaussian Markov Random Fields, Chapman and Hall.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.base.nodes import Basis

_VARIANCE_KEPT = 0.975  # by the leading depth modes


@dataclass(frozen=True)
class Chain:
    """Parameters at the `places` along the line, `count` at each, that have unit variance.

    Their correlation falls by the factor e over the distance `reach`. If there is a `largest`
    size, the evidence chooses a factor up to that size on the chain's standard deviation. A
    parameter acts on the ground up to the distance `radius` from its place.
    """

    name: str
    places: Array
    reach: float
    count: int
    largest: float | None
    radius: float = 0.0

    @property
    def size(self) -> int:
        return self.places.size * self.count

    @property
    def whitening(self) -> Sparse:
        """The triangular matrix that turns the parameters into white noise, place by place."""
        linked = np.exp(-np.diff(self.places) / self.reach) if self.reach else 0 * self.places[1:]
        gain = np.append(1, 1 / np.sqrt(1 - linked**2))
        along = sparse.diags_array(gain) - sparse.diags_array(linked * gain[1:], offsets=-1)
        return sparse.kron(along, sparse.eye_array(self.count), format="csr")


@dataclass(frozen=True)
class Field:
    """A random field that adds to one `quantity` of the model, such as the cover's ln(velocity).

    `modes` has the shape (rows, modes), and includes the field's standard deviation. `splines`
    holds the values of the three B-splines that reach each column, of which `first_knot` is the
    first. A field `has_detail` if the ground that it stands for also varies between its knots.
    """

    chain: Chain
    quantity: str
    modes: Array
    first_knot: Array
    splines: Array
    has_detail: bool = False

    @classmethod
    def along(
        cls,
        x: Array,
        name: str,
        quantity: str,
        modes: Array,
        spacing: float,
        reach: float,
        largest: float | None,
        has_detail: bool = False,
    ) -> "Field":
        """Return a field on the columns `x`, which start at 0, with knots about `spacing` apart."""
        spans = max(round(x[-1] / spacing + 0.01), 1)
        place = x / x[-1] * spans
        first = np.minimum(place.astype(int), spans - 1)
        share = place - first
        splines = np.column_stack([(1 - share) ** 2 / 2, 0.5 + share - share**2, share**2 / 2])
        knots = (np.arange(spans + 2) - 0.5) * x[-1] / spans
        return cls(
            Chain(name, knots, reach, modes.shape[1], largest, 1.5 * x[-1] / spans),
            quantity,
            modes,
            first,
            splines,
            has_detail,
        )

    @classmethod
    def constant(cls, x: Array, name: str, quantity: str, modes: Array) -> "Field":
        """Return a field of a fixed size that changes only over many spreads."""
        return cls.along(x, name, quantity, modes, 1 / 3, 30.0, None)

    @property
    def spacing(self) -> float:
        return float(self.chain.places[1] - self.chain.places[0])

    @property
    def spline_matrix(self) -> Sparse:
        """The value of every B-spline at every column, as (columns, knots)."""
        knots = self.first_knot[:, None] + np.arange(3)
        return Basis(knots, self.splines, self.chain.places.size).matrix

    @property
    def unresolved_std(self) -> Array:
        """Each row's standard deviation of the detail that the splines and modes leave out."""
        share = 0.5 * self.spacing / self.chain.reach + (1 - _VARIANCE_KEPT) * (
            self.chain.count > 1
        )
        return np.sqrt(share * np.sum(self.modes**2, axis=1))


def depth_modes(rows: Array, reach: float, share: Array | float = 1.0) -> Array:
    """Return the modes, as (rows, modes), of a Matern field of order 3/2.

    Its variance in each row is `share`, which lets the field fade out where it has no effect.
    """
    lags = np.sqrt(3) * np.abs(rows[:, None] - rows) / reach
    values, vectors = linalg.eigh((1 + lags) * np.exp(-lags) * np.sqrt(np.outer(share, share)))
    values, vectors = values[::-1], vectors[:, ::-1]
    count = np.searchsorted(np.cumsum(values), _VARIANCE_KEPT * values.sum()) + 1
    signs = np.sign(np.exp(np.linspace(0, 1, rows.size)) @ vectors[:, :count])
    return vectors[:, :count] * signs * np.sqrt(values[:count])


@dataclass(frozen=True)
class Parameters:
    """The parameters of all `chains` as one vector, ordered by where their effect ends."""

    chains: Sequence[Chain]

    @cached_property
    def _order(self) -> Array:
        places = [np.repeat(chain.places + chain.radius, chain.count) for chain in self.chains]
        return np.argsort(np.concatenate(places), kind="stable")

    @property
    def size(self) -> int:
        return self._order.size

    @cached_property
    def chain_numbers(self) -> Array:
        """The index in `chains` of the chain to which each parameter belongs."""
        sizes = [chain.size for chain in self.chains]
        return np.repeat(np.arange(len(sizes)), sizes)[self._order]

    @cached_property
    def indices(self) -> dict[str, Array]:
        """The indices of each chain's parameters, as (places, count), by the chain's name."""
        return {
            chain.name: np.flatnonzero(self.chain_numbers == number).reshape(-1, chain.count)
            for number, chain in enumerate(self.chains)
        }

    @cached_property
    def _whitening(self) -> Sparse:
        joined = sparse.block_diag([chain.whitening for chain in self.chains], format="csr")
        joined.eliminate_zeros()
        return sparse.csr_array(joined)[self._order][:, self._order]

    def whitening(self, scales: Array) -> Sparse:
        """Return the triangular W for which `W^T W` is the prior's precision matrix.

        `scales` holds a factor on the standard deviation of each chain.
        """
        unit = self._whitening
        values = unit.data / scales[self.chain_numbers[unit.indices]]
        return sparse.csr_array((values, unit.indices, unit.indptr), unit.shape)

    @cached_property
    def _precision(self) -> Sparse:
        return (self._whitening.T @ self._whitening).tocoo()

    def precision(self, scales: Array) -> Sparse:
        """Return the prior's precision matrix `W^T W`, for the same `scales`."""
        unit = self._precision
        values = unit.data / scales[self.chain_numbers[unit.row]] ** 2
        return sparse.coo_array((values, unit.coords), unit.shape)

    def sum_by_chain(self, values: Array) -> Array:
        return np.bincount(self.chain_numbers, values)
