"""What a report is made from: the runs of a study, their files, and what has failed."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from ttinv.config.figures import Figures
from ttinv.config.report import is_called
from ttinv.config.schema import Config


class ListedRun(NamedTuple):
    """One inversion of a study.

    `name` is its folder, `keys` holds its label and swept values, and `style` is its `figures`
    section. `error` says why the run is unfinished, or is empty.
    """

    name: str
    keys: dict[str, Any]
    style: Figures
    error: str

    def is_called(self, name: str) -> bool:
        """Return whether `report.run` can mean this inversion by `name`."""
        run, label = self.name.partition("/")[0], str(self.keys.get("label", ""))
        return name == self.name or is_called(name, run, label)


@dataclass(frozen=True)
class Contents:
    """The `runs` of the study in `folder`, and the result `files` that the report may read.

    `config` gives the heading and the style. `pickings` has, for each run with field records, the
    paths of its `automatic` picks and of its `table`. `errors` are those that belong to no run.
    """

    config: Config
    folder: Path
    files: frozenset[Path]
    runs: list[ListedRun]
    pickings: dict[str, dict[str, str]]
    errors: list[str]

    @classmethod
    def of(cls, config: Config, files: Iterable[Path], folder: Path, study: dict[str, Any]) -> Self:
        """Return the contents that the workflow describes in `study`.

        Without such a description, each model.nc among the `files` is a run within `folder`.
        """
        folder, files = Path(study.get("folder", folder)), list(files)
        names = [os.path.relpath(file.parent, folder) for file in files if file.name == "model.nc"]
        rows = study.get("runs") or [{"run": name, "keys": {"label": name}} for name in names]
        runs = [
            ListedRun(
                row["run"],
                row["keys"],
                Figures(**row["figures"]) if "figures" in row else config.figures,
                study.get("run_errors", {}).get(row["run"], ""),
            )
            for row in rows
        ]
        pickings, errors = study.get("pickings", {}), study.get("errors", [])
        return cls(config, folder, frozenset(files), runs, pickings, errors)

    def file(self, run: str, name: str) -> Path | None:
        """Return the path of the file `name` of `run`, or None if the report may not read it."""
        path = Path(os.path.normpath(self.folder / run / name))
        return path if path in self.files else None
