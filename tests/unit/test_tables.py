"""Tables as people save them give the clean table's picks, or an error that names the cause."""

import re

import numpy as np
import openpyxl
import pytest
from helpers import HEADER, from_file, pick_rows, table_text
from numpy.testing import assert_allclose, assert_array_equal

import ttinv
from ttinv.config.runs import merged
from ttinv.config.yaml_text import parse_yaml
from ttinv.survey.placing.checks import pick_count_lines

ROWS = pick_rows()
CLEAN = table_text(ROWS)
POSITIONS = {"source_x": 1, "source_z": 2, "receiver_x": 3, "receiver_z": 4, "time": 5, "error": 6}
IN_MS = ROWS * [1, 1, 1, 1, 1e3, 1e3]
DISTANCES = np.hypot(10, ROWS[:, 1] - ROWS[:, 3])


def read(path, **data):
    return ttinv.read_survey(from_file(path, data))


def assert_clean(survey):
    assert_allclose(
        np.column_stack([survey.sources, survey.receivers, survey.times, survey.errors]),
        ROWS,
        rtol=1e-8,
        atol=1e-12,
    )
    assert len(survey.set_aside) == 0


def edited(line, column, text):
    rows = [list(row) for row in ROWS]
    rows[line - 2][column] = text
    return table_text(rows)


FORMS = {
    "semicolons": table_text(ROWS, delimiter=";"),
    "tabs": table_text(ROWS, delimiter="\t"),
    "aligned blanks": table_text(ROWS, delimiter="    "),
    "bars": table_text(ROWS, delimiter=" | "),
    "blanks after commas": table_text(ROWS, delimiter=", "),
    "decimal commas": table_text(ROWS, delimiter=";").replace(".", ","),
    "decimal commas between blanks": table_text(ROWS, delimiter=" ").replace(".", ","),
    "quoted decimal commas": table_text(
        [[f'"{value:.10g}"'.replace(".", ",") for value in row] for row in ROWS]
    ),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "titles": "sep=,\nSurvey 2024, line 3, hole 5 to 7\n\n" + CLEAN,
    "hash header": "# picked in 2024\n# " + table_text(ROWS, delimiter=" "),
    "comments and empty rows": CLEAN.replace(
        "\n0,2.5,10,3.25", "\n\n,,,,,\n% moved 1, 2, 3, 4, 5\n0,2.5,10,3.25"
    )
    + "END\n",
    "a repeated header": CLEAN.replace("\n0,2.5,10,3.25", "\nsx,sz,rx,rz,t,err\n0,2.5,10,3.25"),
    "ragged text": table_text(
        [[*row, *['noisy; 5" casing', "redo"][: at % 3]] for at, row in enumerate(ROWS)]
    ),
    "inline comments": table_text([[*row, "# fine"] for row in ROWS], delimiter=" "),
    "exponents": table_text([[f"{value:.8e}" for value in row] for row in ROWS]).replace(
        "e-03", "D-03"
    ),
    "row numbers": table_text([[at + 1, *row] for at, row in enumerate(ROWS)]),
    "other order": table_text(ROWS[:, ::-1], HEADER[::-1]),
    "words": table_text(
        IN_MS,
        ["Source X", "SOURCE depth [m]", "Receiver X (m)", "Receiver Z", "time (ms)", "Std (ms)"],
    ),
    "words between blanks": table_text(
        IN_MS, ["Source X", "Source Z", "Receiver X", "Receiver Z", "time (ms)", "err (ms)"], " "
    ),
    "radar names": table_text(IN_MS, ["tx_x", "tx_z", "rx_x", "rx_z", "t_ms", "err_ms"]),
    "a line of units": table_text([["m", "m", "m", "m", "ms", "ms"], *IN_MS]),
    "feet": table_text(
        ROWS / ([0.3048] * 4 + [1, 1]), ["sx_ft", "sz_ft", "rx_ft", "rz_ft", "t", "err"]
    ),
    "velocities": table_text(
        np.column_stack([ROWS[:, :4], DISTANCES / ROWS[:, 4] / 1e3, 100 * ROWS[:, 5] / ROWS[:, 4]]),
        [*HEADER[:4], "v (km/s)", "err (%)"],
    ),
    "slowness": table_text(
        np.column_stack([ROWS[:, :4], ROWS[:, 4:] / DISTANCES[:, None]]),
        [*HEADER[:4], "slowness", "err"],
    ),
    "Geo-EAS": "picks\n6\n" + "\n".join(HEADER) + "\n" + table_text(ROWS, [], " "),
}


