"""The recovery tests that a config asks for, and their variables in resolution.nc."""

from typing import NamedTuple

import numpy as np

from ttinv.appraisal.recovery import cell_side, correlation, default_sizes
from ttinv.appraisal.stochastic import Sums
from ttinv.base.errors import InputError
from ttinv.config.solving import RecoveryTest
from ttinv.io.netcdf import Variables, variable
from ttinv.models.run import FittedRun
from ttinv.preparation.setup import Setup


class RecoveryCase(NamedTuple):
    """The tests of one `block` with one `kind` of pattern, "checkerboard" or "spike"."""

    kind: str
    block: str
    settings: RecoveryTest
    sizes: list[float]

    @property
    def name(self) -> str:
        return self.kind if self.block == "slowness" else f"{self.kind}_{self.block}"


def require_whole_cells(setup: Setup) -> None:
    """Refuse squares that are smaller than a cell, whose pattern the cells would alias."""
    asked, mesh, unit = setup.config.appraisal, setup.layout.mesh, setup.survey.units.length
    for key, test in (("checkerboard", asked.checkerboard), ("spikes", asked.spikes)):
        if test and test.sizes and min(test.sizes) < 0.99 * (cell := cell_side(mesh)):
            raise InputError(
                f"appraisal.{key}.sizes: squares of {min(test.sizes):g} {unit} are smaller than a "
                f"cell, which is {cell:.3g} {unit} across. The sizes are in {unit}"
                f"{', and not in degrees' * mesh.spherical}."
            )


def recovery_cases(run: FittedRun) -> list[RecoveryCase]:
    """Return each test that the config asks for, for each block with a value in every cell."""
    require_whole_cells(run.setup)
    asked = run.setup.config.appraisal
    blocks = [each.name for each in run.fit.problem.space.blocks if each.dimension is None]
    return [
        RecoveryCase(kind, block, test, test.sizes or default_sizes(run.grid.mesh, kind == "spike"))
        for kind, test in (("checkerboard", asked.checkerboard), ("spike", asked.spikes))
        if test
        for block in blocks
    ]


def recovery_variables(run: FittedRun, sums: Sums) -> Variables:
    """Return the patterns that were put in and recovered, from the tasks' results in `sums`."""
    crossed = run.coverage[0] > 0
    unit = run.setup.survey.units.length
    variables: Variables = {}
    for case in recovery_cases(run):
        name, kind = case.name, case.kind
        true, found = np.stack([sums[f"{name}_{at}"] for at in range(len(case.sizes))], axis=1)
        quantity = "relative change of slowness" if case.block == "slowness" else case.block
        agreement = correlation(true[:, crossed], found[:, crossed])
        about = "correlation of the true and the recovered pattern over cells with rays"
        variables |= {
            f"{kind}_size": variable(kind, case.sizes, "side of the squares", unit),
            f"{name}_true": run.grid.variable(true, f"{quantity} put in", "1", kind),
            f"{name}_recovered": run.grid.variable(found, f"{quantity} recovered", "1", kind),
            f"{name}_correlation": variable(kind, agreement, about),
        }
    return variables
