"""diagnosis.nc: what kind of linear problem a run poses."""

import numpy as np
import xarray as xr

from ttinv.arrays import Array
from ttinv.output.netcdf import variable
from ttinv.pipeline.rebuilt import Rebuilt
from ttinv.solvers.dense import Svd
from ttinv.solvers.diagnosis import diagnose
from ttinv.solvers.spectrum import Stopping

_PATTERNS = 3


def diagnosis_dataset(run: Rebuilt) -> xr.Dataset:
    """Rank and null space are those of G itself; the filter factors are the run's own."""
    mesh, units, quadratic = run.setup.layout.mesh, run.setup.survey.units, run.quadratic
    matrix = run.rays.matrix[:, run.active]
    residual = run.problem.residual(run.rays.matrix @ run.slowness, quadratic.weighted)[0]
    found = diagnose(matrix, run.rays.matrix @ run.slowness + residual)

    def grid(values: Array, about: str, unit: str, along: str | None = None) -> xr.Variable:
        whole = np.full((*values.shape[:-1], mesh.size), np.nan)
        whole[..., run.active] = values
        return run.grid(whole, about, unit, along)

    seen, unseen = found.split((run.slowness - run.problem.parameter.reference)[run.active])
    svd = Svd(quadratic.system, Stopping())
    data = quadratic.system.reduce(quadratic.residual(quadratic.prior.centre)[:, None])
    variables = {
        "singular_value": variable(
            "singular", found.singular_values, "singular value of G", units.length
        ),
        "picard": variable(
            "singular", found.picard, "size of the times along its left vector", units.time
        ),
        "weighted_singular_value": variable(
            "component", svd.values, "singular value with errors and norm"
        ),
        "weighted_picard": variable(
            "component", np.abs(svd.left.T @ data)[:, 0], "size of the weighted data along it"
        ),
        "filter_factor": variable(
            "component", svd.filters(run.damping), "share of it that the model keeps"
        ),
        "seen_slowness": grid(
            seen, "departure from the reference that the data see", units.slowness
        ),
        "null_slowness": grid(
            unseen, "departure from the reference in the null space", units.slowness
        ),
    }
    if not found.unique:
        patterns = found.null_vectors(_PATTERNS, run.setup.config.seed)
        variables["null_pattern"] = grid(
            patterns, "slowness pattern that changes no time", "1", "pattern"
        )
    about = {
        name: getattr(found, name)
        for name in ("rank", "condition_number", "consistent", "unique", "digits")
    }
    about |= {f"best_residual_{name}": value for name, value in found.residual_norms.items()}
    dataset = run.dataset("diagnosis", "Diagnosis of a travel-time problem")
    return dataset.assign(variables).assign_attrs(about, notes=str(found))
