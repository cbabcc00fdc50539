"""The jobs that lead from field records to picks.csv."""

import math
from pathlib import Path
from typing import Any

from ttinv.base.digests import digest_of
from ttinv.config.base import File
from ttinv.config.data import Picking
from ttinv.config.inputs import named_inputs
from ttinv.config.loading import file_name
from ttinv.config.runs import Run
from ttinv.config.schema import Config
from ttinv.steps.arguments import CHECKSUMS
from ttinv.steps.picking import READ_BY_EDITING, READ_BY_PICKER
from ttinv.study.facts import UserFiles
from ttinv.study.jobs import SHARED, Job
from ttinv.study.resources import Needs

_MOST_JOBS = 4  # a record takes a fraction of a second, which is far less than a wait in a queue
_SECONDS_PER_BYTE = 1e-6


def picking_settings(config: Config) -> dict[str, Any]:
    """Return a raw config with only those settings on which picks.csv depends."""
    plain = config.plain()
    keys = ("records", "sources", "receivers", "coordinates", "picking")
    return {"units": plain["units"], "data": {key: plain["data"].get(key) for key in keys}}


def folders_of_picks(runs: list[Run]) -> dict[str, str]:
    """Return the folder within the study for the picks.csv of each run that has records.

    If all those runs have the same picks, the folder is "". Otherwise it is that of the first run
    with such picks, and ends in a slash.
    """
    kinds = {
        run.name: digest_of(picking_settings(run.config)) for run in runs if run.config.data.records
    }
    first_runs = {kind: name for name, kind in reversed(kinds.items())}
    return {name: f"{first_runs[kind]}/" * (len(first_runs) > 1) for name, kind in kinds.items()}


def picking_jobs(folder: str, config: Config, files: UserFiles, table_folder: str) -> list[Job]:
    """Return the jobs that pick the records of a run, in the study's `folder`.

    picks.csv goes into `table_folder`, within that folder. The edits affect only picks.csv.
    """
    settings = picking_settings(config)
    records = files.by_key["data.records"]
    is_stacked = config.data.picking and config.data.picking.stack  # then one job needs all blows
    size = math.ceil(len(records) / (1 if is_stacked else _MOST_JOBS))
    batches = [records[first : first + size] for first in range(0, len(records), size)]
    jobs = [_first_pass(folder, settings, files, batch) for batch in batches]

    shots = [job.outputs["shots"] for job in jobs]
    key = f"{SHARED}/{(digest := digest_of(shots))}"
    automatic = f"{key}/automatic.json"
    needs = Needs(max(job.needs.bytes for job in jobs), sum(job.needs.seconds for job in jobs))
    outputs = {"automatic": automatic}
    combining = Job(folder, "combine_picks", key, digest, outputs, {"shots": shots}, needs=needs)
    inputs = {"automatic": [automatic]}
    checking = Job(folder, "check_records", key, digest, {"mark": f"{key}/complete"}, inputs)

    settings[CHECKSUMS] = files.checksums_of(*READ_BY_EDITING)
    outputs = {"table": f"{table_folder}picks.csv", "unpicked": f"{table_folder}unpicked.csv"}
    edits = files.named(*READ_BY_EDITING)
    digest = digest_of(digest, settings)
    writing = Job(folder, "write_picks", table_folder, digest, outputs, inputs, edits, settings)
    return [*jobs, combining, checking, writing]


def _first_pass(folder: str, picking: dict[str, Any], files: UserFiles, batch: list[File]) -> Job:
    """Return the job for one `batch` of records. It does not depend on the edits."""
    own = files.by_key | {"data.records": batch}
    records = [file if isinstance(file, str) else file.model_dump() for file in batch]
    read = [file for key in own if key.startswith(READ_BY_PICKER) for file in own[key]]
    controls = Picking(**(picking["data"]["picking"] or {}) | {"edits": None}).model_dump()
    settings = picking | {
        "data": picking["data"] | {"records": records, "picking": controls},
        CHECKSUMS: {name: files.checksums[name] for name in map(file_name, read)},
    }
    sizes = [Path(file).expanduser().stat().st_size for file in batch if isinstance(file, str)]
    needs = Needs(min(20.0 * max(sizes, default=0), 2e9), _SECONDS_PER_BYTE * sum(sizes))
    key = f"{SHARED}/{(digest := digest_of(settings))}"
    outputs, named = {"shots": f"{key}/shots.zip"}, named_inputs(own, *READ_BY_PICKER)
    return Job(folder, "pick_record", key, digest, outputs, {}, named, settings, needs)
