"""Reading text in any common encoding, hashing, and writing files whole or not at all."""

import codecs
import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ttinv.base.errors import InputError
from ttinv.base.limits import LARGEST_INPUT_BYTES

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path, largest: float = LARGEST_INPUT_BYTES) -> None:
    """Refuse a file that is missing, unreadable or larger than `largest` bytes."""
    if not path.is_file():
        raise InputError(
            f"{path}: no such file. Paths are relative to the working directory, or to the config."
        )
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: no permission to read it.")
    if (size := path.stat().st_size) > largest:
        raise InputError(
            f"{path}: {size / 1e6:,.0f} MB is over the limit of {largest / 1e6:,.0f} MB."
        )


def read_text(path: Path, largest: float = LARGEST_INPUT_BYTES) -> str:
    """Return the text of a file of at most `largest` bytes, with all line ends made newlines.

    The encoding is taken from the byte-order mark. Without a mark, a file that starts with many
    zero bytes is read as UTF-16, and any other as UTF-8 or, failing that, Windows-1252. Digits are
    the same in every code page, so a wrong guess can garble a label but never a number.
    """
    require_file(path, largest)
    raw = path.read_bytes()
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:400].count(0) > len(raw[:400]) / 3:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: damaged {encoding} text at byte {error.start}.") from None
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as CSV or xlsx.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a")


def is_code_page(path: Path) -> bool:
    """Return whether `read_text` has to guess a file's encoding, because it is not Unicode."""
    raw = path.read_bytes()
    return b"\0" not in raw and raw.decode(errors="replace").encode() != raw


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a hidden temporary path to write to, and rename it to `path` if the block succeeds.

    Readers therefore never see a half-written file. Missing folders are created.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write `text` to `path` in UTF-8, so that the file appears whole or not at all."""
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def linked(source: Path, path: Path) -> bool:
    """Make `path` a hard link to `source`, and return whether the file system allowed that."""
    try:
        with atomic(path) as partial:
            partial.hardlink_to(source)
    except OSError:
        return False
    return True


def as_spreadsheet_text(value: Any) -> Any:
    """Return `value`, with a leading apostrophe if a spreadsheet would run it as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(tuple("=+-@"))
    return f"'{value}" if is_formula else value
