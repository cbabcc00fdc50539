"""`ttinv init`: write a study that runs, for the demo, an example or the user's pick file."""

import os
import shlex
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from ttinv.config.json_schema import json_schema
from ttinv.config.runs import folder_name, merged
from ttinv.config.validation import validate
from ttinv.errors import InputError, UnsettledError, flow_text
from ttinv.files import write_text
from ttinv.study.settings import bundled
from ttinv.survey.geometry.bodies import surrounds_body
from ttinv.survey.geometry.checks import (
    is_plausible,
    pick_count_lines,
    plausible_time_units,
    repeat_error,
)
from ttinv.survey.geometry.trigger import trigger_warnings
from ttinv.survey.picks import Survey
from ttinv.survey.reading import read_picks
from ttinv.survey.rows import EPOCH_NAMES, FASTEST_KM_PER_S

_SCHEMA = ".ttinv-schema.json"
_GUESS_REMARKS = {
    "data.columns": "with these, distances and times agree best",
    "data.coordinates": "depth (z down), elevation (z up), map (x, y) or geographic",
    "data.sources.file": "it lists as many sensors as the matrix has rows",
    "data.phases": "the file has several, and only first arrivals can be used",
    "data.component": "the file has several, which may record different waves",
    "data.epoch_labels": "numbers, day_first, month_first, year_first or text (the file's order)",
}
_WROTE_ANYWAY = "Wrote {} all the same. Correct the lines marked GUESS, and run ttinv check on it."
_LINE_RUNS = (
    "runs:",
    "  base: {}  # a model without interfaces",
    "  layered: {model: {layers: auto}}  # interfaces, if the picks support any",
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
    folder: Path, picks: Path | None, example: str | None = None, records: Path | None = None
) -> int:
    """Write `folder`/study.yaml, print the next steps, and return the exit status 0.

    The study is the named `example`, or else has settings guessed from the `picks` or the
    `records`, or else is the demo.
    If the picks cannot be read even with the guesses, the study is still written, for
    the user to correct, and an InputError is raised.
    """
    if (target := folder / "study.yaml").exists():
        raise InputError(f"{target}: exists already. Choose another folder, or remove it.")
    if example is not None:
        examples = {path.stem: path for path in bundled("config/examples").glob("*.yaml")}
        if example not in examples:
            raise InputError(f"No example '{example}'. There are: {', '.join(sorted(examples))}.")
        _write_study(target, examples[example].read_text(encoding="utf-8"))
    elif records is not None:
        _init_records(target, records)
    elif picks is None:
        (folder / "data").mkdir(parents=True, exist_ok=True)
        if not (copy := folder / "data/demo_picks.csv").exists():
            shutil.copyfile(bundled("data/demo_picks.csv"), copy)
        _write_study(target, bundled("config/config.yaml").read_text(encoding="utf-8"))
    else:
        settings, guessed, survey = _settings_for_file(picks)
        settings["data"]["picks"] = _relative_path(picks, folder)
        if (listed := settings["data"].get("sources")) and not isinstance(survey, UnsettledError):
            listed["file"] = _relative_path(Path(listed["file"]), folder)
        name = folder_name(picks.stem) or "study"
        if isinstance(survey, InputError):
            _write_study(target, "\n".join(_setting_lines(name, settings, guessed)) + "\n")
            raise InputError(f"{survey}\n{_WROTE_ANYWAY.format(target)}")
        if surrounds_body(survey):
            settings["mesh"] = {"outline": "sensors"}
            guessed["mesh.outline"] = "the sensors go round a body; {file: ...} gives its true edge"
        _write_study(target, _config_text(name, settings, guessed, survey))
        print("\n".join(pick_count_lines(survey)))
        warnings = [*survey.warnings, *(trigger_warnings(survey) if survey.is_line else ())]
        print("".join(f"Warning: {warning}\n" for warning in warnings), end="")
        if guessed:
            print(f"Guessed, and marked GUESS in the config: {', '.join(guessed)}. Check them.")
    print(
        f"Wrote {target}. Next:\n  cd {shlex.quote(str(folder))} && ttinv check study.yaml && "
        "ttinv run study.yaml"
    )
    return 0


def _init_records(target: Path, records: Path) -> None:
    """Write the study `target` for a folder of field records."""
    from ttinv.cli.init_records import settings_for_records

    settings, guessed, survey, problems = settings_for_records(records, target.parent)
    data = settings["data"]
    data["records"] = _relative_path(records, target.parent)
    for table in filter(None, (data.get("sources"), data.get("receivers"))):
        table["file"] = _relative_path(Path(table["file"]), target.parent)
    lines = _setting_lines(folder_name(records.resolve().stem) or "study", settings, guessed)
    is_line = isinstance(survey, InputError) or survey.is_line
    _write_study(target, "\n".join([*lines, *(_LINE_RUNS if is_line else ()), ""]))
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


