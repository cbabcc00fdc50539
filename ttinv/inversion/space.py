"""The model space: named blocks of parameters, laid end to end in one vector u."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TypeAlias

import numpy as np

from ttinv.base.arrays import Array
from ttinv.inversion.mappings import ParameterMapping
from ttinv.operators.norms import BlockNorm, Norm

Values: TypeAlias = dict[str, Array]  # physical values, by the name of their block


def consecutive_slices(sizes: Iterable[int]) -> list[slice]:
    """Return the slices that parts of the given sizes occupy when they are laid end to end."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


@dataclass(frozen=True)
class Block:
    """One physical property that is solved for, such as the slowness of every cell.

    Attributes
    ----------
    name, long_name, unit
        The name, description and unit of the block's variable in model.nc.
    mapping
        The mapping from the dimensionless parameters u to physical values. The reference model is
        the one at u = 0.
    norm
        The regularization of the block's parameters.
    lower, upper
        Bounds on the parameters. Equal bounds fix a parameter.
    dimension
        The dimension along which the values lie, or None if there is one value in each cell.
    """

    name: str
    long_name: str
    unit: str
    mapping: ParameterMapping
    norm: Norm
    lower: Array | float = -np.inf
    upper: Array | float = np.inf
    dimension: str | None = None

    @property
    def size(self) -> int:
        return self.mapping.reference.size


@dataclass(frozen=True)
class ModelSpace:
    """All the blocks that are solved for. Their norms add up, and one beta weighs the sum."""

    blocks: tuple[Block, ...]

    @cached_property
    def parts(self) -> dict[str, slice]:
        """The slice of u that each block occupies, by the block's name."""
        slices = consecutive_slices(block.size for block in self.blocks)
        return {block.name: part for block, part in zip(self.blocks, slices, strict=True)}

    @property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    @property
    def linear(self) -> bool:
        return all(block.mapping.linear for block in self.blocks)

    @cached_property
    def lower(self) -> Array:
        return np.concatenate([np.broadcast_to(each.lower, each.size) for each in self.blocks])

    @cached_property
    def upper(self) -> Array:
        return np.concatenate([np.broadcast_to(each.upper, each.size) for each in self.blocks])

    @cached_property
    def fixed(self) -> Array:
        return self.lower == self.upper

    @cached_property
    def bounded(self) -> bool:
        """Whether any parameter that is not fixed has a bound."""
        return bool((~self.fixed & (np.isfinite(self.lower) | np.isfinite(self.upper))).any())

    @cached_property
    def norm(self) -> Norm:
        norms = [block.norm for block in self.blocks]
        return norms[0] if len(norms) == 1 else BlockNorm(norms, list(self.parts.values()))

    def _split(self, array: Array) -> list[tuple[Block, Array]]:
        return [(block, array[..., self.parts[block.name]]) for block in self.blocks]

    def values(self, model: Array) -> Values:
        """Return each block's physical values for the parameters `model`, along the last axis."""
        return {block.name: block.mapping.values(part) for block, part in self._split(model)}

    def parameters(self, values: Values) -> Array:
        return np.concatenate([each.mapping.parameters(values[each.name]) for each in self.blocks])

    def derivative(self, model: Array) -> Array:
        """Return the derivative of each physical value with respect to its parameter."""
        return np.concatenate([block.mapping.derivative(u) for block, u in self._split(model)])

    def safe_change(self, model: Array, change: Array) -> Array:
        """Return a `change` of `model` that keeps positive values well above 0.

        Each value is cut on its own, so that one value at its limit does not stop the others.
        """
        return np.concatenate(
            [
                block.mapping.safe_change(part, change[self.parts[block.name]])
                for block, part in self._split(model)
            ]
        )

    def longest_step(self, change: Array) -> float:
        """Return the largest fraction, up to 1, of a `change` that scales no value by over e."""
        return min(block.mapping.longest_step(part) for block, part in self._split(change))

    def is_physical(self, model: Array) -> bool:
        """Return whether every value that must be positive, such as slowness, is positive."""
        return all(
            block.mapping.values(part).min() > 0
            for block, part in self._split(model)
            if block.mapping.positive
        )

    def recentred(self, model: Array, lower: Array, upper: Array) -> "ModelSpace":
        """Return the space whose reference is `model`, with new bounds on its parameters."""
        blocks = [
            replace(
                block,
                mapping=replace(block.mapping, reference=block.mapping.values(model[part])),
                lower=lower[part],
                upper=upper[part],
            )
            for block, part in zip(self.blocks, self.parts.values(), strict=True)
        ]
        return ModelSpace(tuple(blocks))
