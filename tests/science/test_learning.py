"""Operators and beta as the picks choose them: on known panels, and on field picks."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import arrenaes, command, crosshole, field, run_study
from numpy.testing import assert_allclose

import ttinv
from known_ground import panels
from ttinv.inversion.variance_components import NodeField, Trial, Unknown, VarianceComponents
from ttinv.io.netcdf import stored_config
from ttinv.sentences.findings import findings


def test_the_score_and_its_gradient_are_those_of_a_gaussian():
    from scipy.stats import multivariate_normal

    rng = np.random.default_rng(0)
    data, matrix, pattern = rng.normal(size=9), rng.normal(size=(9, 6)), rng.normal(size=(9, 2))
    lags = np.abs(np.subtract.outer(*[np.arange(6)] * 2))
    made = NodeField(matrix, lags, lambda x: np.exp(2 * x[0] - np.arange(6) / np.exp(x[1])), 0.3)
    components = VarianceComponents(
        data, [np.eye(9), pattern @ pattern.T], made, [Unknown(0, 2)] * 4
    )

    def score(x):
        total = np.exp(2 * x[0]) * np.eye(9) + np.exp(2 * x[1]) * pattern @ pattern.T
        total += matrix @ (np.exp(2 * x[2] - lags / np.exp(x[3])) + 0.3) @ matrix.T
        return -2 * multivariate_normal(cov=total).logpdf(data) - 9 * np.log(2 * np.pi) + x @ x / 4

    trial = Trial(components, theta := rng.normal(size=4) / 2)
    assert trial.score == pytest.approx(score(theta))
    slopes = [(score(theta + step) - score(theta - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    assert_allclose(trial.gradient, slopes, 1e-5)


@pytest.mark.parametrize(
    ("errors", "ratio"),
    [("shared", 0.75), *[(x, 1) for x in ("independent", "bent hole", "drift")]],
)
def test_known_panels_beat_the_smooth_norm_within_their_intervals(errors, ratio):
    made = [panels.panel(ground, errors, 50, 22) for ground in panels.GROUNDS]
    smooth, learned = (
        pd.DataFrame([panels.scores(each, config) for each in made]).mean()
        for config in (panels.SMOOTH, {})
    )
    assert learned.error < ratio * smooth.error and learned.held >= 85


@pytest.mark.parametrize(
    "config", [{}, {"rays": {"kind": "bent"}}, {"solver": {"misfit": "huber"}}]
)
def test_the_dip_and_the_errors_are_found_and_reported(config):
    made = panels.panel("dipping", "shared", 51, 22)
    model = ttinv.invert(config, made.survey).model
    assert model.covariance_dip == pytest.approx(made.dip, abs=7)
    assert model.covariance_ranges[0] > 3 * model.covariance_ranges[1]
    assert 0.2 < model.source_error_std < 0.55 and 0.2 < model.receiver_error_std < 0.55
    ground, fit, _ = findings(model)
    assert f"elongated, at about {model.covariance_dip:.0f}° down" in ground
    assert "also share a delay of each source (0." in fit


@pytest.mark.parametrize("seed", range(3))
def test_a_body_in_the_middle_is_still_found(seed):
    model = ttinv.invert({}, panels.panel("body", "shared", seed, 22).survey).model
    x, z = panels.BODY_CENTRE
    slowest = model.velocity.where(model.velocity == model.velocity.min(), drop=True)
    assert np.hypot(slowest.x - x, slowest.z - z).item() < panels.BODY_RADIUS
    beside = model.velocity.sel(x=[0.5, 5.5], z=z, method="nearest").mean()
    assert slowest.item() < 0.92 * beside


def test_nothing_is_claimed_in_uniform_ground():
    kinds = ["independent"] * 19 + ["exact"]
    made = [panels.panel("uniform", kind, seed, 16) for seed, kind in enumerate(kinds)]
    models = [ttinv.invert({}, each.survey).model for each in made]
    assert sum(bool(model.evident) for model in models) <= 1 and not models[-1].evident
    assert max(np.abs(model.velocity / panels.VELOCITY - 1).max() for model in models) < 0.02


def test_given_values_are_kept():
    made = panels.panel("dipping", "independent", 51, 22)
    for given in ({"std": 0.01}, {"ranges": [6, 0.7]}, {"dip": 5}):
        settings = dict.fromkeys(("std", "ranges", "dip"), "auto") | given
        model = ttinv.invert({"regularization": {"covariance": settings}}, made.survey).model
        for key, value in given.items():
            assert_allclose(model.attrs[f"covariance_{key}"], value)
        assert model.covariance_dip == pytest.approx(given.get("dip", made.dip), abs=7)


@pytest.mark.parametrize(
    "config",
    [panels.SMOOTH, {"solver": {"beta": "evidence"}}, {"data": {"error": {"absolute": 1}}}],
)
def test_other_configs_learn_nothing(config):
    survey = panels.panel("beds", "shared", 0, 10).survey
    assert stored_config(ttinv.invert({}, survey).model).learns_operators
    assert not stored_config(ttinv.invert(config, survey).model).learns_operators


@pytest.mark.parametrize("rays", ["straight", "bent"])
def test_arrenaes_shows_beds_and_no_bullseye(rays):
    survey = replace(ttinv.read_survey(arrenaes()), errors=None)

    def walls_over_middle(config):
        velocity = ttinv.invert(config, survey).model.velocity.sel(z=slice(5.5, 7.3))
        walls = velocity.where((velocity.x < 0.6) | (velocity.x > 4.4)).mean()
        return walls / velocity.sel(x=slice(1.8, 3.2)).mean()

    assert walls_over_middle(panels.SMOOTH) > 1.08
    assert walls_over_middle({"rays": {"kind": rays}}) == pytest.approx(1, abs=0.04)


def test_init_writes_a_run_that_learns(tmp_path):
    ttinv.write_sgt(ttinv.read_survey(crosshole()), tmp_path / "panel.sgt")
    command("init", ".", "--picks", "panel.sgt", folder=tmp_path)
    assert "Results" in command("run", "study.yaml", folder=tmp_path).stdout
    folder = tmp_path / "results/panel"
    assert ttinv.open_result(folder / "learned/operators.nc").covariance_std > 0
    assert "correlation ranges of" in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize("period", np.arange(5, 31) / 10)
def test_the_l_curve_of_taipei_has_no_false_corner(period):
    data = {"picks": field("taipei/surfdataTB.dat"), "periods": [period]}
    data["dsurftomo"] = {"first_period": 0.5, "period_step": 0.1}
    model = ttinv.invert({"data": data, "solver": {"beta": "lcurve"}}).model
    assert "no corner" in model.warnings or 0.1 < model.beta / model.beta_evidence < 10
    assert model.velocity.max() < 4


def test_squares_smaller_than_a_cell_are_refused(tmp_path):
    data = {"picks": field("taipei/surfdataTB.dat"), "periods": [10]}
    result = ttinv.invert({"data": data})
    with pytest.raises(ttinv.InputError, match=r"0\.05 km are smaller.*not in degrees"):
        ttinv.appraise(result, {"checkerboard": {"sizes": 0.05}})


def test_the_sentences_fit_a_truncated_and_a_shortest_solution(tmp_path):
    config = {
        "units": {"length": "m", "time": "s"},
        "data": {
            "picks": field("crosswell-textbook/crosswell_picks.csv"),
            "coordinates": "depth",
            "error": {"absolute": 5e-4},
        },
        "mesh": {axis: {"start": 0, "stop": 1600, "step": 100} for axis in "xz"},
        "rays": {"file": field("crosswell-textbook/crosswell_G.csv")},
        "figures": {"draw": "model"},
        "runs": {
            rule: {"solver": {"kind": "truncated_svd", "beta": rule}}
            for rule in ("discrepancy", "lcurve")
        }
        | {"shortest": {"solver": {"kind": "minimum_length"}}},
    }
    text = run_study(tmp_path, config).stdout
    assert re.search(r"discrepancy: .* 74 singular values kept .* G of rank 243", text)
    folder = tmp_path / "results/study"
    assert ttinv.open_result(folder / "lcurve/model.nc").truncation_rank < 240
    shortest = ttinv.Result.open(folder / "shortest")
    assert "chi2 = 1" not in shortest.model.warnings
    whole = shortest.model.assign(resolution=ttinv.appraise(shortest).resolution)
    assert "about 243 independent values" in findings(whole)[2]
