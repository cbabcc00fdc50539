"""The study as Snakemake's rules see it: its inputs and resources as functions of wildcards."""

import inspect
import re
import sys
import uuid
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import filterfalse
from pathlib import Path
from typing import Any

from ttinv.base.errors import InputError
from ttinv.base.files import write_text
from ttinv.config.runs import Run, expand, folder_name, study_folder
from ttinv.study import dates, tidying
from ttinv.study.calling import fail
from ttinv.study.checked_files import Checks, FileSet, file_sets
from ttinv.study.encoding import restart_in_utf8_mode
from ttinv.study.execution import Execution, download_inputs, exit_on_input_error
from ttinv.study.facts import SCRATCH
from ttinv.study.jobs import SHARED, Job
from ttinv.study.plan import make_plan
from ttinv.study.resources import Needs
from ttinv.study.settings import layered_config, module_config
from ttinv.study.snakemake_internals import SnakemakeSession

InputFunction = Callable[[Any], Any]

# Snakemake reads a module's Snakefile again for each `use rule`, but a study has only one lock.
_STUDIES: dict[tuple[int, str], "Study"] = {}


@exit_on_input_error()
def load_study(session: SnakemakeSession, config: Mapping[str, Any]) -> "Study":
    """Plan the study that Snakemake was given, and return the object that the rules call.

    The study comes from `--configfile` and `--config`, or from `config` if an outer workflow
    supplies it. If the Snakefile is read again for the same study, the same object is returned.
    """
    _restart_for_non_ascii(session, config)
    files = session.config_files
    overrides = session.config_overrides
    handed_over = session.is_module or (not files and set(config) > set(overrides))
    runs = expand(module_config(config) if handed_over else layered_config(files, overrides))
    key = session.identity, session.with_prefix(_folder(runs))
    if key not in _STUDIES:
        _STUDIES[key] = Study(runs, session)
    if _STUDIES[key].runs != runs:
        raise InputError(
            f"two modules with different configs would write to {_STUDIES[key].folder}. "
            "Give each module its own name or prefix."
        )
    return _STUDIES[key]


