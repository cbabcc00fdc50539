"""`python -m benchmarks.picking`: automatic picks beside those of the people who shot the lines.

The peer is ObsPy's AIC picker, which sees one trace at a time. It is given the true time of each
shot, and searches from there to a little after the latest of the authors' picks.
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd

import ttinv
from benchmarks.measuring import sized
from known_ground.field import agreement, config_of, our_picks, their_survey

_LINES = sized(("pyrefra", "refrapy", "graphseg2"), ("refrapy",))
_SHOT_TIMES = {
    "pyrefra": 0.2,
    "refrapy": 0.0,
    "graphseg2": 0.0,
    "Rec_00008.seg2": 0.2705,
}  # s, in the records


def obspy_picks(name: str) -> pd.Series:
    from obspy.signal.trigger import aic_simple

    from ttinv.picking.positions import Positions

    config, picks = ttinv.load_config(config_of(name)), {}
    latest = 1.2 * their_survey(name).times.max()
    for file in config.data.record_files():
        (record,) = Positions(config).placed_records(Path(file))
        start = round(_SHOT_TIMES.get(record.name, _SHOT_TIMES[name]) / record.interval)
        for trace, receiver in zip(record.samples[:, start:], record.receivers, strict=True):
            criterion = aic_simple(trace[: round(latest / record.interval)])[4:-4]
            key = record.source[0].round(2), receiver[0].round(2)
            picks[key] = (4 + np.argmin(criterion)) * record.interval
    return pd.Series(picks)


def _models(name: str) -> tuple[float, float, float]:
    """The % of our model within the interval of theirs, and the seconds to pick and to invert."""
    theirs = ttinv.invert({}, their_survey(name))
    maps = ttinv.appraise(theirs)
    start = time.perf_counter()
    survey = ttinv.read_survey(config_of(name))
    middle = time.perf_counter()
    model = ttinv.invert({}, survey).model
    end = time.perf_counter()
    ours = model.velocity.interp(x=maps.x, z=maps.z, method="nearest")
    held = ((ours >= maps.velocity_low) & (ours <= maps.velocity_high)).values
    return 100 * held[(maps.resolved == 1) & ours.notnull()].mean(), middle - start, end - middle


if __name__ == "__main__":
    print(
        "| Line | Picker | Picks made | Median difference | Over 5 ms apart |\n" + "|---" * 5 + "|"
    )
    for line in _LINES:
        for picker, pick in (("ttinv", our_picks), ("ObsPy's AIC", obspy_picks)):
            made, median, gross = agreement(line, pick(line))
            print(f"| {line} | {picker} | {made:.0f} % | {median:.2f} ms | {gross:.1f} % |")
    for line in _LINES[:2]:  # the author of the third picked only three shots
        print(
            "{}: {:.0f} % of our model lies within the interval of theirs. Picking takes {:.1f} s, "
            "and inverting {:.1f} s.".format(line, *_models(line))
        )
