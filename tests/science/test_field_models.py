"""Models from field data, against figures from independent solutions."""

import numpy as np
import pytest
import xarray as xr
from helpers import (
    arrenaes,
    field,
)
from numpy.testing import assert_allclose

import ttinv


@pytest.mark.parametrize(
    ("step", "beta", "low", "high", "trace"),
    [(0.25, 2189, 0.13308, 0.15810, 11.01), (0.125, 2185, 0.13300, 0.15823, 11.32)],
)
def test_arrenaes(step, beta, low, high, trace):
    result = ttinv.invert(arrenaes(step))
    model = result.model
    assert model.beta == pytest.approx(beta, abs=0.5) and model.chi2 == pytest.approx(1, abs=1e-4)
    assert_allclose([model.velocity.min(), model.velocity.max()], [low, high], atol=5e-6)
    assert_allclose(model.reference_velocity, 0.1423, atol=5e-5)
    assert ttinv.appraise(result).trace_resolution == pytest.approx(trace, abs=0.005)
    assert "errors look generous" in model.warnings


def test_arrenaes_rank_gcv_and_halved_mesh():
    coarse, fine = ttinv.invert(arrenaes()), ttinv.invert(arrenaes(0.125)).model
    assert ttinv.diagnose(coarse.matrix, coarse.model.observed_time).rank == 580
    assert_allclose(fine.velocity.coarsen(x=2, z=2).mean(), coarse.model.velocity, rtol=3e-3)
    gcv = ttinv.invert(arrenaes(solver={"beta": "gcv"})).model
    assert gcv.beta == pytest.approx(4.5, abs=0.2) and gcv.chi2 == pytest.approx(0.07, abs=0.005)


def test_australia():
    """Rayleigh waves by Magrini et al. (2023), doi:10.1029/2023JB026688."""
    known = np.loadtxt(field("australia/reference_model.csv"), delimiter=",", skiprows=1)
    config = {"units": {"length": "km"}, "data": {"picks": field("australia/paths.csv")}}
    mesh = {
        "lon": {"start": 112.4, "stop": 154.4, "step": 0.3},
        "lat": {"start": -46.2, "stop": -8.1, "step": 0.3},
    }
    smooth = config | {
        "mesh": mesh,
        "data": config["data"] | {"error": {"absolute": 1.8}},
        "solver": {"beta": "discrepancy"},
    }
    model = ttinv.invert(smooth).model
    at = {"lat": ("cell", known[:, :2].mean(axis=1)), "lon": ("cell", known[:, 2:4].mean(axis=1))}
    cells = model[["slowness", "hit_count"]].sel(
        {name: xr.Variable(*each) for name, each in at.items()}, method="nearest"
    )
    seen = cells.hit_count.values >= 20
    assert (
        np.corrcoef(cells.slowness.values[seen], known[seen, 4])[0, 1] >= 0.93 and model.rms < 2.98
    )
    assert_allclose(model.reference_velocity, 3.183, atol=5e-4)
    default = ttinv.invert(config).model
    # The slowest path averages 2.29 km/s, so some cell on it is slower.
    assert default.velocity.min() > 0.9 * 2.29 and default.velocity.max() < 3.6
    yilgarn, eromanga = (
        default.velocity.sel(lon=lon, lat=lat, method="nearest")
        for lon, lat in ((119, -30), (141, -27))
    )
    assert yilgarn > 3.183 and eromanga < 2.8  # a craton above the mean, a deep basin far below
