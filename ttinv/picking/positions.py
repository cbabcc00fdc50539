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
from ttinv.config.schema import Config
from ttinv.picking.reading import Record, read_records
from ttinv.picking.side_tables import Listing, SideTable, read_side_table

TOO_EARLY = "arrives before the record begins"


@dataclass(frozen=True)
class Positions:
    """The tables `data.sources` and `data.receivers` of a config with records."""

    config: Config

    @cached_property
    def tables(self) -> dict[str, SideTable]:
        found = {name: read_side_table(self.config, name) for name in ("sources", "receivers")}
        return {name: table for name, table in found.items() if table}

    @property
    def listings(self) -> dict[str, Listing]:
        return {name: table.listing for name, table in self.tables.items()}

    def placed_records(self, path: Path) -> Iterator[Record | InputError]:
        """Yield each record of a file with its positions, or the error that makes it unusable."""
        for record in read_records(path):
            yield record if isinstance(record, InputError) else self._placed(record, path)

    def _placed(self, record: Record, path: Path) -> Record | InputError:
        where = str(path) if record.name == path.name else f"{path}, record {record.name}"
        shots, channels = self.tables.get("sources"), self.tables.get("receivers")
        if not (shots and channels):
            record = self._with_doubts_settled(record)
        source = shots.of_shot(record.name) if shots else record.source
        receivers = record.receivers
        if channels:
            receivers = channels.of_channels(record.name, record.channels)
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
        return self._on_ground(replace(record, source=source, receivers=receivers))

    def _on_ground(self, record: Record) -> Record:
        """Return the `record` with the end that has no heights put on the ground of the other end.

        Such an end has z = 0, less any depth below the ground.
        """
        ends = {"sources": record.source[None], "receivers": record.receivers}
        has_heights = {
            name: self.tables[name].has_heights if name in self.tables else np.nansum(at[:, 2] ** 2)
            for name, at in ends.items()
        }
        bare, other = sorted(ends, key=lambda name: bool(has_heights[name]))
        if has_heights[bare] or not has_heights[other] or not self.tables:
            return record
        known = self.tables[other].points if other in self.tables else ends[other]
        extent = np.nanmax(known, axis=0) - np.nanmin(known, axis=0)
        if extent[2] > np.linalg.norm(extent) / 2:  # the other end is in a hole
            return record
        ends[bare] = ends[bare] + np.outer(ground_under(ends[bare], known), [0, 0, 1])
        note = f"The {bare} have no heights in the headers, so they are put on the ground"
        notes = (*record.notes, *[note] * (bare not in self.tables))
        return replace(record, source=ends["sources"][0], receivers=ends["receivers"], notes=notes)

    def _with_doubts_settled(self, record: Record) -> Record:
        """Return the `record` with its headers' positions in metres and as elevations."""
        points, notes = np.vstack([record.source, record.receivers]), list(record.notes)
        if not record.has_unit:
            length = self.config.units.length or "m"
            unit = "m" if length == "km" else length
            points *= METRES[unit]
            notes.append(
                f"The headers give no unit of length, so their positions are read in {unit}"
            )
        if not record.has_elevation and (third := np.nan_to_num(points[:, 2])).any():
            is_depth = self.config.data.coordinates == "depth" and third.sum() > 0
            points[:, 2] *= -1 if is_depth else 1
            kind = "depth" if is_depth else "elevation"
            notes.append(f"The third coordinate in the headers is read as {kind}")
        return replace(record, source=points[0], receivers=points[1:], notes=tuple(notes))


def ground_under(points: Array, known: Array) -> Array:
    """Return the elevation at the map position of (n, 3) `points`, along a line of `known` ones."""
    known = known[np.isfinite(known).all(axis=1)]
    across = known[:, :2] - known[:, :2].mean(axis=0)
    heading = np.linalg.eigh(across.T @ across)[1][:, -1]
    tops = pd.Series(known[:, 2]).groupby(known[:, :2] @ heading).max()
    return np.asarray(np.interp(points[:, :2] @ heading, tops.index, tops))


def live_traces(record: Record) -> tuple[Array, Array]:
    """Return whether each trace can be picked, and otherwise the reason why not."""
    reasons = np.full(record.channels.size, "", object)
    reasons[~(np.ptp(record.samples, axis=1) > 0)] = "dead trace"
    reasons[~record.seismic] = "marked dead or auxiliary in its header"
    reasons[~np.isfinite(record.receivers).all(axis=1)] = "no position"
    if record.delay > 0 and (live := np.flatnonzero(reasons == "")).size > 4:
        # The nearest traces may be moving already when such a record begins.
        live = live[np.argsort(np.linalg.norm(record.receivers[live] - record.source, axis=1))]
        traces = record.samples[live]
        first = traces[:, : int(np.clip(record.delay / record.interval, 1, 5))]
        motion = np.abs(first - np.median(traces, axis=1, keepdims=True)).max(axis=1)
        is_moving = motion > np.maximum(8 * np.median(motion), 0.01 * np.ptp(traces, axis=1))
        reasons[live[: np.argmin(is_moving)]] = TOO_EARLY
    return reasons == "", reasons


def is_misplaced(record: Record) -> bool:
    """Return whether a record's strongest traces are far from those nearest to its stated shot."""
    live = live_traces(record)[0]
    if live.sum() < 12:
        return False
    strength = ndimage.median_filter(record.samples[live].std(axis=1), 3, mode="nearest")
    offsets = np.linalg.norm(record.receivers[live] - record.source, axis=1)
    is_nearer = offsets < offsets[np.argmax(strength)]
    is_stronger = strength.max() > 1.5 * strength[np.argmin(offsets)]  # unlike between two holes
    return bool(is_stronger and is_nearer.sum() > max(8, 0.2 * offsets.size))
