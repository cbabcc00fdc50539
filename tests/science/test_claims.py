"""Nothing is found where there is nothing, and conflicts in the evidence are named."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import case, crosshole

import ttinv
from known_ground import closed_forms, ground, landforms, panels
from known_ground.scores import FIRST_SEED
from ttinv.config.changes import changed
from ttinv.io.rock import definition_for, with_rock
from ttinv.io.study import with_appraisal
from ttinv.sentences.depths import meaning_of_depths
from ttinv.sentences.findings import findings

AUTO = {"model": {"layers": "auto"}}


def appraised(config, survey=None):
    result = ttinv.invert(config, survey)
    settings = None if isinstance(config, dict) else config.plain()["appraisal"]
    maps = ttinv.appraise(result, settings)
    warnings = f"{result.model.warnings}\n{maps.warnings}".strip()
    return with_appraisal(result.model, maps).assign_attrs(warnings=warnings)


@cache
def solved(name, run=None):
    return appraised(ttinv.load_config(case(f"claims/{name}/study.yaml"), run))


def held(model, name, true):
    return ((model[f"{name}_low"] <= true) & (true <= model[f"{name}_high"])).mean().item()


@pytest.mark.parametrize("kind", closed_forms.SMOOTH_KINDS)
def test_smooth_ground_has_no_layers(kind):
    models = [ttinv.invert(AUTO, closed_forms.smooth_line(kind, 100 + n)).model for n in range(20)]
    claims = [model for model in models if model.layers > 1]
    assert len(claims) <= 1 and not any("is clear" in model.notes for model in claims)
    assert not any("differ alike" in each.warnings or "shallow" in each.warnings for each in models)


def uniform_panel(seed, sensors=12):
    return panels.panel("uniform", "independent" if seed % 5 else "exact", seed, sensors).survey


def test_unchanged_ground_has_no_change():
    claims, largest = 0, []
    for seed in range(20):
        epochs = [uniform_panel(seed + 100 * epoch) for epoch in range(2 + seed % 3)]
        joined = (
            np.concatenate([getattr(x, key) for x in epochs])
            for key in ("sources", "receivers", "times")
        )
        labels = np.repeat(np.arange(len(epochs)), epochs[0].size)
        model = appraised({}, ttinv.Survey(*joined, "depth", epochs[0].units, epochs=labels))
        claims += "No change between the epochs" not in findings(model)[0]
        largest.append(np.abs(model.velocity_change).max() / panels.VELOCITY)
    assert claims <= 1 and np.median(largest) < 0.005 and max(largest) < 0.05


@pytest.mark.parametrize("kind", ["uniform", "beds"])
def test_isotropic_ground_has_no_anisotropy_that_beats_an_error(kind):
    claims = 0
    for seed in range(20):
        survey = panels.panel(kind, "independent" if seed % 5 else "exact", seed, 12).survey
        model = ttinv.invert({"model": {"anisotropy": True}}, survey).model
        claims += model.anisotropy_needed and (kind == "uniform" or model.anisotropy_beats_angle)
    assert claims <= 1


@pytest.mark.parametrize("kind", ["uniform", "dipping"])
def test_sound_ground_has_no_void(kind):
    made = [panels.panel(kind, "independent" if n % 5 else "exact", n, 12) for n in range(20)]
    assert sum("avoided" in appraised(panels.SMOOTH, each.survey) for each in made) <= 1


@pytest.mark.parametrize("noise", [0, 3e-4])
@pytest.mark.parametrize(
    ("velocities", "tops", "slope"),
    [([500, 2000], [5], 0), ([400, 1500, 3500], [2.5, 11], 0), ([600, 2500], [3], 0.06)],
    ids=["two layers", "three layers", "dip"],
)
def test_layers_of_a_closed_form(velocities, tops, slope, noise):
    def times(first, second):
        if slope:
            return closed_forms.dipping_times(first, second, *velocities, tops[0], slope)
        return closed_forms.level_times(np.abs(first - second), velocities, tops)

    survey = closed_forms.line(times, 96, 48, 7, noise, np.random.default_rng(0))
    model = appraised(AUTO, survey).sel(x=slice(12, 84))
    true = np.add.outer(tops, slope * model.x.values)
    np.testing.assert_allclose(model.interface_depth, true, rtol=0.12)
    np.testing.assert_allclose(model.interface_velocity_below, velocities[1:], rtol=0.12)
    assert held(model, "interface_depth", true) > 0.85
    assert (velocities[:-1] < model.contour.values).all() and (
        model.contour.values < velocities[1:]
    ).all()


def test_a_gradient_of_a_closed_form():
    survey = closed_forms.line(lambda a, b: closed_forms.gradient_times(np.abs(a - b), 500, 60))
    model = appraised({}, survey).sel(x=slice(20, 72), z=slice(0, 20))
    true = 500 + 60 * model.z
    assert np.abs(model.velocity / true - 1).mean() < 0.03 and held(model, "velocity", true) > 0.95


def test_the_intervals_hold_over_landforms():
    scores = []
    for kind in landforms.LANDFORMS:
        for seed in (FIRST_SEED, FIRST_SEED + 1):
            made = landforms.landform(kind, seed)
            maps = ttinv.appraise(ttinv.invert(AUTO, made.survey))
            ends = (ground.sampled(maps, f"velocity_{end}", made) for end in ("low", "high"))
            scores.append([*ground.interval_scores(*ends, made), ground.rock_scores(maps, made)[1]])
    velocities, score, depths = pd.DataFrame(scores).mean()
    assert velocities > 0.85 and depths > 0.85 and score < 1.3


def test_a_level_interface_under_a_hill():
    """The times are traced through sharp level layers, on cells of 0.2 m."""
    flat = closed_forms.line(lambda a, b: 1 + 0 * a, 96, 48, 9)
    ends = [
        np.column_stack([x[:, 0], -4 * np.sin(np.pi * x[:, 0] / 96) ** 2])
        for x in (flat.sources, flat.receivers)
    ]
    mesh = ttinv.Mesh(np.linspace(0, 96, 481), np.linspace(-4, 6, 51))
    x, z = mesh.centres.T
    slowness = np.where(
        z > 2, 1 / 1600, np.where(z > -4 * np.sin(np.pi * x / 96) ** 2 - 0.2, 1 / 450, 1)
    )
    times = ttinv.bent_rays(mesh, *ends, slowness).matrix @ slowness
    times += 3e-4 * np.random.default_rng(0).standard_normal(times.size)
    model = appraised(AUTO, ttinv.Survey(*ends, times, "depth", flat.units)).sel(x=slice(10, 86))
    assert held(model, "interface_depth", 2 + 4 * np.sin(np.pi * model.x / 96) ** 2) > 0.9


def test_a_weak_interface_is_not_called_rock():
    model = solved("clean_two_layer")
    weak = model.assign(interface_jump=0 * model.interface_jump + 1.07)
    said = [meaning_of_depths(with_rock(m, definition_for([m], None))) for m in (model, weak)]
    assert said[0].startswith("The top of the rock is taken to be the interface")
    assert said[1].startswith("Nothing under this line is taken")
    assert re.search(r"0\.5\d* m/ms just above that interface, and 2 m/ms", findings(model)[0])


def test_the_default_contour_lies_between_the_layers():
    model = solved("contour_is_cover")
    assert 1 < model.contour.item() < 3 and model.contour_depth.median() == pytest.approx(7, abs=1)


def test_uniform_ground_has_no_interface_and_no_contour():
    model = solved("uniform_3_layers")
    assert model.layers == 1 and "contour" not in model and "is clear" not in model.notes


@pytest.mark.parametrize(
    ("name", "depth"), [("clean_two_layer", 5), ("moho", 32), ("gradual_top", 2)]
)
def test_the_interval_holds_the_interface(name, depth):
    assert held(solved(name), "interface_depth", depth) > 0.6


def test_the_stored_evidence_is_that_of_the_fits():
    model = solved("moho")
    assert (
        model.candidate_probability.sum() == pytest.approx(1)
        and model.candidate_evidence.min() == 0
    )
    of_fits = (model.ground_fit_score.min() - model.ground_fit_score).values / 2
    gaps = np.subtract.outer(of_fits, of_fits)
    assert np.isclose(gaps, model.candidate_log_evidence.min().item()).any()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("shallow_mesh", "mesh is too shallow"),
        ("one_shot_dip", "not reversed"),
        ("borehole_ignored", "borehole at x = 24 and the picks disagree"),
        ("pinnacles", r"receiver at x 27\.5, z 0 \(about 4\.\d+ ms early"),
        ("collar_shift", "error in the depths of one hole"),
        ("forward_above_ground", r"2\.8 m above the top of the model"),
        ("void_missed", r"upper limit for the velocity near x 0\.(09|1\d*), y 0\.0\d"),
    ],
)
def test_a_conflict_is_named(name, words):
    assert re.search(words, solved(name).warnings)


def test_a_borehole_that_agrees_is_no_conflict():
    config = ttinv.load_config(case("claims/borehole_ignored/study.yaml"))
    config = changed(config, {"model.boreholes": [{"x": 24, "depth": 6, "error": 0.2}]})
    assert not ttinv.invert(config).model.warnings


def test_few_picks_of_unchanged_layers():
    model = solved("epochs_false_change")
    assert np.abs(model.velocity_change / model.velocity[0]).max() < 0.05
    assert model.rms < 0.2 and not model.warnings
    assert "No move of interface 1" in findings(model)[0] and "No change" in findings(model)[0]


@pytest.mark.parametrize(("name", "factor"), [("uniform_change", 1.05), ("epochs_exact", 1)])
def test_exact_epochs(name, factor):
    model = solved(name)
    np.testing.assert_allclose(model.velocity[-1] / model.velocity[0], factor, rtol=0.003)
    assert not model.warnings


def test_the_void_of_radar_is_water():
    assert solved("void_radar").velocity_low.min() == pytest.approx(0.033, rel=0.02)


@pytest.mark.parametrize("run", ["isotropic", "anisotropic"])
def test_a_wrong_clock_is_named_and_stops_nothing(run):
    model = solved("station_clock", run)
    assert "station at lon 8.6, lat 46.1 (about 12 s early)" in model.warnings
    assert model.converged and model.velocity.min() > 0 and np.isfinite(model.velocity.max())


def test_a_smaller_error_of_a_clock_is_named_too():
    config = ttinv.load_config(case("claims/station_clock/study.yaml"), "isotropic")
    survey = ttinv.read_survey(config)
    at_station = (survey.sources[:, 0] == 8.6) | (survey.receivers[:, 0] == 8.6)
    models = [
        ttinv.invert(config, replace(survey, times=survey.times + s * at_station)).model
        for s in (8, 12)
    ]
    assert re.search(r"about (3\.9|4)\S* s early", models[0].warnings)
    assert "differ alike" not in models[1].warnings


def test_one_cell_at_its_limit_does_not_stop_the_others():
    study = case("claims/station_clock/study.yaml")
    config = changed(ttinv.load_config(study, "anisotropic"), {"model.parameter": "slowness"})
    model = ttinv.invert(config).model
    assert model.steps < 25 and model.velocity.min() > 0 and np.isfinite(model.velocity.max())
    assert model.rms < 1.3 * solved("station_clock", "isotropic").rms


@pytest.mark.parametrize(("count", "words"), [(20_001, "20,001 points"), (6000, "corners")])
def test_a_huge_outline_is_refused(count, words, tmp_path):
    turns = np.exp(2j * np.pi * np.arange(count) / count) * (20 + np.arange(count) % 2)
    np.savetxt(tmp_path / "edge.txt", np.column_stack([turns.real, turns.imag]))
    with pytest.raises(ttinv.InputError, match=f"{words} are over the limit"):
        ttinv.invert(crosshole(mesh={"outline": {"file": str(tmp_path / "edge.txt")}}))


def test_too_many_boreholes_are_refused():
    with pytest.raises(ttinv.InputError, match=r"model\.boreholes.*200"):
        ttinv.load_config(crosshole(model={"boreholes": [{"x": 1, "depth": 1, "error": 1}] * 201}))
