"""The tables that give the positions of the shots and of the channels of field records."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.units import METRES
from ttinv.config.loading import local_path
from ttinv.config.schema import Config
from ttinv.picking.table import aliases, record_name
from ttinv.survey.tables.names import is_northing
from ttinv.survey.tables.roles import assign_roles, column_unit, implied_coordinates
from ttinv.survey.tables.table import Table, label, read_table

_HIGHEST_GROUND = 30_000.0  # metres; a larger y is a northing
_ID_NAMES = {"sources": ("record", "file"), "receivers": ("channel", "trace")}
_AXES = ["x", "y", "z"]


class Listing(NamedTuple):
    """What the table of `file` lists: the `ids` of its rows, and the record of each, or ""."""

    file: str
    ids: list[str]
    records: list[str]
    notes: list[str]


@dataclass(frozen=True)
class SideTable:
    """The id, record, x, y and elevation z of each of the `rows` of a table, in metres."""

    file: str
    rows: pd.DataFrame
    has_heights: bool
    notes: list[str]

    @property
    def points(self) -> Array:
        return np.asarray(self.rows[_AXES].to_numpy())

    @property
    def listing(self) -> Listing:
        return Listing(self.file, self.rows.id.tolist(), self.rows.record.tolist(), self.notes)

    def of_shot(self, name: str) -> Array:
        """Return the position of the shot of the record `name`, or NaN."""
        rows = self.rows.set_index("id").reindex(aliases(name))[_AXES].dropna().to_numpy()
        return np.asarray(rows[0]) if len(rows) else np.full(3, np.nan)

    def of_channels(self, name: str, channels: Array) -> Array:
        """Return the positions of the `channels` of the record `name`, or else NaN."""
        own = self.rows[self.rows.record.isin(["", *aliases(name)])]
        own = own.sort_values("record").drop_duplicates("id", keep="last").set_index("id")
        if "0" in own.index and str(channels.max()) not in own.index:
            raise InputError(
                f"{self.file}: lists a channel 0, and no channel {channels.max()}, which {name} "
                "has. Channels count from 1, so add 1 to each id."
            )
        return np.asarray(own.reindex(channels.astype(str))[_AXES].to_numpy())


def read_side_table(config: Config, name: str) -> SideTable | None:
    """Return the table `data.sources` or `data.receivers`, by that `name`, if there is one."""
    if (settings := getattr(config.data, name)) is None:
        return None
    path, key = local_path(settings.file), f"data.{name}"
    known = [*settings.columns.values(), *_ID_NAMES["sources"], *_ID_NAMES["receivers"]]
    table = read_table(path, settings, key, known)
    roles = _roles(table, settings.columns, name)
    rows = pd.DataFrame({"record": ""}, range(len(table.lines)))
    for role in {"id", "record"} & set(roles):
        rows[role] = [label(record_name(each)) for each in table.labels(roles[role])]
    for axis in (*_AXES, "depth"):
        rows[axis] = _metres(table, roles[axis], config) if axis in roles else 0.0
    notes = table.notes_on_unused(roles[role] for role in rows if role in roles)
    has_heights = "z" in roles
    may_be_height = "y" in roles and not is_northing(table.name(roles["y"]))
    is_section = config.data.coordinates != "map"
    if may_be_height and is_section and not has_heights and rows.y.abs().max() < _HIGHEST_GROUND:
        rows["y"], rows["z"], has_heights = 0.0, rows.y, True  # as in a table of picks
        notes.append(f"{path}: has no z, so its y is read as the vertical.")
    elif is_section and not has_heights:
        notes.append(f"{path}: has no heights, so its points are put on the ground.")
    vertical = implied_coordinates(table, roles) or config.data.coordinates
    rows["z"] = (-1 if vertical == "depth" else 1) * rows.z - rows.pop("depth")
    # Beside elevations, a column of depths counts from the ground.
    has_heights &= vertical != "depth" or config.data.coordinates == "depth"
    if (twice := rows.duplicated(["id", "record"])).any():
        row = int(twice.argmax())
        raise InputError(f"{path}, line {table.lines[row]}: lists '{rows.id[row]}' twice.")
    return SideTable(str(path), rows, has_heights or not is_section, notes)


def _roles(table: Table, given: dict[str, int | str], name: str) -> dict[str, int]:
    """Return the column of each role. Without a header they are id, x, and perhaps y and z."""
    roles = assign_roles(table, given, sensors=True)
    names = [each.lower() for each in table.names]
    for word in _ID_NAMES[name]:
        if word in names and "id" not in given:
            roles["id"] = names.index(word)
    if not roles and table.width in (2, 3, 4):
        roles = {role: at for at, role in enumerate(["id", *["x", "xz", "xyz"][table.width - 2]])}
    if not {"id", "x"} <= set(roles):
        raise InputError(
            f"{table.path}: needs the columns id and x. Name them, or set {table.key}.columns."
        )
    if name == "receivers" and "record" in names:
        roles["record"] = names.index("record")
    return roles


def _metres(table: Table, column: int, config: Config) -> Array:
    unit = column_unit(table, column, True) or config.units.length or "m"
    if unit not in METRES:
        raise InputError(f"{table.path}: column {column + 1} is in '{unit}', which is no length.")
    return table.numbers(column) * METRES[unit]
