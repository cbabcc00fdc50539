"""A user's own matrices, with their columns in the order of the mesh's cells: G, and a term."""

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Sparse, as_matrix
from ttinv.base.errors import InputError
from ttinv.config.base import File
from ttinv.config.loading import local_path
from ttinv.operators.terms import Term
from ttinv.preparation.layout import outside_error
from ttinv.preparation.setup import Setup
from ttinv.rays.assembly import OutsideMeshError
from ttinv.rays.direct import direct_rays, from_z_fastest, order_of_cells
from ttinv.survey.formats.matrix import read_matrix


def thin_rays(setup: Setup) -> Sparse:
    """Return G for thin straight rays or great circles, against which a user's G is checked."""
    survey = setup.survey
    try:
        return direct_rays(setup.layout.mesh, survey.sources, survey.receivers, survey.major)
    except OutsideMeshError as error:
        raise outside_error(survey, setup.layout.mesh, error.picks) from None


def _read(file: File | None) -> tuple[Sparse, str]:
    assert file is not None
    path = local_path(file)
    return read_matrix(path), str(path)


def _on_cells(setup: Setup, given: Sparse, name: str) -> Sparse:
    matrix, mesh = sparse.csr_array(as_matrix(given, name)), setup.layout.mesh
    if matrix.shape[1] != mesh.size:
        raise InputError(
            f"{name}: has {matrix.shape[1]:,} columns, but the mesh has {mesh.shape[1]} x "
            f"{mesh.shape[0]} cells. Give the mesh that this matrix was made for."
        )
    return matrix


def _rows_and_order(setup: Setup, given: Sparse, name: str) -> tuple[Sparse, str]:
    """Return the rows of a given G for the picks in use, and the order of its cells."""
    survey, matrix = setup.survey, _on_cells(setup, given, name)
    rows, read = matrix.shape[0], survey.size + len(survey.set_aside)
    if rows not in (read, survey.size):
        raise InputError(f"{name}: has {rows:,} rows, but there are {read:,} picks.")
    if rows != survey.size:
        matrix = matrix[survey.row]
    if (order := setup.config.rays.order) != "auto":
        return matrix, order
    if found := order_of_cells(matrix, thin_rays(setup), setup.layout.mesh):
        return matrix, found
    raise InputError(
        f"{name}: its rays do not run between the sensors in either order of the columns. Check "
        "its unit and the mesh, or set rays.order: x_fastest or z_fastest (both axes ascend)."
    )


def own_rays(setup: Setup, given: Sparse | None = None) -> Sparse:
    """Return the G that is `given`, or else that of `rays.file`, for the picks in use."""
    source = _read(setup.config.rays.file) if given is None else (given, "rays")
    matrix, order = _rows_and_order(setup, *source)
    return from_z_fastest(matrix, setup.layout.mesh) if order == "z_fastest" else matrix


def own_term(setup: Setup) -> Term | None:
    """Return the term of `regularization.operator`, or None if that term has no weight."""
    rays, settings = setup.config.rays, setup.config.regularization.operator
    if not (settings and settings.alpha):
        return None
    matrix, order = _on_cells(setup, *_read(settings.file)), str(rays.order)
    if order == "auto" and rays.file:
        order = _rows_and_order(setup, *_read(rays.file))[1]
    if order == "z_fastest":
        matrix = from_z_fastest(matrix, setup.layout.mesh)
    return Term("operator", settings.alpha, matrix, np.ones(matrix.shape[0]))
