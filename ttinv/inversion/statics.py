"""Statics: unknown times that groups of picks share, such as those of one source."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse, unique_points


@dataclass(frozen=True)
class Statics:
    """`groups` maps each kind ("offset", "source", "receiver") to each pick's static of it."""

    groups: dict[str, Array]

    @classmethod
    def of(cls, kinds: Sequence[str], sources: Array, receivers: Array) -> "Statics":
        """Group the picks by source, by receiver, or (for the kind "offset") all together."""
        points = {"offset": 0 * sources, "source": sources, "receiver": receivers}
        return cls({kind: unique_points(points[kind])[1] for kind in points if kind in kinds})

    @property
    def marks(self) -> Sparse | None:
        """The (picks, statics) matrix with 1 where a static adds to a pick; None without any."""
        marks = [
            sparse.csr_array((np.ones(group.size), (np.arange(group.size), group)))
            for group in self.groups.values()
        ]
        return sparse.hstack(marks, format="csr") if marks else None

    def per_pick(self, statics: Array) -> tuple[Array, dict[str, Array]]:
        """Return each pick's total delay for the solved `statics`, and its part of each kind.

        A constant can move from one kind to another without changing any time. The first kind
        therefore gets the whole mean, and the other kinds average 0.
        """
        ends = np.cumsum([group.max() + 1 for group in self.groups.values()])
        parts = zip(self.groups.items(), np.split(statics, ends[:-1]), strict=True)
        by_kind = {kind: part[group] for (kind, group), part in parts}
        total = np.sum(list(by_kind.values()), axis=0)
        centred = {kind: values - values.mean() for kind, values in by_kind.items()}
        centred[next(iter(centred))] += total.mean()
        return total, centred
