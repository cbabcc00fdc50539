"""Messages for a job that was killed or ran out of memory."""

import signal

from ttinv.study.jobs import Job


def memory_advice(job: Job) -> str:
    """Return sentences that tell the user what to change if `job` lacks memory."""
    lighter = (
        "appraisal.resolution: stochastic" if job.rule == "appraise" else "a larger mesh.cell_size"
    )
    return (
        f"Use {lighter}, or fewer jobs at once with --cores. On a cluster, ask for more memory "
        f"with --set-resources {job.rule}:mem_mb=N."
    )


def silent_kill_message(job: Job) -> str:
    """Return the error message for a job that was killed without leaving any sign of the cause.

    It is put in the receipt before the job starts, because a cluster kills all of a job's processes
    at once, and none is left to write a message afterwards.
    """
    return (
        f"{job.rule} was killed before it could finish. Unless you stopped it, the likely cause is "
        f"a limit on its memory or its time. {memory_advice(job)} To allow more time, use "
        f"--set-resources {job.rule}:runtime=MINUTES."
    )


def exit_status_message(job: Job, status: int) -> str:
    """Return the error message for a job whose worker ended early with the exit `status`.

    A negative status is minus the number of the signal that killed the worker.
    """
    if status >= 0:
        return f"{job.rule} ended with the status {status} before it could finish. See {job.log}."
    name = signal.Signals(-status).name
    causes = {
        "SIGKILL": f"The likely cause is a lack of memory. {memory_advice(job)}",
        "SIGTERM": f"If that was a time limit, raise --set-resources {job.rule}:runtime=MINUTES.",
        "SIGXCPU": "It reached a limit on processor time: raise the limit with ulimit -t.",
        "SIGINT": "Run the study again to continue.",
    }
    crash = "That is a crash in compiled code. Remove ttinv's __pycache__ folders, and try again."
    return f"{job.rule} was killed by signal {-status} ({name}). {causes.get(name, crash)}"
