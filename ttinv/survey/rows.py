"""What every reader yields: a file's picks as it states them."""

from dataclasses import dataclass, field

import numpy as np

from ttinv.arrays import Array

EPOCH_NAMES = ("epoch", "date", "day", "survey", "campaign", "timestep")  # that suggest one
ENDS = ("source", "receiver")
QUANTITIES = ("time", "velocity", "slowness")


@dataclass(frozen=True)
class Rows:
    """`columns` by role, such as "source_x" or "time", with the `units` that the file gives them.

    `coordinates` is set if the file settles or suggests them. `reasons` marks rows to set aside.
    `ground` holds x, y and z of further points of the surface, in metres. `epochs` holds each row's
    as text, if a column gives them. `components` holds each row's mark, such as "Z", in upper case.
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
    likely_vertical: str = "elevation"  # the guess for a section whose sensors give no hint
