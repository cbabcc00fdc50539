"""Several pick files are one line only if their sensors lie on one ground."""

import json

import numpy as np
import pytest
from helpers import field, table_text

import ttinv
from ttinv.cli import main
from ttinv.config.loading import load_runs
from ttinv.config.yaml_text import parse_yaml

X = 2.0 * np.arange(24)


def hill(x):
    return 100 + 4 * np.sin(x / 15)


def rough(x):
    return 100 + 1.5 * np.sin(1.3 * x) + np.sin(2.9 * x)


@pytest.fixture
def line(write):
    def line(name, ground=hill, x=X, shots=(-1, 23, 47), burial=0, azimuth=None):
        shot, geophone = (each.ravel() for each in np.meshgrid(shots, x))
        columns = {"sx": shot, "sz": ground(shot) - burial, "rx": geophone, "rz": ground(geophone)}
        columns["t"] = np.hypot(shot - geophone, columns["sz"] - columns["rz"]) / 800
        for end in "sr" if azimuth is not None else "":
            plan = (columns[f"{end}x"] - 22.5) * np.exp(1j * azimuth)
            columns |= {f"{end}x": plan.real, f"{end}y": plan.imag}
        return str(write(table_text(np.column_stack([*columns.values()]), [*columns]), name))

    return line


def study(**data):
    return {"units": {"length": "m", "time": "s"}, "data": {"coordinates": "elevation", **data}}


def offered_runs(config):
    """Return the pick files of each run, once the refusal's YAML is added to the config."""
    with pytest.raises(ttinv.InputError) as refusal:
        ttinv.read_survey(config)
    cure = parse_yaml("runs:" + str(refusal.value).partition("runs:")[2], "the message")
    runs = load_runs(config | cure)
    assert all(ttinv.read_survey(run.config).size for run in runs)
    return [run.config.data.picks for run in runs]


def test_different_lines_are_refused_with_a_run_for_each(line, write, capsys):
    files = [line("a.csv"), line("b 1.csv", lambda x: hill(x + 20)), line("c.csv", shots=[11])]
    assert offered_runs(study(picks=files)) == [files[::2], files[1:2]]
    assert main(["check", str(write(json.dumps(study(picks=files)), "study.yaml"))]) == 1
    assert "runs:" in "".join(capsys.readouterr())


def test_the_three_lines_of_dry_creek_are_refused():
    files = [field(f"dry-creek/TL{number}.txt") for number in (1, 2, 3)]
    assert offered_runs(study(picks=files)) == [[file] for file in files]


def test_lines_that_cross_in_plan_get_the_same_cure(line):
    files = [line("a.csv", azimuth=0.2), line("b.csv", azimuth=1.7)]
    assert offered_runs(study(picks=files)) == [[file] for file in files]


def test_epochs_on_different_ground_are_refused(line):
    epochs = {"before": line("a.csv"), "after": line("b.csv", lambda x: hill(x) + 3)}
    with pytest.raises(ttinv.InputError, match=r"(?s)a\.csv and .*b\.csv.*epochs must repeat"):
        ttinv.read_survey(study(epochs=epochs))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"shots": [-1]}, {"shots": [47]}),
        ({}, {"x": X + 36, "shots": [35, 83]}),
        ({}, {"burial": 4}),
        ({}, {"x": X + 0.2, "ground": lambda x: hill(x) + 0.2}),
        ({"ground": rough}, {"ground": rough, "x": X + 1}),
        ({"ground": rough}, {"ground": rough, "x": 7.0 * np.arange(7) + 0.5}),
        ({"x": np.r_[X[:6], X[-6:]]}, {"x": X[6:-6]}),
        ({}, {"ground": lambda x: hill(x) - 8, "burial": -8}),
    ],
    ids=["shots", "spreads", "buried", "put back", "rough", "coarse", "gap", "tunnel"],
)
def test_files_of_one_line_are_read_together(line, first, second):
    survey = ttinv.read_survey(study(picks=[line("a.csv", **first), line("b.csv", **second)]))
    assert set(survey.file) == {0, 1}
