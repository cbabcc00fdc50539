"""The rays that do not depend on the model: traced, or from a user's own G."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse

from ttinv.arrays import Array, Sparse
from ttinv.config.data import TableLayout
from ttinv.config.loading import local_path
from ttinv.config.schema import Config
from ttinv.errors import InputError
from ttinv.files import require_file
from ttinv.mesh.grid import Mesh
from ttinv.pipeline.layout import Layout, outside_error
from ttinv.rays.assembly import OutsideMeshError
from ttinv.rays.great_circle import great_circle_rays
from ttinv.rays.straight import straight_rays
from ttinv.solvers.linear import as_matrix
from ttinv.survey.picks import Survey
from ttinv.survey.tables import read_table


def direct_rays(mesh: Mesh, survey: Survey) -> Sparse:
    """G for the shortest lines between the sensors."""
    try:
        if mesh.spherical:
            return great_circle_rays(mesh, survey.sources, survey.receivers, major_arc=survey.major)
        return straight_rays(mesh, survey.sources, survey.receivers)
    except OutsideMeshError as error:
        raise outside_error(survey, mesh, error.picks) from None


def _read_matrix(path: Path) -> Sparse:
    require_file(path)
    with path.open("rb") as file:
        start = file.read(16)
    try:
        if start.startswith((b"%%MatrixMarket", b"\x1f\x8b")):
            from scipy.io import mmread

            return mmread(path)
        if start.startswith(b"\x93NUMPY"):
            return np.load(path)
        if start.startswith(b"PK") and path.suffix != ".xlsx":
            with np.load(path) as stored:
                if "format" in stored:
                    return sparse.load_npz(path)
                return stored["G" if len(stored) > 1 else next(iter(stored))]
    except (KeyError, ValueError, OSError, EOFError) as error:
        raise InputError(f"{path}: holds no matrix that can be read as G ({error}).") from None
    table = read_table(path, TableLayout(), "rays")
    return np.column_stack([table.numbers(column) for column in range(table.width)])


def _own_matrix(config: Config, survey: Survey, mesh: Mesh) -> Sparse:
    assert config.rays.file is not None
    path = local_path(config.rays.file)
    matrix = sparse.csr_array(as_matrix(_read_matrix(path), str(path)))
    (rows, columns), read = matrix.shape, survey.size + len(survey.set_aside)
    if rows not in (read, survey.size):
        raise InputError(f"{path}: has {rows:,} rows, but there are {read:,} picks.")
    if columns != mesh.size:
        raise InputError(
            f"{path}: has {columns:,} columns, but the mesh has {mesh.shape[1]} x "
            f"{mesh.shape[0]} cells. "
            "Give the mesh that this G was made for."
        )
    if rows != survey.size:
        matrix = matrix[survey.row]
    options = {
        "x_fastest": matrix,
        "z_fastest": matrix[:, np.arange(columns).reshape(mesh.shape[::-1]).T.ravel()],
    }
    if config.rays.order != "auto":
        return options[config.rays.order]
    direct = direct_rays(mesh, survey)
    overlap = {
        order: float(direct.minimum(abs(option)).sum() / direct.sum())
        for order, option in options.items()
    }
    worse, better = sorted(overlap, key=overlap.__getitem__)
    if overlap[better] < max(1.3 * overlap[worse], 0.2) and min(mesh.shape) > 1:
        raise InputError(
            f"{path}: its rays do not run between the sensors in either order of the "
            "columns. Check "
            "its unit and the mesh, or set rays.order: x_fastest or z_fastest (both axes ascend)."
        )
    return options[better]


_KINDS: dict[str, Callable[[Config, Survey, Mesh], Sparse]] = {
    "straight": lambda config, survey, mesh: direct_rays(mesh, survey),
    "great_circle": lambda config, survey, mesh: direct_rays(mesh, survey),
    "matrix": _own_matrix,
}


def fixed_rays(config: Config, survey: Survey, layout: Layout) -> Sparse | None:
    """G; None for bent rays, which are traced anew for each model."""
    return None if layout.kind == "bent" else _KINDS[layout.kind](config, survey, layout.mesh)


def coverage(matrix: Sparse) -> tuple[Array, Array]:
    """The number of rays in each cell, and their length."""
    hits = np.zeros(matrix.shape[1], dtype=np.int64)
    for start in range(0, matrix.nnz, 2**24):  # bincount copies its input to 64 bits
        part = slice(start, start + 2**24)
        hits += np.bincount(matrix.indices[part][matrix.data[part] != 0], minlength=hits.size)
    return hits, np.ones(matrix.shape[0]) @ matrix
