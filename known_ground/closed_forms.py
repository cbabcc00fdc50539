"""Lines whose times have a closed form: level layers, a dipping interface, and smooth ground."""

import numpy as np

import ttinv

SMOOTH_KINDS = ("uniform", "gradient")


def level_times(offsets, velocities, tops=()):
    """The first of the direct wave and the head waves, for layers with these `tops`."""
    slowness, thickness = 1 / np.array(velocities, float), np.diff([0, *tops])
    delays = [2 * thickness[:k] @ np.sqrt(slowness[:k] ** 2 - s**2) for k, s in enumerate(slowness)]
    return np.min(np.outer(offsets, slowness) + delays, axis=1)


def dipping_times(first, second, cover, rock, depth, slope):
    """The same over one interface, at the vertical depth `depth + slope x`."""
    dip, critical = np.arctan(slope), np.arcsin(cover / rock)
    normal = (2 * depth + slope * (first + second)) * np.cos(dip)
    offsets = np.abs(first - second)
    head = offsets * np.cos(dip) / rock + normal * np.cos(critical) / cover
    return np.minimum(offsets / cover, head)


def gradient_times(offsets, top, gradient):
    return 2 / gradient * np.arcsinh(gradient * offsets / (2 * top))


def line(times_of, length=92.0, geophones=24, shots=7, noise=0.0, rng=None) -> ttinv.Survey:
    """A level line in m and s without stated errors. `times_of` takes the x of both ends."""
    spacing = length / geophones
    ends = np.meshgrid(
        spacing * np.linspace(0, geophones, shots).round(), spacing * (np.arange(geophones) + 0.5)
    )
    first, second = (each.ravel() for each in ends)
    times = times_of(first, second)
    if noise:
        times = np.abs(times + noise * rng.standard_normal(times.size))
    sources, receivers = (np.column_stack([x, 0 * x]) for x in (first, second))
    return ttinv.Survey(sources, receivers, times, "depth", ttinv.Units("m", "s"))


def smooth_line(kind: str, seed: int) -> ttinv.Survey:
    """Ground without an interface. Every fifth seed has exact picks."""
    rng = np.random.default_rng([seed, 80 + SMOOTH_KINDS.index(kind)])
    length, top = rng.uniform(40, 200), rng.uniform(300, 1500)
    gradient = top / length * (1e-6 if kind == "uniform" else np.exp(rng.uniform(0.5, 3.2)))
    noise = rng.uniform(0.002, 0.015) * gradient_times(length / 3, top, gradient) * (seed % 5 > 0)
    layout = length, rng.choice([24, 24, 48]), rng.choice([3, 5, 7, 9])
    return line(lambda a, b: gradient_times(np.abs(a - b), top, gradient), *layout, noise, rng)
