"""The parts of an appraisal that can be separate jobs: probes, recovery tests, explanations.

Each task has a seed of its own and yields arrays that add up, so the split changes nothing.
"""

from collections.abc import Callable, Iterable
from functools import partial

from ttinv.appraisal.recovery import default_sizes, pattern, recovery_test
from ttinv.appraisal.stochastic import BATCH, Sums, batch_sums, default_probes
from ttinv.config.solving import RecoveryTest
from ttinv.pipeline.interval import interval_tasks
from ttinv.pipeline.stored import StoredRun
from ttinv.progress import ticker


def is_exact(run: StoredRun) -> bool:
    if run.layers:  # they have few parameters
        return True
    return run.setup.config.resolves_exactly(run.fit.tikhonov.system.shape, _entries(run))


def _entries(run: StoredRun) -> int:
    return int(run.fit.tikhonov.jacobian.operator.matrix.nnz)


def recovery_tests(run: StoredRun) -> dict[str, tuple[RecoveryTest, list[float]]]:
    """Each test that is asked for, with its sizes."""
    asked = run.setup.config.appraisal
    return {
        name: (test, test.sizes or default_sizes(run.frame.mesh, name == "spike"))
        for name, test in (("checkerboard", asked.checkerboard), ("spike", asked.spikes))
        if test
    }


def tested_blocks(run: StoredRun) -> list[str]:
    """Slowness, and each further block that has a value in each cell."""
    return [each.name for each, _ in run.fit.problem.forward.reported if each.dimension is None]


def test_name(kind: str, block: str) -> str:
    return kind if block == "slowness" else f"{kind}_{block}"


def _recovery(run: StoredRun, name: str, number: int, block: str) -> Sums:
    test, sizes = recovery_tests(run)[name]
    change = test.amplitude * pattern(run.frame.mesh, sizes[number], name == "spike")
    rng = run.random(name, number) if test.noise else None
    return {f"{test_name(name, block)}_{number}": recovery_test(run.fit, change, rng, block)}


def _probe_count(run: StoredRun) -> int:
    size = run.fit.problem.space.size
    return run.setup.config.appraisal.probes or default_probes(size, _entries(run))


def _probes(run: StoredRun, first: int) -> Sums:
    count = min(BATCH, _probe_count(run) - first)
    rng = run.random("probes", first)
    return batch_sums(run.fit.tikhonov, run.fit.damping, run.frame.mesh, count, rng)


def probes(run: StoredRun) -> list[Callable[[], Sums]]:
    """Return a task for each batch of probes. An exact appraisal has none."""
    batches = [] if is_exact(run) else range(0, _probe_count(run), BATCH)
    return [partial(_probes, run, first) for first in batches]


def added(parts: Iterable[Sums]) -> Sums:
    total: Sums = {}
    for part in parts:
        total |= {name: total.get(name, 0) + values for name, values in part.items()}
    return total


def do_tasks(run: StoredRun, job: int = 0, jobs: int = 1) -> Sums:
    """The share of one job among `jobs`."""
    tasks = probes(run)
    for name, (_, sizes) in recovery_tests(run).items():
        tasks += [
            partial(_recovery, run, name, number, block)
            for number in range(len(sizes))
            for block in tested_blocks(run)
        ]
    tasks += interval_tasks(run)
    total: Sums = {}
    tick = ticker()
    mine = tasks[job::jobs]
    for done, task in enumerate(mine, 1):
        total = added([total, task()])
        tick(f"Appraisal: {done} of {len(mine)} tasks done")
    return total
