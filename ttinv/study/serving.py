"""The main loop of a worker process. Requests and replies are lines of JSON."""

import gc
import importlib
import json
import logging
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

import psutil

from ttinv.errors import DownloadError, InputError, RecordsError
from ttinv.progress import logger
from ttinv.study.jobs import Job
from ttinv.study.steps import run_step

_IMPORTS = {
    "compute": ("ttinv.pipeline.measure", "ttinv.pipeline.appraise"),
    "draw": (
        "ttinv.plots.results",
        "ttinv.study.report",
        "matplotlib.backends.backend_agg",
        "netCDF4",
    ),
}
# A worker that has grown beyond a quarter of one core's memory is replaced by a new one.
_MOST_KEPT_BYTES = max(psutil.virtual_memory().total / (os.cpu_count() or 1) / 4, 6e8)


class _ProgressHandler(logging.Handler):
    """A log handler that sends each message to the workflow, as a line of progress."""

    def __init__(self, send: Callable[[dict[str, Any]], None]) -> None:
        super().__init__()
        self.send = send

    def emit(self, record: logging.LogRecord) -> None:
        self.send({"progress": record.getMessage()})


def serve(role: str) -> None:
    """Answer requests from standard input on standard output, until the input is closed.

    `role`, "compute" or "draw", selects the modules that are imported in advance. A reply holds the
    "answer", which is an error message if "error_type" names an exception. Its "too_large" asks the
    workflow to replace this process. The function never returns.
    """
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # send what libraries print to stderr, so that it is not taken for a reply
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()

    def send(reply: dict[str, Any]) -> None:
        print(json.dumps(reply), file=replies, flush=True)

    def listen() -> None:
        """Queue each line of input as a request, and end the process when the input is closed."""
        for line in sys.stdin:
            requests.put(line)
        os._exit(0)  # the workflow is gone, so nothing more may be written

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=listen, daemon=True).start()
    logger.setLevel(logging.INFO)
    logger.addHandler(_ProgressHandler(send))
    gc.disable()  # garbage collection would take a sixth of the time of these imports
    for name in _IMPORTS[role]:
        importlib.import_module(name)
    gc.freeze()
    gc.enable()
    while True:
        try:
            reply = {"answer": _handle_request(json.loads(requests.get()))}
        except (InputError, OSError) as error:
            kind = type(error) if isinstance(error, DownloadError | RecordsError) else InputError
            reply = {"answer": str(error), "error_type": kind.__name__}
        send(reply | {"too_large": psutil.Process().memory_info().rss > _MOST_KEPT_BYTES})


def _compile_ray_kernels() -> None:
    """Trace a bent and a straight ray through one cell, which leaves their kernels in the cache."""
    import ttinv

    geometry = ttinv.Mesh([0, 1], [0, 1]), [[0, 0]], [[1, 1]]
    ttinv.bent_rays(*geometry, [1.0])
    ttinv.straight_rays(*geometry)


def _handle_request(request: dict[str, Any]) -> Any:
    """Carry out one request of the workflow, and return the answer as JSON data.

    A "measure" request reads a run's picks, and returns the fields of its `SurveyFacts`. A "job"
    request runs a job, on at most "threads" threads if it computes, and returns whether the job
    succeeded. A "compile" request compiles kernels before another worker needs them.
    """
    if "compile" in request:
        return _compile_ray_kernels()
    if "measure" in request:
        from ttinv.pipeline.measure import measure

        return measure(*request["measure"])
    job = Job(**request["job"])
    if job.worker_role == "draw":
        return run_step(job)
    from ttinv.kernels import threads_at_most

    with threads_at_most(request["threads"]):
        return run_step(job)
