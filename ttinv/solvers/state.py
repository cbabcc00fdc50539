"""Where an inversion stands after a step: all that is needed to go on."""

import json
from dataclasses import dataclass, field
from typing import IO, NamedTuple

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse
from ttinv.solvers.spectrum import Damping

_ARRAYS = ("model", "held", "weights", "inliers")
_PARTS = ("data", "indices", "indptr")


class Step(NamedTuple):
    """`gain` is the share by which the objective fell, and `change` that by which u changed."""

    beta: float
    chi2: float
    norm: float
    length: float
    gain: float
    change: float
    iterations: int
    solved: bool


@dataclass(frozen=True)
class State:
    """`beta` goes with the errors as given; `noise` times those is what the data suggest.

    `goal` is the chi2 that is sought, if any, and `aim` what is asked of the linearised problem
    to get it. `sensitivity` is that problem's G for bent rays.
    `caution` is the factor on the evidence's beta; a `frozen` beta is no longer chosen anew.
    `typical` holds the scales of the Lp terms once reweighting has begun. `fallback` says why the
    discrepancy rule was given up, and `stop` why the loop ended.
    """

    model: Array
    held: Array
    weights: Array
    inliers: Array
    rule: str
    goal: float = 0.0
    aim: float = 0.0
    sensitivity: Sparse | None = None
    beta: float = 0.0
    damping: Damping = Damping()  # noqa: RUF009
    noise: float = 1.0
    caution: float | None = None
    frozen: bool = False
    typical: dict[str, float] = field(default_factory=dict)
    history: tuple[Step, ...] = ()
    fallback: str = ""
    stop: str = ""

    def write(self, file: IO[bytes]) -> None:
        rest = {name: value for name, value in vars(self).items() if name not in _ARRAYS}
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        if (matrix := rest.pop("sensitivity")) is not None:
            arrays |= {name: getattr(matrix, name) for name in _PARTS}
        text = json.dumps(rest, default=lambda value: value.item())
        np.savez(file, rest=text, **arrays)

    @classmethod
    def read(cls, file: IO[bytes]) -> "State":
        with np.load(file) as stored:
            rest = json.loads(str(stored["rest"]))
            rest["damping"] = Damping(*rest["damping"])
            rest["history"] = tuple(Step(*step) for step in rest["history"])
            if "data" in stored:
                shape = stored["weights"].size, stored["model"].size
                rest["sensitivity"] = sparse.csr_array(
                    tuple(stored[name] for name in _PARTS), shape
                )
            return cls(**rest, **{name: stored[name] for name in _ARRAYS})
