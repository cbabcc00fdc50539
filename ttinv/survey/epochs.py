"""The epochs of a time-lapse survey: their order, their names and their dates."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError, first_few
from ttinv.base.limits import require_few_epochs
from ttinv.config.data import Data
from ttinv.config.loading import file_name
from ttinv.survey.epoch_labels import is_plain_number, possible_readings, settle_reading
from ttinv.survey.picks import place
from ttinv.survey.rows import Rows


class Epochs(NamedTuple):
    """Each row's index into the epochs' `names`, which are in order, and remarks on that order."""

    index_of_row: Array | None = None
    names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def epochs_of(files: dict[str, Rows], data: Data) -> Epochs:
    """Return each row's epoch, from the files listed in `data.epochs` or from a column of labels.

    Labels in a column are sorted as numbers or dates where they can be read so. The result is empty
    for a survey that is not time-lapse.
    """
    if data.epochs:
        numbers = [number for number, each in enumerate(data.epochs.values()) for _ in each]
        sizes = [len(files[file_name(file)].lines) for file in data.pick_files]
        return Epochs(np.repeat(numbers, sizes), tuple(data.epochs), warnings=_order_warnings(data))
    if "epoch" not in data.columns:
        return Epochs()
    columns = []
    for name, rows in files.items():
        if rows.epochs is None:
            raise InputError(f"data.columns.epoch: {name} is not a table. Use data.epochs.")
        if (blank := rows.epochs == "").any():
            raise InputError(f"{place(name, rows.lines[blank])}: the epoch is missing.")
        columns.append(rows.epochs)
    label_of_row, distinct = pd.factorize(np.concatenate(columns))
    require_few_epochs(distinct.size, "data.columns.epoch")
    labels = distinct.tolist()
    reading = settle_reading(labels, data.epoch_labels)
    names = reading.epoch_names(labels)
    note = f"The epoch labels are read as {reading.description}."
    if len(names) < len(labels):
        note += f" Their {len(labels):,} spellings name {len(names):,} epochs."
    unread = reading.name == "text" and data.epoch_labels == "auto"
    warnings = _mixture_warnings(labels) if unread else ()
    return Epochs(np.array(reading.ranks)[label_of_row], tuple(names), (note,), warnings)


def _mixture_warnings(labels: list[str]) -> tuple[str, ...]:
    """Return a warning if labels that are read as text include dates that are out of order."""
    dates = [
        label
        for label in labels
        if any(each.has_year for each in possible_readings([label], "auto"))
    ]
    readings = possible_readings(dates, "auto")
    if len(dates) < 2 or any(reading.keeps_order for reading in readings):
        return ()
    others = first_few(repr(label) for label in labels if label not in dates)
    cause = f"these are not dates: {others}" if others else "they are not all written alike"
    return (
        f"The epochs keep the order in which their labels first appear, because {cause}. That "
        "may not be the order of time. Correct the labels, or set data.epoch_labels: text.",
    )


def _order_warnings(data: Data) -> tuple[str, ...]:
    """Return a warning if the names under `data.epochs` are dates that no reading has in order."""
    names = list(data.epochs)
    readings = possible_readings(names, data.epoch_labels)
    dates = [reading for reading in readings if reading.is_date]
    if not dates or any(reading.keeps_order or reading.may_wrap for reading in readings):
        return ()
    return (
        "data.epochs: the epochs are used in the order listed, but their names are dates in "
        f"another order: {first_few(dates[0].epoch_names(names), 12)}. Changes are measured from "
        f"{names[0]}.",
    )


def as_coordinate(names: Sequence[str]) -> Array:
    """Return the epochs' names as numbers if all are plain numbers, and otherwise as text.

    Decimals whose last zero has a meaning, as in 2021.9 and 2021.10, are text.
    """
    text = np.array(names, dtype=object)
    if not all(map(is_plain_number, names)):
        return text
    numbers = np.array(names, dtype=float)
    zero_matters = any(
        re.fullmatch(r"\d+\.[1-9]0", name)
        and (np.floor(numbers[:index]) == number // 1).any()
        and number <= numbers[:index].max()
        for index, (name, number) in enumerate(zip(names, numbers, strict=True))
    )
    if zero_matters or np.unique(numbers).size < numbers.size:
        return text
    whole = (numbers % 1 == 0).all() and (np.abs(numbers) < 2**53).all()
    return numbers.astype(int) if whole else numbers


def epoch_dates(labels: Sequence[str], reading: str) -> Array | None:
    """Return the epochs' `labels` as datetime64[ns] values, in UTC if the labels give zones.

    `reading` is the value of `data.epoch_labels`. The result is None unless the labels are dates
    with a year and a month, can be read in one way only, and ascend strictly.
    """
    readings = possible_readings(labels, reading)
    if all(re.fullmatch(r"\d{8}", label) for label in labels):  # 20240305 is meant as a date
        readings = [each for each in readings if each.is_date]
    if len({each.keys for each in readings}) != 1 or not readings[0].has_year:
        return None
    dates = np.array(readings[0].keys, dtype="datetime64[ns]")
    return dates if (dates[1:] > dates[:-1]).all() else None


def epoch_times(labels: Sequence[str], reading: str) -> Array:
    """Return the time of each epoch, in any unit: from its date, or else its place in the order."""
    dates = epoch_dates(labels, reading)
    return (
        np.arange(len(labels), dtype=float) if dates is None else (dates - dates[0]).astype(float)
    )
