"""Anisotropy and bent rays on the sphere, against closed forms and known ground."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, case, crosshole, flat, problem_of, taylor_orders
from numpy.testing import assert_allclose
from scipy import linalg

import ttinv
from ttinv.config.runs import merged

BENT = {"rays": {"kind": "bent"}}


def ring(coordinates, size=0.05, **more):
    made = {"geometry": "ring", "box": [[0, 0], [10, 10]], "sources": 24, "velocity": 2}
    made |= {"noise": {"relative": 0.004}, "cells": 60}
    made["shapes"] = [{"centre": [6, 5], "radius": 2, "velocity": 2.2}]
    made |= {"anisotropy": {"size": size, "fast_direction": 30}} if size else {}
    config = {"units": {"length": "km", "time": "s"}, "model": {"anisotropy": True}}
    config |= {"data": {"synthetic": made, "coordinates": coordinates}, "mesh": {"cell_size": 1}}
    return merged(config, more)


def fast_vector(coordinates, degrees):
    sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    return {"depth": [cosine, sine], "elevation": [cosine, -sine], "map": [sine, cosine]}[
        coordinates
    ]


def ellipse_times(survey, fast, slow, degrees):
    along = (survey.receivers - survey.sources) @ fast_vector(survey.coordinates, degrees)
    return np.sqrt((along / fast) ** 2 + (survey.distances**2 - along**2) / slow**2)


def uniform_times(config, slowness, radius, degrees):
    forward = problem_of(config).forward
    cells = np.ones(forward.space.blocks[0].size)
    turn = np.radians(2 * degrees)
    parts = {"anisotropy_cos": radius * np.cos(turn), "anisotropy_sin": radius * np.sin(turn)}
    values = {name: value * cells for name, value in (parts | {"slowness": slowness}).items()}
    return forward.respond(values, None).times


@pytest.mark.parametrize("coordinates", ["depth", "elevation", "map"])
@pytest.mark.parametrize(("rays", "tolerance"), [({}, 1e-12), (BENT, 1e-4)])
def test_a_uniform_ellipse_has_its_closed_form(coordinates, rays, tolerance):
    config = ring(coordinates, model={"anisotropy": {"kind": "elliptical"}}, **rays)
    expected = ellipse_times(ttinv.read_survey(config), 2 * np.exp(0.15), 2 / np.exp(0.15), 25)
    assert_allclose(uniform_times(config, 0.5, 0.15, 25), expected, rtol=tolerance)


def test_an_arc_feels_its_own_azimuth_along_the_way():
    made = {"geometry": "stations", "box": [[0, 40], [60, 70]], "sources": 6}
    config = ring("geographic", data={"synthetic": made})
    survey = ttinv.read_survey(config)
    expected = []
    for ends, length in zip(
        np.stack([survey.sources, survey.receivers], 1), survey.distances, strict=True
    ):
        lon, lat = np.radians(ends).T
        first, second = np.array(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        ).T
        angle = np.arccos(first @ second)
        share = np.linspace(0, 1, 2001)[:, None]
        x, y, z = (np.sin((1 - share) * angle) * first + np.sin(share * angle) * second).T
        lon, lat = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
        azimuth = np.arctan2(np.diff(lon) * np.cos(lat[1:]), np.diff(lat))
        expected.append(length * np.mean(0.5 / (1 + 0.1 * np.cos(2 * (azimuth - np.radians(25))))))
    assert_allclose(uniform_times(config, 0.5, 0.1, 25), expected, rtol=3e-4)


def test_a_bent_ray_refracts_between_two_ellipses():
    config = crosshole(model={"anisotropy": True}, **BENT)
    forward, survey = problem_of(config).forward, ttinv.read_survey(config)
    right = np.tile(np.arange(8) >= 4, 12)
    values = {"slowness": np.where(right, 1 / 3000, 1 / 2000)}
    values |= {
        "anisotropy_cos": np.where(right, 0, 0.1),
        "anisotropy_sin": np.where(right, 0.15, 0),
    }
    z = np.linspace(0, 12, 24001)
    down, on = z - survey.sources[:, 1:], survey.receivers[:, 1:] - z
    before = np.hypot(5 / np.exp(0.1), down * np.exp(0.1)) / 2000
    after = np.hypot((5 + on) / np.exp(0.15), (5 - on) * np.exp(0.15)) / np.sqrt(2) / 3000
    assert_allclose(forward.respond(values, None).times, (before + after).min(axis=1), rtol=2e-4)


@pytest.mark.parametrize(
    "config",
    [
        ring("depth"),
        ring("map"),
        ring("geographic"),
        ring("elevation", model={"anisotropy": {"uniform": True}}),
        ring("depth", model={"anisotropy": {"tilt": 20}, "parameter": "log_slowness"}),
    ],
)
def test_the_jacobian_passes_a_taylor_test(config):
    forward = problem_of(config).forward
    model, direction = np.random.default_rng(0).normal(size=(2, forward.space.size))
    for start in (0.1 * model, 0 * model):
        assert_allclose(taylor_orders(forward, start, 0.002 * direction), 2, atol=0.05)


@pytest.mark.parametrize("coordinates", ["depth", "geographic"])
@pytest.mark.parametrize("anisotropy", [True, False])
def test_the_jacobian_of_bent_rays_predicts_a_small_change(coordinates, anisotropy):
    # On the default nodes a ray's own error, of up to 0.2 %, is as large as the change.
    rays = {"kind": "bent", "nodes": 8}
    forward = problem_of(ring(coordinates, model={"anisotropy": anisotropy}, rays=rays)).forward
    model = np.resize(0.03 * np.sin(np.arange(100) // 10 / 3), forward.space.size)
    change = np.resize(0.01 * np.cos(np.arange(100) % 10 / 3), forward.space.size)
    middle = forward(model)
    slope = middle.jacobian @ (forward.space.derivative(model) * change)
    found = (forward(model + change).times - forward(model - change).times) / 2
    assert linalg.norm(found - slope) < 0.02 * linalg.norm(slope)
    if anisotropy:
        kept = replace(forward, respond=lambda values, _: forward.respond(values, middle.rays))
        assert_allclose(taylor_orders(kept, model, 0.2 * change), 2, atol=0.05)


@pytest.mark.parametrize(
    "config",
    [
        ring("map"),
        ring("geographic"),
        ring("elevation", model={"anisotropy": {"uniform": True}}),
        ring("depth", model={"anisotropy": {"tilt": 120}}),
        ring("depth", data={"synthetic": {"bent": True}}, **BENT),
    ],
)
def test_five_percent_is_recovered_with_an_interval_that_holds_it(config, tmp_path):
    ttinv.invert(config).save(tmp_path)
    result = ttinv.Result.open(tmp_path)
    size = 555 if config["data"]["coordinates"] == "geographic" else 5  # five cells
    model, maps = result.model, ttinv.appraise(result, {"checkerboard": {"sizes": size}})
    complete = model.azimuthal_coverage.values > 0.5
    assert complete.sum() > 30 and model.anisotropy_needed and "need anisotropy" in model.notes
    assert_allclose(model.anisotropy.values[complete], 0.05, rtol=0.1)
    assert_allclose(model.fast_direction.values[complete], 30, atol=5)
    assert model.left_out_rms < 0.5 * model.left_out_rms_isotropic
    held = (maps.anisotropy_low < 0.05) & (maps.anisotropy_high > 0.05)
    assert held.values[complete].mean() > 0.8 and maps.anisotropy_std.values[complete].max() < 0.01


def test_the_generator_makes_the_ellipse_that_it_is_asked_for():
    made = {"shapes": [], "noise": {"relative": 0}}
    survey = ttinv.read_survey(ring("elevation", 0.2, data={"synthetic": made}))
    mean = 2 / np.sqrt(1.1 * 0.9)
    assert_allclose(survey.times, ellipse_times(survey, 1.1 * mean, 0.9 * mean, 30))


def test_a_fast_direction_that_turns_is_followed():
    config = ring("map", data={"synthetic": {"sources": 40}})
    survey = ttinv.read_survey(config)
    path = survey.sources + np.linspace(0, 1, 200)[:, None, None] * (
        survey.receivers - survey.sources
    )
    azimuth = np.arctan2(*(survey.receivers - survey.sources).T)
    velocity = 2 * (1 + 0.025 * np.cos(2 * (azimuth - np.radians(9 * path[..., 0]))))
    times = survey.distances * np.mean(1 / velocity, axis=0)
    times += np.random.default_rng(0).normal(0, 0.005, times.size)
    own = ttinv.Survey(survey.sources, survey.receivers, times, "map", survey.units)
    model = ttinv.invert(config, own).model
    complete = model.azimuthal_coverage.values > 0.7
    assert np.abs(model.fast_direction - 9 * model.x).values[complete].mean() < 5
    assert model.anisotropy.values[complete].mean() == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_isotropic_ground_needs_none_and_suggests_none(seed):
    model = ttinv.invert(ring("map", 0, seed=seed)).model
    assert "not needed" in model.notes and not model.anisotropy_needed
    assert model.anisotropy.mean() < 0.006
    plain = ttinv.invert(ring("map", 0, seed=seed, model={"anisotropy": False})).model
    assert "anisotropy" not in plain.notes + plain.warnings


def test_generous_errors_do_not_hand_the_velocity_s_structure_to_anisotropy():
    survey = ttinv.read_survey(ring("map", 0))
    generous = replace(survey, errors=3 * survey.errors)
    both, plain = (
        ttinv.invert(merged(ring("map", 0), {"model": {"anisotropy": asked}}), generous).model
        for asked in (True, False)
    )
    assert both.velocity.std() > 0.9 * plain.velocity.std() and both.anisotropy.max() < 0.015


def test_an_isotropic_run_on_anisotropic_ground_suggests_it():
    assert (
        "model.anisotropy" in ttinv.invert(ring("map", model={"anisotropy": False})).model.warnings
    )


def test_it_is_suggested_even_where_the_velocity_has_absorbed_most_of_it():
    config = ttinv.load_config(ROOT / "config/examples/anisotropy.yaml", "isotropic")
    assert "model.anisotropy" in ttinv.invert(config).model.warnings


def test_a_late_trigger_is_not_taken_for_anisotropy_in_silence():
    config = crosshole(
        {"sources": 24, "receivers": 24, "shapes": []}, model={"anisotropy": {"uniform": True}}
    )
    survey = ttinv.read_survey(config)
    late = ttinv.Survey(
        survey.sources, survey.receivers, survey.times + 1e-3, "depth", survey.units, survey.errors
    )
    model = ttinv.invert(config, late).model
    assert model.mimicked_by_offset > 0.9 and not model.anisotropy_beats_offset
    cured = ttinv.invert(merged(config, {"model": {"delays": "offset"}}), late).model
    assert not cured.anisotropy_needed and cured.time_offset == pytest.approx(1e-3, rel=0.2)
    assert (
        flat(model, "azimuthal_coverage")[:8].max() < 0.1 < flat(model, "azimuthal_coverage").max()
    )


@pytest.mark.parametrize(("west", "south"), [(10, -10), (170, 45), (-70, -75)])
def test_bent_rays_in_a_uniform_sphere_follow_great_circles(west, south):
    mesh = ttinv.Mesh(west + np.arange(41.0), south + np.arange(21.0), "geographic")
    ends = [west, south + 4] + np.random.default_rng(0).random((2, 60, 2)) * [40, 12]
    ends[..., 0] = (ends[..., 0] + 180) % 360 - 180
    arcs = ttinv.great_circle_rays(mesh, *ends)
    bent = ttinv.bent_rays(mesh, *ends, np.ones(mesh.size)).matrix
    excess = bent.sum(axis=1) / arcs.sum(axis=1) - 1
    assert excess.min() > -1e-6 and excess.max() < 1e-4
    latitude = mesh.centres[:, 1]
    assert np.abs((bent - arcs) @ (latitude - latitude.mean()) / arcs.sum(axis=1)).mean() < 0.02


def test_bent_rays_on_the_sphere_recover_a_strong_contrast_better():
    made = {"shapes": [{"centre": [5, 5], "radius": 2.5, "velocity": 1.3}], "bent": True}
    config = ring("geographic", 0, data={"synthetic": made}, model={"anisotropy": False})
    bent, direct = (ttinv.invert(merged(config, more)).model for more in (BENT, {}))
    errors = [np.abs(each.velocity - each.true_velocity).mean() for each in (bent, direct)]
    assert errors[0] < 0.8 * errors[1] and bent.ray_kind == "bent"


@pytest.mark.parametrize(
    ("mesh", "reason"),
    [
        ({"lat": {"start": -1, "stop": 85}}, "near a pole"),
        ({"lon": {"start": -180, "stop": 180}}, "round the globe"),
    ],
)
def test_bent_rays_refuse_a_mesh_that_mercator_cannot_hold(mesh, reason):
    with pytest.raises(ttinv.InputError, match=reason):
        ttinv.invert(ring("geographic", mesh=mesh, **BENT))


def test_bent_rays_find_the_anisotropy_with_times_in_seconds():
    model = ttinv.invert(case("anisotropy_in_seconds/study.yaml")).model
    assert model.anisotropy.mean() == pytest.approx(0.1, abs=0.003)
    assert model.chi2 == pytest.approx(1, abs=0.03)


def test_the_jacobian_does_not_depend_on_how_many_rays_are_taken_at_once(monkeypatch):
    problem = problem_of(crosshole(model={"anisotropy": {"weight": 1}}))
    model = np.random.default_rng(0).normal(0, 0.02, problem.space.size)
    whole = problem.forward(model)
    monkeypatch.setattr("ttinv.models.anisotropy.forward._PIECES_AT_ONCE", 1)
    assert whole.rays.matrix.nnz > 5 * whole.rays.matrix.shape[1]
    in_parts = problem.forward(model)
    np.testing.assert_array_equal(in_parts.times, whole.times)
    assert (in_parts.jacobian != whole.jacobian).nnz == 0
