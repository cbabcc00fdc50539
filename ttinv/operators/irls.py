"""Iteratively reweighted least squares (IRLS) for a term with a power p below 2.

    x^2 becomes (x^2 + e^2)^(p/2),   with weights proportional to (x^2 + e^2)^(p/2 - 1)

Here x is measured in units of its root mean square in the least-squares model. A value of that size
keeps the weight 1, so the alphas and beta keep their meaning.

Reference: Fournier and Oldenburg (2019), Inversion using spatially variable mixed lp norms,
Geophysical Journal International 218, 268-282.
"""

from collections.abc import Sequence

import numpy as np

from ttinv.base.arrays import Array
from ttinv.operators.terms import Term

_SOFTENING = 0.05  # e: smaller values count as noise, and would make the weights singular
_LEAST_SCALE = 1e-12  # for a model that is exactly its reference


def scale(terms: Sequence[Term], values: Sequence[Array]) -> float:
    """Return the area-weighted root mean square of `values`, which holds an array for each term."""
    total = sum(term.area @ each**2 for term, each in zip(terms, values, strict=True))
    area = sum(term.area.sum() for term in terms)
    return max(float(np.sqrt(total / (area or 1))), _LEAST_SCALE)


def weights(relative: Array, power: float) -> Array:
    """Return the IRLS weights with which a sum of squares imitates the Lp norm of this `power`.

    `relative` holds the term's current values divided by their scale. A value of 1 has weight 1.
    """
    return ((relative**2 + _SOFTENING**2) / (1 + _SOFTENING**2)) ** (power / 2 - 1)
