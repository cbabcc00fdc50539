"""`ttinv init`: a study that runs, for the demo or fitted to a pick file."""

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
from ttinv.survey.geometry.checks import account, is_plausible, plausible_time_units, repeat_error
from ttinv.survey.geometry.trigger import trigger_warnings
from ttinv.survey.picks import Survey
from ttinv.survey.reading import read_picks
from ttinv.survey.rows import EPOCH_NAMES

_SCHEMA = ".ttinv-schema.json"
_FASTEST_KM_PER_S = 14
_REASONS = {
    "data.columns": "with these, distances and times agree best",
    "data.coordinates": "depth (z down), elevation (z up), map (x, y) or geographic",
    "data.phases": "the file has several, and only first arrivals can be used",
    "data.component": "the file has several, which may record different waves",
    "data.epoch_labels": "numbers, day_first, month_first, year_first or text (the file's order)",
}
_OPTIONS = """
# All else has a default. Some settings to try; config/README.md in ttinv lists them all.
# mesh: {{cell_size: {step:.2g}}}
# model: {{bounds: {{min: {low:.2g}, max: {high:.2g}}}}}
# solver: {{beta: auto, misfit: huber}}
# appraisal: {{checkerboard: true}}
# sweep: {{solver.beta: [10, 100, 1000]}}
"""


def init(folder: Path, picks: Path | None, example: str | None = None) -> int:
    if (target := folder / "study.yaml").exists():
        raise InputError(f"{target}: exists already. Choose another folder, or remove it.")
    if example is not None:
        examples = {path.stem: path for path in bundled("config/examples").glob("*.yaml")}
        if example not in examples:
            raise InputError(f"No example '{example}'. There are: {', '.join(sorted(examples))}.")
        _write_study(target, examples[example].read_text(encoding="utf-8"))
    elif picks is None:
        (folder / "data").mkdir(parents=True, exist_ok=True)
        if not (copy := folder / "data/demo_picks.csv").exists():
            shutil.copyfile(bundled("data/demo_picks.csv"), copy)
        _write_study(target, bundled("config/config.yaml").read_text(encoding="utf-8"))
    else:
        settings, guessed, survey = _fitted(picks)
        settings["data"]["picks"] = _relative(picks, folder)
        name = folder_name(picks.stem) or "study"
        if isinstance(survey, InputError):
            _write_study(target, "\n".join(_setting_lines(name, settings, guessed)) + "\n")
            raise InputError(
                f"{survey}\nWrote {target} all the same. Mend the lines marked GUESS, and run "
                "ttinv check on it."
            )
        _write_study(target, _config_text(name, settings, guessed, survey))
        print("\n".join(account(survey)))
        warnings = [*survey.warnings, *(trigger_warnings(survey) if survey.is_line else ())]
        print("".join(f"Warning: {warning}\n" for warning in warnings), end="")
        if guessed:
            print(f"Guessed, and marked GUESS in the config: {', '.join(guessed)}. Check them.")
    print(
        f"Wrote {target}. Next:\n  cd {shlex.quote(str(folder))} && ttinv check study.yaml && "
        "ttinv run study.yaml"
    )
    return 0


def _write_study(target: Path, text: str) -> None:
    """With its schema beside it, and the line by which YAML editors find that."""
    write_text(target.with_name(_SCHEMA), json_schema())
    write_text(target, f"# yaml-language-server: $schema={_SCHEMA}\n{text}")


def _relative(path: Path, folder: Path) -> str:
    """From the study's folder, so that the two can be moved together."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(path.resolve())


def _read_with_guesses(
    settings: dict[str, Any], guessed: dict[str, str]
) -> tuple[dict[str, Any], dict[str, str], Survey | InputError]:
    """Read the picks, answering each open question with its guess.

    Return the settings with those answers, a remark on each guess, and the picks or the error.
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
            guessed = guessed | {question.key: _REASONS.get(question.key, "the file does not say")}
        except InputError as error:
            return settings, guessed, error


