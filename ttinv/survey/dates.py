"""Dates and times of day, as people type them.

dateutil alone would not do: it swaps the day and the month whenever one order fails, even in ISO
dates, and it finds dates in ordinary words. So a date in figures is rearranged here, strictly in
the order asked for, and dateutil gets only text whose words all belong to a date.
"""

import re
from datetime import UTC, datetime
from typing import NamedTuple

from dateutil import parser

ORDERS = ("day_first", "month_first", "year_first")

_YEARS = range(1900, 2200)
_LONGEST = 60  # characters
_CENTURY_PIVOT = 69  # two-digit years from here on are in the 1900s
# A field that a label leaves out differs between these two. Both are leap years with long months.
_DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 3, 2))
_NAMES = parser.parserinfo()
_FIGURES = re.compile(r"(\d{1,4})([-./_])(\d{1,4})(?:\2(\d{1,4}))?\.?(?:[Tt_ ,]+(\d.*))?")
_COMPACT = re.compile(r"(\d{8})(?:[-Tt_ ]+(\d.*))?")
_MONTH_AND_YEAR = re.compile(r"([a-z]+)[-/'](\d\d)", re.IGNORECASE)  # a spreadsheet's Jun-21
_CLOCK = re.compile(r"\d{1,2}(:\d\d|h\d\d|\s*[ap]m\b)", re.IGNORECASE)
_OTHER_WORDS = {"am", "pm", "z", "utc", "h", "st", "nd", "rd", "th", "of", "at"}


class Moment(NamedTuple):
    """A label's `time`, in UTC if the label is `zoned`, and the fields that the label states."""

    time: datetime
    has_year: bool
    has_month: bool
    has_day: bool
    zoned: bool


def parse_moment(label: str, order: str) -> Moment | None:
    """Return the date or time of day that `label` spells in one of the `ORDERS`, or None.

    A date that starts with a year of four digits is read as year, month and day, whatever the
    `order`. The label is parsed with two different default dates, and the fields that agree are the
    ones that it states.
    """
    if len(label) > _LONGEST or not label.isascii():
        return None
    if (text := _unambiguous_text(label, order)) is None:
        return None
    words = re.findall("[a-z]+", text.lower())
    if not all(
        _NAMES.month(w) or _NAMES.weekday(w) is not None or w in _OTHER_WORDS for w in words
    ):
        return None
    try:
        one, other = (
            parser.parse(text, default=default, yearfirst=text == label and order == "year_first")
            for default in _DEFAULTS
        )
        time = one.astimezone(UTC).replace(tzinfo=None) if one.tzinfo else one
    except (ValueError, ArithmeticError):
        return None
    stated = one.year == other.year, one.month == other.month, one.day == other.day
    if time.year not in _YEARS or (any(stated) and not stated[1]):
        return None
    return Moment(time, *stated, zoned=one.tzinfo is not None)


def _unambiguous_text(label: str, order: str) -> str | None:
    """Return the label with any date in figures spelled out, or None if it is no date or time."""
    if compact := _COMPACT.fullmatch(label):
        digits = compact[1]
        fields = [digits[:4], digits[4:6], digits[6:]]
        if int(digits[:4]) not in _YEARS or int(digits[4:6]) > 12:
            fields = [digits[:2], digits[2:4], digits[4:]]
        return _spelled_out(fields, compact[2], order)
    if figures := _FIGURES.fullmatch(label):
        return _spelled_out([f for f in figures.group(1, 3, 4) if f], figures[5], order)
    if (short := _MONTH_AND_YEAR.fullmatch(label)) and _NAMES.month(short[1]):
        return f"{short[1]} {_full_year(short[2])}" if order == "year_first" else label
    names_a_month = any(_NAMES.month(word) for word in re.findall("[A-Za-z]+", label))
    return label if names_a_month or _CLOCK.match(label) else None


def _full_year(digits: str) -> int:
    """Return the year that `digits` spell, with two digits taken as 1969 to 2068."""
    if len(digits) != 2:
        return int(digits)
    return int(digits) + (1900 if int(digits) >= _CENTURY_PIVOT else 2000)


def _spelled_out(fields: list[str], clock: str | None, order: str) -> str | None:
    """Return text such as "5 March 2024 10:00" for the two or three numeric `fields` of a date.

    `order` is one of the `ORDERS`, and applies unless a year of four digits settles the order.
    `clock` is any time of day that follows. The result is None if the fields are no date in that
    order.
    """
    if len(fields[0]) == 4:
        roles = "ymd"
    elif len(fields) == 3:
        roles = {"day_first": "dmy", "month_first": "mdy", "year_first": "ymd"}[order]
    elif len(fields[1]) == 4:
        roles = "my"
    else:
        roles = {"day_first": "dm", "month_first": "md", "year_first": ""}[order]
    date = dict(zip(roles, fields, strict=False))
    if not date or len(date["m"]) > 2 or not 1 <= int(date["m"]) <= 12:
        return None
    if not 1 <= int(date.get("d", 1)) <= 31 or len(date.get("d", "")) > 2:
        return None
    if "y" in date and _full_year(date["y"]) not in _YEARS:
        return None
    if clock and re.fullmatch(r"(\d\d){2,3}Z?", clock):
        clock = re.sub(r"(\d\d)(?=\d)", r"\1:", clock)
    if clock and not _CLOCK.match(clock):
        return None
    month = _NAMES.MONTHS[int(date["m"]) - 1][-1]
    parts = [date.get("d"), month, _full_year(date["y"]) if "y" in date else None, clock]
    return " ".join(str(part) for part in parts if part)
