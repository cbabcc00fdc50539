"""Expanding `runs` and `sweep` into the configs of single runs."""

import hashlib
import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from ttinv.base.errors import InputError, flow_text, nearest
from ttinv.base.limits import MOST_RUNS
from ttinv.config.model import TERMS
from ttinv.config.report import is_called
from ttinv.config.schema import Config
from ttinv.config.validation import validate

# Pairs of key sets that are alternative ways to give one setting.
_ALTERNATIVES = [
    ({"edges"}, {"start", "stop", "step"}),
    ({"file"}, {"top", "bottom"}),
    ({"picks"}, {"synthetic"}),
    ({"time"}, {"velocity", "slowness"}),
    ({"covariance"}, set(TERMS)),
]
# The files that lie beside the folders of the runs.
_RESERVED = {"summary.csv", "report.html", "runs.json", "runs.png", "runs.pdf", "runs.svg"}
_MOST_MISTAKES = 40
_LONGEST_NAME = 60
_LONGEST_FOLDER_BYTES = 255


@dataclass(frozen=True)
class Run:
    """One run of a study.

    `name` is the name of the run's folder, `label` is its key under `runs`, and `swept` maps each
    key of the sweep to its value in this run.
    """

    name: str
    label: str
    swept: dict[str, Any]
    config: Config


def folder_name(text: str) -> str:
    """Return `text` with underscores in place of whatever is unsafe in a path or a shell."""
    return re.sub(r"\.{2,}|[^\w.+-]+", "_", text).strip("._-")


def study_folder(name: str) -> str:
    """Return the folder of the study called `name`, short enough for any common file system."""
    return folder_name(name)[:100].encode()[:_LONGEST_FOLDER_BYTES].decode(errors="ignore")


def merged(base: Any, override: Any) -> Any:
    """Return the raw config `base` with `override` laid over it. Neither argument is changed.

    Mappings are merged key by key, and any other value, including None, replaces the old one. If
    the override gives a setting in one of two alternative forms, such as `edges` for `start`,
    `stop` and `step`, the base's keys of the other form are dropped.
    """
    if not (isinstance(base, dict) and isinstance(override, dict)):
        return override
    given = {key for key, value in override.items() if value is not None}
    for form, other_form in (order for pair in _ALTERNATIVES for order in (pair, pair[::-1])):
        if given & form:
            base = {key: value for key, value in base.items() if key not in other_form}
    return base | {key: merged(base.get(key), value) for key, value in override.items()}


def _merged_at(base: Any, path: list[str], value: Any) -> Any:
    """Return the raw config `base` with `value` merged in at the nested keys in `path`.

    A number in `path` selects an item of a list, counted from 1. Missing mappings are created.
    """
    if not path:
        return merged(base, value)
    if isinstance(base, list) and path[0].isdigit() and 1 <= int(path[0]) <= len(base):
        index = int(path[0]) - 1
        return [*base[:index], _merged_at(base[index], path[1:], value), *base[index + 1 :]]
    base = base if isinstance(base, dict) else {}
    inner = _merged_at(base.get(path[0]), path[1:], value)
    return merged(base, {path[0]: inner}) | {path[0]: inner}


def expand(study: dict[str, Any], origin: str = "") -> list[Run]:
    """Return a validated run for each entry of `runs` with each combination of values in `sweep`.

    `study` is the raw config. Without either key, it has a single run called "base". `origin`,
    such as "study.yaml: ", starts each error message. The key `custom` belongs to the user's own
    rules, and is passed over.
    """
    overrides, sweep = _runs_and_sweep(study, origin)
    base = {key: value for key, value in study.items() if key in Config.model_fields}
    known = [*Config.model_fields, "runs", "sweep", "custom"]
    # Each mistake is listed once, under the first run that has it.
    mistakes = {
        f"{key}: unknown key. {nearest(str(key), known)}": origin
        for key in study
        if key not in known
    }
    choices = [list(zip(sweep[key], _name_parts(key, sweep), strict=True)) for key in sweep]
    runs = []
    for label, override in (overrides or {"base": {}}).items():
        prefix = [_run_folder(str(label))] if overrides or not sweep else []
        for combination in itertools.product(*choices):
            swept = {key: value for key, (value, _) in zip(sweep, combination, strict=True)}
            settings = base
            for key, value in (*(override or {}).items(), *swept.items()):
                settings = _merged_at(settings, str(key).split("."), value)
            name = _run_folder("_".join(prefix + [part for _, part in combination]))
            where = f"{origin}run {name}: " if overrides or sweep else origin
            try:
                runs.append(Run(name, str(label), swept, validate(settings)))
            except InputError as error:
                mistakes |= {line: where for line in str(error).split("\n") if line not in mistakes}
                break
    if mistakes:
        lines = [where + line for line, where in mistakes.items()]
        raise InputError("\n".join(lines[:_MOST_MISTAKES]))
    name, uses = Counter(run.name.casefold() for run in runs).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{origin}runs: {uses} runs would share the folder '{name}'. Rename one.")
    for name in runs[0].config.report.run:
        if not any(is_called(name.partition("/period-")[0], run.name, run.label) for run in runs):
            advice = nearest(name, [run.name for run in runs[:_MOST_MISTAKES]])
            raise InputError(f"{origin}report.run: the study has no run '{name}'. {advice}")
    return runs


