"""The parts of an appraisal that can be separate jobs: batches of probes, and recovery tests.

Each task has a seed of its own and yields arrays that add up, so the split changes nothing.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from ttinv.appraisal.recovery import pattern, recovered
from ttinv.appraisal.stochastic import BATCH, Sums, batch_sums, default_probes
from ttinv.config.solving import RecoveryTest
from ttinv.mesh.fitting import round_step
from ttinv.pipeline.rebuilt import Rebuilt
from ttinv.progress import ticker


def is_exact(run: Rebuilt) -> bool:
    return run.setup.config.resolves_exactly(run.quadratic.system.shape, run.rays.matrix.nnz)


def random_stream(run: Rebuilt, purpose: str, number: int = 0) -> np.random.Generator:
    return np.random.default_rng([run.setup.config.seed, number, *purpose.encode()])


def recovery_tests(run: Rebuilt) -> dict[str, tuple[RecoveryTest, list[float]]]:
    """Each test that is asked for, with its sizes: by default whole cells, for three scales."""
    asked, metric = run.setup.config.appraisal, run.setup.layout.mesh.metric
    widths = metric.width * metric.row_scale.max()
    cell, extent = (
        max(np.median(widths), np.median(metric.height)),
        min(widths.sum(), metric.height.sum()),
    )
    return {
        name: (
            test,
            test.sizes
            or sorted(
                {
                    float(f"{cell * max(round(round_step(extent / cell / count)), 1):.3g}")
                    for count in counts
                }
            ),
        )
        for name, test, counts in (
            ("checkerboard", asked.checkerboard, (2, 4, 8)),
            ("spike", asked.spikes, (5, 9, 16)),
        )
        if test
    }


def _recovery(run: Rebuilt, name: str, number: int) -> Sums:
    test, sizes = recovery_tests(run)[name]
    true = (
        test.amplitude
        * pattern(run.setup.layout.mesh, sizes[number], name == "spike")
        * ~run.quadratic.held
    )
    noise = (
        test.noise
        * run.noise
        * run.problem.errors
        * random_stream(run, name, number).standard_normal(run.problem.errors.size)
    )
    found = recovered(run.problem, run.quadratic, run.damping, run.slowness, true, noise)
    return {f"{name}_{number}": np.array([true, found])}


def _probe_count(run: Rebuilt) -> int:
    return run.setup.config.appraisal.probes or default_probes(run.active.size, run.rays.matrix.nnz)


def _probes(run: Rebuilt, first: int) -> Sums:
    count = min(BATCH, _probe_count(run) - first)
    return batch_sums(
        run.quadratic,
        run.damping,
        run.setup.layout.mesh,
        count,
        random_stream(run, "probes", first),
    )


def added(parts: Iterable[Sums]) -> Sums:
    total: Sums = {}
    for part in parts:
        total |= {name: total.get(name, 0) + values for name, values in part.items()}
    return total


def do_tasks(run: Rebuilt, job: int = 0, jobs: int = 1) -> Sums:
    """The share of one job among `jobs`."""
    batches = [] if is_exact(run) else range(0, _probe_count(run), BATCH)
    tasks: list[Callable[[], Sums]] = [partial(_probes, run, first) for first in batches]
    for name, (_, sizes) in recovery_tests(run).items():
        tasks += [partial(_recovery, run, name, number) for number in range(len(sizes))]
    total: Sums = {}
    tick, mine = ticker(), tasks[job::jobs]
    for done, task in enumerate(mine, 1):
        total = added([total, task()])
        tick(f"Appraisal: {done} of {len(mine)} tasks done")
    return total
