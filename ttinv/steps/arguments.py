"""Turning the `input`, `output` and `params` of a step into paths and settings.

Snakemake imports the steps at every start, so each step imports the numerics only when it is
called.
"""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ttinv.base.errors import InputError, first_few
from ttinv.base.files import require_file
from ttinv.base.progress import logger
from ttinv.config.inputs import INPUT_NAMES, with_inputs
from ttinv.config.loading import checksum, file_name, load_config, read_study
from ttinv.config.runs import merged
from ttinv.config.schema import Config
from ttinv.config.validation import validate

if TYPE_CHECKING:
    import xarray as xr

Named = Mapping[str, Any]  # a dictionary, or one of Snakemake's lists with names
CHECKSUMS = "input_sha256"  # the key under which the workflow's settings list the user's files


def paths(files: Named, name: str) -> list[Path]:
    """Return the paths that `files` has under `name`, which may be none, one or several."""
    given = files.get(name) or []
    return [Path(each) for each in ([given] if isinstance(given, str | os.PathLike) else given)]


def path(files: Named, name: str) -> Path:
    """Return the one path that `files` has under `name`."""
    if len(found := paths(files, name)) != 1:
        given = first_few(files.keys(), 12) or "none"
        raise InputError(f"The step needs one file with the name {name}. The names given: {given}.")
    return found[0]


def _stored_settings(input: Named) -> dict[str, Any]:
    """Return the contents of the input `settings`, which is JSON or YAML, or {} without one."""
    if not paths(input, "settings"):
        return {}
    if (file := path(input, "settings")).suffix != ".json":
        return read_study(file)
    require_file(file)
    try:
        return dict(json.loads(file.read_bytes()))
    except (TypeError, ValueError) as error:
        raise InputError(f"{file}: is not a JSON mapping: {error}") from None


def _changes(params: Named | None, keys: Sequence[str]) -> dict[str, Any]:
    """Return `params` as a dictionary, for a step that uses only the sections `keys`."""
    changes = dict((params or {}).items())
    if unused := [key for key in changes if key not in keys]:
        used = f"only {first_few(keys, 12)}" if keys else "none"
        raise InputError(f"params: {unused[0]} has no effect on this step, which takes {used}.")
    return changes


def settings_of(input: Named, params: Named | None, *keys: str) -> dict[str, Any]:
    """Return the stored settings with `params` laid over them, for a step that uses only `keys`."""
    return dict(merged(_stored_settings(input), _changes(params, keys)))


def overrides_of(input: Named, params: Named | None, *keys: str) -> dict[str, Any]:
    """Return those `params` that override stored settings, for a step that uses only `keys`.

    Without stored settings, `params` are a whole config, and they override nothing.
    """
    return _changes(params, keys) if paths(input, "settings") else {}


def config_of(input: Named, params: Named | None, *read: str) -> tuple[Config, dict[str, str]]:
    """Return the config of a step, and the checksums of its files under the config keys `read`.

    A file is refused if it has changed since the workflow planned the step, because the name of
    the settings file stands for the planned contents.
    """
    stored, changes = _stored_settings(input), dict((params or {}).items())
    planned = stored.pop(CHECKSUMS, {})
    given = {name: list(map(str, paths(input, name))) for name in INPUT_NAMES.values()}
    config = with_inputs(load_config(stored or changes), given)
    if stored and changes:
        named, config = config.files(), validate(merged(config.plain(), changes))
        others = (key for key, now in config.files().items() if now and now != named.get(key))
        if key := next(others, None):
            raise InputError(
                f"params: Snakemake would miss a change to the file of {key}. "
                f"Give that file as the input {INPUT_NAMES[key]}."
            )
    checksums = {}
    for key, files in config.files().items():
        for file in files:
            name = file_name(file)
            if key.startswith(read):
                checksums[name] = checksum(file)
                if checksums[name] != planned.get(name, checksums[name]):
                    raise InputError(f"{name}: has changed since the study started. Run it again.")
    return config, checksums


def write_result(dataset: "xr.Dataset", file: Path) -> None:
    """Write a result file, and put its notes and warnings in the log."""
    from ttinv.io.netcdf import attribute_lines, write_dataset

    write_dataset(dataset, file)
    for kind, word in (("notes", "Note"), ("warnings", "Warning")):
        for line in attribute_lines(dataset, kind):
            logger.debug(f"{word}: {line}")
