"""The track of a section: the polyline on the map along which the section is unfolded.

Map positions are complex numbers, p = easting + i northing. Chainage is distance along the track. A
straight track is the total least-squares line, whose direction is

    theta = arg(sum((p - mean(p))^2)) / 2.

A bent track is the longest path in the stations' minimum spanning tree, simplified by the method of
Douglas and Peucker (1973), "Algorithms for the reduction of the number of points required to
represent a digitized line or its caricature", The Canadian Cartographer 10(2), 112-122.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttinv.base.arrays import Array

_MOST_STATIONS = 1500  # more stations are thinned out before a path is sought
_UNPICKED_FACTOR = 3.0  # on the length of a link between stations that share no pick


@dataclass(frozen=True)
class Track:
    """A polyline on the map, extended straight beyond its ends.

    The `corners` are complex numbers, easting + 1j * northing.
    """

    corners: Array

    @cached_property
    def chainage(self) -> Array:
        """Return the distance along the track from its start to each corner."""
        return np.append(0, np.cumsum(np.abs(np.diff(self.corners))))

    @cached_property
    def headings(self) -> Array:
        """Return the direction of each segment as a complex number of modulus 1."""
        return np.diff(self.corners) / np.diff(self.chainage)

    @property
    def sharpest_turn(self) -> float:
        """Return the largest change of direction at a corner in degrees, or 0 if there is none."""
        turns = np.angle(self.headings[1:] / self.headings[:-1], deg=True)
        return float(np.abs(turns).max(initial=0))

    def locate(self, places: Array) -> tuple[Array, Array]:
        """Return the chainage of the track's nearest point to each place, and the distance to it.

        The `places` are complex map positions.
        """
        relative = (places[:, None] - self.corners[:-1]) / self.headings
        lower = np.append(-np.inf, np.zeros(self.headings.size - 1))
        along = relative.real.clip(lower, np.append(np.diff(self.chainage)[:-1], np.inf))
        beside = np.abs(relative - along)
        nearest = beside.argmin(axis=1)
        rows = np.arange(places.size)
        return self.chainage[nearest] + along[rows, nearest], beside[rows, nearest]

    def at(self, chainage: Array) -> Array:
        """Return the map position, as easting + 1j * northing, at each distance along the track."""
        segment = np.searchsorted(self.chainage[1:-1], chainage)
        return self.corners[segment] + self.headings[segment] * (chainage - self.chainage[segment])

    def eastwards(self) -> "Track":
        """Return the track, reversed if need be so that it runs eastwards, or else due north."""
        span = self.corners[-1] - self.corners[0]
        forwards = span.real if abs(span.real) > 1e-9 * abs(span) else span.imag
        return self if forwards >= 0 else Track(self.corners[::-1])


def straight_track(places: Array) -> Track:
    """Return the total least-squares line through complex map positions, spanning all of them."""
    centre = places.mean()
    heading = np.exp(0.5j * np.angle(np.sum((places - centre) ** 2)))
    along = ((places - centre) / heading).real
    return Track(centre + heading * np.array([along.min(), along.max()])).eastwards()


def track_through(stations: Array, tolerance: float, picked: Array | None = None) -> Track:
    """Return a track along the longest path in the minimum spanning tree of the `stations`.

    The stations are complex map positions. The path is simplified to pass within `tolerance` of
    each of its stations. `picked` is a square mask of the pairs of stations that share picks, and
    the tree prefers to link those pairs.
    """
    from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

    if picked is None:
        stations = stations[:: stations.size // _MOST_STATIONS + 1]
    factors = 1 if picked is None else np.where(picked, 1, _UNPICKED_FACTOR)
    lengths = np.abs(stations[:, None] - stations) * factors
    tree = minimum_spanning_tree(lengths)

    def furthest(start: int) -> tuple[int, Array]:
        """Return the station furthest along the tree from `start`, and each one's predecessor."""
        lengths, previous = dijkstra(tree, directed=False, indices=start, return_predecessors=True)
        return int(np.argmax(np.where(np.isinf(lengths), -1, lengths))), previous

    end, predecessors = furthest(furthest(0)[0])
    path = [end]
    while predecessors[path[-1]] >= 0:
        path.append(predecessors[path[-1]])
    return Track(_douglas_peucker(stations[path], tolerance)).eastwards()


def _douglas_peucker(corners: Array, tolerance: float) -> Array:
    """Return those of a polyline's complex `corners` that keep its shape within `tolerance`."""
    distances = Track(corners[[0, -1]]).locate(corners)[1]
    worst = int(np.argmax(distances))
    if distances[worst] <= tolerance or worst in (0, corners.size - 1):
        return corners[[0, -1]]
    first_part = _douglas_peucker(corners[: worst + 1], tolerance)
    return np.append(first_part[:-1], _douglas_peucker(corners[worst:], tolerance))
