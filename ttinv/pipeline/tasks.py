"""The parts of an appraisal that can be separate jobs: probes, recovery tests and explanations.

Each task has a seed of its own and returns arrays that add up, so any split gives the same result.
"""

from collections.abc import Callable, Iterable
from functools import partial

from ttinv.appraisal.recovery import pattern, recovery_test
from ttinv.appraisal.stochastic import BATCH, Sums, batch_sums, default_probes, unconverged
from ttinv.base.progress import ticker
from ttinv.datasets.recovery import RecoveryCase, recovery_cases
from ttinv.models.run import FittedRun
from ttinv.pipeline.interval import interval_tasks
from ttinv.pipeline.stored import StoredRun


def probe_tasks(run: FittedRun) -> list[Callable[[], Sums]]:
    """Return a task for each batch of random probes, or none if the appraisal is exact."""
    fit = run.fit
    config = run.setup.config
    entries = int(fit.tikhonov.jacobian.operator.matrix.nnz)
    if config.resolves_exactly(fit.tikhonov.system.shape, entries):
        return []
    probes = config.appraisal.probes or default_probes(fit.problem.space.size, entries)

    def batch(first: int) -> Sums:
        """Return the sums over the batch of probes that starts with probe number `first`."""
        rng = run.random("probes", first)
        return batch_sums(fit.tikhonov, fit.damping, run.grid.mesh, min(BATCH, probes - first), rng)

    return [partial(batch, first) for first in range(0, probes, BATCH)]


def _recover(run: FittedRun, case: RecoveryCase, number: int) -> Sums:
    """Run one recovery test, with the size of square that has the index `number`."""
    squares = pattern(run.grid.mesh, case.sizes[number], case.kind == "spike")
    rng = run.random(case.kind, number) if case.settings.noise else None
    change = case.settings.amplitude * squares
    patterns, converged = recovery_test(run.fit, change, rng, case.block)
    return {f"{case.name}_{number}": patterns} | unconverged("recovery tests", converged)


def added(parts: Iterable[Sums]) -> Sums:
    """Return the sum of the arrays that have the same name in the `parts`."""
    total: Sums = {}
    for part in parts:
        total |= {name: total.get(name, 0) + values for name, values in part.items()}
    return total


def do_tasks(run: StoredRun, job: int = 0, jobs: int = 1) -> Sums:
    """Do the share of the appraisal's tasks that falls to one `job` among `jobs`."""
    tasks = probe_tasks(run)
    for case in recovery_cases(run):
        tasks += [partial(_recover, run, case, number) for number in range(len(case.sizes))]
    tasks = [*tasks, *interval_tasks(run)][job::jobs]
    total: Sums = {}
    tick = ticker()
    for done, task in enumerate(tasks, 1):
        total = added([total, task()])
        tick(f"Appraisal: {done} of {len(tasks)} tasks done")
    return total
