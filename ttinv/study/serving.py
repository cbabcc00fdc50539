"""A worker's side: requests come as lines of JSON on its input, and replies go the same way."""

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
from contextlib import nullcontext
from typing import Any

import psutil

from ttinv.errors import DownloadError, InputError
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
_MOST_KEPT_BYTES = 6e8  # a worker that has grown past this makes way for a new one


class _Relay(logging.Handler):
    def __init__(self, send: Callable[[dict[str, Any]], None]) -> None:
        super().__init__()
        self.send = send

    def emit(self, record: logging.LogRecord) -> None:
        self.send({"say": record.getMessage()})


def serve(role: str) -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what a library prints is no reply
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()

    def send(reply: dict[str, Any]) -> None:
        print(json.dumps(reply), file=replies, flush=True)

    def listen() -> None:
        for line in sys.stdin:
            requests.put(line)
        os._exit(0)  # the workflow is gone, so nothing more may be written

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=listen, daemon=True).start()
    logger.setLevel(logging.INFO)
    logger.addHandler(_Relay(send))
    gc.disable()  # collecting would be a sixth of the imports' time
    for name in _IMPORTS[role]:
        importlib.import_module(name)
    gc.freeze()
    gc.enable()
    while True:
        try:
            reply = {"answer": _answer(json.loads(requests.get()))}
        except (InputError, OSError) as error:
            kind = DownloadError if isinstance(error, DownloadError) else InputError
            reply = {"answer": str(error), "refusal": kind.__name__}
        send(reply | {"spent": psutil.Process().memory_info().rss > _MOST_KEPT_BYTES})


def _answer(request: dict[str, Any]) -> Any:
    if "measure" in request:
        from ttinv.pipeline.measure import measure

        return measure(*request["measure"])
    job = Job(**request["job"])
    limit: Any = nullcontext()
    if not job.rule.startswith(("plot", "write")):
        from ttinv.kernels import threads_at_most

        limit = threads_at_most(request["threads"])
    with limit:
        return run_step(job)
