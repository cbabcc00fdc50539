"""Writing picks as an ordinary table, whose header states the meaning and unit of each column."""

from pathlib import Path

import numpy as np
import pandas as pd

from ttinv.base.errors import InputError
from ttinv.base.files import atomic
from ttinv.survey.formats.unified import write_sgt
from ttinv.survey.picks import Survey
from ttinv.survey.rows import ENDS

_AXIS_NAMES = {"map": ("x", "y"), "geographic": ("lon", "lat")}


def write_picks(survey: Survey, path: Path) -> None:
    """Write the picks to a .csv file, or to a .sgt file, either of which `data.picks` reads."""
    if path.suffix.lower() == ".sgt":
        write_sgt(survey, path)
        return
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: the name of a pick file must end in .csv or .sgt.")
    axes = _AXIS_NAMES.get(survey.coordinates, ("x", survey.coordinates))
    length = "deg" if survey.spherical else survey.units.length
    columns = {
        f"{end}_{axis} ({length})": values
        for end, points in zip(ENDS, (survey.sources, survey.receivers), strict=True)
        for axis, values in zip(axes, points.T + 0.0, strict=True)
    }
    optional = {
        f"time ({survey.units.time})": survey.times,
        f"error ({survey.units.time})": survey.errors,
        "period (s)": survey.periods,
        "major_arc": None if survey.major_arc is None else survey.major_arc.astype(int),
        "epoch": np.array(labels)[survey.epoch_index] if (labels := survey.epoch_labels) else None,
    }
    columns |= {name: values for name, values in optional.items() if values is not None}
    with atomic(path) as partial:
        pd.DataFrame(columns).to_csv(partial, index=False, float_format="%.12g")
