"""The terms of a norm in a NetCDF file. Each operator is stored by its rows, as G is."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from ttinv.base.errors import InputError
from ttinv.io.grids import mesh_of
from ttinv.io.netcdf import Variables, variable
from ttinv.mesh.grid import Mesh
from ttinv.operators.terms import Term


def term_variables(terms: Sequence[Term], mesh: Mesh) -> Variables:
    """Return the variables of each term. A gradient has its axis in its name."""
    variables: Variables = {}
    for term in terms:
        key = term.name if term.axis is None else f"{term.name}_{mesh.axes[term.axis]}"
        entry, row, matrix = f"{key}_entry", f"{key}_row", term.operator
        about: dict[str, Any] = {"term": term.name, "alpha": term.alpha, "p": term.power}
        about["use_reference"] = np.int32(term.use_reference)
        variables |= {
            f"{key}_value": variable(entry, matrix.data, "entry of the term's operator", **about),
            f"{key}_cell": variable(entry, matrix.indices, "column of the entry, with x fastest"),
            f"{key}_entry_count": variable(row, np.diff(matrix.indptr), "entries in the row"),
            f"{key}_area": variable(row, term.area, "weight of the row: area times cell weight"),
        }
    return variables


def terms_of(dataset: xr.Dataset) -> tuple[Term, ...]:
    """Return the terms that `term_variables` stored, which a user may have changed since."""
    mesh, terms = mesh_of(dataset), []
    for name, values in dataset.data_vars.items():
        if "term" not in values.attrs:
            continue
        key, about = str(name).removesuffix("_value"), values.attrs
        try:
            cells, counts, area = (
                dataset[f"{key}_{part}"].values for part in ("cell", "entry_count", "area")
            )
            starts = np.append(0, np.cumsum(counts)).astype(cells.dtype)
            operator = sparse.csr_array((values.values, cells, starts), (area.size, mesh.size))
            operator.check_format(full_check=True)
            alpha, power = float(about["alpha"]), float(about.get("p", 2))
            is_weight = (0 <= alpha < np.inf) and ((area >= 0) & np.isfinite(area)).all()
            if not (is_weight and np.isfinite(operator.data).all() and starts[-1] == cells.size):
                raise ValueError("a count or a weight is wrong, or a number is not finite")
        except (KeyError, ValueError) as error:
            raise InputError(f"The stored term {key} cannot be used: {error}") from None
        axis = next((at for at, axis in enumerate(mesh.axes) if key.endswith(f"_{axis}")), None)
        use_reference = bool(about.get("use_reference", True))
        terms.append(Term(about["term"], alpha, operator, area, power, use_reference, axis))
    return tuple(terms)
