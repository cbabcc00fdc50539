"""Where the public field data lie, and the picks that people made on the field records."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

import ttinv

DATA = Path(os.environ.get("TTINV_DATA", Path(__file__).parents[2] / "shared/data"))
RECORDS = DATA / "records"


def config_of(name: str) -> dict[str, Any]:
    data: dict[str, Any] = {"records": str(RECORDS / name)}
    if name in ("pyrefra", "hermalle"):
        data["sources"] = {"file": str(RECORDS / name / "shots.csv")}
        data["receivers"] = {"file": str(RECORDS / name / "channels.csv")}
    return {"data": data}


def _table(survey: ttinv.Survey) -> pd.Series:
    places = [survey.sources[:, 0].round(2), survey.receivers[:, 0].round(2)]
    return pd.Series(survey.times, places).groupby(level=[0, 1]).median()


def their_survey(name: str) -> ttinv.Survey:
    if name == "refrapy":
        return ttinv.read_survey({"data": {"picks": str(DATA / "refrapy/field_example_01.sgt")}})
    if name == "graphseg2":
        data = {"picks": str(RECORDS / name / "picks.csv"), "coordinates": "elevation"}
        return ttinv.read_survey({"units": {"length": "m", "time": "s"}, "data": data})
    tables = {key: each for key, each in config_of(name)["data"].items() if key != "records"}
    columns = {"source": "record", "receiver": "channel", "time": "time"}
    data = {"picks": str(RECORDS / name / "picks.csv"), "coordinates": "elevation"}
    units = {"length": "m", "time": "s"}
    return ttinv.read_survey({"units": units, "data": data | tables | {"columns": columns}})


def our_picks(name: str) -> pd.Series:
    return _table(ttinv.read_survey(config_of(name)))


def agreement(name: str, picks: pd.Series) -> tuple[float, float, float]:
    """The % of their picks that are made, the median difference in ms, and the % over 5 ms."""
    theirs = _table(their_survey(name))
    apart = 1e3 * (picks.reindex(theirs.index) - theirs).abs().dropna()
    return 100 * apart.size / theirs.size, apart.median(), 100 * (apart > 5).mean()
