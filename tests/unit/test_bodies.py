"""Bodies with air all round them: their outlines, their rays and their results."""

import numpy as np
import pytest
import shapely
from helpers import assert_conforms, case, command, table_text
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import shortest_path

import ttinv
from ttinv.geometry.outlines import Outline
from ttinv.rays.tracers import bent_tracer
from ttinv.survey.placing.bodies import outline_through, surrounds_body

METRES = {"units": {"length": "m", "time": "s"}}
L_SHAPE = np.array([[0, 0], [1, 0], [1, 0.4], [0.4, 0.4], [0.4, 1], [0, 1], [0, 0]], float)


def circle(radius, count, lobes=0.0):
    angles = np.linspace(0, 2 * np.pi, count + 1) % (2 * np.pi)
    radii = radius * (1 + lobes * np.cos(5 * angles))
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def trunk(outline):
    data = {"picks": case("body_outline/picks.csv"), "coordinates": "map"}
    return METRES | {"data": data, "mesh": {"outline": outline}}


def lengths_of_rays(outline, sensors, cells):
    first, second = np.triu_indices(len(sensors), 1)
    low, high = outline.points.min(axis=0), outline.points.max(axis=0)
    mesh = ttinv.Mesh(*np.linspace(low, high, cells + 1).T, "map")
    rays = bent_tracer(mesh, sensors[first], sensors[second], outline, 2)(np.ones(mesh.size))
    return rays.matrix.sum(axis=1), (first, second)


@pytest.mark.parametrize("cells", [10, 41])
@pytest.mark.parametrize("ring", [circle(0.5, 60, 0.3), L_SHAPE], ids=["fluted", "L"])
def test_rays_round_a_concave_edge_are_the_shortest_lines_of_sight(ring, cells):
    outline, corners = Outline(ring), ring[:-1]
    links = np.stack(np.broadcast_arrays(corners[:, None], corners), axis=2)
    visible = outline.polygon.buffer(1e-9).covers(shapely.linestrings(links))
    exact = shortest_path(visible * np.linalg.norm(links[:, :, 0] - links[:, :, 1], axis=-1))
    found, pairs = lengths_of_rays(outline, corners, cells)
    assert (found > exact[pairs] - 1e-7).all()
    assert_allclose(found, exact[pairs], rtol=5e-3)
    assert np.mean(found / exact[pairs]) < 1.0005
    assert (found > 1.1 * np.hypot(*(corners[pairs[0]] - corners[pairs[1]]).T)).any()


def test_rays_round_the_bore_of_a_pipe_follow_tangents_and_an_arc():
    outer, inner = 1.0, 0.6
    sensors = circle(outer, 16)[:-1]
    outline = Outline(np.vstack([circle(outer, 160), circle(inner, 200)]))
    found, (first, second) = lengths_of_rays(outline, sensors, 40)
    angle = np.pi - np.abs(np.pi - (second - first) * np.pi / 8)
    arc = angle - 2 * np.arccos(inner / outer)
    detour = 2 * np.sqrt(outer**2 - inner**2) + inner * arc
    assert_allclose(found, np.where(arc > 0, detour, 2 * outer * np.sin(angle / 2)), rtol=2e-3)


def test_a_fluted_trunk_is_uniform_inside_and_missing_outside(tmp_path):
    result = ttinv.invert(trunk({"file": case("body_outline/outline.txt")}))
    model = result.model
    assert (model.survey_kind, model.ray_kind) == ("body", "bent")
    edge = shapely.Polygon(np.loadtxt(case("body_outline/outline.txt"), skiprows=1))
    outside = edge.distance(shapely.points(*np.meshgrid(model.x, model.y)))
    assert np.isnan(model.velocity.values[outside > 0.75 * np.diff(model.x)[0]]).all()
    assert_allclose(model.velocity.values[outside == 0], 1500, rtol=0.02)

    result.save(tmp_path)
    assert_conforms(tmp_path / "model.nc", tmp_path / "report.txt")
    maps = ttinv.appraise(ttinv.Result.open(tmp_path))
    held = (maps.velocity_low < 1500) & (maps.velocity_high > 1500)
    assert held.values[outside == 0].mean() > 0.8
    axes = ttinv.plot(result, resolution=maps, names=["model"])["model"].axes[0]
    assert_allclose(axes.patches[0].get_path().vertices[:, 0], model.outline_x)
    for name in ("out.csv", "out.vtk", "out.xyz", "out.grd"):
        ttinv.export(result, tmp_path / name)
    assert len(np.loadtxt(tmp_path / "out.xyz")) == model.velocity.count()


