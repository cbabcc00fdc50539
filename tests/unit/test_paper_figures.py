"""Figures at the sizes of a journal, and what they show of velocity, paths and residuals."""

import re
from itertools import combinations

import numpy as np
import pytest
from helpers import ROOT, colour_at, crosshole, run_study
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.text import Text
from numpy.testing import assert_allclose
from PIL import Image
from test_figures import bar_of, texts

import ttinv
from ttinv.config.figures import Figures
from ttinv.config.model import Borehole
from ttinv.io.rock import Definition, with_rock
from ttinv.io.study import by_period, open_run
from ttinv.plots.depths import section_sheet
from ttinv.plots.lettering import shown_ticks
from ttinv.plots.page import row_lengths
from ttinv.plots.scene import GREY, Scene
from ttinv.plots.velocity import comparison_figure, periods_figure

KEPT = ROOT / "tests/released"
STYLES = {
    "column": {"width": 85},
    "bare column": {"width": 85, "titles": False, "relative": True, "font_size": 10, "dpi": 100},
    "page": {"width": 170, "font_size": 9, "dpi": 100},
    "screen": {"dpi": 60},
}


def visible_texts(figure):
    """Each text that is drawn, with its box in pixels."""
    drawn, draw = [], Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn.append((text.get_text(), Text.get_window_extent(text, renderer)))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        FigureCanvasAgg(figure).draw()
    return drawn


def faults_of(figure):
    drawn = visible_texts(figure)
    page = figure.bbox.padded(1)
    cut = [text for text, box in drawn if not all(page.contains(*at) for at in box.get_points())]
    pairs = combinations(drawn, 2)
    return cut + [(a, b) for (a, one), (b, other) in pairs if one.padded(-0.6).overlaps(other)]


def test_the_check_for_overlaps_finds_one():
    figure = ttinv.plot(KEPT / "1.2/body/model.nc", names=["paths"])["paths"]
    assert not faults_of(figure)
    figure.set_size_inches(1, 1)
    assert faults_of(figure)


@pytest.mark.slow
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "run",
    ["1.1/layers", "1.1/bent_sphere", "1.1/anisotropy", "1.2/epochs", "1.2/body", "1.2/records"],
)
def test_no_text_overlaps_or_leaves_the_figure(run, style):
    files = (KEPT / run / f"{name}.nc" for name in ("model", "resolution"))
    drawn = {k: v for file in files for k, v in ttinv.plot(file, figures=STYLES[style]).items()}
    assert {name: faults for name, each in drawn.items() if (faults := faults_of(each))} == {}


@pytest.mark.parametrize("style", STYLES)
def test_no_text_overlaps_in_the_further_appraisals(style, tmp_path):
    (result := ttinv.invert(crosshole())).save(tmp_path)
    files = {name: tmp_path / f"{name}.nc" for name in ("model", "rays")}
    ttinv.steps.diagnose(files, {"diagnosis": tmp_path / "diagnosis.nc"})
    asked = {"checkerboard": True, "points": [[5, 6]], "samples": 5, "interval": "linear"}
    drawn = ttinv.plot(ttinv.appraise(result, asked), figures=STYLES[style])
    drawn |= ttinv.plot(tmp_path / "diagnosis.nc", figures=STYLES[style])
    names = [f"a rather long name for the run number {number}" for number in range(5)]
    drawn["runs"] = comparison_figure([result.model] * 5, names, Figures(**STYLES[style]))
    assert {name: faults for name, each in drawn.items() if (faults := faults_of(each))} == {}


