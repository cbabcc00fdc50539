"""`ttinv init`: write a study that runs, for the demo, an example or the user's own files."""

import os
import shlex
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from ttinv.base.errors import InputError, UnsettledError, flow_text
from ttinv.base.files import write_text
from ttinv.cli.init_picks import settings_for_picks
from ttinv.config.json_schema import json_schema
from ttinv.config.runs import folder_name
from ttinv.preparation.defaults import is_panel
from ttinv.study.settings import bundled
from ttinv.survey.picks import Survey
from ttinv.survey.placing.checks import pick_count_lines, repeat_error
from ttinv.survey.placing.trigger import trigger_warnings

_SCHEMA = ".ttinv-schema.json"
_WROTE_ANYWAY = "Wrote {} all the same. Correct the lines marked GUESS, and run ttinv check on it."
_LAYERS = "model: {layers: auto}  # interfaces, if the picks support any"
_COMMON_CONTOUR = "# appraisal: {contours: [...]}  # the depth to one velocity under every line"
_REPORT_KEYS = "# report: {title: Depth to rock, client: ..., site: ..., author: ..., date: ...}"
_LINE_RUNS = (
    "runs:",
    "  base: {}  # a model without interfaces",
    "  layered: {model: {layers: auto}}  # interfaces, if the picks support any",
)
_LEARNED_RUN = (
    "    # The picks choose the dip and the ranges, and the sizes of the errors that they share.",
    "    data: {correlated_errors: [source, receiver, angle]}",
    "    regularization: {covariance: auto}",
)
_OPTIONAL_SETTINGS = """
# All else has a default. Some settings to try; config/README.md in ttinv lists them all.
# mesh: {{cell_size: {step:.2g}}}
# model: {{bounds: {{min: {low:.2g}, max: {high:.2g}}}}}
# solver: {{beta: auto, misfit: huber}}
# appraisal: {{checkerboard: true}}
# sweep: {{solver.beta: [10, 100, 1000]}}
"""


def init(
    folder: Path, picks: list[Path], example: str | None = None, records: Path | None = None
) -> int:
    """Write `folder`/study.yaml, print the next steps, and return the exit status 0.

    The study is the named `example`, or else has settings guessed from the `picks` or the
    `records`, or else is the demo. If the picks cannot be read even with the guesses, the study is
    still written, for the user to correct, and an InputError is raised.
    """
    if folder.is_file():
        raise InputError(f"{folder}: is a file. Name a folder for the study: ttinv init DIR ...")
    if (target := folder / "study.yaml").exists():
        raise InputError(f"{target}: exists already. Choose another folder, or remove it.")
    if example is not None:
        examples = {path.stem: path for path in bundled("config/examples").glob("*.yaml")}
        if example not in examples:
            raise InputError(f"No example '{example}'. There are: {', '.join(sorted(examples))}.")
        _write_study(target, examples[example].read_text(encoding="utf-8"))
    elif records is not None:
        _init_records(target, records)
    elif not picks:
        (folder / "data").mkdir(parents=True, exist_ok=True)
        if not (copy := folder / "data/demo_picks.csv").exists():
            shutil.copyfile(bundled("data/demo_picks.csv"), copy)
        _write_study(target, bundled("config/config.yaml").read_text(encoding="utf-8"))
    elif len(picks) == 1:
        _init_survey(target, picks[0])
    else:
        _init_site(target, picks)
    print(
        f"Wrote {target}. Next:\n  cd {shlex.quote(str(folder))} && ttinv check study.yaml && "
        "ttinv run study.yaml"
    )
    return 0


def _init_survey(target: Path, picks: Path) -> None:
    """Write the study `target` for one pick file."""
    settings, guessed, survey = _relative_settings(picks, target.parent)
    name = folder_name(picks.stem) or "study"
    if isinstance(survey, InputError):
        _write_study(target, "\n".join([_name_line(name), *_setting_lines(settings, guessed), ""]))
        raise InputError(f"{survey}\n{_WROTE_ANYWAY.format(target)}")
    _write_study(target, _config_text(name, settings, guessed, survey))
    print("\n".join(_remarks(survey, guessed)))


def _init_site(target: Path, files: list[Path]) -> None:
    """Write the study `target`, in which each of the pick `files` has runs of its own."""
    lines = [_name_line(folder_name(target.resolve().parent.name) or "site"), "runs:"]
    remarks, errors = [], []
    for name, picks in _line_names(files).items():
        settings, guessed, survey = _relative_settings(picks, target.parent)
        own = [f"    {line}" for line in _setting_lines(settings, guessed)]
        lines += [f"  {flow_text(name)}:", *own]
        if isinstance(survey, InputError):
            errors.append(str(survey))
            continue
        if survey.is_line and not survey.epoch_labels:
            lines += [f"  {flow_text(name + '_layered')}:", *own, f"    {_LAYERS}"]
        remarks += [f"{name}: {text}" for text in _remarks(survey, guessed)]
    _write_study(target, "\n".join([*lines, "", _COMMON_CONTOUR, _REPORT_KEYS, ""]))
    if errors:
        raise InputError("\n".join([*errors, _WROTE_ANYWAY.format(target)]))
    print("\n".join(remarks))
    print("Each file is read as a line. Files that make up one line go in one data.picks list.")


