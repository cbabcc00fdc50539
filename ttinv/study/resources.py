"""Memory, runtime and threads of each rule, estimated from the problem's size."""

import math
from dataclasses import dataclass, replace

from ttinv.base.limits import (
    MOST_INTERVAL_CELLS,
    dense_bytes,
    exact_seconds,
    matrices_bytes,
    svd_is_affordable,
)
from ttinv.config.schema import Config

_PYTHON_BYTES = 6e8  # Snakemake, a worker and their libraries, while kernels compile
ENTRY_BYTES = 12.0  # a non-zero of G, with its column index
_TINY_SECONDS = 20
_PROBES_AT_ONCE = 32


@dataclass(frozen=True)
class Size:
    """The size of one inversion, as found before any ray is traced.

    `period` is in seconds, or None. `entries` is the expected number of non-zeros of G, and
    `geometry` is a hash that is equal for inversions that can share G. `grids` is the number of
    unknowns per cell. `remarks` and `warnings` are lines for `ttinv check`. `velocity` is the
    median apparent velocity, or None for records that are not picked yet. `learns` says that the
    survey's default is to learn its operators, and `has_ground` that it is a line on land with
    bent rays, without epochs or periods. `ground` lists the easting, northing and elevation along a
    line that has map positions, in metres.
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
    learns: bool = False
    has_ground: bool = False
    ground: list[list[float]] | None = None


@dataclass(frozen=True)
class Needs:
    """What one job needs.

    `bytes` is a generous estimate, from which a cluster's memory is requested. `least_bytes`
    counts only the arrays that the job is sure to hold, so it can justify a refusal. `seconds`
    is a rough time on two cores.
    """

    bytes: float = 0.0
    seconds: float = 0.0
    least_bytes: float = 0.0

    @property
    def tiny(self) -> bool:
        """Return whether the job is too quick to be worth a cluster job of its own."""
        return self.seconds < _TINY_SECONDS

    @property
    def threads(self) -> int:
        """Return the number of threads to ask for, which is greater for a longer job."""
        return 1 if self.seconds < 1 else 2 if self.seconds < 300 else 8

    def megabytes(self, attempt: int = 1) -> int:
        """Return the memory to ask for, with a margin. It doubles with each further `attempt`."""
        return math.ceil((_PYTHON_BYTES + 1.3 * self.bytes) / 1e6) * 2 ** (attempt - 1)

    def minutes(self, attempt: int = 1) -> int:
        """Return the runtime to ask for, with a margin. It doubles with each further `attempt`."""
        return math.ceil(5 + 4 * self.seconds / 60) * 2 ** (attempt - 1)


def wants_diagnosis(config: Config, size: Size) -> bool:
    """Return whether a run is to write diagnosis.nc, which needs an SVD of G.

    With `auto`, it does if the solution is undamped or G is the user's own, and if G is small
    enough for the SVD to take only seconds.
    """
    if config.appraisal.diagnosis != "auto":
        return bool(config.appraisal.diagnosis)
    short, long = sorted((size.picks, size.cells))
    informative = not config.damped or config.rays.kind == "matrix"
    return informative and short**2 * long <= 5e9 and short * long <= 2e7


def needs_of(config: Config, size: Size) -> dict[str, Needs]:
    """Return the needs of each job of one inversion, by rule name, and "drawing" for figures.

    The kind of rays in `config` must already be settled, and not be `auto`.
    """
    least = _least_bytes(config, size)
    return {
        rule: replace(needs, least_bytes=least.get(rule, 0.0))
        for rule, needs in _estimates(config, size).items()
    }


def _estimates(config: Config, size: Size) -> dict[str, Needs]:
    """Return a generous memory and a rough time for each rule of one inversion, by rule name.

    The key "drawing" stands for all rules that draw figures. The coefficients are rules of thumb.
    """
    cells = size.cells * size.grids
    entries = size.entries
    if size.grids > 1:  # the Jacobian is then assembled anew, from parts that are held beside it
        entries *= 4 * min(size.grids, 4)
    shape = (size.picks, cells)
    short = min(shape)
    appraisal = config.appraisal
    bent = config.rays.kind == "bent"
    matrix_bytes = ENTRY_BYTES * entries
    vector_bytes = 8.0 * sum(shape)  # one data vector and one model vector
    product_seconds = 3e-9 * entries + 5e-8 * cells
    svd = Needs(dense_bytes(shape), short**2 * max(shape) / 2e9)

    steps = _expected_steps(config, size)
    if config.data.time_lapse:  # each epoch's Jacobian by the nodes, and the draws of the errors
        matrix_bytes = 3 * matrix_bytes + 1000.0 * size.picks
    base_bytes = 40 * vector_bytes + (7 * matrix_bytes + 2000 * cells if bent else 2 * matrix_bytes)
    norm = config.regularization
    irregular = config.model.fixed or norm.interfaces or config.mesh.near_rays is not None
    has_other_terms = set(norm.terms) - {"smallness", "gradient"}
    if steps > 1 or irregular or has_other_terms:  # the norm may need a sparse factorisation
        base_bytes += 4000 * cells

    if bent:  # several fits, each with a dense Jacobian and a sparse basis
        base_bytes += 2e4 * size.picks + 6000 * cells

    if solves_densely(config, shape):
        solve = Needs(svd.bytes, steps * svd.seconds)
    elif config.solver.backend == "gram":
        solve = Needs(32.0 * short**2, steps * 5 * exact_seconds(shape, entries))
    else:
        solve = Needs(8.0 * short * min(short, 1500), steps * product_seconds * min(short, 500) * 4)

    probe_seconds = (appraisal.probes or 128) * product_seconds * 60
    resolution = probes = Needs(_PROBES_AT_ONCE * 9 * vector_bytes, probe_seconds)
    if config.resolves_exactly(shape, entries):
        gram = Needs(8.0 * short**2 + 200 * vector_bytes, exact_seconds(shape, entries))
        resolution = gram if config.damped else svd
    appraise_bytes = base_bytes + resolution.bytes + solve.bytes

    result_bytes = vector_bytes * (3 * appraisal.samples + 6 * len(appraisal.points))
    if appraisal.full_matrix:
        result_bytes += matrices_bytes(cells, size.picks)
    if bent:  # the models that are drawn for the interval
        result_bytes += 8000.0 * min(cells, MOST_INTERVAL_CELLS)
    recovery_tests = bool(appraisal.checkerboard) + bool(appraisal.spikes)
    further_solves = recovery_tests + appraisal.samples / 100 + 2 + appraisal.restarts
    further_seconds = further_solves * solve.seconds
    learning = config.learns_operators or size.learns
    vectors_bytes = matrices_bytes(cells, size.picks) * (appraisal.diagnosis == "full")
    part_seconds = (probes.seconds + further_seconds) / appraisal.jobs
    return {
        "read_picks": Needs(800.0 * size.picks),
        "trace_rays": Needs(1.5 * matrix_bytes + 20 * vector_bytes, 5e-8 * entries),
        # With bent rays this job asks for two threads, so it stays in the worker that inverts.
        "assemble_operators": Needs(
            base_bytes + 2e8 * learning, max(learning * (2 + solve.seconds * bent), bent)
        ),
        "fit_ground": Needs(base_bytes, 1 + 2e-3 * size.picks),
        "invert": Needs(base_bytes + solve.bytes, solve.seconds),
        "probe": Needs(base_bytes + max(probes.bytes, solve.bytes), part_seconds),
        "appraise": Needs(appraise_bytes + result_bytes, resolution.seconds + further_seconds),
        "diagnose": Needs(base_bytes + 2 * svd.bytes + vectors_bytes, 2 * svd.seconds),
        "drawing": Needs((matrix_bytes if bent else 0) + 120 * vector_bytes + result_bytes),
    }


def _expected_steps(config: Config, size: Size) -> int:
    """Return roughly how many linear problems an inversion solves, which is 1 if it is linear."""
    bounded = config.model.bounds.min or config.model.bounds.max
    reweighted = config.regularization.reweighted or config.solver.misfit != "l2"
    steps = 30 if config.rays.kind == "bent" or reweighted or bounded else 1
    if config.model.layered:
        steps *= 4
    return steps + 20 if size.grids > 1 or config.data.time_lapse else steps


def solves_densely(config: Config, shape: tuple[int, int]) -> bool:
    """Return whether the solver will make a dense SVD or QR of a matrix G of `shape`."""
    solver = config.solver
    automatic = solver.backend == "auto" and not config.damped and svd_is_affordable(shape)
    return automatic or solver.backend in ("svd", "qr") or solver.kind == "truncated_svd"


def _least_bytes(config: Config, size: Size) -> dict[str, float]:
    """Return, by rule name, the bytes of the arrays that a job cannot do without."""
    shape = (size.picks, size.cells * size.grids)
    appraisal = config.appraisal
    matrix = ENTRY_BYTES * size.entries
    vector = 8.0 * sum(shape)
    gram = 8.0 * min(shape) ** 2
    sparse = 2 * matrix + 20 * vector  # G, its transpose and the solver's vectors
    solution = probes = exact = 0.0
    if solves_densely(config, shape):
        solution = dense_bytes(shape)
    elif config.solver.backend == "gram":
        solution = gram
    if config.resolves_exactly(shape, size.entries):
        exact = gram if config.damped else dense_bytes(shape)
    else:
        probes = 4 * min(appraisal.probes or _PROBES_AT_ONCE, _PROBES_AT_ONCE) * vector
    full_matrix = matrices_bytes(size.cells, size.picks) if appraisal.full_matrix else 0.0
    return {
        "trace_rays": matrix,
        "invert": max(sparse, solution),
        "probe": max(sparse, probes),
        "appraise": max(sparse, probes, exact, full_matrix),
        "diagnose": dense_bytes((size.picks, size.cells)),
    }
