"""Tables in text, xlsx or Geo-EAS files, with the line that each row came from."""

import io
import re
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError, UnsettledError, first_few, nearest
from ttinv.base.files import read_text, require_file
from ttinv.base.limits import MOST_COLUMNS
from ttinv.config.data import TableLayout
from ttinv.survey.picks import place
from ttinv.survey.tables.layout import (
    BLANK,
    COMMENT,
    TextLayout,
    find_layout,
    split,
    without_end_comments,
)
from ttinv.survey.tables.names import column_meaning, is_column_name
from ttinv.survey.tables.numbers import MISSING, certain_decimal_marks, is_number, to_number
from ttinv.survey.tables.workbooks import sheet_lines

_DELIMITERS = {"tab": "\t", "blank": BLANK}


@dataclass(frozen=True)
class Table:
    """The unconverted `cells` of a table, in columns that are numbered from 0.

    `key` is the config section that describes the table, and `names` is the header, if any. `lines`
    holds each row's line number, from 1, and `body` holds each row's text. `decimal` is the decimal
    mark if that is certain, and `has_thousands` says that the other mark separates thousands.
    """

    path: Path
    key: str
    names: list[str]
    width: int
    cells: pd.DataFrame
    lines: Array
    decimal: str | None
    has_thousands: bool
    notes: tuple[str, ...]
    body: list[str]
    delimiter: str

    def name(self, column: int) -> str:
        """Return the name of a column in the header, or "" if the column has none."""
        return self.names[column] if column < len(self.names) else ""

    def notes_on_unused(self, used: Iterable[int]) -> list[str]:
        """Return the notes on skipped lines, and one on the filled columns that are not `used`."""
        spare = sorted(set(self.cells.columns[self.cells.notna().any()]) - set(used))
        names = [f"'{self.name(at)}'" if self.name(at) else f"column {at + 1}" for at in spare]
        return [*self.notes, *[f"{self.path}: not used: {first_few(names, 10)}."] * bool(names)]

    def find(self, column: int | str, key: str) -> int:
        """Return the index, from 0, of a column that is given by name or by position from 1.

        A name is matched exactly, then without case and punctuation, and then without a unit in
        brackets. `key` is the config key that asks for the column, and is quoted in any InputError.
        """
        if isinstance(column, int):
            if column > self.cells.shape[1]:
                raise InputError(f"{key}: {self.path} has no column {column}, only {self.width}.")
            return column - 1
        for normalise in (
            str.strip,
            _name_key,
            lambda name: _name_key(re.sub(r"[(\[].*", "", name)),
        ):
            found = [
                index
                for index, name in enumerate(self.names)
                if normalise(name) == normalise(column)
            ]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{key}: {self.path} has {len(found)} columns '{column}'. Give a position."
                )
        if column.isdecimal() and int(column):
            return self.find(int(column), key)
        advice = nearest(column, self.names) if self.names else "It has no header: give a position."
        raise InputError(f"{key}: {self.path} has no column '{column}'. {advice}")

    def numbers(self, column: int) -> Array:
        """Return a column as floats, with NaN for missing values. Other text is an InputError."""
        cells = self.cells[column]
        if cells.dtype.kind in "fiub":
            return cells.to_numpy(dtype=float)
        codes, texts = pd.factorize(cells.fillna("").astype(str))
        values = np.empty(len(texts))
        for code, text in enumerate(map(str.strip, texts.tolist())):
            word = {"true": 1.0, "false": 0.0, "inf": np.inf, "-inf": -np.inf}.get(text.lower())
            value = np.nan if text.lower() in MISSING else word
            if value is None and is_number(text):
                value = to_number(text, self.decimal, self.has_thousands)
            if value is None:
                where = f"{self.path}, line {self.lines[np.argmax(codes == code)]}: '{text[:40]}'"
                if not is_number(text):
                    raise InputError(f"{where} in column {column + 1} is not a number.")
                problem = f"{where} could have a decimal mark or a thousands separator."
                raise UnsettledError(problem, f"{self.key}.decimal", self.decimal or ",")
            values[code] = value
        return values[codes]

    def in_percent(self, column: int) -> bool:
        """Return whether the cells of a column end in a % sign.

        It is an InputError if only some cells do, unless the header gives % as the unit.
        """
        cells = self.cells[column].dropna()
        if cells.dtype.kind in "fiub":
            return False
        texts = cells.astype(str).str.strip()
        texts = texts[~texts.str.lower().isin(MISSING)]
        marked = texts.str.endswith("%")
        if marked.any() and not marked.all() and column_meaning(self.name(column)).unit != "%":
            line = self.lines[marked.index[marked != marked.iloc[0]][0]]
            raise InputError(f"{self.path}, line {line}: only some of column {column + 1} is in %.")
        return bool(marked.any())

    def first_row_text(self) -> str:
        """Return up to 16 cells of the first row with their column numbers, for a message."""
        cells = (
            f"{column + 1}: {self.cells[column].iloc[0]}" for column in range(min(self.width, 16))
        )
        return ", ".join(cells)

    def labels(self, column: int) -> Array:
        """Return a column as text ids, in which 7, 7.0 and 007 are all "7"."""
        codes, values = pd.factorize(self.cells[column], use_na_sentinel=False)
        return np.array([label(value) for value in values.tolist()], dtype=object)[codes]

    def texts(self, column: int) -> Array:
        """Return each cell of a column as it was typed, so that 2021.1 and 2021.10 differ.

        A missing cell is "", and a decimal comma becomes a point.
        """
        cells = _parse_cells(self.path, self.body, self.delimiter, ".", as_text=True)
        codes, texts = pd.factorize(cells.reindex(columns=[column])[column], use_na_sentinel=False)
        return np.array([self._typed_text(value) for value in texts.tolist()], dtype=object)[codes]

    def _typed_text(self, value: object) -> str:
        """Return a cell as stripped text, with "" if it is missing and a point as decimal mark."""
        text = "" if pd.isna(value) else str(value).strip()
        if re.fullmatch(r"-?\d+,\d+", text) and self.decimal != ".":
            return text.replace(",", ".")
        return re.sub(r"^(-?\d+\.\d{3})e0$", r"\1", text)  # as _cell_text marks a sheet's decimals


