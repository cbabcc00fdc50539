"""The errors that belong to one sensor in one epoch: its delay, and its place if put back amiss."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.config.model import Change
from ttinv.preparation.setup import Setup
from ttinv.survey.repeats import matched_sensors

_DELAYS = ("offset", "source", "receiver")
_MOST_ERRORS = 1500  # in an epoch; beyond that, only the user's delays are allowed for


@dataclass(frozen=True)
class SensorErrors:
    """The kinds of error that the sensors of a time-lapse `setup` have in each epoch."""

    setup: Setup

    @cached_property
    def groups(self) -> dict[str, Array]:
        """Each pick's sensor for each kind of delay. Sensors keep their numbers in all epochs."""
        sources, receivers = matched_sensors(self.setup.survey)
        return {"offset": 0 * sources, "source": sources, "receiver": receivers}

    @property
    def free(self) -> list[str]:
        """The kinds of delay that are solved for in each epoch, without a prior."""
        model = self.setup.config.model
        return [kind for kind in model.delays if kind not in (model.change or Change()).same_delays]

    @property
    def reported(self) -> list[str]:
        """The kinds of delay that are part of the predicted times. The rest count as noise."""
        has_triggers = self.setup.config.regularization.ground
        declared = self.setup.config.model.delays
        return [*self.free, *["source"] * bool(has_triggers and "source" not in declared)]

    @cached_property
    def blocks(self) -> dict[str, Sparse]:
        """The (picks, errors) derivative of the times by each kind of error."""
        survey, groups = self.setup.survey, self.groups
        picks = np.arange(survey.size)

        def block(kind: str, factors: Array | float = 1.0) -> Sparse:
            return sparse.csr_array((factors * np.ones(picks.size), (picks, groups[kind])))

        sensors = groups["source"].max() + groups["receiver"].max() + 2
        kinds = {*self.reported, *(_DELAYS[1:] if sensors <= _MOST_ERRORS else ())}
        blocks = {kind: block(kind) for kind in _DELAYS if kind in kinds}
        if survey.coordinates in ("depth", "elevation") and sensors <= _MOST_ERRORS / 2:
            # A sensor slips along its hole or its line. A slip across them is much like a delay.
            axis = 0 if survey.is_line else 1
            slopes = (survey.receivers - survey.sources)[:, axis] / survey.distances
            blocks["position"] = sparse.hstack([block(end, slopes) for end in _DELAYS[1:]], "csr")
        return blocks

    @property
    def matrix(self) -> Sparse:
        empty = sparse.csr_array((self.setup.survey.size, 0))
        return sparse.hstack([empty, *self.blocks.values()], "csr")

    @cached_property
    def kinds(self) -> Array:
        """The name of the kind of each column of `matrix`."""
        sizes = np.array([each.shape[1] for each in self.blocks.values()], dtype=int)
        return np.repeat(np.array(list(self.blocks), dtype=str), sizes)

    def of_baseline(self, model: xr.Dataset, chosen: Array) -> dict[str, Array]:
        """Return each kind of delay in the baseline's `model`, for the picks of every epoch.

        The baseline has the picks in the mask `chosen`. A sensor that it lacks gets no delay.
        """
        if "delay" not in model:
            return {}
        own = {kind: model[name].values for kind in _DELAYS if (name := f"{kind}_delay") in model}
        own["offset"] = model["delay"].values - sum(own.values())
        spread = {}
        for kind, delays in own.items():
            group = self.groups[kind]
            totals, counts = (
                np.bincount(group[chosen], w, group.max() + 1) for w in (delays, None)
            )
            spread[kind] = (totals / counts.clip(min=1))[group]
        return spread

    def changes(self, errors: Array) -> dict[str, Array]:
        """Return how each pick's reported delays differ from those of the first epoch, by kind.

        `errors` holds the solved errors as (epochs, columns of `matrix`).
        """
        epochs = self.setup.survey.epoch_index
        since = errors - errors[0]
        return {
            kind: since[:, self.kinds == kind][epochs, self.groups[kind]] for kind in self.reported
        }
