"""Assembling a study's config from config files, `--config` values or an outer workflow."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ttinv.base.errors import InputError
from ttinv.config.loading import read_study
from ttinv.config.runs import merged

_PACKAGE = Path(__file__).parent.parent
_YAML_CONSTANTS = {"true": True, "false": False, "null": None, "~": None}


def bundled(path: str) -> Path:
    """Return where a file of the repository is: in the checkout, or in the installed package.

    `path` is relative to the root of the repository, such as "workflow/Snakefile".
    """
    return (_PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent) / path


def _with_yaml_constants(value: Any) -> Any:
    """Return `value` with "true", "false", "null" and "~", at any depth, as Python constants.

    This is needed because Snakemake leaves everything that is nested in `--config` as text.
    """
    if isinstance(value, Mapping):
        return {key: _with_yaml_constants(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_yaml_constants(item) for item in value]
    return _YAML_CONSTANTS.get(value.lower(), value) if isinstance(value, str) else value


def layered_config(files: Iterable[Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return the raw config from merging the YAML `files` in order, and then `overrides`.

    `overrides` are the values of `--config`. If there are no files and the overrides name no picks,
    the demo's config is the base.
    """
    layers = [read_study(Path(file)) for file in files]
    own_picks = {"picks", "epochs", "synthetic"} & set(overrides.get("data") or {})
    if not layers and not own_picks:
        layers = [read_study(bundled("config/config.yaml"))]
        if not Path(picks := layers[0]["data"]["picks"]).exists():
            layers[0]["data"]["picks"] = str(bundled(picks))
    study: dict[str, Any] = {}
    for layer in (*layers, _with_yaml_constants(overrides)):
        study = merged(study, layer)
    return study


def module_config(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return, as plain data, the `config` that an outer workflow gives to ttinv as a module.

    The outer workflow's own config files and `--config` values are not meant for ttinv.
    """
    if not config:
        raise InputError("the module has no config. Give it one with `config:`.")
    return dict(_with_yaml_constants(json.loads(json.dumps(config, default=str))))
