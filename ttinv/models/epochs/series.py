"""The linear problem for the changes of all epochs, solved in a time proportional to their number.

A pick i of epoch k, in units of its usual error, is

    d_i = J_i x_k + (errors of its source and its receiver in epoch k) + e_ray + noise.

The nodes' values x_k take a random walk through time, whose steps have the covariance C times their
duration. The mean of x over the epochs is the error of the baseline model, and has its own prior.
All repeats of a ray share the error e_ray, which is eliminated exactly.

If every epoch had the same rays, the normal equations would be a Kronecker product of one matrix in
time and one in space, and their eigenvectors would make the equations diagonal. The unknowns are
the amplitudes of those eigenvectors, so conjugate gradients need few iterations for a survey with
gaps, however many epochs it has.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ttinv.base.arrays import Array, Sparse

_ROUGH = 0.01  # the likely error of a rough solution, in standard deviations of a usual unknown
_DRAW_TOLERANCE = 0.25  # times the norm of a draw: a bound that the error stays far below
_MOST_ITERATIONS = 300
_STIFFNESS = 10.0  # of the penalty that holds a node on a bound, over the weight of the picks


@dataclass(frozen=True)
class Design:
    """Which unknowns each pick depends on. The picks are in the order of their epochs.

    Attributes
    ----------
    epochs, rays
        Each pick's epoch, and a number that the pick shares with its repeats.
    durations
        The time from each epoch to the next, in units of their mean.
    jacobians
        For each epoch, the (picks, nodes) derivative of its picks by the nodes' values.
    sensors
        The (picks, sensors) derivative by the errors of the sensors. An offset of a whole epoch
        counts as the error of one more sensor.
    """

    epochs: Array
    rays: Array
    durations: Array
    jacobians: list[Sparse]
    sensors: Sparse

    @property
    def count(self) -> int:
        return len(self.jacobians)

    @property
    def nodes(self) -> int:
        return int(self.jacobians[0].shape[1])

    @cached_property
    def picks(self) -> list[slice]:
        ends = np.searchsorted(self.epochs, np.arange(self.count + 1))
        return list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def _rows(self) -> list[Sparse]:
        """Each epoch's derivative by its nodes and its sensors."""
        pairs = zip(self.jacobians, self.picks, strict=True)
        return [sparse.hstack([nodes, self.sensors[own]], format="csr") for nodes, own in pairs]

    @cached_property
    def _transposes(self) -> list[Sparse]:
        return [rows.T for rows in self._rows]

    @cached_property
    def ray_sums(self) -> Sparse:
        """The (rays, picks) matrix that adds up the repeats of each ray."""
        return sparse.csr_array((np.ones(self.rays.size), (self.rays, np.arange(self.rays.size))))

    @cached_property
    def mean_rows(self) -> Sparse:
        """The mean derivative of each ray by the nodes and the sensors."""
        totals = self.ray_sums @ sparse.vstack(self._rows, format="csr")
        return sparse.diags_array(1 / np.bincount(self.rays)) @ totals

    def forward(self, values: Array) -> Array:
        """Return the (picks, columns) data for `values` of shape (epochs, nodes + sensors, ...)."""
        return np.concatenate([rows @ each for rows, each in zip(self._rows, values, strict=True)])

    def adjoint(self, data: Array) -> Array:
        pairs = zip(self._transposes, self.picks, strict=True)
        return np.array([transpose @ data[own] for transpose, own in pairs])


class SeriesPrior(NamedTuple):
    """The covariances of the nodes' `step` and `mean`, and the variances of the errors.

    `noise` has a value for each pick, `sensors` one for each sensor, and `shared` is that of a ray.
    """

    step: Array
    mean: Array
    noise: Array
    sensors: Array
    shared: float


class Modes(NamedTuple):
    """A root of a covariance, whose columns are the `shapes` that the data see independently.

    `gains` holds the information that the data have on each shape's amplitude.
    """

    shapes: Array
    gains: Array

    @classmethod
    def of(cls, root: Array, information: Array) -> "Modes":
        gains, vectors = linalg.eigh(root.T @ information @ root, driver="evd")
        return cls(root @ vectors, gains.clip(min=0))


