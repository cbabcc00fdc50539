"""The report of a site of two crossing lines, against its result files, and the export for CAD."""

import json
import re

import ezdxf
import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, command, crosshole, table_text
from numpy.testing import assert_allclose
from test_report import LAPTOP, NASTY, opened

import ttinv
from ttinv.cli import main
from ttinv.config.figures import Figures
from ttinv.config.report import Report
from ttinv.io.crossings import crossings
from ttinv.io.horizons import main_horizons
from ttinv.io.netcdf import stored_config
from ttinv.io.study import open_run, with_appraisal
from ttinv.plots.site import plan_figure
from ttinv.report.contents import ListedRun
from ttinv.report.subjects import Subjects
from ttinv.sentences.client import client_warnings
from ttinv.sentences.depths import depth_table
from ttinv.sentences.findings import findings

pytestmark = pytest.mark.slow

ORIGIN = 500_000 + 4_000_000j
# The start and the heading of each line. They cross 18 m along the first and 30 m along the second.
TRACKS = {"east": (ORIGIN - 18, 1), "north": (ORIGIN - 30 * (0.6 + 0.8j), 0.6 + 0.8j)}
HEADING = {"title": "Rock <b>survey</b>", "client": NASTY, "date": "1 May", "notes": "One\nTwo"}


def write_line(folder, name, seed):
    """500 m/s over 2000 m/s at a depth of 4 m, under level ground at an elevation of 100 m."""
    shots, phones = (x.ravel() for x in np.meshgrid(np.arange(0, 45, 11), np.arange(1, 44, 3)))
    offsets = np.abs(shots - phones)
    times = np.minimum(offsets / 500, offsets / 2000 + 8 * np.sqrt(500.0**-2 - 2000.0**-2))
    times += (offsets > 0) * np.random.default_rng(seed).normal(0, 2e-4, times.size)
    rows = np.column_stack([shots, 100 + 0 * shots, phones, 100 + 0 * shots, times])
    header = ["sx_m", "source_elevation_m", "rx_m", "receiver_elevation_m", "t_s"]
    (folder / f"{name}.csv").write_text(table_text(rows, header))
    start, heading = TRACKS[name]
    track = [[(start + x * heading).real, (start + x * heading).imag, x] for x in (0, 20, 44)]
    (folder / f"{name}_topo.txt").write_text(table_text(track, [], " "))
    return folder / f"{name}.csv"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    files = [write_line(folder, name, seed) for seed, name in enumerate(TRACKS)]
    command("init", "farm", "--picks", *files, folder=folder)
    with (folder / "farm/study.yaml").open("a") as config:
        config.write(f"report: {json.dumps(HEADING)}\n")
    command("run", "study.yaml", folder=folder / "farm")
    return folder / "farm/results/farm"


def numbers(text):
    return [float(word) for word in re.findall(r"\d+\.?\d*", text.replace("90 %", ""))]


def rows_of(table):
    return [row.locator("td").all_inner_texts() for row in table.locator("tbody tr").all()]


def test_the_report_opens_with_its_keys_and_leaves_the_solver_to_the_appendix(site):
    with opened(site, LAPTOP) as page:
        header = page.inner_text("header")
        assert all(text in header for text in HEADING.values()) and "Author" not in header
        assert not page.evaluate("window.hacked")
        client, _, appendix = page.inner_text("body").partition("Appendix")
        assert "beta" in appendix and "Trace of R" in appendix
        assert "beta" not in client and "Trace of R" not in client
        order = ["Plan of the site", "Line east", "Depth to rock", "Fit to the picks", "Line north"]
        assert sorted([*order, "The method"], key=client.index) == [*order, "The method"]


