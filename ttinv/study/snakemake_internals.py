"""Every use that ttinv makes of Snakemake's undocumented objects and attributes.

Snakemake may change any of these in a new release. tests/test_snakemake_internals.py tries each
one on a small workflow, and checks that no other file uses one.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

_FAILED_JOBS_MESSAGE = "At least one job did not complete successfully"


@dataclass
class Execution:
    """One execution of a workflow's jobs.

    `local` says whether the jobs run on this machine, and `touch` whether Snakemake only marks
    their files as up to date. At the end, `succeeded` or `failed` is set. Neither is set if
    there was nothing to do, or if Snakemake stopped for a reason of its own.
    """

    local: bool
    touch: bool
    succeeded: bool = False
    failed: bool = False


class SnakemakeSession:
    """Snakemake's `workflow` object, as seen from one reading of ttinv's Snakefile.

    Create the session while the Snakefile is being read, and before its first rule.
    """

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self._modifier = workflow.modifier
        self._outer_target: str | None = workflow.default_target

    @property
    def identity(self) -> int:
        """Return a number that is shared by all sessions of one workflow."""
        return id(self._workflow)

    @property
    def is_module(self) -> bool:
        return not self._modifier.is_main_snakefile()

    @property
    def is_main_process(self) -> bool:
        """Return whether this process schedules the jobs, and was not started to run one."""
        return bool(self._workflow.is_main_process)

    @property
    def is_cluster_job(self) -> bool:
        return bool(self._workflow.remote_exec)

    @property
    def is_dry_run(self) -> bool:
        return bool(self._workflow.output_settings.dryrun)

    @property
    def runs_jobs_here(self) -> bool:
        """Return whether jobs do their work on this machine. Valid once execution has begun."""
        return bool(self._workflow.local_exec and not self._workflow.touch)

    @property
    def cores(self) -> int:
        return int(self._workflow.resource_settings.cores or 1)

    @property
    def config_files(self) -> list[Any]:
        """Return the paths given with `--configfile`."""
        return list(self._workflow.config_settings.configfiles)

    @property
    def config_overrides(self) -> Mapping[str, Any]:
        """Return the values given with `--config`."""
        return self._workflow.config_settings.config or {}

    @property
    def start_directory(self) -> str:
        """Return the working directory before `--directory` or `workdir:` changed it."""
        return str(self._workflow.rundir)

    def with_prefix(self, path: str) -> str:
        """Return `path` as moved by the module's `prefix` or `replace_prefix`."""
        return str(self._modifier.path_modifier.replace_prefix(path))

    def force(self, files: Iterable[str]) -> None:
        """Have Snakemake make `files` again. Call this while the graph of jobs is being built."""
        self._workflow.dag.forcefiles.update(files)

    def outputs_of_failed_jobs(self) -> list[set[str]]:
        """Return the output files of each failed job. A group of jobs counts as one job."""
        groups = [job.jobs if job.is_group() else [job] for job in self._workflow.scheduler.failed]
        return [{str(path) for job in group for path in job.output} for group in groups]

    def defer_to_outer_target(self) -> None:
        """In a module, let the outer workflow choose the default target. Call after the last rule.

        The module's own target is used only if, once every Snakefile has been read, the outer
        workflow has no first rule that can be a target.
        """
        workflow = self._workflow
        own_target = workflow.default_target
        overrides = self._modifier.ruleinfo_overwrite  # from `use rule ... with:`
        chosen_by_user = overrides is not None and overrides.default_target
        if not self.is_module or own_target == self._outer_target or chosen_by_user:
            return
        workflow.default_target = self._outer_target
        check = workflow.check  # Snakemake calls this when it has read every Snakefile

        def check_with_fallback() -> None:
            """Make the module's target the default if there is no usable one, and then check."""
            target = workflow.default_target
            if target is None or workflow.get_rule(target).has_wildcards():
                workflow.default_target = own_target
            check()

        workflow.check = check_with_fallback

    def around_execution(
        self, context: Callable[[Execution], AbstractContextManager[None]]
    ) -> None:
        """Have Snakemake execute its jobs inside `context`, except in a dry run.

        The hooks onstart, onsuccess and onerror cannot do this: Snakemake skips them in a module
        and under `--no-hooks`. The context is entered before Snakemake takes its own lock, and
        never by commands that execute nothing, such as `--lint` and `--report`.
        """
        workflow = self._workflow
        execute = workflow.execute

        def execute_in_context(executor_plugin: Any, *arguments: Any, **options: Any) -> Any:
            """Call Snakemake's own `execute` inside `context`, and record how it ended."""
            executor = executor_plugin.common_settings
            if executor.dryrun_exec:
                return execute(executor_plugin, *arguments, **options)
            execution = Execution(local=executor.local_exec, touch=executor.touch_exec)
            with context(execution):
                try:
                    result = execute(executor_plugin, *arguments, **options)
                except Exception as error:
                    execution.failed = _FAILED_JOBS_MESSAGE in str(error)
                    raise
                execution.succeeded = bool(workflow.scheduler and workflow.scheduler.finished_jobs)
                return result

        workflow.execute = execute_in_context
