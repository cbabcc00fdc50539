"""What follows a study's last job: the tidying of its folder, and its summary or its errors."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ttinv import steps
from ttinv.study import dates, killed, tidying
from ttinv.study.calling import JobFailedError, StepFunction, call_in_worker, error_in
from ttinv.study.jobs import Job
from ttinv.study.plan import Plan
from ttinv.study.run_plan import Entry
from ttinv.study.snakemake_internals import FailedJob

Errors = dict[str, str]  # the message of each failed job, by `Job.name`


def closing_date(plan: Plan) -> int | None:
    """Return when the study's closing text was written, or None if there is no such text."""
    try:
        return _closing_file(plan).stat().st_mtime_ns
    except OSError:
        return None


def after_touch(plan: Plan, jobs: Iterable[Job]) -> None:
    """Accept the existing outputs of `jobs` for their present settings, as `--touch` asks."""
    for job in jobs:
        if job.has_outputs():
            job.write_settings()
    dates.level_dates(Path(plan.folder))


def after_success(plan: Plan) -> None:
    """Delete the files that no job needs, and print the summary."""
    tidying.delete_leftovers(plan)
    _print_closing(plan)


def errors_of(plan: Plan, failures: Iterable[list[FailedJob]]) -> Errors:
    """Return the errors of those `failures` that are the study's own.

    Each failure is one job, or a group of jobs that a cluster ran as one. A cluster can kill a job
    before it has written to its log. In a group, the first unfinished job then gets the error.
    """
    by_output = {path: job for job in plan.jobs.values() for path in job.output_paths()}
    order = {job.name: number for number, job in enumerate(plan.jobs.values())}
    errors: Errors = {}
    for group in failures:
        written: Errors = {}
        silent: Errors = {}
        for failed in group:
            job = next((by_output[path] for path in failed.outputs if path in by_output), None)
            logs = [Path(log) for log in failed.logs]
            is_ours = any(log.is_relative_to(Path(plan.folder, ".logs")) for log in logs)
            if (job or is_ours) and (message := "".join(map(error_in, logs))):
                written[job.name if job else str(logs[0])] = message
            elif job and not job.has_outputs():
                failure = f"The rule {failed.rule} failed."
                silent[job.name] = killed.silent_kill_message(job.rule) if is_ours else failure
        errors |= written or {
            name: silent[name] for name in sorted(silent, key=order.__getitem__)[:1]
        }
    return errors


def after_failure(plan: Plan, errors: Errors) -> None:
    """Write the report for the runs that did finish, and print the summary with the `errors`.

    A model whose appraisal failed is still drawn. The report then loses its settings file, so that
    the next run of the study makes the missing results and writes the report again.
    """
    report = plan.report
    if report.name in errors:
        print(f"\nError: {errors[report.name]}", file=sys.stderr)
        return
    done = {job.name for job in plan.jobs.values() if job.is_done()}
    run_errors = {entry.run: _error_of(plan, entry, errors, done) for entry in plan.entries}
    for entry in plan.entries:
        drawing = plan.jobs.get(("plot_model", entry.run))
        if drawing and f"{entry.run}/appraise" in errors and f"{entry.run}/invert" in done:
            inputs = {name: drawing.inputs[name] for name in ("model", "rays")}
            with suppress(JobFailedError):
                _call(steps.plot_model, drawing, inputs, drawing.settings)
                done.add(drawing.name)
    unfinished = [job for job in plan.jobs.values() if job.name not in done]
    stale = {path for job in unfinished for path in job.outputs.values()}
    tidying.delete([*(Path(plan.folder, path) for path in stale), *tidying.unplanned_files(plan)])
    others = [text for text in dict.fromkeys(errors.values()) if text not in run_errors.values()]
    study = report.settings["study"] | {"run_errors": run_errors, "errors": others}
    results = [path for path in report.inputs["results"] if path not in stale]
    Path(plan.folder, report.settings_file).unlink(missing_ok=True)
    try:
        _call(steps.write_report, report, {"results": results}, report.settings | {"study": study})
    except JobFailedError as error:
        print("".join(f"\nError: {text}" for text in [*errors.values(), error]), file=sys.stderr)
    else:
        _print_closing(plan)


def _error_of(plan: Plan, entry: Entry, errors: Errors, done: set[str]) -> str:
    """Return why an inversion is unfinished, or "" if it is finished."""
    if entry.error:
        return entry.error
    if failed := [job for job in entry.jobs if job.name in errors]:
        return errors[failed[0].name]
    own = (job for job in entry.jobs if (job.rule, entry.run) in plan.jobs)
    missing = [job for job in own if job.name not in done]
    return f"{missing[0].rule} was not run." if missing else ""


def _call(
    step: StepFunction, job: Job, inputs: dict[str, list[str]], params: dict[str, object]
) -> None:
    """Call the `step` of `job` outside Snakemake, with these `inputs` within the study's folder."""
    input = {name: [f"{job.folder}/{path}" for path in paths] for name, paths in inputs.items()}
    output = dict(zip(job.outputs, job.output_paths(), strict=True))
    arguments = input, {"figures": job.output_paths()} | output, params
    call_in_worker(step, arguments, Path(job.folder, ".logs", f"{job.name}.log"))


def _closing_file(plan: Plan) -> Path:
    return Path(plan.folder, plan.report.outputs["closing"])


def _print_closing(plan: Plan) -> None:
    with suppress(OSError):
        print("\n" + _closing_file(plan).read_text(encoding="utf-8"), file=sys.stderr)
