"""Loading a config, and finding the files that it names."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ttinv.base.errors import DownloadError, InputError, first_few, nearest
from ttinv.base.files import require_file, sha256
from ttinv.config.base import Download, File
from ttinv.config.record_files import record_paths
from ttinv.config.runs import Run, expand, folder_name
from ttinv.config.schema import Config
from ttinv.config.yaml_text import read_yaml

IN_MEMORY = "<in memory>"  # stands for the file of an array that a script has handed over
_PAUSES = (0.5, 2.0, 5.0)  # seconds between tries of a download

ConfigLike = Config | Mapping[str, Any] | str | os.PathLike[str]


def read_study(path: Path) -> dict[str, Any]:
    """Return the contents of the YAML config at `path`, not yet validated.

    An input file is looked for from the working directory first, and then beside the config.
    """
    return dict(_locate_files(read_yaml(path), path.parent, key="", is_file=False))


def _locate_files(value: Any, folder: Path, key: str, is_file: bool) -> Any:
    """Return the raw config `value`, with `folder` put before each file name that needs it.

    A name needs it if nothing of that name exists from the working directory, but such a file
    exists in `folder`. File names are the strings under a `key` such as `picks` or `file`, and
    under the names of epochs, for which the recursion sets `is_file`.
    """
    is_file = is_file or key.rpartition(".")[2] in ("picks", "file", "epochs", "records", "edits")
    if isinstance(value, dict):
        return {
            name: _locate_files(item, folder, str(name), key.endswith("epochs"))
            for name, item in value.items()
        }
    if isinstance(value, list):
        return [_locate_files(item, folder, key, is_file) for item in value]
    if not (is_file and isinstance(value, str)):
        return value
    exists = record_paths if key.endswith("records") else os.path.isfile
    return str(folder / value) if not exists(value) and exists(str(folder / value)) else value


def load_runs(source: Mapping[str, Any] | str | os.PathLike[str]) -> list[Run]:
    """Return every run of a study, validated. `source` is a YAML file or its contents."""
    if isinstance(source, Mapping):
        return expand(dict(source))
    return expand(read_study(Path(source)), f"{source}: ")


def load_config(source: ConfigLike, run: str | None = None) -> Config:
    """Validate a config, and pick one of its runs.

    Parameters
    ----------
    source : str, path or mapping
        A YAML file, or its contents.
    run : str, optional
        The name of a run, if the config has several. Default: ``base``.

    Returns
    -------
    Config
        An immutable object with an attribute for each section. ``plain()`` gives a dictionary.

    Examples
    --------
    >>> config = {"data": {"picks": "line.sgt"}, "runs": {"a": {}, "b": {"solver": {"beta": 9}}}}
    >>> ttinv.load_config(config, "b").solver.beta
    9.0
    """
    if isinstance(source, Config):
        return source
    configs = {each.name: each.config for each in load_runs(source)}
    run = run or ("base" if "base" in configs else None)
    if run is None and len(configs) > 1:
        raise InputError(f"The config has several runs: {first_few(configs)}. Name one.")
    if run is not None and run not in configs:
        raise InputError(f"The config has no run '{run}'. {nearest(run, configs)}")
    return configs[run or next(iter(configs))]


def local_path(file: File) -> Path:
    """Return the path of an input file on this machine, after downloading it if necessary."""
    if isinstance(file, str):
        if file.startswith(("http://", "https://")):
            raise InputError(
                f"{file}: a download needs its checksum. Write {{url: ..., sha256: ...}}."
            )
        return Path(file).expanduser()
    return _download(file)


def cached_path(file: Download) -> Path:
    """Return the path that a download has in the user's cache, whether or not it is there yet."""
    import pooch

    name = folder_name(Path(urlsplit(file.url).path).name) or "download"
    return Path(pooch.os_cache("ttinv")) / file.sha256.lower()[:16] / name


def _download(file: Download) -> Path:
    """Fetch `file` into the cache unless it is there, verify its checksum, and return its path.

    If the server is busy or cannot be reached, try again after each of the pauses in `_PAUSES`.
    """
    import pooch
    import requests

    pooch.get_logger().setLevel(logging.ERROR)
    target = cached_path(file)
    expected = file.sha256.lower()
    for pause in (*_PAUSES, None):
        try:
            return Path(pooch.retrieve(file.url, expected, target.name, target.parent))
        except OSError as error:  # the exceptions of requests are OSErrors too
            response = getattr(error, "response", None)
            status = 0 if response is None else response.status_code
            busy = status >= 500 or status in (408, 429)  # server error, timeout, rate limit
            cut_off = isinstance(
                error,
                requests.ConnectionError
                | requests.Timeout
                | requests.exceptions.ChunkedEncodingError,
            )
            if pause is None or not (busy or cut_off):
                raise DownloadError(f"{file.url}: could not be fetched: {error}") from None
            time.sleep(pause)
        except ValueError:  # pooch found another checksum
            break
    raise DownloadError(f"{file.url}: its SHA-256 is not {expected}, so it was not kept.")


def file_name(file: File) -> str:
    """Return the path of a local file as the config gives it, or the URL of a download."""
    return file if isinstance(file, str) else file.url


def checksum(file: File) -> str:
    """Return a file's SHA-256: computed for a local file, and as stated for a download."""
    if not isinstance(file, str):
        return file.sha256.lower()
    require_file(path := local_path(file))
    return sha256(path)


def checksums(config: Config, picks: bool = True) -> dict[str, str]:
    """Return the SHA-256 of each input file, by its path or URL.

    If `picks` is false, the files of the `data` section are left out.
    """
    files = [
        file
        for key, listed in config.files().items()
        for file in listed
        if picks or not key.startswith("data.")
    ]
    return {file_name(file): checksum(file) for file in files if file != IN_MEMORY}
