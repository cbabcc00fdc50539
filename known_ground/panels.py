"""Seeded panels between two boreholes, with beds, lenses and dips, and errors that picks share.

The ground has sharp contacts and is drawn on a mesh four times as fine as the inversion's, so it is
no sample of any covariance that the inversion could learn.
"""

from typing import NamedTuple

import numpy as np

import ttinv

GROUNDS = ("beds", "dipping", "lenses", "body")
ERRORS = ("independent", "shared", "bent hole", "drift")
WIDTH, DEPTH, VELOCITY, NOISE = 6.0, 12.0, 0.12, 0.25  # m, m, m/ns and ns
BODY_CENTRE, BODY_RADIUS = (3.0, 6.0), 0.9
_FINE = ttinv.Mesh(np.linspace(-0.5, WIDTH + 0.5, 113), np.linspace(0, DEPTH, 193))


class Panel(NamedTuple):
    survey: ttinv.Survey
    velocity: np.ndarray  # on the fine mesh
    dip: float  # degrees

    def truth(self, model) -> np.ndarray:
        """The velocity of the mean slowness in each cell of a model."""
        mesh = ttinv.Mesh(*(np.unique(model[f"{axis}_bounds"]) for axis in "xz"))
        inside = mesh.contains(_FINE.centres)
        cells = mesh.locate(_FINE.centres[inside])
        counts, sums = (np.bincount(cells, w, mesh.size) for w in (None, 1 / self.velocity[inside]))
        return (counts / sums).reshape(mesh.shape)


def _ground(kind: str, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """ln(velocity / VELOCITY) on the fine mesh, and the dip of the beds."""
    x, z = _FINE.centres.T
    if kind == "uniform":
        return 0 * x, 0.0
    dip = rng.uniform(12, 35) * rng.choice([-1, 1]) if kind == "dipping" else rng.uniform(-6, 6)
    level = z - np.tan(np.radians(dip)) * (x - WIDTH / 2)
    wavy = level + 0.15 * np.sin(x * rng.uniform(0.5, 1.2) + z * 0.4 + rng.uniform(0, 7))
    contacts = np.cumsum(rng.lognormal(0.1, 0.6, 40)) - 6
    strength = {"lenses": 0.025, "body": 0.025}.get(kind, 0.07)
    logarithm = strength * rng.standard_normal(41)[np.searchsorted(contacts, wavy)]
    for _ in range({"lenses": 9, "body": 0}.get(kind, 2)):
        along = (x - rng.uniform(0, WIDTH)) / rng.uniform(1, 3)
        across = (wavy - rng.uniform(0, DEPTH)) / rng.uniform(0.25, 0.8)
        logarithm = np.where(along**2 + across**2 < 1, 0.08 * rng.standard_normal(), logarithm)
    if kind == "body":
        logarithm[np.hypot(x - BODY_CENTRE[0], z - BODY_CENTRE[1]) < BODY_RADIUS] = -0.15
    return logarithm, dip


def panel(ground: str, errors: str, seed: int, sensors: int = 31) -> Panel:
    """Radar picks without stated errors, for all rays within 50 degrees of the horizontal.

    Of the `errors`, "bent hole" and "drift" have forms that the inversion does not assume, and
    "exact" has none at all.
    """
    rng = np.random.default_rng([seed, *ground.encode()])
    logarithm, dip = _ground(ground, rng)
    depths = np.linspace(0.3, DEPTH - 0.3, sensors)
    shot, channel = (each.ravel() for each in np.indices((sensors, sensors)))
    kept = np.abs(depths[shot] - depths[channel]) < np.tan(np.radians(50)) * WIDTH
    shot, channel = shot[kept], channel[kept]
    sources = np.column_stack([0.0 * shot, depths[shot]])
    receivers = np.column_stack([0.0 * shot + WIDTH, depths[channel]])
    true_receivers = receivers.copy()
    if errors == "bent hole":
        bend = rng.choice([-1, 1]) * rng.uniform(0.1, 0.25)
        true_receivers[:, 0] += bend * (receivers[:, 1] / DEPTH) ** 2
    velocity = VELOCITY * np.exp(logarithm)
    times = ttinv.straight_rays(_FINE, sources, true_receivers) @ (1 / velocity)
    times += NOISE * (errors != "exact") * rng.standard_normal(times.size)
    if errors == "shared":
        angles = np.arctan((depths[channel] - depths[shot]) / WIDTH)
        times += 0.35 * (rng.standard_normal(sensors)[shot] + rng.standard_normal(sensors)[channel])
        times += rng.choice([-1, 1]) * rng.uniform(1.5, 3) * angles**2 + rng.normal(0, 0.4) * angles
    if errors == "drift":  # time zero wanders from shot to shot
        drift = np.cumsum(rng.normal(rng.choice([-0.04, 0.04]), 0.15, sensors))
        times += (drift - drift.mean())[shot]
    return Panel(
        ttinv.Survey(sources, receivers, times, "depth", ttinv.Units("m", "ns")), velocity, dip
    )


def scores(made: Panel, config: dict) -> dict[str, float]:
    """The model's RMS error and the share of true values in the interval, both in per cent."""
    result = ttinv.invert(config, made.survey)
    model, maps = result.model, ttinv.appraise(result)
    truth, seen = made.truth(model), model.hit_count.values > 0
    held = (maps.velocity_low.values <= truth) & (truth <= maps.velocity_high.values)
    return {
        "error": 100 * np.sqrt(np.mean(np.log(model.velocity.values / truth)[seen] ** 2)),
        "held": 100 * held[seen].mean(),
        "width": 50 * np.log(maps.velocity_high / maps.velocity_low).values[seen].mean(),
    }


SMOOTH = {"regularization": {"smallness": True, "gradient": True}}  # the default of release 1.2
