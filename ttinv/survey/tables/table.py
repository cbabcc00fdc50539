"""Tables in text, xlsx or Geo-EAS files, with the line that each row came from."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ttinv.arrays import Array
from ttinv.config.data import TableLayout
from ttinv.errors import InputError, UnsettledError, nearest
from ttinv.files import read_text, require_file
from ttinv.limits import LARGEST_INPUT_BYTES, MOST_COLUMNS
from ttinv.survey.picks import place
from ttinv.survey.tables.layout import BLANK, COMMENT, END_COMMENT, Layout, find_layout, split
from ttinv.survey.tables.names import meaning
from ttinv.survey.tables.numbers import MISSING, decimal_marks, is_number, to_number

_DELIMITERS = {"tab": "\t", "blank": BLANK}
_MOST_SHEET_ROWS = 2**20
# What zipfile raises for a damaged, an encrypted or an unknown kind of archive.
ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
# openpyxl has no exception of its own for malformed XML, or for a value of the wrong kind in it.
_WORKBOOK_ERRORS = (SyntaxError, LookupError, ValueError, TypeError, OverflowError)


@dataclass(frozen=True)
class Table:
    """Raw cells by column position. `key` is the config section that describes the table."""

    path: Path
    key: str
    names: list[str]
    width: int
    cells: pd.DataFrame
    lines: Array
    decimal: str | None
    groups: bool
    notes: tuple[str, ...]
    body: list[str]
    delimiter: str

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""

    def find(self, column: int | str, key: str) -> int:
        """The index of a column that the config's `key` gives by name or 1-based position."""
        if isinstance(column, int):
            if column > self.cells.shape[1]:
                raise InputError(f"{key}: {self.path} has no column {column}, only {self.width}.")
            return column - 1
        for same in (str.strip, _squeezed, lambda name: _squeezed(re.sub(r"[(\[].*", "", name))):
            found = [at for at, name in enumerate(self.names) if same(name) == same(column)]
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
        """A column as floats, NaN where a value is missing. Any other text is an error."""
        cells = self.cells[column]
        if cells.dtype.kind in "fiub":
            return cells.to_numpy(dtype=float)
        codes, texts = pd.factorize(cells.fillna("").astype(str))
        values = np.empty(len(texts))
        for code, text in enumerate(map(str.strip, texts.tolist())):
            word = {"true": 1.0, "false": 0.0, "inf": np.inf, "-inf": -np.inf}.get(text.lower())
            value = np.nan if text.lower() in MISSING else word
            if value is None and is_number(text):
                value = to_number(text, self.decimal, self.groups)
            if value is None:
                where = f"{self.path}, line {self.lines[np.argmax(codes == code)]}: '{text[:40]}'"
                if not is_number(text):
                    raise InputError(f"{where} in column {column + 1} is not a number.")
                problem = f"{where} could have a decimal mark or a thousands separator."
                raise UnsettledError(problem, f"{self.key}.decimal", self.decimal or ",")
            values[code] = value
        return values[codes]

    def in_percent(self, column: int) -> bool:
        """Whether its cells carry a % sign, which all or none must."""
        cells = self.cells[column].dropna()
        if cells.dtype.kind in "fiub":
            return False
        texts = cells.astype(str).str.strip()
        texts = texts[~texts.str.lower().isin(MISSING)]
        marked = texts.str.endswith("%")
        if marked.any() and not marked.all() and meaning(self.name(column)).unit != "%":
            line = self.lines[marked.index[marked != marked.iloc[0]][0]]
            raise InputError(f"{self.path}, line {line}: only some of column {column + 1} is in %.")
        return bool(marked.any())

    def first_row(self) -> str:
        cells = (f"{at + 1}: {self.cells[at].iloc[0]}" for at in range(min(self.width, 16)))
        return ", ".join(cells)

    def labels(self, column: int) -> Array:
        """A column as text, in which 7, 7.0 and 007 are the same."""
        codes, values = pd.factorize(self.cells[column], use_na_sentinel=False)
        return np.array([label(value) for value in values.tolist()], dtype=object)[codes]

    def texts(self, column: int) -> Array:
        """Return each cell of a column as it was typed, so that 2021.1 and 2021.10 differ.

        A missing cell is "", and a decimal comma becomes a point.
        """
        cells = _cells(self.path, self.body, self.delimiter, ".", as_text=True)
        codes, texts = pd.factorize(cells.reindex(columns=[column])[column], use_na_sentinel=False)
        return np.array([self._text(value) for value in texts.tolist()], dtype=object)[codes]

    def _text(self, value: object) -> str:
        text = "" if pd.isna(value) else str(value).strip()
        if re.fullmatch(r"-?\d+,\d+", text) and self.decimal != ".":
            return text.replace(",", ".")
        return re.sub(r"^(-?\d+\.\d{3})e0$", r"\1", text)  # as _cell_text marks a sheet's decimals