def _root(covariance: Array) -> Array:
    return linalg.cholesky(covariance + np.diag(1e-9 * np.diag(covariance) + 1e-30), lower=True)


def _along_first_axis(matrix: Array, values: Array) -> Array:
    """Return the product of `matrix` with the first axis of `values`."""
    return np.tensordot(matrix, values, 1)


@dataclass(frozen=True)
class Series:
    """The posterior for a `design` and a `prior`.

    Its unknowns have unit prior variance, and form an array of shape (epochs, nodes + sensors,
    columns). For the nodes, the first row holds the mean and the other rows the modes in time.

    `bounds` holds, as (epochs, nodes), the change from the first epoch at which a stiff
    penalty holds each node. It is NaN for the nodes that are free.
    """

    design: Design
    prior: SeriesPrior
    bounds: Array | None = None

    @cached_property
    def weights(self) -> Array:
        return 1 / self.prior.noise

    @cached_property
    def ray_variances(self) -> Array:
        """The posterior variance of each ray's shared error, if all else were known."""
        return self.prior.shared / (1 + self.prior.shared * (self.design.ray_sums @ self.weights))

    def shared_errors(self, residual: Array) -> Array:
        """Return each ray's likeliest shared error, for the (picks, columns) `residual`."""
        totals = self.design.ray_sums @ (self.weights[:, None] * residual)
        return self.ray_variances[:, None] * totals

    def weighted(self, residual: Array) -> Array:
        """Return the `residual` divided by its covariance, which includes the shared errors."""
        return self.weights[:, None] * (residual - self.shared_errors(residual)[self.design.rays])

    @cached_property
    def _epoch_weights(self) -> Array:
        totals = np.bincount(self.design.epochs, self.weights)
        return totals / totals.mean()

    @cached_property
    def _epoch_information(self) -> Array:
        """The information on the differences between the epochs, relative to a usual epoch's."""
        weights = self._epoch_weights
        return np.diag(weights) - np.outer(weights, weights) / weights.sum()

    def _information(self, ray_weights: Array) -> Array:
        rows = (sparse.diags_array(np.sqrt(ray_weights)) @ self.design.mean_rows).tocsr()
        blocks = (rows[first : first + 4096].toarray() for first in range(0, rows.shape[0], 4096))
        return sum((block.T @ block for block in blocks), np.zeros(1))

    @cached_property
    def _ray_weights(self) -> tuple[Array, Array]:
        """The weight of each ray for the mean of the epochs, and for a usual epoch's change."""
        totals, squares = (self.design.ray_sums @ self.weights**power for power in (1, 2))
        of_mean = totals / (1 + self.prior.shared * totals)
        of_changes = totals - self.ray_variances * squares - of_mean / self.design.count
        return of_mean, of_changes.clip(min=0) / np.trace(self._epoch_information)

    @cached_property
    def _elimination(self) -> tuple[Array, Array, Array]:
        """A usual epoch's information on its nodes, once the sensors' errors are eliminated.

        The other results are the posterior covariance of those errors, in units of their prior, and
        the errors that mimic each node.
        """
        nodes = self.design.nodes
        whole = self._information(self._ray_weights[1])
        stds = np.sqrt(self.prior.sensors)
        covariance = linalg.inv(np.outer(stds, stds) * whole[nodes:, nodes:] + np.eye(stds.size))
        coupling = stds[:, None] * whole[nodes:, :nodes]
        mimics = covariance @ coupling
        return whole[:nodes, :nodes] - coupling.T @ mimics, covariance, mimics

    @cached_property
    def _bound_penalties(self) -> Array:
        """The weight of the penalty with which each node of each epoch is held on its bound."""
        is_held = (
            np.zeros((self.design.count, 1)) if self.bounds is None else ~np.isnan(self.bounds)
        )
        return _STIFFNESS * is_held * np.abs(self._elimination[0]).sum(axis=1)

    @cached_property
    def _node_information(self) -> Array:
        """A usual epoch's information on its nodes, from the picks and the bounds."""
        return self._elimination[0] + np.diag(2 * self._bound_penalties[1:].mean(axis=0))

    @cached_property
    def in_space(self) -> Modes:
        return Modes.of(_root(self.prior.step), self._node_information)

    @cached_property
    def in_time(self) -> Modes:
        """The modes of the random walk about its weighted mean."""
        walk = np.tri(self.design.count, self.design.count - 1, -1) * np.sqrt(self.design.durations)
        centred = walk - np.average(walk, axis=0, weights=self._epoch_weights)
        return Modes.of(centred, self._epoch_information)

    @cached_property
    def _mean_root(self) -> Array:
        return _root(self.prior.mean)

    @cached_property
    def _mean_factor(self) -> tuple[Array, bool]:
        nodes, root = self.design.nodes, self._mean_root
        information = self._information(self._ray_weights[0])[:nodes, :nodes]
        return linalg.cho_factor(root.T @ information @ root + np.eye(nodes))

    @cached_property
    def gains(self) -> Array:
        """The information on each mode in time and space, over that of its prior."""
        return np.outer(self.in_time.gains, self.in_space.gains)

    @property
    def determined_sensors(self) -> Array:
        """For each sensor, the number of its errors in all epochs that the picks determine."""
        return (self.design.count - 1) * (1 - np.diag(self._elimination[1]))

    @cached_property
    def determined_mean(self) -> float:
        """The number of parameters of the baseline's error that the picks determine."""
        inverse = linalg.lapack.dpotri(self._mean_factor[0])[0]
        return float(self.design.nodes - np.trace(inverse))

    def step_information(self, modes: slice) -> Array:
        """Return the expected sum of the outer products of `step_gradients` with themselves.

        The sum is over these `modes` of time, of which the last is the slowest.
        """
        information, in_time = self._node_information, self.in_time.gains[modes]
        seen = information @ self.in_space.shapes
        lost = in_time**2 @ (1 / (1 + self.gains[modes]))
        return in_time.sum() * information - seen * lost @ seen.T

    def step_gradients(self, unknowns: Array, residual: Array) -> Array:
        """Return the misfit's slope by the nodes in each mode of time, at one solution.

        Along a well-determined shape the `residual` gives that slope far less accurately than the
        `unknowns` do, so the slope is corrected by one more step of the preconditioner.
        """
        nodes, shapes = self.design.nodes, self.in_space.shapes
        slopes = self._slopes(residual, self._changes(self.values(unknowns)) - self._held_changes)
        slopes = self.in_time.shapes.T @ slopes[:, :nodes, 0]
        step = (slopes @ shapes - unknowns[1:, :nodes, 0]) / (1 + self.gains)
        return slopes - self.in_time.gains[:, None] * (step @ shapes.T @ self._node_information)

    def _walk(self, modes: Array) -> Array:
        """Return the nodes of each epoch, less their mean, for the amplitudes of the `modes`."""
        in_space = _along_first_axis(self.in_space.shapes, modes.swapaxes(0, 1)).swapaxes(0, 1)
        return _along_first_axis(self.in_time.shapes, in_space)

    def _walk_adjoint(self, slopes: Array) -> Array:
        in_time = _along_first_axis(self.in_time.shapes.T, slopes)
        return _along_first_axis(self.in_space.shapes.T, in_time.swapaxes(0, 1)).swapaxes(0, 1)

    def values(self, unknowns: Array) -> Array:
        """Return the nodes' values and the sensors' errors in each epoch."""
        nodes, sensors = np.split(unknowns, [self.design.nodes], axis=1)
        nodes = self._mean_root @ nodes[0] + self._walk(nodes[1:])
        return np.hstack([nodes, np.sqrt(self.prior.sensors)[:, None] * sensors])

    def _changes(self, values: Array) -> Array:
        return values[:, : self.design.nodes] - values[0, : self.design.nodes]

    @property
    def _held_changes(self) -> Array:
        return np.zeros(1) if self.bounds is None else np.nan_to_num(self.bounds)[..., None]

    def _slopes(self, residual: Array, changes: Array) -> Array:
        """Return the pull on each epoch's values of the picks' `residual` and of the bounds."""
        slopes = self.design.adjoint(self.weighted(residual))
        if self.bounds is not None:
            pulls = self._bound_penalties[..., None] * changes
            pulls[0] -= pulls.sum(axis=0)
            slopes[:, : self.design.nodes] -= pulls
        return slopes

    def _gradient(self, slopes: Array) -> Array:
        """Return the pull on the unknowns that these `slopes` by the values make."""
        nodes, sensors = np.split(slopes, [self.design.nodes], axis=1)
        nodes = np.vstack([[self._mean_root.T @ nodes.sum(axis=0)], self._walk_adjoint(nodes)])
        return np.hstack([nodes, np.sqrt(self.prior.sensors)[:, None] * sensors])

    def _preconditioned(self, gradient: Array) -> Array:
        """Solve the normal equations of a survey whose epochs all have the usual rays."""
        _, covariance, mimics = self._elimination
        nodes, sensors = np.split(gradient, [self.design.nodes], axis=1)
        modes = (nodes[1:] - self._walk_adjoint(mimics.T @ sensors)) / (1 + self.gains[..., None])
        mean = linalg.cho_solve(self._mean_factor, nodes[0])
        sensors = covariance @ sensors / self._epoch_weights[:, None, None]
        return np.hstack([np.vstack([[mean], modes]), sensors - mimics @ self._walk(modes)])

    def solve(
        self, data: Array, pull: Array | float = 0.0, tolerance: float | None = None
    ) -> Array:
        """Return the unknowns for each column of `data`, with a prior that is centred on `pull`.

        `tolerance` bounds the error of an epoch, in standard deviations of the posterior. Without
        it the solution is rough, and may be poor wherever an epoch lacks the usual rays.
        """

        def dot(one: Array, other: Array) -> Array:
            return np.einsum("ijk,ijk->k", one, other)

        gradient = self._gradient(self._slopes(data, -self._held_changes)) + pull
        unknowns = np.zeros(gradient.shape)
        direction = self._preconditioned(gradient)
        size = dot(gradient, direction)
        for _ in range(_MOST_ITERATIONS):
            if tolerance is None and size.max() <= _ROUGH**2 * gradient[..., 0].size:
                break
            if tolerance and dot(gradient, gradient).max() <= tolerance**2 * len(gradient):
                break
            values = self.values(direction)
            slopes = self._slopes(self.design.forward(values), -self._changes(values))
            curved = self._gradient(slopes) + direction
            length = size / dot(direction, curved).clip(min=1e-300)
            unknowns += length * direction
            gradient -= length * curved
            descent = self._preconditioned(gradient)
            size, before = dot(gradient, descent), size
            direction = descent + size / before.clip(min=1e-300) * direction
        return unknowns

    def noise(self, count: int, rng: np.random.Generator) -> Array:
        """Return `count` draws of the picks' own and shared errors, as (picks, count)."""
        rays = self.design.rays
        own = np.sqrt(self.prior.noise)[:, None] * rng.standard_normal((rays.size, count))
        return own + np.sqrt(self.prior.shared) * rng.standard_normal((rays.max() + 1, count))[rays]

    def deviations(self, count: int, rng: np.random.Generator) -> Array:
        """Return draws of the posterior less its mean, as (epochs, nodes + sensors, count)."""
        shape = self.design.count, self.design.mean_rows.shape[1], count
        tolerance = _DRAW_TOLERANCE * np.sqrt(shape[1])
        return self.values(
            self.solve(self.noise(count, rng), rng.standard_normal(shape), tolerance)
        )
