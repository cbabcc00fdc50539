"""Seeded families of known ground, with first arrivals from scikit-fmm's eikonal solver.

The truths are written down from geology, in m and m/s with z as depth. None is a draw from a prior
that ttinv uses.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import ttinv

Field = Callable[[np.ndarray, np.ndarray], np.ndarray]  # velocity at x and z
Curve = Callable[[np.ndarray], np.ndarray]  # depth at x
SECTION_KINDS = ("valley", "step", "dip", "three layers", "gradient", "slow zone", "smooth")
PANEL_KINDS = ("void", "thin beds", "bodies")
MAP_KINDS = ("basins", "terranes")
CONTOUR = 2000  # m/s, at which ground is commonly taken to be too hard to rip
_FINE = 700  # nodes of the solver's grid along its longer side
_SOURCE_CELLS = 2.5  # the radius within which a source's front is taken to be round


@dataclass(frozen=True)
class Case:
    """A survey over known ground. `box` is the scored part: x from and to, z from and to.

    z is the depth below the ground, which rises along x by `slope`.
    """

    kind: str
    survey: ttinv.Survey
    velocity: Field
    interfaces: tuple[Curve, ...]
    box: tuple[float, float, float, float]
    slope: float = 0.0


def first_arrivals(velocity, sources, receivers, width, depth, nodes=_FINE):
    """(sources, receivers) times in a box from the origin, through cell means of slowness."""
    import skfmm
    from scipy.ndimage import map_coordinates

    step = float(max(width, depth)) / nodes
    x, z = np.meshgrid(
        *(step * np.arange(np.ceil(side / step - 1e-6) + 1) for side in (width, depth))
    )
    shifts = step * np.array([-1, 0, 1]) / 3
    speed = 1 / np.mean([1 / velocity(x, np.abs(z + shift)) for shift in shifts], axis=0)
    radius = _SOURCE_CELLS * step
    times = []
    for source in sources:
        front = np.hypot(x - source[0], z - source[1]) - radius
        field = skfmm.travel_time(front, speed, step) * np.sign(front)
        field += radius / speed[front < 0].mean()
        times.append(map_coordinates(field, receivers.T[::-1] / step, order=1, mode="nearest"))
    return np.array(times)


def surveyed(sources, receivers, times, errors, rng, coordinates="depth"):
    """Every pair that is apart, with Gaussian noise of the stated `errors`."""
    first = np.repeat(sources, len(receivers), axis=0)
    second = np.tile(receivers, (len(sources), 1))
    errors = np.broadcast_to(errors, times.shape).ravel()
    noisy = times.ravel() + errors * rng.normal(size=times.size)
    kept = (np.hypot(*(first - second).T) > 1e-6) & (noisy > 0)
    units = ttinv.Units("m", "s")
    return ttinv.Survey(first[kept], second[kept], noisy[kept], coordinates, units, errors[kept])


def stack(velocities: list[Field], interfaces: list[Curve]) -> Field:
    def velocity(x, z):
        values = velocities[0](x, z)
        for below, depth in zip(velocities[1:], interfaces, strict=True):
            values = np.where(z > depth(x), below(x, z), values)
        return values

    return velocity


def _section_ground(kind, length, rng):
    """The velocity, the interfaces, and the depth that is scored."""
    uniform = rng.uniform
    mean = length * uniform(0.05, 0.1)
    centre = length * uniform(0.35, 0.65)
    width = length * uniform(0.07, 0.15)
    top = uniform(350, 800)
    rock = max(top * uniform(3, 5), 2000)
    rise = uniform(1, 2) if kind == "gradient" else uniform(0, 0.3)  # over the mean thickness
    rock = max(rock, 1.8 * top * (1 + 1.3 * rise))
    wave = uniform(0, 0.08)
    hardening = uniform(0, 0.6) / length
    phase = uniform(0, 2 * np.pi)
    sign = rng.choice([-1, 1])
    size = uniform(0.3, 0.6)

    def bump(x):
        return np.exp(-(((x - centre) / width) ** 2))

    def cover(x, z):
        return top * (1 + rise * z / mean) * (1 + wave * np.sin(7 * x / length + 2 * phase))

    def bedrock(x, z):
        zone = 0.35 * (np.abs(x - centre) < width / 2) * (kind == "slow zone")
        return rock * (1 + hardening * z) * (1 - zone)

    def undulating(x):
        return mean * (1 + 0.2 * np.sin(9 * x / length + phase))

    if kind == "smooth":
        power = uniform(0.5, 1)
        growth = uniform(2.5, 5) ** (1 / power) - 1

        def smooth(x, z):
            body = sign * 0.5 * size * bump(x) * np.exp(-(((z - mean) / (0.6 * mean)) ** 2))
            return top * (1 + growth * z / (2 * mean)) ** power * (1 + body)

        return smooth, [], 2 * mean
    if kind == "three layers":
        table = mean * uniform(0.25, 0.4)
        wet = uniform(1400, 1800)
        interfaces = [
            lambda x: table * (1 + 0.1 * sign * np.cos(5 * x / length)),
            lambda x: 1.3 * undulating(x),
        ]
        velocities = [
            lambda x, z: 0.7 * cover(x, 0 * z),
            lambda x, z: wet * (1 + hardening * z),
            lambda x, z: 2.3 * wet / rock * bedrock(x, z),
        ]
        return stack(velocities, interfaces), interfaces, 2.2 * mean
    interface = {
        "valley": lambda x: mean * (1 + sign * size * bump(x)),
        "step": lambda x: mean * (1 + size * sign * (0.5 - (x > centre))),
        "dip": lambda x: mean * (1 + 2 * size * sign * (x / length - 0.5)),
    }.get(kind, undulating)
    return stack([cover, bedrock], [interface]), [interface], 2 * mean


def section(kind: str, seed: int) -> Case:
    """A refraction line of 24 to 96 geophones and 7 to 13 shots, on level ground."""
    rng = np.random.default_rng([seed, SECTION_KINDS.index(kind)])
    count = rng.choice([24, 36, 48, 72, 96])
    spacing = rng.choice([2, 3, 4]) if count < 48 else rng.choice([1, 2])
    length = float(count * spacing)
    receivers = np.column_stack([spacing * (np.arange(count) + 0.5), np.zeros(count)])
    shots = spacing * np.linspace(0, count, rng.integers(7, 14)).round()
    sources = np.column_stack([shots, 0 * shots])
    velocity, interfaces, depth = _section_ground(kind, length, rng)
    deepest = length * (0.5 if kind == "smooth" else 0.25)
    times = first_arrivals(velocity, sources, receivers, length, deepest)
    survey = surveyed(sources, receivers, times, rng.uniform(0.006, 0.015) * times.mean(), rng)
    return Case(kind, survey, velocity, tuple(interfaces), (0.15 * length, 0.85 * length, 0, depth))


def blobs(rng, count, width, depth, strength) -> Field:
    """The logarithm of a factor on velocity: round bodies, fast and slow."""
    centres = rng.uniform(0.2, 0.8, (count, 2)) * [width, depth]
    radii = rng.uniform(0.1, 0.25, count) * min(width, depth)
    sizes = strength * rng.uniform(0.5, 1, count) * rng.choice([-1, 1], count)
    return lambda x, z: sum(
        size * np.exp(-((x - a) ** 2 + (z - b) ** 2) / radius**2)
        for (a, b), radius, size in zip(centres, radii, sizes, strict=True)
    )


def _measured(kind, velocity, sensors, box, rng, coordinates) -> Case:
    """With noise of 0.3 to 1 %, whose level half of the surveys do not state."""
    sources, receivers = sensors
    times = first_arrivals(
        velocity, sources, receivers, *np.vstack(sensors).max(axis=0) * 1.001, 400
    )
    if sources is receivers:
        times = np.where(np.triu(np.ones(times.shape), 1), times, -np.inf)
    error = rng.uniform(0.003, 0.01) * times[times > 0].mean()
    survey = surveyed(sources, receivers, times, error, rng, coordinates)
    return Case(
        kind, replace(survey, errors=None) if rng.random() < 0.5 else survey, velocity, (), box
    )


def panel(kind: str, seed: int) -> Case:
    """Two holes, with 15 to 30 sensors in each."""
    rng = np.random.default_rng([seed, 10 + PANEL_KINDS.index(kind)])
    width = rng.choice([5.0, 10.0, 20.0])
    depth = width * rng.uniform(1.3, 2.5)
    background = rng.uniform(1500, 3500)
    rise = rng.uniform(0, 0.1) / depth
    gentle = blobs(rng, 4, width, depth, 0.15 if kind == "bodies" else 0.02)
    centre = rng.uniform(0.3, 0.7, 2) * [width, depth]
    radii = rng.uniform(0.1, 0.22, 2) * width
    drop = rng.uniform(0.15, 0.5)
    tops = np.sort(rng.uniform(0, depth, 8))
    beds = np.append(
        0, rng.uniform(0.04, 0.16, 8) * rng.choice([-1, 1], 8) * (np.arange(8) % 2 == 0)
    )
    dip = rng.uniform(-0.15, 0.15)

    def velocity(x, z):
        values = background * (1 + rise * z) * np.exp(gentle(x, z))
        if kind == "void":
            return values * (
                1 - drop * (np.hypot((x - centre[0]) / radii[0], (z - centre[1]) / radii[1]) < 1)
            )
        return values * (1 + beds[np.searchsorted(tops, z - dip * x)] * (kind == "thin beds"))

    levels = np.linspace(0, depth, rng.integers(15, 31))
    holes = [np.column_stack([np.full(levels.size, x), levels]) for x in (0, width)]
    return _measured(kind, velocity, holes, (0, width, 0.1 * depth, 0.9 * depth), rng, "depth")


def station_map(kind: str, seed: int) -> Case:
    """All pairs of 20 to 40 stations, scattered over 100 by 80 km."""
    rng = np.random.default_rng([seed, 20 + MAP_KINDS.index(kind)])
    size = np.array([1e5, 8e4])
    stations = rng.random((rng.integers(20, 41), 2)) * size
    gentle = blobs(rng, 6, *size, 0.12 if kind == "basins" else 0.02)
    seeds = rng.random((6, 2)) * size
    blocks = rng.uniform(-0.08, 0.08, 6) * (kind == "terranes")

    def velocity(x, y):
        nearest = np.argmin([np.hypot(x - a, y - b) for a, b in seeds], axis=0)
        return 3000 * np.exp(gentle(x, y) + blocks[nearest])

    low, high = np.percentile(stations, [10, 90], axis=0)
    return _measured(
        kind, velocity, (stations, stations), (low[0], high[0], low[1], high[1]), rng, "map"
    )


def shared_sections(folder) -> list[Case]:
    """The four lines of a folder of sections with a known answer."""

    def linear(top, gradient):
        return lambda x, z: top + gradient * z

    def weathered(x, z):
        body = np.exp(-(((x - 50) / 11) ** 2) - ((z - 7) / 4) ** 2)
        return (380 + 55 * z) * (1 - 0.25 * body)

    truths = {
        "ridge": (
            [linear(520, 15), linear(2400, 12)],
            [lambda x: 11 - 6 * np.exp(-(((x - 38) / 12) ** 2)) + x / 40],
            18,
        ),
        "water_table": (
            [linear(300, 0), linear(1550, 0), linear(3300, 0)],
            [lambda x: 2.5 + 0 * x, lambda x: 9 + x / 20],
            20,
        ),
        "weathered": ([weathered], [], 20),
        "production": (
            [linear(450, 50), linear(2900, 10)],
            [lambda x: 17 + 5 * np.cos(x / 35) - 6 * (x > 120)],
            32,
        ),
    }
    cases = []
    for name, (velocities, interfaces, depth) in truths.items():
        data = {"picks": str(folder / f"{name}.csv"), "coordinates": "depth"}
        survey = ttinv.read_survey({"units": {"length": "m", "time": "s"}, "data": data})
        start, length = survey.sensors[:, 0].min(), np.ptp(survey.sensors[:, 0])
        box = (start + 0.15 * length, start + 0.85 * length, 0, depth)
        cases.append(Case(name, survey, stack(velocities, interfaces), tuple(interfaces), box))
    return cases


def scored_points(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """An even grid over the scored box, finer than the cells."""
    left, right, top, bottom = case.box
    shares = (np.arange(120) + 0.5) / 120
    x, z = np.meshgrid(left + (right - left) * shares, top + (bottom - top) * shares)
    return x.ravel(), z.ravel()


def sampled(dataset, name: str, case: Case) -> np.ndarray:
    """The value of the cell that holds each scored point."""
    x, z = scored_points(case)
    z = z - case.slope * x
    row, column = (
        np.searchsorted(dataset[f"{axis}_bounds"].values[:-1, 1], along)
        for axis, along in zip(dataset[name].dims, (z, x), strict=True)
    )
    return dataset[name].values[row, column]


def model_error(velocity: np.ndarray, case: Case) -> float:
    """The mean of |ln(v / true)|, for velocities at the scored points."""
    return float(np.mean(np.abs(np.log(velocity / case.velocity(*scored_points(case))))))


def _depth_scores(maps, name: str, x: np.ndarray, true: np.ndarray) -> tuple[float, float]:
    """The mean miss over the mean `true` depth, and the share of `x` where the interval holds.

    Of several depths along the first dimension of the variable `name`, the nearest is judged.
    """
    depth, low, high = (
        maps[name + end].fillna(2 * true.max()).interp(x=x).values for end in ("", "_low", "_high")
    )
    misses = np.abs(depth - true).mean(axis=1)
    best = misses.argmin()
    return misses[best] / true.mean(), np.mean((low[best] <= true) & (true <= high[best]))


def rock_scores(maps, case: Case) -> tuple[float, float]:
    """The scores of the rock's depth; NaN if the ground or the model has no interface."""
    if not case.interfaces or "interface_depth" not in maps:
        return np.nan, np.nan
    x = np.unique(scored_points(case)[0])
    return _depth_scores(maps, "interface_depth", x, case.interfaces[-1](x))


def contour_scores(maps, case: Case) -> tuple[float, float]:
    """The scores of the depth to `CONTOUR`; NaN unless most of the scored ground reaches it."""
    x, z = np.unique(scored_points(case)[0]), np.linspace(0, case.box[3], 1000)
    fast = case.velocity(*np.meshgrid(x, z)) >= CONTOUR
    if (reached := fast.any(axis=0)).mean() < 0.5:
        return np.nan, np.nan
    return _depth_scores(maps, "contour_depth", x[reached], z[fast.argmax(axis=0)][reached])


def interval_scores(low: np.ndarray, high: np.ndarray, case: Case) -> tuple[float, float]:
    """The share of points within the interval; and in ln v, its width plus 20 times any miss."""
    true = np.log(case.velocity(*scored_points(case)))
    low, high = np.log(low), np.log(high)
    miss = np.maximum(low - true, true - high).clip(min=0)
    return float(np.mean(miss == 0)), float(np.mean(high - low + 20 * miss))
