"""What follows a study's last job: the tidying of its folder, and its summary or its errors."""

import shutil
import sys
from collections.abc import Iterable
from contextlib import suppress

from ttinv.study import killed
from ttinv.study.guard import Guard
from ttinv.study.jobs import Job
from ttinv.study.plan import Plan
from ttinv.study.terminal import Progress
from ttinv.study.workers import run_in_worker


def mark_as_done(jobs: Iterable[Job]) -> None:
    """Write the receipts of those `jobs` whose outputs exist, as after `snakemake --touch`."""
    for job in jobs:
        if job.outputs_exist():
            job.write_receipt()


def after_success(plan: Plan, guard: Guard) -> None:
    """If the report is complete, delete the files that no job needs, and print the summary."""
    if not plan.report.is_done():
        return
    folder = plan.report.folder
    keys = {job.key for job in plan.jobs.values()}
    for shared in (*folder.glob(".shared/*"), *folder.glob(".state/.shared/*")):
        if f".shared/{shared.name}" not in keys:
            shutil.rmtree(shared, ignore_errors=True)
    guard.clear_partial_files()
    _print_summary(plan)


def after_failure(plan: Plan, failed_outputs: Iterable[set[str]], progress: Progress) -> None:
    """Write the report for the runs that did finish, and print the summary with the errors.

    `failed_outputs` has the files of each job or group that Snakemake saw fail. A model whose
    appraisal failed is still drawn. The receipts of these extra jobs are deleted, so that the next
    run of the study does them properly.
    """
    report = plan.report
    if error := report.error():
        progress.close()
        print(f"\nError: {error}", file=sys.stderr)
        return
    _record_silent_kills(plan, failed_outputs)
    for (rule, key), job in plan.jobs.items():
        appraisal = plan.jobs.get(("appraise", key))
        appraisal_failed = rule == "plot_model" and appraisal and appraisal.error()
        if appraisal_failed and plan.jobs["invert", key].is_done():
            run_in_worker(job)
            job.receipt.unlink(missing_ok=True)
    written = run_in_worker(report)
    error = report.error()
    report.receipt.unlink(missing_ok=True)
    progress.close()
    if written:
        _print_summary(plan)
    else:
        print(f"\nError: {error}", file=sys.stderr)


def _record_silent_kills(plan: Plan, failed_outputs: Iterable[set[str]]) -> None:
    """Write an error receipt for each job that Snakemake saw fail, but that left no error.

    A cluster can kill a job before the job has written its first receipt. In a group of jobs, the
    first unfinished one gets the error.
    """
    for files in failed_outputs:
        group = [job for job in plan.jobs.values() if files & set(job.outputs.values())]
        unfinished = [job for job in group if not job.is_done()]
        if unfinished and not any(job.error() for job in unfinished):
            unfinished[0].write_receipt(killed.silent_kill_message(unfinished[0]))


def _print_summary(plan: Plan) -> None:
    """Print the closing text that the report job wrote, if it can be read."""
    with suppress(OSError):
        summary = plan.report.receipt.with_name("summary.txt")
        print("\n" + summary.read_text(encoding="utf-8"), file=sys.stderr)
