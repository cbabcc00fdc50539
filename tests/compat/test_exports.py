"""Every kind of result goes through every export, and other programs read all its values back."""

import csv
import shutil
from pathlib import Path
from urllib.parse import unquote

import meshio
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, assert_conforms, case, command, crosshole, tool
from numpy.testing import assert_allclose, assert_array_equal

import ttinv
from ttinv.io.netcdf import write_dataset
from ttinv.plots.scene import GREY

RELEASED = ROOT / "tests/released"
KEPT = [str(path.relative_to(RELEASED)) for path in sorted(RELEASED.rglob("*.nc"))]
NEW = [f"{run}/{file}.nc" for run in ("odd", "dated", "line") for file in ("model", "resolution")]
OF_MATRICES = {"rays": "cell_index", "operators": "reference"}  # a grid in each such file
PLUME = [{"centre": [6, 8], "radius": 2, "velocity": 1900}]
ODD_LABELS = ["=1+1", 'wet, "Zoë"']
DATES = ["01.03.2024", "15.06.2024"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A folder with the results of earlier releases, and with new ones of several kinds."""
    folder = tmp_path_factory.mktemp("exports") / "results"
    shutil.copytree(RELEASED, folder)
    smooth = {"change": {"norm": "smooth"}}
    configs = {
        name: crosshole({"epochs": dict(zip(labels, ([], PLUME), strict=True))}, model=smooth)
        for name, labels in (("odd", ODD_LABELS), ("dated", DATES))
    }
    configs["line"] = case("vs_topography/study.yaml")
    for name, config in configs.items():
        result = ttinv.invert(config)
        result.save(folder / name)
        more = {"samples": 2, "checkerboard": {"sizes": [3, 4]}} if name == "odd" else {}
        write_dataset(ttinv.appraise(result, more), folder / name / "resolution.nc")
    command("run", case("periods/study.yaml"), "results/p/base/periods.nc", folder=folder.parent)
    return folder


def grids_of(path):
    """The result's grids as xarray itself reads them."""
    dataset = xr.load_dataset(path, decode_timedelta=False)
    axes = dataset[
        next(filter(dataset.__contains__, ("hit_count", "cell_index", "norm_weight")))
    ].dims[-2:]
    dataset = dataset.set_coords({"easting"} & set(dataset))
    return dataset[[name for name in dataset if dataset[name].dims[-2:] == axes]], axes


def layers_of(grid):
    return grid.values.reshape(-1, *grid.shape[-2:])


def assert_all_layers_are_there(grid, columns, x, z, axes):
    """Each layer of the grid is one of the `columns`, with every number in its place."""
    rows, across = (
        np.abs(grid[axis].values - np.asarray(along)[:, None]).argmin(axis=1)
        for axis, along in zip(axes, (z, x), strict=True)
    )
    own = [values for name, values in columns.items() if f"{name}_".startswith(f"{grid.name}_")]
    for layer in layers_of(grid):
        there = layer[rows, across]
        assert np.sum(~np.isnan(there)) == np.sum(~np.isnan(layer)), grid.name
        assert any(np.allclose(each, there, 1e-10, 0, equal_nan=True) for each in own), grid.name


def upwards(grids, axes):
    return -1 if grids[axes[0]].attrs.get("positive") == "down" else 1


def in_plane(points, grids, axes):
    x = points[:, 0]
    if "easting" in grids.coords:  # a straight track
        x = np.polyval(np.polyfit(grids.easting, grids.x, 1), x)
    return x, upwards(grids, axes) * points[:, 2 if axes[0] == "z" else 1]


ALL = pytest.mark.parametrize("name", [*KEPT, *NEW, "p/base/periods.nc"])


@ALL
def test_csv_holds_every_value(results, name, tmp_path):
    variable = OF_MATRICES.get(Path(name).stem)
    ttinv.export(results / name, tmp_path / "out.csv", variable)
    grids, axes = grids_of(results / name)
    grids = grids[[variable]] if variable else grids
    table = pd.read_csv(tmp_path / "out.csv")
    table = table.rename(columns=lambda header: header.partition(" (")[0])
    assert ("resolved" in table) == (Path(name).stem not in OF_MATRICES)
    steps = [dim for dim in ("period", "epoch") if dim in grids.dims]
    parts = table.groupby(steps[0], sort=False) if steps else [(None, table)]
    assert len(parts) == (grids.sizes[steps[0]] if steps else 1)
    for step, (_, part) in enumerate(parts):
        for grid in grids.isel(dict.fromkeys(steps, step)).values():
            assert_all_layers_are_there(grid, part, part[axes[1]], part[axes[0]], axes)


def read_vtk(path):
    mesh = meshio.read(path)
    columns = {unquote(name): values[0].ravel() for name, values in mesh.cell_data.items()}
    return mesh.points[mesh.cells[0].data].mean(axis=1), columns


def read_xyz(path):
    names = path.read_text().partition("\n")[0].split()[4:]
    rows = np.loadtxt(path)
    return rows[:, :3], dict(zip(map(unquote, names), rows[:, 3:].T, strict=True))


@ALL
def test_vtk_holds_every_value(results, name, tmp_path):
    ttinv.export(results / name, tmp_path / "out.vtk")
    grids, axes = grids_of(results / name)
    centres, columns = read_vtk(tmp_path / "out.vtk")
    assert any(name.startswith("resolved") for name in columns) == (
        Path(name).stem not in OF_MATRICES
    )
    for grid in grids.values():
        assert_all_layers_are_there(grid, columns, *in_plane(centres, grids, axes), axes)


@ALL
def test_xyz_and_grids_hold_every_value_of_a_variable(results, name, tmp_path):
    grids, axes = grids_of(results / name)
    # One variable of each shape stands for the others.
    for grid in {each.dims: each for each in grids.values() if each.notnull().any()}.values():
        ttinv.export(results / name, tmp_path / "out.xyz", grid.name)
        centres, columns = read_xyz(tmp_path / "out.xyz")
        assert_all_layers_are_there(grid, columns, *in_plane(centres, grids, axes), axes)
        ttinv.export(results / name, tmp_path / "out.grd", grid.name)
        x, z = (each.ravel() for each in np.meshgrid(grid[axes[1]], grid[axes[0]]))
        places = "".join(f"{a} {upwards(grids, axes) * b}\n" for a, b in zip(x, z, strict=True))
        read = tool("gdallocationinfo", "-valonly", "-geoloc", tmp_path / "out.grd", text=places)
        bands = np.array(read.split(), float).reshape(x.size, -1).T
        assert_allclose(bands, layers_of(grid).reshape(len(bands), -1), rtol=1e-12)


def test_periods_and_epochs_keep_their_names(results, tmp_path):
    for ending, read in ((".vtk", read_vtk), (".xyz", read_xyz)):
        path = tmp_path / f"out{ending}"
        ttinv.export(results / "p/base/periods.nc", path)
        centres, columns = read(path)
        periods = ttinv.open_result(results / "p/base/periods.nc").period.values
        assert list(columns)[:3] == [f"velocity_period_{period:g}s" for period in periods]
        assert len(centres) == 43 and np.isfinite(next(iter(columns.values()))).sum() == 21
        ttinv.export(results / "odd/model.nc", path)
        assert list(read(path)[1])[:2] == [f"velocity_epoch_{label}" for label in ODD_LABELS]


def test_a_label_is_never_a_formula(results, tmp_path):
    ttinv.export(results / "odd/model.nc", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        assert {row["epoch"] for row in csv.DictReader(file)} == {"'=1+1", ODD_LABELS[1]}


@pytest.mark.parametrize("run", ["odd", "dated"])
def test_gmt_reads_each_epoch_of_a_grid(results, run, tmp_path):
    ttinv.export(results / run / "model.nc", tmp_path / "out.grd")
    velocity = ttinv.open_result(results / run / "model.nc").velocity
    for epoch in range(2):
        layer = f"-G{tmp_path}/out.grd?velocity[{epoch}]"
        read = tool("gmt", "grdtrack", layer, "-nn", "--GMT_HISTORY=false", text="5.6 -8.5")
        expected = velocity[epoch].sel(x=5.6, z=8.5, method="nearest")
        assert float(read.split()[2]) == pytest.approx(expected.item())
    with xr.open_dataset(tmp_path / "out.grd") as grid:
        assert grid.epoch_name.values.tolist() == velocity.epoch.values.tolist()


@pytest.mark.filterwarnings("ignore")
def test_dates_are_a_time_axis_and_their_labels_still_select(results, tmp_path):
    ttinv.export(results / "dated/model.nc", tmp_path / "out.nc")
    dates = np.array(["2024-03-01", "2024-06-15"], "datetime64[ns]")
    for path in (results / "dated/model.nc", results / "dated/resolution.nc", tmp_path / "out.nc"):
        with xr.open_dataset(path) as dataset:
            assert_array_equal(dataset.time, dates)
            assert (
                dataset.time.standard_name == "time" and " since " in dataset.time.encoding["units"]
            )
    model = ttinv.open_result(results / "dated/model.nc")
    assert model.velocity.sel(epoch="15.06.2024").time == dates[1]
    assert "time" not in ttinv.open_result(results / "odd/model.nc").variables
    assert_conforms(tmp_path / "out.nc", tmp_path / "report")
    assert_conforms(results / "dated/model.nc", tmp_path / "report")


def test_exports_mark_the_cells_that_the_figure_greys_out(results, tmp_path):
    path = results / "line/model.nc"
    maps = ttinv.open_result(path.with_name("resolution.nc"))
    cells = ttinv.plot(path, names=["model"])["model"].axes[0].collections[0]
    grey = (cells.get_array()[..., :3] == GREY).all(axis=-1)
    (left, top), (right, bottom) = cells.get_coordinates()[[0, -1], [0, -1]]
    assert_array_equal(grey, maps.resolved.sel(x=slice(left, right), z=slice(top, bottom)) == 0)
    assert 0.1 < grey.mean() < 0.9
    ttinv.export(path, tmp_path / "out.csv")
    assert_array_equal(
        pd.read_csv(tmp_path / "out.csv").resolved, maps.resolved.to_series().dropna()
    )
    written = ttinv.export(path, tmp_path / "out.xyz")
    assert written == [tmp_path / "out.xyz", tmp_path / "out_resolved.xyz"]
    assert_array_equal(np.loadtxt(written[1])[:, 3], maps.resolved.to_series().dropna())
