"""The variances of a series' prior, chosen by the evidence.

Each variance follows MacKay's fixed point: it is multiplied by the squared slope of the misfit
along its pattern, over the value that this square is expected to have. A compact change gives every
box its own variance, and few boxes keep any. That is sparse Bayesian learning (Tipping 2001,
Journal of Machine Learning Research 1). A smooth change has one factor on all the variances.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ttinv.base.arrays import Array
from ttinv.base.robust import capped_weights
from ttinv.inversion.evidence import limited
from ttinv.inversion.space import consecutive_slices
from ttinv.models.epochs.boxes import Boxes
from ttinv.models.epochs.prior import CHANGE, REPEATS
from ttinv.models.epochs.series import Design, Series, SeriesPrior

REVISIONS = 8  # with more, boxes that only fit the noise have time to grow
_MOST_GROWTH = 4.0  # of a variance of the change in one revision; the errors may move faster


class ChangeSettings(NamedTuple):
    """What the user says of the change and of the errors.

    `kinds` numbers the kind of each sensor's error, and `is_free` marks the errors without a prior.
    `baseline_std` is the likely error of the baseline's ln(slowness), and `least_noise` the least
    variance of a repeat. `size` is the standard deviation of a usual step, and `shared_error` the
    fraction of a pick's variance that its repeats share; the evidence chooses each if it is None.
    `limits` holds the lowest and the highest change of each node, if there are bounds.
    """

    boxes: Sequence[Boxes]
    kinds: Array
    is_free: Array
    is_compact: bool
    baseline_std: float
    least_noise: float
    errors_known: bool
    size: float | None = None
    shared_error: float | None = None
    limits: tuple[Array, Array] | None = None


@dataclass(frozen=True)
class Variances:
    """The hyperparameters.

    A step is the sum of a `background` of all boxes and of `boxes` with their own variances.
    `noise` belongs to each epoch, and `trust` is the robust weight of each pick. `bounds` is the
    active set of the bounds, as in `Series`.
    """

    background: float
    boxes: list[Array]
    noise: Array
    trust: Array
    sensors: Array
    shared: float
    bounds: Array | None = None

    @classmethod
    def first(cls, design: Design, settings: ChangeSettings, data: Array) -> "Variances":
        """Return the variances from which the evidence starts.

        Without stated errors, the noise is no less than the scatter of the `data` of each ray. A
        baseline of few picks can seem far more exact than it is. The noise can fall quickly from a
        high start, but a low start would turn noise into change at once.
        """
        step = (settings.size or CHANGE.first_std / np.sqrt(design.count - 1)) ** 2
        own = step * settings.is_compact
        boxes = [own * each.even_variances for each in settings.boxes]
        # The last box covers all nodes.
        boxes[0][-1, -1] += settings.is_compact * _uniform_change(design, data) ** 2
        share = REPEATS.first_shared if settings.shared_error is None else settings.shared_error
        means = design.ray_sums @ data / np.bincount(design.rays)
        scatter = np.sum((data - means[design.rays]) ** 2) / max(data.size - means.size, 1)
        noise = np.full(design.count, max(1 - share, 0 if settings.errors_known else scatter))
        sensors = np.where(settings.is_free, REPEATS.free_delay, 1.0)
        background = step - CHANGE.first_in_boxes * own
        return cls(background, boxes, noise, np.ones(design.rays.size), sensors, share)

    def series(self, design: Design, settings: ChangeSettings) -> Series:
        step, mean = [], []
        for boxes, own in zip(settings.boxes, self.boxes, strict=True):
            step.append(boxes.covariance(own + self.background * boxes.even_variances))
            mean.append(
                boxes.covariance((settings.baseline_std / boxes.usual) ** 2 * boxes.even_variances)
            )
        noise = self.noise[design.epochs] / self.trust
        covariances = linalg.block_diag(*step), linalg.block_diag(*mean)
        return Series(
            design, SeriesPrior(*covariances, noise, self.sensors, self.shared), self.bounds
        )

    def broadened(self, settings: ChangeSettings) -> "Variances":
        """Return the variances with room for any other shape of change, wherever there is change.

        The evidence keeps one explanation with few boxes, and is far too sure of it. Every box
        therefore gets a share of the variance of the nodes that it covers.
        """
        broad = []
        for boxes, own in zip(settings.boxes, self.boxes, strict=True):
            at_nodes = np.diag(np.diag(boxes.covariance(own))) / boxes.usual**2
            local = boxes.quadratic_forms(at_nodes) / boxes.quadratic_forms(np.eye(boxes.nodes))
            broad.append(own + CHANGE.room * local * boxes.even_variances)
        return replace(self, boxes=broad, bounds=None)


def _uniform_change(design: Design, data: Array) -> float:
    """Return the largest uniform change, as of temperature, that alone explains an epoch's `data`.

    Many small boxes can imitate such a change, and the evidence would not find its way from them.
    """
    found = 0.0
    for jacobian, own in zip(design.jacobians, design.picks, strict=True):
        pattern = jacobian.sum(axis=1)
        change = pattern @ data[own] / max(pattern @ pattern, 1e-300)
        if change * pattern @ data[own] > CHANGE.uniform_share * data[own] @ data[own]:
            found = max(found, abs(change))
    return found


def _revised_change(
    old: Variances, series: Series, settings: ChangeSettings, gradients: Array
) -> Variances:
    """Return the variances of the change, revised for the misfit's `gradients` by its steps."""
    every, slowest = (series.step_information(modes) for modes in (np.s_[:], np.s_[-1:]))
    matrices = gradients.T @ gradients, every, every + CHANGE.chance * slowest
    boxes, totals = [], np.zeros(2)
    parts = consecutive_slices(each.nodes for each in settings.boxes)
    for each, own, part in zip(settings.boxes, old.boxes, parts, strict=True):
        found, expected, needed = (each.quadratic_forms(matrix[part, part]) for matrix in matrices)
        growth = found / needed.clip(min=1e-12 * needed.max() + 1e-300)
        boxes.append(own * limited(growth, _MOST_GROWTH))
        totals += [np.sum(each.even_variances * forms) for forms in (found, expected)]
    ratio = totals[0] / max(totals[1], 1e-300) / (CHANGE.sparseness if settings.is_compact else 1)
    background = max(old.background * float(limited(ratio, _MOST_GROWTH)), 1e-10)
    if settings.size is not None:
        total = background + sum(
            np.trace(each.covariance(own)) / each.usual**2
            for each, own in zip(settings.boxes, boxes, strict=True)
        ) / len(matrices[0])
        factor = settings.size**2 / total
        background, boxes = factor * background, [factor * own for own in boxes]
    return replace(old, background=background, boxes=boxes)


