"""Values that could be read wrongly in silence."""

import numpy as np
import openpyxl
import pytest
import xarray as xr
from helpers import HEADER, crosshole, from_file, pick_rows, table_text
from numpy.testing import assert_allclose

import ttinv
from ttinv.survey.formats.matrix import read_matrix

ROWS = pick_rows()


def test_a_unit_of_s_is_no_plural(write):
    path = write(table_text(ROWS, [*HEADER[:4], "time_s", "error_s"]))
    survey = ttinv.read_survey(from_file(path, units={"time": "ms"}))
    assert_allclose(np.c_[survey.times, survey.errors], 1000 * ROWS[:, 4:])


@pytest.mark.parametrize("header", ["error", "error (%)"])
@pytest.mark.parametrize("decimal", [None, ","])
def test_numbers_in_a_sheet_are_what_they_show(tmp_path, header, decimal):
    book = openpyxl.Workbook()
    book.active.append([*HEADER[:5], header])
    for depth in range(1, 4):
        book.active.append([0, depth, 10, 2.5, 2.234, 0.01])
        book.active.cell(depth + 1, 6).number_format = "0%"
    book.save(tmp_path / "picks.xlsx")
    survey = ttinv.read_survey(from_file(tmp_path / "picks.xlsx", {"decimal": decimal}))
    assert_allclose(
        np.c_[survey.receivers[:, 1], survey.times, survey.errors], [[2.5, 2.234, 0.02234]] * 3
    )


def test_matrix_market_from_fortran(write):
    head = "%%MatrixMarket matrix coordinate real general\n% made by hand\n1 2 2\n"
    assert read_matrix(write(f"{head}1 1 1.5D+02\n1 2 2d-1\n")).toarray().tolist() == [[150, 0.2]]
    with pytest.raises(ttinv.InputError, match="line 5"):
        read_matrix(write(f"{head}1 1 1\n1 2 2,5\n"))


def test_a_matrix_is_checked_against_the_distances(tmp_path):
    np.save(tmp_path / "G.npy", ttinv.invert(crosshole()).matrix.toarray() / 100)
    rays = {"file": str(tmp_path / "G.npy"), "order": "x_fastest"}
    assert "0.01 times the distance" in ttinv.invert(crosshole(rays=rays)).model.warnings


def with_grid(path, unit, length, positive):
    z = ("z", [-0.012, 0], {"units": length, "positive": positive})
    grid = xr.Dataset(
        {"velocity": (("z", "x"), [[3, 3], [1.0, 1]], {"units": unit})},
        {"x": ("x", [0, 0.01], {"units": length}), "z": z},
    )
    grid.to_netcdf(path)
    return ttinv.invert(crosshole(model={"reference": {"file": str(path)}})).model


@pytest.mark.parametrize("unit", ["km s-1", "km.s-1", "km/sec", "kilometers per second"])
def test_a_grid_in_other_words(tmp_path, unit):
    model = with_grid(tmp_path / "grid.nc", unit, "kilometers", "UP")
    assert_allclose(
        1 / model.reference_velocity[:, 0], np.interp(model.z, [0, 12], [1e-3, 1e-3 / 3])
    )


@pytest.mark.parametrize(
    "words",
    [
        ("knots", "km", "up"),
        ("km/s", "fathoms", "up"),
        ("km/s", "km", "east"),
        ("s/km", "km", "up"),
    ],
)
def test_a_grid_in_unknown_words_is_refused(tmp_path, words):
    with pytest.raises(ttinv.InputError, match=r"knots|fathoms|east|s/km"):
        with_grid(tmp_path / "grid.nc", *words)


@pytest.mark.parametrize("code", ["1.E31", "1.70141e+38", "9999", "999.25"])
def test_a_code_for_a_missing_time(write, code):
    rows = [[*row[:4], code if at == 3 else row[4], row[5]] for at, row in enumerate(ROWS)]
    survey = ttinv.read_survey(from_file(write(table_text(rows))))
    assert survey.set_aside[["line", "reason"]].values.tolist() == [[5, "no time"]]


def test_a_time_of_999_among_its_like_is_kept(write):
    rows = [[0, 0, 2000 + at, 0, 997 + at, 1] for at in range(4)]
    assert ttinv.read_survey(from_file(write(table_text(rows)))).size == 4


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("\u0434\u0430\u043d\u043d\u044b\u0435", "cp1251"),
        ("\u6d4b\u7ebf", "gbk"),
        ("\u0141\u00f3d\u017a", "cp1250"),
    ],
)
def test_a_config_in_another_code_page(tmp_path, name, encoding):
    (tmp_path / "study.yaml").write_bytes(f"seed: 1\ndata: {{picks: {name}.csv}}".encode(encoding))
    with pytest.raises(ttinv.InputError, match=r"line 2: .*encoding.*UTF-8"):
        ttinv.load_config(tmp_path / "study.yaml")


def test_a_western_config_and_words_in_capitals(tmp_path):
    (tmp_path / "study.yaml").write_bytes(
        "data: {picks: K\xf6nig.csv, coordinates: DEPTH}".encode("cp1252")
    )
    data = ttinv.load_config(tmp_path / "study.yaml").data
    assert (data.picks, data.coordinates) == (["K\xf6nig.csv"], "depth")
