"""What planning needs to know about a run's picks and mesh, which is found once and cached."""

import json
from dataclasses import dataclass
from typing import Any

from ttinv.config.base import Download
from ttinv.config.loading import cached_path
from ttinv.config.schema import Config
from ttinv.config.validation import validate
from ttinv.files import write_text
from ttinv.study.jobs import SCRATCH, digest_of
from ttinv.study.workers import WORKERS


@dataclass(frozen=True)
class Size:
    """The size of one inversion, as found before any ray is traced.

    `period` is in seconds, or None. `entries` is the expected number of non-zeros of G, and
    `geometry` is a hash that is equal for inversions that can share G. `grids` is the number of
    unknowns per cell. `remarks` and `warnings` are lines for `ttinv check`. `velocity` is the
    median apparent velocity, or None for records that are not picked yet.
    """

    period: float | None
    picks: int
    cells: int
    entries: int
    geometry: str
    remarks: list[str]
    warnings: list[str]
    grids: int = 1
    velocity: float | None = None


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
    return {key: plain[key] for key in ("units", "data", "mesh", "rays")} | {
        "seed": config.seed if config.data.synthetic else 0,
        "solver": {"kind": "regularized" if config.damped else "minimum_length"},
        "model": {key: value for key, value in plain["model"].items() if key != "parameter"},
        "regularization": {"weights": {"file": plain["regularization"]["weights"].get("file")}},
        "appraisal": {"points": plain["appraisal"]["points"]},
    }


def facts_of(
    settings: dict[str, Any], checksums: dict[str, str], cached: bool, fetch: bool
) -> SurveyFacts | None:
    """Return the `SurveyFacts` of a run, by reading its picks and laying out its mesh.

    `settings` come from `planning_settings`, and `checksums` are those of the input files. If
    `cached` is true, the answer is kept on disk and reused. If `fetch` is false and an input would
    have to be downloaded, return None.
    """
    cache = SCRATCH / "facts" / f"{digest_of(settings, checksums)}.json"
    if cached and cache.exists():
        stored = json.loads(cache.read_text(encoding="utf-8"))
    elif not fetch and not all(
        cached_path(file).exists() for file in downloads(validate(settings))
    ):
        return None
    elif cached:  # measure in a worker, which needs the same slow imports for its later jobs
        stored = WORKERS.ask({"measure": [settings, checksums]})
        write_text(cache, json.dumps(stored))
    else:
        from ttinv.pipeline.measure import measure

        stored = measure(settings, checksums)
    return SurveyFacts(**stored | {"sizes": [Size(**size) for size in stored["sizes"]]})


def downloads(config: Config) -> list[Download]:
    """Return those input files of `config` that are given by URL."""
    return [file for file in config.all_files() if isinstance(file, Download)]
