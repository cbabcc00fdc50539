"""Figures for a paper, the sentences that sum a result up, and the schema for editors."""

import json

import jsonschema
import numpy as np
import pytest
from helpers import ROOT, colour_at, crosshole
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.contour import ContourSet
from matplotlib.text import Text

import ttinv
from ttinv.base.units import time_text
from ttinv.cli import main
from ttinv.config.json_schema import json_schema
from ttinv.config.yaml_text import read_yaml
from ttinv.io.mask import resolved
from ttinv.io.netcdf import write_dataset
from ttinv.io.study import with_appraisal
from ttinv.plots.scene import GREY


@pytest.fixture(scope="module")
def line():
    made = {"geometry": "surface", "box": [[0, 0], [60, 30]], "sources": 7, "receivers": 25}
    made |= {"velocity": 400, "shapes": [], "layers": [{"top": 4, "velocity": 2500}]}
    config = crosshole(made | {"noise": {"absolute": 4e-4}})
    result = ttinv.invert(config | {"mesh": {"z": {"stop": 60}}})
    return result, ttinv.appraise(result, {"interval": "linear"})


def texts(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def bar_of(axes):
    return axes.child_axes[0]


def test_a_line_is_cropped_contoured_and_grey_where_the_picks_do_not_decide(line):
    result, maps = line
    panel = ttinv.plot(result, resolution=maps, names=["model"])["model"].axes[0]
    deepest = maps.depth_of_investigation.max().item()
    reach = maps.z.where(maps.hit_count > 0).max().item()
    assert deepest < panel.get_ylim()[0] < 1.3 * reach < 45
    assert panel.findobj(ContourSet) and bar_of(panel).get_yscale() == "log"
    assert colour_at(panel, 1, 0.95 * panel.get_ylim()[0]) == GREY != colour_at(panel, 31, 1.5)


def test_a_refractor_is_shown_and_a_gap_above_a_deep_bundle_is_not(line):
    model = with_appraisal(line[0].model, line[1]).drop_vars("resolved")
    hits = 0 * model.hit_count + 20 * ((model.z < 8) | ((model.z > 25) & (model.z < 30)))
    shallow = 0 * model.depth_of_investigation + 3
    seen = resolved(model.assign(hit_count=hits, depth_of_investigation=shallow))
    assert seen[model.z < 8].all() and not seen[model.z > 12].any()


def test_a_line_has_readable_times_and_no_angles(line):
    drawn = ttinv.plot(line[0], names=["fit", "picks"]) | ttinv.plot(line[1])
    words = " ".join(map(texts, drawn.values()))
    assert "(ms)" in words and "(s)" not in words and "Ang" not in words
    assert "Angle" in texts(ttinv.plot(ttinv.invert(crosshole()), names=["fit"])["fit"])


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [(4.76e-4, "s", "0.476 ms"), (1.35, "s", "1.35 s"), (8e-10, "s", "0.8 ns"), (0, "ms", "0 ms")],
)
def test_times_are_readable(value, unit, text):
    assert time_text(value, unit) == text


def test_a_nearly_constant_model_is_not_stretched():
    model = ttinv.invert(crosshole({"shapes": []})).model
    low, high = bar_of(ttinv.plot(model, names=["model"])["model"].axes[0]).get_ylim()
    assert high - low > 3 * np.ptp(model.velocity.values)


def test_a_colour_bar_has_an_arrow_at_each_end_that_clips():
    result = ttinv.invert(crosshole())
    arrows = []
    for ends in ((1500, 3000), (1500, 2100), (2050, 3000), (2050, 2100)):
        style = {"range": dict(zip(("min", "max"), ends, strict=True))}
        bar = bar_of(ttinv.plot(result, figures=style, names=["model"])["model"].axes[0])
        arrows.append(
            sorted(np.sign(each.get_path().vertices[:, 1].mean()) for each in bar.patches)
        )
    assert arrows == [[], [1], [-1], [-1, 1]]


@pytest.mark.parametrize("ends", [{"min": 1.5, "max": 2.5}, {"max": 3}, {"min": 1.5e6}])
def test_a_range_in_the_wrong_unit_is_named_and_ignored(ends, write, capsys):
    config = crosshole(figures={"range": ends})
    with pytest.warns(UserWarning, match="figures.range is .* about 2000 m/s"):
        drawn = ttinv.plot(ttinv.invert(config), figures=config["figures"], names=["model"])
    assert bar_of(drawn["model"].axes[0]).get_ylim() == pytest.approx((2000, 2300), rel=0.1)
    assert main(["check", str(write(json.dumps(config), "study.yaml"))]) == 0
    assert "Warning: figures.range" in capsys.readouterr().out


