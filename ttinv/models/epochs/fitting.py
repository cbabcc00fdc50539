"""The changes of all epochs from a baseline model, by the Gauss-Newton method.

Epoch k has the slowness `s exp(c_k)`, where s is the baseline's and c_0 = 0. The variances of the
prior are revised between the steps, so the rays and the shape of the change settle together.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.base.kernels import serial_blas
from ttinv.base.progress import ticker
from ttinv.config.model import Change
from ttinv.inversion.evidence import maximise_evidence
from ttinv.inversion.operator import Forward, Response
from ttinv.models.cells import forward_of
from ttinv.models.epochs.learning import REVISIONS, ChangeSettings, Variances, revised
from ttinv.models.epochs.nodes import Nodes
from ttinv.models.epochs.prior import CHANGE, REPEATS
from ttinv.models.epochs.sensors import SensorErrors
from ttinv.models.epochs.series import Design
from ttinv.models.run import FittedRun
from ttinv.preparation.setup import Setup
from ttinv.rays.matrix import RAY_ERROR
from ttinv.survey.epochs import epoch_times
from ttinv.survey.repeats import ray_numbers, repeated_share

_TOLERANCE = 0.03  # of the last solution, in standard deviations
_LINEAR = 0.02  # a step of ln(slowness) within which the times count as linear


class ChangeLinearisation(NamedTuple):
    """The picks' `residual` without delays, and their `design`, at the nodes' `values`."""

    values: Array
    residual: Array
    design: Design

    def linear_part(self, values: Array) -> Array:
        pairs = zip(self.design.jacobians, values, strict=True)
        return np.concatenate([jacobian @ each for jacobian, each in pairs])

    @property
    def data(self) -> Array:
        """The residual as extrapolated to no change."""
        return self.residual + self.linear_part(self.values)


@dataclass(frozen=True)
class TimeLapse:
    """The picks of all epochs, in the `setup`, beside the `baseline` run and its `model`.

    The baseline has the picks in the mask `chosen`. `matrix` is G of all picks, if the rays are
    fixed. The linear problems have their picks in the `order` of the epochs, and in units of error.
    """

    setup: Setup
    matrix: Sparse | None
    baseline: FittedRun
    model: xr.Dataset
    chosen: Array

    @cached_property
    def nodes(self) -> Nodes:
        return Nodes(self.baseline)

    @cached_property
    def sensors(self) -> SensorErrors:
        return SensorErrors(self.setup)

    @cached_property
    def order(self) -> Array:
        survey = self.setup.survey
        return np.lexsort([survey.ranks, survey.epoch_index])

    @cached_property
    def picks(self) -> list[Array]:
        """The indices of each epoch's picks."""
        return np.split(self.order, np.cumsum(np.bincount(self.setup.survey.epoch_index))[:-1])

    @cached_property
    def errors(self) -> Array:
        """Each pick's stated error, or else the error that the baseline found at its offset."""
        survey = self.setup.survey
        if survey.errors is not None:
            return survey.errors
        factors = self.model["time_error"].values / survey.first_errors[self.chosen]
        offsets = survey.distances[self.chosen]
        rising = np.argsort(offsets)
        return survey.first_errors * np.interp(survey.distances, offsets[rising], factors[rising])

    @cached_property
    def usual_error(self) -> float:
        """The unit of the sensors' errors."""
        return float(np.median(self.errors))

    @cached_property
    def baseline_delays(self) -> dict[str, Array]:
        return self.sensors.of_baseline(self.model, self.chosen)

    @cached_property
    def settings(self) -> ChangeSettings:
        change = self.setup.config.model.change or Change()
        survey, kinds = self.setup.survey, self.sensors.kinds
        of_rays = (REPEATS.ray_share * RAY_ERROR * np.median(survey.times) / self.usual_error) ** 2
        is_unchecked = survey.is_line and repeated_share(survey) < 0.5
        return ChangeSettings(
            self.nodes.boxes,
            np.unique(kinds, return_inverse=True)[1],
            np.isin(kinds, self.sensors.free),
            change.norm == "compact",
            CHANGE.unchecked_std if is_unchecked else CHANGE.baseline_std,
            of_rays if survey.errors is None else min(of_rays, REPEATS.least_stated),
            survey.errors is not None,
            None if change.weight == "auto" else self._prior_std / np.sqrt(change.weight),
            None if change.shared_error == "auto" else change.shared_error,
            self.nodes.limits,
        )

    @property
    def _prior_std(self) -> float:
        """The usual standard deviation of ln(slowness) in the baseline's prior."""
        fit = self.baseline.fit
        slowness = fit.values["slowness"]
        relative = fit.problem.space.derivative(fit.state.model)[: slowness.size] / slowness
        variances = relative**2 * fit.tikhonov.prior.root.variance()[: slowness.size]
        typical = np.median(variances[self.nodes.is_free])
        return float(fit.noise * np.sqrt(typical / fit.damping.beta))

    def _forward(self, picks: Array) -> Forward:
        survey = replace(self.setup.survey.subset(picks), epochs=None)
        rows = None if self.matrix is None else self.matrix[picks]
        setup = replace(self.baseline.setup, survey=survey, noise=None)
        slowness = self.baseline.fit.problem.space.blocks[0]
        return forward_of(setup, replace(self.baseline.cells, matrix=rows), slowness)

    def responses(self, values: Array) -> Iterator[tuple[Response, Sparse]]:
        """Yield each epoch's response to its nodes' `values`, and its Jacobian by those nodes."""
        tick = ticker()
        for epoch, (picks, own) in enumerate(zip(self.picks, values, strict=True), 1):
            tick(f"Tracing epoch {epoch} of {len(values)}")
            slowness, derivative = self.nodes.changed(own)
            blocks = self.baseline.fit.values | {"slowness": slowness}
            response = self._forward(picks).respond(blocks, None)
            by_nodes = sparse.diags_array(slowness) @ derivative
            yield response, response.jacobian[:, : slowness.size] @ by_nodes

    @cached_property
    def _design(self) -> Design:
        """The design without its Jacobians."""
        survey, order = self.setup.survey, self.order
        durations = np.diff(epoch_times(survey.epoch_labels, self.setup.config.data.epoch_labels))
        sensors = sparse.diags_array(self.usual_error / self.errors) @ self.sensors.matrix
        rays = ray_numbers(survey)[order]
        return Design(
            survey.epoch_index[order], rays, durations / durations.mean(), [], sensors[order]
        )

    def linearised(self, values: Array) -> ChangeLinearisation:
        times, jacobians = [], []
        for picks, (response, jacobian) in zip(self.picks, self.responses(values), strict=True):
            times.append(response.times)
            jacobians.append(sparse.diags_array(1 / self.errors[picks]) @ jacobian)
        observed = self.setup.survey.times - sum(self.baseline_delays.values())
        residual = (observed[self.order] - np.concatenate(times)) / self.errors[self.order]
        return ChangeLinearisation(values, residual, replace(self._design, jacobians=jacobians))


