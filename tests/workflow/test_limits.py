"""Studies that are too large for the machine, or over a stated limit, are refused early."""

import json
import os
from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from helpers import HEADER, ROOT, crosshole, from_file, pick_rows, run_study, table_text

import ttinv
from ttinv.cli import main
from ttinv.config.loading import load_runs
from ttinv.study.execution import Execution
from ttinv.study.plan import make_plan
from ttinv.study.resources import Size, needs_of
from ttinv.study.snakemake_internals import Executor


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def many_epochs(write, monkeypatch):
    """Return a study of 20 epochs on 60,000 cells that wants all of R, on a machine with 23 GB."""
    monkeypatch.setenv("TTINV_MEMORY_GB", "23")
    rows = [
        [epoch, 0, source, 6, receiver, np.hypot(6, source - receiver) / 1500, 1e-5]
        for epoch in range(20)
        for source in range(1, 9)
        for receiver in range(1, 9)
    ]
    write(table_text(rows, ["survey", *HEADER]))
    return from_file("picks.csv", {"columns": {"epoch": "survey"}}) | {
        "mesh": {"cell_size": 0.026},
        "appraisal": {"full_matrix": True},
    }


def test_check_warns_of_a_job_that_does_not_fit(many_epochs, write, capsys, monkeypatch):
    write(json.dumps(many_epochs), "study.yaml")
    assert main(["check", "study.yaml"]) == 0
    *lines, last = capsys.readouterr().out.splitlines()
    assert any("Warning: The job appraise" in line and "23.0 GB" in line for line in lines)
    assert "is valid:" not in last and "too large for this machine" in last
    monkeypatch.setenv("TTINV_MEMORY_GB", "1000")
    assert main(["check", "study.yaml"]) == 0
    said = capsys.readouterr().out
    assert "is valid:" in said and "The job" not in said


def test_a_local_run_refuses_a_job_that_does_not_fit(many_epochs, tmp_path):
    done = run_study(tmp_path, many_epochs, check=False)
    (message,) = done.stdout.splitlines()
    assert done.returncode and not (tmp_path / "results").exists()
    for words in ("job appraise of run base", "GB of memory", "23.0 GB", "fewer epochs", "cluster"):
        assert words in message
    assert "write_report" in run_study(tmp_path, many_epochs, "-n").stdout


def test_a_local_profile_does_not_hide_the_shortage(tmp_path):
    config = crosshole(mesh={"x": {"step": 0.1}, "z": {"step": 0.1}})
    small = os.environ | {"TTINV_MEMORY_GB": "0.001"}
    profile = ["--profile", ROOT / "profiles/default", "--cores", "1"]
    done = run_study(tmp_path, config, *profile, check=False, env=small)
    assert done.returncode and "GB of memory" in done.stdout
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_job_that_may_fit_runs_and_a_finished_job_does_not_count(tmp_path):
    config = crosshole(appraisal={"resolution": "none"}, figures={"draw": "model"})
    said = run_study(tmp_path, config, env=os.environ | {"TTINV_MEMORY_GB": "0.4"}).stdout
    assert "Warning: The job" in said and "Results:" in said
    (tmp_path / "results/study/report.html").unlink()
    said = run_study(tmp_path, config, env=os.environ | {"TTINV_MEMORY_GB": "1e-6"}).stdout
    assert "The job" not in said and "Results:" in said


@pytest.mark.parametrize("local", [True, False], ids=["local", "cluster"])
def test_only_a_local_run_is_refused(monkeypatch, local):
    plan = make_plan(load_runs(crosshole()), cached=False)
    monkeypatch.setenv("TTINV_MEMORY_GB", "1e-6")
    monkeypatch.setenv("TTINV_RUN", "earlier")
    session = Mock(is_cluster_job=False, failed_jobs=list)
    with (
        pytest.raises(SystemExit, match="GB of memory") if local else nullcontext(),
        Execution(lambda: plan, session).running(Executor(local, False, False)),
    ):
        pass


def test_a_million_cells_are_not_refused_where_they_fit():
    """The benchmark of this size peaks at 3.9 GB."""
    size = Size(None, 100_489, 10**6, 134_091_096, "", [], [])
    needs = needs_of(ttinv.load_config(crosshole()), size)
    assert all(needs[rule].least_bytes < 3.9e9 for rule in ("trace_rays", "invert", "appraise"))


@pytest.mark.parametrize("value", ["16GB", "0", "nan"])
def test_a_stated_memory_must_be_a_positive_number(write, capsys, monkeypatch, value):
    monkeypatch.setenv("TTINV_MEMORY_GB", value)
    assert main(["check", str(write(json.dumps(crosshole()), "study.yaml"))]) == 1
    assert "TTINV_MEMORY_GB should be a number" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("role", "label", "words"),
    [
        ("epoch", "2024-05-01T{0:02}:{1:02}:{2:02}", "10,008 epochs .* limit of 2,000.*clock"),
        ("period", "1{0:02}{1:02}.{2:02}", "10,008 periods .* limit of 10,000"),
    ],
)
def test_too_many_epochs_or_periods_in_a_file(write, tmp_path, role, label, words):
    rows = [
        [label.format(second // 3600, second // 60 % 60, second % 60), *row]
        for second, row in enumerate(np.tile(pick_rows(), (278, 1)))
    ]
    write(table_text(rows, ["stamp", *HEADER]))
    config = from_file("picks.csv", {"columns": {role: "stamp"}})
    with pytest.raises(ttinv.InputError, match=words) as refusal:
        ttinv.invert(config)
    done = run_study(tmp_path, config, check=False)
    assert done.returncode and done.stdout == f"Error: {refusal.value}\n"


def test_too_many_epochs_in_a_config_or_in_memory():
    names = range(2001)
    files = {"data": {"epochs": {name: f"{name}.csv" for name in names}}}
    for config in (files, crosshole({"epochs": {name: [] for name in names}})):
        with pytest.raises(ttinv.InputError, match="2,001 epochs are over the limit"):
            ttinv.load_config(config)
    survey = ttinv.read_survey(crosshole()).subset(np.arange(2001) % 144)
    with pytest.raises(ttinv.InputError, match="2,001 epochs are over the limit"):
        ttinv.invert({}, replace(survey, epochs=np.arange(2001)))
