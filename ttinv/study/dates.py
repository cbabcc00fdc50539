"""Keeping the dates of files from misleading Snakemake, which reruns a job for a newer input."""

import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ttinv.base.files import write_text

_WITNESS = ".state/date"  # a file that holds its own date, and so shows whether dates were kept


def repair_dates(folder: Path, results: Iterable[str]) -> None:
    """Level the dates in a study's `folder` if they no longer show which file came first.

    That is so after a copy that did not keep the dates, and if any of the `results` is dated in
    the future. The settings files then decide alone what is up to date.
    """
    witness = folder / _WITNESS
    with suppress(OSError, ValueError):
        is_copy = witness.stat().st_mtime != int(witness.read_text("utf-8"))
        if is_copy or any(_date(path) > time.time() for path in results):
            level_dates(folder)


def level_dates(folder: Path) -> None:
    """Give all files in a study's `folder` the same date in the past."""
    files = [path for path in folder.rglob("*") if path.is_file() and not path.is_symlink()]
    date = min([time.time() - 1, *map(_date, files)])
    for file in files:
        with suppress(OSError):
            os.utime(file, (date, date))
    write_witness(folder)


def write_witness(folder: Path) -> None:
    """Write the file by which `repair_dates` knows a copy, if the study's `folder` is writable."""
    date = int(time.time()) - 1
    with suppress(OSError):
        write_text(folder / _WITNESS, str(date))
        os.utime(folder / _WITNESS, (date, date))


def bring_to_present(paths: Iterable[str]) -> None:
    """Reset any date in the future, because Snakemake fails a job whose input has such a date."""
    for path in paths:
        if _date(path) > time.time():
            with suppress(OSError):
                os.utime(path)


def _date(path: str | Path) -> float:
    """Return the time at which a file was last modified, or 0 if the file is missing."""
    try:
        return Path(path).stat().st_mtime
    except OSError:
        return 0.0
