"""A planned job, and the file of settings through which Snakemake learns when to rerun the job.

The name of that file holds a digest of the job's settings, of the contents of the user's files and
of ttinv's code. The file is an input of the job, so a new digest is a missing input, which the rule
`write_settings` makes. That rule first deletes the job's outputs and its older settings. Wherever
a settings file exists, any outputs of its job were therefore made with those settings.
"""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ttinv.base.files import write_text
from ttinv.study.resources import Needs

SHARED = ".shared"  # the folder of the jobs that runs share, whose keys are digests


@dataclass(frozen=True)
class Job:
    """One execution of a rule.

    `folder` holds the study's results, and `key` is the value of the rule's wildcard, usually the
    name of a run. `inputs` and `outputs` map names to paths within `folder`. `files` maps names to
    the paths of the user's own files that the job reads.
    """

    folder: str
    rule: str
    key: str
    digest: str
    outputs: dict[str, str]
    inputs: dict[str, list[str]] = field(default_factory=dict)
    files: dict[str, list[str]] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    needs: Needs = field(default_factory=Needs)

    @property
    def name(self) -> str:
        """The key and the rule, such as "base/invert". The job's log has this name."""
        return f"{self.key.rstrip('/')}/{self.rule}".lstrip("/")

    @property
    def settings_file(self) -> str:
        """The path of the job's settings within the study's folder."""
        return f".settings/{self.name}-{self.digest}.json"

    def output_paths(self) -> list[str]:
        return [f"{self.folder}/{path}" for path in self.outputs.values()]

    def has_settings(self) -> bool:
        return os.path.exists(f"{self.folder}/{self.settings_file}")  # noqa: PTH110 (it is quicker)

    def has_outputs(self) -> bool:
        return all(map(os.path.exists, self.output_paths()))

    def is_done(self) -> bool:
        """Return whether the job's outputs exist, and were not made with other settings.

        Outputs that a user's own rule has made have no settings at all.
        """
        return self.has_outputs() and (self.has_settings() or not self._files_in(".settings"))

    def write_settings(self) -> None:
        """Write the job's settings file, and delete the files of its older settings."""
        for hidden in (".settings", ".logs", ".benchmarks"):
            for path in self._files_in(hidden):
                if not path.stem.endswith(self.digest):
                    path.unlink(missing_ok=True)
        write_text(Path(self.folder, self.settings_file), json.dumps(self.settings, indent=1))

    def _files_in(self, hidden: str) -> list[Path]:
        """Return the files in a `hidden` folder that are named after settings of this job."""
        stem = Path(self.folder, hidden, self.name)
        return list(stem.parent.glob(f"{stem.name}-*"))
