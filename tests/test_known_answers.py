"""Result variables against closed forms and dense solutions, through the public API alone.

Tests of an interval's width allow for the sampling error of an interval that comes from draws.
"""

from dataclasses import replace

import numpy as np
import pytest
from helpers import crosshole, dense_norm, dense_problem, flat
from numpy.testing import assert_allclose

import ttinv

WIDTH_90 = 2 * 1.645  # the width of a Gaussian's 90 % interval, in standard deviations
SAMPLING = 0.3  # the relative tolerance on such a width
LINEAR = {"interval": "linear"}


def ring(made=None, coordinates="map", **more):
    """Return a config for all 276 pairs of 24 sensors on a circle, in uniform ground."""
    synthetic = {"geometry": "ring", "box": [[0, 0], [10, 10]], "sources": 24, "velocity": 2}
    synthetic |= {"noise": {"relative": 0.004}, "cells": 40} | (made or {})
    return {
        "units": {"length": "km", "time": "s"},
        "data": {"synthetic": synthetic, "coordinates": coordinates},
        "mesh": {"cell_size": 1},
    } | more


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


# Anisotropy

SIZE, DIRECTION = 0.05, 30
ANISOTROPIC = {"anisotropy": {"size": SIZE, "fast_direction": DIRECTION}}
UNIFORM = {"anisotropy": {"uniform": True}}
# A fit of `r cos 2(a - fast)` to N times with the relative error e, in even directions, gives the
# cosine and the sine part each the standard deviation `e sqrt(2 / N)`. The anisotropy is 2 r.
PART_STD = 0.004 * np.sqrt(2 / 276)


@pytest.fixture(scope="module")
def anisotropic():
    """Uniform anisotropy, at a beta that keeps the velocity all but uniform too."""
    result = ttinv.invert(ring(ANISOTROPIC, model=UNIFORM, solver={"beta": 1e7}))
    return result, ttinv.appraise(result).interp(x=5, y=5)


def test_the_std_of_the_fast_direction_is_that_of_a_fitted_phase(anisotropic):
    _, maps = anisotropic
    expected = np.degrees(PART_STD / (SIZE / 2)) / 2
    assert maps.fast_direction_std.item() == pytest.approx(expected, rel=SAMPLING)


def test_the_std_and_interval_of_anisotropy_are_those_of_a_fitted_amplitude(anisotropic):
    _, maps = anisotropic
    assert maps.anisotropy_std.item() == pytest.approx(2 * PART_STD, rel=SAMPLING)
    width = (maps.anisotropy_high - maps.anisotropy_low).item()
    assert width == pytest.approx(WIDTH_90 * 2 * PART_STD, rel=SAMPLING)


def test_the_true_kind_of_model_predicts_left_out_picks_to_their_noise(anisotropic):
    result, _ = anisotropic
    exact = ttinv.read_survey(ring(ANISOTROPIC | {"noise": {"relative": 0}})).times
    noise = rms(result.model.observed_time.values - exact)
    assert result.model.left_out_rms == pytest.approx(noise, rel=0.05)


def test_azimuthal_coverage_is_twice_the_least_variance_over_directions(anisotropic):
    result, _ = anisotropic
    survey = ttinv.read_survey(ring(ANISOTROPIC))
    azimuths = np.arctan2(*(survey.receivers - survey.sources).T)
    cosines = np.cos(2 * (azimuths[:, None] - np.radians(np.arange(0, 180, 0.25))))
    crossed = flat(result.model, "hit_count") > 0
    lengths = result.matrix.toarray()[:, crossed].T
    shares = lengths / lengths.sum(axis=1, keepdims=True)
    variances = shares @ cosines**2 - (shares @ cosines) ** 2
    assert_allclose(
        flat(result.model, "azimuthal_coverage")[crossed], 2 * variances.min(axis=1), atol=1e-3
    )


def test_the_share_that_velocity_mimics_is_that_of_a_dense_isotropic_fit():
    result = ttinv.invert(crosshole(ANISOTROPIC, model=UNIFORM, solver={"beta": 1000}))
    model, matrix = result.model, dense_problem(result)[0]
    isotropic_times = result.matrix @ flat(model, "slowness")
    effect = (model.predicted_time.values - isotropic_times) / model.time_error.values
    weights = dense_norm(model, 1 / 144, 1, 1)
    mimic = np.linalg.solve(matrix.T @ matrix + 1000 * weights.T @ weights, matrix.T @ effect)
    left = np.sum((effect - matrix @ mimic) ** 2) / np.sum(effect**2)
    assert 1 - model.mimicked_by_velocity == pytest.approx(left, rel=0.1)


# Time-lapse

SMOOTH_CHANGE = {"change": {"norm": "smooth", "weight": 1, "shared_error": 0}}


def test_later_epochs_and_their_intervals_are_cut_to_the_bounds():
    bodies = [
        {"centre": [5, 3], "radius": 2, "velocity": 1750},
        {"centre": [5, 9], "radius": 2, "velocity": 2300},
    ]
    made = {"shapes": [], "epochs": {"before": [], "after": bodies}}
    free, bounded = (
        ttinv.invert(crosshole(made, model=SMOOTH_CHANGE | more, solver={"beta": 3000}))
        for more in ({}, {"bounds": {"min": 1900, "max": 2100}})
    )
    unbounded, model = free.model.velocity, bounded.model
    outside = (unbounded < 1900) | (unbounded > 2100)
    assert not outside[0].any() and unbounded.min() < 1880 and unbounded.max() > 2120
    assert_allclose(model.velocity, unbounded.clip(1900, 2100), rtol=1e-5)
    assert_allclose(model.velocity_change, model.velocity - model.velocity[0], atol=1e-9)
    assert model.cells_clipped == outside.sum() and "model.bounds" in model.warnings
    maps = ttinv.appraise(bounded)
    assert maps.velocity_low.min() >= 1900 and maps.velocity_high.max() <= 2100


