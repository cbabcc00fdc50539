"""Model norms, as the solvers see them: a value, a gradient and a prior."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse
from ttinv.regularization import irls
from ttinv.regularization.roots.cholesky import sparse_root
from ttinv.regularization.roots.root import Root, block_diagonal, on_all_cells
from ttinv.regularization.terms import Term


@dataclass(frozen=True)
class Prior:
    """The models `centre + L y + null c`, whose norm is `|y|^2` plus a constant."""

    root: Root
    centre: Array


class Norm(ABC):
    """phi(u). The defaults are those of a quadratic norm of the departure from the reference."""

    @abstractmethod
    def half_gradient(self, model: Array) -> Array:
        """Half the derivative of phi by each parameter."""

    @abstractmethod
    def prior(self, constrained: Array, values: Array) -> Prior:
        """The norm among the models that equal `values` where they are `constrained`."""

    def value(self, model: Array) -> float:
        return float(model @ self.half_gradient(model))

    def curvature(self, block: Array) -> Array | None:
        """The product of a block with the norm's matrix; None where that is costly."""
        return None

    def irls_scales(self, model: Array) -> dict[str, float]:
        """The size in `model` of each kind of term with a power under 2; none if quadratic."""
        return {}

    def reweighted(self, model: Array, scales: Mapping[str, float]) -> "Norm":
        """The quadratic norm that touches this one at `model`."""
        return self

    def of_change(self) -> "Norm":
        """The same quadratic form as a norm of a change, so that u = 0 costs nothing."""
        return self

    def _prior_with_root(self, root: Root, constrained: Array, values: Array) -> Prior:
        centre = np.where(constrained, values, 0.0)
        if (slope := self.half_gradient(centre)).any():
            centre = centre - root.apply(root.adjoint(slope[:, None]))[:, 0]
        return Prior(root, centre)


@dataclass(frozen=True)
class TermNorm(Norm):
    """A sum of terms in the parameter u.

    Attributes
    ----------
    baseline
        Terms without the reference act on `u + baseline`.
    unconstrained_root
        A quicker root, for when no parameter is constrained.
    irls_weights
        IRLS weights on the terms of a power under 2, by their place in `terms`.
    """

    terms: tuple[Term, ...]
    baseline: Array
    unconstrained_root: Root | None = None
    irls_weights: Mapping[int, Array] = field(default_factory=dict)

    def _values(self, term: Term, model: Array) -> Array:
        return term.operator @ (model if term.use_reference else model + self.baseline)

    def _weights(self, index: int) -> Array:
        term = self.terms[index]
        return term.alpha * term.volume * self.irls_weights.get(index, 1.0)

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
        product = np.zeros_like(block)
        for index, term in enumerate(self.terms):
            product += term.operator.T @ (self._weights(index)[:, None] * (term.operator @ block))
        return product

    def prior(self, constrained: Array, values: Array) -> Prior:
        free = ~constrained
        if self.unconstrained_root is not None and free.all():
            root = self.unconstrained_root
        else:
            definite = any(
                term.name == "smallness"
                and term.volume.size == free.size
                and (term.volume[free] > 0).all()
                for term in self.terms
            )
            root = on_all_cells(sparse_root(self._matrix[:, free], definite), free)
        return self._prior_with_root(root, constrained, values)

    def irls_scales(self, model: Array) -> dict[str, float]:
        scales = {}
        if not self.irls_weights:
            for name in sorted({term.name for term in self.terms if term.power < 2}):
                terms = [term for term in self.terms if term.name == name]
                scales[name] = irls.scale(terms, [self._values(term, model) for term in terms])
        return scales

    def reweighted(self, model: Array, scales: Mapping[str, float]) -> "TermNorm":
        irls_weights = {
            index: irls.weights(self._values(term, model) / scales[term.name], term.power)
            for index, term in enumerate(self.terms)
            if term.name in scales
        }
        return TermNorm(self.terms, self.baseline, None, irls_weights) if irls_weights else self

    def of_change(self) -> "TermNorm":
        return replace(self, baseline=np.zeros(self.baseline.size))


@dataclass(frozen=True)
class BlockNorm(Norm):
    """A sum of `norms`, each of which acts on its own one of the `parts` of u."""

    norms: Sequence[Norm]
    parts: Sequence[slice]

    def _blocks(self) -> list[tuple[Norm, slice]]:
        return list(zip(self.norms, self.parts, strict=True))

    def value(self, model: Array) -> float:
        return sum(norm.value(model[part]) for norm, part in self._blocks())

    def half_gradient(self, model: Array) -> Array:
        return np.concatenate([norm.half_gradient(model[part]) for norm, part in self._blocks()])

    def curvature(self, block: Array) -> Array | None:
        products = [norm.curvature(block[part]) for norm, part in self._blocks()]
        known = [product for product in products if product is not None]
        return np.vstack(known) if len(known) == len(products) else None

    def prior(self, constrained: Array, values: Array) -> Prior:
        priors = [norm.prior(constrained[part], values[part]) for norm, part in self._blocks()]
        root = block_diagonal([prior.root for prior in priors])
        return Prior(root, np.concatenate([prior.centre for prior in priors]))

    def irls_scales(self, model: Array) -> dict[str, float]:
        """The first block's keep their names, and the others' end in their block's number."""
        return {
            name + _suffix(number): scale
            for number, (norm, part) in enumerate(self._blocks())
            for name, scale in norm.irls_scales(model[part]).items()
        }

    def reweighted(self, model: Array, scales: Mapping[str, float]) -> "BlockNorm":
        if not scales:
            return self
        norms = []
        for number, (norm, part) in enumerate(self._blocks()):
            names = norm.irls_scales(model[part])
            block_scales = {name: scales[name + _suffix(number)] for name in names}
            norms.append(norm.reweighted(model[part], block_scales))
        return replace(self, norms=norms)

    def of_change(self) -> "BlockNorm":
        return replace(self, norms=[norm.of_change() for norm in self.norms])


def _suffix(number: int) -> str:
    return f"_{number}" if number else ""
