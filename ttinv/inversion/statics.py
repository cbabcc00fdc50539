"""Statics: unknown times that groups of picks share, such as those of one source.

A delay has no prior. A shared error has a Gaussian prior.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.operators.shared_errors import sensor_patterns


@dataclass(frozen=True)
class Statics:
    """Each kind of the `delays` and of the `errors` has a (picks, statics) matrix of patterns.

    The amplitude of an error's pattern has the prior standard deviation 1.
    """

    delays: Mapping[str, Sparse]
    errors: Mapping[str, Sparse]

    @classmethod
    def of(
        cls, kinds: Sequence[str], sources: Array, receivers: Array, errors: Mapping[str, Sparse]
    ) -> "Statics":
        """Group the picks by source, by receiver, or (for the kind "offset") all together."""
        points = {"offset": 0 * sources, "source": sources, "receiver": receivers}
        return cls(
            {kind: sensor_patterns(points[kind]) for kind in points if kind in kinds}, errors
        )

    @property
    def patterns(self) -> Sparse | None:
        """The patterns of all statics side by side, or None if there are no statics."""
        patterns = [*self.delays.values(), *self.errors.values()]
        return sparse.hstack(patterns, format="csr") if patterns else None

    @property
    def precisions(self) -> Array:
        """One over the prior variance of each static."""
        counts = [sum(z.shape[1] for z in each.values()) for each in (self.delays, self.errors)]
        return np.repeat([0.0, 1.0], counts)

    def per_pick(self, statics: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return each pick's delay and its shared error of each kind, for the solved `statics`.

        A constant can move from one kind of delay to another without changing any time. The first
        kind therefore gets the whole mean, and the other kinds average 0.
        """
        patterns = [*self.delays.values(), *self.errors.values()]
        parts = np.split(statics, np.cumsum([each.shape[1] for each in patterns])[:-1])
        times = [each @ part for each, part in zip(patterns, parts, strict=True)]
        delays, errors = times[: len(self.delays)], times[len(self.delays) :]
        mean = sum(each.mean() for each in delays)
        delays = [each - each.mean() + mean * (at == 0) for at, each in enumerate(delays)]
        by_kind = dict(zip(self.errors, errors, strict=True))
        return dict(zip(self.delays, delays, strict=True)), by_kind
