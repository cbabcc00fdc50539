import numpy as np
import pytest
from helpers import crosshole, field
from numpy.testing import assert_allclose

import ttinv
from ttinv.inversion.gauss_newton import Resumption
from ttinv.inversion.state import LoopState
from ttinv.pipeline.inversion import invert_setup
from ttinv.pipeline.setup import set_up
from ttinv.preparation.cells import prepare_cells


def on_top(x):
    return np.column_stack([x, np.zeros(len(x))])


def times(mesh, sources, receivers, slowness, **more):
    return ttinv.bent_rays(mesh, sources, receivers, slowness, **more).matrix @ np.nan_to_num(
        slowness
    )


def layered_times(offsets, velocities):
    """First arrivals over layers 1 thick: the least of the direct wave and all head waves."""
    heads = [k for k, velocity in enumerate(velocities) if velocity >= velocities[: k + 1].max()]
    return np.min(
        [
            offsets / velocities[k]
            + 2 * np.sqrt(velocities[:k] ** -2.0 - velocities[k] ** -2.0).sum()
            for k in heads
        ],
        axis=0,
    )


@pytest.mark.parametrize(
    "layers",
    [[500] * 5 + [2000] * 5, [800, 800, 400, 400, 400, 2500, 2500]],
    ids=["head wave", "low-velocity zone"],
)
def test_layers(layers):
    mesh, offsets = (
        ttinv.Mesh(np.arange(51.0), np.arange(len(layers) + 1.0)),
        np.array([40, 0.3, 7.7, 13.1, 25.55, 47]),
    )
    found = times(mesh, on_top([2.2] * 6), on_top(2.2 + offsets), 1 / np.repeat(layers, 50))
    assert_allclose(found, layered_times(offsets, np.array(layers, float)), rtol=2e-4)
    assert layers[0] != 500 or found[0] == pytest.approx(0.03936, abs=5e-6)


@pytest.mark.parametrize("nodes", [1, 2])
def test_a_gradient(nodes):
    mesh = ttinv.Mesh(np.arange(201.0), np.arange(101.0))
    shots, phones = (x.ravel() for x in np.meshgrid(np.arange(10, 200, 20), np.arange(1, 200, 4)))
    found, offsets = (
        times(
            mesh, on_top(shots), on_top(phones), 1 / (500 + 30 * mesh.centres[:, 1]), nodes=nodes
        ),
        np.abs(shots - phones),
    )
    errors = np.abs(found / (np.arccosh(1 + (30 * offsets) ** 2 / (2 * 500**2)) / 30) - 1)[
        offsets > 20
    ]
    assert errors.mean() < 0.002 and errors.max() < 0.006
    assert (found >= layered_times(offsets, 500 + 30 * mesh.z) * (1 - 1e-12)).all()


