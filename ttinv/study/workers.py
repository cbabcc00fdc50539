"""A pool of processes that run job after job, so that small jobs do not each pay for imports.

A job that crashes or is killed ends only its own worker.
"""

import atexit
import json
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ttinv import errors
from ttinv.study import killed
from ttinv.study.jobs import Job

_MAIN = Path(errors.__file__).with_name("__main__.py")  # a path, to run this same copy of ttinv


class WorkerLostError(Exception):
    """A worker ended in the middle of a request. A negative `status` is minus its signal."""

    def __init__(self, status: int) -> None:
        super().__init__(f"a worker ended with the status {status}")
        self.status = status


class Workers:
    """The pool of idle workers. Each has done the imports for its role, "compute" or "draw"."""

    def __init__(self) -> None:
        self._idle: list[tuple[str, subprocess.Popen[str]]] = []
        self._lock = threading.Lock()
        atexit.register(self.close)

    def warm_up(self, role: str) -> None:
        """Start a worker for `role` before it is needed, unless one is idle already."""
        with self._lock:
            if all(idle_role != role for idle_role, _ in self._idle):
                self._idle.append((role, _start(role)))

    def ask(
        self,
        request: dict[str, Any],
        role: str = "compute",
        on_progress: Callable[[str], None] = print,
    ) -> Any:
        """Send `request` to a worker, wait for the answer, and return it.

        An idle worker of the given `role` is preferred, then any idle worker, and then a new one.
        `on_progress` is called with each line of progress. An `InputError` in the worker is raised
        here, and `WorkerLostError` is raised if the worker dies.
        """
        with self._lock:
            self._idle = [worker for worker in self._idle if worker[1].poll() is None]
            self._idle.sort(key=lambda worker: worker[0] == role)
            idle_role, process = self._idle.pop() if self._idle else (role, _start(role))
        assert process.stdin and process.stdout
        try:
            print(json.dumps(request), file=process.stdin, flush=True)
        except OSError:
            raise WorkerLostError(process.wait()) from None
        for line in process.stdout:
            reply = json.loads(line)
            if "progress" in reply:
                on_progress(reply["progress"])
                continue
            if reply["too_large"]:
                _stop(process)
            else:
                with self._lock:
                    self._idle.append((idle_role, process))
            if "error_type" in reply:
                raise getattr(errors, reply["error_type"])(reply["answer"])
            return reply["answer"]
        raise WorkerLostError(process.wait())

    def close(self) -> None:
        """Stop all idle workers."""
        with self._lock:
            while self._idle:
                _stop(self._idle.pop()[1])


def _start(role: str) -> "subprocess.Popen[str]":
    """Start a worker process for `role`, with pipes to its standard input and output."""
    command = [sys.executable, "-P", str(_MAIN), "step", role]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _stop(process: "subprocess.Popen[str]") -> None:
    process.kill()
    process.communicate()


WORKERS = Workers()


def run_in_worker(
    job: Job, threads: int = 1, on_progress: Callable[[str], None] = lambda _: None
) -> bool:
    """Run `job` in a worker process, and return whether it succeeded.

    `on_progress` is called with each line of progress. If the worker dies, the cause is written to
    the job's receipt.
    """
    try:
        request = {"job": vars(job), "threads": threads}
        return bool(WORKERS.ask(request, job.worker_role, on_progress))
    except WorkerLostError as lost:
        job.write_receipt(killed.exit_status_message(job, lost.status))
        return False
