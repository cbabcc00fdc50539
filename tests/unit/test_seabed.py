"""Lines on water over a bed of known shape."""

import numpy as np
import pytest
from helpers import case
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import shortest_path

import ttinv
from ttinv.pipeline.setup import set_up
from ttinv.preparation.cells import fixed_velocity
from ttinv.preparation.tracing import tracer

WATER, ROCK = 1.5, 4.0
X = np.linspace(0, 30, 601)
BED = 3 - np.exp(-(((X - 15) / 2.3) ** 2)) + 0.15 * np.sin(1.7 * X) + 0.06 * np.sin(4.3 * X + 1)
SHOTS = np.column_stack([np.arange(0, 30.1, 0.75), np.zeros(41)])


def on_water(path, **more):
    return {"model": {"water": WATER}, "mesh": {"seabed": {"file": str(path)}}} | more


def seamount(path):
    return on_water(path, data={"picks": case("obs_seabed/obs.dat")})


def times_along_bed():
    """The least time between all points of the bed, by straight links through rock or water."""
    links = np.zeros((X.size, X.size))
    for first in range(X.size - 1):
        run, rise = X[first + 1 :] - X[first], BED[first + 1 :] - BED[first]
        in_rock = rise / run >= np.maximum.accumulate(rise / run) - 1e-9
        links[first, first + 1 :] = np.hypot(run, rise) / np.where(in_rock, ROCK, WATER)
    return shortest_path(links, directed=False)


@pytest.mark.parametrize(
    "stations",
    [np.column_stack([X, BED])[[40, 180, 420, 560]], SHOTS[[3, 20]] + [0.3, 0.01]],
    ids=["on the bed", "streamer"],
)
def test_times_over_a_rough_bed_are_the_least_of_all_paths(tmp_path, stations):
    np.savetxt(tmp_path / "bed.txt", np.column_stack([X, BED]))
    down, up = (np.hypot(each[:, :1] - X, each[:, 1:] - BED) / WATER for each in (stations, SHOTS))
    on_bed = (down[:, :, None] + times_along_bed()).min(axis=1)
    direct = np.linalg.norm(stations[:, None] - SHOTS, axis=-1) / WATER
    exact = np.minimum((on_bed[:, None] + up).min(axis=2), direct).ravel()
    assert 0 < np.isclose(exact, direct.ravel()).mean() < 0.6

    ends = np.repeat(stations, len(SHOTS), axis=0), np.tile(SHOTS, (len(stations), 1))
    survey = ttinv.Survey(*ends, exact, "depth", ttinv.Units("km", "s"))
    setup = set_up(ttinv.load_config(seamount(tmp_path / "bed.txt")), survey)
    slowness = 1 / np.nan_to_num(fixed_velocity(setup), nan=ROCK)
    rays = tracer(setup, None)(slowness)
    assert_allclose(rays.matrix @ slowness, exact, rtol=1e-3)
    paths = np.split(rays.points, rays.starts[1:-1])
    lengths = [np.hypot(*np.diff(path, axis=0).T).sum() for path in paths]
    assert_allclose(rays.matrix.sum(axis=1), lengths, rtol=1e-9)


def test_a_seamount_between_the_instruments_is_rock():
    result = ttinv.invert(seamount(case("obs_seabed/seabed.txt")))
    model = result.model
    assert_allclose(model.velocity.interp(x=15, z=[2.5, 3.3]), [4.25, 4.65], rtol=0.04)
    assert model.velocity.interp(x=15, z=1.7) == WATER
    assert model.chi2 < 1.1 and not model.warnings
    maps = ttinv.appraise(result).interp(x=15, z=2.5)
    assert maps.velocity_low < 4.25 < maps.velocity_high


def test_a_guessed_bed_gets_a_warning():
    config = ttinv.load_config(seamount("") | {"mesh": {}})
    assert "bed was guessed" in set_up(config, ttinv.read_survey(config)).survey.warnings[0]


@pytest.mark.parametrize(
    ("scale", "shift", "message"),
    [
        ([1, -1], 0, r"bed.txt lies 3.\d+ km above the sea"),
        ([1, 1], [0, -2.5], r"at x 1\d.* km, .* above the sea"),
        ([1, 1], [100, 0], "runs from x 100 to 130 km"),
        ([1000, 1000], 0, "Check its unit"),
    ],
)
def test_a_wrong_bed_is_refused(tmp_path, scale, shift, message):
    np.savetxt(tmp_path / "bed.txt", np.column_stack([X, BED]) * scale + shift)
    with pytest.raises(ttinv.InputError, match=message):
        ttinv.read_survey(seamount(tmp_path / "bed.txt"))


def test_a_bed_needs_water():
    with pytest.raises(ttinv.InputError, match=r"Set model\.water"):
        ttinv.load_config(seamount("bed.txt") | {"model": {}})
