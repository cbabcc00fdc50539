"""What the Snakefile calls: the plan as functions of wildcards, and a run's start and end."""

import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ttinv.config.loading import local_path
from ttinv.config.runs import expand
from ttinv.errors import InputError
from ttinv.progress import COMPILING
from ttinv.study import ending, killed
from ttinv.study.encoding import restart_in_utf8_mode
from ttinv.study.facts import downloads
from ttinv.study.guard import Guard
from ttinv.study.jobs import Job
from ttinv.study.memory import shortages
from ttinv.study.plan import Plan, make_plan
from ttinv.study.resources import Needs
from ttinv.study.settings import layered_config, module_config
from ttinv.study.snakemake_internals import Execution, SnakemakeSession
from ttinv.study.terminal import Progress
from ttinv.study.workers import WORKERS, WorkerLostError, run_in_worker

_RESULTS = "results/"  # the folder of all results as the rules name it, before any prefix

# Snakemake reads a module's Snakefile again for each `use rule`, but a study has only one lock.
_STUDIES: dict[tuple[int, str], "StudyWorkflow"] = {}
_BESIDE_COMPUTING = threading.Lock()  # lets one job at a time run without a core of its own


class JobFailedError(Exception):
    """A job has failed, and its receipt says why."""


@contextmanager
def _exit_on_input_error() -> Iterator[None]:
    """End the workflow with only the message of a user's mistake, and no traceback."""
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")


def _restart_for_non_ascii(session: SnakemakeSession, config: Mapping[str, Any]) -> None:
    """Restart the `snakemake` command in UTF-8 mode, if the study's names need that.

    A program that calls Snakemake's API is never restarted, as it would repeat its earlier work.
    """
    program = Path(sys.argv[0])
    is_command = program.name == "snakemake" or program.match("snakemake/__main__.py")
    paths = " ".join(map(str, [Path.cwd(), session.with_prefix(_RESULTS), *session.config_files]))
    if is_command and not f"{config}{paths}".isascii():
        restart_in_utf8_mode(session.start_directory)


@_exit_on_input_error()
def load_study(session: SnakemakeSession, config: Mapping[str, Any]) -> "StudyWorkflow":
    """Plan the study that Snakemake was given, and return the object that the rules call.

    The study comes from `--configfile` and `--config`, or from `config` if an outer workflow
    supplies it. The main process also downloads the inputs, and arranges to lock the study and
    report on it. If the Snakefile is read again for the same study, the same object is returned.
    """
    _restart_for_non_ascii(session, config)
    files = session.config_files
    overrides = session.config_overrides
    handed_over = session.is_module or (not files and set(config) > set(overrides))
    settings = module_config(config) if handed_over else layered_config(files, overrides)
    plan = make_plan(expand(settings), fetch=not session.is_dry_run, place=session.with_prefix)
    if earlier := _STUDIES.get(key := (session.identity, plan.folder)):
        if earlier.plan.report.digest != plan.report.digest:
            raise InputError(
                f"two modules with different configs would write to {plan.folder}. "
                "Give each module its own name or prefix."
            )
        return earlier
    loaded = _STUDIES[key] = StudyWorkflow(plan, session, f"{_RESULTS}{Path(plan.folder).name}")
    if session.is_cluster_job:
        loaded.guard.begin_cluster_job()
    if session.is_main_process:
        loaded.fetch(session.is_dry_run)
        session.around_execution(loaded.running)
    return loaded


