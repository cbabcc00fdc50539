"""A seeded family of refraction lines over rough ground, picked with a crew's errors.

Each truth is written down from geology, in m and m/s, and has texture at all scales. The times are
from scikit-fmm. They get noise that grows with offset, a trigger error in each shot, and a few
picks that are late by a cycle. No errors are stated.
"""

import numpy as np
import xarray as xr
from scipy.interpolate import RegularGridInterpolator
from scipy.special import expit

import ttinv
from known_ground.ground import Case, first_arrivals

ROUGH_KINDS = (
    "karst",
    "boulders",
    "saprolite",
    "water table",
    "pinch-out",
    "fault",
    "channel fill",
    "weathering",
    "sediments",
    "stiff crust",
)


def random_field(rng, shape, steps, ranges, hurst=0.4):
    """Return a von Karman field of unit variance on a grid with the given `steps` and `ranges`."""
    padded = [2 * size for size in shape]
    waves = np.meshgrid(*map(np.fft.fftfreq, padded, steps), indexing="ij")
    squares = sum((2 * np.pi * each * size) ** 2 for each, size in zip(waves, ranges, strict=True))
    spectrum = np.fft.fftn(rng.normal(size=padded)) * (1 + squares) ** (-hurst / 2 - len(shape) / 4)
    field = np.fft.ifftn(spectrum).real
    return field[tuple(map(slice, shape))] / field.std()


def _ground(kind, length, x, z, rng):
    """Return ln(velocity) on (z, x), the depth of the rock if its top is sharp, and a depth."""
    uniform = rng.uniform
    mean = length * uniform(0.05, 0.1)
    depth = z[:, None]

    def wavy(share, hurst=0.8):
        field = random_field(rng, x.shape, [x[1]], [share * length], hurst)
        return (field - field.mean()) / field.std()

    def textured(velocity, size=None):
        ranges = uniform(0.005, 0.02) * length, uniform(0.03, 0.15) * length
        field = random_field(rng, (z.size, x.size), (z[1], x[1]), ranges)
        return np.log(velocity) + (size or uniform(0.05, 0.1)) * field

    def over(upper, lower, top, width=0.05):
        return upper + expit((depth - top) / width) * (lower - upper)

    top_speed = uniform(250, 550)
    if rng.random() < 0.6:  # a granular soil, which stiffens with the pressure
        soil = top_speed * (1 + depth / uniform(0.3, 1.5)) ** uniform(0.1, 0.33)
    else:
        soil = top_speed * 1.2 * (1 + uniform(0, 0.9) * depth / mean)
    cover = textured(soil)
    rock = textured(uniform(2500, 4500) * (1 + uniform(0, 0.6) * (depth - mean) / length))
    top = mean * np.exp(uniform(0.1, 0.22) * wavy(0.15))
    centre = length * uniform(0.35, 0.65)
    side = rng.choice([-1, 1])
    if kind == "karst":
        top = mean * np.exp(0.18 * wavy(0.04, 0.5))
        for place in length * uniform(0.2, 0.8, 2):
            top += mean * uniform(0.3, 0.8) * np.exp(-(((x - place) / (0.03 * length)) ** 2))
    elif kind == "boulders":
        for _ in range(rng.integers(4, 9)):
            apart = np.hypot(x - uniform(0, length), depth - mean * uniform(0.25, 0.7))
            cover = np.where(apart < mean * uniform(0.07, 0.16), rock, cover)
    elif kind == "saprolite":
        return over(cover, rock, top, mean * uniform(0.15, 0.3)), None, 2 * mean
    elif kind == "water table":
        top *= 1.2
        cover = over(cover, textured(uniform(1450, 1800), 0.02), mean * uniform(0.2, 0.5))
        rock = rock - rock.mean() + np.log(uniform(3200, 4800))
    elif kind == "pinch-out":
        top *= np.clip(0.6 + side * (x - centre) / (length * uniform(0.15, 0.35)), 0, 1.2)
    elif kind == "fault":
        top *= 1 + uniform(0.3, 0.6) * side * (0.5 - (x > centre))
        rock = rock - uniform(0.2, 0.45) * (np.abs(x - centre) < uniform(0.02, 0.05) * length)
    elif kind == "channel fill":
        bowl = (1 - ((x - centre) / (uniform(0.1, 0.2) * length)) ** 2).clip(min=0)
        cover = over(textured(soil), textured(uniform(900, 1300)), mean * (0.25 + 0.7 * bowl))
        top = 1.2 * top + 0.4 * mean * bowl
    elif kind == "weathering":  # velocity rises steadily to that of fresh rock
        share = (depth / (1.6 * top)).clip(max=1) ** uniform(0.8, 1.3)
        return textured(top_speed + share * (uniform(3000, 4500) - top_speed)), None, 2 * mean
    elif kind == "sediments":  # gently dipping beds that compact with depth
        beds = random_field(rng, (4 * z.size,), [z[1]], [0.15 * mean], 0.3)
        level = depth + uniform(-0.04, 0.04) * x + 0.05 * mean * wavy(0.2) + z[-1]
        trend = top_speed * 1.3 * (1 + depth / mean * uniform(3, 8)) ** uniform(0.45, 0.65)
        beds = np.interp(level, z[1] * np.arange(beds.size), beds)
        return textured(trend, 0.03) + 0.1 * beds, None, 2 * mean
    elif kind == "stiff crust":  # such as dried or frozen ground, which hides slower soil
        cover = cover + uniform(0.2, 0.5) * np.exp(-((depth / (0.2 * mean)) ** 2))
    return over(cover, rock, top, rng.choice([0.03, 0.1, 0.3])), top, 1.8 * mean


