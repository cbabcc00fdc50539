"""The norm of parameters that are independent and Gaussian: `phi(u) = sum (u / std)^2`."""

from dataclasses import dataclass

import numpy as np

from ttinv.base.arrays import Array
from ttinv.operators.norms import Norm, Prior
from ttinv.operators.roots.root import diagonal_root, on_all_cells


@dataclass(frozen=True)
class GaussianNorm(Norm):
    """`std` holds the standard deviation of each parameter."""

    std: Array

    def half_gradient(self, model: Array) -> Array:
        return model / self.std**2

    def curvature(self, block: Array) -> Array:
        return block / self.std[:, None] ** 2

    def prior(self, constrained: Array, values: Array) -> Prior:
        root = on_all_cells(diagonal_root(self.std[~constrained]), ~constrained)
        return Prior(root, np.where(constrained, values, 0.0))
