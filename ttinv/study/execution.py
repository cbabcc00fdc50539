"""One execution of a study's jobs: its lock, its progress, the calls of its steps, and its end."""

import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ttinv.base.errors import InputError
from ttinv.base.progress import COMPILING
from ttinv.config.base import Download
from ttinv.config.loading import local_path
from ttinv.study import dates, ending
from ttinv.study.calling import StepFunction, call_in_worker, draws
from ttinv.study.guard import Guard
from ttinv.study.jobs import SHARED, Job
from ttinv.study.memory import shortages
from ttinv.study.plan import Plan
from ttinv.study.snakemake_internals import Executor, SnakemakeSession
from ttinv.study.terminal import Progress
from ttinv.study.workers import WORKERS, WorkerLostError

_BESIDE_COMPUTING = threading.Lock()  # lets one job at a time run without a core of its own


@contextmanager
def exit_on_input_error() -> Iterator[None]:
    """End the workflow with only the message of a user's mistake, and no traceback."""
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")


def download_inputs(plan: Plan, dry_run: bool) -> None:
    """Download all inputs now if an inversion is still to be done, except in a dry run.

    A failed download then stops the study before any job starts.
    """
    if any(run.is_guess for run in plan.runs.values()):
        print(
            "A dry run downloads nothing, so the jobs listed for unread picks are a guess.",
            file=sys.stderr,
        )
    inversions = (job for job in plan.jobs.values() if job.rule == "invert")
    if not dry_run and not all(job.is_done() for job in inversions):
        named = (entry.config.named_files().values() for entry in plan.entries if entry.size)
        files = {file for lists in named for listed in lists for file in listed}
        for file in files:
            if isinstance(file, Download):
                local_path(file)


