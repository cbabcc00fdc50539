"""Layered models, against closed forms, the cell tracer, and an independent eikonal solver."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import command, field, table_text
from numpy.testing import assert_allclose

import ttinv
from known_ground import ground
from ttinv.io.mask import depths_of
from ttinv.models.ground.intercepts import level_layers

UNITS = ttinv.Units("m", "s")
SHOTS, PHONES = np.arange(0, 73, 12.0), np.arange(1.5, 72, 3)
ERROR = 2e-4


def ends(shots=SHOTS, phones=PHONES):
    return (each.ravel() for each in np.meshgrid(shots, phones, indexing="ij"))


def noisy(sources, receivers, times, coordinates="depth"):
    times = times + ERROR * np.random.default_rng(0).normal(size=times.size)
    return ttinv.Survey(sources, receivers, times, coordinates, UNITS, np.full(times.size, ERROR))


def plane_times(shot, phone, depth=5, dip=0.04, buried=0):
    """Through 500 m/s over 2000 m/s, with the interface at `depth + dip * x`."""
    slope = np.arctan(dip)
    above = (2 * depth + dip * (shot + phone) - buried) * np.cos(slope)
    along = np.abs((phone - shot) * np.cos(slope) - buried * np.sin(slope))
    head = along / 2000 + above * np.sqrt(500.0**-2 - 2000.0**-2)
    return np.minimum(np.hypot(phone - shot, buried) / 500, head)


def plane(buried=0, added=0):
    shot, phone = ends()
    times = plane_times(shot, phone, buried=buried) + added
    return noisy(np.c_[shot, 0 * shot + buried], np.c_[phone, 0 * phone], times)


def traced(velocity, surface=((0, 0), (72, 0))):
    """A survey in elevation, from the cell tracer on a mesh far finer than any layer."""
    surface = np.array(surface, float)
    mesh = ttinv.Mesh(np.arange(289) / 4, 100 + np.arange(-110, 41) / 5, "elevation")
    sources, receivers = (np.c_[x, 100 + np.interp(x, *surface.T)] for x in ends())
    x, z = mesh.centres.T
    slowness = 1 / velocity(x, z - 100)
    rays = ttinv.bent_rays(mesh, sources, receivers, slowness, surface=np.add(surface, [0, 100]))
    return noisy(sources, receivers, rays.matrix @ slowness, "elevation")


def two_layers(survey, model=None, **more):
    return ttinv.invert({"model": {"layers": 2} | (model or {})} | more, survey)


def middle(model):
    return model.interface_depth.sel(interface=1, x=slice(10, 62))


def assert_finds_the_plane(model):
    """To 8 %, as a rise of a tenth through the cover hardly shows in the times but adds 5 %."""
    depth = middle(model)
    assert np.abs(depth / (5 + 0.04 * depth.x) - 1).mean() < 0.08
    assert abs(np.polyfit(depth.x, depth, 1)[0] - 0.04) < 0.01
    assert_allclose(model.velocity.sel(x=36, z=[2, 9], method="nearest"), [500, 2000], rtol=0.06)


@pytest.fixture(scope="module")
def dipping():
    return two_layers(plane())


def test_slopes_and_intercepts_give_level_layers():
    offsets = np.arange(1, 120.0)
    delays = [2 * 3 * np.sqrt(400.0**-2 - velocity**-2) for velocity in (1500.0, 4000.0)]
    delays[1] += 2 * 10 * np.sqrt(1500.0**-2 - 4000.0**-2)
    times = np.min([offsets / 400, offsets / 1500 + delays[0], offsets / 4000 + delays[1]], axis=0)
    found = level_layers(offsets, times, 3, False)
    assert_allclose(found.velocities, [400, 1500, 4000], rtol=0.1)
    assert 0 < found.tops[1] < 5 and abs(found.tops[2] / 13 - 1) < 0.1


def test_a_dipping_plane_is_found_within_its_interval(dipping):
    assert_finds_the_plane(dipping.model)
    assert dipping.model.layers == 2 and 0.5 < dipping.model.chi2 < 1.1
    maps = ttinv.appraise(dipping).sel(interface=1, x=slice(10, 62))
    true = 5 + 0.04 * maps.x
    assert ((maps.interface_depth_low < true) & (true < maps.interface_depth_high)).mean() > 0.8
    assert (maps.interface_depth_high - maps.interface_depth_low).max() < 1.5


def test_the_cells_neither_widen_nor_move_the_interface(dipping):
    model = dipping.model.sel(interface=1)
    height = model.z_bounds.diff("edge").squeeze()
    is_near = np.abs(model.z - model.interface_depth) < (model.interface_width + 2 * height) / 2
    assert not ((model.velocity > 700) & (model.velocity < 1700) & ~is_near).any()
    fine, coarse = (
        middle(two_layers(plane(), mesh={"x": {"start": 0, "stop": 72}, "cell_size": size}).model)
        for size in (1, 3)
    )
    assert_allclose(coarse, fine.sel(x=coarse.x), rtol=1e-5)


def test_buried_shots():
    assert_finds_the_plane(two_layers(plane(buried=2)).model)


def test_statics():
    delays = np.repeat([3, 5, 2, 4, 6, 1, 3], PHONES.size) * 1e-3
    model = two_layers(plane(added=delays), {"delays": ["source"]}).model
    assert_finds_the_plane(model)
    assert_allclose(model.delay, delays, atol=5e-4)


def test_a_robust_misfit_withstands_bad_picks():
    bad = np.arange(SHOTS.size * PHONES.size) % 13 == 5
    model = two_layers(plane(added=0.012 * bad), solver={"misfit": "huber"}).model
    assert_finds_the_plane(model)
    assert model.outlier[bad].all() and model.outlier[~bad].mean() < 0.03


def test_bounds_hold():
    model = two_layers(plane(), {"bounds": {"min": 510, "max": 1900}}).model
    assert model.velocity.min() >= 510 and model.velocity.max() == 1900
    assert model.rms < 5 * ERROR


def test_a_borehole_pulls_the_interface_as_hard_as_its_error_says():
    def at_hole(error):
        hole = {"x": 36, "depth": 7.2, "error": error}
        columns = {"x": {"start": -0.5, "stop": 72.5, "step": 1}}  # one stands at the hole
        result = two_layers(plane(), {"boreholes": [hole]}, mesh=columns)
        return ttinv.appraise(result).sel(x=36, interface=1)

    sure, vague = at_hole(0.02), at_hole(5)
    assert abs(sure.interface_depth - 7.2) < 0.08
    assert vague.interface_depth_low < 6.44 < vague.interface_depth < 7
    assert sure.interface_depth_high - sure.interface_depth_low < 0.15


def test_level_rock_under_a_hill():
    hill = [(0, 0), (19.5, 0), (37.5, 4), (55.5, 1), (72, 1)]
    model = two_layers(traced(lambda x, z: np.where(z > -5, 600, 2400), hill)).model
    depth = middle(model)
    assert_allclose(depth, 5 + np.interp(depth.x, *np.transpose(hill)), rtol=0.08)


def test_a_layer_pinches_out():
    def top(x):
        return np.clip((45 - x) / 6, 0, None)

    model = two_layers(traced(lambda x, z: np.where(-z < top(x), 600, 2000))).model
    depth = model.interface_depth[0]
    assert depth.min() >= 0 and depth.sel(x=slice(50, 70)).max() < 0.25
    assert_allclose(middle(model), top(middle(model).x), atol=0.5)


def test_interfaces_never_cross():
    model = ttinv.invert({"model": {"layers": 4}}, plane()).model
    assert (model.interface_depth.diff("interface") >= 0).all()
    assert "interfaces have a clear jump" in model.warnings


@pytest.mark.parametrize(
    ("kind", "seed", "miss"), [("step", 11, 0.12), ("three layers", 12, 0.08), ("smooth", 13, 0)]
)
def test_auto_finds_the_layers_of_ground_from_another_solver(kind, seed, miss):
    """The cover at the step hides a rise of 30 %, which alone adds a tenth to the true depth."""
    case = ground.section(kind, seed)
    model = ttinv.invert({"model": {"layers": "auto"}}, case.survey).model
    assert model.layers == len(case.interfaces) + 1 and "The choice is" in model.notes
    assert ground.model_error(ground.sampled(model, "velocity", case), case) < 0.1
    assert ("interface_depth" in model) == bool(case.interfaces)
    if case.interfaces:
        depths = model.interface_depth.sel(x=slice(*case.box[:2]))
        true = np.array([interface(depths.x.values) for interface in case.interfaces])
        assert np.mean(np.abs(depths.values / true - 1)) <= miss


def test_a_saved_result_takes_every_appraisal(dipping, tmp_path):
    dipping.save(tmp_path)
    asked = {"points": [[36, 3]], "checkerboard": True, "samples": 100, "alternatives": 1}
    maps = ttinv.appraise(ttinv.Result.open(tmp_path), asked)
    xr.testing.assert_allclose(maps.velocity_std, ttinv.appraise(dipping).velocity_std)
    cover = {"x": slice(10, 62), "z": slice(0, 3)}
    scatter = maps.velocity_sample.sel(cover).std("sample") / maps.velocity_std.sel(cover)
    assert 0.7 < scatter.median() < 1.3
    assert {"checkerboard", "point_spread", "samples"} <= set(ttinv.plot(maps))


def test_figure_and_table_hold_the_interface(tmp_path):
    shot, phone = ends()
    survey = noisy(
        *(np.c_[x, 0 * x + 250] for x in (shot, phone)), plane_times(shot, phone), "elevation"
    )
    result = two_layers(survey)
    maps = ttinv.appraise(result)
    depth = result.model.interface_depth[0].values
    panel = ttinv.plot(result, resolution=maps)["model"].axes[0]
    assert any(np.array_equal(line.get_ydata(), 250 - depth) for line in panel.lines)
    ttinv.export(maps, tmp_path / "rock.csv", "interface_depth")
    table = pd.read_csv(tmp_path / "rock.csv")
    assert_allclose(table["interface_1_depth (m)"], depth)
    assert_allclose(table["interface_1_elevation (m)"], 250 - depth)
    assert_allclose(table["interface_1_elevation_low (m)"], 250 - maps.interface_depth_high[0])
    ttinv.export(result, tmp_path / "cells.csv")
    cells = pd.read_csv(tmp_path / "cells.csv")
    below = cells["interface_1_elevation (m)"] - cells["z (m)"]
    is_clear = below.abs() > cells["interface_1_width (m)"] / 10
    assert ((below > 0) == (cells["velocity (m/s)"] > 1000))[is_clear].all()


def test_init_gives_a_line_a_smooth_and_a_layered_run(tmp_path):
    survey = plane()
    rows = np.c_[survey.sources, survey.receivers, survey.times, survey.errors]
    header = ["sx_m", "source_depth_m", "rx_m", "receiver_depth_m", "t_s", "err_s"]
    (tmp_path / "line.csv").write_text(table_text(rows, header))
    command("init", ".", "--picks", "line.csv", folder=tmp_path)
    command("run", "study.yaml", folder=tmp_path)
    study = ttinv.open_study(tmp_path / "results/line")
    assert "interface_depth" not in study["base"] and "interface_depth_low" in study["layered"]
    assert_finds_the_plane(study["layered"].to_dataset())
    assert ttinv.open_study(tmp_path / "results/line", stack=True).velocity.shape[0] == 2


def test_a_field_line():
    config = {"data": {"picks": field("refrapy/pick_comp.vs")}, "model": {"layers": 3}}
    result = ttinv.invert(config | {"units": {"length": "m", "time": "ms"}})
    assert result.model.layers > 1 and result.model.rms < 1
    maps = ttinv.appraise(result, {"interval": "linear"})
    is_cover = (depths_of(maps) < maps.interface_depth.values[-1]) & maps.resolved.notnull()
    assert (maps.resolved.where(is_cover, 1).sel(x=slice(0, 90)) == 1).all()


def test_layers_need_a_surface_line():
    holes = ttinv.Survey([[0, 1], [0, 5]], [[9, 5], [9, 1]], [0.01, 0.01], "depth", UNITS)
    with pytest.raises(ttinv.InputError, match=r"model\.layers: needs a line"):
        two_layers(holes)


def test_a_blocky_norm_on_the_model_itself_sharpens_a_section():
    blocky = {"gradient": {"p": 0.5, "use_reference": False, "alpha_x": 10}}

    def smeared(regularization):
        model = ttinv.invert({"regularization": regularization}, plane()).model
        velocity = model.velocity.sel(x=slice(10, 62), z=slice(0, 12))
        return float(((velocity > 700) & (velocity < 1600)).mean())

    assert smeared(blocky) < 0.5 * smeared({})