def test_the_table_and_the_sentences_hold_the_depths_of_the_result_file(site):
    maps = ttinv.open_result(site / "east_layered/resolution.nc").isel(interface=0)
    depths = [maps[f"interface_depth{end}"].values for end in ("", "_low", "_high")]
    with opened(site, LAPTOP) as page:
        chapter = page.locator(".chapter").first
        rows = rows_of(chapter.locator("table"))
        words = chapter.inner_text()
    half_digit = 0.501 * 10.0 ** -len(rows[0][4].partition(".")[2])
    table = np.array([numbers(" ".join(row)) for row in rows])
    x = table[:, 0]
    assert x.tolist() == list(range(0, 41, 5))
    assert_allclose(table[:, 1:4], np.c_[499_982 + x, 4e6 + 0 * x, 100 + 0 * x], rtol=0, atol=0.06)
    assert_allclose(table[:, 4:].T, [np.interp(x, maps.x, each) for each in depths], 0, half_digit)
    assert np.abs(table[2:-2, 4] - 4).max() < 0.6
    said = numbers(re.search(r"The interface lies.*?at most ±\S+", words)[0])
    reach = (depths[2] - depths[1]) / 2
    expected = depths[0].min(), depths[0].max(), np.median(reach), reach.max()
    assert_allclose(said, expected, atol=half_digit)
    usual, most = numbers(re.search(r"to a depth of typically .*? at most \S+", words)[0])
    assert said[1] <= usual <= most
    model = ttinv.open_result(site / "east_layered/model.nc")
    count, rms = map(float, re.search(r"matches the (\d+) picks.*? of (\S+) ms", words).groups())
    assert count == model.sizes["pick"]
    assert rms == pytest.approx(1e3 * np.sqrt(np.mean(model.residual.values**2)), rel=0.005)


def test_the_lines_are_compared_where_they_cross(site):
    lines = {name: open_run(site / f"{name}_layered") for name in TRACKS}
    (crossing,) = crossings(lines, ttinv.Units("km", "s"))
    assert 1e3 * crossing.place == pytest.approx(ORIGIN, abs=1e-3)
    assert [each.x for each in crossing.profiles] == pytest.approx([0.018, 0.030])
    assert crossing.difference < 0.1 and crossing.overlap > 0.9  # the ground is the same

    names = "velocity", "velocity_low", "velocity_high"
    faster = lines["north"].assign({name: 3 * lines["north"][name] for name in names})
    (unlike,) = crossings(lines | {"north": faster}, ttinv.Units("m", "s"))
    assert unlike.difference == pytest.approx(1, abs=0.1) and unlike.overlap < 0.2
    assert not list(crossings({"a": lines["east"], "b": lines["east"]}, ttinv.Units("m", "s")))
    with opened(site, LAPTOP) as page:
        ((_, first, second, *_, difference, _),) = rows_of(page.locator("#site table"))
    assert (numbers(first), numbers(second)) == ([18], [30])
    assert difference == f"{100 * crossing.difference:.0f} %"


def test_on_paper_no_picture_repeats_and_no_table_splits(site):
    with opened(site, LAPTOP) as page:
        pages = len(re.findall(rb"/Type /Page\b", page.pdf()))
        page.emulate_media(media="print")
        shown = page.locator("img:visible").evaluate_all("all => all.map(each => each.src)")
        titles = page.locator("#appendix h4:visible").all_inner_texts()
        breaks = page.locator("table:visible").evaluate_all(
            "all => all.map(each => getComputedStyle(each.parentElement).breakInside)"
        )
        assert not page.locator("canvas:visible").count()
    assert len(shown) == len(set(shown)) > 8 and titles.count("Model") == len(TRACKS)
    assert breaks == ["avoid"] * 4 and pages <= 9 + 1 + len(TRACKS)  # with a cover, and the sheets


def test_a_new_heading_rewrites_only_the_report(site):
    flags = "-n", "--config", "report={client: Another}"
    listed = command("run", "study.yaml", *flags, folder=site.parents[1]).stdout
    assert re.findall(r"^(?:local)?rule (\w+):", listed, re.MULTILINE) == [
        "write_settings",
        "write_report",
        "all",
    ]


