"""Reading a user's own ray matrix G from a Matrix Market, .npy or .npz file, or from a table."""

import gzip
import io
import re
from pathlib import Path
from tokenize import TokenError

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Sparse
from ttinv.base.errors import InputError
from ttinv.base.files import require_file
from ttinv.config.data import TableLayout
from ttinv.survey.tables.table import read_table
from ttinv.survey.tables.workbooks import ARCHIVE_ERRORS

_MOST_ROWS = 100_000_000
# What NumPy and SciPy raise for a file whose header or members are not what they expect.
_ARRAY_ERRORS = (KeyError, ValueError, TypeError, OverflowError, SyntaxError, TokenError)


def read_matrix(path: Path) -> Sparse:
    """Return the dense or sparse matrix in a file, whose kind is known by its first bytes."""
    require_file(path)
    with path.open("rb") as file:
        start = file.read(16)
    try:
        if start.startswith((b"%%MatrixMarket", b"\x1f\x8b")):
            return _validated(_read_matrix_market(path))
        if start.startswith(b"\x93NUMPY"):
            # Mapping the file checks its size against its header before any memory is taken.
            return _validated(np.array(np.load(path, mmap_mode="r")))
        if start.startswith(b"PK") and path.suffix != ".xlsx":
            return _validated(_read_npz(path))
    except InputError:
        raise
    except (*ARCHIVE_ERRORS, *_ARRAY_ERRORS, MemoryError) as error:
        raise InputError(f"{path}: holds no matrix that can be read as G ({error}).") from None
    table = read_table(path, TableLayout(), "rays")
    return np.column_stack([table.numbers(column) for column in range(table.width)])


def _read_npz(path: Path) -> Sparse:
    """Return the sparse matrix in an .npz file, or else its only array or the one named G."""
    with np.load(path) as stored:
        if not all(isinstance(stored[name], np.ndarray) for name in stored):
            raise ValueError("a member of the archive is no array")
        if "format" in stored:
            return sparse.load_npz(path)
        return stored[stored.files[0] if len(stored) == 1 else "G"]


def _validated(matrix: Sparse) -> Sparse:
    """Return the matrix after checking its type, size and indices, or raise ValueError.

    SciPy does not check the indices of a sparse matrix that it loads.
    """
    if matrix.dtype.kind not in "biuf":
        raise ValueError("its values are not real numbers")
    if max(matrix.shape, default=0) > _MOST_ROWS:
        raise ValueError(f"its shape {matrix.shape} is over the limit of {_MOST_ROWS:,}")
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def _read_matrix_market(path: Path) -> Sparse:
    """Return the matrix in a Matrix Market file, which may be gzipped or have Fortran exponents.

    The numbers are checked first, because SciPy silently cuts a number short at the first character
    that it does not know.
    """
    from scipy.io import mminfo, mmread

    raw = path.read_bytes()
    raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    head = re.match(rb"(\s*%[^\n]*\n)*", raw)
    start = head.end() if head else 0
    body = raw[start:].translate(bytes.maketrans(b"dD", b"ee"))
    if malformed := re.search(rb"[^\s\d.eE+-]|[\d.][-+]|\.\d*\.", body):
        line = raw.count(b"\n", 0, start + malformed.start()) + 1
        raise InputError(f"{path}, line {line}: holds more than plain numbers.")
    text = raw[:start] + body.rstrip() + b"\n"
    # A size that does not suit the values can make SciPy's reader end the whole process.
    rows, columns, entries, _, _, symmetry = mminfo(io.BytesIO(text))
    if min(rows, columns) < 1 or entries > len(body) or (symmetry != "general" and rows != columns):
        raise ValueError(f"its size, {rows} by {columns} with {entries} entries, cannot be right")
    return mmread(io.BytesIO(text))