def label(value: object) -> str:
    """Return a value as a text id: numbers have one spelling (7.0 is "7"), and NaN is ""."""
    text = str(value).strip()
    number = to_number(text, ".", True) if is_number(text) else None
    return "" if text.lower() == "nan" else text if number is None else f"{number:.15g}"


def _name_key(name: str) -> str:
    """Return a column name in lower case without blanks or punctuation, for comparing names."""
    return re.sub(r"[\W_]", "", name.lower())


def read_lines(path: Path, settings: TableLayout, key: str) -> tuple[list[str], str | None]:
    """Return the lines of a text or xlsx file, and the delimiter, or None if that is not known.

    The cells of a sheet are joined by tabs. `key` is the config section of the `settings`.
    """
    require_file(path)
    if zipfile.is_zipfile(path):
        return sheet_lines(path, settings.sheet, key), "\t"
    lines = read_text(path).split("\n")
    return lines, _DELIMITERS.get(settings.delimiter or "", settings.delimiter)


def geoeas_column_names(lines: list[str]) -> list[str] | None:
    """Return the column names of a Geo-EAS file, or None if the lines are in another format.

    A Geo-EAS file has a title, a count N, N lines with one name each, and rows of N numbers.
    """
    count = lines[1].split()[:1] if len(lines) > 3 else []
    size = int(count[0]) if count and re.fullmatch(r"\d{1,9}", count[0]) else 0
    if not 0 < size < len(lines) - 2:
        return None
    names = [line.strip() for line in lines[2 : 2 + size]]
    row = lines[2 + size].split()
    named = all(name and not is_number(name.split()[0]) for name in names)
    return names if named and len(row) == size and all(map(is_number, row)) else None


def read_table(
    path: Path, settings: TableLayout, key: str, config_names: Iterable[int | str] = ()
) -> Table:
    """Read a text or xlsx file as a table. The arguments are as for `parse_table`."""
    return parse_table(path, *read_lines(path, settings, key), settings, key, config_names)


def parse_table(
    path: Path,
    lines: list[str],
    delimiter: str | None,
    settings: TableLayout,
    key: str,
    config_names: Iterable[int | str],
) -> Table:
    """Return the table in a file's `lines`, with its header and decimal mark detected.

    `settings` holds what the config section `key` states about the layout. `config_names` are the
    columns that the config mentions, which help to find the header.
    """
    geoeas_names = geoeas_column_names(lines) or []
    skipped = max(settings.skip_lines, len(geoeas_names) + 2 if geoeas_names else 0)
    lines = [""] * min(skipped, len(lines)) + lines[skipped:]
    given = {
        _name_key(name) for name in config_names if isinstance(name, str) and not is_number(name)
    }
    layout = find_layout(
        lines, delimiter, lambda name: is_column_name(name) or _name_key(name) in given
    )
    if layout is None:
        raise InputError(f"{path}: holds no rows of numbers.")
    rows, notes = _find_rows(path, lines, layout)
    body = [lines[index] for index in rows]
    marks = certain_decimal_marks(field for row in layout.sample for field in row)
    both_marks = any(
        "." in field and "," in field and is_number(field) for row in layout.sample for field in row
    )
    decimal = settings.decimal or ("," if marks == {","} else ".")
    cells = _parse_cells(path, body, layout.delimiter, decimal)
    cells = cells.reindex(columns=range(max(cells.shape[1], len(layout.names), layout.width)))
    has_thousands = both_marks or settings.decimal is not None
    names = geoeas_names or layout.names
    width = layout.width
    while width > max(len(names), 1) and cells[width - 1].isna().all():  # rows end in a delimiter
        width -= 1
    mark = decimal if marks or has_thousands else None
    numbers = np.array(rows) + 1
    table = Table(
        path, key, names, width, cells, numbers, mark, has_thousands, notes, body, layout.delimiter
    )
    if layout.delimiter == "," and settings.decimal is None:
        _refuse_split_decimals(table, "." in marks)
    return table


