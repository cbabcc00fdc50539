"""The first pass over files of records, which picks each shot on its own and stores the result.

The stored file is a zip archive with an .npz member for each shot, so that shots can be written
and read one at a time.
"""

import io
import json
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.files import atomic
from ttinv.base.progress import logger
from ttinv.picking.gather import Gather, gather_of
from ttinv.picking.onsets import pick_gather
from ttinv.picking.positions import Positions, is_misplaced, live_traces
from ttinv.picking.reading import Record

_PROBLEMS = "problems.json"
_LEAST_SAMPLES = 32


class Shot(NamedTuple):
    """One record after the first pass.

    `channels` and `reasons` have an entry for each trace, and the reason is "" for the live traces.
    Only those are in the `gather`, and have `times` and `errors`. `delay` is as in `Record`.
    """

    name: str
    delay: float
    misplaced: bool
    channels: Array
    reasons: Array
    times: Array
    errors: Array
    gather: Gather


def usable_records(positions: Positions, path: Path) -> Iterator[Record | InputError]:
    """Yield each record of a file that can be picked, or the error that says why it cannot."""
    for record in positions.placed_records(path):
        if isinstance(record, Record) and (
            not live_traces(record)[0].any() or record.samples.shape[1] < _LEAST_SAMPLES
        ):
            problem = f"{path}: the record {record.name} has no live trace of any length."
            yield InputError(f"{problem} Leave it out of data.records.")
        else:
            yield record


def pick_files(positions: Positions, paths: Iterable[Path], target: Path) -> None:
    """Pick each record in the files `paths`, and store the shots and any problems in `target`."""
    problems = []
    records = (record for path in paths for record in usable_records(positions, path))
    with atomic(target) as partial, zipfile.ZipFile(partial, "w") as archive:
        for number, record in enumerate(records):
            if isinstance(record, InputError):
                logger.debug(str(record))
                problems.append(str(record))
                continue
            live, reasons = live_traces(record)
            gather = gather_of(record, live)
            times, errors, _ = pick_gather(gather)
            logger.debug(f"Record {record.name}: {live.sum()} of {live.size} traces are live.")
            about = record.name, record.delay, is_misplaced(record), record.channels
            arrays = Shot(*about, reasons.astype(str), times, errors, gather)._asdict()
            arrays |= {
                each.name: getattr(gather, each.name) for each in fields(arrays.pop("gather"))
            }
            with archive.open(f"{number}.npz", "w") as member:
                np.savez(member, **arrays)
        archive.writestr(_PROBLEMS, json.dumps(problems))


def stored_shots(paths: list[Path]) -> Iterator[Shot]:
    """Yield the shots that `pick_files` stored in the files `paths`, one at a time."""
    for path in paths:
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist()[:-1]:
                with np.load(io.BytesIO(archive.read(name))) as stored:
                    values: dict[str, Any] = {
                        key: each if each.ndim else each.item() for key, each in stored.items()
                    }
                gather = Gather(**{each.name: values.pop(each.name) for each in fields(Gather)})
                yield Shot(**values, gather=gather)


def stored_problems(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return list(json.loads(archive.read(_PROBLEMS)))
