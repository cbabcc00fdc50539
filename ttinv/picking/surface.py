"""A smooth surface through the picks of all shots, which guides and checks each single pick.

    t = curve(offset) + ground(offset, midpoint) + station(source) + station(receiver) + trigger

The first two terms are piecewise linear, and 0 at zero offset. A source shares the station term of
the geophones beside it, so the surface obeys reciprocity but for each shot's trigger error. The fit
is least squares with Gaussian priors. Picks and triggers are reweighted as for Cauchy's
distribution, so that wrong ones hardly count.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from ttinv.base.arrays import Array, Sparse
from ttinv.base.nodes import Basis, grid_basis, linear_basis
from ttinv.base.robust import cauchy_weights, robust_std

_REWEIGHTINGS = 8
_ALIKE_PICKS = 3  # neighbouring picks that err together, and so count as one
_OFFSET_RATIO = 1.4  # between neighbouring knots of the curve


class Picks(NamedTuple):
    """The first arrivals of all shots. `shots` numbers each pick's shot from 0."""

    shots: Array
    sources: Array
    receivers: Array
    times: Array
    errors: Array


class Surface(NamedTuple):
    """The `expected` time of each pick without its trigger error, and the `spread` about it.

    `triggers` holds the time by which all picks of each shot are late.
    """

    expected: Array
    spread: Array
    triggers: Array


def _offset_knots(offsets: Array, spacing: float, ratio: float) -> Array:
    first = 2.2 * spacing
    count = max(int(np.ceil(np.log(max(offsets.max(), first) / first) / np.log(ratio))), 1) + 1
    return np.append(0, first * ratio ** np.arange(count))


def _terms(picks: Picks) -> tuple[list[tuple[Sparse, float]], Array]:
    """Return each term but the triggers, with its prior size as a share of the median time.

    Also return how near each pick is to its shot, from 1 at the shot to 0 far from it.
    """
    stations, station = np.unique(picks.receivers, axis=0, return_inverse=True)
    tree = KDTree(stations)
    offsets = np.linalg.norm(picks.receivers - picks.sources, axis=1)
    spacing = np.median(tree.query(stations, [2])[0]) if len(stations) > 1 else offsets.max()
    knots = _offset_knots(offsets, spacing, _OFFSET_RATIO)
    # Each coefficient of the curve is its rise from one knot to the next.
    rises = sparse.csr_array(np.tril(np.ones((knots.size, knots.size)))[:, 1:])
    terms = [(linear_basis(knots, offsets).matrix @ rises, 1.0)]

    midpoints = (picks.sources + picks.receivers) / 2
    midpoints = midpoints - midpoints.mean(axis=0)
    along = midpoints @ np.linalg.eigh(midpoints.T @ midpoints)[1][:, -1]
    knots = _offset_knots(offsets, spacing, 2.0)
    by_offset = linear_basis(knots, offsets)
    by_offset = by_offset._replace(weights=by_offset.weights * (by_offset.nodes > 0))
    for step, size in ((offsets.max() / 3, 0.1), (6 * spacing, 0.03)):
        places = np.linspace(along.min(), along.max() + 1e-9, int(np.ptp(along) / step) + 2)
        terms.append((grid_basis(by_offset, linear_basis(places, along)).matrix, size))

    nearness = np.exp(-offsets / (3 * spacing))
    distances, beside = tree.query(picks.sources, [1, 2])
    weights = (1 - distances / (1.01 * spacing)).clip(min=0)
    columns = np.column_stack([station.ravel(), beside.clip(max=len(stations) - 1)])
    weights = np.column_stack([np.ones(offsets.size), weights]) * (1 - nearness)[:, None]
    return [*terms, (Basis(columns, weights, len(stations)).matrix, 0.03)], nearness


def fit_surface(picks: Picks, trigger_spreads: Array) -> Surface:
    """Return the surface through the `picks`. `trigger_spreads` are the triggers' usual sizes."""
    terms, nearness = _terms(picks)
    usual = np.median(np.abs(picks.times))
    shots = Basis(picks.shots[:, None], np.ones((picks.shots.size, 1)), trigger_spreads.size).matrix
    smooth = sparse.hstack([matrix * (share * usual) for matrix, share in terms], format="csr")
    design = sparse.hstack([smooth, shots], format="csr")
    roughness = 0.15 * nearness * np.minimum(np.abs(picks.times), usual)
    errors = np.hypot(picks.errors, roughness)
    weights, trigger_weights = errors**-2, trigger_spreads**-2 / 100
    for _ in range(_REWEIGHTINGS):
        prior = sparse.diags_array(np.append(np.ones(smooth.shape[1]), trigger_weights))
        weighted = design.T @ sparse.diags_array(weights)
        solution = splu((weighted @ design + prior).tocsc()).solve(weighted @ picks.times)
        residuals = picks.times - design @ solution
        scatter = robust_std(residuals, per_median=1.48)
        triggers = solution[smooth.shape[1] :]
        weights = cauchy_weights(residuals / 1.5, errors**2 + scatter**2) / _ALIKE_PICKS
        trigger_weights = cauchy_weights(triggers, trigger_spreads**2)
    spread = np.hypot(np.hypot(scatter, np.quantile(picks.errors, 0.25)), roughness)
    return Surface(picks.times - residuals - triggers[picks.shots], spread, triggers)
