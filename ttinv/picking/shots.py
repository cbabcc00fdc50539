"""The first pass over files of records, which picks each shot on its own and stores the result.

The stored file is a zip archive with an .npz member for each shot, so that shots can be written
and read one at a time.
"""

import io
import json
import zipfile
from collections.abc import Iterator
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.files import atomic
from ttinv.base.progress import logger
from ttinv.base.units import METRES, SECONDS
from ttinv.config.data import Picking
from ttinv.config.loading import local_path
from ttinv.config.schema import Config
from ttinv.picking.conditioning import Records, in_band, stacked
from ttinv.picking.gather import Gather, gather_of
from ttinv.picking.onsets import pick_gather
from ttinv.picking.positions import Positions, is_misplaced, live_traces
from ttinv.picking.reading import Record
from ttinv.picking.side_tables import Listing

_SUMMARY = "summary.json"
_LEAST_SAMPLES = 32


class Shot(NamedTuple):
    """One record after the first pass.

    `channels` and `reasons` have an entry for each trace, and the reason is "" for the live traces.
    Only those are in the `gather`, and have `times`, `errors` and `clarity`. `delay` and `notes`
    are as in `Record`. `may_shift` says whether the config lets a faulty trigger be corrected.
    """

    name: str
    delay: float
    misplaced: bool
    may_shift: bool
    notes: Array
    channels: Array
    reasons: Array
    times: Array
    errors: Array
    clarity: Array
    gather: Gather


def records_to_pick(positions: Positions) -> Records:
    """Yield each record as the config wants it picked, or the error that says why it cannot be."""
    controls = positions.config.data.picking or Picking()
    read = partial(_usable_records, positions)
    for record in stacked(read) if controls.stack else read():
        yield in_band(record, controls.band) if isinstance(record, Record) else record


def _usable_records(positions: Positions) -> Records:
    for path in map(local_path, positions.config.data.record_files()):
        for record in positions.placed_records(path):
            if isinstance(record, Record) and (
                not live_traces(record)[0].any() or record.samples.shape[1] < _LEAST_SAMPLES
            ):
                yield InputError(
                    f"{path}: the record {record.name} has no live trace of {_LEAST_SAMPLES} "
                    "samples or more. Leave it out of data.records."
                )
            else:
                yield record


def pick_records(config: Config, target: Path) -> None:
    """Pick each record of the `config`, and store the shots and any problems in `target`."""
    positions, problems = Positions(config), []
    with atomic(target) as unfinished, zipfile.ZipFile(unfinished, "w") as archive:
        for number, record in enumerate(records_to_pick(positions)):
            if isinstance(record, InputError):
                logger.debug(str(record))
                problems.append(str(record))
                continue
            arrays = _picked(record, config)._asdict()
            gather = arrays.pop("gather")
            arrays |= {each.name: getattr(gather, each.name) for each in fields(gather)}
            with archive.open(f"{number}.npz", "w") as member:
                np.savez(member, **arrays)
        archive.writestr(_SUMMARY, json.dumps([problems, positions.listings]))


def _picked(record: Record, config: Config) -> Shot:
    controls = config.data.picking or Picking()
    unit = METRES[config.units.length or "m"] / SECONDS[config.units.time or "s"]
    slowest, fastest = controls.velocity.min or 0.0, controls.velocity.max
    live, reasons = live_traces(record)
    gather = gather_of(record, live, unit * slowest, fastest and unit * fastest)
    logger.debug(f"Record {record.name}: {live.sum()} of {live.size} traces are live.")
    return Shot(
        name=record.name,
        delay=record.delay,
        misplaced=is_misplaced(record),
        may_shift=controls.triggers == "auto",
        notes=np.array(record.notes, str),
        channels=record.channels,
        reasons=reasons.astype(str),
        gather=gather,
        **pick_gather(gather)._asdict(),
    )


def stored_shots(paths: list[Path]) -> Iterator[Shot]:
    """Yield the shots that `pick_records` stored in the files `paths`, one at a time."""
    for path in paths:
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist()[:-1]:
                with np.load(io.BytesIO(archive.read(name))) as stored:
                    values: dict[str, Any] = {
                        key: each if each.ndim else each.item() for key, each in stored.items()
                    }
                gather = Gather(**{each.name: values.pop(each.name) for each in fields(Gather)})
                yield Shot(**values, gather=gather)


def stored_summary(paths: list[Path]) -> tuple[list[str], dict[str, Listing]]:
    """Return the errors of the records that could not be used, and what the side tables list."""
    problems, listings = [], {}
    for path in paths:
        with zipfile.ZipFile(path) as archive:
            own, listings = json.loads(archive.read(_SUMMARY))
        problems += own
    return problems, {name: Listing(*each) for name, each in listings.items()}
