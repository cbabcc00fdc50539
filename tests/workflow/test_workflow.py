"""Studies through Snakemake, as a user runs them."""

import hashlib
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import (
    ROOT,
    arrenaes,
    command,
    crosshole,
    field,
    from_file,
    pick_rows,
    run_study,
    table_text,
)
from numpy.testing import assert_allclose, assert_array_equal

import ttinv
from ttinv.config.runs import merged

pytestmark = pytest.mark.slow

NO_MAPS = {"appraisal": {"resolution": "none"}}


def pending(folder, config):
    """The jobs that a dry run lists, by rule, without those that write their settings."""
    text = run_study(folder, config, "-n", "--quiet", "rules").stdout
    return {
        rule: int(count)
        for rule, count in re.findall(r"^(\w+) +(\d+)$", text, re.MULTILINE)
        if rule not in ("all", "total", "write_settings")
    }


def test_the_runs_of_a_line_share_the_fits_of_its_ground(tmp_path):
    line = ttinv.load_config(ROOT / "tests/released/1.1/layers/study.yaml").plain()
    line = {key: line[key] for key in ("units", "data")}
    cells = {"regularization": {"gradient": True}}
    runs = {"smooth": {}, "layered": {"model": {"layers": "auto"}}, "cells": cells}
    assert pending(tmp_path, line | {"runs": runs})["fit_ground"] == 1
    bounded = {"bounded": {"model": {"bounds": {"max": 9000}}}}
    assert pending(tmp_path, line | {"runs": runs | bounded})["fit_ground"] == 2
    assert "fit_ground" not in pending(tmp_path, line | cells | NO_MAPS)

    run_study(tmp_path, line | NO_MAPS)
    timing = (tmp_path / "results/study/.benchmarks/base/invert.tsv").read_text().split("\n")[1]
    assert float(timing.split()[0]) > 0 and timing.split()[2] == "NA"  # the seconds, and no memory
    assert not {"fit_ground", "invert"} & set(pending(tmp_path, line))


