"""The forward operator t = f(m): the times, Jacobian and rays that a model predicts.

The operator works on physical values m. The solvers only ever see its Jacobian multiplied by dm/du
and divided by the picks' errors (`WeightedJacobian`), which has no unit. That product is applied
factor by factor, so that a large G is never copied.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from ttinv.base.arrays import Array, Sparse
from ttinv.inversion.space import ModelSpace, Values
from ttinv.rays.matrix import Rays


@dataclass(frozen=True)
class Response:
    """What one model predicts.

    Attributes
    ----------
    times
        The travel time of each pick, without statics.
    jacobian
        The derivative of the times with respect to the blocks' values, as (picks, parameters).
    find_rays
        A function that returns G and the ray paths. It is called only if the rays are needed.
    """

    times: Array
    jacobian: Sparse
    find_rays: Callable[[], Rays]

    @cached_property
    def rays(self) -> Rays:
        return self.find_rays()


@dataclass(frozen=True)
class Forward:
    """A model space together with the physics that turns its values into times.

    Attributes
    ----------
    respond
        Computes the response to the blocks' values. If the rays of those values are known, they
        can be passed too, which saves tracing them.
    linear
        Whether the Jacobian is the same for all values.
    rays_move
        Whether the ray paths depend on the values.
    rays_flip
        Whether a small change of the values can make a ray jump to other cells.
    approximate
        A much quicker form of `respond`, whose error changes little from one model to the next.
    """

    space: ModelSpace
    respond: Callable[[Values, Rays | None], Response]
    linear: bool
    rays_move: bool = False
    rays_flip: bool = False
    approximate: Callable[[Values], Response] | None = None

    def __call__(self, model: Array, rays: Rays | None = None) -> Response:
        return self.respond(self.space.values(model), rays)

    @property
    def has_one_slowness(self) -> bool:
        """Whether a single slowness in each cell describes the whole model."""
        return len(self.space.blocks) == 1
