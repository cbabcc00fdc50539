"""Planning a survey: the user's own sensors and model, and `ttinv forward`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import case, command, crosshole, run_study, table_text
from numpy.testing import assert_allclose

import ttinv

METRES = {"units": {"length": "m", "time": "s"}}
SHOTS, GEOPHONES = np.array([0.0, 31, 60]), np.arange(2.5, 60, 5)
PAIRS = np.array([[shot, 0, geophone, 0] for shot in SHOTS for geophone in GEOPHONES])
OFFSETS = np.abs(PAIRS[:, 2] - PAIRS[:, 0])
TOP, GRADIENT = 500.0, 40.0
DIVING = 2 / GRADIENT * np.arcsinh(GRADIENT * OFFSETS / (2 * TOP))


def planned(layout, velocity, coordinates="depth", **more):
    synthetic = {"geometry": {"file": str(layout)}, "velocity": velocity} | more
    return METRES | {"data": {"coordinates": coordinates, "synthetic": synthetic}}


@pytest.fixture
def layout(write):
    return write(table_text(PAIRS, ["sx", "sz", "rx", "rz"]), "layout.csv")


def gradient_grid(right=60):
    x, z = np.linspace(0, right, 31), np.linspace(0, 30, 16)
    velocity = np.add.outer(TOP + GRADIENT * z, 0 * x)
    return xr.Dataset({"velocity": (("z", "x"), velocity)}, {"x": x, "z": z})


def sgt_text(times):
    sensors = np.append(SHOTS, GEOPHONES)
    picks = [f"{s + 1} {g + 4}" + " 0" * times for s in range(3) for g in range(GEOPHONES.size)]
    head = [str(sensors.size), "#x y", *(f"{x} 0" for x in sensors), str(len(picks))]
    return "\n".join([*head, "#s g" + " t" * times, *picks])


@pytest.mark.parametrize(
    "text",
    [
        table_text(PAIRS, ["sx", "sz", "rx", "rz"]),
        table_text(PAIRS[:, ::2], ["shot_x", "geophone_x"]),
        table_text(np.pad(PAIRS, [(0, 0), (0, 2)]), ["sx", "sz", "rx", "rz", "t", "err"]),
        sgt_text(times=False),
        sgt_text(times=True),
        table_text(
            [["shot", x, 0] for x in SHOTS] + [["geophone", x, 0] for x in GEOPHONES],
            ["kind", "x", "z"],
        ),
    ],
)
def test_any_layout_gives_the_head_wave_of_a_layer(write, text):
    layers = [{"top": 4, "velocity": 2000}]
    survey = ttinv.forward(planned(write(text), 500, layers=layers))
    head = OFFSETS / 2000 + 8 * np.sqrt(500.0**-2 - 2000.0**-2)
    assert_allclose(survey.times, np.minimum(OFFSETS / 500, head), rtol=1e-3)
    assert_allclose(np.hstack([survey.sources, survey.receivers]), PAIRS)


@pytest.mark.parametrize("form", ["grid", "in km/s", "for GMT", "table"])
def test_any_grid_gives_the_diving_wave_of_a_gradient(layout, tmp_path, form):
    grid, path = gradient_grid(), tmp_path / "model.nc"
    if form == "in km/s":
        grid = grid.assign(velocity=(grid.velocity / 1e3).assign_attrs(units="km/s"))
    if form == "for GMT":
        grid = grid.assign_coords(z=-grid.z).rename(z="y").rename(velocity="z")
    if form == "table":
        grid.to_dataframe().to_csv(path := tmp_path / "model.csv")
    else:
        grid.to_netcdf(path)
    assert_allclose(ttinv.forward(planned(layout, {"file": str(path)})).times, DIVING, rtol=5e-3)


def test_an_earlier_result_predicts_its_own_times_on_its_own_ground(layout, write, tmp_path):
    ground = write("x z\n0 0\n25 -3\n60 1\n", "ground.txt")
    first = planned(layout, {"top": 500, "bottom": 1700}, box=[[0, 0], [60, 30]])
    first |= {"mesh": {"topography": {"file": str(ground)}}, "regularization": {"gradient": True}}
    result = ttinv.invert(first | {"data": first["data"] | {"error": {"relative": 0.01}}})
    result.save(tmp_path)
    again = ttinv.forward(planned(layout, {"file": str(tmp_path / "model.nc")}))
    assert again.receivers[:, 1].min() < -2
    assert_allclose(again.times, result.model.predicted_time, rtol=5e-3)


def test_times_follow_the_topography(write):
    line = {"geometry": "surface", "box": [[0, 10], [40, 20]], "sources": 2, "receivers": 5}
    config = METRES | {
        "data": {"coordinates": "elevation", "synthetic": line | {"velocity": 1000}},
        "mesh": {"topography": {"file": str(write("0 20\n20 14\n40 20\n"))}},
    }
    survey = ttinv.forward(config)
    along = np.abs(survey.receivers - survey.sources)[:, 0] * np.hypot(1, 0.3)
    assert_allclose(survey.times, along / 1000, rtol=1e-6)


def test_a_body_is_planned_inside_its_outline():
    config = planned(case("body_outline/picks.csv"), 1500, "map")
    survey = ttinv.forward(
        config | {"mesh": {"outline": {"file": case("body_outline/outline.txt")}}}
    )
    measured = pd.read_csv(case("body_outline/picks.csv")).t_us * 1e-6
    assert np.std(survey.times - measured) < 7e-6 < np.std(survey.distances / 1500 - measured)


def test_a_model_must_cover_the_sensors(layout, tmp_path):
    gradient_grid(right=40).to_netcdf(path := tmp_path / "model.nc")
    with pytest.raises(ttinv.InputError, match=r"model.nc has no velocity at the sensor at \(4"):
        ttinv.forward(planned(layout, {"file": str(path)}))


@pytest.mark.parametrize(
    ("coordinates", "geometry", "name"),
    [
        ("depth", "crosshole", "picks.csv"),
        ("elevation", "surface", "picks.sgt"),
        ("elevation", "surface", "picks.csv"),
        ("geographic", "stations", "picks.csv"),
    ],
)
def test_the_written_picks_are_read_back(tmp_path, coordinates, geometry, name):
    config = crosshole({"geometry": geometry, "sources": 6}) | {"mesh": {}}
    config["data"]["coordinates"] = coordinates
    made = ttinv.forward(config, tmp_path / name)
    read = ttinv.read_survey(METRES | {"data": {"picks": str(tmp_path / name)}})
    assert read.coordinates == coordinates and (tmp_path / "picks.png").stat().st_size > 20_000
    for field in ("sources", "receivers", "times", "errors"):
        assert_allclose(getattr(read, field), getattr(made, field), rtol=1e-9, atol=1e-12)


@pytest.mark.slow
def test_a_sweep_over_layouts_compares_their_recovery(tmp_path, write):
    for name, count in (("few", 3), ("many", 12)):
        depths = np.linspace(0, 12, count)
        rows = [[0, one, 10, other] for one in depths for other in depths]
        write(table_text(rows, ["sx", "sz", "rx", "rz"]), f"{name}.csv")
    config = crosshole({"geometry": {"file": "few.csv"}}, appraisal={"resolution": "none"})
    config["sweep"] = {"data.synthetic.geometry.file": ["few.csv", "many.csv"]}
    assert "% off the true model" in run_study(tmp_path, config).stdout
    summary = pd.read_csv(tmp_path / "results/study/summary.csv")
    assert summary.picks_used.tolist() == [9, 144]
    assert summary.shape_error[1] < 0.7 * summary.shape_error[0]
    model = ttinv.open_result(tmp_path / "results/study" / summary.run[1] / "model.nc")
    on_cells = 100 * np.abs(np.log(model.velocity / model.true_velocity)).mean()
    assert summary.model_error[1] == pytest.approx(on_cells.item(), rel=0.1)
    assert "Off in the shapes" in (tmp_path / "results/study/report.html").read_text()
    command("forward", "study.yaml", "-o", "plan.csv", folder=tmp_path)
    assert sorted(len(pd.read_csv(path)) for path in tmp_path.glob("plan_*.csv")) == [9, 144]