class Study:
    """A study's plan, in the form in which Snakemake's rules ask for it.

    `results` is the study's folder as the rules name it, and `folder` is its real path, with the
    prefix of any module. `scratch` holds the files that last for one start of Snakemake.
    """

    def __init__(self, runs: list[Run], session: SnakemakeSession) -> None:
        self.runs = runs
        self.results = _folder(runs).rstrip("/")
        self.checkpoint: Any = None  # the Snakefile's `checkpoints.check_inputs`
        self._is_main = session.is_main_process
        self._file_sets = file_sets(runs)
        self._file_set_of = {
            run.name: each for each in self._file_sets.values() for run in each.runs
        }
        self._final: set[str] = set()  # the keys of the sets whose files will not change any more
        self._session = session
        self._tracing: dict[str, Job] = {}
        self.plan = make_plan(runs, fetch=not session.is_dry_run, place=session.with_prefix)
        self.folder = self.plan.folder
        self.scratch = (SCRATCH / folder_name(self.folder)).as_posix()
        self._checks = Checks(self.scratch, self.folder, session)
        self.execution = Execution(lambda: self.plan, session)
        if self._is_main:
            download_inputs(self.plan, session.is_dry_run)
            self._prepare_files()

    def _prepare_files(self) -> None:
        """Write the files in `scratch`, and repair the dates of the results."""
        results = (path for job in self.plan.jobs.values() for path in job.output_paths())
        dates.repair_dates(Path(self.folder), results)
        write_text(Path(self.scratch, "started"), uuid.uuid4().hex)

    # The inputs of the rules.

    def made(self, rule: str, name: str) -> InputFunction:
        """Return a function that gives the outputs `name` of the jobs before a job of `rule`."""

        def paths(wildcards: Any) -> list[str]:
            job = self._job(rule, wildcards)
            return self._within(job.inputs.get(name, [])) if job else []

        return with_signature(paths)

    def user_files(self, rule: str, wildcards: Any) -> dict[str, list[str]]:
        """Return the config's files that a job of `rule` reads, by name."""
        job = self._job(rule, wildcards)
        return job.files if job else {}

    def settings(self, rule: str) -> InputFunction:
        """Return a function that gives the settings file of a job of `rule`.

        A folder that is not one of the study's runs gets a file that no rule makes. Snakemake then
        looks for another rule, or takes the file that is in that folder already.
        """

        def path(wildcards: Any) -> str:
            if (job := self._job(rule, wildcards)) is None:
                return f"{self.results}/{wildcards.key}/is-no-run-of-this-config"
            self.execution.expect(job)
            return f"{self.results}/{job.settings_file}"

        return with_signature(path)

    def checkpoints(self) -> list[InputFunction]:
        """Return functions that give no files, but wait for every checkpoint at once."""

        def nothing(files: FileSet, wildcards: Any) -> list[str]:
            self._wait_for(files)
            return []

        return [partial(nothing, files) for files in self._file_sets.values()]

    def results_by_files(self) -> list[InputFunction]:
        """Return functions that together give the results of all runs.

        Each set of files has a function of its own, so that no run waits for another run's files.
        """

        def paths(files: FileSet, wildcards: Any) -> list[str]:
            self._wait_for(files)
            return self._within(self.plan.results(run.name for run in files.runs))

        return [partial(paths, files) for files in self._file_sets.values()]

    def files_to_check(self, wildcards: Any) -> tuple[str, ...]:
        return self._file_sets[wildcards.key].paths

    def figure_rules(self, kind: str) -> list[tuple[str, tuple[str, ...], str]]:
        """Return the name, the files and a regex for the runs of each rule `plot_<kind>`.

        A rule's outputs are fixed, so runs that ask for other figures need a rule of their own.
        """
        runs: dict[tuple[str, ...], list[str]] = {}
        for run in self.runs:
            if files := self.plan.planner.figure_files(run.config, kind):
                runs.setdefault(files, []).append(re.escape(run.name))
        return [
            (
                f"plot_{kind}" + f"_{number}" * (number > 1),
                files,
                f"(?:{'|'.join(names)})(?:/[^/]+)?" if len(runs) > 1 else ".+",
            )
            for number, (files, names) in enumerate(runs.items(), 1)
        ]

    def comparison_files(self) -> list[str]:
        """Return the figures that show the runs side by side, if the study has those."""
        return self._within(self.plan.planner.comparison_files)

    # The resources of the rules.

    def threads(self, rule: str) -> Callable[[Any], int]:
        return lambda wildcards: self._needs(rule, wildcards).threads

    def drawing_threads(self, wildcards: Any) -> int:
        """Return the cores to reserve for drawing, which are none if computing fills them all."""
        return int(not self.execution.computing_fills_cores)

    def memory(self, rule: str) -> Callable[[Any, int], int]:
        """Return a function from wildcards and attempt to the megabytes of a job of `rule`."""
        return lambda wildcards, attempt: self._needs(rule, wildcards).megabytes(attempt)

    def runtime(self, rule: str) -> Callable[[Any, int], int]:
        """Return a function from wildcards and attempt to the minutes of a job of `rule`."""
        return lambda wildcards, attempt: self._needs(rule, wildcards).minutes(attempt)

    def group(self, wildcards: Any) -> str | None:
        """Return the Snakemake group of a run's appraisal and figures, or None for no group.

        A quick appraisal that is not split goes to a cluster as one job together with its figures.
        """
        job = self.plan.jobs.get(("appraise", wildcards.key))
        return "tiny_appraisal" if job and job.needs.tiny and "sums" not in job.inputs else None

    # The work of the rules that have no step.

    def check_inputs(self, wildcards: Any, input: Any, output: Any, log: Any) -> None:
        """Plan the runs whose files another rule has made, or fail with their mistake."""
        dates.bring_to_present(input)
        files = self._file_sets[wildcards.key]
        write_text(Path(log[0]), "".join(f"Read {path}\n" for path in files.paths))
        try:
            self._accept(files)
        except InputError as error:
            raise fail(Path(log[0]), str(error)) from None
        write_text(Path(output[0]), "")

    def write_settings(self, wildcards: Any, log: Any) -> None:
        """Write a job's settings file, after deleting the results that it makes stale."""
        key, _, rule = wildcards.job.rpartition("/")
        job = next(
            (job for job in self._jobs_of(key, rule) if job.digest == wildcards.digest), None
        )
        if job is None:
            raise fail(Path(log[0]), "An input has changed since the study started. Run it again.")
        stale = list(map(Path, job.output_paths()))
        if job is self.plan.report:
            stale += filterfalse(self._session.is_kept_for_user, tidying.unplanned_files(self.plan))
        deleted = tidying.delete(stale)
        job.write_settings()
        lines = [*(f"Deleted {path}" for path in deleted), f"Wrote the settings of {job.name}"]
        write_text(Path(log[0]), "\n".join(lines) + "\n")

    def refuse(self, wildcards: Any, log: Any) -> None:
        """Fail with the fault that planning found in the picks of a run."""
        raise fail(Path(log[0]), self.plan.runs[wildcards.key].entries[0].error)

    def _jobs_of(self, key: str, rule: str) -> list[Job]:
        """Return the jobs that `Job.name` can mean. Runs that share G each have one to build it."""
        if rule == "trace_rays":
            return [job for run in self.plan.runs.values() for job in run.jobs if job.key == key]
        job = self.plan.jobs.get((rule, f"{key}/" if key and rule == "write_picks" else key))
        return [job] if job else []

    def _job(self, rule: str, wildcards: Any) -> Job | None:
        """Return the job of `rule` that `wildcards` name, or None for a folder that is not ours.

        Until the files of the job's run are final, this raises the exception of a checkpoint.
        """
        key = wildcards.get("key", "")
        if key.startswith(SHARED):  # only a job whose files are final asks for a shared one
            return self._tracing.get(key) or self.plan.jobs.get((rule, key))
        if rule == "write_picks":
            owners = [
                run for run, folder in self.plan.planner.table_folders.items() if folder == key
            ]
            sets = [self._file_set_of[run] for run in owners[:1]]
        elif rule in ("write_report", "plot_runs"):
            sets = list(self._file_sets.values())
        else:
            sets = [each] if (each := self._file_set_of.get(key.partition("/")[0])) else []
        for files in sets:
            self._wait_for(files)
        if (job := self.plan.jobs.get((rule, key))) is None and sets and rule != "write_picks":
            error = self.plan.runs[key.partition("/")[0]].entries[0].error
            raise InputError(error or f"The config asks for no {rule} of {key}.")
        return job

    def _wait_for(self, files: FileSet) -> None:
        """Return once a set of `files` is final and valid, or else raise a checkpoint's exception.

        A process that was started for one job does not wait, as the job's files are final by then.
        """
        if files.key in self._final:
            return
        if self._is_main and self.checkpoint:
            self._checks.wait_for(files, self.checkpoint)
        with exit_on_input_error():
            self._accept(files)

    def _accept(self, files: FileSet) -> None:
        """Take a set of `files` as final, and plan its runs again if the files have changed."""
        if files.have_changed():
            self.plan = self.plan.with_runs(files.runs)
        self.plan.require_valid(run.name for run in files.runs)
        if len(self._final | {files.key}) == len(self._file_sets):
            self.plan.require_some_result()
        for job in (job for run in files.runs for job in self.plan.runs[run.name].jobs):
            if job.rule == "trace_rays" and job.key not in self._tracing:
                chosen = self.plan.jobs[job.rule, job.key]  # whose own files may not be final yet
                self._tracing[job.key] = chosen if chosen.has_settings() else job
        self._final.add(files.key)

    def _needs(self, rule: str, wildcards: Any) -> Needs:
        job = self.plan.jobs.get((rule, wildcards.get("key", "")))
        return job.needs if job else Needs()

    def _within(self, paths: Iterable[str]) -> list[str]:
        return [f"{self.results}/{path}" for path in paths]


def with_signature(function: InputFunction) -> InputFunction:
    """Store the signature of an input function, which Snakemake looks up twice for every job."""
    function.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return function


def _folder(runs: list[Run]) -> str:
    return f"results/{study_folder(runs[0].config.name)}/"


def _restart_for_non_ascii(session: SnakemakeSession, config: Mapping[str, Any]) -> None:
    """Restart the `snakemake` command in UTF-8 mode, if the study's names need that.

    A program that calls Snakemake's API is never restarted, as it would repeat its earlier work.
    """
    program = Path(sys.argv[0])
    is_command = program.name == "snakemake" or program.match("snakemake/__main__.py")
    paths = " ".join(map(str, [Path.cwd(), session.with_prefix("results/"), *session.config_files]))
    if is_command and not f"{config}{paths}".isascii():
        restart_in_utf8_mode(session.start_directory)
