"""Preventing two runs of one study, or a run and leftover cluster jobs, from writing at once."""

import os
import uuid
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

from ttinv.base.errors import InputError
from ttinv.base.files import write_text
from ttinv.base.locks import HeldError, locked

_RUN_VARIABLE = "TTINV_RUN"  # passes the id of a run to its jobs, through the environment
_THIS_RUN = uuid.uuid4().hex  # shared by all studies that one workflow uses as modules


@dataclass(frozen=True)
class Guard:
    """The locks that this process holds in a study's `folder`, until `held` is closed."""

    folder: Path
    held: ExitStack = field(default_factory=ExitStack)

    @property
    def _state(self) -> Path:
        return self.folder / ".state"

    def begin_run(self) -> None:
        """Lock the study for this run of the workflow, and record the run's id for its jobs.

        Raise `InputError` if another run, or a cluster job of an earlier run, is still working.
        """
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
                    f"{self.folder}. Wait for it, or cancel it, and run again."
                ) from None
        with suppress(OSError):  # finished results may be read-only, and then no job writes
            write_text(self._state / "run", _THIS_RUN)
            os.environ[_RUN_VARIABLE] = _THIS_RUN

    def begin_cluster_job(self) -> None:
        """Take a lock that shows this cluster job to be working, and refuse an obsolete job.

        A job is obsolete if the study has been started again since the job was submitted. Call this
        before Snakemake deletes the job's outputs, which may by now belong to the later run.
        """
        name = f"{os.environ.get('SLURM_JOB_ID', 'job')}-{uuid.uuid4().hex[:6]}"
        self.held.enter_context(locked(self._state / "running" / name, seconds=5))
        with suppress(OSError):
            latest = (self._state / "run").read_text(encoding="utf-8")
            if os.environ.get(_RUN_VARIABLE, latest) != latest:
                raise InputError(
                    "this job is from an earlier run of the study, so it does nothing."
                )