def _runs_and_sweep(study: dict[str, Any], origin: str) -> tuple[dict[Any, Any], dict[str, Any]]:
    """Check and return the `runs` and the `sweep` of the raw config `study`.

    The first maps each run's label to the settings that it overrides. The second maps dotted keys
    to lists of values. `origin` starts each error message.
    """
    runs = study.get("runs") or {}
    sweep = study.get("sweep") or {}
    if not isinstance(runs, dict) or not all(isinstance(run or {}, dict) for run in runs.values()):
        raise InputError(f"{origin}runs: should map each run's name to the settings it changes.")
    if not isinstance(sweep, dict):
        raise InputError(f"{origin}sweep: should map dotted keys to lists of values.")
    sweep = _flattened(sweep)
    for key, values in sweep.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"{origin}sweep.{key}: should be a list of one or more values.")
        if len({json.dumps(value) for value in values}) < len(values):
            raise InputError(f"{origin}sweep.{key}: lists a value twice.")
    count = max(len(runs), 1) * math.prod(map(len, sweep.values()))
    if count > MOST_RUNS:
        raise InputError(f"{origin}sweep: {count:,} runs are over the limit of {MOST_RUNS:,}.")
    changed = {str(key).partition(".")[0] for each in (sweep, *runs.values()) for key in each or {}}
    if shared := changed & {"name", "report", "custom"}:
        raise InputError(
            f"{origin}{min(shared)}: belongs to the whole study, so no run can change it."
        )
    return runs, sweep


def _flattened(sweep: dict[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Return `sweep` with nested keys joined by dots: {"a": {"b": [1]}} becomes {"a.b": [1]}."""
    flat: dict[str, Any] = {}
    for key, value in sweep.items():
        if isinstance(value, dict) and value:
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _short_hash(value: Any) -> str:
    """Return six hexadecimal digits that identify `value`."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:6]


def _run_folder(text: str) -> str:
    """Return `text` if it can be the name of a run's folder, or else a safe substitute.

    The substitute is the cleaned and shortened text with a hash, so that different names stay
    apart.
    """
    if text == folder_name(text) and 0 < len(text) <= _LONGEST_NAME and text not in _RESERVED:
        return text
    return f"{folder_name(text[: _LONGEST_NAME - 7]) or 'run'}-{_short_hash(text)}"


def short_key(key: str, keys: Collection[str]) -> str:
    """Return a dotted `key`, shortened as far as it stays unambiguous among the `keys`."""
    parts = key.split(".")
    generic = parts[-1] in ("step", "start", "stop", "alpha", "p", "min", "max", "kind", "file")
    short = ".".join(parts[-2:]) if generic else parts[-1]
    is_shared = sum(other == short or other.endswith(f".{short}") for other in keys) > 1
    return key if is_shared else short


def key_in_words(key: str, keys: Collection[str]) -> str:
    """Return a swept `key` for a reader, such as "cell size" for `mesh.cell_size`."""
    return "run" if key == "label" else re.sub(r"[._]", " ", short_key(key, keys))


def short_names(runs: list[dict[str, Any]]) -> list[str]:
    """Return a name for each of the `runs`, from those labels, values and periods that differ."""

    def text(key: str, keys: dict[str, Any]) -> str:
        value = keys[key]
        if key in ("label", "period"):
            return value if key == "label" else f"{value:g} s"
        shown = flow_text(value) if isinstance(value, dict | list) else _value_text(value)
        return f"{key_in_words(key, keys)} {shown}"

    def differs(key: str) -> bool:
        return any(each.get(key) != runs[0].get(key) for each in runs)

    return [", ".join(text(key, keys) for key in filter(differs, keys)) for keys in runs]


def _name_parts(key: str, sweep: dict[str, list[Any]]) -> list[str]:
    """Return the part of a run's name, such as "x.step-0.5", for each value of the swept `key`.

    Values whose texts would be the same get a hash.
    """
    short = short_key(key, sweep)
    texts = [_value_text(value) for value in sweep[key]]
    uses = Counter(text.casefold() for text in texts)
    return [
        f"{short}-{text}" + (f"-{_short_hash(value)}" if uses[text.casefold()] > 1 else "")
        for text, value in zip(texts, sweep[key], strict=True)
    ]


def _value_text(value: Any) -> str:
    """Return a swept value as short text for a folder's name.

    A path loses its folders and extension, and a mapping or list is replaced by a hash.
    """
    if isinstance(value, dict | list):
        return _short_hash(value)
    if isinstance(value, float):
        return f"{value:.10g}".replace("+", "")
    if isinstance(value, str):
        return folder_name(re.sub(r"^.*[/\\]|\.[a-zA-Z]{1,4}$", "", value))[:24] or _short_hash(
            value
        )
    return json.dumps(value)
