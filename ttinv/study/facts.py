"""What planning needs to know about a run's files, which is found once and cached."""

import json
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

from ttinv.base.digests import digest_of
from ttinv.base.errors import InputError
from ttinv.base.files import write_text
from ttinv.config.base import Download, File
from ttinv.config.inputs import named_inputs
from ttinv.config.loading import cached_path, checksum, file_name
from ttinv.config.schema import Config
from ttinv.study.encoding import require_encodable
from ttinv.study.resources import Size
from ttinv.study.workers import WORKERS

SCRATCH = Path(".snakemake/ttinv")


@dataclass(frozen=True)
class SurveyFacts:
    """What reading a run's picks reveals.

    `length` and `time` are the units, and `rays` is the kind of rays. `errors_known` says whether
    the picks have errors. `sizes` has one item per period, or a single item. `problems` holds the
    errors of any field records that cannot be used.
    """

    length: str
    time: str
    coordinates: str
    rays: str
    errors_known: bool
    several_periods: bool
    sizes: list[Size]
    problems: list[str]


def planning_settings(config: Config) -> dict[str, Any]:
    """Return a raw config with only those settings of `config` on which its `SurveyFacts` depend.

    Runs that differ only in other settings, such as a sweep of beta, then read their picks once.
    """
    plain = config.plain()
    plain["data"].pop("correlated_errors", None)
    return {key: plain[key] for key in ("units", "data", "mesh", "rays")} | {
        "seed": config.seed if config.data.synthetic else 0,
        "solver": {"kind": "regularized" if config.damped else "minimum_length"},
        "model": {key: value for key, value in plain["model"].items() if key != "parameter"},
        "regularization": {
            "weights": {"file": plain["regularization"]["weights"].get("file")},
            "operator": config.regularization.operator
            and {"file": plain["regularization"]["operator"]["file"]},
        },
        "appraisal": {
            key: plain["appraisal"].get(key) for key in ("points", "checkerboard", "spikes")
        },
    }


@dataclass(frozen=True)
class UserFiles:
    """The files of a run by config key, and the checksum of each by its name."""

    by_key: dict[str, list[File]]
    checksums: dict[str, str]

    def named(self, *sections: str) -> dict[str, list[str]]:
        """Return the files of the keys within `sections`, as the named inputs of a rule."""
        return named_inputs(self.by_key, *sections)

    def checksums_of(self, *sections: str) -> dict[str, str]:
        """Return the checksums of the files of the keys within `sections`."""
        files = (
            file for key in self.by_key if key.startswith(sections) for file in self.by_key[key]
        )
        return {name: self.checksums[name] for name in map(file_name, files)}


@dataclass(frozen=True)
class Reader:
    """Reads the files of a study's runs, each only once.

    If `cached` is true, the facts are kept on disk and reused. If `fetch` is false, nothing is
    downloaded.
    """

    cached: bool
    fetch: bool
    _checksums: dict[File, str] = field(default_factory=dict)
    _facts: dict[str, SurveyFacts | InputError | None] = field(default_factory=dict)

    def renewed(self) -> Self:
        """Return a reader that has not seen any file yet."""
        return type(self)(self.cached, self.fetch)

    def files_of(self, config: Config) -> UserFiles:
        """Return the files of `config`, or raise `InputError` if one cannot be read."""
        by_key = config.files()
        files = [file for listed in by_key.values() for file in listed]
        for file in files:
            if file not in self._checksums:
                require_encodable(file_name(file))
                self._checksums[file] = checksum(file)
        return UserFiles(by_key, {file_name(file): self._checksums[file] for file in files})

    def facts_of(self, settings: dict[str, Any], files: UserFiles) -> SurveyFacts | None:
        """Return the facts of a run with these `planning_settings`, or raise their `InputError`.

        The result is None if a file would have to be downloaded, and `fetch` is false.
        """
        digest = digest_of(settings, files.checksums)
        if digest not in self._facts:
            try:
                self._facts[digest] = self._measured(settings, files, digest)
            except InputError as error:
                self._facts[digest] = error
        if isinstance(facts := self._facts[digest], InputError):
            raise facts.with_traceback(None)
        return facts

    def _measured(
        self, settings: dict[str, Any], files: UserFiles, digest: str
    ) -> SurveyFacts | None:
        """Read a run's picks and lay out its mesh, unless the cache has the facts."""
        cache = SCRATCH / "facts" / f"{digest}.json"
        listed = (file for each in files.by_key.values() for file in each)
        downloads = (file for file in listed if isinstance(file, Download))
        work = partial(_measure, settings, files.checksums)
        if self.cached and cache.exists():
            stored = json.loads(cache.read_text(encoding="utf-8"))
        elif not self.fetch and not all(cached_path(file).exists() for file in downloads):
            return None
        elif self.cached:  # a worker needs the same slow imports for its later jobs
            write_text(cache, json.dumps(stored := WORKERS.run(work)))
        else:
            stored = work()
        return SurveyFacts(**stored | {"sizes": [Size(**size) for size in stored["sizes"]]})


def _measure(settings: dict[str, Any], checksums: dict[str, str]) -> dict[str, Any]:
    from ttinv.pipeline.measure import measure

    try:
        return measure(settings, checksums)
    except OSError as error:
        raise InputError(str(error)) from None
