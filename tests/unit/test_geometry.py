"""Surveys as they are laid out in the field, with times from closed forms."""

import re

import numpy as np
import pytest
from helpers import case, crosshole, field, from_file, table_text
from numpy.testing import assert_allclose

import ttinv

XYZ = [f"{end}_{axis}_m" for end in ("source", "receiver") for axis in ("x", "y", "elevation")]
UNITS = ttinv.Units("m", "s")


def pairs(sources, receivers):
    first = np.repeat(sources, len(receivers), axis=0)
    second = np.tile(receivers, (len(sources), 1))
    apart = (first != second).any(axis=1)
    return first[apart], second[apart]


def in_gradient(sources, receivers, depths=(0, 0), top=600, rise=20):
    squares = np.sum((sources - receivers) ** 2, axis=1)
    return (
        np.arccosh(
            1 + rise**2 * squares / (2 * (top + rise * depths[0]) * (top + rise * depths[1]))
        )
        / rise
    )


def in_space(write, sources, receivers, times, error=2e-5):
    rows = np.column_stack([sources, receivers, times, 0 * times + error])
    text = "\n".join(
        [
            ",".join([*XYZ, "time_s", "error_s"]),
            *(",".join(map(repr, row)) for row in rows.tolist()),
        ]
    )
    return {"data": {"picks": str(write(text))}}


def hole(east, north, lean=0.0):
    depths = np.arange(1, 12, 2.0)
    return np.column_stack([east + lean * depths, north + 0 * depths, -depths])


@pytest.mark.parametrize("across", [False, True])
def test_holes_out_of_line_are_unfolded(write, across):
    holes = [hole(5e5, 6e6), hole(5e5 + 6, 6e6 + 8, 0.05), hole(5e5 + 18, 6e6 + 3)]
    panels = [
        pairs(holes[one], holes[other]) for one, other in [(0, 1), (1, 2), (0, 2)][: 2 + across]
    ]
    sources, receivers = map(np.vstack, zip(*panels, strict=True))
    model = ttinv.invert(
        in_space(write, sources, receivers, np.linalg.norm(sources - receivers, axis=1) / 2000)
    ).model
    assert_allclose(model.velocity, 2000, rtol=1e-5)
    assert model.receiver_x.max() == pytest.approx(23, abs=0.2) and "trigger" not in model.warnings
    corner = model.interp(x=10.2)
    assert abs(corner.easting - 500_006.3) < 0.3 and abs(corner.northing - 6_000_008) < 0.3


def test_a_crooked_line_with_a_shot_beside_it(write):
    turn = np.linspace(0, 1.2, 25)
    phones = np.column_stack([50 * np.sin(turn), 50 * (1 - np.cos(turn)), 0 * turn])
    sources, receivers = pairs(np.vstack([phones[::6], phones[9] + [-1.3, 2.7, 0]]), phones)
    survey = ttinv.read_survey(
        in_space(write, sources, receivers, in_gradient(sources, receivers), 3e-4)
    )
    assert np.ptp(survey.sensors[:, 0]) == pytest.approx(60, rel=0.005)
    assert np.abs(survey.correction).max() > 3e-3
    assert_allclose(survey.times, in_gradient(survey.sources, survey.receivers), atol=3e-4)
    assert "The error that remains is about" in survey.notes[-1] and not survey.warnings


def test_rays_far_beside_the_section_are_warned_of(write):
    holes = [hole(0, 0), hole(8, 6), hole(16, 0)]
    sources, receivers = map(
        np.vstack,
        zip(*(pairs(holes[a], holes[b]) for a, b in [(0, 1), (1, 2), (0, 2)]), strict=True),
    )
    times = np.linalg.norm(sources - receivers, axis=1) / (2000 - 20 * (sources + receivers)[:, 2])
    assert (
        "beside the section"
        in ttinv.read_survey(in_space(write, sources, receivers, times)).warnings[0]
    )


def test_a_section_is_exported_in_space(tmp_path):
    result = ttinv.invert(case("dogleg_holes/study.yaml"))
    ttinv.export(result, tmp_path / "fence.xyz")
    east, north, up, velocity = np.loadtxt(tmp_path / "fence.xyz").T
    assert_allclose(north, np.minimum(east / 2, (20 - east) * 3 / 14), atol=1e-6)
    assert_allclose(velocity, 2000, rtol=1e-4)
    assert up.max() < -1
    ttinv.export(result, tmp_path / "fence.vtk")
    text = (tmp_path / "fence.vtk").read_text()
    points, cells = (
        np.loadtxt(re.search(rf"{one} .*?\n(.*?){other}", text, re.S)[1].splitlines())
        for one, other in (("POINTS", "CELLS"), ("CELLS", "CELL_TYPES"))
    )
    assert_allclose(points[cells[:, 1:].astype(int)].mean(axis=1), np.c_[east, north, up], atol=0.1)


def test_a_level_line_keeps_its_elevation_of_zero():
    survey = ttinv.read_survey(case("zero_elevation/study.yaml"))
    assert_allclose(
        [survey.sensors.min(axis=0), survey.sensors.max(axis=0)], [[0, 0], [26, 0]], atol=1e-6
    )


def test_sensors_without_heights_go_on_to_the_ground():
    model = ttinv.invert(case("vs_topography/study.yaml")).model
    assert (model.source_z == 250).all() and "put on the ground" in model.notes
    assert 0.4 < model.velocity.sel(x=10, z=249.7, method="nearest") < 0.45
    data = {"picks": field("refrapy/pick_comp.vs")}
    survey = ttinv.read_survey(
        {"data": data, "mesh": {"topography": {"file": field("refrapy/topography.txt")}}}
    )
    assert survey.sensors[:3].tolist() == [[-20, 898.75], [-4, 899.75], [0, 900]]


