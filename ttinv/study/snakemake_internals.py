"""Every use that ttinv makes of Snakemake's undocumented objects and attributes.

None of these changes Snakemake's graph of jobs. The properties only read how Snakemake was started,
and each method names the promise that needs it. Snakemake may change any of these in a new release.
tests/compat/test_snakemake_internals.py tries them, and checks that no other file uses one.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple


class Executor(NamedTuple):
    """Whether Snakemake runs its jobs on this machine, only lists them, or only touches files."""

    is_local: bool
    is_dry_run: bool
    only_touches: bool


class FailedJob(NamedTuple):
    rule: str
    outputs: list[str]
    logs: list[str]


def time_jobs_only() -> None:
    """Have Snakemake's benchmarks record nothing but each job's duration, in this process.

    In a local run, Snakemake would otherwise sample the memory of all workers together, twice a
    second for each job. Those figures describe no job, and take a tenth of a small study's time.
    """
    from snakemake.benchmark import BenchmarkTimer

    BenchmarkTimer.work = lambda _: None  # type: ignore[method-assign, assignment]


class SnakemakeSession:
    """Snakemake's `workflow` object, as seen from one reading of ttinv's Snakefile.

    Create the session while the Snakefile is being read, and before its first rule.
    """

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self._modifier = workflow.modifier
        self._own_rules = Path(str(workflow.current_basedir)).resolve()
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

    def can_be_made(self, path: str) -> bool:
        """Return whether any rule has `path` among its outputs. Ask once every rule is read.

        Only such a file needs a checkpoint, which would hide jobs from `--until` and a dry run.
        """
        return any(rule.is_producer(path) for rule in self._workflow.rules)

    def is_kept_for_user(self, path: Path) -> bool:
        """Return whether `path` is the output of a job in the graph, or of a user's own rule.

        The tidying of a study's folder must not delete such a file.
        """
        return any(path.as_posix() in job.output for job in self._workflow.dag.jobs) or any(
            rule.is_producer(path.as_posix())
            and Path(str(rule.snakefile)).parent.resolve() != self._own_rules
            for rule in self._workflow.rules
        )

    def has_hidden_jobs_before(self, paths: Iterable[str]) -> bool:
        """Return whether a job upstream of the `paths` has inputs that a checkpoint still hides.

        Snakemake takes such a job as done for now, so the `paths` cannot yet be taken as final.
        """
        dag, wanted = self._workflow.dag, set(paths)
        makers = [job for job in dag.jobs if not wanted.isdisjoint(map(str, job.output))]
        inputs = (file for job in dag.bfs(dag.dependencies, *makers) for file in job.input)
        return any(file.flags.get("checkpoint_target") for file in inputs)

    def failed_jobs(self) -> list[list[FailedJob]]:
        """Return each failed job, or group of jobs, as a list.

        The report must name a job that a cluster has killed, and such a job leaves no file.
        """
        failed = self._workflow.scheduler.failed if self._workflow.scheduler else []
        return [
            [
                FailedJob(job.rule.name, list(map(str, job.output)), list(map(str, job.log)))
                for job in (each.jobs if each.is_group() else [each])
            ]
            for each in failed
        ]

    def defer_to_outer_target(self) -> None:
        """In a module, let the outer workflow choose the default target. Call after the last rule.

        The module's own target is used only if, once every Snakefile has been read, the outer
        workflow has no first rule that can be a target. With documented means, a module that stands
        above the outer rules would always become the default target.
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

    def around_execution(self, context: Callable[[Executor], AbstractContextManager[None]]) -> None:
        """Have Snakemake execute its jobs inside `context`.

        The study's lock, and its report after a failure, need this. The hooks onstart and onerror
        cannot serve, because Snakemake skips them in a module and under `--no-hooks`. Commands that
        execute nothing, such as `--lint` and `--report`, never enter the context.
        """
        execute = self._workflow.execute

        def execute_in_context(executor_plugin: Any, *arguments: Any, **options: Any) -> Any:
            kind = executor_plugin.common_settings
            with context(Executor(kind.local_exec, kind.dryrun_exec, kind.touch_exec)):
                return execute(executor_plugin, *arguments, **options)

        self._workflow.execute = execute_in_context
