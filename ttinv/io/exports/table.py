"""CSV tables with a row for each cell, period and epoch."""

from pathlib import Path

import pandas as pd
import xarray as xr

from ttinv.base.files import as_spreadsheet_text, atomic
from ttinv.io.exports.columns import split_into_columns

_ROW_DIMENSIONS = ("period", "epoch", "z", "y", "lat", "x", "lon")


def table_of(variables: xr.Dataset) -> pd.DataFrame:
    """Return the variables as columns, leaving out the rows in which all of them are missing."""
    columns = split_into_columns(variables, _ROW_DIMENSIONS)
    order = [dim for dim in _ROW_DIMENSIONS if dim in columns.dims]
    table = columns.to_dataframe(order).dropna(how="all", subset=list(columns)).reset_index()
    if "epoch" in table:
        table["epoch"] = table["epoch"].map(as_spreadsheet_text)
    units = {name: columns[name].attrs.get("units", "1") for name in table}
    headers = {name: f"{name} ({unit})" for name, unit in units.items() if unit != "1"}
    return table.rename(columns=headers)


def write_table(table: pd.DataFrame | dict[str, pd.DataFrame], path: Path) -> None:
    """Write one table, or the tables of several lines with the name of each in a first column."""
    if isinstance(table, dict):
        named = {as_spreadsheet_text(name): each for name, each in table.items()}
        table = pd.concat(named, names=["line"]).reset_index("line")
    with atomic(path) as partial:
        table.to_csv(partial, index=False, encoding="utf-8")
