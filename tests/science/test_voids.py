"""Slow regions that first arrivals go round."""

import numpy as np
import pytest
from helpers import case, crosshole
from numpy.testing import assert_allclose

import ttinv
from known_ground import bodies
from ttinv.io.study import with_appraisal
from ttinv.models.voids.model import Body
from ttinv.sentences.findings import findings

CORE = {
    "units": {"length": "m", "time": "s"},
    "data": {"picks": case("slow_core/picks.csv"), "coordinates": "map"},
}


@pytest.mark.parametrize("rays", ["bent", "straight"])
def test_the_interval_opens_in_a_void_and_nowhere_else(rays):
    result = ttinv.invert(CORE | {"rays": {"kind": rays}})
    maps = ttinv.appraise(result)
    radius = np.hypot(maps.x, maps.y).transpose("y", "x").values
    low, avoided = maps.velocity_low.values, maps.avoided.values
    assert (low[radius < 0.17] < 340).all() and avoided[radius < 0.17].all()
    wood = (radius > 0.26) & (radius < 0.38)
    assert (low[wood] > 900).all() and not avoided[wood].any()
    assert np.mean((low < 1500)[wood] & (maps.velocity_high.values > 1500)[wood]) > 0.9
    assert "only an upper limit" in maps.warnings
    assert "may be a void near x" in findings(with_appraisal(result.model, maps))[0]
    axes = ttinv.plot(result, resolution=maps, names=["model"])["model"].axes[0]
    assert axes.get_legend().get_texts()[0].get_text() == "may be a void"


def test_a_bound_limits_the_open_interval():
    maps = ttinv.appraise(ttinv.invert(CORE | {"model": {"bounds": {"min": 600}}}))
    centre = maps.sel(x=0, y=0, method="nearest")
    assert centre.velocity_low == pytest.approx(600) and centre.avoided


@pytest.mark.parametrize("kind", ["trunk, decay", "column, void", "panel, cavity"])
def test_the_interval_holds_the_inside_of_a_defect(kind, tmp_path):
    row = bodies.body_row(bodies.flawed(kind, 50), tmp_path)
    assert row["Held in defects"] > 80 and row["Held elsewhere"] > 90
    assert row["Marked avoided"] < 2 * row["Area of defects"]


def test_a_mild_slow_body_that_rays_cross_is_not_taken_for_a_void():
    mild = {"shapes": [{"centre": [5, 6], "radius": 2.5, "velocity": 1870}], "bent": True}
    maps = ttinv.appraise(ttinv.invert(crosshole(mild | {"noise": {"absolute": 1e-5}})))
    assert "avoided" not in maps and not maps.warnings
    centre = maps.sel(x=5, z=6, method="nearest")
    assert 1700 < centre.velocity_low < 1870 < centre.velocity_high


@pytest.mark.parametrize("bent", [False, True])
def test_the_ground_beside_a_fast_body_is_not_taken_for_slow_bodies(bent):
    maps = ttinv.appraise(ttinv.invert(crosshole({"bent": bent})))
    assert "avoided" not in maps and "slow bodies" not in maps.notes


def test_a_body_has_its_contrast_inside_its_edge():
    body = Body.of_decay(np.array([0.5, 0.5]), 0.2, 0.3, contrast=0.4)
    long, short = 0.2 * np.exp([0.3, -0.3])
    points = 0.5 + 0.5j + np.array([0, 0.8 * long, 0.7j * short, 1.3 * long, 1.4j * short])
    assert_allclose(body.log_slowness(points, 0.0), [0.4, 0.4, 0.4, 0, 0], atol=1e-3)
    fast = Body.of_decay(np.array([0.5, 0.5]), 0.2, 0.3, contrast=-0.4)
    assert_allclose(fast.log_slowness(points, 0.0), [-0.4, -0.4, -0.4, 0, 0], atol=2e-3)