def test_a_table_says_where_a_contour_is_unresolved_or_not_reached(site):
    model = open_run(site / "east").isel(contour=[0])
    beyond = model.x > 22
    model["contour_depth"] = (0 * model.contour_depth + 500).where(~beyond)
    model["contour_depth_low"] = model.contour_depth - 100
    model["contour_depth_high"] = np.nan * model.contour_depth
    table = depth_table(model, main_horizons(model))
    assert table.rows[1][-2:] == ("500*", "400 or deeper") and table.notes
    assert table.rows[-1][-2:] == ("not reached", "below the model")
    words = "of the line, velocity", "may be far greater", "do not resolve this depth"
    assert all(each in findings(model)[0] for each in words)


def test_under_water_no_rock_lies_above_the_bed():
    kept = ttinv.Result.open(ROOT / "tests/released/1.2/seabed")
    model = with_appraisal(kept.model, ttinv.appraise(kept, {"contours": [3]}))
    bed = np.interp(model.x, model.seabed_x, model.seabed_z) - model.surface_z[0].item()
    assert (model.contour_depth_low >= bed - 1e-6).all()
    assert "below the water surface" in findings(model)[0]
    assert "Bed level (km)" in depth_table(model, main_horizons(model)).headings


def test_runs_that_keep_different_picks_of_a_line_share_one_chapter(site):
    subjects = Subjects(Report())
    for run in ("east", "east_layered", "north"):
        model = open_run(site / run)
        if run == "east_layered":
            config = stored_config(model).of_model()
            config["data"]["select"]["offset"] = {"min": 2}
            model = model.isel(pick=slice(1, None)).assign_attrs(config=json.dumps(config))
        subjects.add(ListedRun(run, {"label": run}, Figures(), ""), model)
    assert [each[:2] for each in subjects.lines] == [
        ("east", "east_layered"),
        ("north", "north"),
    ]


@pytest.mark.parametrize(
    ("warning", "expected"),
    [
        ("3 are outliers: ../job/a.sgt, lines 3, 4 and 1 more. Look at them.", "3 are outliers."),
        ("../job/a.sgt, line 3: a sensor is off the line.", "A sensor is off the line."),
        (
            "It is 1.5 m/ns off. That matters. Use rays.kind: bent.",
            "It is 1.5 m/ns off. That matters.",
        ),
        ("mesh.cell_size is large.", "The appendix has 1 technical warning on this model."),
        ("2.dat triggered early.", "The appendix has 1 technical warning on this model."),
    ],
)
def test_a_warning_for_the_client_names_no_file_and_no_key(warning, expected):
    attributes = {"files": '["../job/a.sgt"]', "warnings": warning}
    assert client_warnings(xr.Dataset(attrs=attributes)) == [expected]


def test_the_plan_has_room_for_its_labels_beside_large_northings():
    places = 500_000 + 9_990_000j + np.array([0, 300 + 300j])
    figure = plan_figure({"a": (np.array([0, 424.0]), places)}, [], ttinv.Units("m", "s"))
    assert figure.axes[0].get_tightbbox().x0 >= 0


def test_the_range_in_the_headline_of_a_map_includes_its_extreme_cells():
    model = ttinv.invert(crosshole(mesh={"x": {"step": 0.5}, "z": {"step": 0.5}})).model
    model.velocity.loc[{"x": 7.25, "z": 9.25}] = 5675
    low, high, *_, x, z = numbers(findings(model)[0])
    assert low == pytest.approx(model.velocity.where(model.hit_count > 0).min().item(), rel=0.003)
    assert (high, x, z) == pytest.approx((5675, 7.25, 9.25), rel=0.01)


@pytest.mark.parametrize("file", ["model.nc", "resolution.nc"])
def test_cad_gets_the_ground_and_the_interface_along_the_line_or_on_the_map(site, file, tmp_path):
    run, target = site / "north_layered", tmp_path / "rock.dxf"
    maps = ttinv.open_result(run / "resolution.nc")
    ttinv.export(run / file, target)
    drawing = ezdxf.readfile(target)
    assert drawing.units == ezdxf.units.M and not drawing.audit().has_errors
    flat = {each.dxf.layer: np.array(each.get_points("xy")) for each in drawing.modelspace()}
    assert_allclose(flat["GROUND"][:, 1], 100)
    for layer, end in {"INTERFACE_1": "", "INTERFACE_1_LOW": "_high"}.items():
        assert_allclose(flat[layer], np.c_[maps.x, 100 - maps[f"interface_depth{end}"][0]])
    assert f"CONTOUR_{maps.contour[0].item():g}" in flat
    assert np.median(flat["RESOLVED"][:, 1] - flat["INTERFACE_1"][:, 1]) < 0

    assert main(["show", str(run / file), "--export", str(target), "--map"]) == 0
    space = ezdxf.readfile(target).modelspace()
    points = np.array(list(space.query("POLYLINE[layer=='INTERFACE_1']").first.points()))
    start, heading = TRACKS["north"]
    assert_allclose(points[:, :2] @ [1, 1j], start + heading * maps.x.values, rtol=0, atol=1e-3)
    assert_allclose(points[:, 2], flat["INTERFACE_1"][:, 1])


