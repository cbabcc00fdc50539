"""The edge of a body, such as a tree trunk or a pillar. Outside the edge there is air.

Shapely does the geometry of the polygons. It is imported only when an outline is used.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ttinv.base.arrays import Array

_SMALLEST_DETAIL = 2e-4  # of the body's size; finer wiggles of an outline only slow the rays


@dataclass(frozen=True, eq=False)
class Outline:
    """The outer edge of a body, followed by the edge of each hole in the body.

    `points` has the shape (n, 2). Each ring ends by repeating its first point.
    """

    points: Array

    @classmethod
    def of_polygon(cls, polygon: Any) -> "Outline":
        return cls(np.vstack([ring.coords for ring in (polygon.exterior, *polygon.interiors)]))

    @cached_property
    def rings(self) -> list[Array]:
        return closed_rings(self.points)

    @cached_property
    def polygon(self) -> Any:
        """The body as a Shapely polygon."""
        import shapely

        return shapely.Polygon(self.rings[0], self.rings[1:])

    @property
    def size(self) -> float:
        """The longer side of the body's bounding box."""
        return float(np.ptp(self.points, axis=0).max())

    @property
    def sides(self) -> Array:
        """The two ends of each straight side of all rings, as (sides, 2, 2)."""
        return np.vstack([np.stack([ring[:-1], ring[1:]], axis=1) for ring in self.rings])

    def distance_outside(self, points: Array) -> Array:
        """Return how far each of the (n, 2) `points` lies outside the body, or 0 inside it."""
        import shapely

        return np.asarray(shapely.distance(self.polygon, shapely.points(points)))

    def simplified(self) -> "Outline":
        """Return the outline without the vertices that hardly change its shape."""
        return Outline.of_polygon(self.polygon.simplify(_SMALLEST_DETAIL * self.size))

    def extended_to(self, points: Array) -> "Outline":
        """Return the outline with a small bulge to each of the `points` that lies just outside."""
        import shapely

        distances = self.distance_outside(points)
        rounding = 1e-10 * self.size + 8 * np.spacing(np.abs(points).max())
        polygon = self.polygon
        for point, distance in zip(shapely.points(points), distances, strict=True):
            if distance > rounding:
                foot = polygon.intersection(point.buffer(max(4 * distance, 1e-3 * self.size), 2))
                polygon = polygon.union(foot.union(point).convex_hull)
        return Outline.of_polygon(polygon)


def closed_rings(points: Array) -> list[Array]:
    """Split (n, 2) `points` into rings, each of which ends where its first point comes again.

    The last ring is closed if the points leave it open.
    """
    rings: list[Array] = []
    while len(points):
        returns = np.flatnonzero((points[2:] == points[0]).all(axis=1))
        if not returns.size:
            return [*rings, np.vstack([points, points[:1]])]
        rings.append(points[: returns[0] + 3])
        points = points[returns[0] + 3 :]
    return rings
