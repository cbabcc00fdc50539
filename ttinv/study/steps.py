"""One short step for each Snakemake rule, which reads a job's inputs and writes its outputs.

Each step imports only what it needs, when it is called.
"""

import logging
import time
import traceback
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from ttinv.errors import InputError
from ttinv.files import atomic, linked
from ttinv.progress import SECONDS_BETWEEN_LINES, logger
from ttinv.study.jobs import Job
from ttinv.study.killed import memory_advice
from ttinv.study.record_jobs import check_records, combine_picks, pick_record, write_picks

if TYPE_CHECKING:
    from ttinv.config.schema import Config
    from ttinv.pipeline.stored import StoredRun
    from ttinv.survey.picks import Survey

_MOST_COPIED_ENTRIES = 500_000  # a larger G is linked, not copied with the run's own config


def _read_survey(job: Job) -> tuple["Config", "Survey"]:
    """Return the validated config of `job`, and the picks that it names.

    Raise `InputError` if an input file has changed since the study was planned.
    """
    from ttinv.config.loading import checksums
    from ttinv.config.validation import validate
    from ttinv.pipeline.setup import read_survey

    config = validate(job.settings["config"])
    for name, checksum in checksums(config).items():
        if checksum != job.settings["checksums"][name]:
            raise InputError(f"{name}: has changed since the study started. Run it again.")
    if config.data.records:
        from ttinv.survey.records.survey import survey_in_table
        from ttinv.survey.records.table import AutomaticPicks

        automatic = AutomaticPicks.read(Path(job.inputs["automatic"]))
        return config, survey_in_table(config, Path(job.inputs["table"]), automatic)
    return config, read_survey(config)


def read_picks(job: Job) -> None:
    """Read the pick files, and write picks.nc for all runs that share these picks."""
    from ttinv.output.netcdf import provenance, write_dataset
    from ttinv.output.picks import survey_dataset

    config, survey = _read_survey(job)
    attributes = provenance("picks", "Shared picks", config.plain(), job.settings["checksums"])
    write_dataset(survey_dataset(survey).assign_attrs(attributes), Path(job.outputs["picks"]))


def trace_rays(job: Job) -> None:
    """Build G for rays that do not depend on the model, and write it to the shared matrix.nc."""
    from ttinv.output.netcdf import provenance, write_dataset
    from ttinv.output.rays import rays_dataset
    from ttinv.pipeline.setup import set_up
    from ttinv.preparation.tracing import fixed_rays
    from ttinv.rays.matrix import Rays

    setup = set_up(*_read_survey(job))
    rays = rays_dataset(Rays(fixed_rays(setup)), setup.layout.mesh, setup.survey)
    attributes = provenance("rays", "Shared G", setup.config.plain(), job.settings["checksums"])
    write_dataset(rays.assign_attrs(attributes), Path(job.outputs["matrix"]))


def invert(job: Job) -> None:
    """Invert the picks of one run, and write its model.nc and rays.nc.

    The state is saved in a checkpoint as the inversion proceeds, so that a killed job can resume. A
    large shared G is hard-linked as rays.nc to save disk space. If planning found the run's input
    to be at fault, that error is raised at once.
    """
    if "error" in job.settings:
        raise InputError(job.settings["error"])
    from ttinv.config.validation import validate
    from ttinv.inversion.state import State
    from ttinv.output.netcdf import open_result, write_dataset
    from ttinv.output.picks import survey_of
    from ttinv.output.rays import load_rays
    from ttinv.pipeline.api import invert_setup
    from ttinv.pipeline.setup import set_up
    from ttinv.preparation.cells import prepare_cells

    checkpoint = job.receipt.with_name(f"checkpoint-{job.digest}.npz")
    state = None
    if checkpoint.exists():
        with checkpoint.open("rb") as stored:
            state = State.read(stored)
        logger.info(f"Resuming after step {len(state.history)}")

    def save_checkpoint(state: State) -> None:
        with atomic(checkpoint) as partial, partial.open("wb") as file:
            state.write(file)

    matrix = load_rays(job.inputs["matrix"]) if "matrix" in job.inputs else None
    setup = set_up(validate(job.settings["config"]), survey_of(open_result(job.inputs["picks"])))
    result = invert_setup(
        setup, prepare_cells(setup, matrix), job.settings["checksums"], state, save_checkpoint
    )
    rays = Path(job.outputs["rays"])
    large = matrix is not None and matrix.nnz > _MOST_COPIED_ENTRIES
    if not (large and linked(Path(job.inputs["matrix"]), rays)):
        write_dataset(result.rays, rays)
    write_dataset(result.model, Path(job.outputs["model"]))
    for old in checkpoint.parent.glob("*checkpoint-*"):
        old.unlink()


