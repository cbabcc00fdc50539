"""The order of epochs, from labels that may be numbers, dates, times of day or any other text.

Every reading that fits all of the labels is tried. If those readings agree on the order, that order
is used. If they do not, the user is asked to set `data.epoch_labels`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from typing import Any

from ttinv.base.errors import InputError, UnsettledError, first_few
from ttinv.survey.dates import ORDERS, parse_moment
from ttinv.survey.tables.numbers import is_number, to_number

_KEY = "data.epoch_labels"
_PADDED_DECIMAL = re.compile(r"0\d+\.\d+")  # such as 05.04, which is no way to write a number
_DOTTED_DATE = re.compile(r"\d{1,2}\.\d{1,2}(?!\d)")
_DESCRIPTIONS = {
    "numbers": "numbers",
    "day_first": "dates with the day first",
    "month_first": "dates with the month first",
    "year_first": "dates with the year first",
    "text": "text",
}


@dataclass(frozen=True)
class Reading:
    """One way to read the labels: a value of `data.epoch_labels`, and each label's sort key."""

    name: str
    keys: tuple[Any, ...]
    description: str
    has_year: bool = False

    @property
    def is_date(self) -> bool:
        return self.name in ORDERS

    @property
    def ranks(self) -> tuple[int, ...]:
        """Return each label's epoch, counted from 0. Two spellings of one epoch share a rank."""
        rank_of = {key: rank for rank, key in enumerate(sorted(set(self.keys)))}
        return tuple(rank_of[key] for key in self.keys)

    @property
    def count(self) -> int:
        """Return the number of distinct epochs under this reading."""
        return len(set(self.keys))

    @property
    def keeps_order(self) -> bool:
        """Return whether the epochs first appear in the order that this reading gives them."""
        return list(dict.fromkeys(self.ranks)) == list(range(self.count))

    @property
    def may_wrap(self) -> bool:
        """Return whether the labels have no year, and could run past a New Year or a midnight.

        That is so if their order in the file is a rotation of the sorted order, as in Nov, Dec,
        Jan.
        """
        ranks = list(dict.fromkeys(self.ranks))
        rotated = all(after == (before + 1) % len(ranks) for before, after in pairwise(ranks))
        return self.is_date and not self.has_year and rotated and not self.keeps_order

    def epoch_names(self, labels: Sequence[str]) -> list[str]:
        """Return the first spelling of each epoch, in order of time."""
        names: dict[int, str] = {}
        for label, key, rank in zip(labels, self.keys, self.ranks, strict=True):
            as_typed = self.name != "numbers" or (is_plain_number(label) and key % 1)
            names.setdefault(rank, label if as_typed else f"{key:.15g}")
        return [names[rank] for rank in sorted(names)]


def is_plain_number(label: str) -> bool:
    """Return whether the label is an ordinary integer or decimal, and not padded like 05.04."""
    return bool(re.fullmatch(r"-?\d+(\.\d+)?", label)) and not _PADDED_DECIMAL.fullmatch(label)


def _as_text(labels: Sequence[str]) -> Reading:
    """Return the reading that keeps the labels in the order in which they first appear."""
    return Reading("text", tuple(range(len(labels))), "text, in the order of first appearance")


def _as_numbers(labels: Sequence[str]) -> Reading | None:
    """Return the reading that sorts the labels as numbers, or None if some are not numbers."""
    if not all(map(is_number, labels)):
        return None
    return Reading("numbers", tuple(to_number(label, ".", True) for label in labels), "numbers")


def _as_dates(labels: Sequence[str], order: str) -> Reading | None:
    """Return the labels as dates or times, if all are, and all state the same fields."""
    moments = []
    for label in labels:
        if (moment := parse_moment(label, order)) is None:
            return None
        moments.append(moment)
    if len({moment[1:] for moment in moments}) != 1:
        return None
    description = _DESCRIPTIONS[order]
    if not moments[0].has_month:
        description = "times of day"
    elif not moments[0].has_day:
        description = "months"
    elif all(re.search(r"^(19|20)\d\d|[A-Za-z]{3}", label) for label in labels):
        description = "dates"  # a leading year or a month's name leaves no order to state
    return Reading(order, tuple(each.time for each in moments), description, moments[0].has_year)


