"""Showing the progress of jobs: as a bar in a terminal, and as plain lines anywhere else."""

import os
import sys
import threading
from typing import Any

_LAYOUT = "{percentage:3.0f}% |{bar:20}| {n}/{total} jobs, {elapsed}  {desc}"


class Progress:
    """The display of progress on standard error. Several threads may use it at once."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._lock = threading.Lock()

    def begin(self, jobs: int) -> None:
        """Start a progress bar for so many `jobs`, if standard error is a terminal."""
        if sys.stderr.isatty() and os.get_terminal_size(sys.stderr.fileno()).columns:
            from tqdm import tqdm

            self._bar = tqdm(total=jobs, bar_format=_LAYOUT, leave=False, dynamic_ncols=True)

    def show(self, job: str, text: str) -> None:
        """Show a line of progress from `job`: beside the bar, or printed if there is no bar."""
        with self._lock:
            if self._bar is None:
                print(f"{job}: {text}", file=sys.stderr)
            else:
                self._bar.set_description_str(f"{job}: {text}")

    def job_started(self, job: str) -> None:
        """Name `job` beside the progress bar, if there is a bar."""
        if self._bar is not None:
            self.show(job, "started")

    def job_ended(self) -> None:
        """Advance the bar by one job, and raise its total if more jobs ran than expected."""
        if self._bar is not None:
            with self._lock:
                self._bar.total = max(self._bar.total, self._bar.n + 1)
                self._bar.update()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