def _revised_noise(
    old: Variances, series: Series, settings: ChangeSettings, residual: Array
) -> Variances:
    """Return the variances with each epoch's noise, the shared errors and the trust revised."""
    design = series.design
    shared = series.shared_errors(residual)[:, 0]
    own = residual[:, 0] - shared[design.rays]
    # The baseline's error takes up its share of whatever the shared errors leave of a ray's mean.
    left = max(1 - series.determined_mean / shared.size, 0.02)
    of_ray = left * series.ray_variances + (1 - left) / (design.ray_sums @ series.weights)
    leverage = series.weights * of_ray[design.rays]
    determined = np.sum(series.gains / (1 + series.gains)) + series.determined_sensors.sum()
    freedom = (1 - leverage) * max(1 - determined / max(np.sum(1 - leverage), 1), 0.25)
    squares, counts = (np.bincount(design.epochs, each) for each in (old.trust * own**2, freedom))
    noise = (squares + REPEATS.belief * squares.sum() / counts.sum()) / (counts + REPEATS.belief)
    noise = (old.noise * limited(noise / old.noise, _MOST_GROWTH**2)).clip(min=settings.least_noise)
    squared_misses = own**2 / (1 - leverage).clip(min=0.25) / noise[design.epochs]
    trust = capped_weights(squared_misses, REPEATS.mispick)
    if settings.shared_error is None:
        expected = left * np.sum(old.shared - series.ray_variances)
        common = max(old.shared * float(limited(shared @ shared / expected, _MOST_GROWTH)), 1e-8)
    else:
        common = noise.mean() * settings.shared_error / (1 - settings.shared_error)
    return replace(old, noise=noise, trust=trust, shared=common)


def _revised_sensors(
    old: Variances, series: Series, settings: ChangeSettings, errors: Array
) -> Variances:
    """Return the variances revised for the sensors' solved `errors`, as (epochs, sensors).

    A delay that all sensors of a kind share is no sign of their scatter, as it may be a change.
    """
    alike = settings.kinds[:, None] == settings.kinds
    scatter = errors - errors @ (alike / alike.sum(axis=0))
    found = alike @ np.sum(scatter**2, axis=0)
    expected = alike @ (series.determined_sensors * old.sensors)
    variances = old.sensors * limited(found / expected.clip(min=1e-300), _MOST_GROWTH**2)
    return replace(
        old,
        sensors=np.where(
            settings.is_free, REPEATS.free_delay, variances.clip(1e-10, REPEATS.free_delay)
        ),
    )


def revised(
    old: Variances,
    design: Design,
    settings: ChangeSettings,
    data: Array,
    tolerance: float | None = None,
) -> tuple[Variances, Array]:
    """Return better variances for the `data`, and the values that the `old` ones give.

    `tolerance` is that of `Series.solve`.
    """
    series = old.series(design, settings)
    unknowns = series.solve(data[:, None], tolerance=tolerance)
    values = series.values(unknowns)
    residual = data[:, None] - design.forward(values)
    new = _revised_change(old, series, settings, series.step_gradients(unknowns, residual))
    new = _revised_noise(new, series, settings, residual)
    new = _revised_sensors(new, series, settings, values[:, design.nodes :, 0])
    if settings.limits:
        change = values[:, : design.nodes, 0] - values[0, : design.nodes, 0]
        within = change.clip(*settings.limits)
        bounds = np.where(within == change, np.nan, within)
        new = replace(new, bounds=None if np.isnan(bounds).all() else bounds)
    return new, values[..., 0]
