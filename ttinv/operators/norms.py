"""Model norms, as the solvers see them: a value, a gradient and a prior."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse
from ttinv.operators.cholesky import sparse_root
from ttinv.operators.root import Root, scattered
from ttinv.operators.terms import Term

_SOFTENING = 0.05  # the share of a term's typical value below which an Lp norm turns quadratic


@dataclass(frozen=True)
class Prior:
    """The models `centre + L y + null c`, whose norm is `|y|^2` plus a constant."""

    root: Root
    centre: Array


class Norm(Protocol):
    def value(self, model: Array) -> float: ...

    def half_gradient(self, model: Array) -> Array: ...

    def prior(self, held: Array, values: Array) -> Prior:
        """The norm among the models that equal `values` in the `held` cells."""


@dataclass(frozen=True)
class TermNorm:
    """A sum of terms in the parameter u.

    Terms without the reference act on `u + baseline`. `whole` is a quicker root for when no cell
    is held. `factors` reweight the terms of a power under 2, by their place in `terms`.
    """

    terms: tuple[Term, ...]
    baseline: Array
    whole: Root | None = None
    factors: Mapping[int, Array] = field(default_factory=dict)

    @property
    def quadratic(self) -> bool:
        return all(term.power == 2 for term in self.terms)

    def _values(self, term: Term, model: Array) -> Array:
        return term.operator @ (model if term.use_reference else model + self.baseline)

    def _weights(self, index: int) -> Array:
        return self.terms[index].alpha * self.terms[index].volume * self.factors.get(index, 1.0)

    @cached_property
    def _matrix(self) -> Sparse:
        rows = [
            sparse.diags_array(np.sqrt(self._weights(index))) @ term.operator
            for index, term in enumerate(self.terms)
        ]
        return sparse.vstack(rows, format="csc")

    def value(self, model: Array) -> float:
        return sum(
            float(self._weights(index) @ self._values(term, model) ** 2)
            for index, term in enumerate(self.terms)
        )

    def half_gradient(self, model: Array) -> Array:
        parts = [
            term.operator.T @ (self._weights(index) * self._values(term, model))
            for index, term in enumerate(self.terms)
        ]
        return np.sum(parts, axis=0)

    def curvature(self, block: Array) -> Array:
        """The product of a block with the norm's matrix."""
        product = np.zeros_like(block)
        for index, term in enumerate(self.terms):
            product += term.operator.T @ (self._weights(index)[:, None] * (term.operator @ block))
        return product

    def prior(self, held: Array, values: Array) -> Prior:
        if self.whole is not None and not held.any():
            root = self.whole
        else:
            definite = any(
                term.name == "smallness" and (term.volume[~held] > 0).all() for term in self.terms
            )
            root = scattered(sparse_root(self._matrix[:, ~held], definite), ~held)
        centre = np.where(held, values, 0.0)
        if (slope := self.half_gradient(centre)).any():
            centre = centre - root.apply(root.adjoint(slope[:, None]))[:, 0]
        return Prior(root, centre)

    def typical_values(self, model: Array) -> dict[str, float]:
        """The root-mean-square value of each kind of term that has a power under 2."""
        typical = {}
        for name in sorted({term.name for term in self.terms if term.power < 2}):
            terms = [term for term in self.terms if term.name == name]
            total = sum(term.volume @ self._values(term, model) ** 2 for term in terms)
            typical[name] = max(
                float(np.sqrt(total / (sum(term.volume.sum() for term in terms) or 1))), 1e-12
            )
        return typical

    def reweighted(self, model: Array, typical: Mapping[str, float]) -> "TermNorm":
        """The quadratic norm that touches the Lp norm at `model`.

        A value of the typical size keeps the weight 1, so that alphas and beta keep their meaning.
        """
        factors = {}
        for index, term in enumerate(self.terms):
            if term.name in typical:
                relative = self._values(term, model) / typical[term.name]
                factors[index] = ((relative**2 + _SOFTENING**2) / (1 + _SOFTENING**2)) ** (
                    term.power / 2 - 1
                )
        return TermNorm(self.terms, self.baseline, None, factors) if factors else self
