"""The top of the rock, boreholes and classes: in the report, on paper and in the site's export."""

import json
import re
import shutil
import subprocess

import ezdxf
import meshio
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, colour_at, command, crosshole, run_study
from numpy.testing import assert_allclose
from PIL import Image
from test_client_report import TRACKS, numbers, rows_of, write_line
from test_report import LAPTOP, PHONE, opened

import ttinv
from ttinv.config.figures import Figures
from ttinv.config.model import Borehole
from ttinv.config.report import Report, Rock
from ttinv.io.rock import Definition, definition_for, depths_to, with_rock
from ttinv.io.study import open_run
from ttinv.plots.depths import class_figure, section_sheet
from ttinv.plots.scene import Scene
from ttinv.report.contents import ListedRun
from ttinv.report.subjects import Subjects
from ttinv.report.summary import Row
from ttinv.sentences.depths import borehole_table

pytestmark = pytest.mark.slow

HOLES = [{"x": 30, "depth": 4.5, "error": 0.3}, {"x": 10, "depth": 4, "error": 0.2}]
REPORT = {
    "author": "A firm",
    "run": "layered",
    "rock": {"velocity": 1100},
    "classes": {"hard": 1700, "$oft": 900},
    "survey": {"Instrument": "24 channels"},
    "conclusions": "Rock is shallow.\nIt can be dug.",
}


