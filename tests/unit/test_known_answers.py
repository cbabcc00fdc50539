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


def test_later_epochs_are_solved_within_the_bounds():
    bodies = [
        {"centre": [5, 3], "radius": 2, "velocity": 1750},
        {"centre": [5, 9], "radius": 2, "velocity": 2300},
    ]
    made = {"shapes": [], "epochs": {"before": [], "after": bodies}}
    free, bounded = (
        ttinv.invert(crosshole(made, model={"change": {"norm": "smooth"}} | more))
        for more in ({}, {"bounds": {"min": 1900, "max": 2100}})
    )
    unbounded, model = free.model.velocity, bounded.model
    assert unbounded.min() < 1880 and unbounded.max() > 2120
    assert (model.velocity.min(), model.velocity.max()) == (1900, 2100)
    assert_allclose(model.velocity_change, model.velocity - model.velocity[0], atol=1e-9)
    clipped = bounded.matrix[144:] @ (1 / unbounded[1].clip(1900, 2100).values.ravel())
    assert model.epoch_rms[1] < 0.95 * np.sqrt(np.mean((model.observed_time[144:] - clipped) ** 2))
    maps = ttinv.appraise(bounded)
    assert maps.velocity_low.min() >= 1900 and maps.velocity_high.max() <= 2100


def test_a_greater_weight_allows_less_change():
    def size(weight):
        made = {"epochs": {"a": [], "b": [{"centre": [5, 6], "radius": 2, "velocity": 1900}]}}
        change = {"norm": "smooth", "weight": weight, "shared_error": 0}
        return -ttinv.invert(crosshole(made, model={"change": change})).model.velocity_change.min()

    assert size(1) > 80 and size(1e4) < 0.3 * size(1)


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


# The appraisal of a smooth model


@pytest.mark.parametrize(
    ("alpha_x", "error", "beta"),
    # With errors this small, the default rule leaves both beta and the noise to the evidence.
    [(1, 4e-6, "auto"), (100, 2e-5, "evidence")],
    ids=["understated errors", "bedding"],
)
def test_the_interval_between_holes_matches_a_dense_posterior(alpha_x, error, beta):
    config = crosshole(
        data={"error": {"absolute": error}},
        regularization={"smallness": {}, "gradient": {"alpha_x": alpha_x}},
        solver={"beta": beta},
    )
    result = ttinv.invert(config)
    model, maps, matrix = result.model, ttinv.appraise(result), dense_problem(result)[0]
    weights = dense_norm(model, 1 / 144, alpha_x, 1)
    covariance = np.linalg.inv(matrix.T @ matrix + model.beta * weights.T @ weights)
    std = model.error_scale * np.sqrt(np.diag(covariance)) / flat(model, "reference_velocity")
    width = 1 / flat(maps, "velocity_low") - 1 / flat(maps, "velocity_high")
    assert np.median(width / (WIDTH_90 * std)) == pytest.approx(1, abs=SAMPLING)


def test_the_width_of_a_well_resolved_average_is_the_diameter_of_its_disc():
    result = ttinv.invert(ring(solver={"beta": 100}))
    maps = ttinv.appraise(result, LINEAR | {"averages": {"radius": 2, "variation": 0.1}})
    assert maps.average_width.interp(x=5, y=5).item() == pytest.approx(4, rel=0.15)


def test_the_std_of_averages_allows_for_understated_errors():
    asked = LINEAR | {"averages": {"radius": 2, "variation": 0.05}}
    honest, understated = (
        ttinv.appraise(ttinv.invert(crosshole(data={"error": {"absolute": error}})), asked)
        for error in (2e-5, 2e-6)
    )
    assert_allclose(understated.average_velocity_std, honest.average_velocity_std, rtol=0.15)


def test_a_checkerboard_has_squares_of_its_size_and_the_correlation_of_its_grids():
    result = ttinv.invert(crosshole(mesh={"x": {"step": 1}}, solver={"beta": 1e4}))
    maps = ttinv.appraise(result, LINEAR | {"checkerboard": {"sizes": 3, "amplitude": 0.05}})
    squares = maps.z.values[:, None] // 3 + maps.x.values // 3
    assert_allclose(maps.checkerboard_true[0], 0.05 * (-1) ** squares)
    crossed = flat(maps, "hit_count") > 0
    true, found = (flat(maps, f"checkerboard_{name}")[0, crossed] for name in ("true", "recovered"))
    cosine = true @ found / (np.linalg.norm(true) * np.linalg.norm(found))
    assert maps.checkerboard_correlation.item() == pytest.approx(cosine)