class Execution:
    """The part that one study has in an execution of Snakemake. `plan` gives the present plan."""

    def __init__(self, plan: Callable[[], Plan], session: SnakemakeSession) -> None:
        self._plan = plan
        self._session = session
        self._folder = Path(plan().folder)
        self._guard = Guard(self._folder)
        self._executor: Executor | None = None
        self._expected: dict[str, Job] = {}
        self.progress = Progress()
        if session.is_cluster_job:
            self._guard.begin_cluster_job()
        session.around_execution(self.running if session.is_main_process else self._with_workers)

    def expect(self, job: Job) -> None:
        """Note that Snakemake has asked for `job`, which will run unless it is done."""
        if self._executor and not job.is_done():
            self._expected[job.name] = job

    def call(
        self, step: StepFunction, input: Any, output: Any, params: Any, log: Any, threads: int
    ) -> None:
        """Call `step` with a rule's own arguments in a warm worker, with its messages in `log`."""
        dates.bring_to_present(input)
        file = Path(log[0])
        label = self._label(step.__name__, file)
        is_beside = draws(step) and self.computing_fills_cores
        arguments = _plain(input), _plain(output), dict(params.items())
        self.progress.job_started(label)
        try:
            with _BESIDE_COMPUTING if is_beside else nullcontext():
                call_in_worker(step, arguments, file, threads, partial(self._on_progress, label))
        finally:
            self.progress.job_ended()

    @cached_property
    def computing_fills_cores(self) -> bool:
        """Whether jobs run here, and each run is still to do a job that takes all the cores.

        Computing seldom keeps all its cores busy, so the figures are then drawn meanwhile.
        """
        cores = self._session.cores
        return (
            self._runs_jobs_here
            and cores > 1
            and all(
                any(job.needs.threads >= cores and not job.is_done() for job in entry.jobs)
                for entry in self._plan().entries
            )
        )

    def show_progress(self) -> None:
        """Start the progress bar of a local run, and a drawing worker if figures are due."""
        if self._runs_jobs_here:
            self.progress.begin(len(self._expected))
            rules = {job.rule for job in self._expected.values()}
            if self._session.cores > 1 and any(rule.startswith("plot_") for rule in rules):
                WORKERS.warm_up("draw")

    @contextmanager
    def running(self, executor: Executor) -> Iterator[None]:
        """Hold the study's lock while Snakemake executes jobs, and then report on the study.

        A local run is refused beforehand if one of its jobs cannot fit in memory.
        """
        with self._with_workers(executor):
            if executor.is_dry_run:
                yield
                return
            self._executor = executor
            with self._leaving_no_empty_folder(), self._guard.held:
                with exit_on_input_error():
                    if self._runs_jobs_here:
                        self._require_memory()
                    self._guard.begin_run()
                dates.write_witness(self._folder)
                closing = ending.closing_date(self._plan())
                try:
                    yield
                finally:
                    self.progress.close()
                    self._finish(executor, closing)

    @contextmanager
    def _with_workers(self, executor: Executor) -> Iterator[None]:
        try:
            yield
        finally:
            WORKERS.close()

    @contextmanager
    def _leaving_no_empty_folder(self) -> Iterator[None]:
        """Remove the study's folder again, if it is new and has come to hold only the lock."""
        is_new = not self._folder.exists()
        try:
            yield
        finally:
            if is_new and [path.name for path in self._folder.glob("*")] == [".state"]:
                shutil.rmtree(self._folder, ignore_errors=True)
                with suppress(OSError):
                    self._folder.parent.rmdir()

    @property
    def _runs_jobs_here(self) -> bool:
        return bool(self._executor and self._executor.is_local and not self._executor.only_touches)

    def _require_memory(self) -> None:
        """Refuse a job that is still to be done and cannot fit. Warn of one that may not fit."""
        plan = self._plan()
        if found := shortages(plan, [job for job in plan.jobs.values() if not job.is_done()]):
            if found[0].certain:
                raise InputError(found[0].message)
            print(f"Warning: {found[0].message}", file=sys.stderr)

    def _finish(self, executor: Executor, closing: int | None) -> None:
        """Report on the study. `closing` is the date that its closing text had at the start."""
        plan = self._plan()
        if executor.only_touches:
            ending.after_touch(plan, self._expected.values())
        elif errors := ending.errors_of(plan, self._session.failed_jobs()):
            ending.after_failure(plan, errors)
        elif ending.closing_date(plan) not in (None, closing):
            ending.after_success(plan)

    def _label(self, rule: str, log: Path) -> str:
        """Return the words that name a job in the terminal: its rule, and any run of its own."""
        logs = self._folder / ".logs"
        key = log.parent.relative_to(logs).as_posix() if log.is_relative_to(logs) else "."
        return rule if key == "." or key.startswith(SHARED) else f"{rule} {key}"

    def _on_progress(self, label: str, text: str) -> None:
        """Show a job's progress. If the job compiles, have a second core compile for bent rays."""
        self.progress.show(label, text)
        is_bent = any(entry.config.rays.kind == "bent" for entry in self._plan().entries)
        if text == COMPILING and is_bent and self._session.cores > 1:
            threading.Thread(target=_compile_ahead, daemon=True).start()


def _plain(files: Any) -> dict[str, Any]:
    """Return the named paths of one of Snakemake's lists as plain text."""
    return {
        name: str(paths) if isinstance(paths, str) else list(map(str, paths))
        for name, paths in files.items()
    }


def _compile_ahead() -> None:
    """Have the drawing worker compile the kernels of bent rays, before it has figures to draw."""
    with _BESIDE_COMPUTING, suppress(WorkerLostError):
        WORKERS.run(_compile_ray_kernels, "draw", lambda _: None)


def _compile_ray_kernels() -> None:
    """Trace a bent and a straight ray through one cell, which leaves their kernels in the cache."""
    from ttinv.mesh.grid import Mesh
    from ttinv.rays.straight import straight_rays
    from ttinv.rays.tracers import bent_rays

    geometry = Mesh([0, 1], [0, 1]), [[0, 0]], [[1, 1]]
    bent_rays(*geometry, [1.0])
    straight_rays(*geometry)
