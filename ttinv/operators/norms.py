"""Model norms phi(u), in the form that the solvers need: a value, a gradient and a prior.

A quadratic norm is equivalent to a Gaussian prior with the covariance `L L^T`:

    phi(centre + L y) = |y|^2 + constant

Reference: Tarantola (2005), Inverse Problem Theory and Methods for Model Parameter Estimation,
SIAM.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.operators import irls
from ttinv.operators.roots.cholesky import sparse_root
from ttinv.operators.roots.root import Root, block_diagonal, on_all_cells
from ttinv.operators.terms import Term


@dataclass(frozen=True)
class Prior:
    """A norm as a Gaussian prior, with a mean `centre` and a `root` L of its covariance.

    Each allowed model is `centre + L y + null c`, and its norm is `|y|^2` plus a constant.
    """

    root: Root
    centre: Array


class Norm(ABC):
    """A model norm phi(u). The defaults suit a quadratic norm that is 0 at the reference, u = 0."""

    @abstractmethod
    def half_gradient(self, model: Array) -> Array:
        """Return half the derivative of the norm with respect to each parameter, at `model`."""

    @abstractmethod
    def prior(self, constrained: Array, values: Array) -> Prior:
        """Return the norm as a prior on the models that equal `values` where `constrained`."""

    def value(self, model: Array) -> float:
        """Return the norm of `model`, which for a quadratic form is `u . gradient / 2`."""
        return float(model @ self.half_gradient(model))

    def curvature(self, block: Array) -> Array | None:
        """Return half the norm's Hessian times `block`, or None if that product is costly."""
        return None

    def irls_scales(self, model: Array) -> dict[str, float]:
        """Return the typical size in `model` of each kind of term with a power below 2, by name.

        A quadratic norm has no such terms.
        """
        return {}

    def reweighted(self, model: Array, scales: Mapping[str, float]) -> "Norm":
        """Return the quadratic norm that approximates this one at `model` (one IRLS step).

        `scales` come from `irls_scales`. A norm that is already quadratic returns itself.
        """
        return self

    def of_change(self) -> "Norm":
        """Return the same quadratic form as a norm of a model change, which is 0 for no change."""
        return self

    def _prior_with_root(self, root: Root, constrained: Array, values: Array) -> Prior:
        """Return the prior with this `root`, centred on the constrained model of least norm.

        The norm is quadratic and `L L^T` inverts its curvature among the free parameters, so one
        Newton step reaches the centre.
        """
        centre = np.where(constrained, values, 0.0)
        if (slope := self.half_gradient(centre)).any():
            centre = centre - root.apply(root.adjoint(slope[:, None]))[:, 0]
        return Prior(root, centre)