def case_on_grid(kind, survey, x, z, log_velocity, rock_depth, box) -> Case:
    table = RegularGridInterpolator((z, x), log_velocity, bounds_error=False, fill_value=None)
    interfaces = () if rock_depth is None else (lambda at: np.interp(at, x, rock_depth),)
    return Case(kind, survey, lambda at, depth: np.exp(table((depth, at))), interfaces, box)


def rough_section(kind: str, seed: int) -> Case:
    """A line of 24 to 72 geophones and 7 to 13 shots, on level ground."""
    rng = np.random.default_rng([seed, 30 + ROUGH_KINDS.index(kind)])
    count = rng.choice([24, 48, 48, 72])
    spacing = rng.choice({24: [3, 4, 5], 48: [1.5, 2, 3], 72: [1, 1.5, 2]}[count])
    length = float(count * spacing)
    x, z = length / 700 * np.arange(701), length / 700 * np.arange(281)
    log_velocity, rock_depth, depth = _ground(kind, length, x, z, rng)
    box = 0.15 * length, 0.85 * length, 0.02 * depth, depth
    velocity = case_on_grid(kind, None, x, z, log_velocity, None, box).velocity
    shots = spacing * np.linspace(0, count, rng.choice([7, 9, 13, 13])).round()
    ends = [np.column_stack([at, 0 * at]) for at in (shots, spacing * (np.arange(count) + 0.5))]
    times = first_arrivals(velocity, *ends, length, z[-1])
    survey = with_crew_errors(*ends, times, length, rng)
    return case_on_grid(kind, survey, x, z, log_velocity, rock_depth, box)


def with_crew_errors(shots, geophones, times, length, rng) -> ttinv.Survey:
    """The survey of the (shots, geophones) `times`, as a crew would pick them."""
    offsets = np.abs(shots[:, :1] - geophones[:, 0])
    noise = rng.uniform(1.5e-4, 4e-4) * (1 + rng.uniform(1, 3) * offsets / length)
    times = times + noise * rng.normal(size=times.shape)
    times += rng.uniform(1e-4, 5e-4) * rng.normal(size=(len(shots), 1))
    times += (rng.random(times.shape) < 0.02) * rng.uniform(0.003, 0.01, times.shape)
    kept = times.ravel() > 0
    ends = np.repeat(shots, len(geophones), axis=0), np.tile(geophones, (len(shots), 1))
    units = ttinv.Units("m", "s")
    return ttinv.Survey(ends[0][kept], ends[1][kept], times.ravel()[kept], "depth", units)


def shared_rough_sections(folder) -> list[Case]:
    """The lines of a folder in which each pick file has its truth beside it, as NetCDF."""
    cases = []
    for path in sorted(folder.glob("*.csv")):
        data = {"picks": str(path), "coordinates": "depth"}
        survey = ttinv.read_survey({"units": {"length": "m", "time": "s"}, "data": data})
        true = xr.load_dataset(path.with_suffix(".nc"))
        x, z = true.x.values, true.z.values
        rock_depth = true.rock_depth.values if "rock_depth" in true else None
        truth = np.log(true.velocity.values.astype(float))
        box = x[0], x[-1], z[0], z[-1]
        cases.append(case_on_grid(path.stem, survey, x, z, truth, rock_depth, box))
    return cases
