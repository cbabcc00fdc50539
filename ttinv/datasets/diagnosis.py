"""The variables of diagnosis.nc, which say what kind of linear problem a run poses."""

from typing import Any

import numpy as np

from ttinv.appraisal.components import singular_components
from ttinv.base.limits import require_matrix_memory
from ttinv.io.netcdf import Variables, variable
from ttinv.linear.diagnosis import diagnose
from ttinv.models.run import FittedRun

_PATTERNS = 3


def diagnosis_variables(run: FittedRun) -> tuple[Variables, dict[str, Any]]:
    """Return the file's variables and attributes.

    The rank and the null space are those of G itself. The filter factors are those of the run, with
    its errors and its norm.
    """
    fit = run.fit
    active = run.cells.active
    units = run.setup.survey.units
    matrix = fit.response.rays.matrix
    found = diagnose(matrix[:, active], matrix @ fit.values["slowness"] + fit.residual)
    seen, unseen = found.split((fit.values["slowness"] - fit.reference_slowness)[active])
    values, picard, filters = singular_components(fit)
    spectra: dict[str, tuple[Any, ...]] = {
        "singular_value": ("singular", found.singular_values, "singular value of G", units.length),
        "picard": ("singular", found.picard, "size of the times along the left vector", units.time),
        "weighted_singular_value": ("component", values, "singular value with errors and norm"),
        "weighted_picard": ("component", picard, "size of the weighted data along the component"),
        "filter_factor": ("component", filters, "share of the component that the model keeps"),
    }
    variables = {name: variable(*arguments) for name, arguments in spectra.items()}
    grids: dict[str, tuple[Any, ...]] = {
        "seen_slowness": (seen, "departure from the reference that the data see", units.slowness),
        "null_slowness": (unseen, "departure from the reference in the null space", units.slowness),
    }
    if not found.unique:
        patterns = found.null_vectors(_PATTERNS, run.setup.config.seed)
        grids["null_pattern"] = patterns, "slowness pattern that changes no time", "1", "pattern"
    if run.setup.config.appraisal.diagnosis == "full":
        require_matrix_memory(active.size, len(found.column_space), "appraisal.diagnosis: full")
        left, right = found.singular_vectors()
        about_left = "column of U; those after the rank span the residuals"
        variables["left_singular_vector"] = variable(("left_vector", "pick"), left.T, about_left)
        about_right = "column of V; those after the rank span the null space"
        grids["right_singular_vector"] = right.T, about_right, "1", "right_vector"
    for name, (in_model, *description) in grids.items():
        in_mesh = np.zeros((*in_model.shape[:-1], active.size))
        in_mesh[..., active] = in_model
        variables[name] = run.grid.variable(in_mesh, *description)
    figures = ("rank", "condition_number", "consistent", "unique", "digits")
    about = {name: getattr(found, name) for name in figures}
    about |= {f"best_residual_{name}": value for name, value in found.residual_norms.items()}
    return variables, about | {"notes": str(found)}
