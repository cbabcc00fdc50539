"""Which sensors lie in boreholes, as their positions alone show."""

import numpy as np

from ttinv.arrays import Array

_STEEP = 1.5  # depth over sideways distance, from one sensor of a hole to the next
_LEAST_SENSORS = 3
_NEIGHBOURS = 24  # among which the next sensor up and down is sought
_GAP = 4.0  # the longest step, over the distance from either sensor to its nearest


def hole_labels(sensors: Array) -> Array:
    """A number for each hole, and -1 elsewhere. The last column of `sensors` is the vertical.

    A hole is a chain of distinct sensors, each of which is the nearest steeply below the last.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    count = len(sensors)
    if count < _LEAST_SENSORS:
        return np.full(count, -1)
    distances, others = KDTree(sensors).query(sensors, min(_NEIGHBOURS, count))
    distances, others = distances[:, 1:], others[:, 1:]  # the nearest is the sensor itself
    steps = sensors[others] - sensors[:, None]
    sideways = np.linalg.norm(steps[..., :-1], axis=-1)
    close = distances <= _GAP * np.maximum(distances[:, :1], distances[others, 0])
    own = np.arange(count)

    def next_along(sign: int) -> Array:
        steep = close & (sign * steps[..., -1] > _STEEP * sideways)
        return np.where(steep.any(axis=1), others[own, steep.argmax(axis=1)], own)

    onwards = next_along(1)
    linked = np.flatnonzero(next_along(-1)[onwards] == own)
    links = sparse.coo_array((np.ones(linked.size), (linked, onwards[linked])), (count, count))
    labels = connected_components(links, directed=False)[1]
    return np.where(np.bincount(labels)[labels] >= _LEAST_SENSORS, labels, -1)
