"""Several runs as one object: a whole study, or the periods of one run."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ttinv.base.arrays import unique_points
from ttinv.base.errors import InputError
from ttinv.io.grids import mesh_of, units_of
from ttinv.io.mask import is_line
from ttinv.io.netcdf import open_result, stored_config, variable
from ttinv.io.picks import points_in, points_variables, survey_of

MANIFEST = "runs.json"
_STATISTICS = {
    "chi2": "mean squared weighted residual",
    "rms": "root-mean-square residual",
    "beta": "weight of the model norm",
    "converged": "1 if the inversion converged",
    "picks_used": "picks used",
}


def appraisal_beside(path: Path, model: xr.Dataset) -> xr.Dataset | None:
    """Return the resolution.nc in the folder of `path`, the file from which `model` was read.

    The result is None if there is no such file, or if it belongs to a model with other settings,
    input files or hit counts.
    """
    if not (file := path.with_name("resolution.nc")).exists():
        return None
    resolution = open_result(file)

    def origin(dataset: xr.Dataset) -> tuple[Any, ...]:
        settings = stored_config(dataset).of_model()
        return settings, dataset.attrs["input_sha256"], dataset["hit_count"].values.tobytes()

    return resolution if origin(resolution) == origin(model) else None


def with_appraisal(model: xr.Dataset, resolution: xr.Dataset | None) -> xr.Dataset:
    """Return `model` with the variables of its appraisal `resolution` that it does not yet have."""
    added = {} if resolution is None else resolution.variables
    return model.assign({name: values for name, values in added.items() if name not in model})


def open_run(folder: Path) -> xr.Dataset:
    """Return a run's model.nc with its statistics, and with any resolution.nc that matches."""
    model = open_result(folder / "model.nc")
    return with_statistics(with_appraisal(model, appraisal_beside(folder / "model.nc", model)))


def with_statistics(model: xr.Dataset) -> xr.Dataset:
    """Return `model` with statistics such as chi2 copied from attributes to variables."""
    units = {"rms": units_of(model).time}
    return model.assign(
        {
            name: variable((), model.attrs[name], long_name, units.get(name, "1"))
            for name, long_name in _STATISTICS.items()
        }
    )


def _on_finer_mesh(run: xr.Dataset, finer: xr.Dataset) -> xr.Dataset:
    """Return a line's `run` with its values repeated in the cells into which `finer` splits them.

    The model of the ground splits the default cells that other norms use. Any other run is returned
    as it is.
    """
    if not (is_line(run) and is_line(finer)):
        return run
    own, fine = mesh_of(run), mesh_of(finer)
    holders = {}
    for axis, edges, split in (("x", own.x_edges, fine.x_edges), ("z", own.z_edges, fine.z_edges)):
        parts = (split.size - 1) // (edges.size - 1)
        if not np.array_equal(split[:: max(parts, 1)], edges):
            return run
        holders[axis] = np.arange(split.size - 1) // parts
    coordinates = finer[["x_bounds", "z_bounds"]]
    return run.isel(holders).assign_coords(coordinates.coords).assign(coordinates.data_vars)


