"""Files as other programs write them, each with the values that it must give."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import case, field, table_text
from numpy.testing import assert_allclose, assert_array_equal

import ttinv
from ttinv.cli import main
from ttinv.pipeline.setup import set_up
from ttinv.survey.tables.points import read_points

SI = {"length": "m", "time": "s"}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(path, units=None, **data):
    return ttinv.read_survey({"units": units, "data": {"picks": str(path), **data}})


def initialised(path):
    assert main(["init", "new", "--picks", str(path)]) == 0
    return ttinv.read_survey("new/study.yaml")


def text_of(name):
    return Path(case(name)).read_text()


def reasons(survey):
    return survey.set_aside.reason.value_counts().to_dict()


@pytest.mark.parametrize("reader", [read, initialised])
@pytest.mark.parametrize(
    ("name", "count", "coordinates", "first_time"),
    [
        ("sgt_header_comment/line.sgt", 33, "elevation", 0.00333),
        ("pyrefra_later_picks/picks.dat", 120, "elevation", 0.004),
        ("pyrefra_zero_width/picks.dat", 120, "elevation", 0.004),
        ("formats/no_header.rp", 120, "elevation", 4),
        ("formats/tx_blank.in", 120, "elevation", 0.4),
        ("formats/tx_twoends.in", 120, "elevation", 0.4),
        ("formats/fmst_labels/otimes.dat", 66, "geographic", 155.769),
        ("formats/barmin_trailing.txt", 276, "geographic", 3488.2 / 3.983),
        ("formats/barmin_six.txt", 66, "geographic", 467.3 / 2.919),
    ],
)
def test_a_programs_file_is_read(reader, name, count, coordinates, first_time):
    survey = reader(case(name))
    assert (survey.size, survey.coordinates) == (count, coordinates)
    assert survey.times[0] == pytest.approx(first_time, rel=1e-3)


def test_a_comment_may_follow_the_names_of_the_picks(write):
    text = text_of("sgt_header_comment/line.sgt").replace("#s g t err", "#s g t # err is unused")
    assert read(write(text)).errors is None


def test_the_earliest_pick_of_a_trace_is_used_wherever_it_is_listed():
    shutil.copytree(case("pyrefra_later_picks"), "line")
    path = Path("line/picks.dat")
    path.write_text("\n".join(path.read_text().splitlines()[::-1]))
    survey = read(path)
    assert reasons(survey) == {"later pick of its trace": 54}
    assert_allclose(
        survey.times, np.minimum(survey.distances / 500, 0.012 + survey.distances / 2e3)
    )


def test_the_user_chooses_a_component():
    path = case("pyrefra_components/picks.dat")
    with pytest.raises(ttinv.InputError, match=r"data: \{component: Z\}"):
        read(path)
    assert read(path, component="t").times[0] == 0.0072
    with pytest.raises(ttinv.InputError, match="no component N"):
        read(path, component="N")
    survey = initialised(path)
    assert survey.times[0] == 0.004 and reasons(survey) == {"other component": 120}
    assert "component: Z  # GUESS" in Path("new/study.yaml").read_text()


def test_an_unmarked_receiver_is_vertical():
    shutil.copytree(case("pyrefra_components"), "line")
    path = Path("line/receivers.geo")
    path.write_text(path.read_text().replace("Z", "", 5).replace("Z", "z", 5))
    assert read("line/picks.dat", component="Z").size == 120


def test_a_table_can_mark_components(write):
    path = write("sx,rx,t,Component\n0,2,0.004,z\n0,2,0.007,T\n0,4,0.008,Z\n")
    assert_array_equal(read(path, SI, coordinates="depth", component="Z").times, [0.004, 0.008])
    with pytest.raises(ttinv.InputError, match="marks no components"):
        read(case("formats/no_header.rp"), component="Z")


def test_a_pick_with_equal_bounds_gets_the_typical_error():
    survey = read(case("pyrefra_zero_width/picks.dat"))
    assert_allclose(survey.errors, 0.0005)
    assert any("line 27" in note and "bounds are equal" in note for note in survey.notes)


@pytest.mark.parametrize("phases", [None, [1]])
def test_reflections_of_tomo2d_are_refused(phases):
    path = case("formats/tomo2d_reflections.dat")
    with pytest.raises(ttinv.InputError, match="reflection"):
        read(path, phases=phases)
    assert main(["init", "new", "--picks", path]) == 1


def test_reflections_of_tomo2d_cannot_be_mixed_with_refractions(write):
    path = write("1\ns 1 0 2\nr 0.5 0 0 0.3 0.01\nr 0.5 0 1 0.9 0.02\n")
    with pytest.raises(ttinv.InputError, match="reflection"):
        read(path, phases=[0, 1])


def test_the_vertical_of_reflexw_is_depth():
    path = case("formats/reflexw_line.tom")
    assert read(path, {"length": "m", "time": "ms"}).coordinates == "depth"
    survey = initialised(shutil.copy(path, "renamed.txt"))
    assert (survey.coordinates, survey.units.time) == ("depth", "ms")
    assert survey.sources[0].tolist() == [-2, 2.08]


def test_picks_after_the_end_of_a_rayinvr_file_are_counted(write):
    more = "     5.000     1.000\n     7.000     0.400     0.050         2\nThe end\n"
    survey = read(write(text_of("formats/tx_blank.in") + more))
    assert survey.size == 120 and reasons(survey) == {"after the -1 that ends the file": 1}
    assert any("lines 130, 131, 132" in note for note in survey.notes)


def test_any_field_of_rayinvr_may_be_blank_and_a_label_may_follow(write):
    text = text_of("formats/tx_twoends.in").replace("     0.000", " " * 10)
    survey = read(write(text.replace("         1\n", "         1  Pg\n")))
    assert survey.size == 120 and survey.receivers[0, 0] == 0


@pytest.mark.parametrize("order", ["tosg", "tasg", "sgot", "ostg", "sogt", "otsg", "gsto", "stg"])
def test_an_offset_column_is_neither_a_position_nor_the_time(write, order):
    time, offset, shot, geophone = np.loadtxt(case("offset_column/picks.txt")).T
    columns = {"t": time, "o": offset, "a": np.abs(offset), "s": shot, "g": geophone}
    survey = initialised(write(table_text(np.column_stack([columns[n] for n in order]), [], " ")))
    assert survey.units == ttinv.Units("m", "s")
    assert_allclose(survey.times, time)
    assert_allclose(survey.distances, np.abs(offset))
    ends = [survey.sources[:, 0], survey.receivers[:, 0]]
    assert_allclose(ends[::-1] if order == "gsto" else ends, [shot, geophone])


def test_a_damaged_first_row_is_not_taken_for_a_header(write):
    path = write("#DIV/0!,2,0.004\n0,4,0.008\n0,6,0.012\n")
    with pytest.raises(ttinv.InputError, match="line 1: '#DIV/0!'"):
        read(path, SI, coordinates="depth", columns={"source_x": 1, "receiver_x": 2, "time": 3})


def test_a_point_of_the_ground_that_lacks_its_x_is_not_passed_over(write):
    with pytest.raises(ttinv.InputError, match="line 2: a value is missing"):
        read_points(write("x,z\n,1.5\n5,2\n9,3\n"), "ground", ttinv.Units("m", "s"), 2)


def trigger_warnings(config, survey=None):
    setup = set_up(ttinv.load_config(config), survey or ttinv.read_survey(config))
    return [text for text in setup.survey.warnings if "model.delays: [offset]" in text]


def test_a_pretrigger_is_reported_with_its_size_and_its_cure(capsys):
    config = {"data": {"picks": case("pretrigger/line.sgt")}}
    (warning,) = trigger_warnings(config)
    assert "about 10 ms" in warning
    assert not trigger_warnings(config | {"model": {"delays": ["offset"]}})
    initialised(case("pretrigger/line.sgt"))
    assert "model.delays: [offset]" in capsys.readouterr().out


def refraction_line(write, spacing, delay, time_of):
    geophones = spacing * np.arange(24.0)
    shot, geophone = (x.ravel() for x in np.meshgrid(geophones[::4] + spacing / 2, geophones))
    noise = np.random.default_rng(0).normal(0, 2e-4, shot.size)
    rows = np.column_stack([shot, geophone, time_of(np.abs(shot - geophone)) + delay + noise])
    path = write(table_text(rows, ["sx", "rx", "t"]))
    return {"units": SI, "data": {"picks": str(path), "coordinates": "depth"}}


@pytest.mark.parametrize("delay", [0, 0.005, 0.02, -0.004])
@pytest.mark.parametrize(
    "time_of",
    [lambda x: np.minimum(x / 700, 0.011 + x / 2500), lambda x: np.arcsinh(x / 20) / 25],
    ids=["layers", "gradient"],
)
def test_a_time_offset_is_found_without_picks_at_the_shots(write, time_of, delay):
    found = trigger_warnings(refraction_line(write, 2, delay, time_of))
    sizes = [float(text.split("about ")[1].split(" ms")[0]) for text in found]
    assert sizes == pytest.approx([1000 * delay] * bool(delay), abs=0.6)


def test_a_top_layer_too_thin_for_direct_waves_is_no_time_offset(write):
    config = refraction_line(write, 6, 0, lambda x: np.minimum(x / 400, 0.005 + x / 2000))
    assert not trigger_warnings(config)


@pytest.mark.parametrize(
    "name",
    [
        *(f"dry-creek/TL{number}.txt" for number in (1, 2, 3)),
        *(f"refraction/{name}.sgt" for name in ("example", "example_topo", "picking_NS_20240607")),
        "koenigsee/koenigsee.sgt",
        "refrapy/field_example_01.sgt",
    ],
)
def test_the_slow_top_of_a_field_line_is_no_time_offset(name):
    assert not trigger_warnings({"data": {"picks": field(name)}})


@pytest.mark.parametrize(("unit", "metres"), [("km", 1000), ("mm", 0.001), ("ft", 0.3048)])
def test_a_line_in_three_dimensions_is_the_same_in_any_unit(write, unit, metres):
    along = np.arange(24) * 2.1
    points = np.column_stack([0.8 * along, 0.6 * along + np.sin(along / 9), np.cos(along / 7)])
    shot, geophone = np.array([(s, g) for s in range(0, 24, 5) for g in range(24) if s != g]).T
    times = np.linalg.norm(points[shot] - points[geophone], axis=1) ** 0.8 / 500
    header = [f"{name} (m)" for name in ("sx", "sy", "sz", "rx", "ry", "rz")] + ["t (s)"]
    path = write(table_text(np.column_stack([points[shot], points[geophone], times]), header))
    first, other = (read(path, {"length": each}, coordinates="elevation") for each in ("m", unit))
    assert_allclose(other.receivers * metres, first.receivers, rtol=0, atol=1e-12 * along[-1])
    assert_allclose(other.times, first.times, rtol=2e-11)
