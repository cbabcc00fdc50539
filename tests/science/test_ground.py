"""The default model under a line, on rough ground whose times come from another solver."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, field
from numpy.testing import assert_allclose
from test_layers import ERROR, PHONES, ends, plane, plane_times

import ttinv
from known_ground import rough, scores
from ttinv.appraisal.contours import contour_depth, steepest_levels
from ttinv.io.mask import depths_of
from ttinv.io.netcdf import stored_config
from ttinv.io.study import stack_runs, with_appraisal
from ttinv.pipeline.setup import set_up
from ttinv.sentences.findings import findings

TESTS = ROOT / "tests"


@pytest.fixture(scope="module")
def default():
    result = ttinv.invert({}, plane())
    return result, ttinv.appraise(result)


@pytest.mark.parametrize(
    ("config", "is_ground"),
    [
        ({}, True),
        ({"solver": {"misfit": "huber"}, "model": {"bounds": {"max": 5000}}}, True),
        ({"regularization": {"ground": True}, "solver": {"beta": 3}}, True),
        ({"regularization": {"ground": False}}, False),
        ({"regularization": {"gradient": True}}, False),
        ({"regularization": {"weights": {"depth": 1}}}, False),
        ({"model": {"reference": 900}}, False),
        ({"solver": {"beta": "evidence"}}, False),
        ({"solver": {"chi2": 2}}, False),
    ],
)
def test_the_ground_is_the_default_unless_the_user_names_something_else(config, is_ground):
    setup = set_up(ttinv.load_config(config | {"data": {"picks": "unread"}}), plane())
    assert bool(setup.config.regularization.ground) == is_ground
    assert (setup.config.regularization.gradient is None) == is_ground


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"regularization": {"ground": True, "gradient": True}}, "with regularization.gradient"),
        ({"regularization": {"ground": True}, "rays": {"kind": "straight"}}, "rays.kind: straight"),
        ({"regularization": {"ground": False}, "model": {"layers": 2}}, "switched off"),
    ],
)
def test_settings_that_contradict_the_ground_are_refused(config, words):
    with pytest.raises(ttinv.InputError, match=words):
        ttinv.invert(config, plane())


def test_the_stored_cells_and_delays_give_the_predicted_times(default):
    result, _ = default
    model = result.model
    assert stored_config(model).regularization.ground and "interface_depth" not in model
    assert_allclose(
        result.matrix @ model.slowness.values.ravel() + model.delay, model.predicted_time
    )
    assert_allclose(model.time_error, ERROR)
    assert 0.6 < model.chi2 < 1.1 and model.error_scale == pytest.approx(1, abs=0.1)


def test_a_crews_errors_are_found_and_reported():
    rng = np.random.default_rng(5)
    shot, phone = ends()
    triggers = np.repeat([1, -0.8, 0, 0.6, -1.1, 0.5, -0.2], PHONES.size) * 1e-3
    stds = 1e-4 + 6e-6 * np.abs(shot - phone)
    late = np.arange(shot.size) % 29 == 7
    times = plane_times(shot, phone) + triggers + stds * rng.normal(size=shot.size) + 0.008 * late
    model = ttinv.invert({}, replace(plane(), times=times, errors=None)).model
    assert np.abs(model.source_delay - triggers).mean() < 2.5e-4
    assert model.outlier[late].all() and model.outlier[~late].mean() < 0.02
    assert np.abs(np.log(model.time_error / stds)).mean() < 0.3
    assert "trigger errors" in model.notes and "outliers" in model.warnings


def test_another_beta_scales_the_grounds_prior():
    models = [
        ttinv.invert({"regularization": {"ground": True}, "solver": {"beta": beta}}, plane()).model
        for beta in (1, 300)
    ]
    assert models[0].chi2 < 1.2 and models[1].chi2 > 1.5 * models[0].chi2


def test_fixed_cells_and_anisotropy_go_with_the_ground():
    region = {"polygon": [[30, 8], [40, 8], [40, 12], [30, 12]], "velocity": 2000}
    config = {"model": {"fixed": [region], "anisotropy": {"uniform": True}}}
    model = ttinv.invert(config | {"mesh": {"cell_size": 1}}, plane()).model
    assert stored_config(model).regularization.ground and model.chi2 < 1.3
    assert (model.velocity.sel(x=slice(30, 40), z=slice(8, 12)) == 2000).all()


def test_runs_on_the_default_meshes_of_a_line_stack(default):
    coarse = ttinv.invert({"solver": {"beta": 30}}, plane()).model
    fine = default[0].model
    stacked = stack_runs([coarse, fine], "run").velocity
    assert fine.sizes["z"] > coarse.sizes["z"]
    assert_allclose(stacked[1], fine.velocity)
    rows = np.searchsorted(coarse.z_bounds[:, 1], fine.z)
    assert_allclose(stacked[0], coarse.velocity[rows])


def test_rough_ground_is_found_within_its_intervals():
    kinds = "fault", "saprolite", "water table", "pinch-out"
    rows = pd.DataFrame([scores.line_row(rough.rough_section(kind, 200)) for kind in kinds])
    mean = rows.drop(columns="Ground").mean()
    assert mean["Default"] < 21 and mean["Layers"] < 14
    assert 84 < mean["Held"] < 97 and mean["Score"] < 90
    assert mean["Rock"] < 11 and mean["Contour"] < 14
    assert mean["Rock held"] > 78 and mean["Contour held"] > 78


def test_saprolite_gets_a_wider_interface_than_bedrock():
    case = rough.rough_section("saprolite", 0)
    widths = []
    for survey in (case.survey, plane()):
        model = ttinv.invert({"model": {"layers": 2}}, survey).model
        widths.append((model.interface_width / model.interface_depth).median())
    assert widths[0] > 0.6 and widths[1] < 0.3


def test_a_roll_along_line_has_two_layers():
    survey = ttinv.read_survey(TESTS / "cases/roll_along/study.yaml")
    four_spreads = survey.subset(np.maximum(survey.sources, survey.receivers)[:, 0] < 200)
    model = ttinv.invert({"model": {"layers": "auto"}}, four_spreads).model
    assert model.layers == 2
    depth = model.interface_depth[0].sel(x=slice(20, 180))
    assert np.abs(depth / (5 + 2 * np.sin(depth.x / 25)) - 1).mean() < 0.08


def test_the_interval_of_level_bedrock_holds_its_depth():
    survey = ttinv.read_survey(TESTS / "cases/level_bedrock/study.yaml")
    held = []
    for seed in range(3):  # the ends of an interval have a sampling error
        maps = ttinv.appraise(ttinv.invert({"model": {"layers": "auto"}, "seed": seed}, survey))
        low, high = maps.interface_depth_low, maps.interface_depth_high
        held.append(((low <= 4) & (high >= 4)).mean())
        assert (high - low).median() < 2
    assert np.mean(held) > 0.9


def test_a_layered_result_keeps_all_that_release_1_1_wrote():
    folder = TESTS / "released/1.1/layers"
    result = ttinv.invert(folder / "study.yaml")
    for name, new in (("model", result.model), ("resolution", ttinv.appraise(result))):
        old = xr.load_dataset(folder / f"{name}.nc")
        assert {key: new[key].dims for key in old.variables} == {
            key: each.dims for key, each in old.variables.items()
        }
        assert set(old.attrs) <= set(new.attrs)
    assert_allclose(result.model.layer_2_velocity.median(), 2000, rtol=0.1)
    assert_allclose(result.model.layer_2_depth, result.model.interface_depth[0])


def test_a_contour_is_where_its_velocity_is_first_reached():
    depths = np.arange(0.5, 5)[:, None] + np.zeros(4)
    velocity = np.array(
        [[100, 400, 1600, 300, 6400], [np.nan, 900, 100, 900, 900], [100] * 5, [800] * 5]
    ).T
    assert_allclose(contour_depth(velocity, depths, 800), [2, 0, np.inf, 0])


def test_the_default_contours_lie_in_the_steps_of_the_profile():
    depths = np.arange(0.1, 20, 0.2)[:, None] + np.zeros(3)
    velocity = np.interp(depths, [0, 3, 4, 10, 12, 20], [300, 400, 1400, 1600, 4000, 4100])
    slow, fast = steepest_levels(velocity, depths, depths < 20)
    assert 500 <= slow <= 1200 and 2000 <= fast <= 3500


def test_every_line_gets_a_depth_in_its_summary_figure_and_table(default, tmp_path):
    result, maps = default
    (level,) = maps.contour.values
    middle = maps.sel(contour=level, x=slice(10, 62))
    true = 5 + 0.04 * middle.x
    assert 700 <= level <= 1500 and np.abs(middle.contour_depth / true - 1).mean() < 0.1
    assert ((middle.contour_depth_low < true) & (true < middle.contour_depth_high)).mean() > 0.8
    text = findings(with_appraisal(result.model, maps))[0]
    assert f"reaches {level:g} m/s" in text and "steepest" in text
    panel = ttinv.plot(result, resolution=maps)["model"].axes[0]
    (drawn,) = (line.get_xydata().T for line in panel.lines if line.get_linewidth() == 1.3)
    x, depth = drawn[:, np.isfinite(drawn[1])]
    assert x.size > 0.8 * maps.x.size and np.array_equal(depth, maps.contour_depth[0].sel(x=x))
    ttinv.export(maps, tmp_path / "depth.csv", "contour_depth")
    table = pd.read_csv(tmp_path / "depth.csv")
    assert_allclose(table[f"contour_{level:g}_depth_high (m)"], maps.contour_depth_high[0])
    assert_allclose(table[f"contour_{level:g}_elevation (m)"], -maps.contour_depth[0])


def test_named_contours_replace_the_chosen_ones(default):
    maps = ttinv.appraise(default[0], {"contours": [9000, 1000], "interval": "linear"})
    assert list(maps.contour) == [1000, 9000] and maps.contour_depth[1].isnull().all()
    text = findings(with_appraisal(default[0].model, maps))[0]
    assert "nowhere reaches 9000 m/s" in text and "steepest" not in text
    assert "contour" not in ttinv.appraise(default[0], {"contours": [], "interval": "linear"})


def test_a_map_has_no_contours():
    stations = ttinv.Survey(
        [[0, 1], [0, 5]], [[9, 5], [9, 1]], [1, 1], "map", ttinv.Units("m", "s")
    )
    with pytest.raises(ttinv.InputError, match="a map has no depths"):
        ttinv.invert({"appraisal": {"contours": [5]}}, stations)


def test_the_mask_of_a_field_line_has_no_notch():
    result = ttinv.invert({"data": {"picks": field("koenigsee/koenigsee.sgt")}})
    maps = ttinv.appraise(result)
    deepest = xr.DataArray((depths_of(maps) * (maps.resolved == 1)).max("z")).sel(x=slice(10, 38))
    assert deepest.min() > 0.7 * deepest.median() > 4
