"""Warm processes that do job after job, so that small jobs do not each pay for their imports.

Each worker is a loky pool of one process, so a job that crashes or is killed ends no other job.
Unlike the standard library's pools, loky does not import the main program again in each process.
"""

import multiprocessing
import os
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ttinv.study import worker_process

Answer = TypeVar("Answer")
_ENVIRONMENT = {
    "PYTHONSAFEPATH": "1",  # so that no file of the user's is taken for a module
    "OPENBLAS_THREAD_TIMEOUT": "18",  # idle threads spin for 2^18 cycles, and not for 2^26
}


class WorkerLostError(Exception):
    """A worker ended in the middle of its work.

    `status` is the worker's exit status, minus its signal, or None if unknown.
    """

    def __init__(self, status: int | None) -> None:
        super().__init__(f"a worker ended with the status {status}")
        self.status = status


class _Worker:
    """One process, which starts at once with the imports for its `role`."""

    def __init__(self, role: str) -> None:
        from loky import ProcessPoolExecutor

        # loky replaces a worker that has grown, which is no fault and loses no work.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", module="loky")
        self.role = role
        self._receiver, self._sender = multiprocessing.Pipe(duplex=False)
        self._pool = ProcessPoolExecutor(
            max_workers=1,
            initializer=worker_process.prepare,
            initargs=(role, self._sender, os.getpid()),
            env=_ENVIRONMENT,
        )
        self._pool.submit(os.getpid)

    def run(self, work: Callable[[], Answer], on_progress: Callable[[str], None]) -> Answer:
        """Return the result of `work`, and pass each line of its progress to `on_progress`."""
        from loky import BrokenProcessPool

        process: Any = None
        try:
            future = self._pool.submit(worker_process.run, work, Path.cwd())
            future.add_done_callback(lambda _: self._sender.send(None))
            for message in iter(self._receiver.recv, None):
                if isinstance(message, int):  # the id of the process that has begun the work
                    children = multiprocessing.active_children()
                    process = next((each for each in children if each.pid == message), None)
                else:
                    on_progress(message)
            return future.result()
        except BrokenProcessPool:
            self.stop()
            raise WorkerLostError(process and process.exitcode) from None

    def stop(self) -> None:
        self._pool.shutdown(kill_workers=True)


class Workers:
    """The idle workers. Each has done the imports for its role, "compute" or "draw"."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._lock = threading.Lock()

    def warm_up(self, role: str) -> None:
        """Start a worker for `role` before it is needed, unless one is idle already."""
        with self._lock:
            if all(worker.role != role for worker in self._idle):
                self._idle.append(_Worker(role))

    def run(
        self,
        work: Callable[[], Answer],
        role: str = "compute",
        on_progress: Callable[[str], None] = print,
    ) -> Answer:
        """Call `work` in a worker, and return its result or raise its exception.

        An idle worker of the given `role` is preferred, then any idle worker, and then a new one.
        `WorkerLostError` is raised if the worker dies.
        """
        with self._lock:
            self._idle.sort(key=lambda worker: worker.role == role)
            worker = self._idle.pop() if self._idle else _Worker(role)
        is_lost = False
        try:
            return worker.run(work, on_progress)
        except WorkerLostError:
            is_lost = True
            raise
        finally:
            if not is_lost:
                with self._lock:
                    self._idle.append(worker)

    def close(self) -> None:
        """Stop all idle workers, without waiting for any that are still importing."""
        with self._lock:
            while self._idle:
                self._idle.pop().stop()


WORKERS = Workers()
