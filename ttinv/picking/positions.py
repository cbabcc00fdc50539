"""The positions of a record's shot and geophones, from tables or else from its headers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import ndimage

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.units import METRES
from ttinv.config.loading import local_path
from ttinv.config.schema import Config
from ttinv.picking.reading import Record, read_records
from ttinv.survey.tables.roles import assign_roles, column_unit, implied_coordinates
from ttinv.survey.tables.table import label, read_table

_HIGHEST_GROUND = 30_000.0  # metres; a larger y is a northing
_ID_NAMES = ("record", "file", "channel", "trace")
_AXES = ["x", "y", "z"]


@dataclass(frozen=True)
class Positions:
    """The tables `data.sources` and `data.receivers` of a config with records."""

    config: Config

    @cached_property
    def sources(self) -> pd.DataFrame | None:
        return self._read("sources")

    @cached_property
    def receivers(self) -> pd.DataFrame | None:
        return self._read("receivers")

    def _read(self, name: str) -> pd.DataFrame | None:
        """Return a table's id, x, y and elevation z in metres, and for channels any record."""
        data = self.config.data
        if (settings := getattr(data, name)) is None:
            return None
        path, key = local_path(settings.file), f"data.{name}"
        table = read_table(path, settings, key, [*settings.columns.values(), *_ID_NAMES])
        roles = assign_roles(table, settings.columns, sensors=True)
        names = [each.lower() for each in table.names]
        for word in _ID_NAMES[2:] if name == "receivers" else _ID_NAMES[:2]:
            if word in names and "id" not in settings.columns:
                roles["id"] = names.index(word)
        if not roles and table.width in (2, 3, 4):
            roles = {
                role: at for at, role in enumerate(["id", *["x", "xz", "xyz"][table.width - 2]])
            }
        if not {"id", "x"} <= set(roles):
            raise InputError(
                f"{path}: needs the columns id and x. Name them, or set {key}.columns."
            )
        found = pd.DataFrame({"id": table.labels(roles["id"]), "record": ""})
        if name == "receivers" and "record" in names:
            found["record"] = table.labels(names.index("record"))
        for axis in (*_AXES, "depth"):
            found[axis] = 0.0
            if axis in roles:
                unit = column_unit(table, roles[axis], True) or self.config.units.length or "m"
                if unit not in METRES:
                    raise InputError(f"{path}: its {axis} is in '{unit}', which is no length.")
                found[axis] = table.numbers(roles[axis]) * METRES[unit]
        if "z" not in roles and data.coordinates != "map" and found.y.abs().max() < _HIGHEST_GROUND:
            found["y"], found["z"] = 0.0, found.y  # as in a table of picks, y is the vertical
        is_down = (implied_coordinates(table, roles) or data.coordinates) == "depth"
        found["z"] = (-1 if is_down else 1) * found.z - found.pop("depth")
        if (twice := found.duplicated(["id", "record"])).any():
            row = int(twice.argmax())
            raise InputError(f"{path}, line {table.lines[row]}: lists '{found.id[row]}' twice.")
        return found

    def placed_records(self, path: Path) -> Iterator[Record | InputError]:
        """Yield each record of a file with its positions, or the error that makes it unusable."""
        for record in read_records(path):
            yield record if isinstance(record, InputError) else self._placed(record, path)

    def _placed(self, record: Record, path: Path) -> Record | InputError:
        where = str(path) if record.name == path.name else f"{path}, record {record.name}"
        names = [label(record.name), label(Path(record.name).stem)]
        source, receivers = record.source, record.receivers
        if self.sources is not None:
            rows = self.sources.set_index("id").reindex(names)[_AXES].dropna().to_numpy()
            source = rows[0] if len(rows) else np.full(3, np.nan)
        if self.receivers is not None:
            own = self.receivers[self.receivers.record.isin(["", *names])]
            own = own.sort_values("record").drop_duplicates("id", keep="last").set_index("id")
            receivers = own.reindex(record.channels.astype(str))[_AXES].to_numpy()
        known = receivers[np.isfinite(receivers).all(axis=1)]
        has_spread = len(known) and (np.ptp(known, axis=0).any() or len(receivers) == 1)
        missing = {"receivers": not has_spread, "sources": not np.isfinite(source).all()}
        for name, what in (("receivers", "its channels"), ("sources", "its shot")):
            if missing[name] and (table := getattr(self.config.data, name)):
                return InputError(f"{where}: {table.file} has no position for {what}. Add it.")
            if missing[name]:
                return InputError(
                    f"{where}: its headers give no position for {what} in a unit of length. Name "
                    f"a table with the columns id, x and z as data.{name}: {{file: ...}}."
                )
        return replace(record, source=source, receivers=receivers)


def live_traces(record: Record) -> tuple[Array, Array]:
    """Return whether each trace can be picked, and otherwise the reason why not."""
    reasons = np.full(record.channels.size, "", object)
    reasons[~(np.ptp(record.samples, axis=1) > 0)] = "dead trace"
    reasons[~record.seismic] = "marked dead or auxiliary in its header"
    reasons[~np.isfinite(record.receivers).all(axis=1)] = "no position"
    return reasons == "", reasons


def is_misplaced(record: Record) -> bool:
    """Return whether a record's strongest traces are far from those nearest to its stated shot."""
    live = live_traces(record)[0]
    if live.sum() < 12:
        return False
    strength = ndimage.median_filter(record.samples[live].std(axis=1), 3, mode="nearest")
    offsets = np.linalg.norm(record.receivers[live] - record.source, axis=1)
    return bool(np.sum(offsets < offsets[np.argmax(strength)]) > max(8, 0.2 * offsets.size))
