"""The file rays.nc, which holds the matrix G of path lengths in compressed sparse rows."""

from __future__ import annotations

import os

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array, Sparse
from ttinv.base.errors import InputError
from ttinv.geometry import sphere
from ttinv.io.grids import grid_dataset, grid_variable, mesh_of
from ttinv.io.netcdf import open_result, variable
from ttinv.io.picks import points_in, points_variables
from ttinv.mesh.grid import Mesh
from ttinv.rays.matrix import Rays, as_csr
from ttinv.survey.picks import Survey


def rays_dataset(rays: Rays, mesh: Mesh, survey: Survey) -> xr.Dataset:
    """Return the content of rays.nc: G, the mesh, each pick's sensors, and any rays' vertices."""
    matrix = rays.matrix
    variables = {
        "length": variable(
            "entry", matrix.data, "path length of a pick in a cell", survey.units.length
        ),
        "cell": variable(
            "entry", matrix.indices, "column of G: the cell, as numbered in cell_index"
        ),
        "entry_count": variable("pick", np.diff(matrix.indptr), "entries in the pick's row of G"),
        "cell_index": grid_variable(mesh, np.arange(mesh.size), "column of G"),
        **points_variables("source", "pick", survey.sources, survey),
        **points_variables("receiver", "pick", survey.receivers, survey),
    }
    if rays.points is not None and rays.starts is not None:
        variables["vertex_count"] = variable(
            "pick", np.diff(rays.starts), "vertices of the pick's ray"
        )
        variables |= points_variables("path", "vertex", rays.points, survey)
    return grid_dataset(mesh, survey.units).assign(variables)


def rays_of(dataset: xr.Dataset) -> Rays:
    """Return the Rays that `rays_dataset` stored: the matrix G, and the paths if there are any."""
    starts = np.append(0, np.cumsum(dataset["entry_count"].values, dtype=np.int64))
    matrix = as_csr(dataset["length"].values, dataset["cell"].values, starts, mesh_of(dataset))
    if "vertex_count" not in dataset:
        return Rays(matrix)
    return Rays(
        matrix, np.append(0, np.cumsum(dataset["vertex_count"].values)), points_in(dataset, "path")
    )


def sample_paths(dataset: xr.Dataset, most: int) -> list[Array]:
    """Return the (vertices, 2) paths of up to `most` stored rays, drawn with a fixed seed."""
    starts = np.append(0, np.cumsum(dataset["vertex_count"].values))
    points = points_in(dataset, "path")
    shown = np.random.default_rng(0).permutation(starts.size - 1)[:most]
    return [points[starts[ray] : starts[ray + 1]] for ray in shown]


def direct_paths(survey: Survey, mesh: Mesh) -> tuple[list[Array], Array]:
    """Return the (vertices, 2) paths along straight lines or great circles, and the pick of each.

    A path that leaves a global map at one side, and comes back at the other, is split there.
    """
    if not survey.spherical:
        return list(np.stack([survey.sources, survey.receivers], axis=1)), np.arange(survey.size)
    starts, points = sphere.arc_paths(survey.sources, survey.receivers, survey.major)
    points = mesh.wrap(points)
    jumps = np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180) + 1
    firsts = np.union1d(starts[:-1], jumps)
    return np.split(points, firsts[1:]), np.searchsorted(starts, firsts, "right") - 1


def load_rays(path: str | os.PathLike[str]) -> Sparse:
    """Read G from a rays.nc.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    (picks, cells) scipy.sparse.csr_array
        Lengths, with x running fastest, so that the times are ``G @ slowness.values.ravel()``.

    Examples
    --------
    >>> config = {"data": {"picks": "data/demo_picks.csv", "coordinates": "depth"}}
    >>> ttinv.invert(config | {"mesh": {"cell_size": 1}}).save("run")
    >>> ttinv.load_rays("run/rays.nc").shape
    (441, 600)
    """
    dataset = open_result(path)
    if dataset.attrs["content"] != "rays":
        raise InputError(f"{path}: holds no rays. They are in rays.nc.")
    return rays_of(dataset).matrix
