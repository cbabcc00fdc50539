"""The data of the report's review of picks: each gather with its picks and the predicted times."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ttinv.base.units import readable_time
from ttinv.io.grids import units_of
from ttinv.io.netcdf import open_result
from ttinv.picking.table import REMOVED, AutomaticPicks, record_name
from ttinv.report.contents import Contents

_MISFIT = 3  # errors, beyond which a pick is marked


def reviews_of(contents: Contents) -> dict[str, dict[str, Any]]:
    """Return the review of each picks.csv of a study, by the first run that uses those picks.

    The times are predicted by the first of those runs that has a model.
    """
    runs_by_table: dict[Path, list[str]] = {}
    for run, files in contents.pickings.items():
        if (table := Path(files["table"])) in contents.files:
            runs_by_table.setdefault(table, []).append(run)
    reviews = {}
    for table, runs in runs_by_table.items():
        model = next(filter(None, (contents.file(run, "model.nc") for run in runs)), None)
        reviews[runs[0]] = _review(Path(contents.pickings[runs[0]]["automatic"]), table, model)
    return {run: review for run, review in reviews.items() if review["data"]["gathers"]}


def _review(automatic_file: Path, picks_file: Path, model_file: Path | None) -> dict[str, Any]:
    """Return the gathers of one picks.csv as plain data, with any model's times for those picks."""
    automatic = AutomaticPicks.read(automatic_file)
    picks, unpicked = (
        pd.read_csv(path, converters={"record": record_name})
        for path in (picks_file, picks_file.with_name("unpicked.csv"))
    )
    picks = picks.rename(columns={"time (s)": "time", "error (s)": "error"})
    picks = picks.assign(model=np.nan, tolerance=np.nan)
    if model_file:
        model = open_result(model_file)
        rows = model["pick_line"].values - 2  # line 1 is the header
        predicted = model["predicted_time"] - model.get("time_correction", 0)
        for name, times in (("model", predicted), ("tolerance", _MISFIT * model["time_error"])):
            seconds = times.values / units_of(model).factor("s")
            picks.loc[rows, name] = [float(f"{each:.5g}") for each in seconds]
    traces = automatic.table.loc[automatic.table.receiver_x.notna(), ["record", "channel", "time"]]
    traces = (
        traces.rename(columns={"time": "automatic"}).merge(picks, "left").merge(unpicked, "left")
    )
    traces["edited"] = (traces.origin == "edit") | (traces.reason == REMOVED)
    traces = traces.astype(object).where(traces.notna(), None)
    columns = ["channel", "time", "error", "model", "tolerance", "reason", "edited", "automatic"]
    by_record = {name: own[columns].to_dict("list") for name, own in traces.groupby("record")}
    gathers = [view | by_record[view["name"]] for view in automatic.views]
    longest = max((each["step"] * each["samples"] for each in gathers), default=0)
    factor, unit = readable_time(longest / 10, "s")
    data = {"gathers": gathers, "unit": unit, "factor": factor}
    return {"data": data, "notes": automatic.notes + automatic.warnings}
