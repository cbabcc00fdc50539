"""The table of a study's picks: the automatic ones, a person's edits, and the file picks.csv."""

import csv
import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.files import as_spreadsheet_text, atomic, write_text
from ttinv.base.units import SECONDS
from ttinv.config.data import TableLayout
from ttinv.config.loading import local_path
from ttinv.config.schema import Config
from ttinv.survey.rows import ENDS, position_roles
from ttinv.survey.tables.layout import BLANK, COMMENT, split
from ttinv.survey.tables.names import column_meaning
from ttinv.survey.tables.numbers import MISSING, is_number
from ttinv.survey.tables.table import label, read_lines

EDITS_HEADER = "record,channel,time (s),error (s)"
REMOVED = "removed by an edit"
_KEY = "data.picking.edits"
_LONGEST_TIME = 10.0  # times the latest automatic pick; a later edit is in another unit


class AutomaticPicks(NamedTuple):
    """The result of picking a study's records.

    `table` has a row for each trace, with its record, channel, positions, time and error, and the
    reason if it has no time. `views` holds each record's live traces for the review. `problems` are
    the errors of the records that could not be used.
    """

    table: pd.DataFrame
    views: list[dict[str, Any]]
    notes: list[str]
    warnings: list[str]
    problems: list[str]

    def write(self, path: Path) -> None:
        write_text(path, json.dumps(self._asdict() | {"table": self.table.to_dict("list")}))

    @classmethod
    def read(cls, path: Path) -> "AutomaticPicks":
        stored = json.loads(path.read_text(encoding="utf-8"))
        return cls(**stored | {"table": pd.DataFrame(stored["table"])})


def aliases(name: str) -> list[str]:
    """Return the ids by which a table may list a record: its name, with or without the suffix."""
    return [label(name), label(Path(name).stem)]


def guarded(name: str) -> str:
    """Return a record's `name` for a CSV file, in which it is neither a formula nor a comment."""
    return f"'{name}" if COMMENT.match(name) or name.startswith("'") else as_spreadsheet_text(name)


def record_name(text: str) -> str:
    """Return the name that was `guarded`."""
    return text[1:] if text == guarded(text[1:]) else text


def trace_table(records: Array, channels: Array, sources: Array, receivers: Array) -> pd.DataFrame:
    """Return a table of traces, from their (traces, 3) `sources` and `receivers`."""
    positions = dict(zip(position_roles("xyz"), np.hstack([sources, receivers]).T, strict=True))
    return pd.DataFrame({"record": records, "channel": channels} | positions)


def with_edits(table: pd.DataFrame, config: Config) -> pd.DataFrame:
    """Return the `table` of traces with the config's edits, and with the column `origin`.

    An edit without a time removes the pick, and one without an error gets the median error. The
    last edit of a trace counts.
    """
    table = table.assign(origin="auto")
    if not (config.data.picking and config.data.picking.edits):
        return table
    path = local_path(config.data.picking.edits)
    traces = zip(table.record, table.channel, strict=True)
    rows = {
        (name, str(channel)): row
        for row, (record, channel) in enumerate(traces)
        for name in aliases(record)
    }
    usual_error, latest = table.error[table.time.notna()].median(), table.time.max()
    for line, record, channel, time, error in _read_edits(path, config.units.time or "s"):
        where = f"{path}, line {line}"
        if (row := rows.get((record, channel))) is None:
            raise InputError(f"{where}: no usable record {record} has a channel {channel}.")
        if np.isfinite(time) and np.isnan(table.receiver_x[row]):
            raise InputError(f"{where}: that trace cannot have a pick: {table.reason[row]}.")
        if time > _LONGEST_TIME * latest or error <= 0:
            raise InputError(
                f"{where}: the error must be above 0, and the time near those of the other picks, "
                f"which end at {latest:.3g} s. State the unit in the header, such as 'time (ms)'."
            )
        values = [
            time,
            usual_error if np.isnan(error) else error,
            "edit",
            REMOVED if np.isnan(time) else "",
        ]
        table.loc[row, ["time", "error", "origin", "reason"]] = values
    return table


def _read_edits(path: Path, default_unit: str) -> list[tuple[int, str, str, float, float]]:
    """Return the line, record, channel, time and error of each edit. Times are in seconds.

    The general reader of tables is not used, as it would skip a row without a time as a title.
    """
    lines = read_lines(path, TableLayout(), _KEY)[0]
    used = [
        (at, line)
        for at, line in enumerate(lines, 1)
        if line.strip(" \t,;") and not COMMENT.match(line)
    ]
    start = next((at for at, (_, line) in enumerate(used) if "channel" in line.lower()), None)
    header = "" if start is None else used[start][1]
    delimiter = next((each for each in "\t;|," if each in header), BLANK)
    names = split(re.sub(r" +(?=[(\[])", "", header), delimiter)
    roles = [column_meaning(name).role or name.lower() for name in names]
    if used and not {"record", "channel", "time"} <= set(roles):
        raise InputError(f"{path}: needs the header {EDITS_HEADER}.")
    units = {role: column_meaning(name).unit for role, name in zip(roles, names, strict=True)}

    def seconds(text: str, role: str, line: int) -> float:
        unit = units.get(role) or units["time"] or default_unit
        if text.lower() in MISSING:
            return np.nan
        if not (is_number(text) and unit in SECONDS):
            raise InputError(f"{path}, line {line}: '{text} {unit}' is not a time.")
        return float(text.replace(",", ".")) * SECONDS[unit]

    edits = []
    for line, text in used[(start or 0) + 1 :]:
        if any((cells := split(text, delimiter))[len(roles) :]):
            raise InputError(f"{path}, line {line}: has more values than the header has names.")
        row = defaultdict(str, zip(roles, cells, strict=False))
        time, error = (seconds(row[role], role, line) for role in ("time", "error"))
        edits.append((line, label(record_name(row["record"])), label(row["channel"]), time, error))
    return edits


def write_picks(table: pd.DataFrame, coordinates: str | None, path: Path) -> None:
    """Write the traces that have a time as a table that `data.picks` reads.

    The vertical is elevation, unless the `coordinates` are depth. A northing that is 0 throughout
    is left out.
    """
    picked = table[table.time.notna()]
    names = {"x": "x", "y": "y", "z": "depth" if coordinates == "depth" else "elevation"}
    if coordinates == "map":
        del names["z"]
    elif not (picked.source_y.any() or picked.receiver_y.any()):
        del names["y"]
    columns = {"record": picked.record, "channel": picked.channel}
    for end in ENDS:
        for axis, name in names.items():
            sign = -1 if name == "depth" else 1
            columns[f"{end}_{name} (m)"] = sign * picked[f"{end}_{axis}"] + 0.0
    columns |= {f"{name} (s)": picked[name].map("{:.6g}".format) for name in ("time", "error")}
    _write_traces(pd.DataFrame(columns | {"origin": picked.origin}), path)


def write_unpicked(table: pd.DataFrame, path: Path) -> None:
    _write_traces(table[table.time.isna()][["record", "channel", "reason"]], path)


def _write_traces(table: pd.DataFrame, path: Path) -> None:
    has_hash = table.record.astype(str).str.contains(r"\s#").any()  # which starts a comment
    quoting: Literal[0, 2] = csv.QUOTE_NONNUMERIC if has_hash else csv.QUOTE_MINIMAL
    with atomic(path) as partial:
        table = table.assign(record=table.record.map(guarded))
        table.to_csv(partial, index=False, float_format="%.12g", quoting=quoting)
