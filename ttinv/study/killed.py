"""Messages for a job that was killed or ran out of memory."""

import signal
from pathlib import Path


def memory_advice(rule: str) -> str:
    """Return sentences that tell the user what to change if a job of `rule` lacks memory."""
    lighter = (
        "appraisal.resolution: stochastic" if rule == "appraise" else "a larger mesh.cell_size"
    )
    return (
        f"Use {lighter}, or fewer jobs at once with --cores. On a cluster, ask for more memory "
        f"with --set-resources {rule}:mem_mb=N."
    )


def silent_kill_message(rule: str) -> str:
    """Return the error message for a job that was killed without leaving any sign of the cause.

    A cluster kills all of a job's processes at once, so none is left to write a message.
    """
    return (
        f"{rule} was killed before it could finish. Unless you stopped it, the likely cause is "
        f"a limit on its memory or its time. {memory_advice(rule)} To allow more time, use "
        f"--set-resources {rule}:runtime=MINUTES."
    )


def exit_status_message(rule: str, status: int | None, log: Path) -> str:
    """Return the error message for a job whose worker ended early with the exit `status`.

    A negative status is minus the number of the signal that killed the worker.
    """
    if status is None:
        return silent_kill_message(rule)
    if status >= 0:
        return f"{rule} ended with the status {status} before it could finish. See {log}."
    name = signal.Signals(-status).name
    causes = {
        "SIGKILL": f"The likely cause is a lack of memory. {memory_advice(rule)}",
        "SIGTERM": f"If that was a time limit, raise --set-resources {rule}:runtime=MINUTES.",
        "SIGXCPU": "It reached a limit on processor time: raise the limit with ulimit -t.",
        "SIGINT": "Run the study again to continue.",
    }
    crash = "That is a crash in compiled code. Remove ttinv's __pycache__ folders, and try again."
    return f"{rule} was killed by signal {-status} ({name}). {causes.get(name, crash)}"
