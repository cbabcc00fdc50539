"""Result files, exports and figures."""

import json
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, assert_conforms, crosshole, tool
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.testing import assert_allclose, assert_array_equal

import ttinv
from ttinv.config.runs import merged
from ttinv.io.grids import grid_dataset
from ttinv.io.netcdf import stored_config, write_dataset

ALL = {
    "points": [[5, 5]],
    "checkerboard": True,
    "spikes": True,
    "samples": 2,
    "alternatives": 1,
    "full_matrix": True,
}
# Both were made by methods that have since been replaced.
LAYERS, EPOCHS = (ROOT / "tests/released/1.1" / name for name in ("layers", "epochs"))
NONLINEAR = sorted((ROOT / "tests/released").glob("1.[23]/*"))
KEPT = sorted((ROOT / "tests/released").rglob("*.nc"))


def anomaly(coordinates):
    """3 x 5 cells of 2 x 2, with one fast cell in the last column and the second row."""
    made = {
        "geometry": "ring",
        "box": [[0, 0], [6, 10]],
        "sources": 30,
        "noise": {"absolute": 1e-7},
        "cells": 99,
    }
    made["shapes"] = [{"polygon": [[4, 2], [6, 2], [6, 4], [4, 4]], "velocity": 2500}]
    return crosshole(made, data={"coordinates": coordinates}, solver={"beta": 1e4}) | {
        "mesh": {"cell_size": 2}
    }


