"""The 90 % interval of any quantity: the 5 % and 95 % points of weighted draws.

The posterior of one norm leaves out the largest error, which is the choice of that norm. Velocity
is therefore drawn from several explanations k of the same picks, as in Bayesian model averaging
(Hoeting, Madigan, Raftery and Volinsky 1999, Statistical Science 14):

    p(v | picks) = sum_k w_k p(v | picks, k)
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ttinv.base.arrays import Array

LOG_SLOWNESS = "log_slowness"
_TAIL = 0.05  # the probability beyond either end
_QUANTILES = 30  # that stand for a Gaussian; with this number the second is exactly its 5 % point
_VALUES_AT_ONCE = 20_000
_SCORE_SCALE = 12.0  # a lead in the score that multiplies a weight by e; Bayes's rule would take 2
_ENOUGH_RESTARTS = 20  # so many restarts weigh as much as all the explanations


class Draws(NamedTuple):
    """Possible `values` of a quantity, as (draws, ...), and the probability of each draw."""

    values: Array
    weights: Array


class Explanation(NamedTuple):
    """One way to fit the picks: equally likely `draws` of some quantities, by their names.

    `LOG_SLOWNESS` is always among them, as (draws, cells). `score` is minus twice the log evidence.
    """

    draws: dict[str, Array]
    score: float = 0.0
    converged: bool = True


def even_normals(count: int) -> Array:
    """Return `count` evenly spaced quantiles of the standard normal distribution."""
    return ndtri((np.arange(count) + 0.5) / count)


def gaussian_draws(mean: Array, std: Array) -> Array:
    """Return equally likely values of a Gaussian, as (draws, ...): its evenly spaced quantiles."""
    return mean + np.multiply.outer(even_normals(_QUANTILES), std)


def mixture(sets: Sequence[Array], weights: Sequence[float] | Array) -> Draws:
    """Pool `sets` of equally likely draws, giving each set its share of the total `weights`."""
    counts = np.array([len(values) for values in sets])
    return Draws(np.concatenate(sets), np.repeat(weights / np.sum(weights) / counts, counts))


def pooled_by_name(weighted: Iterable[tuple[dict[str, Array], float]]) -> dict[str, Draws]:
    """Pool the draws of each quantity over those of the `weighted` explanations that hold it."""
    sets = defaultdict(list)
    for draws, weight in weighted:
        for name, values in draws.items():
            sets[name].append((values, weight))
    return {name: mixture(*zip(*each, strict=True)) for name, each in sets.items()}


def weights_of(scores: Array) -> Array:
    """Return the probabilities of explanations that have these `scores`.

    The evidence is far too certain where no explanation is the true one, so it is tempered.
    """
    weights = np.exp((scores.min() - scores) / _SCORE_SCALE).clip(min=1e-12)
    return weights / weights.sum()


def score_lead(odds: float) -> float:
    """Return the lead in the score that makes one explanation `odds` times as likely as another."""
    return _SCORE_SCALE * float(np.log(odds))


def weight_of_restarts(count: int) -> float:
    return count / _ENOUGH_RESTARTS


def interval(values: Array, weights: Array | None = None) -> Array:
    """Return the 5 % and 95 % points of the draws `values`, as (2, ...).

    `weights` are the draws' probabilities. By default all draws are equally likely.
    """
    weights = np.full(len(values), 1 / len(values)) if weights is None else weights
    columns = values.reshape(len(values), -1)
    ends = np.empty((2, columns.shape[1]))
    for first in range(0, columns.shape[1], _VALUES_AT_ONCE):
        part = np.ascontiguousarray(columns[:, first : first + _VALUES_AT_ONCE].T)
        order = np.argsort(part, axis=1)
        cumulative = np.cumsum(weights[order], axis=1)
        rows = np.arange(len(part))
        for end, level in enumerate((_TAIL + 1e-9, 1 - _TAIL - 1e-9)):
            chosen = order[rows, np.argmax(cumulative >= level, axis=1)]
            ends[end, first : first + len(part)] = part[rows, chosen]
    return ends.reshape(2, *values.shape[1:])


def widened(ends: Array, models: Array, positive: bool) -> tuple[Array, Array]:
    """Return the low and high `ends` of intervals, widened to hold each of the `models`.

    NaN is ignored, and so are values of the models at or below 0 if the quantity is `positive`.
    Both ends have the shape of the first model, and are NaN wherever that model is.
    """
    outside = np.isnan(models[0])
    low, high = ends.reshape(2, *outside.shape)
    models = np.where(models > 0, models, np.nan) if positive else models
    low, high = np.fmin.reduce([low, *models]), np.fmax.reduce([high, *models])
    return np.where(outside, np.nan, low), np.where(outside, np.nan, high)
