"""Epochs: how they are read, and what the inversion finds of known changes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import (
    HEADER,
    ROOT,
    crosshole,
    field,
    from_file,
    pick_rows,
    table_text,
)
from numpy.testing import assert_allclose, assert_array_equal

import ttinv
from known_ground import repeats, scores
from ttinv.cli import main
from ttinv.io.netcdf import stored_config
from ttinv.pipeline.setup import set_up
from ttinv.survey.repeats import distinct_rays

CASES = ROOT / "tests/cases"
PLUME = [{"centre": [6, 8], "radius": 2, "velocity": 1900}]
THREE = {"epochs": {"before": [], "during": PLUME, "after": PLUME}}


def repeated(survey, change, noise, seed=0):
    """Two epochs, each without a fifth of the picks."""
    rng = np.random.default_rng(seed)
    later = survey.times + change + noise * rng.normal(size=survey.size)
    both = survey.subset(np.tile(np.arange(survey.size), 2))
    both = replace(
        both, times=np.append(survey.times, later), epochs=np.repeat([0, 1], survey.size)
    )
    return both.subset(rng.random(both.size) > 0.2)


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        (["10", "9"], [9, 10]),
        (["2024-03-01", "2023-12-31"], ["2023-12-31", "2024-03-01"]),
        (["01.03.2024", "31.12.2023"], ["31.12.2023", "01.03.2024"]),
        (["wet", "dry"], ["wet", "dry"]),
    ],
)
def test_a_column_gives_the_epochs_in_their_order(write, labels, order, tmp_path):
    slower = pick_rows() * [1, 1, 1, 1, 1.03, 1]
    rows = [
        [*row, label]
        for label, each in zip(labels, (slower, pick_rows()), strict=True)
        for row in each
    ]
    config = from_file(write(table_text(rows, [*HEADER, "date"])), {"columns": {"epoch": "date"}})
    ttinv.invert(config).save(tmp_path)
    model = ttinv.open_result(tmp_path / "model.nc")
    assert model.epoch.values.tolist() == order and model.velocity.dims == ("epoch", "z", "x")
    expected = 0.03 if labels == order else -0.029
    assert (model.velocity_change[1] / model.velocity[0]).mean() == pytest.approx(
        expected, abs=0.005
    )
    assert (model.velocity_change[0] == 0).all()


def test_files_give_the_epochs_and_faults_are_named(write):
    files = {name: str(write(table_text(pick_rows()), f"{name}.csv")) for name in ("b", "a")}
    config = from_file("", {"picks": [], "epochs": files})
    assert ttinv.read_survey(config).epoch_labels == ["b", "a"]
    write(table_text(pick_rows() * [1, 1, 1, 1, 0, 1]), "a.csv")
    with pytest.raises(ttinv.InputError, match=r"data\.epochs\.a: no pick"):
        ttinv.read_survey(config)
    rows = [[*row, "" if at == 3 else "x"] for at, row in enumerate(pick_rows())]
    with pytest.raises(ttinv.InputError, match="line 5: the epoch is missing"):
        ttinv.read_survey(
            from_file(write(table_text(rows, [*HEADER, "e"])), {"columns": {"epoch": "e"}})
        )


@pytest.mark.parametrize("kind", ["straight", "bent"])
def test_unchanged_ground_shows_no_change_whichever_picks_are_missing(kind):
    config = crosshole({"noise": {}}, data={"error": {"absolute": 2e-5}}, rays={"kind": kind})
    model = ttinv.invert(config, repeated(ttinv.read_survey(config), 0, 0)).model
    assert np.abs(model.velocity_change).max() < 0.5


def test_an_offset_of_one_epoch_is_no_change():
    config = crosshole(model={"delays": "offset"})
    model = ttinv.invert(config, repeated(ttinv.read_survey(config), 2e-4, 2e-6)).model
    assert np.diff(model.epoch_delay).item() == pytest.approx(2e-4, rel=0.02)
    assert np.abs(model.velocity_change).max() < 3


def test_a_mispick_in_one_epoch_is_no_change():
    config = crosshole()
    survey = ttinv.read_survey(config)
    wrong = 6e-5 * (np.arange(survey.size) % 31 == 5)
    model = ttinv.invert(config, repeated(survey, wrong, 2e-6)).model
    assert np.abs(model.velocity_change).max() < 4 and model.unpaired.sum() >= 4


def test_the_stored_config_finds_the_same_unpaired_picks():
    config = crosshole()
    survey = ttinv.read_survey(config)
    survey = repeated(survey, 6e-5 * (np.arange(survey.size) % 31 == 5), 2e-6)
    model = ttinv.invert(config, survey).model
    again = ttinv.invert(stored_config(model), survey).model
    assert_array_equal(again.unpaired, model.unpaired)
    assert_allclose(again.velocity, model.velocity, rtol=1e-9)


def test_a_plume_is_found_in_its_epochs_within_its_errors(tmp_path):
    config = crosshole(THREE | {"sources": 20, "receivers": 20, "noise": {"absolute": 1e-5}})
    result = ttinv.invert(config)
    model, maps = result.model, ttinv.appraise(result, {"checkerboard": {"sizes": 4}})
    true = model.true_velocity - model.true_velocity[0]
    assert (model.velocity_change.where(true < 0)[1:].mean(("x", "z")) < -55).all()
    assert (np.abs(model.velocity_change - true) <= 1.645 * maps.velocity_change_std)[
        1:
    ].mean() > 0.8
    assert ((maps.velocity_low <= model.velocity) & (model.velocity <= maps.velocity_high)).all()
    assert maps.checkerboard_change_correlation > 0.7
    ttinv.export(result, tmp_path / "model.csv")
    assert (tmp_path / "model.csv").read_text().count("\nduring,") == 96


def test_a_patch_in_the_arrenaes_picks_is_found_and_nothing_else():
    config = {"units": {"length": "m", "time": "ns"}}
    config["data"] = {"picks": field("arrenaes/AM13_data.csv"), "coordinates": "depth"}
    survey, fine = ttinv.read_survey(config), ttinv.Mesh(np.arange(101) / 20, np.arange(261) / 20)
    patch = np.hypot(*(fine.centres - [2.5, 6]).T) < 1
    delay = ttinv.straight_rays(fine, survey.sources, survey.receivers) @ (patch * 0.05 / 0.1423)
    result = ttinv.invert(config, repeated(survey, delay, 0.1))
    model, maps = result.model, ttinv.appraise(result, {"interval": "linear"}).isel(epoch=1)
    change, apart = model.slowness[1] / model.slowness[0] - 1, np.hypot(model.x - 2.5, model.z - 6)
    assert change.where(apart < 1).mean() > 0.025 and np.abs(change).where(apart > 2).max() < 0.01
    true = model.velocity[0] * (1 / 1.05 - 1) * (apart < 1)
    held = (maps.velocity_change_low <= true) & (true <= maps.velocity_change_high)
    assert held.where(apart < 1).mean() > 0.6 and held.where(model.hit_count > 0).mean() > 0.9


def test_init_finds_a_column_of_dates_only_if_it_repeats_the_survey(write, tmp_path):
    days = np.arange(72) // 36
    twice = np.vstack([pick_rows(), pick_rows() * [1, 1, 1, 1, 1.02, 1]])
    for name, rows, labels in (("two", twice, days), ("one", twice[:36], days[::2])):
        dated = [[*row, f"2024-03-0{day + 1}"] for row, day in zip(rows, labels, strict=True)]
        picks = write(table_text(dated, [*HEADER, "Date"]), f"{name}.csv")
        assert main(["init", str(tmp_path / name), "--picks", str(picks)]) == 0
        config = ttinv.load_config(tmp_path / name / "study.yaml")
        assert config.data.time_lapse == (name == "two")


def test_repeats_of_the_same_rays_do_not_refine_the_mesh():
    def mesh(survey):
        return set_up(ttinv.load_config({"data": {"picks": "unread"}}), survey).layout.mesh.shape

    many = repeats.season(100, 8, 8).survey
    jitter = np.random.default_rng(0).normal(0, 0.03, (100, 2))[many.epoch_index] * [0, 1]
    assert mesh(many) == mesh(repeats.season(2, 8, 8).survey)
    assert mesh(replace(many, sources=many.sources + jitter))[1] == mesh(many)[1]


def test_a_sensor_that_is_put_back_a_little_off_repeats_its_rays():
    sources = np.array([[0, 1], [0, 2], [0, 3], [0, 1.1], [0, 2.5], [0, 2.9]])
    survey = ttinv.Survey(
        sources, [[9, 2]] * 6, [1] * 6, "depth", ttinv.Units("m", "s")
    ).validated()
    distinct = distinct_rays(replace(survey, epochs=np.repeat([0, 1], 3)))
    assert distinct.tolist() == [True, True, True, False, True, False]


@pytest.mark.parametrize("delays", [["offset", "source"], []])
def test_a_trigger_error_belongs_to_one_epoch(delays):
    config = ttinv.load_config(CASES / "epoch_triggers/study.yaml").plain()
    model = ttinv.invert(config | {"model": {"delays": delays}}).model
    assert np.abs(model.velocity_change / model.velocity[0]).max() < 0.01
    assert (model.chi2 < 1.2) == bool(delays)
    assert ("Set model.delays: source" in model.warnings) != bool(delays)


def test_a_delay_can_be_the_same_in_all_epochs():
    config = crosshole(model={"delays": "source", "change": {"same_delays": "source"}})
    survey = ttinv.read_survey(config)
    late = replace(survey, times=survey.times + 1e-4 * np.cos(3 * survey.sources[:, 1]))
    model = ttinv.invert(config, repeated(late, 0.02 * survey.times, 2e-6)).model
    by_source = model.source_delay.groupby(model.source_z)
    assert (by_source.std() < 1e-12).all() and by_source.mean().std() > 5e-5
    assert (model.velocity_change[1] / model.velocity[0]).mean() == pytest.approx(-0.02, abs=0.003)
    with pytest.raises(ttinv.InputError, match=r"same_delays: receiver is not among"):
        ttinv.invert(crosshole(THREE, model={"change": {"same_delays": "receiver"}}))


def test_chi2_is_that_of_the_stored_model_within_its_bounds():
    result = ttinv.invert(CASES / "epoch_bounds/study.yaml")
    model = result.model
    times = result.matrix @ model.slowness.values.reshape(2, -1).T
    residual = model.observed_time - times[np.arange(len(times)), model.pick_epoch.astype(int)]
    assert model.chi2 == pytest.approx(np.mean((residual / model.time_error) ** 2))
    assert model.velocity.max() == 2500 and model.change_held.any()
    assert "model.bounds" in model.warnings


def test_a_change_grows_with_the_time_that_has_passed():
    """The middle epoch has only three rays, so its change comes from its neighbours in time."""
    config = crosshole({"noise": {}}, data={"error": {"absolute": 2e-5}})
    survey = ttinv.read_survey(config)
    picks = np.r_[: survey.size, :3, : survey.size]
    epochs = np.repeat([0, 1, 2], [survey.size, 3, survey.size])
    slower = survey.times[picks] * (1 + 0.03 * (epochs == 2))
    errors = np.where(epochs == 1, 1, 2e-5)
    three = replace(survey.subset(picks), times=slower, errors=errors, epochs=epochs)
    for middle, share in (("2024-01-11", 0.1), ("2024-03-21", 0.8)):
        dated = replace(three, epoch_names=("2024-01-01", middle, "2024-04-10"))
        change = ttinv.invert({"mesh": config["mesh"]}, dated).model.change.mean(("x", "z"))
        assert change[0] / change[1] == pytest.approx(share, abs=0.03)


@pytest.mark.parametrize("body", ["Dipping lens", "Upright slab"])
def test_a_change_between_untidy_repeats_is_found_within_its_interval(body):
    row = scores.change_row(body, 0.05, 200)
    assert row["Size found"] > 0.75 and row["Held in the body"] > 0.8
    assert row["False change, RMS (%)"] < 0.5


@pytest.mark.parametrize(("velocity", "warned"), [(1900, 0), (1400, 2)])
def test_a_body_that_becomes_much_slower_is_warned_of(velocity, warned):
    made = {"epochs": {"a": [], "b": [PLUME[0] | {"velocity": velocity}]}}
    warnings = ttinv.invert(crosshole(made)).model.warnings
    assert ("bends the rays" in warnings) + ("go round" in warnings) == warned


def test_a_large_shallow_change_does_not_leak_into_the_depths():
    leaks = []
    for seed in (200, 201, 202):  # the worst cell of one line varies twofold with rounding alone
        case = repeats.wetted_line(seed)
        model = ttinv.invert({}, case.survey).model
        change = (model.velocity_change[1] / model.velocity[0]).sel(x=slice(12, 62))
        true = model.hit_count.copy(data=case.true_change(model)).sel(x=change.x)
        top = {"z": slice(0, 1.2)}
        assert abs(change.sel(top).mean() - true.sel(top).mean()) < 0.04
        deep = np.abs(change.sel(z=slice(5, None)))
        assert deep.mean() < 0.002
        leaks.append(deep.max())
        inliers = model.residual.where(model.outlier == 0)
        assert np.sqrt((inliers**2).groupby(model.pick_epoch).mean()).max() < 5e-4
    assert np.mean(leaks) < 0.01


def test_a_water_table_is_followed_through_time(tmp_path):
    case, table = repeats.falling_water_table([3, 3, 3.6, 4.5], 200)
    result = ttinv.invert({"model": {"layers": 2}}, case.survey)
    maps = ttinv.appraise(result)
    middle = maps.sel(interface=1, x=slice(12, 62))
    true = np.array([table(middle.x.values, epoch) for epoch in range(4)])
    assert_allclose(middle.interface_depth_change.mean("x"), [0, 0, 0.6, 1.5], atol=0.2)
    for name, values in (("depth", true), ("depth_change", true - true[0])):
        low, high = (middle[f"interface_{name}_{end}"] for end in ("low", "high"))
        assert ((low <= values) & (values <= high)).mean() > 0.8
    assert (middle.interface_depth_change_low[-1] > 0.8).all()
    titles = [axes.get_title() for axes in ttinv.plot(result, resolution=maps)["model"].axes]
    assert any(title.startswith("Interface 1 at x") for title in titles)
    for name, variable in (("depth", "interface_depth"), ("all", None)):
        ttinv.export(maps, tmp_path / f"{name}.csv", variable)
    rows = pd.read_csv(tmp_path / "depth.csv").query("epoch == 3")
    assert_allclose(rows["interface_1_depth_high (m)"], maps.interface_depth_high[3, 0])
    assert_allclose(rows["interface_1_depth_change (m)"], maps.interface_depth_change[3, 0])


def test_a_season_is_drawn_against_time():
    case = repeats.season(30, 12, 12)
    model = ttinv.invert({}, case.survey).model
    true = np.array([case.true_change(model, epoch) for epoch in range(30)])
    found = (model.velocity_change / model.velocity[0]).values
    assert found[true < -0.02].sum() / true[true < -0.02].sum() > 0.75
    panels = ttinv.plot(model, names=["model"])["model"].axes
    (curve,) = panels[-1].lines
    assert len(panels) < 10 and np.array_equal(curve.get_xdata(), model.time)
    assert curve.get_ydata().min() / curve.get_ydata()[0] - 1 == pytest.approx(np.nanmin(found))
