"""Making names that are not ASCII work in a locale whose encoding is ASCII.

Python chooses the encoding of file names when it starts. In an ASCII locale, a command therefore
starts Python again in UTF-8 mode, which gives files the same names as in a UTF-8 locale. Other
encodings, such as Latin-1, are left alone, because the user's files are named in them.
"""

import codecs
import io
import os
import sys

from ttinv.base.errors import InputError

_UTF8_MODE = ["-X", "utf8"]


def _is_ascii(encoding: str) -> bool:
    """Return whether `encoding` is one of the names of ASCII."""
    return codecs.lookup(encoding).name == "ascii"


def restart_in_utf8_mode(directory: str | None = None) -> None:
    """If file names are limited to ASCII, replace this process by the same command in UTF-8 mode.

    `directory` is where the command was started, if the process has since moved elsewhere.
    """
    arguments = sys.orig_argv[1:]
    if not _is_ascii(sys.getfilesystemencoding()) or arguments[:2] == _UTF8_MODE:
        return
    sys.stdout.flush()
    sys.stderr.flush()
    if directory:
        os.chdir(directory)
    environment = os.environ | {"PYTHONUTF8": "1"}  # for workers and cluster jobs
    os.execve(sys.executable, [sys.executable, *_UTF8_MODE, *arguments], environment)


def allow_any_output() -> None:
    """Write UTF-8 to ASCII streams, and escape the characters that another encoding lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = "utf-8" if _is_ascii(stream.encoding) else stream.encoding
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def require_encodable(path: str) -> None:
    """Refuse a path that the encoding of file names cannot express."""
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        raise InputError(
            f"{path}: this name cannot be written in the locale's encoding, "
            f"{sys.getfilesystemencoding()}. Set PYTHONUTF8=1 in the environment."
        ) from None
