"""Memory, runtime and threads of each rule, estimated from the problem's size."""

import math
from dataclasses import dataclass, replace

from ttinv.config.schema import Config
from ttinv.limits import (
    MOST_INTERVAL_CELLS,
    dense_bytes,
    exact_seconds,
    svd_is_affordable,
)
from ttinv.study.facts import Size

_PYTHON_BYTES = 5e8  # the interpreter and its libraries, while kernels compile
_TINY_SECONDS = 20
_PROBES_AT_ONCE = 32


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
        return self.seconds < _TINY_SECONDS

    @property
    def threads(self) -> int:
        return 1 if self.seconds < 1 else 2 if self.seconds < 300 else 8

    def megabytes(self, attempt: int = 1) -> int:
        return math.ceil((_PYTHON_BYTES + 1.3 * self.bytes) / 1e6) * 2 ** (attempt - 1)

    def minutes(self, attempt: int = 1) -> int:
        return math.ceil(5 + 4 * self.seconds / 60) * 2 ** (attempt - 1)


def wants_diagnosis(config: Config, size: Size) -> bool:
    if config.appraisal.diagnosis != "auto":
        return bool(config.appraisal.diagnosis)
    short, long = sorted((size.picks, size.cells))
    telling = not config.damped or config.rays.kind == "matrix"
    return telling and short**2 * long <= 5e9 and short * long <= 2e7


def needs_of(config: Config, size: Size) -> dict[str, Needs]:
    """By rule. `config` has its ray kind settled."""
    least = _least_bytes(config, size)
    return {
        rule: replace(needs, least_bytes=least.get(rule, 0.0))
        for rule, needs in _estimates(config, size).items()
    }


def _estimates(config: Config, size: Size) -> dict[str, Needs]:
    if size.grids > 1:  # their Jacobian is made anew, of parts that are held beside it
        size = replace(
            size, cells=size.cells * size.grids, entries=size.entries * 4 * min(size.grids, 4)
        )
    shape = (size.picks, size.cells)
    solver = config.solver
    asked = config.appraisal
    norm = config.regularization
    short = min(shape)
    matrix = 12.0 * size.entries
    vector = 8.0 * sum(shape)
    product = 3e-9 * size.entries + 5e-8 * size.cells
    dense = Needs(dense_bytes(shape), short**2 * max(shape) / 2e9)
    bounded = config.model.bounds.min or config.model.bounds.max
    steps = (
        30
        if config.rays.kind == "bent" or norm.reweighted or solver.misfit != "l2" or bounded
        else 1
    )
    layered = config.model.layers not in (None, 1)
    steps *= 4 if layered else 1
    steps += 20 * (size.grids > 1)
    factorised = (
        steps > 1
        or config.model.fixed
        or norm.laplacian
        or norm.interfaces
        or config.mesh.near_rays is not None
    )
    base = (
        (7 if config.rays.kind == "bent" else 2) * matrix
        + 40 * vector
        + 2000.0 * size.cells * (config.rays.kind == "bent")
        + 4000.0 * size.cells * bool(factorised)
    )
    solve = Needs(8.0 * short * min(short, 1500), steps * product * min(short, 500) * 4)
    if solves_densely(config, shape):
        solve = Needs(dense.bytes, steps * dense.seconds)
    elif solver.backend == "gram":
        solve = Needs(32.0 * short**2, steps * 5 * exact_seconds(shape, size.entries))
    probes = Needs(_PROBES_AT_ONCE * 9 * vector, (asked.probes or 128) * product * 60)
    appraise = probes
    if config.resolves_exactly(shape, size.entries):
        appraise = (
            Needs(8.0 * short**2 + 200 * vector, exact_seconds(shape, size.entries))
            if config.damped
            else dense
        )
    if layered:  # dense factors, of a few hundred parameters
        appraise = Needs(appraise.bytes + 3000 * vector, appraise.seconds)
    stored = (
        vector * (3 * asked.samples + 6 * len(asked.points))
        + 24.0 * size.cells**2 * asked.full_matrix
    )
    tests = (bool(asked.checkerboard) + bool(asked.spikes) + asked.samples / 100) * solve.seconds
    tests += (2 + asked.restarts) * solve.seconds
    stored += (
        8000.0 * min(size.cells, MOST_INTERVAL_CELLS) * (config.rays.kind == "bent") + solve.bytes
    )
    drawing = Needs(
        matrix * (config.rays.kind == "bent") + 120 * vector + stored - solve.bytes, 0.0
    )
    return {
        "read_picks": Needs(800.0 * size.picks, 0.0),
        "trace_rays": Needs(1.5 * matrix + 20 * vector, 5e-8 * size.entries),
        "invert": Needs(base + solve.bytes, solve.seconds),
        "probe": Needs(
            base + max(probes.bytes, solve.bytes), (probes.seconds + tests) / asked.jobs
        ),
        "appraise": Needs(base + appraise.bytes + stored, appraise.seconds + tests),
        "diagnose": Needs(base + 2 * dense.bytes, 2 * dense.seconds),
        "drawing": drawing,
    }


def solves_densely(config: Config, shape: tuple[int, int]) -> bool:
    solver = config.solver
    automatic = solver.backend == "auto" and not config.damped and svd_is_affordable(shape)
    return automatic or solver.backend in ("svd", "qr") or solver.kind == "truncated_svd"


def _least_bytes(config: Config, size: Size) -> dict[str, float]:
    """Return, by rule, the size of the arrays that a job cannot do without."""
    shape = (size.picks, size.cells * size.grids)
    asked = config.appraisal
    vector = 8.0 * sum(shape)
    sparse = 24.0 * size.entries + 20 * vector  # G, its transpose and the solver's vectors
    solution = 0.0
    if solves_densely(config, shape):
        solution = dense_bytes(shape)
    elif config.solver.backend == "gram":
        solution = 8.0 * min(shape) ** 2
    probes = exact = 0.0
    if config.resolves_exactly(shape, size.entries):
        exact = 8.0 * min(shape) ** 2 if config.damped else dense_bytes(shape)
    elif config.model.layers in (None, 1):
        probes = 4 * min(asked.probes or _PROBES_AT_ONCE, _PROBES_AT_ONCE) * vector
    return {
        "trace_rays": 12.0 * size.entries,
        "invert": max(sparse, solution),
        "probe": max(sparse, probes),
        "appraise": max(sparse, probes, exact, 24.0 * size.cells**2 * asked.full_matrix),
        "diagnose": dense_bytes((size.picks, size.cells)),
    }
