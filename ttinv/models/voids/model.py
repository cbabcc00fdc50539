"""A smooth background with a few compact bodies in it.

In units of the survey's longer side, the velocity at a point is

    v = reference * exp(-background) * product over bodies of (1 - (1 - ratio) inside).

The background is a cosine series. A body's edge lies at the distance

    R(theta) = radius * exp(sum over k of a_k cos(k theta) + b_k sin(k theta))

from its centre, and `inside` is a logistic step across that edge. A zone of decay has a free
`ratio` of velocities and a free width of the step. A void has a sharp edge and a fixed, low ratio.
A fast body is like a zone of decay with a ratio above 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ttinv.base.arrays import Array
from ttinv.mesh.grid import Mesh
from ttinv.models.voids.prior import BACKGROUND, BODY

_LOBES = np.array([2, 3, 4])  # the orders k of a body's edge
_SHAPE_STD, _DECAY_STD = BODY.shape_stds, BODY.decay_stds


class Body(NamedTuple):
    """A body, with its `parameters` and their `prior` means."""

    parameters: Array
    prior: Array
    is_fast: bool = False

    @classmethod
    def of_decay(cls, centre: Array, radius: float, stretch: complex, contrast: float) -> "Body":
        """Return a zone of decay, or a fast body if the `contrast`, -ln(ratio), is negative.

        `stretch` is a_2 + i b_2.
        """
        usual = np.log([BODY.contrast, BODY.width])
        prior = np.concatenate([centre, [np.log(radius)], np.zeros(6), usual])
        parameters = prior.copy()
        parameters[[3, 6, 9]] = stretch.real, stretch.imag, np.log(abs(contrast))
        return cls(parameters, prior, is_fast=contrast < 0)

    def as_void(self, shrinking: float) -> "Body":
        """Return a void of this body's shape, whose radius is less by the factor `shrinking`."""
        parameters = self.parameters[: _SHAPE_STD.size].copy()
        parameters[2] += np.log(shrinking)
        return Body(parameters, self.prior[: _SHAPE_STD.size])

    @property
    def is_void(self) -> bool:
        return self.prior.size == _SHAPE_STD.size

    @property
    def std(self) -> Array:
        return _SHAPE_STD if self.is_void else _DECAY_STD

    @property
    def contrast(self) -> float:
        """The logarithm of the factor by which the body raises slowness."""
        ceiling = -np.log(BODY.void_ratio)
        size = float(ceiling if self.is_void else min(np.exp(self.parameters[-2]), ceiling))
        return -size if self.is_fast else size

    def depth_inside(self, points: Array) -> Array:
        """Return how far each of the complex `points` lies inside the edge, along its radius."""
        x, y, log_radius = self.parameters[:3]
        offsets = points - complex(x, y)
        distances = np.abs(offsets)
        turns = (offsets / np.maximum(distances, 1e-12))[:, None] ** _LOBES
        lobes = turns.real @ self.parameters[3:6] + turns.imag @ self.parameters[6:9]
        return np.asarray(np.exp(log_radius + lobes) - distances)

    def log_slowness(self, points: Array, blur: float) -> Array:
        """Return what the body adds to ln(slowness) at the complex `points`.

        `blur` is the least width of the edge, which makes the times smooth on a mesh of cells. Rays
        keep clear of the whole blur round a void, so a void's blur is moved inside its edge.
        """
        depths = self.depth_inside(points)
        if self.is_void:
            inside = expit(depths / blur - 1 - np.log1p(np.exp(self.parameters[2]) / blur))
        else:
            inside = expit(depths / (blur + np.exp(self.parameters[-1])))
        return -np.log1p(np.expm1(-self.contrast) * inside)

    def derivatives(self, points: Array, blur: float) -> Array:
        """Return the (points, parameters) derivative of `log_slowness`, per prior deviation."""
        here = self.log_slowness(points, blur)
        moved = (self._replace(parameters=self.parameters + h) for h in 1e-4 * np.diag(self.std))
        return np.column_stack([(each.log_slowness(points, blur) - here) / 1e-4 for each in moved])


@dataclass(frozen=True)
class Background:
    """The cosine series of the background, on the rectangle that a `mesh` covers.

    Its terms fall into groups of one unknown size each: the mean, waves in both directions with the
    spectrum of a Matern field, and in a section horizontal beds.
    """

    mesh: Mesh

    @cached_property
    def _sides(self) -> Array:
        return np.array([np.ptp(self.mesh.x_edges), np.ptp(self.mesh.z_edges)])

    @cached_property
    def _terms(self) -> tuple[Array, Array, Array]:
        """The orders of each term along both axes as (2, terms), its amplitude, and its group."""
        shares = self._sides / self._sides.max()
        counts = np.ceil(BACKGROUND.waves * np.sqrt(shares)).astype(int)
        orders = np.indices(counts).reshape(2, -1)
        amplitudes = 1 / (1 + np.sum((orders.T / shares / BACKGROUND.wave_corner) ** 2, axis=1))
        groups = np.minimum(np.arange(amplitudes.size), 1)
        if self.mesh.axes[1] != "z":
            return orders, amplitudes, groups
        beds = np.arange(1, BACKGROUND.beds + 1)
        return (
            np.hstack([orders, [0 * beds, beds]]),
            np.append(amplitudes, 1 / np.hypot(1, beds / BACKGROUND.bed_corner)),
            np.append(groups, np.full(BACKGROUND.beds, 2)),
        )

    @property
    def groups(self) -> Array:
        return self._terms[2]

    def _cosines(self, mesh: Mesh) -> tuple[Array, Array]:
        """Return each term's factor in each column, and in each row, of any `mesh`."""
        orders, amplitudes, _ = self._terms
        across = (mesh.x - self.mesh.x_edges[0]) / self._sides[0]
        down = (mesh.z - self.mesh.z_edges[0]) / self._sides[1]
        return (
            amplitudes * np.cos(np.pi * np.outer(across, orders[0])),
            np.cos(np.pi * np.outer(down, orders[1])),
        )

    @cached_property
    def basis(self) -> Array:
        """The value of each term in each cell of the background's own mesh, as (cells, terms)."""
        columns, rows = self._cosines(self.mesh)
        return (rows[:, None] * columns).reshape(self.mesh.size, -1)

    def values(self, coefficients: Array, mesh: Mesh) -> Array:
        """Return the series with these `coefficients` at the cell centres of any `mesh`."""
        columns, rows = self._cosines(mesh)
        return np.asarray((rows * coefficients) @ columns.T).ravel()
