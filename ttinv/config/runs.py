"""Expanding `runs` and `sweep` into the configs of single runs."""

import hashlib
import itertools
import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from ttinv.config.schema import Config
from ttinv.config.validation import validate
from ttinv.errors import InputError, nearest
from ttinv.limits import MOST_RUNS

# Pairs of forms of one setting. An override in the one form drops the base's keys of the other.
_FORMS = [
    ({"edges"}, {"start", "stop", "step"}),
    ({"file"}, {"top", "bottom"}),
    ({"picks"}, {"synthetic"}),
    ({"time"}, {"velocity", "slowness"}),
    ({"covariance"}, {"smallness", "gradient", "laplacian"}),
]
_RESERVED = {"summary.csv", "report.html"}
_LONGEST_NAME = 60
_LONGEST_FOLDER_BYTES = 255


@dataclass(frozen=True)
class Run:
    """`name` is its folder, `label` its key under `runs`, and `swept` its values of the sweep."""

    name: str
    label: str
    swept: dict[str, Any]
    config: Config


def folder_name(text: str) -> str:
    """`text` as a name that is safe in a path and a shell."""
    return re.sub(r"\.{2,}|[^\w.+-]+", "_", text).strip("._-")


def study_folder(name: str) -> str:
    """Return the folder of the study called `name`, short enough for any common file system."""
    return folder_name(name)[:100].encode()[:_LONGEST_FOLDER_BYTES].decode(errors="ignore")


def merged(base: Any, override: Any) -> Any:
    """Mappings merge key by key; anything else, null too, replaces."""
    if not (isinstance(base, dict) and isinstance(override, dict)):
        return override
    given = {key for key, value in override.items() if value is not None}
    for one, other in (order for pair in _FORMS for order in (pair, pair[::-1])):
        if given & one:
            base = {key: value for key, value in base.items() if key not in other}
    return base | {key: merged(base.get(key), value) for key, value in override.items()}


def _assigned(base: Any, path: list[str], value: Any) -> Any:
    """`base` with `value` merged in at `path`, in which a number picks an item of a list."""
    if not path:
        return merged(base, value)
    if isinstance(base, list) and path[0].isdigit() and 1 <= int(path[0]) <= len(base):
        index = int(path[0]) - 1
        return [*base[:index], _assigned(base[index], path[1:], value), *base[index + 1 :]]
    base = base if isinstance(base, dict) else {}
    inner = _assigned(base.get(path[0]), path[1:], value)
    return merged(base, {path[0]: inner}) | {path[0]: inner}


def expand(study: dict[str, Any], origin: str = "") -> list[Run]:
    """Every run of a study, validated."""
    for key in study:
        if key not in (known := [*Config.model_fields, "runs", "sweep"]):
            raise InputError(f"{origin}{key}: unknown key. {nearest(str(key), known)}")
    base = {key: value for key, value in study.items() if key not in ("runs", "sweep")}
    overrides = study.get("runs") or {}
    sweep = study.get("sweep") or {}
    if not isinstance(overrides, dict) or not all(
        isinstance(o or {}, dict) for o in overrides.values()
    ):
        raise InputError(f"{origin}runs: should map each run's name to the settings it changes.")
    if not isinstance(sweep, dict):
        raise InputError(f"{origin}sweep: should map dotted keys to lists of values.")
    sweep = _flattened(sweep)
    for key, values in sweep.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"{origin}sweep.{key}: should be a list of one or more values.")
        if len({json.dumps(value) for value in values}) < len(values):
            raise InputError(f"{origin}sweep.{key}: lists a value twice.")
    count = max(len(overrides), 1) * math.prod(map(len, sweep.values()))
    if count > MOST_RUNS:
        raise InputError(f"{origin}sweep: {count:,} runs are over the limit of {MOST_RUNS:,}.")
    if "name" in sweep or any("name" in (override or {}) for override in overrides.values()):
        raise InputError(f"{origin}name: belongs to the whole study, so no run can change it.")
    runs = []
    tags = {key: _tags(key, sweep) for key in sweep}
    for label, override in (overrides or {"base": {}}).items():
        start = base
        for key, value in (override or {}).items():
            start = _assigned(start, str(key).split("."), value)
        for picked in itertools.product(*(range(len(values)) for values in sweep.values())):
            given = start
            swept = {key: sweep[key][i] for key, i in zip(sweep, picked, strict=True)}
            for key, value in swept.items():
                given = _assigned(given, key.split("."), value)
            parts = [_safe(str(label))] if overrides or not sweep else []
            name = _safe(
                "_".join(parts + [tags[key][i] for key, i in zip(sweep, picked, strict=True)])
            )
            where = f"{origin}run {name}: " if overrides or sweep else origin
            runs.append(Run(name, str(label), swept, validate(given, where)))
    name, uses = Counter(run.name.casefold() for run in runs).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{origin}runs: {uses} runs would share the folder '{name}'. Rename one.")
    return runs


def _flattened(sweep: dict[Any, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in sweep.items():
        flat |= (
            _flattened(value, f"{prefix}{key}.")
            if isinstance(value, dict) and value
            else {f"{prefix}{key}": value}
        )
    return flat


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:6]


def _safe(text: str) -> str:
    """`text` if it can be a folder's name; else what is safe of it, with a digest."""
    if text and text == folder_name(text) and len(text) <= _LONGEST_NAME and text not in _RESERVED:
        return text
    return f"{folder_name(text[: _LONGEST_NAME - 7]) or 'run'}-{_digest(text)}"


def _tags(key: str, sweep: dict[str, list[Any]]) -> list[str]:
    """The part of a run's name for each value of a swept key, such as `x.step-0.5`."""
    parts = key.split(".")
    short = (
        ".".join(parts[-2:])
        if parts[-1] in ("step", "start", "stop", "alpha", "p", "min", "max", "kind", "file")
        else parts[-1]
    )
    if sum(other == short or other.endswith(f".{short}") for other in sweep) > 1:
        short = key
    texts = [_text(value) for value in sweep[key]]
    shared = Counter(text.casefold() for text in texts)
    return [
        f"{short}-{text}" + (f"-{_digest(value)}" if shared[text.casefold()] > 1 else "")
        for text, value in zip(texts, sweep[key], strict=True)
    ]


def _text(value: Any) -> str:
    if isinstance(value, dict | list):
        return _digest(value)
    if isinstance(value, float):
        return f"{value:.10g}".replace("+", "")
    if isinstance(value, str):
        return folder_name(re.sub(r"^.*[/\\]|\.[a-zA-Z]{1,4}$", "", value))[:24] or _digest(value)
    return json.dumps(value)