def test_a_collar_and_a_depth_combine(write):
    survey = ttinv.read_survey({"data": {"picks": case("shot_depth/picks.csv")}})
    assert (survey.sources[:, 1] == 117).all() and (survey.ground[:, 1] == 120).all()
    sensors = write("id,x,depth,elevation\nA,0,3,120\nB,9,7,118\n", "sensors.csv")
    data = {
        "picks": str(write("source,receiver,t_ms\nA,B,5\nB,A,5\n")),
        "sources": {"file": str(sensors)},
    }
    assert ttinv.read_survey({"units": {"length": "m"}, "data": data}).sensors.tolist() == [
        [0, 117],
        [9, 111],
    ]


def test_water_stays_in_the_model_and_can_be_given_its_velocity():
    config = {"data": {"picks": case("lake_bed/picks.csv")}}
    free, given = (ttinv.invert(config | {"model": {"water": each}}).model for each in (None, 1480))
    assert (
        1400 < free.velocity.sel(x=75, z=2, method="nearest") < 1700 and "model.water" in free.notes
    )
    assert (given.velocity.sel(z=slice(0, 6)) == 1480).all()
    bed = given.velocity.sel(x=slice(50, 350), z=slice(6, 40))
    assert abs(bed / (1700 + 25 * (bed.z - 6)) - 1).median() < 0.02


def test_surface_and_hole():
    model = ttinv.invert(case("surface_and_hole/study.yaml")).model
    error = abs(model.velocity / (600 + 20 * model.z) - 1).where(model.hit_count > 0)
    assert (
        model.ray_kind == "bent"
        and error.median() < 0.015
        and "put the noise" not in model.warnings
    )


@pytest.mark.parametrize("offsets", [[2], [15], [-30, -10, 10, 30]])
def test_a_vertical_profile_bends(offsets):
    sources, receivers = pairs(
        np.c_[offsets, np.zeros(len(offsets))], np.c_[np.zeros(15), np.arange(2, 32, 2)]
    )
    times = in_gradient(sources, receivers, (0, receivers[:, 1]))
    model = ttinv.invert(
        {}, ttinv.Survey(sources, receivers, times, "depth", UNITS, 0 * times + 1e-4)
    ).model
    assert model.ray_kind == "bent"
    assert abs(model.velocity / (600 + 20 * model.z) - 1).where(model.hit_count > 0).median() < 0.02


@pytest.mark.parametrize("degrees", [35, 55, 75])
def test_a_slope_of_any_steepness_bends(degrees):
    heading = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    sources, receivers = pairs(
        np.outer(np.arange(-1, 48, 12), heading), np.outer(np.arange(0, 48, 2), heading)
    )
    times = in_gradient(sources, receivers, rise=40)
    model = ttinv.invert(
        {}, ttinv.Survey(sources, receivers, times, "elevation", UNITS, 0 * times + 3e-4)
    ).model
    assert model.ray_kind == "bent" and model.chi2 < 1.5


def test_holes_and_rings_stay_straight():
    for geometry in ("crosshole", "ring"):
        assert (
            ttinv.invert(crosshole({"geometry": geometry, "sources": 24})).model.ray_kind
            == "straight"
        )


def test_straight_rays_are_blamed_in_place_of_the_errors_and_the_cure_works():
    config = {"data": {"picks": case("false_out_of_reach/picks.csv")}}
    warnings = ttinv.invert(config | {"rays": {"kind": "straight"}}).model.warnings
    assert re.match("Straight rays .* not the errors.* Use rays.kind: bent", warnings)
    assert not ttinv.invert(config | {"rays": {"kind": "bent"}}).model.warnings


def test_the_cure_for_a_wrong_unit_in_the_file_works():
    warnings = ttinv.invert(case("sgt_in_ms/study.yaml")).model.warnings
    assert "data.column_units: {time: ms}" in warnings and "units.time" not in warnings
    data = {"picks": case("sgt_in_ms/line.sgt"), "column_units": {"time": "ms"}}
    model = ttinv.invert({"data": data}).model
    assert not model.warnings and 0.38 < model.velocity.min() < 0.45


def test_a_vertical_is_not_dropped_in_silence(write):
    sources, receivers = pairs(hole(0, 0), hole(8, 6))
    config = in_space(write, sources, receivers, np.full(len(sources), 0.005))
    config["data"]["coordinates"] = "map"
    assert "its vertical varies" in ttinv.read_survey(config).warnings[-1]


def test_an_orbit_of_1_or_2():
    assert_allclose(
        ttinv.read_survey(case("orbit_flag/study.yaml")).distances,
        [6672, 33358, 10008, 30023],
        atol=1,
    )


@pytest.mark.parametrize(
    ("flag", "values"), [("valid", [1, 2]), ("major_arc", [0, 2]), ("orbit", [1, 3])]
)
def test_a_flag_takes_only_its_own_values(write, flag, values):
    text = table_text(
        [[0, 0, 0, 60, 4, value] for value in values], ["lat1", "lon1", "lat2", "lon2", "v", flag]
    )
    with pytest.raises(ttinv.InputError, match=f"line 3: {flag} is {values[1]}, but can only be"):
        ttinv.read_survey(from_file(write(text), {"coordinates": None}))
