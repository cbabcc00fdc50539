"""What the Snakefile calls: the plan as functions of a wildcard, and the start and end of a run."""

import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ttinv.config.loading import local_path
from ttinv.config.runs import expand
from ttinv.errors import InputError
from ttinv.study import stopped
from ttinv.study.encoding import restart_in_utf8_mode
from ttinv.study.facts import downloads
from ttinv.study.guard import Guard
from ttinv.study.jobs import Job
from ttinv.study.memory import shortages
from ttinv.study.plan import Plan, make_plan
from ttinv.study.resources import Needs
from ttinv.study.settings import given_config, layered_config
from ttinv.study.snakemake_internals import Execution, SnakemakeSession
from ttinv.study.terminal import Progress
from ttinv.study.workers import WORKERS, WorkerLostError

_PLACE = "results/"  # where the rules expect them, before any prefix

# Snakemake reads a module's Snakefile again for each `use rule`, but a study has only one lock.
_WIRINGS: dict[tuple[int, str], "Wiring"] = {}


class JobFailedError(Exception):
    """A job has failed, and its receipt says why."""


@contextmanager
def _exit_on_input_error() -> Iterator[None]:
    """End the workflow with only the message of a user's mistake, and no traceback."""
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")


def _allow_any_names(session: SnakemakeSession, config: Mapping[str, Any]) -> None:
    """Restart the `snakemake` command in UTF-8 mode, if the study's names need that.

    A program that calls Snakemake's API is never restarted, as it would repeat its earlier work.
    """
    program = Path(sys.argv[0])
    is_command = program.name == "snakemake" or program.match("snakemake/__main__.py")
    paths = " ".join(map(str, [Path.cwd(), session.with_prefix(_PLACE), *session.config_files]))
    if is_command and not f"{config}{paths}".isascii():
        restart_in_utf8_mode(session.start_directory)


@_exit_on_input_error()
def wire(session: SnakemakeSession, config: Mapping[str, Any]) -> "Wiring":
    """Plan the study that Snakemake was given, either directly or as a module's `config`."""
    _allow_any_names(session, config)
    files = session.config_files
    overrides = session.config_overrides
    handed_over = session.is_module or (not files and set(config) > set(overrides))
    study = given_config(config) if handed_over else layered_config(files, overrides)
    plan = make_plan(expand(study), fetch=not session.is_dry_run, place=session.with_prefix)
    if earlier := _WIRINGS.get(key := (session.identity, plan.folder)):
        if earlier.plan.report.digest != plan.report.digest:
            raise InputError(
                f"two modules with different configs would write to {plan.folder}. "
                "Give each module its own name or prefix."
            )
        return earlier
    wiring = _WIRINGS[key] = Wiring(plan, session, f"{_PLACE}{Path(plan.folder).name}")
    if session.is_cluster_job:
        wiring.guard.begin_cluster_job()
    if session.is_main_process:
        wiring.fetch(session.is_dry_run)
        session.around_execution(wiring.running)
    return wiring


