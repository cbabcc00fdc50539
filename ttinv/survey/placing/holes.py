"""Finding the sensors that lie in boreholes from their positions alone.

The method, which chains steeply aligned nearest neighbours, is ttinv's own.
"""

import numpy as np

from ttinv.base.arrays import Array

_STEEP = 1.5  # the least ratio of vertical to horizontal distance between neighbours in a hole
_LEAST_SENSORS = 3
_NEIGHBOURS = 24  # the number of nearest sensors searched for the next one up and down
_GAP = 4.0  # the longest link, as a multiple of either sensor's distance to its nearest neighbour


def hole_labels(sensors: Array) -> Array:
    """Return a label for each sensor: the number of its borehole, or -1 if it is in none.

    `sensors` has a distinct position in each row, with the vertical coordinate last. Two nearby
    sensors are linked if each is the other's nearest neighbour in a steep direction, one above and
    one below. A borehole is a chain of at least `_LEAST_SENSORS` linked sensors. The numbers of the
    holes need not be consecutive.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    count = len(sensors)
    if count < _LEAST_SENSORS:
        return np.full(count, -1)
    distances, neighbours = KDTree(sensors).query(sensors, min(_NEIGHBOURS, count))
    distances, neighbours = distances[:, 1:], neighbours[:, 1:]  # the nearest is the sensor itself
    steps = sensors[neighbours] - sensors[:, None]
    sideways = np.linalg.norm(steps[..., :-1], axis=-1)
    close = distances <= _GAP * np.maximum(distances[:, :1], distances[neighbours, 0])
    indices = np.arange(count)

    def steep_neighbour(sign: int) -> Array:
        """Return each sensor's nearest steep neighbour, or the sensor itself if it has none.

        The neighbour has a larger vertical coordinate if `sign` is 1, and a smaller one if -1.
        """
        steep = close & (sign * steps[..., -1] > _STEEP * sideways)
        return np.where(steep.any(axis=1), neighbours[indices, steep.argmax(axis=1)], indices)

    following = steep_neighbour(1)
    linked = np.flatnonzero(steep_neighbour(-1)[following] == indices)
    links = sparse.coo_array((np.ones(linked.size), (linked, following[linked])), (count, count))
    labels = connected_components(links, directed=False)[1]
    return np.where(np.bincount(labels)[labels] >= _LEAST_SENSORS, labels, -1)