def _stored_run(job: Job) -> "StoredRun":
    """Return the inversion that `job` is to appraise or diagnose, rebuilt from its result files.

    A job without appraisal settings, which is a diagnosis, gets the default ones with `diagnosis`
    switched on.
    """
    from ttinv.config.solving import Appraisal
    from ttinv.pipeline.api import Result
    from ttinv.pipeline.stored import stored_run

    appraisal = Appraisal.model_validate(job.settings.get("appraisal", {"diagnosis": True}))
    return stored_run(Result.open(Path(job.inputs["model"]).parent), appraisal)


def probe(job: Job) -> None:
    """Do one job's share of an appraisal's tasks, and write their arrays to a .npz file.

    The tasks are random probes of the resolution, recovery tests and the interval's explanations.
    """
    import numpy as np

    from ttinv.pipeline.tasks import do_tasks

    sums = do_tasks(_stored_run(job), job.settings["part"], job.settings["appraisal"]["jobs"])
    with atomic(Path(job.outputs["sums"])) as partial, partial.open("wb") as file:
        np.savez(file, allow_pickle=False, **sums)


def appraise(job: Job) -> None:
    """Write resolution.nc, from the sums of the probe jobs if there are any, or else in one go."""
    import numpy as np

    from ttinv.output.netcdf import write_dataset
    from ttinv.pipeline.appraise import resolution_dataset
    from ttinv.pipeline.tasks import added, do_tasks

    run = _stored_run(job)
    parts = job.inputs["parts"]
    sums = added(dict(np.load(part)) for part in parts) if parts else do_tasks(run)
    write_dataset(resolution_dataset(run, sums), Path(job.outputs["resolution"]))


def plot(job: Job) -> None:
    """Draw the figures of a `plot_<kind>` job, after deleting all older figures of that kind."""
    from ttinv.plots import results
    from ttinv.plots.names import FIGURES, FORMATS

    kind = job.rule.removeprefix("plot_")
    folder = job.folder / job.key / "figures"
    for name in FIGURES[kind]:
        for suffix in FORMATS:
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    names = {Path(file).stem for file in job.outputs}
    file = job.inputs["model" if kind == "fit" else kind]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "figures.range")  # the study's summary gives this warning
        results.plot(file, folder, figures=job.settings["figures"], names=names)


def diagnose(job: Job) -> None:
    """Write diagnosis.nc, with the rank, singular values and null space of a run's G."""
    from ttinv.output.netcdf import write_dataset
    from ttinv.pipeline.appraise import diagnosis_dataset

    write_dataset(diagnosis_dataset(_stored_run(job)), Path(job.outputs["diagnosis"]))


def gather_periods(job: Job) -> None:
    """Stack the results of all periods of one run, and write them to periods.nc."""
    from ttinv.output.netcdf import provenance, write_dataset
    from ttinv.output.study import by_period, open_run

    settings = job.settings
    periods = by_period(
        [open_run(job.folder / run, settings["appraised"]) for run in settings["runs"]]
    )
    attributes = provenance(
        "periods", "Travel-time models by period", settings["config"], settings["checksums"]
    )
    write_dataset(periods.assign_attrs(attributes), Path(job.outputs["periods"]))


def write_report(job: Job) -> None:
    """Write the study's report.html, summary.csv and runs.json."""
    from ttinv.study.report import write_report_files

    write_report_files(job)


_STEPS = (
    *(pick_record, combine_picks, write_picks, check_records),
    *(read_picks, trace_rays, invert, probe, appraise, diagnose, gather_periods, write_report),
)


def run_step(job: Job) -> bool:
    """Run the step of `job`, write the job's log and receipt, and return whether it succeeded.

    An exception is not raised. Its message goes into the receipt, from which the workflow reports
    it once.
    """
    step = next((step for step in _STEPS if step.__name__ == job.rule), plot)
    started = time.monotonic()
    job.log.parent.mkdir(parents=True, exist_ok=True)
    handler = logging.FileHandler(job.log, "w", "utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    handler.handle(logging.makeLogRecord({"msg": f"Started {job.rule}"}))
    logger.addHandler(handler)
    try:
        step(job)
    except Exception as error:
        message = f"{job.rule} failed with {error!r}. See {job.log}."
        if isinstance(error, InputError | OSError):
            message = str(error)
        elif isinstance(error, MemoryError):
            message = f"{job.rule} ran out of memory. {memory_advice(job)}"
        details = message if isinstance(error, InputError) else traceback.format_exc()
        handler.handle(logging.makeLogRecord({"msg": details}))
        job.write_receipt(message, mistake=isinstance(error, InputError))
        return False
    else:
        job.write_receipt()
        seconds = time.monotonic() - started
        if seconds > SECONDS_BETWEEN_LINES:
            logger.info(f"done in {seconds:.1f} s")
        else:
            handler.handle(logging.makeLogRecord({"msg": f"done in {seconds:.1f} s"}))
        return True
    finally:
        logger.removeHandler(handler)
        handler.close()
