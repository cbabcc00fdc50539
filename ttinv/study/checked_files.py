"""Planning a run only when its files are final, since a user's own rule may make them.

The jobs of a run depend on what its files hold, such as periods. So the checkpoint `check_inputs`
takes the files as inputs, and the rules ask for a run's jobs only after that checkpoint. Runs that
name the same files share one such job.

Files that no rule can make need no checkpoint. Other files that already exist are planned for at
once, and the checkpoint's output is written in advance. The checkpoint then runs only if a rule is
to make one of the files again, and a dry run can list every job in all other cases.

Snakemake passes all idle checkpoints at once, although one may hide a job that precedes another.
A set of files therefore goes through further rounds of the checkpoint, until no job is hidden.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ttinv.base.digests import digest_of
from ttinv.base.files import write_text
from ttinv.config.inputs import possible_outputs
from ttinv.config.runs import Run
from ttinv.study.snakemake_internals import SnakemakeSession

_MOST_ROUNDS = 30  # a checkpoint whose output is missing and not needed hides its jobs for good


@dataclass(frozen=True)
class FileSet:
    """The `paths` that some `runs` name, with the `state` of each when the runs were planned."""

    key: str
    paths: tuple[str, ...]
    runs: list[Run]
    state: list[tuple[int, int] | None]

    def have_changed(self) -> bool:
        return self.state != state_of(self.paths)


class Checks:
    """The round of the checkpoint that each set of files has reached, with marks in `scratch`."""

    def __init__(self, scratch: str, folder: str, session: SnakemakeSession) -> None:
        self._benchmarks = Path(folder, ".benchmarks", "check_inputs")
        self._scratch = scratch
        self._session = session
        self._rounds: dict[str, tuple[int, bool]] = {}  # the number, and whether it is the last

    def wait_for(self, files: FileSet, checkpoint: Any) -> None:
        """Raise the exception of the `checkpoint`, unless no job is still to make the `files`."""
        if files.key not in self._rounds:
            if not any(map(self._session.can_be_made, files.paths)):
                return
            self._begin_round(files, 0, is_last=False)
        while True:
            number, is_last = self._rounds[files.key]
            checkpoint.get(key=files.key, round=number)
            if is_last or number == _MOST_ROUNDS:
                return
            is_hidden = self._session.has_hidden_jobs_before(files.paths)
            self._begin_round(files, number + 1, is_last=not is_hidden)

    def _begin_round(self, files: FileSet, number: int, is_last: bool) -> None:
        self._rounds[files.key] = number, is_last
        # The mark has a folder of its own, since Snakemake lists each folder only once.
        mark = Path(self._scratch, f"checked-{files.key}-{number}", "mark")
        if all(files.state):
            # Snakemake would take the date of an old benchmark for that of the mark.
            with suppress(OSError):
                (self._benchmarks / f"{files.key}-{number}.tsv").unlink()
            write_text(mark, "")
        else:
            mark.unlink(missing_ok=True)


def file_sets(runs: list[Run]) -> dict[str, FileSet]:
    """Return the sets of files that the `runs` name, by key."""
    groups: dict[tuple[str, ...], list[Run]] = {}
    for run in runs:
        groups.setdefault(tuple(possible_outputs(run.config)), []).append(run)
    sets = (FileSet(digest_of(paths), paths, own, state_of(paths)) for paths, own in groups.items())
    return {each.key: each for each in sets}


def state_of(paths: tuple[str, ...]) -> list[tuple[int, int] | None]:
    """Return the size and the time of the last change of each file, or None for a missing one."""
    found = (Path(path).stat() if os.path.exists(path) else None for path in paths)  # noqa: PTH110
    return [each and (each.st_size, each.st_ctime_ns + each.st_mtime_ns) for each in found]
