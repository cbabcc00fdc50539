"""Planning a run only when its files are final, since a user's own rule may make them.

The jobs of a run depend on what its files hold, such as periods. So the checkpoint `check_inputs`
takes the files as inputs, and the rules ask for a run's jobs only after that checkpoint. Runs that
name the same files share one such job.

Files that already exist are planned for at once, and the checkpoint's output is written then. The
checkpoint therefore runs only if another rule is to make one of the files, and a dry run can list
every job in all other cases.
"""

import os
from dataclasses import dataclass
from pathlib import Path

from ttinv.base.digests import digest_of
from ttinv.config.inputs import possible_outputs
from ttinv.config.runs import Run


@dataclass(frozen=True)
class FileSet:
    """The `paths` that some `runs` name, with the `state` of each when the runs were planned."""

    key: str
    paths: tuple[str, ...]
    runs: list[Run]
    state: list[tuple[int, int] | None]

    def have_changed(self) -> bool:
        return self.state != state_of(self.paths)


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
