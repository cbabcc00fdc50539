"""Mappings from a dimensionless parameter u, on which the norm acts, to a physical value m."""

from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from ttinv.base.arrays import Array

_LARGEST_DECREASE = 0.6  # the fraction of a positive value that one step may remove
_LEAST_SHARE = 0.02  # of its reference, below which no step takes a positive value


@dataclass(frozen=True)
class Linear:
    """The mapping `m = reference + scale * u`. If m must be `positive`, no step takes m to 0."""

    reference: Array
    scale: float = 1.0
    positive: bool = False
    linear: ClassVar[bool] = True

    def values(self, model: Array) -> Array:
        return self.reference + self.scale * model

    def derivative(self, model: Array) -> Array:
        """Return dm/du at the parameters `model`."""
        return np.full(model.size, self.scale)

    def parameters(self, values: Array) -> Array:
        return (values - self.reference) / self.scale

    @property
    def baseline(self) -> Array:
        """The offset for which `u + baseline` is m / scale, for norms that ignore the reference."""
        return self.reference / self.scale

    def safe_change(self, model: Array, change: Array) -> Array:
        """Return a `change` of u that is cut, value by value, so that m stays well above 0."""
        if not self.positive:
            return change
        values = self.values(model)
        least = np.maximum((1 - _LARGEST_DECREASE) * values, _LEAST_SHARE * self.reference)
        return np.maximum(change, (np.minimum(least, values) - values) / self.scale)

    def longest_step(self, change: Array) -> float:
        return 1.0


@dataclass(frozen=True)
class Logarithmic:
    """The mapping `m = reference * exp(u)`. `scale` is a typical size of m."""

    reference: Array
    scale: float = 1.0
    positive: ClassVar[bool] = True
    linear: ClassVar[bool] = False

    def values(self, model: Array) -> Array:
        return self.reference * np.exp(model)

    def derivative(self, model: Array) -> Array:
        """Return dm/du at the parameters `model`, which equals m."""
        return self.values(model)

    def parameters(self, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(values / self.reference)

    @property
    def baseline(self) -> Array:
        """The offset for which `u + baseline` is ln(m / scale), for norms without the reference."""
        return np.log(self.reference / self.scale)

    def safe_change(self, model: Array, change: Array) -> Array:
        return change

    def longest_step(self, change: Array) -> float:
        """Return the largest fraction of a `change` of u, up to 1, that scales no m by over e."""
        return 1 / max(1.0, np.abs(change).max())


ParameterMapping: TypeAlias = Linear | Logarithmic