@pytest.fixture(scope="module")
def clean_model(tmp_path_factory):
    path = tmp_path_factory.mktemp("clean") / "picks.csv"
    path.write_text(CLEAN)
    return ttinv.invert(from_file(path, mesh={"cell_size": 2})).model


@pytest.mark.parametrize("form", FORMS)
def test_forms(write, form, clean_model):
    assert_clean(read(write(FORMS[form])))
    if form != "feet":  # its rounding moves the mesh's ends
        assert_allclose(
            ttinv.invert(from_file(write(FORMS[form]), mesh={"cell_size": 2})).model.velocity,
            clean_model.velocity,
            rtol=1e-6,
        )


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp1250"]
)
def test_encodings(write, encoding):
    assert_clean(
        read(
            write(
                "Königsee\n"
                + table_text(ROWS * [1, 1, 1, 1, 1e6, 1e6], [*HEADER[:4], "t (µs)", "err (µs)"]),
                encoding=encoding,
            )
        )
    )


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in [["A title"], [], HEADER, *ROWS.tolist()]:
        book.active.append(row)
    book.create_sheet("notes").append(["nothing here"])
    book.save(path := tmp_path / "picks.xlsx")
    assert_clean(read(path))
    assert read(path).line[0] == 4
    book.copy_worksheet(book.active)
    book.save(path)
    with pytest.raises(ttinv.InputError, match=r"data: \{sheet: Sheet\}"):
        read(path)
    assert_clean(read(path, sheet=3))


def test_columns_by_name_or_position(write):
    names = ["a", "b", "c", "d", "First pick (ms)", "spread (ms)"]
    assert_clean(
        read(
            write(table_text(IN_MS, names)),
            columns=dict(zip(POSITIONS, ["A", "b", 3, "d", "first pick", "spread"], strict=True)),
        )
    )
    assert_clean(
        read(
            write(table_text(IN_MS, [])),
            columns=POSITIONS,
            column_units={"time": "ms", "error": "ms"},
        )
    )


@pytest.mark.parametrize(
    "text",
    [
        table_text(ROWS, []),
        table_text(IN_MS, [*HEADER[:4], "t_ms", "err"]),
        table_text(np.column_stack([ROWS, 2 * ROWS[:, 4]]), [*HEADER, "time"]),
    ],
    ids=["no header", "unit of the error", "two times"],
)
def test_what_is_ambiguous_is_refused_with_the_line_that_settles_it(write, text):
    with pytest.raises(ttinv.InputError) as refusal:
        read(write(text))
    line = parse_yaml(str(refusal.value).splitlines()[-1], "the message")
    assert_clean(ttinv.read_survey(merged(from_file(write(text)), line)))


def test_a_comma_that_could_group_thousands(write):
    path = write("sx;sz;rx;rz;t\n0;1;10;1;5,125\n0;2;10;3;5,250\n")
    with pytest.raises(ttinv.InputError, match=r"line 2: '5,125'.*\n.*decimal"):
        read(path)
    assert_array_equal(read(path, decimal=",").times, [5.125, 5.25])
    assert_array_equal(read(path, decimal=".").times, [5125, 5250])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (edited(7, 4, "0.00o5"), "line 7: '0.00o5' in column 5 is not a number"),
        (edited(2, 1, "1..5"), "line 2: '1..5'"),
        (edited(9, 5, "0"), "line 9: the error is zero"),
        (edited(9, 1, "#DIV/0!").replace(",", "\t"), "line 9: '#DIV/0!'"),
        (edited(9, 0, "#REF!"), "line 9: '#REF!'"),
        (table_text(ROWS[:, :5]), "the error is zero, negative or missing"),
        (edited(9, 4, "0,0051"), "line 9: more numbers"),
        (CLEAN + table_text(ROWS[:, ::-1], HEADER[::-1]), "line 38: a second, different header"),
        (CLEAN.replace(",t,err", ",t (min),err"), "'min', which is no unit of time"),
        ("sx,sz,rx,rz,t\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        ("\x00\x01\x02 binary, with some text in it", "not a text file"),
    ],
)
def test_errors_name_the_file_and_line(write, text, words):
    with pytest.raises(ttinv.InputError, match=rf"picks\.csv.*{re.escape(words)}"):
        read(write(text))


