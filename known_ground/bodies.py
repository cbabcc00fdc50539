"""Seeded families of trunks, columns and crosshole panels with decay and voids inside.

Their first arrivals come from scikit-fmm. The defects are bent and lumpy ellipses or cracks, which
is not how ttinv describes a slow body.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

import ttinv
from known_ground import ground

BODY_KINDS = (
    "trunk, decay",
    "trunk, void",
    "trunk, both",
    "column, void",
    "panel, cavity",
    "sound",
)
_AIR = 340.0


class Flawed(NamedTuple):
    """A `case` with its `edge`, which is None for a panel, and the `defects` inside it."""

    case: ground.Case
    edge: shapely.Polygon | None
    defects: shapely.Geometry


def _defect(rng, centre, radius) -> shapely.Polygon:
    """A chain of three overlapping discs of different sizes."""
    turns = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.9, 3))
    steps = radius * rng.uniform(0.1, 0.7) * np.column_stack([np.cos(turns), np.sin(turns)])
    points = np.cumsum(steps, axis=0)
    points = shapely.points(centre + points - points.mean(axis=0))
    discs = shapely.union_all(shapely.buffer(points, radius * rng.uniform(0.55, 0.95, 3)))
    return discs.buffer(0.3 * radius).buffer(-0.3 * radius)


def _edge_and_sensors(kind, size, rng):
    if kind.startswith("panel"):
        levels = np.linspace(0, 1.6 * size, rng.integers(15, 26))
        holes = [np.column_stack([np.full(levels.size, x), levels]) for x in (0, size)]
        return shapely.box(0, 0, size, 1.6 * size), holes
    if kind.startswith("column"):
        edge, count = shapely.box(0, 0, size, size * rng.uniform(0.7, 1)), rng.choice([16, 20, 24])
    else:
        angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
        lobes = sum(
            rng.uniform(0, 0.05) * np.cos(k * angles + rng.uniform(0, 7)) for k in (2, 3, 5)
        )
        points = 0.43 * (1 + lobes) * np.array([np.cos(angles), np.sin(angles)])
        edge, count = shapely.Polygon(size * (0.5 + points.T)), rng.choice([12, 16, 20, 24])
    places = edge.exterior.interpolate((np.arange(count) + 0.5) / count, normalized=True)
    sensors = shapely.get_coordinates(places)
    return edge, (sensors, sensors)


def flawed(kind: str, seed: int) -> Flawed:
    rng = np.random.default_rng([seed, 30 + BODY_KINDS.index(kind)])
    is_panel = kind.startswith("panel")
    size = rng.uniform(5, 15) if is_panel else rng.uniform(0.5, 1.5)
    edge, (sources, receivers) = _edge_and_sensors(kind, size, rng)
    sound = rng.uniform(3500, 4500) if kind.startswith("column") else rng.uniform(1200, 2200)
    gentle = ground.blobs(rng, 4, *edge.bounds[2:], 0.03)
    middle = np.array(edge.centroid.coords[0])
    shift = (
        size * rng.uniform(0, 0.17) * np.array([np.cos(turn := rng.uniform(0, 7)), np.sin(turn)])
    )
    decay = sound * rng.uniform(0.45, 0.8)
    if kind == "trunk, both":
        shift *= 0.19 * size / np.hypot(*shift)
        parts = [(middle + shift, 0.13, decay), (middle - shift, 0.12, _AIR)]
    else:
        parts = [(middle + shift, 0.2, decay if kind.endswith("decay") else _AIR)]
    inner = edge.buffer(-0.06 * size)
    defects = [
        (_defect(rng, centre, size * radius * rng.uniform(0.6, 1.1)).intersection(inner), speed)
        for centre, radius, speed in (parts if kind != "sound" else [])
    ]

    def velocity(x, y):
        values = sound * np.exp(gentle(x, y))
        for defect, speed in defects:
            values = np.where(shapely.contains_xy(defect, x, y), speed, values)
        return np.where(shapely.contains_xy(edge.buffer(0.008 * size), x, y), values, _AIR)

    right, top = np.array(edge.bounds[2:]) * 1.001
    times = ground.first_arrivals(velocity, sources, receivers, right, top, 400)
    times = times if is_panel else np.where(np.triu(np.ones(times.shape), 1), times, -np.inf)
    error = rng.uniform(0.004, 0.015) * times[times > 0].mean()
    survey = ground.surveyed(sources, receivers, times, error, rng, "depth" if is_panel else "map")
    case = ground.Case(kind, survey, velocity, (), (0, right, 0, top))
    return Flawed(
        case, None if is_panel else edge, shapely.union_all([each for each, _ in defects])
    )


def body_row(body: Flawed, folder: Path) -> dict:
    """In %: the area that the interval holds inside and outside the defects, and what it opens."""
    case, config = body.case, {}
    x, y = ground.scored_points(case)
    solid = np.ones(x.size, bool)
    if body.edge:
        np.savetxt(folder / "edge.txt", body.edge.exterior.coords)
        config = {"mesh": {"outline": {"file": str(folder / "edge.txt")}}}
        solid = shapely.contains_xy(body.edge, x, y)
    maps = ttinv.appraise(ttinv.invert(config, case.survey))
    low, high = (ground.sampled(maps, f"velocity_{end}", case) for end in ("low", "high"))
    true = case.velocity(x, y)
    held = (low <= true) & (true <= high)
    inside = shapely.contains_xy(body.defects, x, y)
    avoided = ground.sampled(maps, "avoided", case) == 1 if "avoided" in maps else ~solid & solid
    shares = {
        "Held in defects": held[inside].mean() if inside.any() else np.nan,
        "Held elsewhere": held[solid & ~inside].mean(),
        "Area of defects": inside[solid].mean(),
        "Marked avoided": avoided[solid].mean(),
    }
    return {"Ground": case.kind} | {name: 100 * share for name, share in shares.items()}
