"""The common result of all file readers: the picks of one file, in the file's own units."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ttinv.base.arrays import Array

EPOCH_NAMES = ("epoch", "date", "day", "survey", "campaign", "timestep")  # column names
ENDS = ("source", "receiver")
QUANTITIES = ("time", "velocity", "slowness")
FASTEST_KM_PER_S = 14  # no seismic wave is faster, so a larger velocity is in m/s


def position_roles(axes: Sequence[str]) -> list[str]:
    """Return the roles of the source's and then the receiver's `axes`, such as "source_x"."""
    return [f"{end}_{axis}" for end in ENDS for axis in axes]


@dataclass(frozen=True)
class Rows:
    """The picks of one file, before any conversion.

    `lines` holds each row's line number, from 1. `columns` and `units` hold the values and the
    stated unit of each role, such as "source_x" or "time". `coordinates` is set if the file settles
    or suggests the coordinate system. `reasons` maps each reason for setting rows aside to a mask
    of those rows.

    `ground` holds x, y and z of further points of the surface, in metres. `epochs` holds each row's
    epoch label, if a column gives one. `components` holds each row's component in upper case, such
    as "Z".
    """

    lines: Array
    columns: dict[str, Array]
    units: dict[str, str]
    coordinates: str | None = None
    reasons: dict[str, Array] = field(default_factory=dict)
    ground: Array = field(default_factory=lambda: np.empty((0, 3)))
    notes: tuple[str, ...] = ()
    epochs: Array | None = None
    components: Array | None = None
    is_body: bool = False  # whether the sensors are known to go round one
    likely_vertical: str = "elevation"  # the guess for a section whose sensors give no hint
