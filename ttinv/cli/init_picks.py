"""`ttinv init --picks`: the settings that read one pick file, with a remark on each guess."""

import glob
from pathlib import Path
from typing import Any

import numpy as np

from ttinv.base.errors import InputError, UnsettledError
from ttinv.config.runs import merged
from ttinv.config.validation import validate
from ttinv.survey.formats.track import read_track
from ttinv.survey.picks import Survey
from ttinv.survey.placing.bodies import surrounds_body
from ttinv.survey.placing.checks import is_plausible, plausible_time_units, repeat_error
from ttinv.survey.reading import read_picks
from ttinv.survey.rows import EPOCH_NAMES, FASTEST_KM_PER_S

_GUESS_REMARKS = {
    "data.columns": "with these, distances and times agree best",
    "data.coordinates": "depth (z down), elevation (z up), map (x, y) or geographic",
    "data.sources.file": "it lists as many sensors as the matrix has rows",
    "data.phases": "the file has several, and only first arrivals can be used",
    "data.component": "the file has several, which may record different waves",
    "data.epoch_labels": "numbers, day_first, month_first, year_first or text (the file's order)",
}


def settings_for_picks(picks: Path) -> tuple[dict[str, Any], dict[str, str], Survey | InputError]:
    """Return settings that read a pick file, a remark for each guessed key, and the survey.

    If the file cannot be read after a guess, the error is returned in place of the survey.
    """
    settings, guessed, survey = _reading_settings(picks)
    if isinstance(survey, InputError):
        return settings, guessed, survey
    if surrounds_body(survey):
        settings["mesh"] = {"outline": "sensors"}
        guessed["mesh.outline"] = "the sensors go round a body; {file: ...} gives its true edge"
    elif not len(survey.track) and (track := _track_beside(picks, survey)):
        settings["mesh"] = {"track": {"file": str(track)}}
        guessed["mesh.track"] = "this table reads as the easting, northing and x of the line"
    return settings, guessed, survey


def _track_beside(picks: Path, survey: Survey) -> Path | None:
    """Return the first table that is named after the pick file and places the survey on the map."""
    named = sorted(picks.parent.glob(f"{glob.escape(picks.stem)}[_. -]*"))
    # line_2_track.csv belongs to line_2.csv, if that file exists, and not to line.csv.
    other_lines = [path.stem for path in named if path.suffix == picks.suffix and path != picks]
    for path in named:
        is_anothers = any(path.stem.startswith(stem) and path.stem != stem for stem in other_lines)
        if path != picks and path.is_file() and not is_anothers:
            try:
                read_track(path, survey)
            except InputError:
                continue
            return path
    return None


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


def _reading_settings(picks: Path) -> tuple[dict[str, Any], dict[str, str], Survey | InputError]:
    """Guess the columns, coordinates, units and any epoch column that a file does not state."""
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
