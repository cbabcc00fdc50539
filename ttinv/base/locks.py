"""File locks that are released when their process ends, and skipped on a disk without locks."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_HELD_ERRORS = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)  # other errors mean a disk without locks
_PAUSE = 0.05  # seconds between tries


class HeldError(Exception):
    """Another process has the lock."""


def _lock_without_waiting(descriptor: int) -> None:
    """Take an exclusive lock on an open file, or raise `OSError` at once if that is impossible."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _open_lock_file(path: Path) -> int | None:
    """Return a file descriptor for `path`, or None if the file cannot be opened or created.

    The file is opened for writing, which some network disks require for a lock. If that fails, as
    for another user's file, it is opened for reading.
    """
    for flags in (os.O_RDWR | os.O_CREAT, os.O_RDONLY):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            return os.open(path, flags, 0o666)
        except OSError:
            continue
    return None


@contextmanager
def locked(path: Path, seconds: float = 0.0) -> Iterator[bool]:
    """Hold an exclusive lock on the file `path` for the duration of the block.

    Yield True, or False if the file cannot be opened or the disk has no locks. Raise `HeldError` if
    another process still holds the lock after a wait of `seconds`.
    """
    if (descriptor := _open_lock_file(path)) is None:
        yield False
        return
    deadline = time.monotonic() + seconds
    try:
        while True:
            try:
                _lock_without_waiting(descriptor)
                held = True
                break
            except OSError as error:
                if error.errno not in _HELD_ERRORS:
                    held = False
                    break
                if time.monotonic() >= deadline:
                    raise HeldError(path) from None
                time.sleep(_PAUSE)
        yield held
    finally:
        os.close(descriptor)
