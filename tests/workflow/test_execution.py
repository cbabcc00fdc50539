"""Where and how jobs run: killed, side by side, on more cores, and on Slurm."""

import errno
import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest
import xarray as xr
from helpers import (
    ON_SLURM,
    ROOT,
    command,
    crosshole,
    run_study,
)
from numpy.testing import assert_allclose

import ttinv
from ttinv.base import locks
from ttinv.base.locks import locked
from ttinv.study.guard import Guard

pytestmark = pytest.mark.slow

NO_MAPS = {"appraisal": {"resolution": "none"}}


KILLER = """
import os, signal, sys
if "--process-name" in sys.orig_argv:
    import pathlib
    replace = pathlib.Path.replace
    def dying(partial, target):
        if target.name == os.environ["FATAL"] and os.environ.get("IN_RUN", "") in str(target):
            os.truncate(partial, 1000)
            os.kill(0 if os.environ.get("ALL") else os.getpid(), signal.SIGKILL)
        return replace(partial, target)
    pathlib.Path.replace = dying
"""


def killing(folder, **settings):
    """An environment in which a worker is killed as it writes the file named FATAL."""
    (folder / "hook").mkdir()
    (folder / "hook/sitecustomize.py").write_text(KILLER)
    return (
        os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (folder / "hook", ROOT)))} | settings
    )


def test_a_killed_job_is_named_with_its_signal_and_costs_no_model(tmp_path):
    done = run_study(
        tmp_path, crosshole(), check=False, env=killing(tmp_path, FATAL="resolution.nc")
    )
    assert done.returncode and "Exception" not in done.stdout
    assert re.search(
        r"appraise was killed by signal 9 \(SIGKILL\).*memory.*appraise:mem_mb", done.stdout
    )
    assert all(
        (tmp_path / "results/study/base" / name).exists()
        for name in ("model.nc", "figures/model.png")
    )


def test_a_sweep_killed_at_random_moments_ends_as_an_undisturbed_one(tmp_path):
    runs = {"straight": {}, "bent": {"rays": {"kind": "bent"}}}
    config = crosshole(runs=runs, sweep={"solver.chi2": [1, 1.5, 2]}, figures={"draw": "model"})
    calm, troubled = tmp_path / "calm", tmp_path / "troubled"
    calm.mkdir(), troubled.mkdir()
    run_study(calm, config)
    (troubled / "study.yaml").write_text(json.dumps(config))
    rng = random.Random(0)

    def finished():
        benchmarks = troubled.glob("results/study/.benchmarks/**/*.tsv")
        return sum("-" not in file.name for file in benchmarks)  # not those of write_settings

    for _ in range(4):
        words = [sys.executable, "-m", "ttinv", "run", "study.yaml"]
        with subprocess.Popen(
            words, cwd=troubled, stderr=subprocess.PIPE, start_new_session=True
        ) as process:
            wanted = finished() + rng.randint(1, 3)  # jobs that finish first
            while finished() < wanted and process.poll() is None:
                time.sleep(0.02)
            time.sleep(rng.uniform(0, 0.3))
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert not (troubled / "results/study/report.html").exists()
    run_study(troubled, config)
    files = [
        sorted(path.relative_to(each) for path in each.glob("results/study/[!.]*/**/*.*"))
        for each in (calm, troubled)
    ]
    assert files[0] == files[1]
    for name in (name for name in files[0] if name.suffix == ".nc"):
        xr.testing.assert_allclose(
            *(ttinv.open_result(each / name) for each in (calm, troubled)), rtol=1e-6
        )