@dataclass(frozen=True)
class ChangeFit:
    """The fitted changes of a time `lapse`, with their `last` linearisation and their `variances`.

    `solution` is that of the last linear problem, as `Series.values` gives it. `steps` counts the
    revisions of the variances.
    """

    lapse: TimeLapse
    last: ChangeLinearisation
    variances: Variances
    solution: Array
    steps: int

    @property
    def last_move(self) -> float:
        """The largest difference between the nodes' values and those of the last linearisation."""
        return float(np.abs(self.values - self.last.values).max())

    @property
    def converged(self) -> bool:
        """Whether all revisions are made, and the last linearisation holds for their result."""
        return self.steps == REVISIONS and self.last_move <= _LINEAR

    @cached_property
    def values(self) -> Array:
        """The nodes' change from the first epoch, as (epochs, nodes)."""
        nodes = self.solution[:, : self.lapse.nodes.size]
        return nodes - nodes[0]

    @property
    def delay_changes(self) -> dict[str, Array]:
        errors = self.solution[:, self.lapse.nodes.size :]
        return self.lapse.sensors.changes(self.lapse.usual_error * errors)

    @property
    def time_changes(self) -> Array:
        """How much later each pick is than it would have been in the first epoch."""
        lapse = self.lapse
        unchanged = lapse.linearised(0 * self.values).residual
        changed = self.last.residual - self.last.linear_part(self.values - self.last.values)
        through_ground = lapse.errors * (unchanged - changed)[np.argsort(lapse.order)]
        return through_ground + sum(self.delay_changes.values())


def _stepped(fit: ChangeFit) -> ChangeLinearisation:
    """Return the linearisation at the fit's values, or as far towards them as the picks allow."""
    lapse, last, values = fit.lapse, fit.last, fit.values
    series = fit.variances.series(last.design, lapse.settings)
    unchanged = fit.solution - np.pad(values, ((0, 0), (0, last.design.sensors.shape[1])))
    explained = last.design.forward(unchanged[..., None])

    def misfit(trial: ChangeLinearisation) -> float:
        residual = trial.residual[:, None] - explained
        return float(np.vdot(residual, series.weighted(residual)))

    for length in (1, 0.5, 0.2):
        trial = lapse.linearised(last.values + length * (values - last.values))
        if misfit(trial) <= misfit(last) + np.sqrt(last.residual.size):
            return trial
    return last


def _solved(
    lapse: TimeLapse, last: ChangeLinearisation, variances: Variances, steps: int
) -> ChangeFit:
    """Solve the linear problem and revise the `variances`, in the step that makes up `steps`."""
    tolerance = _TOLERANCE if steps == REVISIONS else None
    variances, solution = revised(variances, last.design, lapse.settings, last.data, tolerance)
    return ChangeFit(lapse, last, variances, solution, steps)


def fit_changes(lapse: TimeLapse) -> ChangeFit:
    """Fit the changes in a fixed number of steps, since more would let the noise be fitted."""

    def step(fit: ChangeFit) -> ChangeFit:
        last = _stepped(fit) if fit.last_move > _LINEAR else fit.last
        return _solved(lapse, last, fit.variances, fit.steps + 1)

    unchanged = lapse.linearised(np.zeros((len(lapse.picks), lapse.nodes.size)))
    with serial_blas():
        first = _solved(
            lapse,
            unchanged,
            Variances.first(unchanged.design, lapse.settings, unchanged.residual),
            1,
        )
        label = "Fitting the changes"
        return maximise_evidence(first, step, lambda fit: fit.converged, REVISIONS, label)[0]
