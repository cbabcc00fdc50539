"""The forward operator of a time-lapse survey, whose epochs are all solved for together.

The unknowns are the first epoch's parameters u and a change d_k for each later epoch k:

    t_k = f_k(u + d_k)

A change is therefore a fraction of the slowness, or a change of its logarithm. Any other blocks are
the same in all epochs. This is a 4-D inversion (Kim, Yi, Park and Kim 2009, Journal of Applied
Geophysics 68).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse
from ttinv.inversion.mappings import Mapping
from ttinv.inversion.operator import Forward, Response
from ttinv.inversion.slowness import LEAST_SLOWNESS
from ttinv.inversion.space import Block, ModelSpace, Values
from ttinv.rays.matrix import Rays, chosen_rays, stacked_rays


def epoch_slowness(mapping: Mapping, values: Values) -> Array:
    """Return the slowness as (epochs, cells). `mapping` is that of the first epoch's slowness."""
    first = values["slowness"]
    change = values["change"].reshape(-1, first.size)
    later = first + mapping.scale * change if mapping.linear else first * np.exp(change)
    return np.vstack([first, later])


def with_epochs(forwards: Sequence[Forward], epochs: Array, change: Block) -> Forward:
    """Join the operators of single epochs into one, which also has the block `change`.

    `epochs` holds the index into `forwards` of each pick.
    """
    first = forwards[0]
    mapping = first.space.blocks[0].mapping
    cells = mapping.reference.size
    picks = [np.flatnonzero(epochs == epoch) for epoch in range(len(forwards))]
    file_order = np.argsort(np.concatenate(picks))

    def chain_rule(epoch: int, slowness: Array) -> Sparse:
        """Return the derivative of one epoch's values with respect to all the unknown values."""
        size = first.space.size
        by_first = np.ones(size)
        by_change = np.full(cells, mapping.scale)
        if not mapping.linear:
            by_first[:cells] = slowness[epoch] / slowness[0]
            by_change = slowness[epoch]
        chain = sparse.diags_array(by_first, shape=(size, size + change.size), format="csr")
        if epoch:
            places = np.arange(cells), size + (epoch - 1) * cells + np.arange(cells)
            chain += sparse.csr_array((by_change, places), chain.shape)
        return chain

    def joined(values: Values, respond_in: Callable[[int, Values], Response]) -> Response:
        """Return the response of all epochs, from that of each epoch to its own slowness."""
        slowness = epoch_slowness(mapping, values)
        safe = np.maximum(slowness, LEAST_SLOWNESS * slowness[0]) if first.rays_move else slowness
        parts = [respond_in(epoch, values | {"slowness": row}) for epoch, row in enumerate(safe)]
        rows = [part.jacobian @ chain_rule(epoch, slowness) for epoch, part in enumerate(parts)]
        return Response(
            np.concatenate([part.times for part in parts])[file_order],
            sparse.vstack(rows, format="csr")[file_order],
            lambda: chosen_rays(stacked_rays([part.rays for part in parts]), file_order),
        )

    def respond(values: Values, rays: Rays | None) -> Response:
        def exact(epoch: int, epoch_values: Values) -> Response:
            return forwards[epoch].respond(epoch_values, rays and chosen_rays(rays, picks[epoch]))

        return joined(values, exact)

    approximations = [forward.approximate for forward in forwards if forward.approximate]

    def approximate(values: Values) -> Response:
        return joined(values, lambda epoch, epoch_values: approximations[epoch](epoch_values))

    return replace(
        first,
        space=ModelSpace((*first.space.blocks, change)),
        respond=respond,
        linear=first.linear and mapping.linear,
        approximate=approximate if approximations else None,
    )
