"""The norm of the changes d_k in time: `sum_k phi(d_k - d_(k-1))`, with `d_0 = 0`.

The root of this norm is the cumulative sum of the roots of its steps.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ttinv.arrays import Array
from ttinv.inversion.space import consecutive_slices
from ttinv.regularization.norms import BlockNorm, Norm, Prior
from ttinv.regularization.roots.root import Root


@dataclass(frozen=True)
class SuccessiveNorm(Norm):
    """The norm `steps` of the differences of successive grids, which must share any constraints."""

    steps: BlockNorm

    @classmethod
    def of(cls, norm: Norm, cells: int, count: int) -> "SuccessiveNorm":
        """Return the norm of `count` grids of `cells`, with `norm` on each difference."""
        return cls(BlockNorm([norm] * count, consecutive_slices([cells] * count)))

    def _series(self, array: Array) -> Array:
        """Return `array` with its first axis split into (grids, cells)."""
        return array.reshape(len(self.steps.parts), self.steps.parts[0].stop, *array.shape[1:])

    def _differences(self, array: Array) -> Array:
        return np.diff(self._series(array), axis=0, prepend=0).reshape(array.shape)

    def _differences_adjoint(self, array: Array) -> Array:
        return -np.diff(self._series(array), axis=0, append=0).reshape(array.shape)

    def _sums(self, array: Array) -> Array:
        return np.cumsum(self._series(array), axis=0).reshape(array.shape)

    def _sums_adjoint(self, array: Array) -> Array:
        return np.cumsum(self._series(array)[::-1], axis=0)[::-1].reshape(array.shape)

    def value(self, model: Array) -> float:
        return self.steps.value(self._differences(model))

    def half_gradient(self, model: Array) -> Array:
        return self._differences_adjoint(self.steps.half_gradient(self._differences(model)))

    def curvature(self, block: Array) -> Array | None:
        product = self.steps.curvature(self._differences(block))
        return None if product is None else self._differences_adjoint(product)

    def prior(self, constrained: Array, values: Array) -> Prior:
        """Return the prior of the differences, summed through time."""
        inner = self.steps.prior(constrained, self._differences(values))
        root = Root(
            inner.root.size,
            lambda block: self._sums(inner.root.apply(block)),
            lambda block: inner.root.adjoint(self._sums_adjoint(block)),
            lambda: self._sums(inner.root.variance()),
            np.linalg.qr(self._sums(inner.root.null))[0],
        )
        return Prior(root, self._sums(inner.centre))

    def irls_scales(self, model: Array) -> dict[str, float]:
        return self.steps.irls_scales(self._differences(model))

    def reweighted(self, model: Array, scales: Mapping[str, float]) -> "SuccessiveNorm":
        steps = self.steps.reweighted(self._differences(model), scales)
        return self if steps is self.steps else replace(self, steps=steps)