def test_the_style_can_be_set(line, tmp_path):
    style = {"colormap": "gray", "range": {"min": 1000, "max": 2000}, "exaggeration": 3}
    style["format"] = ["pdf", "svg"]
    panel = ttinv.plot(line[0], tmp_path, figures=style, names=["model"])["model"].axes[0]
    assert bar_of(panel).get_ylim() == (1000, 2000) and panel.get_aspect() == 3
    assert colour_at(panel, 31.2, 1.2) == (0, 0, 0) and "VE 3" in panel.get_ylabel()
    assert (tmp_path / "model.pdf").read_bytes().startswith(b"%PDF")
    assert ">Velocity (m/s)<" in (tmp_path / "model.svg").read_text()


@pytest.mark.parametrize(
    ("coordinates", "on_page"), [("map", 60), ("depth", 150), ("elevation", 150)]
)
def test_bars_point_along_the_fast_direction(coordinates, on_page):
    made = {"geometry": "ring", "sources": 20, "shapes": []}
    made["anisotropy"] = {"size": 0.08, "fast_direction": 30}
    config = crosshole(made, data={"coordinates": coordinates})
    result = ttinv.invert(config | {"model": {"anisotropy": {"uniform": True}}, "mesh": {}})
    panel = ttinv.plot(result, names=["model"])["model"].axes[0]
    FigureCanvasAgg(panel.figure).draw()
    bar = [each for each in panel.collections if isinstance(each, LineCollection)][-1]
    across, up = np.diff(panel.transData.transform(bar.get_segments()[0]), axis=0)[0]
    assert np.degrees(np.arctan2(up, across)) % 180 == pytest.approx(on_page, abs=2)
    assert "mostly fast at 30°" in repr(result)


def test_a_change_is_centred_on_zero_and_pale_within_its_error():
    plume = [{"centre": [6, 8], "radius": 2, "velocity": 1800}]
    result = ttinv.invert(crosshole({"epochs": {"a": [], "$b": plume}}))
    maps = ttinv.appraise(result, {"checkerboard": {"sizes": 4}})
    unsure = maps.assign(velocity_change_high=maps.velocity_change_high + 1000)
    sure, pale = (
        ttinv.plot(result, resolution=each, names=["model"])["model"].axes[3]
        for each in (maps, unsure)
    )
    low, high = bar_of(sure).get_ylim()
    assert low == -high and colour_at(sure, 5.6, 8.5)[2] < 130 < 190 < colour_at(pale, 5.6, 8.5)[2]
    assert "Change (%)" in texts(ttinv.plot(maps)["checkerboard"])


def test_a_result_shows_itself_and_show_leads_with_the_findings(line, tmp_path, capsys):
    result, maps = line
    page = result._repr_html_()
    assert "needs the appraisal" in page and '<img alt="The velocity model" src="data:' in page
    result.save(tmp_path)
    write_dataset(maps, tmp_path / "resolution.nc")
    assert main(["show", str(tmp_path / "model.nc")]) == 0
    lead = capsys.readouterr().out.partition("\n\n")[0]
    assert len(lead.splitlines()) < 9 and "resolve the ground to" in lead and "typically ±" in lead


@pytest.mark.parametrize(
    "study",
    [
        *(read_yaml(path) for path in sorted((ROOT / "config").rglob("*.yaml"))),
        {"model": {"anisotropy": True, "delays": "source", "layers": None}, "runs": {"a": None}},
        {"custom": {"delay": [1, {"any": "thing"}]}},
        {"name": 2024, "appraisal": {"checkerboard": {"sizes": 4}}, "figures": {"format": "pdf"}},
    ],
)
def test_the_schema_accepts_what_ttinv_does(study):
    jsonschema.validate(study, json.loads(json_schema()))


@pytest.mark.parametrize(
    "study",
    [
        {"solver": {"bta": 1}},
        {"mesh": {"cell_size": -1}},
        {"runs": {"a": {"rays": {"kind": "curved"}}}},
        {"sweep": {"solver.beta": 1}},
    ],
)
def test_the_schema_marks_mistakes(study):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(study, json.loads(json_schema()))