@dataclass(frozen=True)
class StudyWorkflow:
    """A study's plan, in the form in which Snakemake's rules ask for it.

    `results` is the study's folder as the rules name it, without a module's prefix. `outdated`
    collects the jobs that Snakemake has asked about and that are not done.
    """

    plan: Plan
    session: SnakemakeSession
    results: str
    progress: Progress = field(default_factory=Progress)
    outdated: dict[tuple[str, str], Job] = field(default_factory=dict)

    @cached_property
    def guard(self) -> Guard:
        return Guard(self.plan.report.folder)

    def fetch(self, dry_run: bool) -> None:
        """Download all inputs now if an inversion is still to be done, except in a dry run.

        A failed download then stops the study before any job starts.
        """
        if self.plan.unfetched:
            print(
                "A dry run downloads nothing, so the jobs listed for unread picks are a guess.",
                file=sys.stderr,
            )
        inversions = (job for job in self.plan.jobs.values() if job.rule == "invert")
        if not dry_run and not all(job.is_done() for job in inversions):
            for file in {file for entry in self.plan.entries for file in downloads(entry.config)}:
                local_path(file)

    def _job(self, rule: str, wildcards: Any) -> Job:
        """Return the planned job of `rule` for the run that Snakemake's `wildcards` name."""
        return self.plan.jobs[rule, wildcards.get("key", "study")]

    def _without_prefix(self, path: str) -> str:
        """Return a `path` of the plan as the rules name it, without the prefix of a module."""
        return self.results + path.removeprefix(self.plan.folder)

    @property
    def targets(self) -> list[str]:
        """Return the paths of all final results and of the report, for the rule `all`."""
        paths = [*self.plan.report.input_files, *self.plan.report.outputs.values()]
        return [self._without_prefix(path) for path in paths]

    @property
    def refused(self) -> str:
        """Return a regex for the runs whose input is known to be at fault, or "" if none is."""
        return _regex_for(entry.run for entry in self.plan.entries if entry.error)

    @property
    def figure_rules(self) -> list[tuple[str, str, tuple[str, ...], str]]:
        """Return a description of each Snakemake rule that is needed to draw the figures.

        A rule's outputs are fixed, so each distinct set of figure files needs its own rule. A
        description is (name of the rule, `rule` of its jobs, file names, regex for its runs).
        """
        runs: dict[str, dict[tuple[str, ...], list[str]]] = {}
        for job in self.plan.jobs.values():
            if job.rule.startswith("plot_"):
                runs.setdefault(job.rule, {}).setdefault(tuple(job.outputs), []).append(job.key)
        rules = []
        for rule, file_sets in runs.items():
            for number, (files, keys) in enumerate(file_sets.items(), 1):
                name = rule if number == 1 else f"{rule}_{number}"
                rules.append((name, rule, files, _regex_for(keys) if len(file_sets) > 1 else ".+"))
        return rules

    def inputs(self, rule: str, ancient: Callable[[str], str]) -> Callable[[Any], list[str]]:
        """Return the input function of `rule`, which maps Snakemake's wildcards to input paths.

        The function also makes Snakemake follow the receipts and not the dates of files.
        `ancient` is Snakemake's marker for an input whose date is to be ignored.
        """

        def input_paths(wildcards: Any) -> list[str]:
            """Return a job's input paths, and force the job to run unless its receipt says done.

            If the job is done, inputs that are newer than its outputs are marked as ancient.
            """
            job = self._job(rule, wildcards)
            if not (done := job.is_done()):
                self.outdated[job.rule, job.key] = job
                # Snakemake's record of parameters may be lost, or may describe other results.
                self.session.force(filter(os.path.exists, job.outputs.values()))
            made = min(map(_modified_time, job.outputs.values())) if done else float("inf")
            return [
                (ancient if _modified_time(path) > made else str)(self._without_prefix(path))
                for path in job.input_files
            ]

        return input_paths

    def digest(self, rule: str) -> Callable[[Any], str]:
        """Return a function from Snakemake's wildcards to the digest of that job of `rule`."""
        return lambda wildcards: self._job(rule, wildcards).digest

    def _needs(self, rule: str, wildcards: Any) -> Needs:
        """Return the estimated needs of the job of `rule` that Snakemake's `wildcards` name."""
        return self.plan.needs[rule, wildcards.get("key", "study")]

    def _effective_attempt(self, rule: str, wildcards: Any, attempt: int) -> int:
        """Return the attempt number by which to scale a job's memory and runtime.

        That is Snakemake's `attempt`, or 1 if the job failed on a mistake in its input, which more
        resources cannot mend.
        """
        job = self._job(rule, wildcards)
        return 1 if attempt == 1 or job.read_receipt().get("mistake") else attempt

    def threads(self, rule: str) -> Callable[[Any], int]:
        """Return a function from Snakemake's wildcards to the threads of that job of `rule`."""
        return lambda wildcards: self._needs(rule, wildcards).threads

    def priority(self, wildcards: Any) -> int:
        """Return a priority that falls from run to run, in the order of the config.

        The runs of one line then follow each other, so that a worker can reuse its fits.
        """
        return self._priorities.get(wildcards.key, 0)

    @cached_property
    def _priorities(self) -> dict[str, int]:
        return {entry.run: number for number, entry in enumerate(reversed(self.plan.entries))}

    @cached_property
    def _computing_fills_cores(self) -> bool:
        """Whether jobs run here, and each run is still to do a job that takes all the cores."""
        cores = self.session.cores
        return (
            self.session.runs_jobs_here
            and cores > 1
            and all(
                any(
                    self.plan.needs[job.rule, job.key].threads >= cores and not job.is_done()
                    for job in entry.jobs
                )
                for entry in self.plan.entries
            )
        )

    def drawing_threads(self, wildcards: Any) -> int:
        """Return the cores to reserve for drawing, which are none if computing fills them all.

        Computing seldom keeps all its cores busy, so the figures are then drawn meanwhile.
        """
        return int(not self._computing_fills_cores)

    def memory(self, rule: str) -> Callable[[Any, int], int]:
        """Return a function from wildcards and attempt to the megabytes of a job of `rule`."""
        return lambda wildcards, attempt: self._needs(rule, wildcards).megabytes(
            self._effective_attempt(rule, wildcards, attempt)
        )

    def runtime(self, rule: str) -> Callable[[Any, int], int]:
        """Return a function from wildcards and attempt to the minutes of a job of `rule`."""
        return lambda wildcards, attempt: self._needs(rule, wildcards).minutes(
            self._effective_attempt(rule, wildcards, attempt)
        )

    def group(self, wildcards: Any) -> str | None:
        """Return the Snakemake group of a run's appraisal and figures, or None for no group.

        A quick appraisal that is not split goes to a cluster as one job together with its figures.
        The inversion is never part of the group.
        """
        needs = self.plan.needs.get(("appraise", wildcards.key))
        split = ("probe", f"{wildcards.key}/part-0") in self.plan.jobs
        return "tiny_appraisal" if needs and needs.tiny and not split else None

    def run_job(self, rule: str, wildcards: Any, threads: int) -> None:
        """Run the job of `rule` that `wildcards` name in a worker, or raise `JobFailedError`.

        The receipt first says that the job was killed, and the worker replaces it on finishing.
        """
        job = self._job(rule, wildcards)
        for path in job.input_files:
            if _modified_time(path) > time.time():  # clock skew would make Snakemake fail the job
                os.utime(path)
        job.write_receipt(killed.silent_kill_message(job))
        self.progress.job_started(job)
        is_beside = job.worker_role == "draw" and self._computing_fills_cores
        try:
            with _BESIDE_COMPUTING if is_beside else nullcontext():
                done = run_in_worker(job, threads, partial(self._on_progress, job))
        finally:
            self.progress.job_ended()
        if not done:
            raise JobFailedError(job.error())

    def _on_progress(self, job: Job, text: str) -> None:
        """Show a job's progress. If the job compiles, have a second core compile for bent rays."""
        self.progress.show(job, text)
        is_bent = any(entry.config.rays.kind == "bent" for entry in self.plan.entries)
        if text == COMPILING and is_bent and self.session.cores > 1:
            threading.Thread(target=_compile_ahead, daemon=True).start()

    @contextmanager
    def running(self, execution: Execution) -> Iterator[None]:
        """Hold the study's lock while Snakemake executes jobs, and then report on the study.

        A local run is refused beforehand if one of its jobs cannot fit in memory.
        """
        with self.guard.held:
            with _exit_on_input_error():
                if execution.local and not execution.touch:
                    self._require_memory()
                self.guard.begin_run()
            try:
                yield
            finally:
                self._finish(execution)

    def _require_memory(self) -> None:
        """Refuse a job that is still to be done and cannot fit. Warn of one that may not fit."""
        pending = [job for job in self.plan.jobs.values() if not job.is_done()]
        if found := shortages(self.plan, pending):
            if found[0].certain:
                raise InputError(found[0].message)
            print(f"Warning: {found[0].message}", file=sys.stderr)

    def _finish(self, execution: Execution) -> None:
        """Report the failure or success of the study, once Snakemake has executed its jobs.

        In a module, the jobs that ran or failed may belong to the outer workflow. So the study
        counts as failed only if one of its own jobs did, and nothing is reported if it had no work.
        """
        alone = not self.session.is_module
        if execution.failed and (alone or any(job.error() for job in self.plan.jobs.values())):
            ending.after_failure(self.plan, self.session.outputs_of_failed_jobs(), self.progress)
        elif (execution.succeeded or execution.failed) and (alone or self.outdated):
            self.progress.close()
            if execution.touch:
                ending.mark_as_done(self.outdated.values())
            else:
                ending.after_success(self.plan, self.guard)

    def show_progress(self) -> None:
        """Start the progress bar of a local run, and a drawing worker if figures are due."""
        if not self.session.runs_jobs_here:
            return
        self.progress.begin(len(self.outdated))
        if self.session.cores > 1 and any(rule.startswith("plot") for rule, _ in self.outdated):
            WORKERS.warm_up("draw")


def _compile_ahead() -> None:
    """Have the drawing worker compile the kernels of bent rays, before it has figures to draw."""
    with _BESIDE_COMPUTING, suppress(WorkerLostError):
        WORKERS.ask({"compile": True}, "draw", lambda _: None)


def _modified_time(path: str) -> float:
    """Return the time at which a file was last modified, or 0 if the file is missing."""
    try:
        return Path(path).stat().st_mtime
    except OSError:
        return 0.0


def _regex_for(keys: Iterable[str]) -> str:
    """Return a regular expression that matches any one of `keys` literally."""
    return "|".join(map(re.escape, keys))
