"""`ttinv init --records`: the settings of a study that starts from field records."""

from pathlib import Path
from typing import Any

import numpy as np

from ttinv.base.errors import InputError
from ttinv.base.files import write_text
from ttinv.config.data import TableLayout
from ttinv.config.record_files import record_format
from ttinv.config.validation import validate
from ttinv.picking.reading import Record, read_records
from ttinv.picking.survey import unpicked_survey
from ttinv.picking.table import EDITS_HEADER, guarded
from ttinv.survey.picks import Survey
from ttinv.survey.tables.table import label, read_table

_TABLE_SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx")
_REMARKS = {"sources": "its ids are the records' names", "receivers": "its ids are the channels"}


def settings_for_records(
    records: Path, folder: Path
) -> tuple[dict[str, Any], dict[str, str], Survey | InputError, list[str]]:
    """Return settings that read the `records`, a remark for each guessed key, and the survey.

    The last result holds the errors of faulty records. An empty edits.csv is written into the
    study's `folder`. If the records have no usable positions, the error is returned in place of the
    survey, and tables for the user to fill in are written too.
    """
    data: dict[str, Any] = {"records": str(records)}
    settings = {"units": {"length": "m", "time": "s"}, "data": data}
    files = [Path(str(file)) for file in validate(settings).data.record_files()]
    ids = _ids(files)
    guessed = {}
    for name, path in _tables_beside(files[0].parent, ids).items():
        data[name] = {"file": str(path)}
        guessed[f"data.{name}"] = _REMARKS[name]
    if len(guessed) < 2:
        guessed["data.records"] = "the positions are those in the headers"
    survey: Survey | InputError
    try:
        survey, problems = unpicked_survey(validate(settings))
    except InputError as error:
        survey, problems = error, []
        for name, file in (("sources", "shots.csv"), ("receivers", "channels.csv")):
            if name not in data:
                rows = (f"{guarded(each)},,\n" for each in ids[name])
                _write_new(folder / file, "".join(["id,x,z\n", *rows]))
                data[name] = {"file": str(folder / file)}
                guessed[f"data.{name}"] = "fill in the positions in this table"
        guessed.pop("data.records", None)
    _write_new(folder / "edits.csv", EDITS_HEADER + "\n")
    data["picking"] = {"edits": "edits.csv"}
    return settings, guessed, survey, problems


def _write_new(path: Path, text: str) -> None:
    if not path.exists():
        write_text(path, text)


def _ids(files: list[Path]) -> dict[str, list[str]]:
    """Return the ids that a table of sources, and one of receivers, must list for the `files`."""
    names, channels, errors = [], set(), []
    for record in (record for file in files for record in read_records(file)):
        if isinstance(record, Record):
            names.append(record.name)
            channels |= set(record.channels.tolist())
        else:
            errors.append(record)
    if not names:
        raise errors[0]
    return {"sources": names, "receivers": list(map(str, sorted(channels)))}


def _tables_beside(folder: Path, ids: dict[str, list[str]]) -> dict[str, Path]:
    """Return the tables in `folder` that list most of the `ids` once each, in their first column.

    A table of channels counts only if no other table could be it.
    """
    matches: dict[str, list[Path]] = {name: [] for name in ids}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() not in _TABLE_SUFFIXES or not path.is_file() or record_format(path):
            continue
        try:
            listed = list(read_table(path, TableLayout(), "data", ["record", "channel"]).labels(0))
        except InputError:
            continue
        for name, wanted in ids.items():
            stems = [label(Path(each).stem) for each in wanted]
            share = np.mean(np.isin(wanted, listed) | np.isin(stems, listed))
            is_own = np.mean(np.isin(listed, [*wanted, *stems])) > 0.2
            if share > 0.5 and is_own and len(set(listed)) == len(listed):
                matches[name].append(path)
    found = {name: paths[0] for name, paths in matches.items() if len(paths) == 1}
    return found if len(set(found.values())) == len(found) else {}
