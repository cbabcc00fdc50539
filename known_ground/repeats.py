"""Seeded families of repeated surveys with known changes, and times from scikit-fmm.

The repeats are untidy. Each sensor is put back a little off, which only some crews write down, and
a few sensors are not put back at all. Each epoch lacks other picks, and has its own noise level and
its own mispicks. No errors are stated.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import ttinv
from known_ground.ground import Field, first_arrivals

WIDTH, DEPTH = 10.0, 22.0  # of a panel, in m
BODIES: dict[str, Field] = {  # each is 1 in its core, about the origin
    "Disc": lambda x, z: 1.0 * (np.hypot(x, z) < 2),
    "Soft blob": lambda x, z: np.exp(-(x**2 + z**2) / 6),
    "Bed": lambda x, z: 1.0 * (np.abs(z + 0.1 * x) < 1.6),
    "Upright slab": lambda x, z: 1.0 * ((np.abs(x) < 1.4) & (np.abs(z) < 4)),
    "Dipping lens": lambda x, z: 1.0 * (np.hypot(x / 3.5, (z - 0.5 * x) / 1.5) < 1),
    "No change": lambda x, z: 0 * x * z,
}


@dataclass(frozen=True)
class Repeats:
    """The picks of all epochs, and each epoch's true velocity."""

    survey: ttinv.Survey
    velocities: list[Field]

    def true_change(self, model, epoch: int = -1) -> np.ndarray:
        """The relative change of velocity from the first epoch, at the cells of `model`."""
        x, z = np.meshgrid(model.x, model.z)
        return self.velocities[epoch](x, z) / self.velocities[0](x, z) - 1


def untidy(velocities: list[Field], ends, box, noise: float, rng, slip: np.ndarray) -> Repeats:
    """Survey each of the `velocities` between the sensors `ends`, which slip by about `slip`.

    `noise` is the quietest epoch's, as a share of the median time.
    """
    is_recorded = rng.random() < 0.5
    columns = []
    for epoch, velocity in enumerate(velocities):
        present = [end[rng.random(len(end)) > 0.06] for end in ends]
        placed = [np.abs(end + slip * rng.normal(size=end.shape)) for end in present]
        times = first_arrivals(velocity, *placed, *box, 500).ravel()
        level = noise * np.median(times) * rng.uniform(1, 2)
        times += level * (rng.normal(size=times.size) + 12 * (rng.random(times.size) < 0.01))
        sources, receivers = placed if is_recorded else present
        pairs = np.repeat(sources, len(receivers), axis=0), np.tile(receivers, (len(sources), 1))
        rows = np.column_stack([*pairs, times, np.full(times.size, epoch)])
        columns.append(rows[(rng.random(times.size) > 0.1) & (times > 0)])
    rows = np.vstack(columns)
    survey = ttinv.Survey(rows[:, :2], rows[:, 2:4], rows[:, 4], "depth", ttinv.Units("m", "s"))
    return Repeats(replace(survey, epochs=rows[:, 5]), velocities)


def _holes(sources: int, receivers: int) -> list[np.ndarray]:
    return [
        np.column_stack([np.full(count, x), np.linspace(1, DEPTH - 1, count)])
        for x, count in ((0, sources), (WIDTH, receivers))
    ]


def panel(body: str, size: float, seed: int) -> Repeats:
    """Two surveys of 700 rays between two holes, between which the velocity of a body changes."""
    rng = np.random.default_rng([seed, 50 + list(BODIES).index(body)])
    centre = rng.uniform([3.5, 7], [6.5, 15])
    phases = rng.uniform(0, 2 * np.pi, 3)

    def before(x, z):
        beds = 0.03 * np.sin(z / 1.1 + 0.05 * x + phases[0]) + 0.03 * np.sin(z / 3 + phases[1])
        return 2000 * (1 + beds + 0.02 * np.sin(x / 2 + z / 4 + phases[2]))

    def after(x, z):
        return before(x, z) * (1 + size * BODIES[body](x - centre[0], z - centre[1]))

    return untidy([before, after], _holes(25, 28), (WIDTH, DEPTH), 0.001, rng, np.array([0, 0.02]))


def _line(velocities: list[Field], rng) -> Repeats:
    ends = [np.column_stack([x, 0 * x]) for x in (np.arange(1, 74, 9.0), np.arange(1.75, 73, 1.5))]
    return untidy(velocities, ends, (75, 20), 0.008, rng, np.array([0.05, 0]))


def wetted_line(seed: int) -> Repeats:
    """Two surveys along a line, between which the top 2 m become slower by up to 30 %."""
    rng = np.random.default_rng([seed, 60])
    phase = rng.uniform(0, 2 * np.pi)

    def before(x, z):
        return 450 * (1 + z / (1.5 + 0.3 * np.sin(x / 9 + phase))).clip(max=9) ** 0.8

    def after(x, z):
        return before(x, z) * (1 - 0.3 * np.exp(-((z / 1.5) ** 2)))

    return _line([before, after], rng)


def falling_water_table(depths: list[float], seed: int) -> tuple[Repeats, Callable]:
    """A survey for each of the mean `depths` of a water table, and its depth by x and epoch."""

    def table(x, epoch):
        return depths[epoch] + 0.3 * np.sin(x / 14 + seed)

    def ground(epoch: int) -> Field:
        return lambda x, z: np.where(z < table(x, epoch), 450 + 8 * z, 1600 + 10 * z)

    rng = np.random.default_rng([seed, 61])
    return _line([ground(epoch) for epoch in range(len(depths))], rng), table


def season(epochs: int, sources: int = 25, receivers: int = 28) -> Repeats:
    """Daily surveys of a panel in which a plume swells, sinks and fades, with straight rays."""
    rng = np.random.default_rng(epochs)
    ends = _holes(sources, receivers)
    pairs = np.repeat(ends[0], receivers, axis=0), np.tile(ends[1], (sources, 1))
    fine = ttinv.Mesh(np.linspace(0, WIDTH, 81), np.linspace(0, DEPTH, 177))
    matrix = ttinv.straight_rays(fine, *pairs)

    def ground(share: float) -> Field:
        strength, centre = 0.08 * np.sin(np.pi * share) ** 2, 6 + 9 * share
        return lambda x, z: (
            (2000 + 10 * z) * (1 - strength * BODIES["Soft blob"](x - 5, z - centre))
        )

    velocities = [ground(share) for share in np.linspace(0, 0.9, epochs)]
    times = np.array([matrix @ (1 / each(*fine.centres.T)) for each in velocities])
    times += 6e-6 * rng.uniform(1, 2, (epochs, 1)) * rng.normal(size=times.shape)
    names = tuple(map(str, np.datetime64("2025-01-01") + np.arange(epochs)))
    survey = ttinv.Survey(*pairs, times[0], "depth", ttinv.Units("m", "s"))
    survey = survey.subset(np.tile(np.arange(survey.size), epochs))
    index = np.repeat(np.arange(epochs), len(pairs[0]))
    survey = replace(survey, times=times.ravel(), epochs=index, epoch_names=names)
    return Repeats(survey.subset(rng.random(survey.size) > 0.05), velocities)
