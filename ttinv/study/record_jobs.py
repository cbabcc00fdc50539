"""The jobs that lead from field records to picks.csv: their plan, and their steps."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ttinv.config.loading import file_name, local_path
from ttinv.config.runs import Run
from ttinv.config.schema import Config
from ttinv.config.validation import validate
from ttinv.errors import InputError
from ttinv.study.jobs import Job, digest_of
from ttinv.study.resources import Needs

if TYPE_CHECKING:
    from ttinv.study.plan import Plan


class PickingJobs(NamedTuple):
    """The jobs that follow the picking of a run's single files."""

    combining: Job
    writing: Job
    checking: Job

    @property
    def files(self) -> dict[str, str]:
        """The files from which the run's survey is read."""
        return self.combining.outputs | self.writing.outputs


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


def add_picking(
    plan: "Plan", config: Config, checksums: dict[str, str], folder: str
) -> PickingJobs:
    """Add to `plan` the jobs that pick the records of a run.

    picks.csv goes into the study's `folder`. A file's job depends only on that file and on the
    tables of positions. The edits affect only picks.csv.
    """
    settings = picking_settings(config)
    tables = [each.file for each in (config.data.sources, config.data.receivers) if each]
    stored = []
    for file in config.data.record_files():
        own = file if isinstance(file, str) else file.model_dump()
        single = settings | {"data": settings["data"] | {"records": [own], "picking": None}}
        sums = [checksums[file_name(each)] for each in (file, *tables)]
        key = f".shared/{digest_of(single, sums)}"
        job = plan.add("pick_record", key, None, {}, {"shots": f"{key}/shots.zip"}, config=single)
        size = Path(file).expanduser().stat().st_size if isinstance(file, str) else 0
        plan.needs[job.rule, key] = Needs(min(20.0 * size, 2e9))
        stored.append(job.outputs["shots"])
    key = f".shared/{digest_of(stored)}"
    outputs = {"automatic": f"{key}/automatic.json"}
    combining = plan.add("combine_picks", key, None, {"shots": stored}, outputs)
    edits = config.data.picking and config.data.picking.edits
    depends_on = [combining.digest, settings, edits and checksums[file_name(edits)]]
    outputs = {"table": f"{folder}picks.csv", "unpicked": f"{folder}unpicked.csv"}
    writing = plan.add(
        "write_picks", folder, depends_on, combining.outputs, outputs, config=settings
    )
    checking = plan.add("check_records", key, None, combining.outputs, {"mark": f"{key}/complete"})
    return PickingJobs(combining, writing, checking)


def pick_record(job: Job) -> None:
    """Pick each shot in one file of records on its own."""
    from ttinv.survey.records.positions import Positions
    from ttinv.survey.records.shots import pick_file

    config = validate(job.settings["config"])
    pick_file(Positions(config), local_path(config.data.records[0]), Path(job.outputs["shots"]))


def combine_picks(job: Job) -> None:
    """Pick all shots again, each with the guidance of the others."""
    from ttinv.survey.records.picking import pick_survey

    pick_survey(list(map(Path, job.inputs["shots"]))).write(Path(job.outputs["automatic"]))


def write_picks(job: Job) -> None:
    """Write picks.csv and unpicked.csv, from the automatic picks and the edits."""
    from ttinv.survey.records import table

    config = validate(job.settings["config"])
    traces = table.with_edits(
        table.AutomaticPicks.read(Path(job.inputs["automatic"])).table, config
    )
    table.write_picks(traces, config.data.coordinates, Path(job.outputs["table"]))
    table.write_unpicked(traces, Path(job.outputs["unpicked"]))


def check_records(job: Job) -> None:
    """Fail if any record was unusable. No other job waits for this one, except the report."""
    from ttinv.files import write_text
    from ttinv.survey.records.table import AutomaticPicks

    if problems := AutomaticPicks.read(Path(job.inputs["automatic"])).problems:
        raise InputError("\n".join([*problems, "The other records are used."]))
    write_text(Path(job.outputs["mark"]), "")
