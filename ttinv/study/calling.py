"""Calling a step in a worker, with a log that ends with the step's error if the step fails."""

import logging
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ttinv.base.errors import InputError
from ttinv.base.progress import SECONDS_BETWEEN_LINES, logger
from ttinv.study import killed
from ttinv.study.workers import WORKERS, WorkerLostError

StepFunction = Callable[[dict[str, Any], dict[str, Any], dict[str, Any]], None]
_ERROR = "\nError: "


class JobFailedError(Exception):
    """One of ttinv's jobs has failed, and its log ends with the same message."""


def draws(step: StepFunction) -> bool:
    return step.__name__.startswith(("plot_", "write_report"))


def call_in_worker(
    step: StepFunction,
    arguments: tuple[dict[str, Any], dict[str, Any], dict[str, Any]],
    log: Path,
    threads: int = 1,
    on_progress: Callable[[str], None] = lambda _: None,
) -> None:
    """Call `step` with its input, output and params in a worker, or raise `JobFailedError`."""
    work = partial(_logged_step, step, arguments, log, threads)
    try:
        WORKERS.run(work, "draw" if draws(step) else "compute", on_progress)
    except WorkerLostError as lost:
        raise fail(log, killed.exit_status_message(step.__name__, lost.status, log)) from None


def fail(log: Path, message: str) -> JobFailedError:
    """End the `log` with an error's `message`, and return the exception to raise."""
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("a", encoding="utf-8") as file:
        file.write(f"{_ERROR}{message}\n")
    return JobFailedError(message)


def error_in(log: Path) -> str:
    """Return the message with which a `log` ends, or "" if its job left no error."""
    try:
        _, found, message = log.read_text("utf-8", errors="replace").rpartition(_ERROR)
    except OSError:
        return ""
    return message.rstrip("\n") if found else ""


def _logged_step(
    step: StepFunction, arguments: tuple[Any, Any, Any], log: Path, threads: int
) -> None:
    """Call `step` in this process on at most so many `threads`, with its messages in `log`."""
    rule = step.__name__
    started = time.monotonic()
    try:
        with _messages_to(log):
            logger.debug(f"Started {rule}")
            if draws(step):
                step(*arguments)
            else:
                from ttinv.base.kernels import threads_at_most

                with threads_at_most(threads):
                    step(*arguments)
            seconds = time.monotonic() - started
            level = logging.INFO if seconds > SECONDS_BETWEEN_LINES else logging.DEBUG
            logger.log(level, f"done in {seconds:.1f} s")
    except (InputError, OSError) as error:
        raise fail(log, str(error)) from None
    except MemoryError:
        raise fail(log, f"{rule} ran out of memory. {killed.memory_advice(rule)}") from None
    except Exception as error:
        raise fail(log, f"{rule} failed with {error!r}. See {log}.") from None


@contextmanager
def _messages_to(log: Path) -> Iterator[None]:
    """Write ttinv's messages to the file `log`, with the traceback of any unforeseen error."""
    log.parent.mkdir(parents=True, exist_ok=True)
    handler = logging.FileHandler(log, "w", "utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    logger.addHandler(handler)
    try:
        yield
    except Exception as error:
        if not isinstance(error, InputError):
            logger.debug(traceback.format_exc())
        raise
    finally:
        logger.removeHandler(handler)
        handler.close()