def _fitted(picks: Path) -> tuple[dict[str, Any], dict[str, str], Survey | InputError]:
    """Settings for the file, a remark on each that is a guess, and the picks or why they failed."""
    settings, guessed, survey = _read_with_guesses({"units": {}, "data": {"picks": str(picks)}}, {})
    if isinstance(survey, InputError):
        if not guessed:
            raise survey
        return settings, guessed, survey
    settings["units"] = dict(vars(survey.units))
    settings["data"]["coordinates"] = survey.coordinates
    velocity = float(np.median(survey.distances / survey.times))
    if (
        "units.time" in guessed
        and survey.spherical
        and velocity > _FASTEST_KM_PER_S
        and "velocity" in settings["data"].get("columns", {})
    ):
        settings["data"]["column_units"] = {"velocity": "m/s"}
        guessed["data.column_units"] = "the velocities are plausible in m/s"
    elif "units.time" in guessed and (
        fitting := plausible_time_units(velocity, survey.units.length)
    ):
        radar = "ns" in fitting and not survey.is_line and not survey.spherical
        settings["units"]["time"] = "ns" if radar else fitting[0]
        guessed["units.time"] = f"the velocities are plausible with {' or '.join(fitting)}"
    if survey.spherical:  # no column of degrees or times is in the unit of length
        settings["units"]["length"] = "km"
    stated = survey.file_units.get("time")
    if stated and not is_plausible(velocity, survey.units):
        in_file = velocity * survey.units.factor(stated)
        if fitting := plausible_time_units(in_file, survey.units.length):
            kinds = [kind for kind in ("time", "error") if survey.file_units.get(kind) == stated]
            settings["data"]["column_units"] = dict.fromkeys(kinds, fitting[0])
            guessed["data.column_units"] = f"the velocities are implausible with {stated}"
    # A column is the epoch if it is named like one, and most picks come again under its values.
    remark = {"data.columns.epoch": "its values repeat the survey, so this is a time-lapse study"}
    for name in EPOCH_NAMES if repeat_error(survey)[0] > survey.size / 4 else ():
        with_epoch = merged(settings, {"data": {"columns": {"epoch": name}}})
        with_epoch, remarks, repeated = _read_with_guesses(with_epoch, guessed | remark)
        if isinstance(repeated, Survey) and _revisited_share(repeated) > 0.5:
            return with_epoch, remarks, repeated
    return settings, guessed, read_picks(validate(settings))


def _revisited_share(survey: Survey) -> float:
    """Return the share of the picks whose source and receiver also have a pick in another epoch."""
    paths = np.unique(np.hstack([survey.sources, survey.receivers]), axis=0, return_inverse=True)[1]
    visits = np.unique(np.column_stack([paths, survey.epoch_index]), axis=0)
    return float(np.mean(np.bincount(visits[:, 0])[paths] > 1))


def _setting_lines(name: str, settings: dict[str, Any], guessed: dict[str, str]) -> list[str]:
    lines = [f"name: {flow_text(name)}  # results go to results/{name}/"]
    for section in ("units", "data"):
        lines.append(f"{section}:")
        for key, value in settings[section].items():
            remark = next(
                (
                    why
                    for full, why in guessed.items()
                    if f"{full}.".startswith(f"{section}.{key}.")
                ),
                None,
            )
            lines.append(
                f"  {key}: {flow_text(value)}" + (f"  # GUESS: {remark}" if remark else "")
            )
    return lines


def _config_text(
    name: str, settings: dict[str, Any], guessed: dict[str, str], survey: Survey
) -> str:
    lines = _setting_lines(name, settings, guessed)
    if survey.errors is None:
        lines.append("  # The file states no errors, so their level is estimated. If you know it:")
        repeats, implied = repeat_error(survey)
        error = implied if repeats >= 10 and implied else 0.02 * np.median(survey.times)
        lines.append(f"  # error: {{absolute: {error:.2g}, relative: 0}}")
    if survey.is_line and not survey.epoch_labels:
        lines += [
            "runs:",
            "  base: {}  # a smooth model",
            "  layered: {model: {layers: auto}}  # sharp interfaces, if the picks support any",
        ]
    velocity = survey.distances / survey.times
    headroom = 3 if survey.is_line else 1.5  # a head wave is slowed by its way down and up
    step = np.median(survey.distances) / 20
    step = np.degrees(step / survey.radius) if survey.spherical else step
    return (
        "\n".join(lines)
        + "\n"
        + _OPTIONS.format(step=step, low=velocity.min() / 2, high=headroom * velocity.max())
    )
