"""The files of a config, as the named inputs of a rule."""

from collections.abc import Iterable, Mapping
from itertools import takewhile
from pathlib import Path

from ttinv.base.errors import InputError
from ttinv.config.base import File
from ttinv.config.changes import changed
from ttinv.config.schema import Config

INPUT_NAMES = {
    "data.picks": "pick_files",
    "data.records": "records",
    "data.beside": "sensor_lists",
    "data.sources.file": "sources",
    "data.receivers.file": "receivers",
    "data.picking.edits": "edits",
    "data.synthetic.geometry.file": "geometry",
    "data.synthetic.velocity.file": "true_velocity",
    "mesh.topography.file": "topography",
    "mesh.outline.file": "outline",
    "mesh.seabed.file": "seabed",
    "mesh.track.file": "track",
    "rays.file": "own_matrix",
    "model.reference.file": "reference",
    "regularization.weights.file": "weights",
    "regularization.operator.file": "own_operator",
}


def input_paths(files: Iterable[File]) -> list[str]:
    """Return the paths under which Snakemake knows `files`.

    Snakemake knows no download, and no file with braces in its name, which it takes for wildcards.
    """
    names = (file for file in files if isinstance(file, str) and "://" not in file)
    return [Path(name).expanduser().as_posix() for name in names if "{" not in name]


def named_inputs(files: Mapping[str, list[File]], *sections: str) -> dict[str, list[str]]:
    """Return the paths of a config's `files` by input name, for the keys within `sections`."""
    paths = {key: input_paths(listed) for key, listed in files.items() if key.startswith(sections)}
    return {INPUT_NAMES[key]: listed for key, listed in paths.items() if listed}


def possible_outputs(config: Config) -> list[str]:
    """Return the files and folders that another rule may have to make before `config` can run.

    A pattern of records stands for its folder.
    """
    files = config.named_files()
    files["data.records"] = [_fixed_part(entry) for entry in files["data.records"]]
    paths = input_paths(file for listed in files.values() for file in listed)
    return [path for path in dict.fromkeys(paths) if path != "."]


def _fixed_part(entry: File) -> File:
    """Return the folder of a pattern such as `shots/*.dat`, and any other entry unchanged."""
    if not isinstance(entry, str) or Path(entry).expanduser().exists():
        return entry
    return str(Path(*takewhile(lambda part: not set(part) & set("*?["), Path(entry).parts)))


def with_inputs(config: Config, inputs: Mapping[str, list[str]]) -> Config:
    """Return `config` with its files replaced by those of the named `inputs`, where they differ."""
    files = config.files()
    changes = {
        key: paths if key in ("data.picks", "data.records") or len(paths) > 1 else paths[0]
        for key, name in INPUT_NAMES.items()
        if (paths := inputs.get(name)) and input_paths(paths) != input_paths(files.get(key, []))
    }
    if "data.beside" in changes:
        raise InputError("sensor_lists: these files must lie beside the pick files.")
    return changed(config, changes) if changes else config
