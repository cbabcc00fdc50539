"""Finding and deleting the files that an earlier config has left in a study's folder."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from ttinv.plots.names import FIGURES, FORMATS
from ttinv.study.jobs import SHARED
from ttinv.study.plan import Plan

_RESULTS = {
    f"{name}.nc" for name in ("operators", "model", "rays", "resolution", "diagnosis", "periods")
}
_FIGURES = {f"{name}.{kind}" for names in FIGURES.values() for name in names for kind in FORMATS}


def unplanned_files(plan: Plan) -> list[Path]:
    """Return the results and figures in the folders of the plan's runs that no job makes."""
    planned = {Path(path) for job in plan.jobs.values() for path in job.output_paths()}
    found = [path for kind in FORMATS if (path := Path(plan.folder, f"runs.{kind}")).is_file()]
    for key in {*plan.runs, *(entry.run for entry in plan.entries)}:
        for pattern, names in (("*", _RESULTS), ("figures/*", _FIGURES)):
            found += [path for path in Path(plan.folder, key).glob(pattern) if path.name in names]
    return [path for path in found if path not in planned]


def delete(paths: Iterable[Path]) -> list[Path]:
    """Delete those of the `paths` that exist, and return them."""
    existing = [path for path in paths if path.exists()]
    for path in existing:
        path.unlink(missing_ok=True)
    return existing


def delete_leftovers(plan: Plan) -> None:
    """Delete the shared files that no job needs, and the half-written files of killed jobs.

    Call this only when no job is running.
    """
    folder = Path(plan.folder)
    keys = {job.key for job in plan.jobs.values()}
    for shared in (*folder.glob(f"{SHARED}/*"), *folder.glob(f".*/{SHARED}/*")):
        if f"{SHARED}/{shared.name}" not in keys:
            shutil.rmtree(shared, ignore_errors=True)
    delete(folder.rglob(".*.partial"))
