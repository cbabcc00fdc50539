"""A run with its fit, straight from the inversion or rebuilt from its result files."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.inversion.problem import Fit
from ttinv.io.model_grid import ModelGrid
from ttinv.models.ground.choice import LineFits
from ttinv.models.ground.fitting import GroundFit
from ttinv.models.ground.prior import Shape
from ttinv.preparation.setup import Cells, Setup
from ttinv.rays.matrix import coverage


class Ground(NamedTuple):
    """The `shape` of ground that was chosen among the `fits` of a line.

    `has_layers` says whether its interfaces are reported. If the ground is the run's model, and not
    only its prior, the inversion gives the fit after its last steps as `final`, and says in
    `has_settled` whether those steps converged.
    """

    fits: LineFits
    shape: Shape
    has_layers: bool
    final: GroundFit | None = None
    has_settled: bool = True

    @property
    def fit(self) -> GroundFit:
        return self.fits.fit(self.shape)


@dataclass(frozen=True)
class FittedRun:
    """A setup with the fit of its cells, and with the `ground` if that gives their prior."""

    setup: Setup
    cells: Cells
    fit: Fit
    ground: Ground | None

    @property
    def grid(self) -> ModelGrid:
        return ModelGrid(self.setup.layout.mesh, self.cells.active)

    @property
    def is_ground(self) -> bool:
        """Whether the inversion took the ground's own fit for the model."""
        return bool(self.ground and self.ground.final)

    @cached_property
    def coverage(self) -> tuple[Array, Array]:
        """The number of rays in each cell, and their total length."""
        return coverage(self.fit.response.rays.matrix)

    def random(self, purpose: str, number: int = 0) -> np.random.Generator:
        """Return a generator that depends only on the config's seed, `purpose` and `number`."""
        return np.random.default_rng([self.setup.config.seed, number, *purpose.encode()])


@dataclass(frozen=True)
class StoredFit(FittedRun):
    """A run that was rebuilt for its appraisal, with the Dataset of its `model`.

    A line on land has `line_fits` whatever its norm, because its interval comes from the ground.
    """

    model: xr.Dataset
    line_fits: LineFits | None
