"""The default rules, where errors are misstated, shared or not Gaussian."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from helpers import case, crosshole, field
from numpy.testing import assert_allclose

import ttinv
from known_ground import ground
from ttinv.base import progress
from ttinv.io.netcdf import stored_config

FINE = {"mesh": {"x": {"step": 0.5}, "z": {"step": 0.5}}}
DENSE = {"sources": 20, "receivers": 20}


def mistake(model):
    return float(np.sqrt(((model.velocity - model.true_velocity) ** 2).mean()))


def stated(share, seed=0, **more):
    config = crosshole(DENSE, seed=seed, data={"error": {"absolute": share * 2e-5}}, **FINE)
    return ttinv.invert(config | more).model


@pytest.mark.parametrize("seed", [0, 1])
def test_errors_that_are_too_small_are_no_cliff(seed):
    right = mistake(stated(1, seed))
    for share in (0.9, 0.8, 0.7, 0.6, 0.5):
        model = stated(share, seed)
        assert mistake(model) < 1.3 * right
        assert (
            model.chi2 == pytest.approx(1, abs=1e-3) or "evidence" in model.warnings + model.notes
        )
    assert "times the stated errors" in model.warnings


def test_the_discrepancy_rule_by_name_is_kept_and_warned_of():
    model = stated(0.7, solver={"beta": "discrepancy"})
    assert model.chi2 == pytest.approx(1, abs=1e-3) and "look too small" in model.warnings


def test_a_target_that_can_be_met_is_not_called_out_of_reach():
    model = ttinv.invert(
        {
            "data": {"picks": case("false_out_of_reach/picks.csv")},
            "rays": {"kind": "bent"},
        }
    ).model
    assert model.chi2 < 1.03 and "out of reach" not in model.warnings


@pytest.mark.parametrize("misfit", ["huber", "l1"])
@pytest.mark.parametrize("kind", ["straight", "bent"])
def test_a_robust_misfit_meets_its_target(misfit, kind):
    made = DENSE | {
        "shapes": [{"centre": [5, 6], "radius": 2.5, "velocity": 2060}],
        "bent": kind == "bent",
    }
    model = ttinv.invert(
        crosshole(made, solver={"misfit": misfit}, rays={"kind": kind}, **FINE)
    ).model
    assert model.converged and model.beta_rule == "discrepancy"
    assert model.chi2_inliers == pytest.approx(1, abs=0.02)


def test_reciprocals_that_share_their_noise():
    config = crosshole(DENSE, **FINE)
    once = ttinv.read_survey(config)
    ends = np.vstack([once.sources, once.receivers]), np.vstack([once.receivers, once.sources])
    twice = ttinv.Survey(*ends, np.tile(once.times, 2), "depth", once.units)
    learned = [
        abs((model := ttinv.invert(config, each).model).velocity - model.true_velocity).mean()
        for each in (replace(once, errors=None), twice)
    ]
    assert learned[1] < 1.2 * learned[0]
    config |= {"regularization": {"gradient": {}}}
    result = ttinv.invert(config, twice)
    model = result.model
    best = ttinv.invert(config | {"solver": {"beta": "cross_validation"}}, twice).model
    assert (
        0.5 < (model.beta / model.time_error[0] ** -2) / (best.beta / best.time_error[0] ** -2) < 2
    )
    within = abs(model.velocity - model.true_velocity) < ttinv.appraise(result).velocity_std
    assert within.mean() > 0.6


def test_a_time_offset_moves_nothing_else():
    survey = ground.section("gradient", 21).survey
    plain, late = (
        ttinv.invert(
            {"model": {"delays": "offset"}}, replace(survey, times=survey.times + added)
        ).model
        for added in (0, 0.005)
    )
    assert late.time_offset - plain.time_offset == pytest.approx(0.005, rel=0.01)
    assert_allclose(late.velocity, plain.velocity, rtol=0.01)


def test_a_survey_in_memory_takes_the_errors_and_ranges_of_the_config():
    survey = ttinv.read_survey(crosshole())
    data = {"error": {"absolute": 3e-5}, "select": {"offset": {"max": 14}}}
    model = ttinv.invert({"data": data}, survey).model
    assert (model.time_error == 3e-5).all()
    assert model.picks_set_aside == np.sum(survey.distances > 14) > 0


def test_progress_shows_chi2_at_the_estimated_noise(monkeypatch, caplog):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0)
    survey = replace(ground.section("smooth", 21).survey, errors=None)
    with caplog.at_level(logging.INFO, "ttinv"):
        model = ttinv.invert(
            {"regularization": {"ground": False}},
            replace(
                survey,
                times=survey.times + 0.05 * survey.times * np.cos(np.arange(survey.size) ** 2),
            ),
        ).model
    last = [line for line in caplog.messages if line.startswith("Step")][-1]
    assert float(last.split("chi2 ")[1].split(",")[0]) == pytest.approx(model.chi2, rel=0.1)


def test_reweighting_keeps_the_misfit_of_the_evidence_when_the_errors_are_too_small():
    config = crosshole(regularization={"gradient": {"p": 1}})
    survey = ttinv.read_survey(config)
    survey = replace(survey, errors=0.6 * survey.errors)
    blocky, smooth = (ttinv.invert(each, survey).model for each in (config, crosshole()))
    assert "copies the noise" in blocky.warnings and blocky.converged
    assert blocky.chi2 == pytest.approx(blocky.step_chi2.values[0], rel=1e-3) and smooth.chi2 > 1.2


@pytest.mark.parametrize("parameter", [None, "slowness"])
def test_a_map_with_strong_contrasts_stays_plausible(parameter):
    steps = {"first_period": 0.5, "period_step": 0.1}
    data = {"picks": field("taipei/surfdataTB.dat"), "dsurftomo": steps, "periods": [1.0]}
    result = ttinv.invert({"data": data, "model": {"parameter": parameter}})
    maps = ttinv.appraise(result)
    fastest = result.model.velocity.max()  # no path is faster than 2.2 km/s
    assert parameter or fastest < 2.5
    assert maps.velocity_high.where(maps.resolved == 1).max() <= max(fastest, 4.5)


def test_only_strong_contrasts_make_a_map_nonlinear():
    def parameter(basin):
        made = {"geometry": "stations", "box": [[0, 0], [90, 90]], "velocity": 3, "sources": 15}
        made["shapes"] = [{"centre": [30, 40], "radius": 30, "velocity": basin}]
        data = {"coordinates": "map", "synthetic": made, "error": {"relative": 0.02}}
        model = ttinv.invert({"units": {"length": "km", "time": "s"}, "data": data}).model
        return stored_config(model).model.parameter

    assert (parameter(2.7), parameter(1.5)) == ("slowness", "log_slowness")
