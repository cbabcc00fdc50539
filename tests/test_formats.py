"""The formats that programs write, and the field files."""

import numpy as np
import pytest
from helpers import crosshole, field
from numpy.testing import assert_allclose, assert_array_equal

import ttinv

SGT = (
    "3# sensors\r\n#x y\r\n0.0 10.0\r\n2.0 10.1\r\n\r\n4.0 10.3\r\n2 # picks\r\n#s g t\r\n1 2 "
    "0.0041\r\n1 3.000 0.0079\r\n"
)
VS = "1996 0 3.0\n0 2 4.0\n-4.0 2 0.0\n0.0 11.2 1\n4.0 20.7 1\n8.0 1 0.0\n4.0 9.5 1\n0 0\n 0\n"
BLOCKS = "# 25.1 121.5 1 2 0\n25.2 121.5 0.8\n25.0 121.5 1.0\n# 25.1 121.5 3 2 0\n25.2 121.5 2.0\n"


def read(path, units=None, **data):
    return ttinv.read_survey({"units": units, "data": {"picks": str(path), **data}})


@pytest.mark.parametrize(
    "text",
    [
        SGT,
        SGT.replace("#s g t", "# g s t/(ms)")
        .replace("1 2 0.0041", "2 1 4.1")
        .replace("1 3.000 0.0079", "3 1 7.9")
        + "0\n",
        "3\n# x/mm y z/mm\n0 0 10000\n2000 0 10100\n4000 0 10300\n2\n#s g t/us\n1 2 4100\n1 "
        "3 7900\n",
        "# a title\n3\n# x y z\n0 10 0\n2 10.1 0\n4 10.3 0\n3\n#s g t valid\n1 2 .0041 1\n2 3 "
        ".004 0\n1 3 .0079 1\n",
    ],
)
def test_unified_data_are_known_by_content(write, text):
    survey = read(write(text, "line.txt"))
    assert (survey.coordinates, survey.units) == ("elevation", ttinv.Units("m", "s"))
    assert_allclose(
        np.column_stack([survey.sources, survey.receivers, survey.times]),
        [[0, 10, 2, 10.1, 0.0041], [0, 10, 4, 10.3, 0.0079]],
    )


def test_unified_errors_are_in_seconds_unless_they_say_otherwise(write):
    text = "2\n#x z\n0 0\n5 0\n1\n#s g t/ms {}\n1 2 10 0.5\n1\n#x z\n2 0.4\n"
    assert read(write(text.format("err")), {"time": "ms"}).errors == [500]
    survey = read(write(text.format("err/ms")), {"time": "ms", "length": "cm"})
    assert (survey.errors, survey.times, survey.ground.tolist()) == ([0.5], [10], [[200, 40]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SGT.replace("1 2 0.0041", "0 2 0.0041"), "line 9: s = 0"),
        (SGT.replace("1 3.000", "1 4"), "line 10: g = 4"),
        (SGT.replace("1 2 0.0041", "1 2"), "line 9: expected 3 values"),
        (SGT + "2 3 0.004\n", "line 11: line 7 announces 2 rows, but there are 3"),
        (SGT.replace("2 # picks", "3"), "line 10: line 7 announces 3 rows, but there are 2"),
        ("3\n#x y z\n0 0 1\n9 0 2\n4 8 3\n2\n#s g t\n1 2 1\n1 3 1\n", "3-D"),
        (VS.replace("0 2 4.0", "0 1 4.0"), "line 6: more than the counts"),
        (VS.replace("8.0 1 0.0", "8.0 2 0.0"), "line 8: expected 3 values"),
        (BLOCKS.replace("25.0 121.5 1.0", "25.0 121.5"), "line 3: expected 3 values"),
        (BLOCKS.replace("3 2 0", "3 1 0"), "wave: rayleigh"),
    ],
)
def test_damage_is_refused_by_line(write, text, words):
    with pytest.raises(ttinv.InputError, match=words):
        read(write(text))


def test_a_written_sgt_reads_back(tmp_path):
    survey = ttinv.read_survey(crosshole(units={"time": "ms"}))
    ttinv.write_sgt(survey, tmp_path / "out.sgt")
    again = read(tmp_path / "out.sgt", {"time": "ms"}, coordinates="depth")
    for name in ("sources", "receivers", "times", "errors"):
        assert_allclose(getattr(again, name), getattr(survey, name), rtol=1e-13)


def test_seisimager(write):
    survey = read(write(VS), {"time": "s"})
    assert_allclose(
        np.column_stack([survey.sources[:, 0], survey.receivers[:, 0], survey.times]),
        [[-4, 0, 0.0112], [-4, 4, 0.0207], [8, 4, 0.0095]],
    )


def test_dsurftomo(write):
    survey = read(write(BLOCKS), dsurftomo={"first_period": 0.5, "period_step": 0.1})
    assert_array_equal(survey.periods, [0.5, 0.5, 0.7])
    assert_allclose(survey.times, 6371 * np.radians(0.1) / np.array([0.8, 1, 2]))
    assert read(write(BLOCKS.replace("3 2 0", "3 1 0")), dsurftomo={"wave": "love"}).line == [5]


EAS = {"source_x": 1, "source_z": 2, "receiver_x": 3, "receiver_z": 4, "time": 5, "error": 6}


@pytest.mark.parametrize(
    ("name", "count", "data"),
    [
        ("arrenaes/AM13_data.csv", 702, {}),
        ("arrenaes/AM13_data.eas", 702, {"columns": EAS, "coordinates": "depth"}),
        ("koenigsee/koenigsee.sgt", 714, {}),
        ("refraction/example_topo.sgt", 641, {}),
        ("refraction/picking_NS_20240607.sgt", 211, {}),
        ("refrapy/field_example_01.sgt", 120, {}),
        ("refrapy/pick_comp.vs", 120, {}),
        ("crosshole-synthetic/traveltime.dat", 100, {}),
        ("crosswell-textbook/crosswell_picks.csv", 256, {"coordinates": "depth"}),
        ("australia/paths.csv", 15_661, {}),
        ("taipei/surfdataTB.dat", 2061, {}),
    ],
)
def test_field_files(name, count, data):
    survey = read(field(name), {"length": "m", "time": "ns"}, **data)
    assert (survey.size, len(survey.set_aside)) == (count, 0)
    assert count != 702 or survey.pairs.max() + 1 == 611


def test_field_picks_that_cannot_be_used():
    survey = read(field("refraction/example.sgt"))
    # Two of the 235 zero times are also among the zero offsets.
    assert survey.set_aside.reason.value_counts().to_dict() == {
        "zero offset": 60,
        "zero or negative time": 233,
    }
    assert survey.size == 4880 - 293


def test_wrong_names_in_a_geo_eas_file_are_not_believed():
    with pytest.raises(ttinv.InputError, match=r"data\.columns"):
        read(field("arrenaes/AM13_data.eas"), {"length": "m", "time": "ns"}, coordinates="depth")