def test_the_demo_from_the_checkout(tmp_path):
    snakemake = [sys.executable, "-m", "snakemake", "--directory", tmp_path]
    done = subprocess.run(
        [*snakemake, "--cores", "2"], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert re.search(
        r"441 picks used, chi2 1, RMS .* beta .* velocity .*\n.*\nResults: results/demo/",
        done.stderr,
    )
    run = tmp_path / "results/demo/base"
    assert {"model.png", "resolution.png", "fit.png", "checkerboard.png"} <= {
        path.name for path in (run / "figures").iterdir()
    }
    velocity = ttinv.open_result(run / "model.nc").velocity
    assert velocity.interp(x=7, z=9) > 2150 and velocity.interp(x=13, z=21.5) < 1850
    shown = (
        command("show", run / "model.nc", "--export", "model.csv", folder=tmp_path).stdout
        + command("show", run / "rays.nc", folder=tmp_path).stdout
    )
    assert (
        "Wrote model.csv" in shown
        and hashlib.sha256((ROOT / "data/demo_picks.csv").read_bytes()).hexdigest() in shown
    )
    subprocess.run(
        [*snakemake, "--report", tmp_path / "snakemake.html"],
        cwd=ROOT,
        capture_output=True,
        check=True,
    )
    assert "resolution.png" in (tmp_path / "snakemake.html").read_text()


def test_exactly_what_is_outdated_reruns(tmp_path, write):
    picks = write(table_text(pick_rows()))
    config = from_file("picks.csv", solver={"beta": 100})
    inversion = {
        "assemble_operators": 1,
        "invert": 1,
        "plot_fit": 1,
        "plot_paths": 1,
        "plot_model": 1,
        "appraise": 1,
        "plot_resolution": 1,
        "write_report": 1,
    }
    run_study(tmp_path, config)
    assert (
        pending(tmp_path, merged(config, {"regularization": {"gradient": {"alpha_x": 9}}}))
        == inversion
    )
    assert pending(tmp_path, merged(config, {"appraisal": {"samples": 1}})) == {
        "appraise": 1,
        "plot_model": 1,
        "plot_resolution": 1,
        "write_report": 1,
    }
    drawing = {f"plot_{kind}": 1 for kind in ("fit", "paths", "model", "resolution")}
    drawing["write_report"] = 1
    assert pending(tmp_path, merged(config, {"figures": {"format": "svg"}})) == drawing
    shutil.rmtree(tmp_path / ".snakemake")
    assert pending(tmp_path, merged(config, {"mesh": {"cell_size": 1}})) == inversion | {
        "trace_rays": 1
    }
    picks.touch()
    assert "Nothing to be done" in run_study(tmp_path, config).stdout

    before, rows = ttinv.open_result(tmp_path / "results/study/base/model.nc"), pick_rows()
    rows[:, 4] *= 2
    write(table_text(rows))
    os.utime(picks, (0, 0))  # new times in a file that looks old
    assert pending(tmp_path, config) == inversion | {"read_picks": 1}
    shutil.rmtree(tmp_path / ".snakemake")
    run_study(tmp_path, merged(config, NO_MAPS))
    assert_allclose(
        ttinv.open_result(tmp_path / "results/study/base/model.nc").observed_time,
        2 * before.observed_time,
    )
    assert not list(tmp_path.glob("results/study/base/**/resolution.*"))

    upgraded = tmp_path / "upgraded"
    for name in ("ttinv", "workflow"):
        shutil.copytree(ROOT / name, upgraded / name)
    (upgraded / "ttinv/version.py").write_text('__version__ = "99"\nFORMAT_VERSION = 1\n')
    assert (
        "read_picks"
        in command(
            "run",
            "study.yaml",
            "-n",
            folder=tmp_path,
            env=os.environ | {"PYTHONPATH": str(upgraded)},
        ).stdout
    )


def test_a_sweep_on_field_picks_traces_once_per_mesh(tmp_path):
    runs = {"smooth": {}, "rough": {"regularization": {"gradient": {"alpha_x": 1}}}}
    config = arrenaes(
        runs=runs, sweep={"mesh.x.step": [0.25, 0.5], "solver.beta": ["auto", 100, 1000]}, **NO_MAPS
    )
    assert pending(tmp_path, config) == {
        "read_picks": 1,
        "trace_rays": 2,
        "assemble_operators": 12,
        "invert": 12,
        "plot_fit": 12,
        "plot_paths": 12,
        "plot_runs": 1,
        "plot_model": 12,
        "write_report": 1,
    }
    run_study(tmp_path, config)
    summary = pd.read_csv(tmp_path / "results/study/summary.csv").set_index("run")
    assert len(summary) == 12 and summary.beta["smooth_x.step-0.25_beta-auto"] == pytest.approx(
        2189, abs=0.5
    )
    study = ttinv.open_study(tmp_path / "results/study")
    assert study["rough_x.step-0.5_beta-100"]["mesh.x.step"] == 0.5 and study["chi2"].size == 12
    with pytest.raises(ttinv.InputError, match="differ in mesh"):
        ttinv.open_study(tmp_path / "results/study", stack=True)

    config["sweep"] = {"mesh.x.step": [0.5], "solver.beta": [100, 1000]}
    assert pending(tmp_path, config) == {"plot_runs": 1, "write_report": 1}
    run_study(tmp_path, config)
    assert len(pd.read_csv(tmp_path / "results/study/summary.csv")) == 4
    assert "beta-auto" not in (tmp_path / "results/study/report.html").read_text()
    stacked = ttinv.open_study(tmp_path / "results/study", stack=True)
    one = stacked.velocity.sel({"label": "rough", "solver.beta": 100}).squeeze()
    assert_array_equal(one, study["rough_x.step-0.5_beta-100"]["velocity"])


def test_failing_runs_cost_the_others_nothing_and_text_stays_text(tmp_path, write):
    odd = 'it\'s $(touch hacked) {a} "b" <script>.csv'
    write(table_text(pick_rows()), odd)
    write(table_text([[0, 1, 10, 1, "oops", 1]] * 3), "bad.csv")
    write("x z weight\n1 1 -1\n2 2 1\n", "weights.txt")
    runs = {
        "=1+1 <img src=x> ../up": {},
        "unread": {"data": {"picks": "bad.csv"}},
        "unsolved": {"regularization": {"weights": {"file": "weights.txt"}}},
    }
    done = run_study(
        tmp_path, from_file(odd, name="my {study}; ls", runs=runs, **NO_MAPS), check=False
    )
    assert (
        done.returncode
        and done.stdout.count("bad.csv, line 2: 'oops'")
        == done.stdout.count("weight that is not above 0")
        == 1
    )
    (folder,) = (tmp_path / "results").iterdir()
    summary, report = pd.read_csv(folder / "summary.csv"), (folder / "report.html").read_text()
    assert summary.label[0] == "'=1+1 <img src=x> ../up" and list(summary.error.notna()) == [
        False,
        True,
        True,
    ]
    assert (folder / summary.run[0] / "figures/model.png").exists() and not (
        tmp_path / "hacked"
    ).exists()
    assert (
        "1 of 3 runs finished" in report
        and "&lt;script&gt;" in report
        and report.count("<script") == 2  # the viewer and its data
        and "<img src=x" not in report
    )
    assert not re.search(r'(src|href)="(?!data:|#)', report)


def test_a_mistake_gets_one_message_before_any_job(tmp_path, write):
    write(table_text(pick_rows()))
    for more, words in (
        ({"sweep": {"mesh.cell_size": [1, 0]}}, "mesh.cell_size: should be greater than 0"),
        ({"mesh": {"z": {"start": -12, "stop": 0}}}, "sign of z reversed"),
        ({"mesh": {"cell_size": 0.02}, "appraisal": {"full_matrix": True}}, "GB of memory"),
    ):
        done = run_study(tmp_path, from_file("picks.csv", **more), check=False)
        assert (
            done.returncode and done.stdout.count(words) == 1 and len(done.stdout.splitlines()) == 1
        )
    assert not (tmp_path / "results").exists()


def test_the_textbook_matrix_has_rank_243(tmp_path):
    """From Aster, Borchers and Thurber, Parameter Estimation and Inverse Problems (2018)."""
    config = from_file(
        field("crosswell-textbook/crosswell_picks.csv"),
        rays={"file": field("crosswell-textbook/crosswell_G.csv")},
    )
    config["mesh"] = {axis: {"start": 0, "stop": 1600, "step": 100} for axis in "xz"}
    assert "rank 243" in run_study(tmp_path, config).stdout
    diagnosis = ttinv.open_result(tmp_path / "results/study/base/diagnosis.nc")
    assert (
        diagnosis.singular_value[0] == pytest.approx(1953.97, abs=0.005)
        and diagnosis.sizes["pattern"] == 3
    )
    matrix = ttinv.load_rays(tmp_path / "results/study/base/rays.nc")
    assert_allclose(matrix @ diagnosis.null_slowness.values.ravel(), 0, atol=1e-12)
    exact = ttinv.invert({key: value for key, value in config.items() if key != "rays"}).matrix
    found = ttinv.diagnose(exact, np.ones(256))
    assert (found.rank, round(found.singular_values[0], 2)) == (218, 1956.89)


def test_periods_are_separate_jobs_gathered_into_one_file(tmp_path):
    """Rayleigh waves by Fang et al. (2015), GJI 201(3)."""
    config = {
        "data": {
            "picks": field("taipei/surfdataTB.dat"),
            "dsurftomo": {"first_period": 0.5, "period_step": 0.1},
        }
    }
    assert pending(tmp_path, config)["invert"] == 26
    config["data"]["periods"] = [1.4, 3]
    stale = tmp_path / "results/study/base/model.nc"  # as from a config of one period
    stale.parent.mkdir(parents=True)
    stale.touch()
    run_study(tmp_path, config)
    assert not stale.exists()
    periods = ttinv.open_result(tmp_path / "results/study/base/periods.nc")
    assert periods.velocity.dims == periods.resolution.dims == ("period", "lat", "lon")
    assert (list(periods.period), list(periods.picks_used)) == ([1.4, 3], [140, 16])
    alone = ttinv.invert(merged(config, {"data": {"periods": 1.4}})).model
    assert_allclose(periods.velocity.sel(period=1.4), alone.velocity)
    assert ttinv.open_study(tmp_path / "results/study", stack=True).velocity.sizes["period"] == 2


def test_runs_share_a_large_g_on_disk_and_each_folder_stands_alone(tmp_path):
    fine = {"x": {"step": 0.05}, "z": {"step": 0.05}}
    config = crosshole({"sources": 50, "receivers": 50}, mesh=fine, **NO_MAPS)
    config |= {"sweep": {"solver.beta": [1e4, 1e5]}, "figures": {"draw": "model"}}
    run_study(tmp_path, config)
    first, second = sorted(tmp_path.glob("results/study/*/rays.nc"))
    assert first.samefile(second) and pending(tmp_path, config) == {}
    handed_on = first.parent.rename(tmp_path / "alone")
    shutil.rmtree(tmp_path / "results")
    result = ttinv.Result.open(handed_on)
    times = result.matrix @ result.model.slowness.values.ravel()
    assert_allclose(times, result.model.predicted_time)