@dataclass(frozen=True)
class TermNorm(Norm):
    """A norm that is a sum of terms, such as smallness, gradient and Laplacian.

    Attributes
    ----------
    baseline
        Terms that do not use the reference model act on `u + baseline` instead of u.
    unconstrained_root
        A faster root, if there is one, which is valid while no parameter is constrained.
    irls_weights
        The IRLS weights of each term with a power below 2, by its index in `terms`.
    """

    terms: tuple[Term, ...]
    baseline: Array
    unconstrained_root: Root | None = None
    irls_weights: Mapping[int, Array] = field(default_factory=dict)

    def _values(self, term: Term, model: Array) -> Array:
        """Return the quantity that `term` squares, such as the model's slope across each face."""
        return term.operator @ (model if term.use_reference else model + self.baseline)

    def _weights(self, index: int) -> Array:
        """Return the weight of each row of term `index`: alpha times area times any IRLS weight."""
        term = self.terms[index]
        return term.alpha * term.area * self.irls_weights.get(index, 1.0)

    @cached_property
    def _matrix(self) -> Sparse:
        """The sparse matrix W of all the weighted terms, whose quadratic form is `|W u|^2`."""
        rows = [
            sparse.diags_array(np.sqrt(self._weights(index))) @ term.operator
            for index, term in enumerate(self.terms)
        ]
        return sparse.vstack(rows, format="csc")

    def value(self, model: Array) -> float:
        """Return the norm of `model`: the weighted sum of squares over all terms."""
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
        """Return `W^T W block`, where W stacks the weighted operators of all the terms."""
        product = np.zeros_like(block)
        for index, term in enumerate(self.terms):
            weighted = term.operator.T @ sparse.diags_array(self._weights(index))
            product += (weighted @ term.operator) @ block
        return product

    def prior(self, constrained: Array, values: Array) -> Prior:
        """Return the norm as a prior on the models that equal `values` where `constrained`.

        The fast root is used if there is one and nothing is constrained. Otherwise the free columns
        of the norm's matrix are factorised. A smallness term with weight in every free cell makes
        that matrix definite, which saves the search for a null space.
        """
        free = ~constrained
        if self.unconstrained_root is not None and free.all():
            root = self.unconstrained_root
        else:
            definite = any(
                term.name == "smallness"
                and term.area.size == free.size
                and (term.area[free] > 0).all()
                for term in self.terms
            )
            root = on_all_cells(sparse_root(self._matrix[:, free], definite), free)
        return self._prior_with_root(root, constrained, values)

    def irls_scales(self, model: Array) -> dict[str, float]:
        """Return the root mean square in `model` of each kind of term with a power below 2.

        The result is empty if this norm has already been reweighted.
        """
        scales = {}
        if not self.irls_weights:
            for name in sorted({term.name for term in self.terms if term.power < 2}):
                terms = [term for term in self.terms if term.name == name]
                scales[name] = irls.scale(terms, [self._values(term, model) for term in terms])
        return scales

    def reweighted(self, model: Array, scales: Mapping[str, float]) -> "TermNorm":
        """Return the norm with IRLS weights from `model` on the terms named in `scales`."""
        irls_weights = {
            index: irls.weights(self._values(term, model) / scales[term.name], term.power)
            for index, term in enumerate(self.terms)
            if term.name in scales
        }
        return TermNorm(self.terms, self.baseline, None, irls_weights) if irls_weights else self

    def of_change(self) -> "TermNorm":
        """Return the norm without its baseline, so that it measures a change of the model."""
        return replace(self, baseline=np.zeros(self.baseline.size))


@dataclass(frozen=True)
class BlockNorm(Norm):
    """A sum of `norms`, each of which acts on the matching slice of u in `parts`."""

    norms: Sequence[Norm]
    parts: Sequence[slice]

    def _blocks(self) -> list[tuple[Norm, slice]]:
        return list(zip(self.norms, self.parts, strict=True))

    def value(self, model: Array) -> float:
        return sum(norm.value(model[part]) for norm, part in self._blocks())

    def half_gradient(self, model: Array) -> Array:
        return np.concatenate([norm.half_gradient(model[part]) for norm, part in self._blocks()])

    def curvature(self, block: Array) -> Array | None:
        """Return half the Hessian times `block`, or None if any of the norms cannot supply it."""
        products = [norm.curvature(block[part]) for norm, part in self._blocks()]
        known = [product for product in products if product is not None]
        return np.vstack(known) if len(known) == len(products) else None

    def prior(self, constrained: Array, values: Array) -> Prior:
        """Return the independent priors of the blocks, joined into one block-diagonal prior."""
        priors = [norm.prior(constrained[part], values[part]) for norm, part in self._blocks()]
        root = block_diagonal([prior.root for prior in priors])
        return Prior(root, np.concatenate([prior.centre for prior in priors]))

    def irls_scales(self, model: Array) -> dict[str, float]:
        """Return the IRLS scales of all blocks, with later blocks' numbers added to the names."""
        return {
            name + _suffix(number): scale
            for number, (norm, part) in enumerate(self._blocks())
            for name, scale in norm.irls_scales(model[part]).items()
        }

    def reweighted(self, model: Array, scales: Mapping[str, float]) -> "BlockNorm":
        """Return the norm with each block reweighted at its part of `model`, by its own scales."""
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
    """Return the ending that marks a term's name with its block's number. Block 0 has none."""
    return f"_{number}" if number else ""