def test_a_run_and_the_cluster_jobs_of_an_earlier_one_keep_apart(tmp_path, monkeypatch):
    monkeypatch.setenv("TTINV_RUN", "earlier")
    job = Guard(tmp_path)
    job.begin_cluster_job()
    with (
        pytest.raises(ttinv.InputError, match="earlier run is still at work"),
        (run := Guard(tmp_path)).held,
    ):
        run.begin_run()
    job.held.close()
    with run.held:
        run.begin_run()
    monkeypatch.setenv("TTINV_RUN", "earlier")
    with pytest.raises(ttinv.InputError, match="from an earlier run"), job.held:
        job.begin_cluster_job()


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_disk_without_locks_stops_nothing(tmp_path, monkeypatch, number):
    def failing(_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(locks, "_lock_without_waiting", failing)
    with locked(tmp_path / "lock", seconds=1e6) as held:
        assert not held


def test_a_stuck_holder_of_the_kernel_lock_is_not_waited_for_for_ever(tmp_path):
    script = """
import pathlib, ttinv, ttinv.base.kernels
from ttinv.base.locks import locked
from ttinv.rays.straight import _rows
ttinv.base.kernels._LONGEST_COMPILE = 0.2
with locked(pathlib.Path(_rows.stats.cache_path) / "_rows.lock"):
    print(ttinv.straight_rays(ttinv.Mesh([0, 3], [0, 4]), [0, 0], [3, 4]).sum())
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=env, capture_output=True, text=True, timeout=120
    )
    assert done.stdout.strip() == "5.0" and "Compiling kernels" in done.stderr


def test_a_study_killed_mid_write_is_finished_by_the_next_run(tmp_path, write):
    config = crosshole(rays={"kind": "bent"}, **NO_MAPS)
    write(json.dumps(config), "study.yaml")
    words, hooked = (
        [sys.executable, "-m", "ttinv", "run", "study.yaml"],
        killing(tmp_path, FATAL="model.nc", ALL="1"),
    )
    killed = subprocess.run(
        words, cwd=tmp_path, env=hooked, start_new_session=True, capture_output=True, check=False
    )
    run = tmp_path / "results/study/base"
    assert (
        killed.returncode == -signal.SIGKILL
        and list(run.glob(".model.nc.*"))
        and not (run / "model.nc").exists()
    )
    assert "Resuming after step" in run_study(tmp_path, config).stdout
    assert_allclose(
        ttinv.open_result(run / "model.nc").velocity, ttinv.invert(config).model.velocity, rtol=1e-9
    )
    assert not list(run.glob(".*"))


def test_a_study_cannot_be_run_twice_at_once(tmp_path):
    with locked(tmp_path / "results/study/.state/lock"):
        done = run_study(tmp_path, crosshole(), check=False)
    assert done.returncode and "another run of this study" in done.stdout
    assert not list(tmp_path.glob("results/study/*.*l"))


def test_cores_jobs_and_the_stored_config_all_give_the_same_arrays(tmp_path):
    asked = {"resolution": "stochastic", "probes": 96, "checkerboard": True}
    config = crosshole(
        {"sources": 50, "receivers": 50},
        mesh={"x": {"step": 0.1}, "z": {"step": 0.1}},
        appraisal=asked,
    )
    target, (first, second) = "results/study/base/resolution.nc", (tmp_path / name for name in "ab")
    first.mkdir(), second.mkdir()
    run_study(first, config, target, "--cores", "1")
    (second / "again.yaml").write_text(
        command("show", target, "--config", folder=first).stdout.replace("jobs: 1", "jobs: 2")
    )
    threads = ["--set-threads", "trace_rays=2", "invert=2", "probe=2", "appraise=2"]
    assert re.search(
        r"^probe +2$",
        command("run", "again.yaml", target, "--cores", "2", *threads, folder=second).stdout,
        re.MULTILINE,
    )
    for name, variables in (
        ("model", ["velocity"]),
        ("resolution", ["resolution", "velocity_std", "checkerboard_recovered"]),
    ):
        one, other = (
            ttinv.open_result(folder / f"results/study/base/{name}.nc")
            for folder in (first, second)
        )
        for variable in variables:
            assert_allclose(
                one[variable],
                other[variable],
                rtol=0,
                atol=1e-8 * np.abs(one[variable]).max().item(),
            )


def test_kernels_are_cached_for_a_read_only_install_and_jobs_that_start_together(tmp_path):
    shutil.copytree(
        ROOT / "ttinv", tmp_path / "ttinv", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "ttinv/rays/__pycache__").touch()  # a file in its place stops even root
    script = (
        "import ttinv; from ttinv.rays.straight import _rows; "
        "print(ttinv.straight_rays(ttinv.Mesh([0, 3], [0, 4]), [0, 0], [3, 4]).sum(), "
        "len(_rows.stats.cache_misses))"
    )
    env = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    jobs = [
        subprocess.Popen(
            [sys.executable, "-c", script], cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True
        )
        for _ in range(3)
    ]
    assert sorted(job.communicate()[0].strip() for job in jobs) == ["5.0 0", "5.0 0", "5.0 1"]
    assert list((tmp_path / "cache").rglob("*.nbi"))


@pytest.mark.slurm
def test_a_sweep_through_slurm_gives_the_local_result(tmp_path):
    runs = {
        "tiny": {},
        "split": {"appraisal": {"resolution": "stochastic", "probes": 64, "jobs": 2}},
    }
    config, (local, cluster) = (
        crosshole(runs=runs, solver={"beta": 100}),
        (tmp_path / name for name in ("local", "cluster")),
    )
    local.mkdir(), cluster.mkdir()
    run_study(local, config)
    said = run_study(cluster, config, *ON_SLURM).stdout
    # One for G, three for each tiny run, and seven for each run that is split.
    assert len(re.findall("submitted with SLURM jobid", said)) == 1 + 3 + 7
    one, other = (
        ttinv.open_study(folder / "results/study", stack=True) for folder in (local, cluster)
    )
    for name in ("velocity", "resolution", "velocity_std"):
        assert_allclose(one[name], other[name], rtol=1e-8)
    assert "Nothing to be done" in run_study(cluster, config).stdout


@pytest.mark.slurm
def test_large_jobs_keep_within_the_memory_that_they_ask_for(tmp_path):
    """The cluster kills a job that takes more, and there is no second try."""
    line = {"geometry": "surface", "box": [[0, 0], [100, 30]], "sources": 20, "receivers": 100}
    line |= {"velocity": {"top": 500, "bottom": 2500}, "shapes": [], "noise": {"absolute": 5e-4}}
    runs = {
        "panel": {
            "data": {"synthetic": {"sources": 60, "receivers": 60}},
            "mesh": {"x": {"step": 0.04}, "z": {"step": 0.04}},
        },
        "line": {"data": {"synthetic": line}, "mesh": None, "model": {"layers": "auto"}},
    }
    run_study(tmp_path, crosshole(runs=runs), *ON_SLURM, "--retries", "0")
    assert len(list(tmp_path.glob("results/study/*/figures/resolution.png"))) == 2


@pytest.mark.slurm
def test_a_job_that_the_cluster_kills_is_named_and_costs_no_model(tmp_path, write):
    write("1 2 oops\n", "bad.csv")
    config = crosshole(
        runs={"base": {}, "bad": {"data": {"picks": "bad.csv"}}}, appraisal={"samples": 9000}
    )
    starved = [
        "--set-resources",
        *(f"{rule}:mem_mb=120" for rule in ("appraise", "plot_model", "plot_resolution")),
    ]
    done = run_study(tmp_path, config, *ON_SLURM, "--retries", "0", *starved, check=False)
    assert done.returncode and (tmp_path / "results/study/base/model.nc").exists()
    assert re.search(r"Error \(base\): appraise was killed.*memory", done.stdout), done.stdout
    assert len(re.findall("submitted with SLURM jobid", done.stdout)) == 4  # none for the bad run


def test_kernels_run_on_a_numba_without_its_undocumented_parts(tmp_path):
    script = """
import numba.core.registry
del numba.core.dispatcher.Dispatcher.stats, numba.core.cpu.CPUTargetOptions
import ttinv
print(ttinv.straight_rays(ttinv.Mesh([0, 3], [0, 4]), [0, 0], [3, 4]).sum())
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert done.stdout.strip() == "5.0", done.stderr


def test_workers_end_with_a_workflow_that_is_killed():
    script = (
        "import os, time; from ttinv.study.workers import WORKERS; "
        "print(WORKERS.run(os.getpid), flush=True); WORKERS.run(lambda: time.sleep(100))"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as workflow:
        worker = psutil.Process(int(workflow.stdout.readline()))
        workflow.kill()
    with suppress(psutil.NoSuchProcess):
        deadline = time.monotonic() + 30
        while worker.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.05)