def test_sensors_are_joined_in_their_order_round_the_body():
    edge = shapely.LinearRing(L_SHAPE)
    sensors = shapely.get_coordinates(edge.interpolate(np.arange(0, 4, 0.2)))
    outline = outline_through(np.random.default_rng(0).permutation(sensors))
    assert outline.polygon.symmetric_difference(shapely.Polygon(L_SHAPE)).area < 1e-12


def all_pairs(sensors):
    first, second = (sensors[each] for each in np.triu_indices(len(sensors), 1))
    times = np.hypot(*(first - second).T) / 1500
    return ttinv.Survey(first, second, times, "map", ttinv.Units("m", "s"))


def test_only_a_small_even_ring_is_taken_for_a_body():
    ring = circle(0.4, 12, 0.15)[:-1]
    assert surrounds_body(all_pairs(ring))
    holes = np.column_stack([np.repeat([0.0, 2.0], 10), np.tile(np.arange(10.0), 2)])
    scattered = np.random.default_rng(0).random((20, 2))
    for sensors in (1e4 * ring, ring[:8], holes, scattered):
        assert not surrounds_body(all_pairs(sensors))
    with pytest.raises(ttinv.InputError, match="do not go round one body"):
        ttinv.invert({"mesh": {"outline": "sensors"}}, all_pairs(scattered))


def test_init_guesses_the_outline(tmp_path):
    command("init", ".", "--picks", case("body_outline/picks.csv"), folder=tmp_path)
    assert "outline: sensors  # GUESS" in (tmp_path / "study.yaml").read_text()
    assert ttinv.load_config(tmp_path / "study.yaml").mesh.outline == "sensors"


SQUARE = "-1 -1\n1 -1\n1 1\n-1 1\n"
HOLE = "-0.1 -0.1\n0.1 -0.1\n0 0.1\n"
NUMBERED = [[1, -1, -1], [1, 1, -1], [1, 1, 1], [1, -1, 1]]
NUMBERED += [[2, -0.1, -0.1], [2, 0.1, -0.1], [2, 0, 0.1]]


@pytest.mark.parametrize(
    "text",
    [
        f"{SQUARE}\n{HOLE}",
        f"x y\n{HOLE}# the outer edge\n{SQUARE}",
        f"{SQUARE}-1 -1\n{HOLE}",
        table_text(np.multiply(NUMBERED, [1, 100, 100]), ["ring", "x (cm)", "y (cm)"]),
    ],
)
def test_a_hole_can_be_marked_in_several_ways(write, text):
    survey = ttinv.read_survey(trunk({"file": str(write(text, "edge.txt"))}))
    assert survey.outline.polygon.area == pytest.approx(4 - 0.02)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-1 -1\n1 1\n1 -1\n-1 1\n", r"edge.txt crosses itself at \(0, 0\)"),
        ("-1 -1\n0.4 -1\n0.4 1\n-1 1\n", r"sensor at \(0.54, 0\) lies 0.14 m outside .*edge.txt"),
        (f"{SQUARE}\n5 5\n5.5 5\n5 5.5\n", "a ring outside the body"),
        (f"{SQUARE}\n0 0\n0.1 0\n", r"starts at \(0, 0\) has fewer than 3 points"),
    ],
)
def test_a_bad_outline_is_refused(write, text, message):
    with pytest.raises(ttinv.InputError, match=message):
        ttinv.invert(trunk({"file": str(write(text, "edge.txt"))}))


def test_a_sensor_just_outside_is_taken_in(write):
    config = trunk({"file": str(write("-1 -1\n0.53 -1\n0.53 1\n-1 1\n", "edge.txt"))})
    assert ttinv.invert(config).model.outline_x.max() == 0.54


def test_straight_rays_through_the_air_are_refused():
    config = trunk({"file": case("body_outline/outline.txt")}) | {"rays": {"kind": "straight"}}
    with pytest.raises(ttinv.InputError, match="run through the air"):
        ttinv.invert(config)