def stack_runs(runs: Sequence[xr.Dataset], dim: str) -> xr.Dataset:
    """Return the grids and scalar variables of `runs`, stacked along the new dimension `dim`.

    The runs must have the same mesh, epochs and units. A variable is NaN for the runs that lack it.
    Only the attributes on which all runs agree are kept.
    """
    first = max(runs, key=lambda run: mesh_of(run).size)
    runs = [_on_finer_mesh(run, first) for run in runs]
    mesh = mesh_of(first)
    common = [f"{axis}_bounds" for axis in mesh.axes] + (["crs"] if mesh.spherical else [])
    if any("epoch" in run.dims for run in runs):
        common.append("epoch")
    for run in runs:
        if units_of(run) != units_of(first) or not all(
            name in run and name in first and run[name].equals(first[name]) for name in common
        ):
            raise InputError(
                "The runs differ in mesh, epochs or units, so cannot be stacked. Open them "
                "without stack."
            )
    dims = {name: values.dims for run in runs for name, values in run.data_vars.items()}
    stackable = (), mesh.axes[::-1], ("epoch", *mesh.axes[::-1])
    names = [name for name in dims if dims[name] in stackable and name not in common]
    stacked = first[common]
    for name in names:
        template = next(run[name] for run in runs if name in run)
        values = [
            run[name].values if name in run else np.full(template.shape, np.nan) for run in runs
        ]
        stacked[name] = ((dim, *template.dims), np.array(values), template.attrs)
    shared = {
        key: value
        for key, value in first.attrs.items()
        if key not in _STATISTICS
        and all(np.array_equal(run.attrs.get(key, ""), value) for run in runs)
    }
    return stacked.drop_attrs(deep=False).assign_attrs(shared)


def by_period(runs: Sequence[xr.Dataset]) -> xr.Dataset:
    """Return the models of a run's periods stacked along `period`, with all distinct stations."""
    periods = variable("period", [run.attrs["period"] for run in runs], "period", "s")
    stacked = stack_runs(runs, "period").assign_coords(period=periods)
    stations = unique_points(
        np.vstack([points_in(run, end) for run in runs for end in ("source", "receiver")])
    )[0]
    return stacked.assign(points_variables("receiver", "station", stations, survey_of(runs[0])))


def _coordinate_values(values: list[Any]) -> list[Any]:
    """Return a swept key's `values` unchanged if all are numbers, and otherwise all as text."""
    if all(type(value) in (int, float) for value in values):
        return values
    return [value if isinstance(value, str) else json.dumps(value) for value in values]


def open_study(folder: str | os.PathLike[str], stack: bool = False) -> xr.DataTree | xr.Dataset:
    """Open the finished runs of a study, with the swept keys as coordinates.

    Parameters
    ----------
    folder : str or path
        ``results/<name>``.
    stack : bool
        Make one Dataset of runs on one mesh, with a dimension for each swept key, and for ``label``
        and ``period`` if needed.

    Returns
    -------
    xarray.DataTree or xarray.Dataset
        The tree has the summary at its root and a node for each run.

    Examples
    --------
    After a study with ``sweep: {solver.beta: [10, 100]}``:

    >>> ttinv.open_study("results/sweep", stack=True).velocity.dims
    ('solver.beta', 'z', 'x')
    """
    manifest = Path(folder) / MANIFEST
    if not manifest.is_file():
        raise InputError(f"{folder}: not a study's folder, as it has no {MANIFEST}.")
    listed = json.loads(manifest.read_text(encoding="utf-8"))["runs"]
    entries = [entry for entry in listed if entry["finished"]]
    if not entries:
        raise InputError(f"{folder}: no run has finished.")
    keys = {
        key: _coordinate_values([entry["keys"].get(key, np.nan) for entry in entries])
        for key in dict.fromkeys(key for entry in entries for key in entry["keys"])
    }
    runs = [open_run(Path(folder) / entry["run"]) for entry in entries]
    coordinates = {"run": [entry["run"] for entry in entries]} | {
        key: ("run", values) for key, values in keys.items()
    }
    if stack:
        stacked = stack_runs(runs, "run").assign_coords(coordinates)
        varied = [key for key, values in keys.items() if key != "label" or len(set(values)) > 1]
        if len(varied) < 2:
            return stacked.swap_dims(run=varied[0]) if varied else stacked
        return stacked.set_index(run=varied).unstack("run")
    summary = xr.Dataset(
        {name: ("run", [run[name].item() for run in runs]) for name in _STATISTICS}, coordinates
    )
    nodes = {
        entry["run"]: run.assign_coords({key: values[index] for key, values in keys.items()})
        for index, (entry, run) in enumerate(zip(entries, runs, strict=True))
    }
    return xr.DataTree.from_dict({"/": summary} | nodes)
