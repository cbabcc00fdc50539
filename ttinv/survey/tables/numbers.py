"""Parsing of numbers with either decimal mark, thousands separators or Fortran exponents."""

import re
from collections.abc import Iterable

MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"})
_NUMBER = re.compile(
    r"[-+\u2212]?(\d+([.,' \xa0\u202f\u2019]\d{3})*([.,]\d*)?|[.,]\d+)([eEdD][-+]?\d+)?(?<!,)%?"
)
_THOUSANDS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def _normalised(text: str) -> str:
    """Return a number's text without blanks, apostrophes or %, and with a plain minus and "e"."""
    return (
        re.sub(r"[' \xa0\u202f\u2019%]", "", text).replace("\u2212", "-").lower().replace("d", "e")
    )


def certain_decimal_marks(fields: Iterable[str]) -> set[str]:
    """Return the marks ("." or ",") that at least one field can only be using as a decimal mark.

    "1,5" proves a decimal comma. "1,234" proves nothing, as its comma could separate thousands.
    """
    marks = set()
    for text in (_normalised(field) for field in set(fields) if is_number(field)):
        mark = max(".,", key=text.rfind)
        if text.count(mark) == 1 and not _THOUSANDS[mark].fullmatch(text):
            marks.add(mark)
    return marks


def to_number(text: str, decimal: str | None, has_thousands: bool) -> float | None:
    """Return the value of a field that passes `is_number`, or None if it is ambiguous, like 1,234.

    `decimal` is the file's decimal mark, or None if that is unknown. `has_thousands` says that the
    other mark separates thousands.
    """
    text = _normalised(text)
    mark = max(".,", key=text.rfind)
    if _THOUSANDS[mark].fullmatch(text) and mark != decimal:
        return float(text.replace(mark, "")) if has_thousands or text.count(mark) > 1 else None
    whole, found, rest = text.rpartition(mark)
    return float(f"{re.sub('[.,]', '', whole)}.{rest}" if found else text)