def rerun(folder, **report):
    config = json.loads((folder / "study.yaml").read_text())
    (folder / "study.yaml").write_text(json.dumps(config | {"report": report}))
    return command("run", "study.yaml", folder=folder).stdout


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Two lines over 500 m/s on 2000 m/s at 4 m. Only the first has boreholes, to compare with."""
    folder, runs = tmp_path_factory.mktemp("signed"), {}
    for seed, name in enumerate(TRACKS):
        line = {"data": {"picks": str(write_line(folder, name, seed)), "coordinates": "elevation"}}
        line["mesh"] = {"track": {"file": str(folder / f"{name}_topo.txt")}}
        runs[name] = line | {"model": {"boreholes": HOLES if name == "east" else []}}
        runs[f"{name}_layered"] = line | {"model": {"layers": 2}}
    (folder / "study.yaml").write_text(json.dumps({"name": "site", "runs": runs}))
    rerun(folder, **REPORT)
    return folder / "results/site"


def point_at(page, x, z):
    place = page.evaluate(f"[state.boxes.model.x({x}), state.boxes.model.y({z})]")
    page.locator("#model").hover(position=dict(zip("xy", place, strict=True)))
    return page.inner_text("#readout")


def test_the_viewer_the_table_and_the_export_give_one_depth(site, tmp_path):
    (file,) = ttinv.export(site, tmp_path / "rock.csv", "rock_depth")
    exported = pd.read_csv(file).query("line == 'east'")
    with opened(site, LAPTOP) as page:
        rows = rows_of(page.locator(".depths table").first)
        meanings = page.locator(".depths > p:first-of-type").all_inner_texts()
        for row in rows[1:]:
            x, *_, depth, low, high = numbers(" ".join(row))
            digit = 10.0 ** -len(row[4].partition(".")[2])
            name, _, said = point_at(page, x, 98).splitlines()[1].partition(": ")
            assert name == "Top of rock (1100 m/s)"
            assert numbers(said) == pytest.approx([depth, low, high], abs=1.01 * digit)
            ends = (exported[f"rock_depth{end} (m)"] for end in ("", "_low", "_high"))
            stored = [np.interp(x, exported["x (m)"], each) for each in ends]
            assert stored == pytest.approx([depth, low, high], abs=0.501 * digit)
            assert low <= 4 <= high
    assert len(meanings) == 2 and all("1100 m/s, a velocity that the author" in m for m in meanings)
    assert_allclose(exported["rock_elevation (m)"], 100 - exported["rock_depth (m)"])


def test_an_interval_from_the_grids_is_that_of_the_appraisals_own_contour(site):
    model = open_run(site / "east")
    level = model.contour[0].item()
    stored, found = depths_to(model, level), depths_to(model.drop_dims("contour"), level)
    assert_allclose(stored[""], model.contour_depth[0])
    assert_allclose(found[""], stored[""], 1e-6)
    width = np.median(stored["_high"] - stored["_low"])
    assert all(np.median(np.abs(found[end] - stored[end])) < 0.15 * width for end in found)


def test_the_rock_and_the_scale_do_not_depend_on_the_units_or_the_direction(tmp_path):
    picks = pd.read_csv(write_line(tmp_path, "east", 0))
    mirrored = picks.assign(sx_m=44 - picks.sx_m, rx_m=44 - picks.rx_m)[::-1]
    mirrored.to_csv(tmp_path / "mirrored.csv", index=False)
    depths, scales = [], []
    for name, length, time, metres in (("east", "m", "s", 1), ("mirrored", "ft", "ms", 0.3048)):
        data = {"picks": str(tmp_path / f"{name}.csv"), "coordinates": "elevation"}
        model = ttinv.invert({"units": {"length": length, "time": time}, "data": data}).model
        velocity = 1100 / metres / (1 if time == "s" else 1000)
        model = with_rock(model, definition_for([model], Rock(velocity=velocity)))
        depths.append(metres * model.rock_depth.values)
        scales.append(section_sheet(Scene(model), []).scale)
    assert_allclose(depths[0], depths[1][::-1], rtol=1e-3)
    assert scales == [200, 200]


def test_lines_whose_interfaces_differ_get_one_velocity(site):
    east, north = (open_run(site / f"{name}_layered") for name in TRACKS)
    assert definition_for([east, north], None) == Definition()
    sides = [f"interface_velocity_{side}" for side in ("above", "below")]
    deeper = north.assign({name: 5 * north[name] for name in sides})
    for other in (deeper, open_run(site / "north")):
        assert definition_for([east, other], None).velocity > 500
    assert definition_for([east], Rock(interface=1)) == Definition(None, 1, True)


def test_a_slow_contour_or_the_sea_bed_is_not_called_rock(site):
    model = open_run(site / "east").isel(contour=[0])
    for level, expected in ((600, None), (1300, Definition(1300))):
        named = model.assign_coords(
            contour=("contour", [level], {"chosen_by": "appraisal.contours"})
        )
        assert definition_for([named], None) == expected
    assert definition_for([open_run(ROOT / "tests/released/1.2/seabed")], None) is None


def test_water_is_no_class_of_ground():
    sea = open_run(ROOT / "tests/released/1.2/seabed")
    panel = class_figure(Scene(sea), {"rippable": 1.8}).axes[0]
    x = sea.x.mean().item()
    bed = np.interp(x, sea.seabed_x, sea.seabed_z)
    assert colour_at(panel, x, 0.45 * bed) == (255, 255, 255) != colour_at(panel, x, bed + 0.7)


def test_a_borehole_whose_interface_the_model_lacks_is_listed(site):
    hole = Borehole(x=10, depth=4, error=0.2, interface=1)
    (row,) = borehole_table(open_run(site / "east"), [hole]).rows
    assert row[2:5] == ("Interface 1", "4 ± 0.2", "not in the model")


def test_lines_with_one_label_keep_their_own_names(site):
    subjects = Subjects(Report())
    for name in TRACKS:
        subjects.add(ListedRun(name, {"label": "smooth"}, Figures(), ""), open_run(site / name))
    assert [each.name for each in subjects.lines] == list(TRACKS)


def test_lines_whose_runs_start_alike_are_told_apart(site):
    subjects = Subjects(Report())
    for name in TRACKS:
        for run, folder in ((f"a_smooth_{name}", name), (f"a_layered_{name}", f"{name}_layered")):
            subjects.add(ListedRun(run, {"label": run}, Figures(), ""), open_run(site / folder))
    assert [each.name for each in subjects.lines] == ["a_layered_east", "a_layered_north"]


def test_a_line_is_not_named_after_a_run_that_is_not_presented(site):
    for first, second, name in (("smooth", "layered", "layered"), ("a_old", "a_new", "a")):
        subjects = Subjects(Report())
        for run, folder in ((first, "east"), (second, "east_layered")):
            subjects.add(ListedRun(run, {"label": run}, Figures(), ""), open_run(site / folder))
        assert [each[:2] for each in subjects.lines] == [(name, second)]


def test_boreholes_classes_and_the_authors_words_are_in_the_report(site):
    with opened(site, LAPTOP) as page:
        (holes,) = map(rows_of, page.locator(".boreholes table").all())
        depths = rows_of(page.locator(".depths table").first)
        classes = page.locator(".classes table").first
        assert classes.locator("th").all_inner_texts()[1:] == [
            "Base of $oft (m)",
            "Base of hard (m)",
        ]
        soft, hard = (numbers(cell)[0] for cell in rows_of(classes)[4][1:])
        assert page.inner_text("#conclusions p") == REPORT["conclusions"]
        assert (
            "24 channels" in page.inner_text("#survey") and not page.locator("#synthetic").count()
        )
    assert soft <= float(depths[4][4]) <= hard
    assert [row[:2] + row[3:6] + row[-1:] for row in holes] == [
        ["BH1", "10", "4 ± 0.2", *depths[2][4:], "no"],
        ["BH2", "30", "4.5 ± 0.3", *depths[6][4:], "no"],
    ]
    assert float(holes[1][6]) == pytest.approx(float(depths[6][4]) - 4.5, abs=0.051)


def test_a_printed_section_has_its_stated_scale_and_the_client_reads_no_key(site, tmp_path):
    if not shutil.which("pdftoppm"):
        pytest.skip("Poppler is not installed")
    with opened(site, LAPTOP) as page:
        page.pdf(path=(pdf := tmp_path / "report.pdf"), prefer_css_page_size=True)
    text = subprocess.run(
        ["pdftotext", pdf, "-"], capture_output=True, text=True, check=True
    ).stdout
    pages = [" ".join(each.split()) for each in text.split("\f")]
    client = " ".join(pages).partition("Appendix: details")[0]
    assert "Signature" in pages[0] and not re.search(r"[a-z]\.[a-z]{2}|_layered|/tmp", client)
    number, scale = next(
        (number, float(found[1]))
        for number, each in enumerate(pages, 1)
        if (found := re.search(r"The scale is 1:(\d+)", each))
    )
    flags = f"-f {number} -l {number} -r 254 -gray -png -singlefile".split()
    subprocess.run(["pdftoppm", *flags, pdf, tmp_path / "sheet"], check=True)
    dark = np.asarray(Image.open(tmp_path / "sheet.png").convert("L")) < 110
    assert dark.shape == pytest.approx((2100, 2970), abs=3)
    runs = [np.diff(np.flatnonzero(np.r_[True, ~row, True])).max() for row in dark]
    base = np.flatnonzero(np.greater(runs, 0.9 * max(runs)))[-1]  # of the panel's frame
    ticks = np.flatnonzero(dark[base + 5, :2500])  # at chainages from 0 to 40 m
    assert np.ptp(ticks) / 10 == pytest.approx(40_000 / scale, abs=0.5)


def test_the_appendix_names_files_without_their_folders():
    row = Row("a", {}, "", files=["../job/a.sgt"])
    assert row.without_folders(text := "In ../job/a.sgt, line 3.") == "In a.sgt, line 3."
    assert Row("a", {}, "", files=["../job/a.sgt", "../other/a.sgt"]).without_folders(text) == text


def test_a_section_is_tall_enough_on_a_phone(site):
    with opened(site, PHONE) as page:
        assert page.evaluate("state.boxes.model.height") >= 130


def test_one_file_holds_all_lines_in_their_places(site, tmp_path):
    for suffix in ("dxf", "vtk", "xyz", "csv"):
        command("show", site, "--export", f"site.{suffix}", folder=tmp_path)
    space = ezdxf.readfile(tmp_path / "site.dxf").modelspace()
    table, cloud = pd.read_csv(tmp_path / "site.csv"), np.loadtxt(tmp_path / "site.xyz")
    for name, (start, heading) in TRACKS.items():
        model = open_run(site / f"{name}_layered")
        line = space.query(f"POLYLINE[layer=='{name.upper()}_ROCK']").first
        points = np.array(list(line.points()))
        assert_allclose(points[:, :2] @ [1, 1j], start + heading * model.x.values, 0, 1e-3)
        assert_allclose(points[:, 2], 100 - depths_to(model, 1100)[""])
        assert_allclose(table[table.line == name]["velocity (m/s)"], model.velocity.values.ravel())
    assert_allclose(cloud[:, :4], table[["easting (m)", "northing (m)", "z (m)", "velocity (m/s)"]])
    mesh = meshio.read(tmp_path / "site.vtk")
    assert_allclose(mesh.points[mesh.cells[0].data].mean(axis=1), cloud[:, :3], 0, 1e-3)
    for target, variable in (("a.grd", None), ("a.vtk", "rock_depth"), ("a.csv", "slowness")):
        with pytest.raises(ttinv.InputError):
            ttinv.export(site, tmp_path / target, variable)


def test_a_setting_that_cannot_be_met_is_named(site, tmp_path):
    folder = shutil.copytree(site.parents[1], tmp_path / "copy")
    said = rerun(folder, run="east", rock={"interface": 1}, classes={"soil": 0.9})
    assert "the run east has no interface 1" in said and "report.classes.soil is 0.9" in said
    lines = json.loads((folder / "results/site/runs.json").read_text())["lines"]
    assert [each["run"] for each in lines] == ["east", "north_layered"]


@pytest.mark.parametrize(
    ("report", "words"),
    [
        ({"run": "layerd"}, "report.run: the study has no run 'layerd'"),
        ({"rock": {"velocity": 1, "interface": 1}}, "report.rock.*either"),
        ({"classes": {"a": 5, "b": 5}}, "report.classes.*same highest"),
    ],
)
def test_a_mistake_in_the_report_section_is_refused(report, words):
    with pytest.raises(ttinv.InputError, match=words):
        ttinv.load_config(crosshole(report=report))


def test_a_report_on_synthetic_data_says_so_on_its_first_page(tmp_path):
    quick = {"appraisal": {"resolution": "none"}, "figures": {"draw": "model"}}
    done = run_study(tmp_path, crosshole(report={"rock": {"velocity": 2100}}) | quick)
    assert "report.rock is not used" in done.stdout
    with opened(tmp_path / "results/study", LAPTOP) as page:
        page.emulate_media(media="print")
        assert "Synthetic data" in page.inner_text("header")


def test_the_readout_gives_no_interval_of_no_width_for_water_at_the_top(tmp_path):
    run = shutil.copytree(ROOT / "tests/released/1.2/seabed", tmp_path / "run")
    names = {"report": "report.html", "summary": "summary.csv", "manifest": "runs.json"}
    outputs = {key: tmp_path / name for key, name in names.items()}
    ttinv.steps.write_report({"results": list(run.glob("*.nc"))}, outputs, {"name": "sea"})
    with opened(tmp_path, LAPTOP) as page:
        (left, right), (bottom, top) = page.evaluate("state.frame.limits")
        water, rock = (
            point_at(page, (left + right) / 2, top + s * (bottom - top)) for s in (0.01, 0.6)
        )
    assert "given, and not solved for" in water.splitlines()[0] and "90 %" in rock.splitlines()[0]
