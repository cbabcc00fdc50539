"""Arrays of values as the variables of a result file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.inversion.space import Block
from ttinv.io.grids import grid_variable
from ttinv.io.netcdf import Variables, variable
from ttinv.mesh.grid import Mesh


@dataclass(frozen=True)
class ModelGrid:
    """A mesh whose `active` cells make up the model. Its variables are NaN in the other cells."""

    mesh: Mesh
    active: Array

    def variable(
        self, values: Array, long_name: str, units: str = "1", *along: str | None
    ) -> xr.Variable:
        """Return `values`, whose last axis is the cells, as a grid that is NaN in inactive cells.

        `along` names the other axes of `values`.
        """
        return grid_variable(
            self.mesh, np.where(self.active, values, np.nan), long_name, units, *along
        )

    def variables(self, grids: Mapping[str, tuple[Any, ...]]) -> Variables:
        """Return a variable for each name in `grids`, which holds the arguments of `variable`."""
        return {name: self.variable(*arguments) for name, arguments in grids.items()}

    def block_variable(
        self, block: Block, values: Array, long_name: str, units: str = "1", *along: str
    ) -> xr.Variable:
        """Return `values`, whose last axis is the parameters of `block`, as a variable.

        The parameters lie along the block's dimension if it has one, and otherwise form a grid.
        `along` names the other axes of `values`.
        """
        if block.dimension:
            return variable((*along, block.dimension), values, long_name, units)
        return self.variable(values, long_name, units, *along)