def _read_with_guesses(
    settings: dict[str, Any], guessed: dict[str, str]
) -> tuple[dict[str, Any], dict[str, str], Survey | InputError]:
    """Read the picks, and answer each UnsettledError by adding its guess to the `settings`.

    Return the new settings, `guessed` with a remark for each guessed key, and the survey or the
    error that stopped the reading. A guess with no support in the file is added but not tried.
    """
    while True:
        try:
            return settings, guessed, read_picks(validate(settings))
        except UnsettledError as question:
            if question.key in guessed:
                return settings, guessed, question
            guess: Any = question.guess
            for part in reversed(question.key.split(".")):
                guess = {part: guess}
            settings = merged(settings, guess)
            if question.blind:
                return settings, guessed | {question.key: "mend this line"}, question
            remark = _GUESS_REMARKS.get(question.key, "the file does not say")
            guessed = guessed | {question.key: remark}
        except InputError as error:
            return settings, guessed, error


def _settings_for_file(picks: Path) -> tuple[dict[str, Any], dict[str, str], Survey | InputError]:
    """Return settings that read a pick file, a remark for each guessed key, and the survey.

    Columns, coordinates, units and any epoch column are guessed where the file does not state them.
    If the file cannot be read after a guess, the error is returned in place of the survey.
    """
    settings, guessed, survey = _read_with_guesses({"units": {}, "data": {"picks": str(picks)}}, {})
    if isinstance(survey, InputError):
        if not guessed:
            raise survey
        return settings, guessed, survey
    settings["data"]["coordinates"] = survey.coordinates
    _guess_units(survey, settings, guessed)
    # A column is the epoch if it is named like one, and most picks come again under its values.
    remark = {"data.columns.epoch": "its values repeat the survey, so this is a time-lapse study"}
    many_repeats = repeat_error(survey)[0] > survey.size / 4
    for name in EPOCH_NAMES if many_repeats else ():
        with_epoch = merged(settings, {"data": {"columns": {"epoch": name}}})
        with_epoch, remarks, repeated = _read_with_guesses(with_epoch, guessed | remark)
        if isinstance(repeated, Survey) and _revisited_share(repeated) > 0.5:
            return with_epoch, remarks, repeated
    return settings, guessed, read_picks(validate(settings))


def _guess_units(survey: Survey, settings: dict[str, Any], guessed: dict[str, str]) -> None:
    """Put units into `settings` that make the survey's velocities plausible.

    Each guess gets a remark in `guessed`. A time unit that the file states is overruled only if it
    gives implausible velocities and another unit does not.
    """
    units, data = survey.units, settings["data"]
    settings["units"] = dict(vars(units))
    velocity = float(np.median(survey.distances / survey.times))
    too_fast = survey.spherical and velocity > FASTEST_KM_PER_S
    if "units.time" in guessed and too_fast and "velocity" in data.get("columns", {}):
        data["column_units"] = {"velocity": "m/s"}
        guessed["data.column_units"] = "the velocities are plausible in m/s"
    elif "units.time" in guessed and (fitting := plausible_time_units(velocity, units.length)):
        radar = "ns" in fitting and not survey.is_line and not survey.spherical
        settings["units"]["time"] = "ns" if radar else fitting[0]
        guessed["units.time"] = f"the velocities are plausible with {' or '.join(fitting)}"
    if survey.spherical:  # no column of degrees or times is in the unit of length
        settings["units"]["length"] = "km"
    stated = survey.file_units.get("time")
    if not stated or is_plausible(velocity, units):
        return
    if fitting := plausible_time_units(velocity * units.factor(stated), units.length):
        kinds = [kind for kind in ("time", "error") if survey.file_units.get(kind) == stated]
        data["column_units"] = dict.fromkeys(kinds, fitting[0])
        guessed["data.column_units"] = f"the velocities are implausible with {stated}"


def _revisited_share(survey: Survey) -> float:
    """Return the share of the picks whose source and receiver also have a pick in another epoch."""
    paths = np.unique(np.hstack([survey.sources, survey.receivers]), axis=0, return_inverse=True)[1]
    visits = np.unique(np.column_stack([paths, survey.epoch_index]), axis=0)
    return float(np.mean(np.bincount(visits[:, 0])[paths] > 1))


def _setting_lines(name: str, settings: dict[str, Any], guessed: dict[str, str]) -> list[str]:
    """Return the YAML lines of a study's name and `settings`, with each guess marked GUESS."""
    lines = [f"name: {flow_text(name)}  # results go to results/{name}/"]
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

    A surface line with a single epoch also gets two runs, a smooth and a layered one.
    """
    lines = _setting_lines(name, settings, guessed)
    if survey.errors is None:
        lines.append("  # The file states no errors, so their level is estimated. If you know it:")
        repeats, implied = repeat_error(survey)
        error = implied if repeats >= 10 and implied else 0.02 * np.median(survey.times)
        lines.append(f"  # error: {{absolute: {error:.2g}, relative: 0}}")
    if survey.is_line and not survey.epoch_labels:
        lines += _LINE_RUNS
    velocity = survey.distances / survey.times
    headroom = 3 if survey.is_line else 1.5  # a head wave is slowed by its way down and up
    step = np.median(survey.distances) / 20
    step = np.degrees(step / survey.radius) if survey.spherical else step
    low, high = velocity.min() / 2, headroom * velocity.max()
    optional = _OPTIONAL_SETTINGS.format(step=step, low=low, high=high).split("\n")
    unset = [line for line in optional if line.removeprefix("# ").split(":")[0] not in settings]
    return "\n".join([*lines, *unset])
