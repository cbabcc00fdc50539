"""The survey of a config that has records: from its picks, or from the positions alone."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ttinv.base.errors import InputError, RecordsError
from ttinv.config.base import Range
from ttinv.config.data import Data
from ttinv.config.schema import Config
from ttinv.picking.layout_checks import layout_messages
from ttinv.picking.picking import no_usable_record, pick_survey
from ttinv.picking.positions import Positions, is_misplaced, live_traces
from ttinv.picking.reading import assumptions
from ttinv.picking.shots import pick_records, records_to_pick
from ttinv.picking.table import AutomaticPicks, trace_table, with_edits, write_picks
from ttinv.survey.picks import Survey
from ttinv.survey.reading import read_picks

_NOMINAL_VELOCITY = 1000.0  # m/s, for the times of traces that are not picked yet
_KEPT_SETTINGS = ("coordinates", "distance", "error", "select", "off_plane")


def survey_in_table(config: Config, path: Path, automatic: AutomaticPicks | None) -> Survey:
    """Return the survey in the picks.csv at `path`, with the messages of its `automatic` picks."""
    data = Data(picks=[str(path)], **{key: getattr(config.data, key) for key in _KEPT_SETTINGS})
    survey = read_picks(config.model_copy(update={"data": data}))
    notes = [note for note in survey.notes if not note.startswith(str(path))]
    survey = replace(survey, files=(path.name,), notes=tuple(notes))
    if automatic is None:
        return survey
    warnings = (*automatic.warnings, *survey.warnings)
    return replace(survey, notes=(*automatic.notes, *notes), warnings=warnings)


def picked_survey(config: Config) -> Survey:
    """Pick all the records of a config, and return the survey. A faulty record is an error."""
    with tempfile.TemporaryDirectory() as folder:
        shots = Path(folder, "shots.zip")
        pick_records(config, shots)
        automatic = pick_survey([shots])
    if automatic.problems:
        raise InputError("\n".join(automatic.problems))
    return _survey_of(config, with_edits(automatic.table, config), automatic)


def _survey_of(config: Config, table: pd.DataFrame, automatic: AutomaticPicks) -> Survey:
    with tempfile.TemporaryDirectory() as folder:
        write_picks(table, config.data.coordinates, path := Path(folder, "picks.csv"))
        try:
            return survey_in_table(config, path, automatic)
        except InputError as error:
            raise InputError(str(error).replace(str(path), "data.records")) from None


def unpicked_survey(config: Config) -> tuple[Survey, list[str]]:
    """Return the survey of all live traces with nominal times, and the errors of faulty records.

    This survey tells the size of a study before any trace is picked.
    """
    positions, tables, problems, assumed, misplaced = Positions(config), [], [], {}, 0
    for record in records_to_pick(positions):
        if isinstance(record, InputError):
            problems.append(str(record))
            continue
        misplaced += is_misplaced(record)
        assumed[record.name] = record.notes
        sources = np.broadcast_to(record.source, record.receivers.shape)
        names = np.full(record.channels.size, record.name)
        times = np.linalg.norm(record.receivers - sources, axis=1) / _NOMINAL_VELOCITY
        table = trace_table(names, record.channels, sources, record.receivers)
        live, reasons = live_traces(record)
        tables.append(table.assign(time=np.where(live, times, np.nan), reason=reasons))
    if not tables:
        raise no_usable_record(problems)
    if misplaced > max(len(tables) / 2, 2) and not (config.data.sources and config.data.receivers):
        raise RecordsError(
            f"data.records: in {misplaced} of {len(tables)} records, the strongest traces are far "
            "from where the headers put the shot. The headers probably hold station numbers. Give "
            "the positions as tables, in data.sources and data.receivers."
        )
    table = pd.concat(tables, ignore_index=True)
    table = table.assign(error=0.02 * table.time.median(), origin="auto")
    select = config.data.select.model_copy(update={"velocity": Range()})
    config = config.model_copy(update={"data": config.data.model_copy(update={"select": select})})
    notes, warnings = layout_messages(table, positions.listings)
    unpicked = AutomaticPicks(table, [], [*assumptions(assumed), *notes], warnings, problems)
    return _survey_of(config, table, unpicked), problems