@dataclass(frozen=True)
class Wiring:
    """`results` is the study's folder as the rules name it.

    `outdated` gathers those of the jobs that Snakemake has asked about which are not done.
    """

    plan: Plan
    session: SnakemakeSession
    results: str
    progress: Progress = field(default_factory=Progress)
    outdated: dict[tuple[str, str], Job] = field(default_factory=dict)

    @cached_property
    def guard(self) -> Guard:
        return Guard(self.plan.report.folder)

    def fetch(self, dry: bool) -> None:
        """Download now what a job will need, so that a server's fault stops them all first."""
        if self.plan.unfetched:
            print(
                "A dry run downloads nothing, so the jobs listed for unread picks are a guess.",
                file=sys.stderr,
            )
        if not dry and any(
            job.rule == "invert" and job.outcome() != "" for job in self.plan.jobs.values()
        ):
            for file in {file for entry in self.plan.entries for file in downloads(entry.config)}:
                local_path(file)

    def _job(self, rule: str, wildcards: Any) -> Job:
        return self.plan.jobs[rule, wildcards.get("key", "study")]

    def _named(self, path: str) -> str:
        return self.results + path.removeprefix(self.plan.folder)

    @property
    def targets(self) -> list[str]:
        return [
            self._named(path)
            for path in (*self.plan.report.input_files, *self.plan.report.outputs.values())
        ]

    @property
    def refused(self) -> str:
        """A pattern for the runs whose input is known to be at fault."""
        return _any_of(entry.run for entry in self.plan.entries if entry.error)

    @property
    def figure_rules(self) -> list[tuple[str, str, tuple[str, ...], str]]:
        """A name, the job's rule, its files and a pattern of its runs, for each set of figures."""
        runs: dict[str, dict[tuple[str, ...], list[str]]] = {}
        for job in self.plan.jobs.values():
            if job.rule.startswith("plot_"):
                runs.setdefault(job.rule, {}).setdefault(tuple(job.outputs), []).append(job.key)
        return [
            (
                rule + f"_{number}" * (number > 1),
                rule,
                files,
                _any_of(keys) if len(sets) > 1 else ".+",
            )
            for rule, sets in runs.items()
            for number, (files, keys) in enumerate(sets.items(), 1)
        ]

    def inputs(self, rule: str, ancient: Callable[[str], str]) -> Callable[[Any], list[str]]:
        """An input is `ancient` where its date alone would rerun a job that is up to date."""

        def of(wildcards: Any) -> list[str]:
            job = self._job(rule, wildcards)
            if not (done := job.outcome() == ""):
                self.outdated[job.rule, job.key] = job
                # Snakemake's record of parameters may be lost, or be that of other results.
                self.session.force(filter(os.path.exists, job.outputs.values()))
            made = min(map(_date, job.outputs.values())) if done else float("inf")
            return [
                (ancient if _date(path) > made else str)(self._named(path))
                for path in job.input_files
            ]

        return of

    def digest(self, rule: str) -> Callable[[Any], str]:
        return lambda wildcards: self._job(rule, wildcards).digest

    def _needs(self, rule: str, wildcards: Any) -> Needs:
        return self.plan.needs[rule, wildcards.get("key", "study")]

    def _attempt(self, rule: str, wildcards: Any, attempt: int) -> int:
        """No further resources can mend a mistake in the input."""
        return 1 if attempt == 1 or self._job(rule, wildcards).signed().get("mistake") else attempt

    def threads(self, rule: str) -> Callable[[Any], int]:
        return lambda wildcards: self._needs(rule, wildcards).threads

    def drawing_threads(self, rule: str) -> int:
        """A lone run's fit takes no core, so that it is drawn while the appraisal has them all."""
        return int(rule != "plot_fit" or len(self.plan.entries) > 1)

    def memory(self, rule: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self._needs(rule, wildcards).megabytes(
            self._attempt(rule, wildcards, attempt)
        )

    def runtime(self, rule: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self._needs(rule, wildcards).minutes(
            self._attempt(rule, wildcards, attempt)
        )

    def group(self, wildcards: Any) -> str | None:
        """A tiny appraisal and its figures go to a cluster as one job. The model is never in it."""
        needs = self.plan.needs.get(("appraise", wildcards.key))
        split = ("probe", f"{wildcards.key}/part-0") in self.plan.jobs
        return "tiny_appraisal" if needs and needs.tiny and not split else None

    def do(self, rule: str, wildcards: Any, threads: int) -> None:
        job = self._job(rule, wildcards)
        for path in job.input_files:
            if _date(path) > time.time():  # Snakemake would fail the job, for a clock's skew
                os.utime(path)
        job.sign(stopped.if_never_heard_of(job))
        self.progress.starts(job)
        try:
            done = _in_a_worker(job, threads, partial(self.progress.say, job))
        finally:
            self.progress.ends()
        if not done:
            raise JobFailedError(job.outcome())

    @contextmanager
    def running(self, execution: Execution) -> Iterator[None]:
        """Hold the study's lock while Snakemake executes jobs, and then report on the study."""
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
        pending = [job for job in self.plan.jobs.values() if job.outcome() != ""]
        if found := shortages(self.plan, pending):
            if found[0].certain:
                raise InputError(found[0].message)
            print(f"Warning: {found[0].message}", file=sys.stderr)

    def _finish(self, execution: Execution) -> None:
        """Report on the study. In a module, the jobs that ran or failed may be another's."""
        alone = not self.session.is_module
        if execution.failed and (alone or any(job.outcome() for job in self.plan.jobs.values())):
            self._failed()
        elif (execution.succeeded or execution.failed) and (alone or self.outdated):
            self._succeeded(execution.touch)

    def show_progress(self) -> None:
        if not self.session.runs_jobs_here:
            return
        self.progress.begin(len(self.outdated))
        if self.session.cores > 1 and any(rule.startswith("plot") for rule, _ in self.outdated):
            WORKERS.warm_up("draw")

    def _succeeded(self, touched: bool) -> None:
        self.progress.close()
        if touched:
            for job in self.outdated.values():
                if all(map(os.path.exists, job.outputs.values())):
                    job.sign()
        elif self.plan.report.outcome() == "":
            self._prune()
            self._tell()

    def _failed(self) -> None:
        """Report the runs that did finish, with each model drawn even if its appraisal failed."""
        report = self.plan.report
        if error := report.outcome():
            self.progress.close()
            print(f"\nError: {error}", file=sys.stderr)
            return
        self._sign_for_the_lost()
        for (rule, key), job in self.plan.jobs.items():
            appraisal = self.plan.jobs.get(("appraise", key))
            if (
                rule == "plot_model"
                and appraisal
                and appraisal.outcome()
                and self.plan.jobs["invert", key].outcome() == ""
            ):
                _in_a_worker(job, 1, lambda _: None)
                job.receipt.unlink(missing_ok=True)
        written = _in_a_worker(report, 1, lambda _: None)
        error = report.outcome()
        report.receipt.unlink(missing_ok=True)
        self.progress.close()
        if written:
            self._tell()
        else:
            print(f"\nError: {error}", file=sys.stderr)

    def _sign_for_the_lost(self) -> None:
        """A cluster can kill a job before it has started far enough to leave a receipt."""
        for files in self.session.outputs_of_failed_jobs():
            own = [job for job in self.plan.jobs.values() if files & set(job.outputs.values())]
            if not any(job.outcome() for job in own):
                for job in [job for job in own if job.outcome() is None][:1]:
                    job.sign(stopped.if_never_heard_of(job))

    def _prune(self) -> None:
        """Remove the shared files that no job needs any more, and what killed jobs left."""
        folder = self.plan.report.folder
        keys = {job.key for job in self.plan.jobs.values()}
        for shared in (*folder.glob(".shared/*"), *folder.glob(".state/.shared/*")):
            if f".shared/{shared.name}" not in keys:
                shutil.rmtree(shared, ignore_errors=True)
        self.guard.clear_partial_files()

    def _tell(self) -> None:
        with suppress(OSError):
            summary = self.plan.report.receipt.with_name("summary.txt")
            print("\n" + summary.read_text(encoding="utf-8"), file=sys.stderr)


def _in_a_worker(job: Job, threads: int, say: Callable[[str], None]) -> bool:
    role = "draw" if job.rule.startswith(("plot", "write")) else "compute"
    try:
        return bool(WORKERS.ask({"job": vars(job), "threads": threads}, role, say))
    except WorkerLostError as lost:
        job.sign(stopped.of_status(job, lost.status))
        return False


def _date(path: str) -> float:
    try:
        return Path(path).stat().st_mtime
    except OSError:
        return 0.0


def _any_of(keys: Iterable[str]) -> str:
    return "|".join(map(re.escape, keys))