def test_resolution_lengths_far_from_the_equator_are_distances_on_the_ground():
    # At 60 degrees north these cells are square, so the ring has the same shape as on a plane.
    plane = ring({"box": [[-50, -50], [50, 50]]}, mesh={"cell_size": 10}, solver={"beta": 1e4})
    survey = ttinv.read_survey(plane)
    degrees = np.degrees(1 / 6371) * np.array([2, 1])
    on_sphere = ttinv.Survey(
        *(end * degrees + [0, 60] for end in (survey.sources, survey.receivers)),
        survey.times,
        "geographic",
        survey.units,
        survey.errors,
    )
    edges = np.arange(-55, 56, 10)
    plane["mesh"] = {axis: {"edges": edges.tolist()} for axis in "xy"}
    mesh = {
        "lon": {"edges": list(edges * degrees[0])},
        "lat": {"edges": list(60 + edges * degrees[1])},
    }
    expected = ttinv.appraise(ttinv.invert(plane), LINEAR)
    maps = ttinv.appraise(ttinv.invert({"mesh": mesh, "solver": {"beta": 1e4}}, on_sphere), LINEAR)
    middle = slice(3, 8), slice(3, 8)
    for axis, flat_axis in (("lon", "x"), ("lat", "y")):
        assert_allclose(
            maps[f"resolution_length_{axis}"].values[middle],
            expected[f"resolution_length_{flat_axis}"].values[middle],
            rtol=0.1,
        )


def test_alternatives_have_the_chi2_of_their_own_times():
    result = ttinv.invert(crosshole({"sources": 7, "receivers": 8}, solver={"beta": 1e5}))
    model, maps = result.model, ttinv.appraise(result, LINEAR | {"alternatives": 2})
    times = (result.matrix @ (1 / flat(maps, "alternative_velocity")).T).T
    chi2 = np.mean(((model.observed_time.values - times) / model.time_error.values) ** 2, axis=1)
    assert chi2.min() > 2
    assert_allclose(maps.alternative_chi2, chi2, rtol=1e-6)


# The inversion


def test_a_covariance_dips_downwards_in_elevation_as_in_depth():
    survey = ttinv.read_survey(crosshole())
    mirrored = ttinv.Survey(
        survey.sources * [1, -1],
        survey.receivers * [1, -1],
        survey.times,
        "elevation",
        survey.units,
        survey.errors,
    )
    config = {
        "mesh": {"cell_size": 1},
        "regularization": {"covariance": {"std": 100, "ranges": [5, 1], "dip": 30}},
        "solver": {"beta": 1},
    }
    in_depth, in_elevation = (ttinv.invert(config, each).model for each in (survey, mirrored))
    assert_allclose(in_elevation.velocity.sel(z=-in_depth.z), in_depth.velocity, rtol=1e-6)


def test_the_trade_off_curve_matches_dense_solutions_at_the_estimated_noise():
    config = crosshole(regularization={"smallness": True, "gradient": True})
    result = ttinv.invert(config, replace(ttinv.read_survey(config), errors=None))
    model, (matrix, data, _) = result.model, dense_problem(result)
    assert model.errors_estimated
    weights = dense_norm(model, 1 / 144, 1, 1)
    found = np.array(
        [
            np.linalg.solve(matrix.T @ matrix + beta * weights.T @ weights, matrix.T @ data)
            for beta in model.curve_beta.values
        ]
    )
    assert_allclose(model.curve_chi2, np.mean((found @ matrix.T - data) ** 2, axis=1), rtol=1e-3)
    assert_allclose(model.curve_model_norm, np.sum((found @ weights.T) ** 2, axis=1), rtol=1e-3)


def test_a_late_trigger_over_uniform_ground_is_not_taken_for_bending():
    config = crosshole({"shapes": []}, model={"delays": "offset"}, rays={"check_bending": True})
    survey = ttinv.read_survey(config)
    model = ttinv.invert(config, replace(survey, times=survey.times + 1e-3)).model
    assert model.time_offset == pytest.approx(1e-3, rel=0.1)
    assert model.bending_rms < 1e-5 and "too crude" not in model.warnings
