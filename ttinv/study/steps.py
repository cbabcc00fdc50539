"""One thin step per rule: files in, files out. Each imports only what it needs."""

import logging
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ttinv.errors import InputError
from ttinv.files import atomic, linked
from ttinv.progress import SECONDS_BETWEEN_LINES, logger
from ttinv.study.jobs import Job
from ttinv.study.stopped import memory_advice

if TYPE_CHECKING:
    from ttinv.config.schema import Config
    from ttinv.pipeline.stored import StoredRun
    from ttinv.survey.picks import Survey

_MOST_COPIED = 500_000  # entries of a shared G, up to which a run gets a copy with its own config


def _read(job: Job) -> tuple["Config", "Survey"]:
    from ttinv.config.loading import checksums
    from ttinv.config.validation import validate
    from ttinv.pipeline.setup import read_survey

    config = validate(job.settings["config"])
    for name, checksum in checksums(config).items():
        if checksum != job.settings["checksums"][name]:
            raise InputError(f"{name}: has changed since the study started. Run it again.")
    return config, read_survey(config)


def read_picks(job: Job) -> None:
    from ttinv.output.netcdf import provenance, write_dataset
    from ttinv.output.picks import survey_dataset

    config, survey = _read(job)
    about = provenance("picks", "Shared picks", config.plain(), job.settings["checksums"])
    write_dataset(survey_dataset(survey).assign_attrs(about), Path(job.outputs["picks"]))


def trace_rays(job: Job) -> None:
    from ttinv.output.netcdf import provenance, write_dataset
    from ttinv.output.rays import rays_dataset
    from ttinv.pipeline.setup import set_up
    from ttinv.preparation.tracing import fixed_rays
    from ttinv.rays.matrix import Rays

    setup = set_up(*_read(job))
    rays = rays_dataset(Rays(fixed_rays(setup)), setup.layout.mesh, setup.survey)
    about = provenance("rays", "Shared G", setup.config.plain(), job.settings["checksums"])
    write_dataset(rays.assign_attrs(about), Path(job.outputs["matrix"]))


def invert(job: Job) -> None:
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

    def save(state: State) -> None:
        with atomic(checkpoint) as partial, partial.open("wb") as file:
            state.write(file)

    matrix = load_rays(job.inputs["matrix"]) if "matrix" in job.inputs else None
    setup = set_up(validate(job.settings["config"]), survey_of(open_result(job.inputs["picks"])))
    result = invert_setup(
        setup, prepare_cells(setup, matrix), job.settings["checksums"], state, save
    )
    rays = Path(job.outputs["rays"])
    large = matrix is not None and matrix.nnz > _MOST_COPIED
    if not (large and linked(Path(job.inputs["matrix"]), rays)):
        write_dataset(result.rays, rays)
    write_dataset(result.model, Path(job.outputs["model"]))
    for old in checkpoint.parent.glob("*checkpoint-*"):
        old.unlink()


def _stored(job: Job) -> "StoredRun":
    from ttinv.config.solving import Appraisal
    from ttinv.pipeline.api import Result
    from ttinv.pipeline.stored import stored_run

    asked = Appraisal.model_validate(job.settings.get("appraisal", {"diagnosis": True}))
    return stored_run(Result.open(Path(job.inputs["model"]).parent), asked)


def probe(job: Job) -> None:
    import numpy as np

    from ttinv.pipeline.tasks import do_tasks

    sums = do_tasks(_stored(job), job.settings["part"], job.settings["appraisal"]["jobs"])
    with atomic(Path(job.outputs["sums"])) as partial, partial.open("wb") as file:
        np.savez(file, allow_pickle=False, **sums)


def appraise(job: Job) -> None:
    import numpy as np

    from ttinv.output.netcdf import write_dataset
    from ttinv.pipeline.appraise import resolution_dataset
    from ttinv.pipeline.tasks import added, do_tasks

    run = _stored(job)
    parts = job.inputs["parts"]
    sums = added(dict(np.load(part)) for part in parts) if parts else do_tasks(run)
    write_dataset(resolution_dataset(run, sums), Path(job.outputs["resolution"]))


def plot(job: Job) -> None:
    from ttinv.plots import results
    from ttinv.plots.names import FIGURES, FORMATS

    kind = job.rule.removeprefix("plot_")
    folder = job.folder / job.key / "figures"
    for name in FIGURES[kind]:
        for ending in FORMATS:
            (folder / f"{name}.{ending}").unlink(missing_ok=True)
    names = {Path(file).stem for file in job.outputs}
    file = job.inputs["model" if kind == "fit" else kind]
    results.plot(file, folder, figures=job.settings["figures"], names=names)


def diagnose(job: Job) -> None:
    from ttinv.output.netcdf import write_dataset
    from ttinv.pipeline.appraise import diagnosis_dataset

    write_dataset(diagnosis_dataset(_stored(job)), Path(job.outputs["diagnosis"]))


def gather_periods(job: Job) -> None:
    from ttinv.output.netcdf import provenance, write_dataset
    from ttinv.output.study import by_period, open_run

    settings = job.settings
    periods = by_period(
        [open_run(job.folder / run, settings["appraised"]) for run in settings["runs"]]
    )
    about = provenance(
        "periods", "Travel-time models by period", settings["config"], settings["checksums"]
    )
    write_dataset(periods.assign_attrs(about), Path(job.outputs["periods"]))


def write_report(job: Job) -> None:
    from ttinv.study.report import write_all

    write_all(job)


_STEPS: dict[str, Callable[[Job], None]] = {
    step.__name__: step
    for step in (
        read_picks,
        trace_rays,
        invert,
        probe,
        appraise,
        diagnose,
        gather_periods,
        write_report,
    )
}


def run_step(job: Job) -> bool:
    """Do the job. An error goes to its receipt, from which the workflow tells it once."""
    started = time.monotonic()
    job.log.parent.mkdir(parents=True, exist_ok=True)
    handler = logging.FileHandler(job.log, "w", "utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    handler.handle(logging.makeLogRecord({"msg": f"Started {job.rule}"}))
    logger.addHandler(handler)
    try:
        _STEPS.get(job.rule, plot)(job)
    except Exception as error:
        message = f"{job.rule} failed with {error!r}. See {job.log}."
        if isinstance(error, InputError | OSError):
            message = str(error)
        elif isinstance(error, MemoryError):
            message = f"{job.rule} ran out of memory. {memory_advice(job)}"
        told = message if isinstance(error, InputError) else traceback.format_exc()
        handler.handle(logging.makeLogRecord({"msg": told}))
        job.sign(message, mistake=isinstance(error, InputError))
        return False
    else:
        job.sign()
        seconds = time.monotonic() - started
        if seconds > SECONDS_BETWEEN_LINES:
            logger.info(f"done in {seconds:.1f} s")
        else:
            handler.handle(logging.makeLogRecord({"msg": f"done in {seconds:.1f} s"}))
        return True
    finally:
        logger.removeHandler(handler)
        handler.close()
