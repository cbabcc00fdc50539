"""`ttinv init` on files that do not say what their columns are."""

import shutil

import numpy as np
import pytest
from helpers import case, field, pick_rows, table_text
from numpy.testing import assert_allclose

import ttinv
from ttinv.cli import main


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def guessed(path, folder="new"):
    assert main(["init", folder, "--picks", str(path)]) == 0
    return ttinv.read_survey(f"{folder}/study.yaml")


@pytest.mark.parametrize(
    ("name", "coordinates", "distance", "velocity"),
    [
        ("init_tables/three.txt", "elevation", 2, 401.5),
        ("init_tables/nine.txt", "elevation", 3.015, 1e8),
        ("init_tables/time_first.tom", "elevation", 2, 401.6),
        ("init_tables/observed.csv", "elevation", 2, 401.5),
        ("init_tables/walkaway.csv", "depth", 5.385, 465.3),
        ("init_tables/stations.txt", "geographic", 54.84, 3199),
        ("init_xyz_map/holes.csv", "elevation", 8, 2200),
        ("init_xyz_map/line.csv", "elevation", 2.0025, 402),
        ("sgt_in_ms/line.sgt", "elevation", 2, 401.5),
        ("data/arrenaes/AM13_data.eas", "depth", 5.099, 1.276e8),
        ("data/rayinvr/tx2.in", "elevation", 0.05, 1136),
        ("data/refrapy/pick_comp.rp", "elevation", 20, 366),
    ],
)
def test_the_first_pick_comes_out_right(write, name, coordinates, distance, velocity):
    survey = guessed(field(name.removeprefix("data/")) if name.startswith("data/") else case(name))
    assert survey.coordinates == coordinates
    found = survey.distances[0] / survey.times[0] / survey.units.factor("m/s")
    assert_allclose([survey.distances[0], found], [distance, velocity], rtol=2e-3)
    assert (survey.errors is not None) == name.endswith(("nine.txt", ".eas", ".in"))


@pytest.mark.parametrize(
    "order", [[4, 0, 1, 2, 3], [0, 2, 1, 3, 4], [6, 0, 1, 6, 2, 3, 4, 7], [0, 1, 2, 3, 8, 4]]
)
def test_columns_in_any_usual_order(write, order):
    rows = pick_rows()
    more = np.column_stack(
        [np.arange(36) // 6 + 1, 1.02 * rows[:, 4], np.hypot(10, rows[:, 1] - rows[:, 3])]
    )
    survey = guessed(write(table_text(np.hstack([rows, more])[:, order], [])))
    assert_allclose(np.column_stack([survey.sources, survey.receivers, survey.times]), rows[:, :5])


def test_a_failed_guess_shows_the_columns_and_the_line_to_mend(write, tmp_path, capsys):
    path = write(table_text(np.random.default_rng(0).random((200, 5)).round(3), []))
    assert main(["init", "new", "--picks", str(path)]) == 1
    said = capsys.readouterr().err
    assert "1: 0.637, 2: 0.27" in said and "data: {columns: {source_x: 1" in said
    assert "# GUESS: mend this line" in (tmp_path / "new/study.yaml").read_text()


def test_a_study_can_be_moved_with_its_picks(write, tmp_path):
    (tmp_path / "site").mkdir()
    guessed(write(table_text(pick_rows()), "site/picks.csv"), "site/study")
    shutil.move(tmp_path / "site", tmp_path / "moved")
    assert ttinv.read_survey("moved/study/study.yaml").size == 36
