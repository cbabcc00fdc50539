"""Finding the jobs of a study that are too large for this machine's memory."""

from collections.abc import Iterable
from dataclasses import dataclass

from ttinv.base.limits import machine_memory
from ttinv.study.jobs import Job
from ttinv.study.plan import Plan
from ttinv.study.resources import Needs, solves_densely
from ttinv.study.run_plan import Entry

# The other rules need less memory than the inversion or the appraisal of the same run.
_LARGE_RULES = ("invert", "appraise", "diagnose")
_LIBRARY_BYTES = 2e8  # Python with its libraries loaded


@dataclass(frozen=True)
class Shortage:
    """A job of `run` that may not fit in memory. If `certain` is true, the job cannot fit."""

    run: str
    certain: bool
    megabytes: int
    message: str


def shortages(plan: Plan, jobs: Iterable[Job]) -> list[Shortage]:
    """Return a shortage for each of `jobs` that is too large, with the worst first."""
    memory = machine_memory()
    entries = {entry.run: entry for entry in plan.entries if entry.size}
    found = []
    for job in jobs:
        needs = job.needs
        if job.rule in _LARGE_RULES and job.key in entries and needs.megabytes() * 1e6 > memory:
            found.append(_shortage(job.rule, entries[job.key], needs, memory))
    return sorted(found, key=lambda shortage: (shortage.certain, shortage.megabytes), reverse=True)


def _shortage(rule: str, entry: Entry, needs: Needs, memory: float) -> Shortage:
    """Return the `Shortage` of the job `rule` of `entry`, on a machine with `memory` bytes."""
    least = needs.least_bytes + _LIBRARY_BYTES
    certain = least > memory
    most = f"up to {needs.megabytes() / 1e3:,.1f} GB of memory"
    need = f"needs at least {least / 1e9:,.1f} and" if certain else "may need"
    message = (
        f"The job {rule} of run {entry.run} {need} {most}, and this machine has "
        f"{memory / 1e9:,.1f} GB. Use {' or '.join(_remedies(rule, entry))}, or run the study on a "
        "cluster with --profile slurm. TTINV_MEMORY_GB overrides the machine's figure."
    )
    return Shortage(entry.run, certain, needs.megabytes(), message)


def _remedies(rule: str, entry: Entry) -> list[str]:
    """Return the changes to the config that would make the job `rule` of `entry` smaller."""
    assert entry.size is not None
    config = entry.config
    size = entry.size
    appraisal = config.appraisal
    shape = (size.picks, size.cells * size.grids)
    dense = solves_densely(config, shape) or config.solver.backend == "gram"
    applies = {
        "solver.kind: regularized with backend: auto": dense and rule == "invert",
        "appraisal.points in place of full_matrix": rule == "appraise" and appraisal.full_matrix,
        "appraisal.resolution: stochastic": rule == "appraise" and appraisal.resolution == "exact",
        "appraisal.diagnosis: false": rule == "diagnose",
        "fewer epochs": config.data.time_lapse,
        "a larger mesh.cell_size": True,
    }
    return [remedy for remedy, relevant in applies.items() if relevant]
