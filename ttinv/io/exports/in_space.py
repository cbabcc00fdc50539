"""A section or map placed in space: legacy VTK for ParaView, and x y z text."""

from pathlib import Path
from urllib.parse import quote

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.files import atomic
from ttinv.io.exports.columns import split_into_columns
from ttinv.io.grids import mesh_of
from ttinv.mesh.grid import Mesh

Parts = list[tuple[xr.Dataset, xr.Dataset]]  # results, each with the variables to write of it
_QUAD = 9  # VTK's number for the kind of cell


def _corners(dataset: xr.Dataset) -> Array:
    """Return each cell corner's position in space, as (rows + 1, columns + 1, 3), with z up.

    A map lies at elevation 0. A section follows its stored easting and northing, or else the x
    axis.
    """
    mesh = mesh_of(dataset)
    x, z = np.meshgrid(mesh.x_edges, mesh.z_edges)
    if mesh.axes[1] != "z":
        return np.stack([x, z, 0 * x], axis=-1)
    horizontal = [x, 0 * x]
    if "easting" in dataset:
        sides = (dataset[f"{name}_sides"].values for name in ("easting", "northing"))
        horizontal = [0 * x + np.append(each[:, 0], each[-1, 1]) for each in sides]
    return np.stack([*horizontal, 0.0 - mesh.down * z], axis=-1)


def _columns(variables: xr.Dataset, mesh: Mesh) -> tuple[list[str], Array, Array]:
    """Return the columns' names, their values as (cells, columns), and the indices of those cells.

    A cell is included if any column has a value in it. Blanks and other awkward characters in the
    names are percent-encoded, as VTK requires.
    """
    columns = split_into_columns(variables, mesh.axes)
    values = np.column_stack([each.values.ravel() for each in columns.values()]).astype(float)
    cells = np.flatnonzero(~np.isnan(values).all(axis=1))
    return [quote(str(name), safe=":+=") for name in columns], values[cells], cells


def _common_columns(parts: Parts, path: Path) -> tuple[list[str], list[Array], list[Array]]:
    """Return the names of the `_columns` that all `parts` have, and each one's values and cells."""
    names, values, cells = zip(*(_columns(own, mesh_of(each)) for each, own in parts), strict=True)
    if any(each != names[0] for each in names):
        raise InputError(f"{path}: the lines have different epochs, so export each run alone.")
    return names[0], list(values), list(cells)


def _quads(dataset: xr.Dataset, cells: Array) -> Array:
    """Return the indices of the four `_corners` of each of the `cells`."""
    columns = mesh_of(dataset).shape[1]
    return (cells + cells // columns)[:, None] + np.array([0, 1, columns + 2, columns + 1])


def write_vtk(parts: Parts, path: Path) -> None:
    """Write the variables of each of the `parts` on the cells of its result.

    The file is text unless some value is missing or infinite, which many versions of ParaView can
    read only from a binary file.
    """
    names, own_values, own_cells = _common_columns(parts, path)
    own_corners = [_corners(dataset).reshape(-1, 3) for dataset, _ in parts]
    starts = np.cumsum([0, *map(len, own_corners)])
    corners, values, cells = map(np.concatenate, (own_corners, own_values, own_cells))
    quads = np.vstack([_quads(parts[at][0], own) + starts[at] for at, own in enumerate(own_cells)])
    quads = np.column_stack([np.full(cells.size, 4), quads])
    binary = not np.isfinite(values).all()
    sections = {
        f"POINTS {len(corners)} double": corners,
        f"CELLS {cells.size} {quads.size}": quads,
        f"CELL_TYPES {cells.size}": np.full(cells.size, _QUAD),
    }
    for number, (name, column) in enumerate(zip(names, values.T, strict=True)):
        opening = f"CELL_DATA {cells.size}\n" if number == 0 else ""
        sections[f"{opening}SCALARS {name} double 1\nLOOKUP_TABLE default"] = column
    form = "BINARY" if binary else "ASCII"
    with atomic(path) as partial, partial.open("wb") as file:
        file.write(
            f"# vtk DataFile Version 3.0\nttinv\n{form}\nDATASET UNSTRUCTURED_GRID\n".encode()
        )
        for heading, numbers in sections.items():
            file.write(f"{heading}\n".encode())
            if binary:
                big_endian = ">f8" if numbers.dtype.kind == "f" else ">i4"
                file.write(numbers.astype(big_endian).tobytes() + b"\n")
            else:
                np.savetxt(file, numbers, "%.12g")


def _centres(dataset: xr.Dataset) -> Array:
    """Return the position of each cell's centre in space, as (cells, 3)."""
    corners = _corners(dataset)
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    if "easting" in dataset:
        centres[..., 0] = dataset["easting"].values
        centres[..., 1] = dataset["northing"].values
    return np.reshape(centres, (-1, 3))


def write_xyz(parts: Parts, path: Path) -> None:
    """Write a row for each cell of the `parts`: the position of its centre, then the variables."""
    names, values, cells = _common_columns(parts, path)
    centres = [_centres(dataset)[own] for (dataset, _), own in zip(parts, cells, strict=True)]
    with atomic(path) as partial:
        rows = np.hstack([np.vstack(centres), np.vstack(values)])
        np.savetxt(partial, rows, "%.12g", header=" ".join(["x", "y", "z", *names]))
