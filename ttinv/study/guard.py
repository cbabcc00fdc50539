"""Keeping two runs of one study apart, and a run from the cluster jobs that an earlier one left."""

import os
import uuid
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

from ttinv.errors import InputError
from ttinv.files import write_text
from ttinv.locks import HeldError, locked

_TOKEN = "TTINV_RUN"  # in the environment, which a run's jobs inherit
_THIS_RUN = uuid.uuid4().hex  # the same for all studies that one workflow uses as modules


@dataclass(frozen=True)
class Guard:
    """The locks that this process holds in a study's `folder`. They end with it."""

    folder: Path
    held: ExitStack = field(default_factory=ExitStack)

    @property
    def _state(self) -> Path:
        return self.folder / ".state"

    def begin_run(self) -> None:
        try:
            self.held.enter_context(locked(self._state / "lock"))
        except HeldError:
            raise InputError(f"another run of this study is at work in {self.folder}.") from None
        for path in self._state.glob("running/*"):
            try:
                with locked(path), suppress(OSError):
                    path.unlink()
            except HeldError:
                raise InputError(
                    f"the cluster job {path.name} of an earlier run is still at work in "
                    f"{self.folder}. "
                    "Wait for it, or cancel it, and run again."
                ) from None
        with suppress(OSError):  # finished results may be read-only, and then no job writes
            write_text(self._state / "run", _THIS_RUN)
            os.environ[_TOKEN] = _THIS_RUN

    def begin_cluster_job(self) -> None:
        """Before Snakemake clears the job's outputs, which may be a later run's by now."""
        name = f"{os.environ.get('SLURM_JOB_ID', 'job')}-{uuid.uuid4().hex[:6]}"
        self.held.enter_context(locked(self._state / "running" / name, seconds=5))
        with suppress(OSError):
            latest = (self._state / "run").read_text(encoding="utf-8")
            if os.environ.get(_TOKEN, latest) != latest:
                raise InputError(
                    "this job is from an earlier run of the study, so it does nothing."
                )

    def clear_partial_files(self) -> None:
        """Those of killed jobs. Only at the end of a run, when no job is writing."""
        for path in self.folder.rglob(".*.partial"):
            path.unlink(missing_ok=True)