def test_a_drawing_has_depths_as_negative_elevations_and_refuses_what_it_cannot_hold(tmp_path):
    kept, target = ROOT / "tests/released/1.1", tmp_path / "a.dxf"
    ttinv.export(kept / "layers/model.nc", target, "interface_depth")
    line = ezdxf.readfile(target).modelspace().query("*[layer=='INTERFACE_1']").first
    depth = ttinv.open_result(kept / "layers/model.nc").interface_depth[0]
    assert_allclose(np.array(line.get_points("xy"))[:, 1], -depth)
    for run, more, words in [
        ("layers", {"on_map": True}, "mesh.track"),
        ("layers", {"variable": "velocity"}, "can hold depths"),
        ("bent_sphere", {}, "no ground surface"),
    ]:
        with pytest.raises(ttinv.InputError, match=words):
            ttinv.export(kept / run / "model.nc", target, **more)


@pytest.mark.parametrize(
    "text",
    [
        "300 400 0\n300 444 44\n",
        "Distance;Northing;Easting\n44;444;300\n0;400;300\n",
        "easting (km),northing (km),x (m)\n0.3,0.4,0\n0.3,0.43,30\n",
        "easting,northing,x,\n300,400,0,\n300,444,44,\n",
        "Chainage (m),Height,N,E,Remark\n0,101,400,300,peg\n44,103,444,300,fence\n",
    ],
)
def test_a_track_is_read_by_its_header_or_in_order(text, write, tmp_path):
    config = {"data": {"picks": str(write_line(tmp_path, "east", 0))}}
    config["mesh"] = {"track": {"file": str(write(text, "track.txt"))}}
    x, easting, northing = ttinv.read_survey(config).track.T
    assert_allclose([easting, northing], [300 + 0 * x, 400 + x])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("300 400 101\n300 444 103\n", "must be easting, northing and x"),
        ("300 400\n300 444\n", "three columns"),
        ("300 400 101 0\n300 444 103 44\n", "a header that names"),
        ("300 400 1000\n300 444 1044\n", "Check its unit and origin"),
        ("300 400 0\n300 400 1\n300 444 44\n", "line 2: repeats"),
    ],
)
def test_a_table_that_is_no_track_is_refused_and_never_guessed(text, words, write, tmp_path):
    picks = write_line(tmp_path, "east", 0)
    track = write(text, "east_topo.txt")
    with pytest.raises(ttinv.InputError, match=words):
        ttinv.read_survey({"data": {"picks": str(picks)}, "mesh": {"track": {"file": str(track)}}})
    assert main(["init", str(tmp_path / "new"), "--picks", str(picks)]) == 0
    assert "track" not in (tmp_path / "new/study.yaml").read_text()


def test_lines_whose_files_share_a_name_are_named_after_their_folders(tmp_path):
    files = []
    for name in ("upper", "lower"):
        (tmp_path / name).mkdir()
        files.append(str(write_line(tmp_path / name, "east", 0)))
    assert main(["init", "--picks", *files, str(tmp_path / "new")]) == 0
    config = ttinv.load_config(tmp_path / "new/study.yaml", "lower_layered")
    assert config.model.layers == "auto" and config.data.picks[0].endswith("lower/east.csv")
    assert main(["init", str(tmp_path / "twice"), "--picks", files[0], files[0]]) == 1
