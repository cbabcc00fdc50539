"""A job, and the receipt that records from which settings its files were made.

A job's digest is a hash of everything that the job depends on. It is the job's parameter in
Snakemake, which reruns the job when the digest changes. The receipt is a small JSON file beside the
results. It repeats the digest, in case .snakemake/ is lost or the results come from another
machine, and it holds the error of a failed job. The dates of files play no part.
"""

import functools
import hashlib
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ttinv import version
from ttinv.files import write_text

SCRATCH = Path(".snakemake/ttinv")


@functools.cache
def code_digest() -> str:
    """Return a hash of ttinv's version and source files, which changes with any edit of them."""
    digest = hashlib.sha256(version.__version__.encode())
    package = Path(version.__file__).parent
    for path in sorted([*package.rglob("*.py"), *package.glob("study/page/*")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def digest_of(*parts: Any) -> str:
    """Return a short hash of `parts`, which must be JSON data, and of ttinv's own code."""
    return hashlib.sha256(json.dumps([code_digest(), *parts]).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Job:
    """One execution of a Snakemake rule.

    `study` is the folder of the study's results. `key` is the value of the rule's wildcard, usually
    the name of a run. `digest` is a hash of everything that the job depends on. `inputs` and
    `outputs` map names to paths, and `settings` holds the other arguments of the job's step.
    """

    study: str
    rule: str
    key: str
    digest: str
    inputs: dict[str, Any]
    outputs: dict[str, str]
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        return Path(self.study)

    @property
    def receipt(self) -> Path:
        return self.folder / ".state" / self.key / f"{self.rule}.json"

    @property
    def log(self) -> Path:
        subfolder = "" if self.rule == "write_report" else self.key
        return self.folder / ".logs" / subfolder / f"{self.rule}.log"

    @property
    def worker_role(self) -> str:
        """Return the kind of worker that suits this job: "draw" or "compute"."""
        return "draw" if self.rule.startswith(("plot", "write_report")) else "compute"

    def read_receipt(self) -> dict[str, Any]:
        """Return the job's receipt, or {} if it is missing, damaged or for another digest."""
        try:
            receipt = json.loads(self.receipt.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return {}
        return dict(receipt) if receipt["digest"] == self.digest else {}

    def is_done(self) -> bool:
        """Return whether the job succeeded with its present digest, and its outputs still exist."""
        return self.read_receipt().get("error") == "" and self.outputs_exist()

    def error(self) -> str:
        """Return the message with which the job failed, or "" if it succeeded or has not run."""
        return str(self.read_receipt().get("error", ""))

    def outputs_exist(self) -> bool:
        return all(map(os.path.exists, self.outputs.values()))

    def write_receipt(self, error: str = "", mistake: bool = False) -> None:
        """Record that the job succeeded, or that it failed with the message `error`.

        `mistake` says that the fault lies in the user's input, so that a retry cannot help.
        """
        receipt = {"digest": self.digest, "error": error, "mistake": mistake}
        write_text(self.receipt, json.dumps(receipt))

    @property
    def input_files(self) -> list[str]:
        """Return the paths in `inputs`, whose values are paths or lists of paths, as one list."""
        lists = ([value] if isinstance(value, str) else value for value in self.inputs.values())
        return [path for paths in lists for path in paths]
