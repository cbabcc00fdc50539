"""Finding the files of field records, and telling their formats apart by their first bytes."""

import glob
import os
import re
from pathlib import Path

_SUFFIXES = (".seg2", ".sg2", ".segy", ".sgy", ".su")
_SEG2_MARKS = (b"\x55\x3a", b"\x3a\x55")  # the file descriptor's id, in either byte order
_SEGY_FORMAT_CODE = slice(3224, 3226)
_SEGY_CODES = {bytes(each) for code in range(1, 17) for each in ([0, code], [code, 0])}
_SU_SAMPLE_COUNT = slice(114, 116)


def record_format(path: Path) -> str:
    """Return "SEG-2", "SEG-Y" or "SU", or "" if the file looks like none of them.

    SU has no mark of its own. A file is taken for SU if its traces fill it exactly, or by its name.
    """
    with path.open("rb") as file:
        start = file.read(3600)
    if start[:2] in _SEG2_MARKS and 0 in start[:32]:
        return "SEG-2"
    if start.startswith((b"PK", b"\x89HDF", b"CDF", b"%PDF", b"\x89PNG", b"\xff\xd8")):
        return ""  # a workbook, a grid, a document or a picture
    if path.suffix.lower() == ".su":
        return "SU"
    if start[_SEGY_FORMAT_CODE] in _SEGY_CODES:
        return "SEG-Y"
    count = start[_SU_SAMPLE_COUNT]
    counts = int.from_bytes(count, "little"), int.from_bytes(count, "big")
    is_binary = start[:240].count(0) > 140  # more than text in UTF-16 has
    fills = any(count and not path.stat().st_size % (240 + 4 * count) for count in counts)
    if is_binary and fills:
        return "SU"
    return "SEG-Y" if path.suffix.lower() in (".segy", ".sgy") else ""


def record_paths(entry: str) -> list[str]:
    """Return the files of an entry of `data.records`, which is a file, a folder or a pattern.

    Of a folder's files, those are taken that are records by their content or by their name's end.
    The order is that of the names, with numbers in them compared as numbers.
    """
    path = Path(entry).expanduser()
    if os.path.isfile(path):  # noqa: PTH113 (which does not fail for a name that is too long)
        return [entry]
    if os.path.isdir(path):  # noqa: PTH112
        files = [each for each in path.iterdir() if each.is_file() and each.name[0] != "."]
        files = [each for each in files if each.suffix.lower() in _SUFFIXES or record_format(each)]
        found = [str(Path(entry, each.name)) for each in files]
    else:
        found = [each for each in glob.glob(str(path)) if Path(each).is_file()]  # noqa: PTH207
    return sorted(found, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
