"""Piecewise linear functions of values at nodes, along one axis or on a grid."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse


class Basis(NamedTuple):
    """For each point, the `nodes` that reach the point and their `weights`, of `size` in all."""

    nodes: Array
    weights: Array
    size: int

    @property
    def matrix(self) -> Sparse:
        """The matrix that takes the values at the nodes to those at the points."""
        count, each = self.nodes.shape
        entries = self.weights.ravel(), self.nodes.ravel(), each * np.arange(count + 1)
        matrix = sparse.csr_array(entries, (count, self.size), copy=True)
        matrix.sum_duplicates()
        return matrix


def place_among(nodes: Array, points: Array) -> tuple[Array, Array]:
    """Return the index of the node before each point, and the share of the way to the next."""
    place = np.interp(points, nodes, np.arange(nodes.size))
    before = np.minimum(place.astype(int), max(nodes.size - 2, 0))
    return before, place - before


def linear_basis(nodes: Array, points: Array) -> Basis:
    """Return the basis that interpolates linearly from the rising `nodes` to the `points`."""
    before, share = place_among(nodes, np.ravel(points))
    after = np.minimum(before + 1, nodes.size - 1)
    return Basis(np.column_stack([before, after]), np.column_stack([1 - share, share]), nodes.size)


def even_basis(count: int, points: Array) -> Basis:
    """Return the linear basis of `count` evenly spaced nodes that span the `points`."""
    places = (points - points.min()) / (np.ptp(points) or 1) * (count - 1)
    return linear_basis(np.arange(count), places)


def grid_basis(first: Basis, second: Basis) -> Basis:
    """Return the product of two bases at the same points. The `second` axis is counted faster."""
    nodes = second.size * first.nodes[:, :, None] + second.nodes[:, None]
    weights = first.weights[:, :, None] * second.weights[:, None]
    count = len(nodes)
    return Basis(nodes.reshape(count, -1), weights.reshape(count, -1), first.size * second.size)
