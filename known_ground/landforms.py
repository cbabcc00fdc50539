"""A seeded family of refraction lines over landforms, some of which first arrivals can hardly see.

The surveys and their errors are as in `rough`. A water table lies level under sloping ground.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

import ttinv
from known_ground.ground import Case, first_arrivals
from known_ground.rough import case_on_grid, random_field, with_crew_errors

LANDFORMS = ("karst", "fault", "channel", "fill", "steep beds", "water table", "slow layer")


def _landform(kind, length, x, z, rng):
    """Return ln(velocity) on (depth below the ground, x), the refractor's depth, and the slope."""
    uniform, depth = rng.uniform, z[:, None]
    mean, centre, side = (
        length * uniform(0.04, 0.09),
        length * uniform(0.35, 0.65),
        rng.choice([-1, 1]),
    )

    def textured(velocity, size=0.06):
        ranges = uniform(0.005, 0.02) * length, uniform(0.03, 0.15) * length
        return np.log(velocity) + size * random_field(rng, (z.size, x.size), (z[1], x[1]), ranges)

    def over(upper, lower, top, width=0.05):
        return upper + expit((depth - top) / width) * (lower - upper)

    def bump(place, share):
        return np.exp(-(((x - place) / (share * length)) ** 2))

    speed = uniform(280, 600)
    cover = textured(speed * (1 + depth / uniform(0.4, 2)) ** uniform(0.05, 0.3))
    rock = textured(uniform(2200, 4200) * (1 + uniform(0, 0.5) * depth / length))
    top = mean * np.exp(0.1 * random_field(rng, x.shape, [x[1]], [0.2 * length], 0.8))
    slope = 0.0
    if kind == "karst":  # pinnacles between clay-filled pipes
        for place in length * uniform(0.1, 0.9, 7):
            top *= 1 + uniform(-0.45, 0.8) * bump(place, uniform(0.012, 0.04))
    elif kind == "fault":  # a dipping fault with another rock beyond it
        beyond = side * (x - centre + uniform(-0.6, 0.6) * depth) > 0
        top *= 1 + uniform(0.3, 0.7) * (side * (x - centre) > 0)
        rock -= uniform(0.1, 0.35) * beyond
    elif kind == "channel":  # cut into the rock, with gravel at its base
        cut = mean * uniform(0.5, 1.1) * (1 - ((x - centre) / (uniform(0.06, 0.15) * length)) ** 2)
        cover = over(cover, textured(uniform(1000, 1500)), top + 0.3 * mean)
        top = top + cut.clip(min=0)
    elif kind == "fill":  # loose and patchy, in a pit with steep sides
        pit = expit((uniform(0.12, 0.25) * length - np.abs(x - centre)) / (0.01 * length))
        cover = over(textured(0.75 * speed, 0.18), cover + 0.25, 0.7 * top * pit)
    elif kind == "steep beds":  # of which the soft ones weather more deeply
        contacts = np.cumsum(rng.lognormal(np.log(0.07 * length), 0.5, 40)) - 0.5 * length
        hardness = rng.normal(0, 0.25, 41)
        rock += hardness[np.searchsorted(contacts, x + side * depth / np.tan(uniform(0.7, 1.4)))]
        at_top = hardness[np.searchsorted(contacts, x + side * mean)]
        top *= np.exp(-0.6 * np.convolve(np.pad(at_top, 7, "edge"), np.ones(15) / 15, "valid"))
    elif kind == "water table":
        slope = side * mean * uniform(0.7, 1.4) / length
        top = mean + slope * (x - length / 2)
        rock = textured(uniform(1500, 1900) * (1 + uniform(0, 0.8) * depth / length), 0.025)
    elif kind == "slow layer":  # soft clay under a firm crust or gravel
        base = mean * uniform(0.25, 0.5)
        cover = over(textured(1.5 * speed), textured(speed * uniform(0.85, 1.2)), base)
    return over(cover, rock, top, rng.choice([0.03, 0.1, 0.25])), top, slope


def landform(kind: str, seed: int) -> Case:
    return surveyed(kind, _landform, np.random.default_rng([seed, 60 + LANDFORMS.index(kind)]))


def surveyed(kind: str, ground, rng) -> Case:
    """A line of 24 to 72 geophones. Its truth is given against the depth below the ground."""
    count = rng.choice([24, 48, 48, 72])
    spacing = rng.choice({24: [3, 4, 5], 48: [1.5, 2, 3], 72: [1, 1.5, 2]}[count])
    length = float(count * spacing)
    x, z = length / 700 * np.arange(701), length / 700 * np.arange(281)
    log_velocity, top, slope = ground(kind, length, x, z, rng)
    box = 0.15 * length, 0.85 * length, 0.03 * top.mean(), 1.8 * top.mean()
    case = case_on_grid(kind, None, x, z, log_velocity, top, box)
    shots = spacing * np.linspace(0, count, rng.choice([7, 9, 13])).round()
    # The solver works in axes along and across the ground, whose slope is only a few degrees.
    ends = [np.column_stack([at, 0 * at]) for at in (shots, spacing * (np.arange(count) + 0.5))]
    times = first_arrivals(case.velocity, *ends, length, z[-1])
    survey: ttinv.Survey = with_crew_errors(*ends, times, length, rng)
    tilted = {end: getattr(survey, end) @ [[1, -slope], [0, 1]] for end in ("sources", "receivers")}
    return replace(case, survey=replace(survey, **tilted), slope=slope)