@pytest.mark.parametrize("parameter", ["slowness", "log_slowness"])
def test_the_std_and_interval_of_no_change_match_a_dense_posterior(parameter):
    config = crosshole(
        {"epochs": {"before": [], "after": []}}, model=SMOOTH_CHANGE | {"parameter": parameter}
    )
    survey = ttinv.read_survey(config)
    survey = replace(survey, times=np.tile(survey.times[:144], 2))
    result = ttinv.invert(config, survey)
    model, maps = result.model, ttinv.appraise(result)
    first = model.isel(epoch=0)
    # The derivative of the slowness by its parameter, and by the relative change.
    scale = 1 / flat(first, "velocity" if parameter == "log_slowness" else "reference_velocity")
    matrix = result.matrix.toarray() * scale / survey.errors[:, None]
    jacobian = np.hstack([matrix, survey.epoch_index[:, None] * matrix])
    base, step = (dense_norm(first, alpha / 144, 1, 1) for alpha in (1, 10))
    normal = jacobian.T @ jacobian
    normal[:96, :96] += model.beta * base.T @ base
    normal[96:, 96:] += model.beta * step.T @ step
    std = model.error_scale * np.sqrt(np.diag(np.linalg.inv(normal))[96:])
    std *= scale * flat(first, "velocity") ** 2
    assert np.median(flat(maps, "velocity_change_std")[1] / std) == pytest.approx(1, abs=0.2)
    low, high = (flat(maps, f"velocity_change_{end}")[1] for end in ("low", "high"))
    assert np.median((high - low) / (WIDTH_90 * std)) == pytest.approx(1, abs=SAMPLING)
    assert np.mean((low < 0) & (high > 0)) > 0.9


# Layers

PICK_ERROR = 2e-4
# The cells' centres fall on whole metres, so that a borehole can stand at one.
METRE_CELLS = {"x": {"start": -0.5, "stop": 72.5, "step": 1}}


def level_layers(velocities, thicknesses):
    """Return a surface line with the direct and head waves of level layers, and with noise."""
    shots, phones = (
        each.ravel() for each in np.meshgrid(np.arange(0, 73, 18.0), np.arange(1.5, 72, 3))
    )
    slowness = 1 / np.array(velocities, float)
    arrivals = [
        np.abs(phones - shots) * own + 2 * np.sqrt(slowness[:at] ** 2 - own**2) @ thicknesses[:at]
        for at, own in enumerate(slowness)
    ]
    times = np.min(arrivals, axis=0) + np.random.default_rng(0).normal(0, PICK_ERROR, shots.size)
    sources, receivers = (np.column_stack([x, 0 * x]) for x in (shots, phones))
    errors = np.full(times.size, PICK_ERROR)
    return ttinv.Survey(sources, receivers, times, "depth", ttinv.Units("m", "s"), errors)


def test_a_borehole_holds_the_interface_that_it_names():
    survey = level_layers([400, 1300, 3500], [3, 8])
    hole = {"x": 36, "depth": 3.2, "error": 0.01, "interface": 1}
    model = ttinv.invert({"model": {"layers": 3, "boreholes": [hole]}}, survey).model
    upper, lower = model.interface_depth.interp(x=36).values
    assert upper == pytest.approx(3.2, abs=0.04) and lower == pytest.approx(11, rel=0.15)


def test_auto_tries_no_model_without_the_interface_that_a_borehole_names():
    survey = level_layers([400, 1300, 3500], [3, 8])
    hole = {"x": 36, "depth": 11, "error": 0.1, "interface": 2}
    model = ttinv.invert({"model": {"layers": "auto", "boreholes": [hole]}}, survey).model
    assert model.candidate_layers.min() == model.layers == 3


@pytest.fixture(scope="module")
def drilled():
    """Two layers with a borehole that is far more accurate than the picks."""
    hole = {"x": 36, "depth": 5, "error": 0.01}
    config = {"model": {"layers": 2, "boreholes": [hole]}, "mesh": METRE_CELLS}
    return ttinv.appraise(ttinv.invert(config, level_layers([500, 2000], [5])), LINEAR)


def test_the_interval_of_an_interface_at_an_accurate_borehole_follows_its_error(drilled):
    at_hole = drilled.sel(interface=1, x=36)
    width = (at_hole.interface_depth_high - at_hole.interface_depth_low).item()
    assert width == pytest.approx(WIDTH_90 * 0.01, rel=SAMPLING)


def test_the_trace_of_a_layered_resolution_is_the_sum_of_the_leverages(drilled):
    assert drilled.trace_resolution == pytest.approx(drilled.leverage.sum().item(), rel=1e-6)


def test_the_interval_of_an_interface_allows_for_understated_errors():
    survey = level_layers([500, 2000], [5])
    widths = []
    for errors in (survey.errors, survey.errors / 4):
        result = ttinv.invert({"model": {"layers": 2}}, replace(survey, errors=errors))
        maps = ttinv.appraise(result, LINEAR)
        widths.append((maps.interface_depth_high - maps.interface_depth_low).median().item())
    assert widths[1] == pytest.approx(widths[0], rel=SAMPLING)
