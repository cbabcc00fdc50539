"""The formats that programs write, and the field files."""

import numpy as np
import pytest
from helpers import crosshole, field, pick_rows, table_text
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


def picks_of(survey):
    errors = [] if survey.errors is None else [survey.errors]
    return np.column_stack([survey.sources, survey.receivers, survey.times, *errors])


TX = [
    (1, -1, 0, 0),
    (0.5, 0.3, 0.01, 1),
    (0.5, 0.9, 0.02, 2),
    (1, 1, 0, 0),
    (2, 0.6, 0.01, 1),
    (0, 0, 0, -1),
]
RAYINVR = "".join("{:10.3f}{:10.3f}{:10.3f}{:10d}\n".format(*row) for row in TX)
TOMO2D = "2\ns 1 0.1 2\nr 0.5 0 0 0.3 0.01\nr 0.5 0 1 0.9 0.02\ns 3 0.2 1\nr 2 0 0 0.6 0.01\n"
REFRAPY = "2 2\n0.00 4.00\n0 11.2 1\n4 20.7 1\n/ -4.0\n4 9.5 1\n/ 8.0\n"


@pytest.mark.parametrize(
    ("text", "phases", "units", "rows"),
    [
        (RAYINVR, 1, ("km", "s"), [[1, 0, 0.5, 0, 0.3, 0.01], [1, 0, 2, 0, 0.6, 0.01]]),
        (TOMO2D, 0, ("km", "s"), [[1, 0.1, 0.5, 0, 0.3, 0.01], [3, 0.2, 2, 0, 0.6, 0.01]]),
        (REFRAPY, None, ("m", "ms"), [[-4, 0, 0, 0, 11.2], [-4, 0, 4, 0, 20.7], [8, 0, 4, 0, 9.5]]),
    ],
)
def test_formats_of_refraction_programs(write, text, phases, units, rows):
    survey = read(write(text), phases=phases)
    assert survey.units == ttinv.Units(*units)
    assert_allclose(picks_of(survey), rows)
    if phases is not None:
        assert survey.set_aside.reason.tolist() == ["other phase"]
        with pytest.raises(ttinv.InputError, match=rf"phases: \[{phases}\]"):
            read(write(text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TOMO2D.replace("s 3 0.2 1", "s 3 0.2 2"), "line 5: announces 2, but 1 follow"),
        (REFRAPY + "0 3.3 1\n", "not closed"),
        (BLOCKS.replace("3 2 0", "3 7 0"), "line 4: 7 is no wave type"),
    ],
)
def test_their_damage_is_refused(write, text, words):
    with pytest.raises(ttinv.InputError, match=words):
        read(write(text))


@pytest.mark.parametrize(
    ("title", "order"),
    [
        ("", "t0abcd"),
        ("", "t0a0bc0d"),
        ("", "tc0da0b"),
        ("Site\nHoles 1 and 2\n", "na0bc0dt"),
        ("", "na0bc0dt1"),
    ],
    ids=["tom", "tom in 3-D", "export", "3dd", "3dd with amplitudes"],
)
def test_tables_of_reflexw_and_geotomcg(write, title, order):
    rows = pick_rows()
    columns = dict(zip("abcdt", rows.T, strict=False)) | {
        "0": np.zeros(36),
        "1": np.ones(36),
        "n": np.arange(36) + 1,
    }
    text = title + table_text(np.column_stack([columns[name] for name in order]), [], " ")
    assert_allclose(
        picks_of(read(write(text), {"length": "m", "time": "s"}, coordinates="depth")), rows[:, :5]
    )


STATIONS = np.array([[44.5, 11.7], [47.7, 9.3], [46.2, 9.9], [44.9, 8.1], [47.5, 6.3]])


@pytest.mark.parametrize("ending", ["{} AAA BBB", "AAA BBB"])
def test_barmin(write, ending):
    first, second = np.triu_indices(5, 1)
    lines = [
        f"{at} {' '.join(map(str, [*STATIONS[one], *STATIONS[other]]))} {3.1 + at / 100} 1.0 "
        + ending.format(at % 3)
        for at, (one, other) in enumerate(zip(first, second, strict=True))
    ]
    survey = read(write("\n".join(lines)))
    assert_allclose(survey.sources, STATIONS[first, ::-1])
    assert_allclose(survey.distances / survey.times, 3.1 + np.arange(10) / 100)
    assert_array_equal(survey.distances > 20_000, (np.arange(10) % 3 == 2) & ("{}" in ending))


def test_fmst(write):
    write("2\n44.5 11.7\n47.7 9.3\n", "sources.dat")
    write("2\n46.2 9.9\n44.9 8.1\n", "receivers.dat")
    path = write("1 70 0.5\n0 0 0.5\n1 55 0.4\n1 99 0.6\n", "otimes.dat")
    survey = read(path)
    assert_allclose(
        picks_of(survey)[:2], [[11.7, 44.5, 9.9, 46.2, 70, 0.5], [9.3, 47.7, 9.9, 46.2, 55, 0.4]]
    )
    assert survey.units == ttinv.Units("km", "s") and len(survey.set_aside) == 1
    assert "sources.dat" in ttinv.invert({"data": {"picks": str(path)}}).model.input_sha256


def test_pyrefra(write):
    write("1 0 0 5\n7 20 0 6\n", "shots.geo")
    write("1 4 0 5.2 Z\n2 8 0 5.4 Z\n", "receivers.geo")
    survey = read(write("1 2 0.016 0.015 0.017\n7 1 0.03 0.029 0.033\n", "picks.dat"))
    assert_allclose(picks_of(survey), [[0, 5, 8, 5.4, 0.016, 0.001], [20, 6, 4, 5.2, 0.03, 0.002]])


def test_surplus_columns_are_passed_over(write):
    more = SGT.replace("0.0041", "0.0041 7 P").replace("0.0079", "0.0079 8 P")
    assert_array_equal(picks_of(read(write(more))), picks_of(read(write(SGT))))
    more = "".join(f"{line} 0.05 ABC\n" for line in BLOCKS.splitlines())
    assert_array_equal(picks_of(read(write(more))), picks_of(read(write(BLOCKS))))


def test_the_ground_over_level_sensors_is_in_z(write):
    text = "2\n# x y z\n0 0 0\n5 0 0\n1\n#s g t\n1 2 0.01\n1\n# x y z\n2 0 0.4\n"
    assert read(write(text)).ground.tolist() == [[2, 0.4]]


def test_a_written_sgt_is_as_refrapy_wants_it(write, tmp_path):
    survey = read(write(SGT + "1\n#x y\n3 10.4\n"), error={"absolute": 1e-4})
    ttinv.write_sgt(survey, tmp_path / "out.sgt")
    lines = (tmp_path / "out.sgt").read_text().splitlines()
    assert [line.split()[:3] for line in lines[lines.index("#s g t") + 1 :]] == [
        ["1", "2", "0.0041"],
        ["1", "3", "0.0079"],
    ]
    again = read(tmp_path / "out.sgt")
    assert again.ground.tolist() == [[3, 10.4]] and again.errors.tolist() == [1e-4] * 2