@pytest.mark.parametrize("coordinates", ["depth", "elevation", "map"])
def test_an_anomaly_is_in_its_place_in_the_file_and_the_figure(coordinates):
    model = ttinv.invert(anomaly(coordinates)).model
    second = model.velocity.dims[0]
    assert (
        model.velocity.shape == (5, 3)
        and model.velocity.sel({"x": 5, second: 3}) == model.velocity.max()
    )
    figure = ttinv.plot(model)["model"]
    FigureCanvasAgg(figure).draw()
    pixels, box = (
        np.asarray(figure.canvas.buffer_rgba())[::-1].astype(int),
        figure.axes[0].get_window_extent(),
    )
    panel = pixels[int(box.y0) : int(box.y1), int(box.x0) : int(box.x1)]
    up, across = np.nonzero(panel[..., 0] + panel[..., 1] - 2 * panel[..., 2] > 300)  # yellow
    assert_allclose(
        [across.mean() / box.width, up.mean() / box.height],
        [5 / 6, 0.7 if coordinates == "depth" else 0.3],
        atol=0.03,
    )
    assert box.height / box.width == pytest.approx(10 / 6, rel=1e-3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("coordinates", ["depth", "elevation", "map", "geographic"])
@pytest.mark.slow
def test_files_conform_to_cf_and_rerun_to_the_same_model(tmp_path, coordinates):
    more = {
        "data": {"select": {"offset": {"min": 1}}},
        "model": {"delays": "source"},
        "solver": {"misfit": "huber"},
    }
    config = merged(
        anomaly(coordinates), more | ({"rays": {"kind": "bent"}} if coordinates == "depth" else {})
    )
    result = ttinv.invert(config)
    result.save(tmp_path)
    write_dataset(ttinv.appraise(result, ALL), tmp_path / "resolution.nc")
    for name in ("model", "rays", "resolution"):
        assert_conforms(tmp_path / f"{name}.nc", tmp_path / "report")
        stored = ttinv.open_result(tmp_path / f"{name}.nc")
        assert all(
            "units" in each.attrs and "long_name" in each.attrs
            for key, each in stored.variables.items()
            if not key.endswith("_bounds")
        )
        assert json.loads(stored.versions)["ttinv"] == ttinv.__version__
    assert_array_equal(ttinv.invert(stored_config(stored)).model.velocity, result.model.velocity)
    assert (ttinv.load_rays(tmp_path / "rays.nc") != result.matrix).nnz == 0
    assert {"resolution", "checkerboard", "spike", "point_spread", "samples"} <= set(
        ttinv.plot(stored, tmp_path)
    )


def test_a_failed_write_leaves_the_old_file(tmp_path):
    result = ttinv.invert(crosshole())
    result.save(tmp_path)
    with pytest.raises((TypeError, ValueError)):
        write_dataset(result.model.assign(bad=("pick", [{}] * 144)), tmp_path / "model.nc")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.nc", "rays.nc"]
    assert_array_equal(ttinv.open_result(tmp_path / "model.nc").velocity, result.model.velocity)


def test_other_and_newer_files_are_refused(tmp_path, write):
    xr.Dataset().to_netcdf(tmp_path / "other.nc")
    write_dataset(
        ttinv.invert(crosshole()).model.assign_attrs(format_version=99), tmp_path / "newer.nc"
    )
    for path, words in (
        (tmp_path / "other.nc", "not a result"),
        (tmp_path / "newer.nc", "Upgrade"),
        (write("text"), "not a NetCDF"),
    ):
        with pytest.raises(ttinv.InputError, match=words):
            ttinv.open_result(path)


def test_export_to_csv(tmp_path):
    model = ttinv.invert(anomaly("depth")).model
    ttinv.export(model, tmp_path / "model.csv")
    table = pd.read_csv(tmp_path / "model.csv")
    assert len(table) == 15 and tuple(
        table.loc[table["velocity (m/s)"].idxmax(), ["x (m)", "z (m)"]]
    ) == (5, 3)


@pytest.mark.parametrize(("coordinates", "y"), [("depth", -3), ("map", 3), ("geographic", 3)])
def test_gdal_and_gmt_read_the_grids(tmp_path, coordinates, y):
    uneven = (
        {"mesh": {"cell_size": 2, "x": {"edges": [0, 1, 4, 6]}}} if coordinates == "depth" else {}
    )
    result, grid = ttinv.invert(anomaly(coordinates) | uneven), tmp_path / "grid.grd"
    result.save(tmp_path)
    ttinv.export(tmp_path / "model.nc", grid)
    fastest = result.model.velocity.max().item()
    assert float(tool("gdallocationinfo", "-valonly", "-geoloc", grid, 5.2, y)) == pytest.approx(
        fastest
    )
    assert float(
        tool("gmt", "grdtrack", f"-G{grid}", "-nn", "--GMT_HISTORY=false", text=f"5.2 {y}").split()[
            2
        ]
    ) == pytest.approx(fastest)
    slowest = result.model.velocity.min().item()
    for path in (grid, *[tmp_path / "model.nc"] * (coordinates == "geographic")):
        extent = tool("gmt", "grdinfo", "-C", path, "--GMT_HISTORY=false").split()[5:7]
        assert list(map(float, extent)) == pytest.approx([slowest, fastest])
    checker = Path(sys.executable).with_name("compliance-checker")
    ttinv.export(result, tmp_path / "grid.nc")
    assert "All tests passed" in tool(str(checker), "--test", "cf:1.8", tmp_path / "grid.nc")
    if coordinates == "geographic":
        about = json.loads(tool("gdalinfo", "-json", f"NETCDF:{tmp_path / 'model.nc'}:velocity"))
        assert about["geoTransform"] == [
            0,
            2,
            0,
            10,
            0,
            -2,
        ]
        for source in (grid, f"NETCDF:{tmp_path / 'model.nc'}:hit_count"):
            assert tool("gdalsrsinfo", "-o", "epsg", source).strip() == "EPSG:4326"
        hits = f"{tmp_path / 'model.nc'}?hit_count"
        extent = tool("gmt", "grdinfo", "-C", hits, "--GMT_HISTORY=false").split()[5:7]
        assert list(map(float, extent)) == [
            result.model.hit_count.min(),
            result.model.hit_count.max(),
        ]


def test_another_planet_is_not_called_the_earth():
    mesh = ttinv.Mesh(np.arange(3.0), np.arange(3.0), "geographic", 3390)
    about = grid_dataset(mesh, ttinv.Units("km", "s")).crs.attrs
    assert about["earth_radius"] == pytest.approx(3.39e6) and "crs_wkt" not in about


def test_the_demo_picks_are_what_the_generator_makes():
    made = runpy.run_path(str(ROOT / "data/make_demo_picks.py"))["demo_rows"]()
    assert_allclose(
        np.loadtxt(ROOT / "data/demo_picks.csv", delimiter=",", skiprows=1), made, rtol=1e-5
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", KEPT, ids=lambda path: "/".join(path.parts[-2:]))
def test_files_of_every_release_open_whole(path):
    dataset = ttinv.open_result(path)
    with xr.open_dataset(path, decode_timedelta=False) as raw:
        assert set(raw.variables) <= set(dataset.variables)
    assert stored_config(dataset).name == "kept"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", KEPT, ids=lambda path: "/".join(path.parts[-2:]))
def test_files_of_every_release_conform_and_can_be_drawn(path, tmp_path):
    assert_conforms(path, tmp_path / "report")
    if path.stem == "operators":
        assert ttinv.load_operators(path).reference.size
    else:
        assert ttinv.load_rays(path).nnz if path.stem == "rays" else ttinv.plot(path)


@pytest.mark.parametrize(
    "folder",
    sorted(
        {
            path.parent
            for path in KEPT
            if path.name == "model.nc" and path.parent not in (LAYERS, EPOCHS, *NONLINEAR)
        }
    ),
    ids=lambda path: path.name,
)
def test_configs_and_results_of_every_release_give_the_same_numbers(folder):
    result, kept = ttinv.Result.open(folder), ttinv.open_result(folder / "resolution.nc")
    # A search that takes several steps ends within its own tolerance of the optimum.
    close = 1e-6 if result.model.steps == 1 else 0.02
    assert_allclose(
        ttinv.invert(folder / "study.yaml").model.velocity, result.model.velocity, close
    )
    assert_allclose(ttinv.appraise(result).resolution, kept.resolution, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("folder", NONLINEAR, ids=lambda path: path.name)
def test_configs_of_later_releases_give_the_same_variables_and_nearly_the_same_model(folder):
    """Rounding differs between machines, and can move a bent ray to another path."""
    kept = ttinv.Result.open(folder)
    again = ttinv.invert(folder / "study.yaml").model
    if folder.name == "records":  # the picks of 1.2 were late, and their errors too small
        assert (np.abs(again.observed_time - kept.model.observed_time) < again.time_error).all()
        picks = replace(ttinv.read_survey(folder / "study.yaml"), notes=())
        old = kept.model.observed_time.values, kept.model.time_error.values
        again = ttinv.invert(
            folder / "study.yaml", replace(picks, times=old[0], errors=old[1])
        ).model
    assert np.abs(again.velocity / kept.model.velocity - 1).mean() < 0.02
    asked = ttinv.load_config(folder / "study.yaml").plain()["appraisal"]
    maps = ttinv.appraise(kept, asked), ttinv.open_result(folder / "resolution.nc")
    for new, old in ((again, kept.model), maps):
        assert {name: new[name].dims for name in old} == {name: old[name].dims for name in old}


def test_a_result_of_epochs_keeps_all_that_release_1_1_wrote():
    result, kept = ttinv.invert(EPOCHS / "study.yaml"), ttinv.Result.open(EPOCHS)
    true = kept.model.true_velocity - kept.model.true_velocity[0]
    now, before = (np.abs(each.model.velocity_change - true).mean() for each in (result, kept))
    assert now <= before and np.abs(result.model.velocity / kept.model.velocity - 1).mean() < 0.01
    pairs = [(result.model, kept.model)]
    pairs += [
        (ttinv.appraise(each), ttinv.open_result(EPOCHS / "resolution.nc"))
        for each in (result, kept)
    ]
    for new, old in pairs:
        names = [name for name in old.variables if "step" not in old[name].dims]
        assert {name: new[name].dims for name in names} == {name: old[name].dims for name in names}
        assert {name for name in old.attrs if "typical" not in name} <= set(new.attrs)


def test_a_layered_result_of_release_1_1_is_appraised_with_the_present_ground(tmp_path):
    result = ttinv.Result.open(LAYERS)
    maps = ttinv.appraise(result)
    xr.testing.assert_allclose(maps.interface_depth, result.model.interface_depth)
    assert ((maps.interface_depth_low < 4) & (maps.interface_depth_high > 4)).mean() > 0.9
    assert maps.contour_depth.notnull().all() and ttinv.export(maps, tmp_path / "all.csv")
    again = ttinv.invert(LAYERS / "study.yaml").model
    assert_allclose(again.interface_depth, result.model.interface_depth, rtol=0.15)


def test_every_kind_of_file_is_kept():
    kinds = {"operators", "model", "rays", "resolution", "diagnosis", "periods"}
    assert {path.stem for path in KEPT} == kinds
    variables = {name for path in KEPT for name in ttinv.open_result(path).variables}
    assert {"interface_depth_low", "fast_direction", "velocity_change_std", "path_lon"} <= variables
    assert {"interface_width", "contour_depth", "resolved", "easting", "epoch_noise"} <= variables
    assert {"outline_x", "avoided", "seabed_x"} <= variables
    assert {"ground_fit_score", "source_error", "covariance_matrix", "reference_time"} <= variables