def _customary_dates(labels: Sequence[str]) -> list[Reading]:
    """Return the readings of the labels as dates, keeping only the customary one if that fits.

    By custom a dotted date starts with the day, and 15-Jun-21 ends with the year.
    """
    fitting = [reading for order in ORDERS if (reading := _as_dates(labels, order))]
    if any(_DOTTED_DATE.match(label) for label in labels):
        if customary := [reading for reading in fitting if reading.name == "day_first"]:
            return customary
        return [] if all(map(is_plain_number, labels)) else fitting
    if any(re.match(r"(\d\d?\W+[A-Za-z]{3,}|[A-Za-z]{3,}\W+\d\d?)\W+\d", each) for each in labels):
        return fitting[:1]
    if all(re.match(r"\d{4}\D", label) for label in labels):  # every order reads these alike
        return fitting[-1:]
    return fitting


def possible_readings(labels: Sequence[str], setting: str) -> list[Reading]:
    """Return the ways to read all of the `labels` as numbers or as dates, which may be none.

    `setting` is the value of `data.epoch_labels`. Unless it is "auto", only that reading is tried.
    """
    if setting == "text":
        return []
    if setting != "auto":
        stated = _as_numbers(labels) if setting == "numbers" else _as_dates(labels, setting)
        return [stated] if stated else []
    numbers = _as_numbers(labels)
    dates = _customary_dates(labels)
    if numbers is None or (dates and any(map(_PADDED_DECIMAL.fullmatch, labels))):
        return dates
    # A reading may not merge labels that the other kind keeps apart, such as 2021.1 and 2021.10.
    dates = [reading for reading in dates if reading.count >= numbers.count]
    if any(reading.count > numbers.count for reading in dates):
        return dates
    if numbers.keeps_order and any("." in label for label in labels):
        return [numbers]
    return [numbers, *dates]


def _counts_past_nine(labels: Sequence[str]) -> bool:
    """Return whether decimals run like 1.1, 1.9, 1.10, so that numbers would merge two epochs."""
    return any(
        re.fullmatch(r"\d+\.[1-9]0", label) and label[:-1] in labels[: max(index - 1, 0)]
        for index, label in enumerate(labels)
    )


def settle_reading(labels: Sequence[str], setting: str) -> Reading:
    """Return the reading of distinct `labels`, which are listed in the order of first appearance.

    `setting` is the value of `data.epoch_labels`. If that is "auto" and the order is ambiguous,
    an UnsettledError names the choices.
    """
    readings = possible_readings(labels, setting)
    if not readings and setting not in ("auto", "text"):
        misfits = [label for label in labels if not possible_readings([label], setting)]
        raise InputError(
            f"{_KEY}: the labels {first_few(map(repr, misfits or labels))} cannot all be read as "
            f"{_DESCRIPTIONS[setting]}."
        )
    if not readings:
        return _as_text(labels)
    # The file's own order is a further choice if sorting could scramble a sequence that runs on.
    runs_on = any(reading.may_wrap for reading in readings) or (
        readings[0].name == "numbers" and _counts_past_nine(labels)
    )
    if setting == "auto" and runs_on and not any(each.keeps_order for each in readings):
        readings.append(_as_text(labels))
    readings.sort(key=_preference_key)
    choices: dict[tuple[int, ...], Reading] = {}
    for reading in readings:
        choices.setdefault(reading.ranks, reading)
    if len(choices) == 1:
        return readings[0]
    listed = "".join(
        f"  {each.name} ({each.description}): {first_few(each.epoch_names(labels), 6)}\n"
        for each in choices.values()
    )
    problem = f"The order of the epochs depends on how their labels are read:\n{listed}"
    raise UnsettledError(problem, _KEY, readings[0].name)


def _preference_key(reading: Reading) -> tuple[bool, int, timedelta]:
    """Return a sort key that puts the likeliest reading of the labels first.

    A reading that keeps the file's order is preferred, then fewer epochs, then a shorter time span.
    """
    span = max(reading.keys) - min(reading.keys) if reading.is_date else timedelta(0)
    return not reading.keeps_order, reading.count, span
