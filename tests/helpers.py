"""Surveys, dense reference formulas and command runners that the tests share."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy import sparse

import ttinv
from known_ground.field import DATA
from ttinv.config.runs import merged
from ttinv.models.cells import build_problem
from ttinv.pipeline.setup import set_up
from ttinv.preparation.cells import prepare_cells
from ttinv.preparation.tracing import fixed_rays

ROOT = Path(__file__).parents[1]
HEADER = ["sx", "sz", "rx", "rz", "t", "err"]
ON_SLURM = [
    *("--profile", "slurm", "--slurm-no-account", "--cores", "2"),
    *("--seconds-between-status-checks", "1", "--slurm-init-seconds-before-status-checks", "2"),
]


def field(name):
    if not (DATA / name).exists():
        pytest.skip(f"the field data {name} are not in TTINV_DATA")
    return str(DATA / name)


def case(name):
    """The path of one of the small synthetic inputs in tests/cases."""
    return str(ROOT / "tests/cases" / name)


def arrenaes(step=0.25, **more):
    """Crosshole radar by Looms et al. (2010), doi:10.1190/1.3496001."""
    config = {
        "units": {"length": "m", "time": "ns"},
        "data": {"picks": field("arrenaes/AM13_data.csv"), "coordinates": "depth"},
        "mesh": {
            "x": {"start": 0, "stop": 5, "step": step},
            "z": {"start": 0.5, "stop": 12.5, "step": step},
        },
        "regularization": {"smallness": {"alpha": 1}, "gradient": {"alpha_x": 4, "alpha_z": 4}},
    }
    return merged(config, more)


def crosshole(made=None, **more):
    """A config for 144 picks on 8 x 12 cells of 1.25 x 1 m, with a fast body off the centre."""
    synthetic = {
        "geometry": "crosshole",
        "box": [[0, 0], [10, 12]],
        "sources": 12,
        "receivers": 12,
        "velocity": 2000,
        "shapes": [{"polygon": [[2.5, 3], [6.25, 3], [6.25, 6], [2.5, 6]], "velocity": 2300}],
        "noise": {"absolute": 2e-5},
        "cells": 96,
    }
    config = {
        "units": {"length": "m", "time": "s"},
        "data": {"coordinates": "depth", "synthetic": synthetic | (made or {})},
        "mesh": {"x": {"step": 1.25}, "z": {"step": 1}},
    }
    return merged(config, more)


def pick_rows():
    """36 crosshole picks in metres and seconds, as rows of `HEADER`, through a fast layer."""
    source, receiver = (
        z.ravel() for z in np.meshgrid(np.arange(6) * 2 + 0.5, np.arange(6) * 2 + 1.25)
    )
    times = np.hypot(10, source - receiver) / (
        2000 + 150 * np.exp(-((source + receiver - 10) ** 2) / 20)
    )
    return np.column_stack(
        [0 * source, source, 0 * source + 10, receiver, times.round(7), 0 * source + 2e-5]
    )


def table_text(rows, header=HEADER, delimiter=","):
    lines = [header] * bool(header) + [
        [cell if isinstance(cell, str) else f"{cell:.10g}" for cell in row] for row in rows
    ]
    return "".join(delimiter.join(line) + "\n" for line in lines)


def from_file(path, data=None, **more):
    config = {
        "units": {"length": "m", "time": "s"},
        "data": {"picks": str(path), "coordinates": "depth"},
    }
    return merged(merged(config, {"data": data or {}}), more)


def flat(dataset, name):
    return dataset[name].values.reshape(*dataset[name].shape[:-2], -1)


def dense_norm(model, alpha, alpha_x, alpha_z):
    """W of smallness and gradient on a plane, written out face by face."""
    second = model.velocity.dims[0]
    widths, heights = (np.diff(model[f"{axis}_bounds"].values).ravel() for axis in ("x", second))
    index = np.arange(model.velocity.size).reshape(model.velocity.shape)
    unit = np.eye(index.size)
    rows = [
        np.sqrt(alpha * heights[j] * widths[i]) * unit[index[j, i]]
        for j, i in np.ndindex(index.shape)
    ]
    for j, i in np.ndindex(index.shape):
        if i:
            gap = (widths[i] + widths[i - 1]) / 2
            rows.append(
                np.sqrt(alpha_x * heights[j] / gap) * (unit[index[j, i]] - unit[index[j, i - 1]])
            )
        if j:
            gap = (heights[j] + heights[j - 1]) / 2
            rows.append(
                np.sqrt(alpha_z * widths[i] / gap) * (unit[index[j, i]] - unit[index[j - 1, i]])
            )
    return np.array(rows)


def dense_problem(result):
    """A and d of `|A u - d|^2`, with u, for a result in slowness with a constant reference."""
    model, matrix = result.model, sparse.csr_array(result.matrix).toarray()
    reference, errors = 1 / model.reference_velocity.values.ravel(), model.time_error.values
    data = (model.observed_time.values - matrix @ reference) / errors
    return (
        matrix * reference[0] / errors[:, None],
        data,
        model.slowness.values.ravel() / reference - 1,
    )


def taylor_orders(forward, model, direction, steps=(1, 0.5, 0.25)):
    """The order at which the linearised times' error falls: 2 if the Jacobian is right, else 1."""
    response = forward(model)
    slope = response.jacobian @ (forward.space.derivative(model) * direction)
    errors = [
        np.linalg.norm(forward(model + step * direction).times - response.times - step * slope)
        for step in steps
    ]
    return np.diff(np.log(errors)) / np.diff(np.log(steps))


def problem_of(config, survey=None):
    setup = set_up(ttinv.load_config(config), survey or ttinv.read_survey(config))
    return build_problem(setup, prepare_cells(setup, fixed_rays(setup)))


def command(*words, folder, check=True, env=None):
    """Run `ttinv`; its two streams come back as one."""
    done = subprocess.run(
        [sys.executable, "-m", "ttinv", *map(str, words)],
        cwd=folder,
        env=env,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    assert done.returncode == 0 or not check, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done


def assert_conforms(path, report):
    from compliance_checker.runner import CheckSuite, ComplianceChecker  # slow to import

    CheckSuite.load_all_available_checkers()
    passed, crashed = ComplianceChecker.run_checker(
        str(path), ["cf:1.8"], 0, "normal", output_filename=str(report)
    )
    assert passed and not crashed, report.read_text()


def tool(*words, text=None):
    """Run another program and return its output, or skip the test if it is not installed."""
    if not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed")
    return subprocess.run(
        list(map(str, words)), input=text, capture_output=True, text=True, check=True
    ).stdout


def snakemake(folder, *flags, env=None):
    """Run plain Snakemake; its two streams come back as one."""
    words = [sys.executable, "-m", "snakemake", "--cores", "2", *flags]
    return subprocess.run(
        words, cwd=folder, env=env, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )


def run_study(folder, config, *flags, check=True, env=None):
    (folder / "study.yaml").write_text(json.dumps(config))
    return command("run", "study.yaml", *flags, folder=folder, check=check, env=env)


def colour_at(axes, x, z):
    FigureCanvasAgg(axes.figure).draw()
    across, up = axes.transData.transform((x, z)).astype(int)
    return tuple(np.asarray(axes.figure.canvas.buffer_rgba())[::-1][up, across, :3].tolist())
