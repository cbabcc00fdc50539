"""Checks of the positions of all shots and channels, which need no picks."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ttinv.base.errors import first_few
from ttinv.base.units import number_text
from ttinv.picking.positions import ground_under
from ttinv.picking.side_tables import Listing
from ttinv.picking.table import aliases
from ttinv.survey.rows import ENDS

_SHORTEST_SPREAD = 0.15  # of the median distance from a shot to a geophone
_DEEPEST_SHOT = 0.25  # of the length of a spread on the ground


def layout_messages(
    traces: pd.DataFrame, listings: Mapping[str, Listing]
) -> tuple[list[str], list[str]]:
    """Return notes and warnings on the positions of the `traces`, and on unused rows of tables.

    `listings` has the table of the "sources" and that of the "receivers", where the config has one.
    """
    notes = [note for listing in listings.values() for note in listing.notes]
    warnings = list(_about_positions(traces.dropna(subset="receiver_x"), listings))
    records = {alias for name in traces.record.unique() for alias in aliases(name)}
    if shots := listings.get("sources"):
        idle = [each for each in shots.ids if each not in records]
        notes += [f"{shots.file}: there is no record for {first_few(idle)}."] * bool(idle)
    if listed := listings.get("receivers"):
        channels = set(traces.channel.astype(str))
        idle = [
            f"{channel} of {record}" if record else channel
            for channel, record in zip(listed.ids, listed.records, strict=True)
            if channel not in channels or (record and record not in records)
        ]
        text = f"{listed.file}: there is no trace for the channel {first_few(idle)}."
        if "0" in idle:
            counts = f"It has {len(listed.ids):,} rows for {len(channels):,} channels"
            warnings.append(f"{text} {counts}, and channels count from 1. Is it the right table?")
        elif idle:
            notes.append(text)
        if lost := sorted(set(traces.channel[traces.reason == "no position"])):
            warnings.append(f"{listed.file}: has no position for the channel {first_few(lost)}.")
    return notes, warnings


def _about_positions(traces: pd.DataFrame, listings: Mapping[str, Listing]) -> Iterator[str]:
    """Yield warnings of a spread that is far too short, and of shots far from the ground."""
    origin = {name: f"in {each.file}" for name, each in listings.items()}
    sources, receivers = (traces[[f"{end}_{axis}" for axis in "xyz"]].to_numpy() for end in ENDS)
    extent = np.ptp(receivers, axis=0)
    length = float(np.linalg.norm(extent))
    offset = float(np.median(np.linalg.norm(receivers - sources, axis=1)))
    if 0 < length < _SHORTEST_SPREAD * offset:
        yield (
            f"The channels span only {number_text(length)} m, and are about {number_text(offset)} "
            f"m from the shots. Check their positions {origin.get('receivers', 'in the headers')}."
        )
    elif extent[2] < length / 2:  # the receivers are on the ground, and not in a hole
        firsts = np.flatnonzero(~traces.record.duplicated())
        shots, receivers = sources[firsts], np.unique(receivers, axis=0)
        heights = shots[:, 2] - ground_under(shots, receivers)
        beyond = [np.linalg.norm(receivers[:, :2] - shot[:2], axis=1).min() for shot in shots]
        if (is_far := np.abs(heights) > np.add(beyond, _DEEPEST_SHOT * length)).any():
            worst = max(heights[is_far], key=abs)
            yield (
                f"The shots of {first_few(traces.record.iloc[firsts[is_far]])} lie up to "
                f"{number_text(abs(worst))} m {'above' if worst > 0 else 'under'} the geophones. "
                f"Check their heights {origin.get('sources', 'in the headers')}."
            )