def label(value: object) -> str:
    text = str(value).strip()
    number = to_number(text, ".", True) if is_number(text) else None
    return "" if text.lower() == "nan" else text if number is None else f"{number:.15g}"


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def read_lines(path: Path, settings: TableLayout, key: str) -> tuple[list[str], str | None]:
    """A file's lines, and their delimiter if that is known. A sheet's rows are joined by tabs."""
    require_file(path)
    if zipfile.is_zipfile(path):
        return _sheet_lines(path, settings.sheet, key), "\t"
    lines = read_text(path).split("\n")
    return lines, _DELIMITERS.get(settings.delimiter or "", settings.delimiter)


def _read_workbook(path: Path) -> dict[str, list[str]]:
    """Return the rows of each sheet by its title, with tabs between the cells."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > LARGEST_INPUT_BYTES:
            raise InputError(
                f"{path}: unpacks to over the limit of {LARGEST_INPUT_BYTES / 1e6:,.0f} MB."
            )
    sheets = {}
    with path.open("rb") as file:
        for each in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            each.reset_dimensions()
            sheets[each.title] = [
                "\t".join(_cell_text(cell.value, cell.number_format) for cell in row)
                for row in islice(each.iter_rows(), _MOST_SHEET_ROWS + 1)
            ]
            if len(sheets[each.title]) > _MOST_SHEET_ROWS:
                raise ValueError("a row's number is beyond the last that a sheet can have")
    return sheets


def _sheet_lines(path: Path, sheet: int | str | None, key: str) -> list[str]:
    try:
        sheets = _read_workbook(path)
    except InputError:
        raise
    except (*ARCHIVE_ERRORS, *_WORKBOOK_ERRORS):
        raise InputError(f"{path}: not a readable xlsx workbook. Save it as xlsx or CSV.") from None
    if sheet is None:
        filled = [title for title, lines in sheets.items() if find_layout(lines, "\t", _is_known)]
        if len(filled) > 1:
            raise UnsettledError(
                f"{path}: the sheets {', '.join(filled)} all hold numbers.",
                f"{key}.sheet",
                filled[0],
            )
        return sheets[filled[0]] if filled else []
    title = (
        list(sheets)[sheet - 1] if isinstance(sheet, int) and sheet <= len(sheets) else str(sheet)
    )
    if title not in sheets:
        raise InputError(f"{key}.sheet: {path} has no sheet '{sheet}'. {nearest(title, sheets)}")
    return sheets[title]


def _cell_text(value: object, number_format: str | None) -> str:
    """A number comes out so that it can be read in one way only, and a percentage as it shows."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else " ".join(str(value).split())
    percent = "%" in re.sub(r'"[^"]*"|\\.', "", number_format or "")
    text = f"{100 * value:.15g}" if percent else str(value)
    if zeros := re.fullmatch(r"(0{1,9})\.(0{1,9})", number_format or ""):
        padded = f"{value:0{len(zeros[0])}.{len(zeros[2])}f}"  # a label such as 2021.10 or 05.04
        text = padded if float(padded) == value else text
    return text + "e0" * bool(re.fullmatch(r"-?\d+\.\d{3}", text)) + "%" * percent


def _is_known(name: str) -> bool:
    return (
        name[:1].isalpha()
        and len(name) < 60
        and bool(meaning(name).role or meaning(name, True).role)
    )


def geoeas_names(lines: list[str]) -> list[str] | None:
    """The column names, if the lines are a title, a count N, N names, and rows of N numbers."""
    count = lines[1].split()[:1] if len(lines) > 3 else []
    size = int(count[0]) if count and re.fullmatch(r"\d{1,9}", count[0]) else 0
    if not 0 < size < len(lines) - 2:
        return None
    names = [line.strip() for line in lines[2 : 2 + size]]
    row = lines[2 + size].split()
    named = all(name and not is_number(name.split()[0]) for name in names)
    return names if named and len(row) == size and all(map(is_number, row)) else None


def read_table(
    path: Path, settings: TableLayout, key: str, wanted: Iterable[int | str] = ()
) -> Table:
    return parse_table(path, *read_lines(path, settings, key), settings, key, wanted)