def test_picks_read_are_those_used_and_those_set_aside(write, tmp_path):
    rows = [list(row) for row in ROWS]
    rows[0][4], rows[1][4], rows[2][4], rows[3][4], rows[5][0] = "nan", 0, -1, "", "NA"
    rows[4][2:4] = rows[4][:2]
    ttinv.invert(from_file(write("title\n" + table_text(rows)))).save(tmp_path)
    model = ttinv.open_result(tmp_path / "model.nc")
    assert (model.picks_read, model.picks_used, model.picks_set_aside) == (36, 30, 6)
    assert_array_equal(model.set_aside_line, range(3, 9))
    assert list(model.set_aside_reason) == [
        "no time",
        *["zero or negative time"] * 2,
        "no time",
        "zero offset",
        "no position",
    ]
    assert_array_equal(model.pick_line, range(9, 39))


def test_selection(write):
    path = write(
        table_text(
            [[*row, "PS"[at % 2], at % 3] for at, row in enumerate(ROWS)],
            [*HEADER, "phase", "quality"],
        )
    )
    assert_array_equal(
        read(path, select={"where": {"phase": "P", "quality": [0, 1.0]}}).row,
        [at for at in range(0, 36, 2) if at % 3 < 2],
    )
    survey = read(path, select={"offset": {"max": 11}, "velocity": {"min": 2050}})
    assert_array_equal(
        survey.row, np.flatnonzero((DISTANCES <= 11) & (DISTANCES / ROWS[:, 4] >= 2050))
    )
    assert "outside data.select.offset" in pick_count_lines(survey)[1] + pick_count_lines(survey)[2]


def test_several_files_in_their_own_units(write):
    files = [
        write(table_text(ROWS[:10]), "a.csv"),
        write(table_text(IN_MS[10:], [*HEADER[:4], "t_ms", "err_ms"], ";"), "b.csv"),
    ]
    survey = read("", picks=[str(file) for file in files])
    assert_clean(survey)
    assert survey.where(np.array([10])).endswith("b.csv, line 2")
    write(table_text(ROWS[10:, :5], HEADER[:5]), "b.csv")
    with pytest.raises(ttinv.InputError, match=r"b\.csv does not\. Set data\.error"):
        read("", picks=[str(file) for file in files])


def test_ids_are_labels(write):
    shots = write("".join(f"{2255 - at:.7e} 0 99 {2 * at + 0.5}\n" for at in range(6)), "shots.txt")
    phones = write(
        "name,x,depth\n" + "".join(f"G{at},10,{2 * at + 1.25}\n" for at in range(5, -1, -1)),
        "phones.csv",
    )
    rows = [[2255 - at % 6, f"G{at // 6}", *row[4:]] for at, row in enumerate(ROWS)]
    tables = {
        "sources": {"file": str(shots), "columns": {"id": 1, "x": 2, "z": 4}},
        "receivers": {"file": str(phones)},
    }
    assert_clean(read(write(table_text(rows, ["shot", "receiver", "t", "err"])), **tables))
    assert_clean(
        read(
            write(table_text(rows, [], " ")),
            columns={"source": 1, "receiver": 2, "time": 3, "error": 4},
            **tables,
        )
    )
    rows[4][1] = "G9"
    with pytest.raises(
        ttinv.InputError, match=r"picks\.csv, line 6: the id 'G9' is not in .*phones\.csv"
    ):
        read(write(table_text(rows, ["shot", "receiver", "t", "err"])), **tables)


