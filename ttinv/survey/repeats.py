"""Which sensors and picks of a time-lapse survey repeat those of earlier epochs."""

import numpy as np

from ttinv.base.arrays import Array, unique_points
from ttinv.survey.picks import Survey

_NEAR = 0.3  # of the usual distance between sensors, within which one counts as put back


def _matched(points: Array, epochs: Array, reach: float) -> Array:
    """Number the `points`, so that one within `reach` of an earlier epoch's gets its number."""
    from scipy.spatial import KDTree  # slow to import, and needed only for epochs

    places, index = unique_points(points)
    first_seen = np.full(len(places), epochs.max())
    np.minimum.at(first_seen, index, epochs)
    anchors = np.flatnonzero(first_seen == 0)
    numbers = np.arange(len(places))
    for epoch in np.unique(first_seen)[1:]:
        new = np.flatnonzero(first_seen == epoch)
        apart, nearest = KDTree(places[anchors]).query(places[new])
        numbers[new] = np.where(apart <= reach, anchors[nearest], new)
        anchors = np.append(anchors, new[apart > reach])
    return np.unique(numbers, return_inverse=True)[1][index]


def matched_sensors(survey: Survey) -> tuple[Array, Array]:
    """Return the number of each pick's source and of its receiver, the same in every epoch.

    A sensor that was put back a little off keeps its number.
    """
    from scipy.spatial import KDTree

    epochs = survey.epoch_index
    ends = [end * survey.orientation for end in (survey.sources, survey.receivers)]
    firsts = [unique_points(end[epochs == 0])[0] for end in ends]
    gaps = [np.median(KDTree(each).query(each, [2])[0]) for each in firsts if len(each) > 1]
    sources, receivers = (_matched(end, epochs, _NEAR * min(gaps, default=0)) for end in ends)
    return sources, receivers


def ray_numbers(survey: Survey) -> Array:
    """Return a number for each pick, which the picks of the same source, receiver and arc share."""
    sources, receivers = matched_sensors(survey)
    keys = 2 * (sources.astype(np.int64) * (receivers.max() + 1) + receivers) + survey.major
    return np.unique(keys, return_inverse=True)[1]


def distinct_rays(survey: Survey) -> Array:
    """Return whether each pick belongs to the earliest epoch that has its ray."""
    if not survey.epoch_labels:
        return np.ones(survey.size, dtype=bool)
    rays, epochs = ray_numbers(survey), survey.epoch_index
    earliest = np.full(rays.max() + 1, epochs.max())
    np.minimum.at(earliest, rays, epochs)
    return epochs == earliest[rays]


def repeated_share(survey: Survey) -> float:
    """Return the fraction of the picks that have a repeat in another epoch."""
    rays = ray_numbers(survey)
    return float(np.isin(rays, rays[~distinct_rays(survey)]).mean())
