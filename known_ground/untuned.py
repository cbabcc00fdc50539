"""A seeded family of refraction lines on which no default has been chosen.

It measures accuracy on ground that is new to ttinv. Do not tune on it: a default that is changed to
suit these lines makes the family worthless. The surveys and their errors are as in `landforms`.
"""

import numpy as np

from known_ground.ground import Case
from known_ground.landforms import surveyed
from known_ground.rough import random_field

UNTUNED = ("till", "terraces", "dyke", "dunes", "landslide")


def _ground(kind, length, x, z, rng):
    """Return ln(velocity) on (depth, x), the depth of the rock, and a slope of 0."""
    uniform, depth = rng.uniform, z[:, None]
    mean, centre = length * uniform(0.04, 0.09), length * uniform(0.35, 0.65)

    def field(down, along):
        return random_field(rng, (z.size, x.size), (z[1], x[1]), (down * length, along * length))

    top = mean * np.exp(0.12 * random_field(rng, x.shape, [x[1]], [0.15 * length], 0.7))
    cover = uniform(350, 600) + uniform(100, 500) * depth / mean
    rock = uniform(2400, 4500) * np.exp(0.05 * field(0.03, 0.06))
    if kind == "till":  # dense, with lenses of loose sand, under thin soil and on scoured rock
        till = uniform(1000, 1500) * np.where(field(0.008, 0.06) > 0.9, 0.6, 1)
        cover = np.where(depth < uniform(0.1, 0.25) * mean, 350, till)
        top *= 0.75 + 0.5 * (x / (uniform(0.15, 0.3) * length) % 1)
    elif kind == "terraces":  # three benches in the rock, each under its own gravel
        bench = np.searchsorted(np.sort(length * uniform(0.25, 0.75, 2)), x)
        top *= np.array([0.5, 1, 1.5])[bench]
        cover = cover * uniform(0.8, 1.3, 3)[bench]
    elif kind == "dyke":  # hard, and standing up from soft rock
        is_dyke = np.abs(x - centre) < uniform(0.03, 0.07) * length
        top *= np.where(is_dyke, 0.4, 1)
        rock = np.where(is_dyke, 1.3, 0.6) * rock
    elif kind == "dunes":  # dry sand that stiffens with its load, on mudstone
        cover = uniform(220, 300) * (depth + 0.2) ** 0.3
        rock = rock / rock.mean() * uniform(1500, 2000) * (1 + 0.15 * depth / mean) ** 0.5
    elif kind == "landslide":  # a bowl of broken ground in stiff clay
        slip = 0.8 * mean * np.sqrt((1 - ((x - centre) / (0.22 * length)) ** 2).clip(min=0))
        cover = np.where(depth < slip, 0.8 * np.exp(0.2 * field(0.01, 0.02)), 1.6) * cover
    cover = cover * np.exp(0.06 * field(0.01, 0.08))
    return np.log(np.where(depth < top, cover, rock)), top, 0.0


def untuned(kind: str, seed: int) -> Case:
    return surveyed(kind, _ground, np.random.default_rng([seed, 90 + UNTUNED.index(kind)]))
