"""Results for other programs: CSV tables, grids for GMT and GDAL, VTK, XYZ and DXF."""

from __future__ import annotations

import os
from pathlib import Path

import xarray as xr

from ttinv.base.errors import InputError, nearest
from ttinv.base.progress import logger
from ttinv.config.validation import validate
from ttinv.io.exports.columns import DEPTHS, depth_columns, with_depths_in_cells
from ttinv.io.exports.drawing import write_dxf
from ttinv.io.exports.grid import write_grid
from ttinv.io.exports.in_space import write_vtk, write_xyz
from ttinv.io.exports.site import export_site
from ttinv.io.exports.table import table_of, write_table
from ttinv.io.grids import mesh_of
from ttinv.io.mask import resolved_variable
from ttinv.io.netcdf import ResultLike, as_dataset
from ttinv.io.picks import survey_of
from ttinv.io.study import MANIFEST, appraisal_beside, with_appraisal
from ttinv.survey.formats.unified import write_sgt
from ttinv.survey.picks import Survey
from ttinv.survey.reading import read_picks

_MANY_VARIABLES = (".csv", ".vtk")
_ONE_VARIABLE = (".grd", ".nc", ".xyz", ".txt")


def export(
    result: ResultLike,
    path: str | os.PathLike[str],
    variable: str | None = None,
    on_map: bool = False,
) -> list[Path]:
    """Write a result's grids for a spreadsheet, GMT, QGIS or ParaView, or its lines for CAD.

    The mask ``resolved`` is 1 where the picks determine a cell, and 0 where the figures are grey.
    A file of all variables includes it. A file of one variable gets a companion that holds it,
    named like ``model_resolved.grd``. For a model.nc the mask comes from the resolution.nc beside
    it; without an appraisal the mask follows the rays alone.

    Parameters
    ----------
    result : Result, xarray.Dataset, str or path
        A result, or its file. A study's folder stands for all the lines that its report presents,
        with the top of the rock as the variable ``rock_depth``.
    path : str or path
        Ends in ``.csv`` for a table. A ``.grd`` or ``.nc`` file is a grid with even cells and
        its second axis up, so depths become negative. ``.vtk`` for ParaView and ``.xyz`` text
        hold the cells placed in space, with z up. ``.sgt`` holds the picks of a model, or those of
        a study's picks.csv, for pyGIMLi or Refrapy. ``.dxf`` holds the ground, the interfaces and
        the contours of a section as polylines, and needs the extra ``dxf``.
    variable : str, optional
        Default: all grids for ``.csv`` and ``.vtk``, and otherwise the velocity or the resolution.
        ``interface_depth`` or ``contour_depth`` gives a table of depth and elevation along x.
    on_map : bool
        Write a ``.dxf`` file in easting, northing and elevation, in place of x and elevation.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Examples
    --------
    >>> config = {"data": {"picks": "data/demo_picks.csv", "coordinates": "depth"}}
    >>> files = ttinv.export(ttinv.invert(config), "model.csv", "velocity")
    >>> with open("model.csv") as table:
    ...     table.readline().strip()
    'z (m),x (m),velocity (m/ms)'
    """
    target = Path(path)
    suffix = target.suffix.lower()
    if on_map and suffix != ".dxf":
        raise InputError(f"{target}: only a .dxf file has a choice of map coordinates.")
    if isinstance(result, str | os.PathLike) and Path(result, MANIFEST).is_file():
        export_site(Path(result), target, variable, on_map)
        return [target]
    if suffix == ".dxf":
        _export_lines(result, target, variable, on_map)
        return [target]
    if suffix == ".sgt":
        write_sgt(_picks_of(result), target)
        return [target]
    dataset = _with_mask(result)
    if variable is None and (content := dataset.attrs["content"]) in ("rays", "operators"):
        lost = f"{target}: cannot hold the matrices of {content}.nc. Use ttinv.load_{content}."
        if suffix == ".csv":
            raise InputError(f"{lost} For a grid of that file, name its variable.")
        logger.warning(lost)
    axes = mesh_of(dataset).axes[::-1]
    grids = [str(name) for name, each in dataset.data_vars.items() if each.dims[-2:] == axes]
    grids.sort(key=lambda name: name not in ("velocity", "resolution"))
    depths = [name for name in DEPTHS if name in dataset]
    if variable is not None and variable not in grids + depths:
        raise _unknown_variable(dataset, variable, grids + depths)
    if suffix not in _MANY_VARIABLES + _ONE_VARIABLE:
        raise InputError(
            f"{target}: the name must end in .csv, .grd, .nc, .vtk, .xyz, .dxf or .sgt."
        )
    if isinstance(result, str | os.PathLike) and target.exists() and target.samefile(result):
        raise InputError(f"{target}: would overwrite the result itself.")
    if variable in depths:
        if suffix != ".csv":
            raise InputError(f"{target}: {variable} is not a grid, so it needs a .csv file.")
        names = [name for name in depths if name.startswith(variable)]
        write_table(table_of(depth_columns(dataset, names)), target)
        return [target]
    if variable is None and suffix in _MANY_VARIABLES:
        _write(dataset, with_depths_in_cells(dataset, grids, depths), target)
        return [target]
    files = {variable or grids[0]: target}
    if "resolved" in dataset:
        files.setdefault("resolved", target.with_stem(f"{target.stem}_resolved"))
    for name, file in files.items():
        _write(dataset, dataset[[name]], file)
    return list(files.values())


