"""What happens inside a worker: its start, and the reporting of its progress."""

import gc
import importlib
import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TypeVar

from ttinv.base.progress import logger

Answer = TypeVar("Answer")
_IMPORTS = {
    "compute": ("ttinv.pipeline.measure", "ttinv.pipeline.appraisal"),
    "draw": (
        "ttinv.plots.results",
        "ttinv.report.writing",
        "matplotlib.backends.backend_agg",
        "netCDF4",
    ),
}
_SECONDS_BETWEEN_LOOKS = 0.1
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # with Python's usual 700, drawing would be a tenth slower


class _Progress(logging.Handler):
    """A log handler that sends each message to the workflow, through `pipe`."""

    pipe: Connection

    def emit(self, record: logging.LogRecord) -> None:
        self.pipe.send(record.getMessage())


_PROGRESS = _Progress(logging.INFO)


def prepare(role: str, pipe: Connection, workflow_id: int) -> None:
    """Make this process a worker of the process `workflow_id`, with the imports for `role`."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with, args=(workflow_id,), daemon=True).start()
    _PROGRESS.pipe = pipe
    logger.addHandler(_PROGRESS)
    logger.setLevel(logging.DEBUG)
    gc.disable()  # garbage collection would take a sixth of the time of these imports
    for name in _IMPORTS[role]:
        importlib.import_module(name)
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()


def run(work: Callable[[], Answer], directory: Path) -> Answer:
    """Tell the workflow which process this is, and call `work` in the workflow's `directory`."""
    _PROGRESS.pipe.send(os.getpid())
    os.chdir(directory)
    return work()


def _end_with(workflow_id: int) -> None:
    """End this process as soon as the workflow has ended, because its lock is then gone."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(workflow_id)
        while parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(0)