def _find_rows(
    path: Path, lines: list[str], layout: TextLayout
) -> tuple[list[int], tuple[str, ...]]:
    """Return the indices of the lines that are rows of data, and a note on any text skipped.

    A header that is repeated among the rows is skipped, and a different header is an InputError.
    """
    starts_with_number = re.compile(r"\s*\"?[-+]?\.?\d[-+\d.eE]*[\s,;|\"]").match
    rows = []
    text_lines = []
    for index in range(layout.start, len(lines)):
        if starts_with_number(line := lines[index]):
            rows.append(index)
        elif not COMMENT.match(line) and any(fields := split(line, layout.delimiter)):
            if _is_row(fields, layout):
                rows.append(index)
                continue
            meanings = [
                [column_meaning(name)[:2] for name in names] for names in (fields, layout.names)
            ]
            if (
                sum(map(is_column_name, fields)) > 2
                and meanings[0] != meanings[1]
                and fields != split(lines[layout.start - 1], layout.delimiter)
            ):
                raise InputError(
                    f"{path}, line {index + 1}: a second, different header. Split the file there."
                )
            text_lines.append(index)
    if not layout.names:
        text_lines += [
            index
            for index in range(layout.start)
            if lines[index].strip() and not COMMENT.match(lines[index])
        ]
    if not text_lines:
        return rows, ()
    return rows, (f"{place(path, np.array(text_lines) + 1)}: skipped, as text that is not a row.",)


def _is_row(fields: list[str], layout: TextLayout) -> bool:
    """Return whether a line's fields are a row of data, even a damaged one, and not plain text."""
    missing = [field.lower() in MISSING for field in fields]
    if sum(map(is_number, fields)) > 1 or is_number(fields[0]) or all(missing):
        return True
    if len(fields) == layout.width and sum(missing) + sum(map(is_number, fields)) == len(fields):
        return True
    has_ids = layout.numbers < 3 and len(fields) >= layout.width and all(fields[:2])
    return has_ids and sum(map(is_column_name, fields)) < 2 and fields != layout.names


def _parse_cells(
    path: Path, body: list[str], delimiter: str, decimal: str, as_text: bool = False
) -> pd.DataFrame:
    """Return a data frame with one row for each line of `body`, and columns numbered from 0.

    Numeric columns are converted with the `decimal` mark, unless `as_text` is true. Short rows are
    padded with NaN. `path` is only used in error messages.
    """
    body = [line.replace('"', "") if line.count('"') % 2 else line for line in body]
    text = "\n".join(body)
    text = without_end_comments(text)
    if delimiter == BLANK:
        text = text.replace("\xa0", " ")
        width = max(len(line.split()) for line in body)
    else:
        width = max(line.count(delimiter) for line in body) + 1
    if width > MOST_COLUMNS:
        raise InputError(f"{path}: {width:,} columns are over the limit of {MOST_COLUMNS:,}.")
    try:
        cells = pd.read_csv(
            io.StringIO(text),
            sep=r"\s+" if delimiter == BLANK else delimiter,
            names=range(width),
            decimal=decimal,
            dtype=str if as_text else None,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            keep_default_na=False,
            na_values=["", "nan", "NaN"],
        )
    except pd.errors.ParserError:
        cells = pd.DataFrame()
    if len(cells) != len(body):
        raise InputError(f"{path}: its quotation marks do not pair up. Remove them.")
    return cells


def _refuse_split_decimals(table: Table, has_points: bool) -> None:
    """Raise an UnsettledError if a comma-separated table seems to use decimal commas as well.

    Between commas, 39,97 is read as two numbers, which leaves a surplus number in the row. The
    surplus is accepted as an unnamed column if most rows have it and the file `has_points` as
    decimal marks.
    """
    width = len(table.names) or table.width
    if table.cells.shape[1] <= width:
        return
    surplus = np.flatnonzero(pd.to_numeric(table.cells[width], errors="coerce").notna())
    if has_points and 2 * surplus.size > len(table.body):
        return
    for row in surplus:
        if re.search(r"(^|,)-?\d+,\d+(,|$)", table.body[row]):
            problem = (
                f"{table.path}, line {table.lines[row]}: more numbers than the table has columns. "
                "If a decimal comma has split one, correct the file. Otherwise state the mark."
            )
            raise UnsettledError(problem, f"{table.key}.decimal", ".")
