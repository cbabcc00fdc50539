"""Writing and opening NetCDF files that follow the CF conventions and record their origin."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Iterable, Mapping
from copy import deepcopy
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from ttinv.base.errors import InputError
from ttinv.base.files import atomic, require_file
from ttinv.config.schema import Config
from ttinv.config.validation import validate
from ttinv.config.yaml_text import dump_yaml, parse_yaml
from ttinv.geometry.coordinates import AXES
from ttinv.version import FORMAT_VERSION, __version__


class Inversion(Protocol):
    @property
    def model(self) -> xr.Dataset: ...


Variables = dict[str, xr.Variable]
ResultLike = xr.Dataset | Inversion | str | os.PathLike[str]
_DATES = {"units": "seconds since 1970-01-01", "calendar": "standard", "dtype": "float64"}
_LIBRARIES = ("numpy", "scipy", "numba", "xarray", "netCDF4", "snakemake")


def variable(
    dims: str | tuple[str, ...], values: Any, long_name: str, units: str = "1", **attrs: Any
) -> xr.Variable:
    """Return a variable with its CF attributes. Booleans and 64-bit integers get CF's types."""
    values = np.asarray(values)
    if values.dtype == bool:
        values = values.astype(np.int8)
    elif values.dtype.kind in "iu" and values.itemsize > 4:  # CF has no 64-bit integers
        values = values.astype(np.int32 if values.max(initial=0) < 2**31 else float)
    return xr.Variable(dims, values, {"long_name": long_name, "units": units, **attrs})


def end_variables(name: str, stored: xr.Variable, ends: Iterable[Any]) -> Variables:
    """Return `<name>_low` and `<name>_high`, the two `ends` of the interval of a variable."""
    kept = {key: stored.attrs[key] for key in ("units", "grid_mapping") if key in stored.attrs}
    variables = {}
    for end, percent, values in zip(("low", "high"), (5, 95), ends, strict=True):
        about = {"long_name": f"{percent} % point of the true {name.replace('_', ' ')}"}
        variables[f"{name}_{end}"] = xr.Variable(stored.dims, values, about | kept)
    return variables


def provenance(
    content: str, title: str, config: Mapping[str, Any], inputs: Mapping[str, str]
) -> dict[str, Any]:
    """Return the attributes that record how a file was made: config, inputs and versions.

    `content` is the kind of file, such as "model", and `inputs` holds the SHA-256 checksum of each
    input file. No date is recorded, so that a rerun gives the same file.
    """
    versions = {"ttinv": __version__, "python": platform.python_version()}
    return {
        "Conventions": "CF-1.8",
        "title": title,
        "source": f"ttinv {__version__}",
        "history": "Made by ttinv from the attribute config.",
        "content": content,
        "format_version": np.int32(FORMAT_VERSION),
        "config": dump_yaml(dict(config)),
        "input_sha256": json.dumps(dict(inputs), ensure_ascii=False),
        "versions": json.dumps(versions | {name: version(name) for name in _LIBRARIES}),
    }


def _coordinate_encoding(values: xr.Variable) -> dict[str, Any]:
    """Return how to store a coordinate under CF: dates as seconds, and labels as characters."""
    by_kind = {"M": _DATES, "O": {"dtype": "S1"}, "U": {"dtype": "S1"}}
    return {"_FillValue": None} | by_kind.get(values.dtype.kind, {})


def _with_range(values: xr.Variable) -> xr.Variable:
    """Return a grid with the range of its finite values, which GMT reads from an attribute."""
    if values.dims[-2:] not in {axes[::-1] for axes in AXES.values()}:
        return values
    attributes = {key: each for key, each in values.attrs.items() if key != "actual_range"}
    if (finite := values.values[np.isfinite(values.values)]).size:
        attributes["actual_range"] = np.array([finite.min(), finite.max()])
    return xr.Variable(values.dims, values.values, attributes, values.encoding)


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    """Write a CF NetCDF file atomically, so that a failure leaves no partial file."""
    encoding = {
        name: _coordinate_encoding(values)
        for name, values in dataset.variables.items()
        if name in dataset.coords or str(name).endswith(("_bounds", "_sides"))
    }
    integers = {
        key: np.int32(value) for key, value in dataset.attrs.items() if type(value) in (int, bool)
    }
    # GMT takes a file's first variable of two dimensions for its grid.
    names = sorted(dataset.data_vars, key=lambda name: name not in ("velocity", "resolution"))
    variables = {name: _with_range(dataset.variables[name]) for name in names}
    dataset = xr.Dataset(variables, dataset.coords, dataset.attrs)
    with atomic(path) as partial:
        dataset.assign_attrs(integers).to_netcdf(partial, engine="netcdf4", encoding=encoding)


def is_netcdf(path: Path) -> bool:
    """Return whether the file starts with the signature of HDF5 or of classic NetCDF."""
    require_file(path, np.inf)
    with path.open("rb") as file:
        return file.read(4).startswith((b"\x89HDF", b"CDF"))


def open_netcdf(path: Path, dates: bool = False) -> xr.Dataset:
    """Open any NetCDF file lazily. With `dates`, its time axes are decoded."""
    if not is_netcdf(path):
        raise InputError(f"{path}: not a NetCDF file.")
    try:
        return xr.open_dataset(path, engine="netcdf4", decode_times=dates, decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: a damaged NetCDF file ({error}).") from None


def open_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result file of this or an earlier release into memory, and close it.

    Parameters
    ----------
    path : str or path
        Such as a model.nc or a resolution.nc.

    Returns
    -------
    xarray.Dataset
        Each variable has its ``units``.

    Examples
    --------
    >>> config = {"data": {"picks": "data/demo_picks.csv", "coordinates": "depth"}}
    >>> ttinv.invert(config).save("run")
    >>> ttinv.open_result("run/model.nc").content
    'model'
    """
    with open_netcdf(Path(path), dates=True) as dataset:
        if "format_version" not in dataset.attrs or "content" not in dataset.attrs:
            raise InputError(f"{path}: not a result of ttinv.")
        if dataset.attrs["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: was written by {dataset.attrs['source']}. Upgrade ttinv to open it."
            )
        return dataset.load()


def stored_config(dataset: xr.Dataset) -> Config:
    """Return the validated config from which the result was made."""
    return validate(deepcopy(_parsed(dataset.attrs["config"])))


@lru_cache(64)
def _parsed(config: str) -> dict[str, Any]:
    """Return a stored config as a mapping. A report asks for the same one dozens of times."""
    return parse_yaml(config, "the stored config")


def attribute_lines(dataset: xr.Dataset, attribute: str) -> list[str]:
    """Return the lines of a text attribute, such as "notes"; none if the attribute is absent."""
    return list(dataset.attrs.get(attribute, "").splitlines())


def as_dataset(result: ResultLike) -> xr.Dataset:
    """Return the Dataset for a result file's path, a Dataset, or an inversion (its model)."""
    if isinstance(result, str | os.PathLike):
        return open_result(result)
    return result if isinstance(result, xr.Dataset) else result.model