def test_ids_and_a_time_are_enough(write):
    stations = {"sources": {"file": str(write("id,x,z\nS1,0,0\nG1,3,4\nG2,6,8\n", "sensors.csv"))}}
    survey = read(write("Line 7\nshot,receiver,t\nS1,G1,0.5\nS1,G2,\nS1,G2,1\n"), **stations)
    assert (list(survey.distances), list(survey.set_aside.line)) == ([5, 10], [4])


def test_boreholes_are_projected_on_to_their_plane(write):
    header = [f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz"] + ["t", "err"]
    rows = np.column_stack(
        [
            ROWS[:, 0] + 5e5,
            ROWS[:, 0] + 6e6,
            ROWS[:, 1],
            ROWS[:, 0] + 500_006,
            ROWS[:, 0] + 6_000_008,
            ROWS[:, 3:],
        ]
    )
    survey = read(write(table_text(rows, header)))
    assert_clean(survey)
    assert "azimuth 36.87 degrees. The worst distance from it is 0 m" in survey.notes[-1]
    rows[:6, 3:5] += [4, -3]
    with pytest.raises(ttinv.InputError, match="The survey is 3-D"):
        read(write(table_text(rows, header)))


def test_surface_wave_tables(write):
    km = {"units": {"length": "km"}, "data": {"coordinates": None}}
    wide = write(
        "lat1 lon1 lat2 lon2 weight v_5s v_10s\n0 350 0 10 1 3.0 3.2\n10 20 -10 20 2 nan 3.5\n"
    )
    with pytest.raises(ttinv.InputError, match=r"period_columns: \{5.0: 6, 10.0: 7\}"):
        ttinv.read_survey(merged(from_file(wide), km))
    survey = ttinv.read_survey(merged(from_file(wide, {"period_columns": {5: "v_5s", 10: 7}}), km))
    assert_allclose(survey.times, 6371 * np.radians(20) / np.array([3, 3.2, 3.5]))
    assert (list(survey.periods), list(survey.weights), list(survey.set_aside.period)) == (
        [5, 10, 10],
        [1, 1, 2],
        [5],
    )
    stations = write("station,latitude,longitude\nAAA,0,0\nBBB,0,90\n", "stations.csv")
    paths = write("sta1,sta2,period,velocity,major_arc\nAAA,BBB,100,4,0\nAAA,BBB,100,4,1\n")
    survey = ttinv.read_survey(
        merged(from_file(paths, {"sources": {"file": str(stations)}, "radius": 1000}), km)
    )
    assert_allclose(survey.times, np.array([0.5, 1.5]) * np.pi * 1000 / 4)
    for row, words in (
        ("120,10,121,11", "line 2: a latitude beyond 90.*swapped"),
        ("10,20,-10,200", "line 2: .*antipodal"),
    ):
        with pytest.raises(ttinv.InputError, match=words):
            ttinv.read_survey(merged(from_file(write(f"lat1,lon1,lat2,lon2,t\n{row},50\n")), km))


def test_depths_of_the_wrong_sign_for_the_mesh(write):
    with pytest.raises(
        ttinv.InputError, match=r"picks\.csv, lines 2, 3, 4, 5, 6 and 31 more: .*sign of z reversed"
    ):
        ttinv.invert(from_file(write(CLEAN), mesh={"z": {"start": -12, "stop": 0}}))


def test_milliseconds_declared_as_seconds(write, clean_model):
    assert re.search(
        "implausible.*unit of time.*units.time: ms",
        ttinv.invert(from_file(write(table_text(IN_MS)))).model.warnings,
    )
    assert "implausible" not in clean_model.warnings


def test_repeats_and_reciprocals_imply_an_error(write):
    again = ROWS[:, [2, 3, 0, 1, 4, 5]] + [0, 0, 0, 0, 1e-4 * np.sqrt(2), 0]
    model = ttinv.invert(from_file(write(table_text([*ROWS, *again])))).model
    assert (
        "36 picks are repeats" in model.notes
        and "imply an error of 100 us, but 20 us is stated" in model.warnings
    )


def test_stated_errors_replace_the_files(write):
    assert_allclose(
        read(write(edited(9, 5, "0")), error={"absolute": 1e-4, "relative": 0.02}).errors,
        1e-4 + 0.02 * ROWS[:, 4],
    )
