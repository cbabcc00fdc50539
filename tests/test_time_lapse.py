"""Epochs: how they are read, the joint solution against a dense one, and what it finds."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    HEADER,
    crosshole,
    dense_norm,
    field,
    flat,
    from_file,
    pick_rows,
    problem_of,
    table_text,
    taylor_orders,
)
from numpy.testing import assert_allclose, assert_array_equal

import ttinv
from ttinv.cli import main
from ttinv.output.netcdf import stored_config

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


@pytest.mark.parametrize("more", [{"parameter": "log_slowness"}, {"anisotropy": True}])
def test_the_jacobian_passes_a_taylor_test(more):
    forward = problem_of(crosshole(THREE, model=more)).forward
    model, direction = np.random.default_rng(0).normal(size=(2, forward.space.size))
    assert_allclose(taylor_orders(forward, 0.05 * model, 0.002 * direction), 2, atol=0.05)


@pytest.mark.parametrize("backend", ["svd", "golub_kahan"])
def test_three_epochs_with_shared_errors_and_offsets_match_a_dense_solution(backend):
    change = {"norm": "smooth", "weight": 3, "shared_error": 0.8}
    config = crosshole(
        THREE,
        model={"change": change, "delays": "offset"},
        solver={"beta": 500, "backend": backend},
    )
    survey = ttinv.read_survey(config)
    survey = survey.subset(np.random.default_rng(0).permutation(survey.size)[:350])
    result = ttinv.invert(config, survey)
    model, maps = result.model, ttinv.appraise(result)
    reference = 1 / flat(model, "reference_velocity")[0]
    matrix, epochs = result.matrix.toarray() * reference, survey.epochs[:, None]
    jacobian = np.hstack(
        [matrix, (epochs == 1) * matrix, (epochs == 2) * matrix, epochs == range(3)]
    )
    correlation = 0.2 * np.eye(350) + 0.8 * (survey.pairs[:, None] == survey.pairs)
    weighted = jacobian.T @ np.linalg.inv(2e-5**2 * correlation)
    first, step = (dense_norm(model.isel(epoch=0), alpha / 144, 1, 1) for alpha in (1, 10))
    normal = weighted @ jacobian
    normal[:96, :96] += 500 * first.T @ first
    normal[96:288, 96:288] += 500 * 3 * np.kron([[2, -1], [-1, 1]], step.T @ step)
    covariance = np.linalg.inv(normal)
    found = covariance @ weighted @ (survey.times - matrix.sum(axis=1))
    slowness = reference * (1 + found[:96] + np.append(np.zeros(96), found[96:288]).reshape(3, 96))
    assert_allclose(flat(model, "slowness"), slowness, rtol=1e-6)
    assert_allclose(model.epoch_delay, found[288:], atol=1e-8)
    std = np.sqrt(np.diag(covariance)[96:288]).reshape(2, 96)
    assert_allclose(flat(maps, "change_std"), std, rtol=1e-6)
    assert_allclose(
        flat(maps, "velocity_change_std")[1:], std * reference / slowness[1:] ** 2, rtol=0.08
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
