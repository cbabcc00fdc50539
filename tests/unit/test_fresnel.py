"""Fresnel volumes, against their formula written out, and on field data."""

import numpy as np
import pytest
from helpers import crosshole, field, flat
from numpy.testing import assert_allclose

import ttinv

FINE = {"x": {"step": 0.25}, "z": {"step": 0.25}}


def detours(model):
    """(picks, cells): the way through a cell's centre, less the straight one."""
    x, z = (each.ravel() for each in np.meshgrid(model.x, model.z))
    there, back = (
        np.hypot(x - model[f"{end}_x"].values[:, None], z - model[f"{end}_z"].values[:, None])
        for end in ("source", "receiver")
    )
    direct = np.hypot(model.source_x - model.receiver_x, model.source_z - model.receiver_z).values
    return there + back - direct[:, None], direct


@pytest.mark.parametrize("unit", ["s", "ms"])
def test_straight_volumes_follow_the_formula(unit):
    scale = {"s": 1, "ms": 1000}[unit]
    made = {"shapes": [], "velocity": 2000 / scale, "noise": {"absolute": 1e-9}}
    config = crosshole(made, mesh=FINE, rays={"frequency": 2000}, units={"time": unit})
    result = ttinv.invert(config)
    detour, direct = detours(result.model)
    weights = (1 - 2 * 2000 * detour / 2000).clip(min=0)
    expected = weights * (direct / weights.sum(axis=1))[:, None]
    assert_allclose(result.matrix.toarray(), expected, atol=1e-6)
    assert result.matrix.nnz < 0.3 * expected.size


def test_a_high_frequency_gives_the_thin_ray():
    thin, high = (ttinv.invert(crosshole(rays={"frequency": each})) for each in (None, 1e7))
    assert abs(thin.matrix - high.matrix).max() < 1e-9


def test_bent_volumes_lie_about_their_rays_and_give_their_times():
    made = {"shapes": [], "noise": {"absolute": 1e-9}}
    config = crosshole(made, mesh=FINE, rays={"kind": "bent", "frequency": 2000})
    result = ttinv.invert(config | {"solver": {"beta": 1e20}})
    detour, direct = detours(result.model)
    matrix = result.matrix.toarray()
    assert_allclose(matrix @ flat(result.model, "slowness"), direct / 2000, rtol=2e-3)
    assert (matrix[detour < 0.3] > 0).all()
    assert matrix[detour > 0.5].sum() < 0.005 * matrix.sum()


@pytest.mark.slow
def test_koenigsee_is_fitted_and_its_resolution_has_no_holes():
    def diagonal(frequency):
        data = {"picks": field("koenigsee/koenigsee.sgt"), "error": {"absolute": 8e-4}}
        result = ttinv.invert(
            {"data": data, "rays": {"frequency": frequency}, "regularization": {"ground": False}}
        )
        assert abs(result.model.chi2 - 1) < 0.1
        return ttinv.appraise(result).resolution.sel(x=slice(8, 42), z=slice(-13, -1)).values

    thin, thick = diagonal(None), diagonal(150)
    assert thin.min() == 0 < thick.min()
    assert np.abs(np.diff(thick, 2, axis=0)).mean() < 0.4 * np.abs(np.diff(thin, 2, axis=0)).mean()


def test_a_frequency_in_the_wrong_unit_is_doubted():
    assert "Check its unit" in ttinv.invert(crosshole(rays={"frequency": 2})).model.warnings