def _line_names(files: list[Path]) -> dict[str, Path]:
    """Return a distinct name for each file: its own, its folder's, or else a numbered one."""
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("--picks: names a file twice.")
    for names in ([file.stem for file in files], [file.resolve().parent.name for file in files]):
        names = [folder_name(name) for name in names]
        runs = {f"{name}{end}".casefold() for name in names for end in ("", "_layered")}
        if all(names) and len(runs) == 2 * len(files):
            return dict(zip(names, files, strict=True))
    return {f"{folder_name(file.stem)}-{number}": file for number, file in enumerate(files, 1)}


def _relative_settings(
    picks: Path, folder: Path
) -> tuple[dict[str, Any], dict[str, str], Survey | InputError]:
    """Return what `settings_for_picks` does, with each path relative to the study's `folder`."""
    settings, guessed, survey = settings_for_picks(picks)
    settings["data"]["picks"] = _relative_path(picks, folder)
    tables = settings["data"].get("sources"), settings.get("mesh", {}).get("track")
    for table in filter(None, () if isinstance(survey, UnsettledError) else tables):
        table["file"] = _relative_path(Path(table["file"]), folder)
    return settings, guessed, survey


def _remarks(survey: Survey, guessed: dict[str, str]) -> list[str]:
    """Return lines for the terminal on the picks that were read, their faults, and the guesses."""
    warnings = [*survey.warnings, *(trigger_warnings(survey) if survey.is_line else ())]
    lines = [*pick_count_lines(survey), *(f"Warning: {warning}" for warning in warnings)]
    if guessed:
        lines.append(f"Guessed, and marked GUESS in the config: {', '.join(guessed)}. Check them.")
    return lines


def _init_records(target: Path, records: Path) -> None:
    """Write the study `target` for a folder of field records."""
    from ttinv.cli.init_records import settings_for_records

    settings, guessed, survey, problems = settings_for_records(records, target.parent)
    data = settings["data"]
    data["records"] = _relative_path(records, target.parent)
    for table in filter(None, (data.get("sources"), data.get("receivers"))):
        table["file"] = _relative_path(Path(table["file"]), target.parent)
    name = folder_name(records.resolve().stem) or "study"
    lines = [_name_line(name), *_setting_lines(settings, guessed)]
    is_line = isinstance(survey, InputError) or survey.is_line
    _write_study(
        target, "\n".join([*lines, *(_LINE_RUNS if is_line else ()), "", _REPORT_KEYS, ""])
    )
    if isinstance(survey, InputError):
        raise InputError(f"{survey}\n{_WROTE_ANYWAY.format(target)}")
    print(f"{survey.size:,} traces to pick.")
    print("".join(f"Error: {problem}\n" for problem in problems), end="")
    print(f"Guessed, and marked GUESS in the config: {', '.join(guessed)}. Check them.")


def _write_study(target: Path, text: str) -> None:
    """Write a study's YAML, its JSON schema beside it, and a first line that links the two."""
    write_text(target.with_name(_SCHEMA), json_schema())
    write_text(target, f"# yaml-language-server: $schema={_SCHEMA}\n{text}")


def _relative_path(path: Path, folder: Path) -> str:
    """Return `path` relative to the study's `folder`, so that the two can be moved together."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(path.resolve())


def _name_line(name: str) -> str:
    return f"name: {flow_text(name)}  # results go to results/{name}/"


def _setting_lines(settings: dict[str, Any], guessed: dict[str, str]) -> list[str]:
    """Return the YAML lines of the `settings`, with each guess marked GUESS."""
    lines = []
    for section in filter(settings.__contains__, ("units", "data", "mesh")):
        lines.append(f"{section}:")
        for key, value in settings[section].items():
            prefix = f"{section}.{key}."
            remarks = [text for path, text in guessed.items() if f"{path}.".startswith(prefix)]
            comment = f"  # GUESS: {remarks[0]}" if remarks else ""
            lines.append(f"  {key}: {flow_text(value)}{comment}")
    return lines


def _config_text(
    name: str, settings: dict[str, Any], guessed: dict[str, str], survey: Survey
) -> str:
    """Return the text of study.yaml: the settings, and commented options that suit the survey.

    A surface line with a single epoch also gets two runs, a smooth and a layered one. A panel
    between boreholes gets a run with learned operators.
    """
    lines = [_name_line(name), *_setting_lines(settings, guessed)]
    if survey.errors is None:
        lines.append("  # The file states no errors, so their level is estimated. If you know it:")
        repeats, implied = repeat_error(survey)
        error = implied if repeats >= 10 and implied else 0.02 * np.median(survey.times)
        lines.append(f"  # error: {{absolute: {error:.2g}, relative: 0}}")
    if survey.is_line and not survey.epoch_labels:
        lines += _LINE_RUNS
    elif is_panel(survey) and not survey.epoch_labels:
        smooth = "  base: {}  # a smooth model that fits the picks to their stated errors"
        runs = ["  base:"] if survey.errors is None else [smooth, "  learned:"]
        lines += ["runs:", *runs, *_LEARNED_RUN]
    velocity = survey.distances / survey.times
    headroom = 3 if survey.is_line else 1.5  # a head wave is slowed by its way down and up
    step = np.median(survey.distances) / 20
    step = np.degrees(step / survey.radius) if survey.spherical else step
    low, high = velocity.min() / 2, headroom * velocity.max()
    optional = _OPTIONAL_SETTINGS.format(step=step, low=low, high=high).split("\n")
    unset = [line for line in optional if line.removeprefix("# ").split(":")[0] not in settings]
    return "\n".join([*lines, *unset[:-1], _REPORT_KEYS, ""])