def test_rays_in_a_constant_medium_are_straight_between_any_points():
    rng, mesh = (
        np.random.default_rng(0),
        ttinv.Mesh(np.cumsum(np.linspace(0.5, 2, 12)), np.arange(9.0), "elevation"),
    )
    sources, receivers = (
        np.column_stack([rng.uniform(0.5, 15, 60), rng.uniform(0, 8, 60)]) for _ in range(2)
    )
    sources[:20] = np.column_stack([rng.choice(mesh.x_edges, 20), rng.choice(mesh.z_edges, 20)])
    assert_allclose(
        times(mesh, sources, receivers, np.ones(mesh.size)),
        np.hypot(*(sources - receivers).T),
        rtol=1e-9,
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_ray_across_a_valley_stays_in_the_ground(sign):
    surface = np.array([[0, 10], [5, 10], [15.3, 3.4], [25, 9.7], [30, 9.7]]) * [1, sign]
    mesh = ttinv.Mesh(
        np.arange(31.0), np.sort(sign * np.arange(12.0)), "elevation" if sign > 0 else "depth"
    )
    rays = ttinv.bent_rays(
        mesh, surface[[1, 1]], surface[[3, 2]], np.ones(mesh.size), surface=surface
    )
    sides = np.hypot(*np.diff(surface[1:4], axis=0).T)
    assert_allclose(rays.matrix.sum(axis=1), [sides.sum(), sides[0]], rtol=1e-6)
    assert (sign * (np.interp(rays.points[:, 0], *surface.T) - rays.points[:, 1]) > -1e-9).all()


def test_times_in_a_rough_model_are_reciprocal_and_no_slower_than_straight():
    rng, mesh = np.random.default_rng(3), ttinv.Mesh(np.arange(21.0), np.arange(16.0))
    slowness = np.exp(0.3 * np.sin(mesh.centres[:, 0] / 2) * np.cos(mesh.centres[:, 1] / 1.5))
    one, other = rng.uniform(0, 15, (2, 40, 2))
    there = times(mesh, one, other, slowness)
    for better in (times(mesh, other, one, slowness), times(mesh, one, other, slowness, nodes=10)):
        errors = np.abs(there / better - 1)
        assert errors.mean() < 0.002 and errors.max() < 0.006  # the accuracy that is promised
    assert (there <= ttinv.straight_rays(mesh, one, other) @ slowness * 1.002).all()


def line(**more):
    made = {
        "geometry": "surface",
        "box": [[0, 0], [60, 20]],
        "sources": 7,
        "receivers": 25,
        "velocity": 500,
        "shapes": [],
    }
    made |= {"layers": [{"top": 4, "velocity": 1500}], "noise": {"absolute": 3e-4}, "cells": 120}
    return crosshole(made, mesh=None, **more)


def test_a_refraction_line_is_inverted_with_the_default_terms():
    result = ttinv.invert(line(regularization={"ground": False}))
    model = result.model
    assert (model.ray_kind, model.converged) == ("bent", 1) and model.chi2 == pytest.approx(
        1, abs=0.05
    )
    assert_allclose(
        result.matrix @ np.nan_to_num(model.slowness.values.ravel()),
        model.predicted_time,
        rtol=1e-12,
    )
    column = model.velocity.sel(x=slice(15, 45)).mean("x")
    assert column.interp(z=1) == pytest.approx(500, rel=0.15) and column.interp(
        z=7
    ) == pytest.approx(1500, rel=0.2)
    assert model.step_chi2.size == model.steps > 3 and model.step_beta[0] > model.step_beta[-1]
    maps = ttinv.appraise(result, {"checkerboard": {"sizes": 10, "noise": False}})
    assert "ray paths" in maps.linearised and maps.checkerboard_correlation.item() > 0.4


def test_a_run_goes_on_from_a_saved_state_to_the_same_model(tmp_path):
    config = line(regularization={"ground": False})
    setup, states = set_up(ttinv.load_config(config), ttinv.read_survey(config)), []
    whole = invert_setup(setup, prepare_cells(setup, None), {}, Resumption(save=states.append))[0]
    with (tmp_path / "state").open("w+b") as file:
        states[2].write(file)
        file.seek(0)
        later = []
        resumed = invert_setup(
            setup, prepare_cells(setup, None), {}, Resumption(LoopState.read(file), later.append)
        )[0]
    assert len(later) == len(states) - 3
    assert_allclose(resumed.velocity, whole.velocity, rtol=1e-6)


def test_topography_from_a_file_masks_the_air(write):
    ground = write("x,elevation\n-1,3\n5,-2\n11,3\n", "ground.csv")
    made = {"box": [[0, -8], [10, 1]], "shapes": []}
    config = crosshole(
        made, data={"coordinates": "elevation"}, mesh={"topography": {"file": str(ground)}}
    )
    with pytest.raises(ttinv.InputError, match="through the air"):
        ttinv.invert(config)
    model = ttinv.invert(config | {"rays": {"kind": "bent"}, "solver": {"beta": 1e9}}).model
    assert (
        np.isnan(model.velocity.sel(x=5, z=0.5, method="nearest"))
        and np.isfinite(model.velocity.sel(z=slice(None, -2))).all()
    )
    rim = (model.source_z == 1) & (model.receiver_z == 1)
    assert model.predicted_time[rim].item() == pytest.approx(
        2 * np.hypot(5, 3) / model.reference_velocity.max().item(), rel=2e-3
    )


def test_straight_rays_are_warned_of_on_the_surface_and_in_strong_contrasts():
    assert "rays.kind: bent" in ttinv.invert(line(rays={"kind": "straight"})).model.warnings
    for velocity, crude in ((2020, False), (4000, True)):
        made = {"bent": True, "shapes": [{"centre": [5, 6], "radius": 2.5, "velocity": velocity}]}
        model = ttinv.invert(crosshole(made, rays={"check_bending": True})).model
        assert (model.bending_rms > 2e-5) == crude == ("too crude" in model.warnings)


@pytest.mark.parametrize(("error", "rms"), [(8e-4, 8.2e-4), (6.5e-4, 6.6e-4)])
def test_koenigsee(error, rms):
    """Refraction picks by Ruecker, Guenther and Wagner (2017), doi:10.1016/j.cageo.2017.07.011."""
    model = ttinv.invert(
        {"data": {"picks": field("koenigsee/koenigsee.sgt"), "error": {"absolute": error}}}
    ).model
    seen = model.velocity.where(model.hit_count > 0)
    assert model.converged and model.chi2 <= 1.05 and model.rms <= rms
    assert 150 < seen.min() < 500 and 2500 < seen.max() < 5000


@pytest.mark.parametrize(
    ("name", "rms"),
    [
        ("refraction/example.sgt", 0.002),
        ("refraction/example_topo.sgt", 0.0025),
        ("refraction/picking_NS_20240607.sgt", 0.002),
        ("refrapy/field_example_01.sgt", 0.001),
        ("refrapy/pick_comp.vs", 0.001),
        ("crosshole-synthetic/traveltime.dat", 5e-5),
    ],
)
def test_other_lines_on_the_same_defaults(name, rms):
    model = ttinv.invert(
        {"units": {"time": "s"}, "data": {"picks": field(name)}, "rays": {"kind": "bent"}}
    ).model
    seen = model.velocity.where(model.hit_count > 0)
    assert model.converged and model.rms < rms and seen.min() > 50 and seen.max() < 9000
