"""The sheets of an xlsx workbook, as lines of text that the parser of tables reads."""

import re
import zipfile
import zlib
from itertools import islice
from pathlib import Path

from ttinv.base.errors import InputError, UnsettledError, nearest
from ttinv.base.limits import LARGEST_INPUT_BYTES
from ttinv.survey.tables.layout import find_layout
from ttinv.survey.tables.names import is_column_name

_MOST_SHEET_ROWS = 2**20
# What zipfile raises for a damaged, an encrypted or an unknown kind of archive.
ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
# openpyxl has no exception of its own for malformed XML, or for a value of the wrong kind in it.
_WORKBOOK_ERRORS = (SyntaxError, LookupError, ValueError, TypeError, OverflowError)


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
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            sheets[sheet.title] = [
                "\t".join(_cell_text(cell.value, cell.number_format) for cell in row)
                for row in islice(sheet.iter_rows(), _MOST_SHEET_ROWS + 1)
            ]
            if len(sheets[sheet.title]) > _MOST_SHEET_ROWS:
                raise ValueError("a row's number is beyond the last that a sheet can have")
    return sheets


def sheet_lines(path: Path, sheet: int | str | None, key: str) -> list[str]:
    """Return the tab-separated rows of the workbook's `sheet`, given by title or position from 1.

    If `sheet` is None, the only sheet that holds a table of numbers is taken. `key` is the config
    section that error messages name.
    """
    try:
        sheets = _read_workbook(path)
    except InputError:
        raise
    except (*ARCHIVE_ERRORS, *_WORKBOOK_ERRORS):
        raise InputError(f"{path}: not a readable xlsx workbook. Save it as xlsx or CSV.") from None
    if sheet is None:
        numeric = [
            title for title, lines in sheets.items() if find_layout(lines, "\t", is_column_name)
        ]
        if len(numeric) > 1:
            problem = f"{path}: the sheets {', '.join(numeric)} all hold numbers."
            raise UnsettledError(problem, f"{key}.sheet", numeric[0])
        return sheets[numeric[0]] if numeric else []
    by_position = isinstance(sheet, int) and sheet <= len(sheets)
    title = list(sheets)[int(sheet) - 1] if by_position else str(sheet)
    if title not in sheets:
        raise InputError(f"{key}.sheet: {path} has no sheet '{sheet}'. {nearest(title, sheets)}")
    return sheets[title]


def _cell_text(value: object, number_format: str | None) -> str:
    """Return a spreadsheet cell as text that the table parser can read in only one way.

    A percentage is written as the sheet shows it, and zeros that the `number_format` adds are kept.
    """
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else " ".join(str(value).split())
    percent = "%" in re.sub(r'"[^"]*"|\\.', "", number_format or "")
    text = f"{100 * value:.15g}" if percent else str(value)
    if zeros := re.fullmatch(r"(0{1,9})\.(0{1,9})", number_format or ""):
        padded = f"{value:0{len(zeros[0])}.{len(zeros[2])}f}"  # a label such as 2021.10 or 05.04
        text = padded if float(padded) == value else text
    if re.fullmatch(r"-?\d+\.\d{3}", text):
        text += "e0"  # so that the point in 1.234 is not taken for a thousands separator
    return f"{text}%" if percent else text
