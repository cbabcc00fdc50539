"""Epoch labels keep their text, and are put in the order of time."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import HEADER, case, from_file, pick_rows, table_text

import ttinv
from ttinv.base.errors import UnsettledError
from ttinv.cli import main
from ttinv.config.yaml_text import dump_yaml, parse_yaml
from ttinv.survey import epochs


@pytest.fixture
def read(write):
    def read(labels, **data):
        rows = [[*row, label] for label in labels.split("|") for row in pick_rows()[:4]]
        path = write(table_text(rows, [*HEADER, "date"], ";"))
        return ttinv.read_survey(from_file(path, {"columns": {"epoch": "date"}, **data}))

    return read


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("daymonth.csv", "28.03|05.04|12.04"),
        ("yearmonth2.csv", "2021.1|2021.6|2021.10"),
        ("mixed.csv", "2024-03-05|2024-04-02"),
        ("dmy2.csv", "01.03.21|15.06.21|10.01.22"),
        ("dmyhm.csv", "01.03.2021 10:00|15.06.2021 10:00|10.01.2022 10:00"),
        ("mon.csv", "1-Mar-21|15-Jun-21|10-Jan-22"),
        ("xl_time.xlsx", "08:00:00|10:00:00|12:30:00"),
    ],
)
def test_init_finds_the_order(name, order, tmp_path):
    assert main(["init", str(tmp_path), "--picks", case(f"epoch_labels/{name}")]) == 0
    labels = ttinv.read_survey(tmp_path / "study.yaml").epoch_labels
    assert labels == order.split("|") == epochs.as_coordinate(labels).tolist()


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        ("2024-03-05|2024-02-11|2024-01-12", "2024-01-12|2024-02-11|2024-03-05"),
        ("05.03.2024|2024-03-05|01.04.2024", "05.03.2024|01.04.2024"),
        ("03/28/2024|01/05/2024", "01/05/2024|03/28/2024"),
        ("03.28.2024|01.05.2024", "01.05.2024|03.28.2024"),
        ("20240305|2024-03-05|2023-12-01", "2023-12-01|20240305"),
        ("3/2022|11/2021", "11/2021|3/2022"),
        ("March 5, 2024|1st Feb 2024", "1st Feb 2024|March 5, 2024"),
        ("June|March|October", "March|June|October"),
        ("2 pm|9:30 am|4 pm", "9:30 am|2 pm|4 pm"),
        ("2024-03-05T09:00Z|2024-03-05T10:00+02:00", "2024-03-05T10:00+02:00|2024-03-05T09:00Z"),
        ("1.5|2.1|10.3", "1.5|2.1|10.3"),
        ("2021.25|2021.5|2021.1", "2021.1|2021.25|2021.5"),
        ("007|7.0|3|1e1", "3|7|10"),
        ("2,5|0,5", "0.5|2.5"),
        ("sat|mon|may", "sat|mon|may"),
        ("t2|t1|t3", "t2|t1|t3"),
        ("09:30T|08:30T", "09:30T|08:30T"),
        ("2 h|30 m", "2 h|30 m"),
    ],
)
def test_labels_are_put_in_order(read, labels, order):
    survey = read(labels)
    assert survey.epoch_labels == order.split("|")
    assert any("epoch labels are read as" in note for note in survey.notes)


@pytest.mark.parametrize(
    ("labels", "guess", "other", "other_order"),
    [
        ("01/02/2024|02/01/2024", "month_first", "day_first", "02/01/2024|01/02/2024"),
        ("2021.9|2021.10|2021.11", "year_first", "numbers", "2021.10|2021.11|2021.9"),
        ("28.3|5.4", "day_first", "numbers", "5.4|28.3"),
        ("December|January", "text", "month_first", "January|December"),
        ("20.12|05.01|19.01", "text", "day_first", "05.01|19.01|20.12"),
        ("22:00|02:00", "text", "day_first", "02:00|22:00"),
        ("Jun-21|Sep-21|Mar-22", "year_first", "month_first", "Mar-22|Jun-21|Sep-21"),
        ("1.1|1.9|1.10|1.13", "text", "numbers", "1.1|1.13|1.9"),
    ],
)
def test_an_ambiguous_order_is_asked_for(read, labels, guess, other, other_order):
    with pytest.raises(UnsettledError, match=f"epoch_labels: {guess}"):
        read(labels)
    assert read(labels, epoch_labels=guess).epoch_labels == labels.split("|")
    assert read(labels, epoch_labels=other).epoch_labels == other_order.split("|")


def test_dates_out_of_order_among_other_text_get_a_warning(read):
    assert not read("baseline|2024-03-05|2024-04-02").warnings
    survey = read("baseline|2024-04-02|2024-03-05")
    assert survey.epoch_labels[1] == "2024-04-02" and "'baseline'" in survey.warnings[0]


def test_a_stated_reading_must_fit(read):
    with pytest.raises(ttinv.InputError, match="'03/28/2024'"):
        read("01/02/2024|03/28/2024", epoch_labels="day_first")


def test_init_marks_its_guess(read, tmp_path):
    read("01/02/2024|02/01/2024", epoch_labels="text")
    assert main(["init", str(tmp_path), "--picks", str(tmp_path / "picks.csv")]) == 0
    assert "epoch_labels: month_first  # GUESS" in (tmp_path / "study.yaml").read_text()


def test_a_sheet_shows_the_zeros_that_its_format_asks_for(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([*HEADER, "date"])
    for label, shown in ((2021.1, "General"), (2021.1, "0.00")):
        for row in pick_rows()[:3].tolist():
            book.active.append([*row, label])
            book.active.cell(book.active.max_row, 7).number_format = shown
    book.save(tmp_path / "picks.xlsx")
    survey = ttinv.read_survey(from_file(tmp_path / "picks.xlsx", {"columns": {"epoch": "date"}}))
    assert survey.epoch_labels == ["2021.1", "2021.10"]


def test_the_names_under_data_epochs_keep_their_text():
    config = parse_yaml("data: {epochs: {2021.1: a, 2021.10: b}}", "the config")
    assert list(ttinv.load_config(config).data.epochs) == ["2021.1", "2021.10"]
    assert parse_yaml(dump_yaml(config), "the copy") == config
    with pytest.raises(ttinv.InputError, match=r"'2021\.10' is the same as '2021\.1'"):
        parse_yaml("runs: {2021.1: {}, 2021.10: {}}", "the config")


@pytest.mark.parametrize(
    ("names", "warned"),
    [
        ("2024-05-01|2024-03-01", True),
        ("2024-03-01|2024-05-01", False),
        ("01/02/2024|02/01/2024", False),
        ("December|January", False),
        ("2|1", False),
    ],
)
def test_listed_epochs_keep_their_order(write, names, warned):
    files = {
        name: str(write(table_text(pick_rows()), f"{at}.csv"))
        for at, name in enumerate(names.split("|"))
    }
    survey = ttinv.read_survey(from_file(Path(), {"picks": [], "epochs": files}))
    assert survey.epoch_labels == list(files)
    assert any("another order" in warning for warning in survey.warnings) == warned


@pytest.mark.parametrize(
    ("names", "coordinate"),
    [
        ("01|02", [1, 2]),
        ("1.0|0.50", [1, 0.5]),
        ("20240305|20240401", [20240305, 20240401]),
        ("2021.9|2021.10", ["2021.9", "2021.10"]),
    ],
)
def test_plain_numbers_are_stored_as_numbers(names, coordinate):
    assert epochs.as_coordinate(names.split("|")).tolist() == coordinate


@pytest.mark.parametrize(
    ("labels", "reading", "dates"),
    [
        ("2024-03-05|2024-04-02", "auto", "2024-03-05|2024-04-02"),
        ("2024-03-05|2024-04-02", "day_first", "2024-03-05|2024-04-02"),
        ("20240305|20240402", "auto", "2024-03-05|2024-04-02"),
        ("2021.1|2021.6|2021.10", "auto", "2021-01|2021-06|2021-10"),
        ("01.03.21|15.06.21", "auto", "2021-03-01|2021-06-15"),
        ("2024-03-05 10:00+02:00|2024-03-05 09:00Z", "auto", "2024-03-05T08|2024-03-05T09"),
        ("01/02/2024|01/03/2024", "month_first", "2024-01-02|2024-01-03"),
        ("01/02/2024|01/03/2024", "auto", None),
        ("2021.1|2021.6", "auto", None),
        ("2024-04-02|2024-03-05", "auto", None),
        ("2024-03-05|2024-3-5", "auto", None),
        ("2024-03-05|2024-04-02", "text", None),
        ("20240305|20240402", "numbers", None),
        ("28.03|05.04", "auto", None),
        ("2020|2021", "auto", None),
        ("0001-01-01|9999-01-01", "auto", None),
        ("wet|dry", "day_first", None),
    ],
)
def test_only_certain_dates_make_a_time_axis(labels, reading, dates):
    found = epochs.epoch_dates(labels.split("|"), reading)
    if dates is None:
        assert found is None
    else:
        assert found.dtype == "datetime64[ns]"
        assert (found == np.array(dates.split("|"), "datetime64[ns]")).all()