def test_a_figure_has_the_size_that_was_asked_for_and_a_pdf_has_no_image(tmp_path):
    style = {"width": 85, "font_size": 7, "dpi": 200, "titles": False, "format": "pdf"}
    figure = ttinv.plot(KEPT / "1.2/body/model.nc", tmp_path, None, style, ["model"])["model"]
    assert Image.open(tmp_path / "model.png").width == int(85 / 25.4 * 200)
    pdf = (tmp_path / "model.pdf").read_bytes()
    assert float(re.search(rb"MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(85 / 25.4 * 72)
    assert b"/Subtype /Image" not in pdf and b"/FontFile2" in pdf
    assert (
        figure.axes[0].xaxis.label.get_size() == figure.axes[0].get_xticklabels()[0].get_size() == 7
    )
    words = [text for text, _ in visible_texts(figure)]
    assert {"(a)", "(b)", "(c)"} <= set(words) and not any("interval" in each for each in words)


@pytest.mark.parametrize(
    ("style", "words"), [({"width": 60, "font_size": 12}, "85 mm"), ({"dpi": 1200}, "pixels")]
)
def test_sizes_that_leave_no_room_are_refused(style, words):
    with pytest.raises(ttinv.InputError, match=f"figures.*{words}"):
        ttinv.load_config(crosshole(figures=style))


def test_a_model_with_its_interval_fits_on_a_page():
    for width in (85, 170):
        style = {"width": width}
        figure = ttinv.plot(KEPT / "1.3/sphere/model.nc", figures=style, names=["model"])["model"]
        assert 25.4 * figure.get_figheight() < 250 + 40 * (width == 85)


@pytest.mark.parametrize("places", [[], [5, 12], [30, 38]])
def test_the_rock_and_every_borehole_have_their_labels(places):
    model = with_rock(open_run(KEPT / "1.3/ground"), Definition())
    sheet = section_sheet(Scene(model), [Borehole(x=x, depth=5, error=0.2) for x in places])
    labels = {"Top of rock", *(f"BH{number + 1}" for number in range(len(places)))}
    assert labels <= {text for text, _ in visible_texts(sheet.figure)} and not faults_of(
        sheet.figure
    )


def test_rows_of_panels_leave_no_quarter_empty():
    for count, most in np.ndindex(20, 6):
        rows = row_lengths(count + 1, most + 1)
        assert sum(rows) == count + 1 and rows[0] <= most + 1
        assert sum(rows) > 0.75 * len(rows) * rows[0]


def test_dv_over_v_is_measured_from_the_reference_on_a_centred_scale():
    model = ttinv.invert(crosshole(model={"reference": 2100})).model.drop_vars("true_velocity")
    panel = ttinv.plot(model, figures={"relative": True}, names=["model"])["model"].axes[0]
    low, high = bar_of(panel).get_ylim()
    assert low == -high == pytest.approx(-100 * (model.velocity.max().item() / 2100 - 1), rel=0.05)
    assert bar_of(panel).get_ylabel() == "dv/v (%)" and panel.get_title().split()[2:4] == [
        "2100",
        "m/s:",
    ]
    assert 0 in shown_ticks(bar_of(panel).yaxis)[0]
    (red, _, blue), fast = colour_at(panel, 5.6, 10.5), colour_at(panel, 4.4, 4.5)
    assert red > blue and fast[2] > fast[0]


def test_a_checkerboard_is_grey_where_no_rays_are():
    result = ttinv.invert(crosshole(mesh={"z": {"stop": 24}}))
    maps = ttinv.appraise(result, {"checkerboard": {"sizes": 4}, "interval": "linear"})
    for panel in ttinv.plot(maps, names=["checkerboard"])["checkerboard"].axes[:2]:
        assert colour_at(panel, 5.6, 21.5) == GREY != colour_at(panel, 5.6, 5.5)


def test_paths_join_the_sensors_and_have_the_colour_of_their_velocity():
    model = ttinv.invert(crosshole()).model
    panel = ttinv.plot(model, figures={"colormap": "gray"}, names=["paths"])["paths"].axes[0]
    paths = [each for each in panel.collections if isinstance(each, LineCollection)][-1]
    ends = np.c_[model.source_x, model.source_z, model.receiver_x, model.receiver_z]
    picks = [np.flatnonzero((ends == each.ravel()).all(axis=1))[0] for each in paths.get_segments()]
    assert sorted(picks) == list(range(144))
    velocity = np.hypot(*(ends[:, 2:] - ends[:, :2]).T) / model.observed_time.values
    assert np.corrcoef(paths.get_colors()[:, 0], velocity[picks])[0, 1] > 0.999


@pytest.mark.parametrize("rays", ["straight", "bent"])
def test_the_variance_reduction_is_measured_from_the_reference(rays):
    model = ttinv.invert(crosshole(model={"reference": 2050}, rays={"kind": rays})).model
    direct = np.hypot(model.source_x - model.receiver_x, model.source_z - model.receiver_z) / 2050
    assert_allclose(model.reference_time, direct, rtol=1e-4)
    expected = 1 - (model.residual**2).sum() / ((model.observed_time - direct) ** 2).sum()
    said = re.search(r"Variance reduction (\S+) %", texts(ttinv.plot(model, names=["fit"])["fit"]))
    assert float(said[1]) == pytest.approx(100 * expected.item(), abs=0.06)


def test_an_older_file_claims_no_variance_reduction():
    assert "Variance" not in texts(ttinv.plot(KEPT / "1.2/body/model.nc", names=["fit"])["fit"])


def test_a_shared_colour_bar_gets_no_letter():
    models = [ttinv.open_result(KEPT / "1.2/body/model.nc")] * 2
    figure = comparison_figure(models, ["one", "two"], Figures(titles=False))
    assert [text for text, _ in visible_texts(figure) if text[0] == "("] == ["(a) one", "(b) two"]


def test_periods_share_one_scale():
    model = ttinv.invert(crosshole()).model
    runs = [model.assign(velocity=k * model.velocity).assign_attrs(period=k) for k in (1, 2)]
    slow, fast, bar = periods_figure(Scene(by_period(runs), Figures(colormap="gray"))).axes
    assert bar.get_xlim() == pytest.approx((2000, 4600), rel=0.04)
    assert colour_at(slow, 4.4, 4.5)[0] < 50 < 170 < colour_at(fast, 4.4, 9.5)[0]


@pytest.mark.slow
def test_a_sweep_is_drawn_side_by_side_until_the_sweep_is_gone(tmp_path):
    config = crosshole(figures={"draw": "model", "format": "svg"}, appraisal={"resolution": "none"})
    run_study(tmp_path, config | {"sweep": {"solver.beta": [10, 1000, 100_000]}})
    figure = tmp_path / "results/study/runs.svg"
    words = re.findall(r">([^<>]+)</text>", figure.read_text())
    assert {"beta 10", "beta 1000", "beta 100000"} <= set(words)
    assert words.count("Velocity (m/s)") == 1
    run_study(tmp_path, config)
    assert not figure.exists()