def _export_lines(result: ResultLike, target: Path, variable: str | None, on_map: bool) -> None:
    """Write a DXF file. The file of a model gets the lines of the appraisal beside it too."""
    dataset = as_dataset(result)
    if isinstance(result, str | os.PathLike) and dataset.attrs["content"] == "model":
        dataset = with_appraisal(dataset, appraisal_beside(Path(result), dataset))
    depths = [name for name in DEPTHS if name in dataset]
    if variable is not None and variable not in depths:
        raise InputError(
            f"{target}: can hold depths, but not {variable}. The result has these depths: "
            f"{', '.join(depths) or 'none'}."
        )
    if "epoch" in dataset.coords and any("epoch" not in dataset[name].dims for name in depths):
        first = dataset["epoch"].values.flat[0]
        logger.warning(f"{target}: layers that name no epoch are those of the first, '{first}'.")
    drawn = [name for name in depths if name.startswith(variable or "")]
    write_dxf({"": (dataset, drawn)}, target, on_map)


def _picks_of(result: ResultLike) -> Survey:
    """Return the picks of a model, or those in a .csv file that states its units."""
    if isinstance(result, str | os.PathLike) and Path(result).suffix.lower() == ".csv":
        return read_picks(validate({"data": {"picks": str(result)}}))
    if "observed_time" not in (dataset := as_dataset(result)):
        raise InputError("A .sgt file holds picks, which are in model.nc and in picks.csv.")
    return survey_of(dataset)


def _with_mask(result: ResultLike) -> xr.Dataset:
    """Return the result's Dataset with the variable `resolved`, unless it holds only rays.

    For the file of a model or a diagnosis, the mask comes from the matching resolution.nc in the
    same folder, if there is one.
    """
    dataset = as_dataset(result)
    if "hit_count" not in dataset:
        return dataset
    appraisal = None
    if isinstance(result, str | os.PathLike) and dataset.attrs["content"] in ("model", "diagnosis"):
        appraisal = appraisal_beside(Path(result), dataset)
    return dataset.assign(resolved=resolved_variable(dataset if appraisal is None else appraisal))


def _unknown_variable(dataset: xr.Dataset, name: str, known: list[str]) -> InputError:
    """Return the error for a variable `name` that is not among the `known` ones, with advice."""
    advice = nearest(name, known)
    if name.startswith("interface_") and "interface_depth" not in known:
        advice = "It has no interface: none was asked for, or the picks support none."
    elif dataset.attrs["content"] == "model" and name.endswith(
        ("_std", "_low", "_high", "contour_depth")
    ):
        advice = "Errors and contours are in resolution.nc, which ttinv.appraise gives."
    return InputError(f"The result has no grid '{name}'. {advice}")


def _write(dataset: xr.Dataset, variables: xr.Dataset, path: Path) -> None:
    """Write `variables`, which belong to the result `dataset`, in the format of `path`'s suffix."""
    match path.suffix.lower():
        case ".csv":
            write_table(table_of(variables), path)
        case ".vtk":
            write_vtk([(dataset, variables)], path)
        case ".xyz" | ".txt":
            write_xyz([(dataset, variables)], path)
        case _:
            write_grid(dataset, str(next(iter(variables))), path)
