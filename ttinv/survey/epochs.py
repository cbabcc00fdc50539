"""The epochs of a time-lapse survey: their order, and which picks repeat one another."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ttinv.arrays import Array, unique_points
from ttinv.config.data import Data
from ttinv.config.loading import file_name
from ttinv.errors import InputError
from ttinv.limits import require_few_epochs
from ttinv.survey.picks import Survey, place
from ttinv.survey.rows import Rows

# Day, month and year as people write them. A list that fits several must sort alike in all.
_DATES = ("%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%Y/%m/%d")


def epochs_of(files: dict[str, Rows], data: Data) -> tuple[Array | None, tuple[str, ...]]:
    """Each row's index into the epochs' names, and those in order."""
    if data.epochs:
        numbers = [number for number, each in enumerate(data.epochs.values()) for _ in each]
        sizes = [len(files[file_name(file)].lines) for file in data.pick_files]
        return np.repeat(numbers, sizes), tuple(data.epochs)
    if "epoch" not in data.columns:
        return None, ()
    labels = []
    for name, rows in files.items():
        if rows.epochs is None:
            raise InputError(f"data.columns.epoch: {name} is no table. Use data.epochs.")
        if (blank := rows.epochs == "").any():
            raise InputError(f"{place(name, rows.lines[blank])}: the epoch is missing.")
        labels.append(rows.epochs)
    require_few_epochs(pd.unique(np.concatenate(labels)).size, "data.columns.epoch")
    names = in_order(pd.unique(np.concatenate(labels)).tolist())
    return pd.Index(names).get_indexer(np.concatenate(labels)), tuple(names)


def _date(form: str, text: str) -> datetime:
    return datetime.strptime(text, form)


def in_order(names: list[str]) -> list[str]:
    """Numbers and dates ascend. Other names, and ambiguous dates, stay as they are."""
    readers: list[Callable[[str], Any]] = [
        float,
        datetime.fromisoformat,
        *(partial(_date, form) for form in _DATES),
    ]
    orders = set()
    for read in readers:
        try:
            orders.add(tuple(sorted(names, key=read)))
        except (ValueError, TypeError):
            continue
    return list(orders.pop()) if len(orders) == 1 else names


def as_coordinate(names: Sequence[str]) -> Array:
    """Numbers if all are; else text."""
    if not all(re.fullmatch(r"-?\d+(\.\d+)?", name) for name in names):
        return np.array(names, dtype=object)
    numbers = np.array(names, dtype=float)
    return numbers.astype(int) if (numbers % 1 == 0).all() else numbers


def repeat_groups(survey: Survey) -> Array:
    """A number that a pick shares with its repeats in other epochs, and with no other.

    Several picks of one pair in an epoch are matched in order of time, with epochs that have as
    many.
    """
    sources, receivers = (unique_points(end)[1] for end in (survey.sources, survey.receivers))
    picks = pd.DataFrame({"source": sources, "receiver": receivers, "major": survey.major})
    times = pd.Series(survey.times).groupby([*(picks[key] for key in picks), survey.epoch_index])
    picks = picks.assign(count=times.transform("size"), rank=times.rank(method="first"))
    return picks.groupby(list(picks)).ngroup().to_numpy()


def repeated_share(survey: Survey) -> float:
    """Of the picks, those that have a repeat in another epoch."""
    groups = repeat_groups(survey)
    return float(np.mean(np.bincount(groups)[groups] > 1))
