"""Lines on water: the picks as they would be on the bed, for a starting model.

A wave that crosses a depth h of water with the slowness s, at the horizontal slowness p, is
delayed by `h s^2 / q` and displaced by `h p / q`, where `q = sqrt(s^2 - p^2)`.
"""

import numpy as np

from ttinv.base.arrays import Array
from ttinv.geometry.coordinates import downwards
from ttinv.geometry.surfaces import depth_below
from ttinv.survey.picks import Survey

_LEAST_REFRACTED = 10  # picks, from which a profile under the bed can be fitted


def picks_on_bed(survey: Survey, water: float | None) -> tuple[Array, Array]:
    """Return the offsets and times of the refracted picks, with both ends moved down to the bed.

    `water` is the water's velocity. Without water or refracted picks, all picks are returned as
    they are.
    """
    if not water or (bed := survey.site.bed) is None:
        return survey.distances, survey.times
    is_refracted = survey.times < 0.97 * survey.distances / water
    refracted = survey.subset(is_refracted)
    offsets = np.abs(refracted.receivers - refracted.sources)[:, 0]
    if refracted.size < _LEAST_REFRACTED or not np.ptp(offsets):
        return survey.distances, survey.times
    down = downwards(survey.coordinates)
    ends = refracted.sources, refracted.receivers
    heights = np.sum([(-depth_below(bed, end, down)).clip(min=0) for end in ends], axis=0)
    slope = np.polyfit(offsets, refracted.times - heights / water, 1)[0]
    horizontal = np.clip(slope, 0.1 / water, 0.9 / water)
    vertical = np.sqrt(water**-2 - horizontal**2)
    offsets = offsets - heights * horizontal / vertical
    times = refracted.times - heights / water**2 / vertical
    usable = (offsets > 0) & (times > 0)
    if usable.sum() < _LEAST_REFRACTED:
        return survey.distances, survey.times
    return offsets[usable], times[usable]


def deepest_bed_level(survey: Survey, bed: Array) -> float:
    """Return the lowest level of the `bed` under the survey, where levels increase downwards."""
    x = np.clip(np.append(bed[:, 0], [-np.inf, np.inf]), *survey.sensors[[0, -1], 0])
    return float((downwards(survey.coordinates) * np.interp(x, *bed.T)).max())
