"""The travel-time problem, and the quadratic problem that stands for it near a model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ttinv.arrays import Array, Sparse
from ttinv.operators.norms import Norm, Prior
from ttinv.operators.products import Products
from ttinv.operators.weighted import Weighted
from ttinv.rays.matrix import Rays
from ttinv.solvers.quadratic import Method, Quadratic


@dataclass(frozen=True)
class Parameter:
    """u, which is `(s - reference) / scale` or `log(s / reference)` for the slowness s."""

    reference: Array
    scale: float
    logarithmic: bool

    def slowness(self, model: Array) -> Array:
        return (
            self.reference * np.exp(model)
            if self.logarithmic
            else self.reference + self.scale * model
        )

    def derivative(self, model: Array) -> Array:
        return self.slowness(model) if self.logarithmic else np.full(model.size, self.scale)

    def of(self, slowness: Array) -> Array:
        if not self.logarithmic:
            return (slowness - self.reference) / self.scale
        with np.errstate(divide="ignore"):
            return np.log(slowness / self.reference)

    @property
    def baseline(self) -> Array:
        """What to add to u to have the model itself, on the same scale."""
        return (
            np.log(self.reference / self.scale) if self.logarithmic else self.reference / self.scale
        )


@dataclass(frozen=True)
class Problem:
    """Picks, norm and constraints. `lower` and `upper` bound u, and are equal in known cells.

    Without `errors_known` the errors only say how the picks compare. `trace` gives the rays for a
    slowness, on which they depend if `bent`. Picks of one number in `pairs` share a fold.
    """

    times: Array
    errors: Array
    errors_known: bool
    parameter: Parameter
    norm: Norm
    lower: Array
    upper: Array
    trace: Callable[[Array], Rays]
    bent: bool
    delays: Sparse | None
    pairs: Array
    method: Method

    @property
    def nonlinear(self) -> bool:
        return self.bent or self.parameter.logarithmic

    @property
    def fixed(self) -> Array:
        return self.lower == self.upper

    @property
    def bounded(self) -> bool:
        free = self.lower < self.upper
        return bool(np.isfinite(self.lower[free]).any() or np.isfinite(self.upper[free]).any())

    def linearised(
        self,
        rays: Rays,
        products: Products,
        model: Array,
        held: Array,
        weights: Array,
        norm: Norm,
        prior: Prior | None = None,
    ) -> Quadratic:
        """The problem near `model`, whose times `rays` give and whose derivatives `products` give.

        `weights` multiply the picks' squared misfits.
        """
        columns = self.parameter.derivative(model)
        known = rays.matrix @ self.parameter.slowness(model) - products.matrix @ (columns * model)
        weighted = Weighted(products, np.sqrt(weights) / self.errors, columns, self.delays)
        return Quadratic(
            weighted, self.times - known, norm, held, model, self.method, self.nonlinear, prior
        )

    def residual(self, predicted: Array, weighted: Weighted) -> tuple[Array, Array]:
        """Observed less predicted times after the best delays, and those delays."""
        residual = self.times - predicted
        if self.delays is None:
            return residual, np.empty(0)
        delays = weighted.fit_delays(residual[:, None])[:, 0]
        return residual - self.delays @ delays, delays