def parse_table(
    path: Path,
    lines: list[str],
    delimiter: str | None,
    settings: TableLayout,
    key: str,
    wanted: Iterable[int | str],
) -> Table:
    """`wanted` are the names that the config gives, which help to find the header."""
    listed = geoeas_names(lines) or []
    skipped = max(settings.skip_lines, len(listed) + 2 if listed else 0)
    lines = [""] * min(skipped, len(lines)) + lines[skipped:]
    given = {_squeezed(name) for name in wanted if isinstance(name, str) and not is_number(name)}
    layout = find_layout(lines, delimiter, lambda name: _is_known(name) or _squeezed(name) in given)
    if layout is None:
        raise InputError(f"{path}: holds no rows of numbers.")
    numbered, notes = _rows_of_numbers(path, lines, layout)
    body = [lines[at] for at in numbered]
    marks = decimal_marks(field for row in layout.sample for field in row)
    both = any(
        "." in field and "," in field and is_number(field) for row in layout.sample for field in row
    )
    decimal = settings.decimal or ("," if marks == {","} else ".")
    cells = _cells(path, body, layout.delimiter, decimal)
    cells = cells.reindex(columns=range(max(cells.shape[1], len(layout.names), layout.width)))
    groups = both or settings.decimal is not None
    names = listed or layout.names
    width = layout.width
    while width > max(len(names), 1) and cells[width - 1].isna().all():  # rows end in a delimiter
        width -= 1
    known = decimal if marks or groups else None
    table = Table(
        path,
        key,
        names,
        width,
        cells,
        np.array(numbered) + 1,
        known,
        groups,
        notes,
        body,
        layout.delimiter,
    )
    if layout.delimiter == "," and settings.decimal is None:
        _refuse_split_decimals(table, body, "." in marks)
    return table


def _rows_of_numbers(
    path: Path, lines: list[str], layout: Layout
) -> tuple[list[int], tuple[str, ...]]:
    """The indices of the lines that are rows, and a note on the text that is passed over."""
    plain = re.compile(r"\s*\"?[-+]?\.?\d[-+\d.eE]*[\s,;|\"]").match  # starts with a number
    rows = []
    text = []
    for at in range(layout.start, len(lines)):
        if plain(line := lines[at]):
            rows.append(at)
        elif not COMMENT.match(line) and any(fields := split(line, layout.delimiter)):
            if _is_row(fields, layout):
                rows.append(at)
                continue
            meanings = [[meaning(name)[:2] for name in names] for names in (fields, layout.names)]
            if (
                sum(map(_is_known, fields)) > 2
                and meanings[0] != meanings[1]
                and fields != split(lines[layout.start - 1], layout.delimiter)
            ):
                raise InputError(
                    f"{path}, line {at + 1}: a second, different header. Split the file there."
                )
            text.append(at)
    if not layout.names:
        text += [
            at for at in range(layout.start) if lines[at].strip() and not COMMENT.match(lines[at])
        ]
    return rows, (f"{place(path, np.array(text) + 1)}: text, passed over.",) if text else ()


def _is_row(fields: list[str], layout: Layout) -> bool:
    """Whether a line is a row, however damaged, and not a remark or a header."""
    missing = [field.lower() in MISSING for field in fields]
    if sum(map(is_number, fields)) > 1 or is_number(fields[0]) or all(missing):
        return True
    if len(fields) == layout.width and sum(missing) + sum(map(is_number, fields)) == len(fields):
        return True
    labelled = layout.numbers < 3 and len(fields) >= layout.width and all(fields[:2])
    return labelled and sum(map(_is_known, fields)) < 2 and fields != layout.names


def _cells(
    path: Path, body: list[str], delimiter: str, decimal: str, as_text: bool = False
) -> pd.DataFrame:
    body = [line.replace('"', "") if line.count('"') % 2 else line for line in body]
    text = "\n".join(body)
    text = END_COMMENT.sub("", text) if "#" in text else text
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


def _refuse_split_decimals(table: Table, body: list[str], has_points: bool) -> None:
    """Between commas, 39,97 is two numbers. The sign of that is a surplus number in the row."""
    width = len(table.names) or table.width
    if table.cells.shape[1] <= width:
        return
    surplus = np.flatnonzero(pd.to_numeric(table.cells[width], errors="coerce").notna())
    if has_points and 2 * surplus.size > len(body):
        return
    for row in surplus:
        if re.search(r"(^|,)-?\d+,\d+(,|$)", body[row]):
            problem = (
                f"{table.path}, line {table.lines[row]}: more numbers than the table has columns. "
                "If a decimal comma has split one, mend the file; if not, say so."
            )
            raise UnsettledError(problem, f"{table.key}.decimal", ".")
