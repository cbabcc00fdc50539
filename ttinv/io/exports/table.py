"""CSV tables with a row for each cell, period and epoch."""

from pathlib import Path

import xarray as xr

from ttinv.base.files import as_spreadsheet_text, atomic
from ttinv.io.exports.columns import split_into_columns

_ROW_DIMENSIONS = ("period", "epoch", "z", "y", "lat", "x", "lon")


def write_table(variables: xr.Dataset, path: Path) -> None:
    """Write the variables as columns, leaving out the rows in which all of them are missing."""
    columns = split_into_columns(variables, _ROW_DIMENSIONS)
    order = [dim for dim in _ROW_DIMENSIONS if dim in columns.dims]
    table = columns.to_dataframe(order).dropna(how="all", subset=list(columns)).reset_index()
    if "epoch" in table:
        table["epoch"] = table["epoch"].map(as_spreadsheet_text)
    units = {name: columns[name].attrs.get("units", "1") for name in table}
    headers = {name: f"{name} ({unit})" for name, unit in units.items() if unit != "1"}
    with atomic(path) as partial:
        table.rename(columns=headers).to_csv(partial, index=False, encoding="utf-8")
