"""The report's plan of a site, and its comparison of the lines where they cross."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.units import METRES, Units, number_text
from ttinv.io.crossings import Crossing, crossings, datum_warnings, ground_in_space, plan_of
from ttinv.io.grids import first_epoch, mesh_of, units_of
from ttinv.io.picks import points_in
from ttinv.plots.site import crossings_figure, plan_figure
from ttinv.report.pictures import Picture, picture_of
from ttinv.report.subjects import Subject

_MOST_CROSSINGS = 12  # whose profiles are drawn


class SitePlan(NamedTuple):
    """The `plan` of the lines, the `profiles` at their crossings, and a row of text for each."""

    plan: Picture
    profiles: Picture | None
    rows: list[tuple[str, ...]]
    warnings: list[str]


def site_plan(subjects: list[Subject]) -> SitePlan | None:
    """Return the plan of the lines that have map positions, if there are several."""
    lines = {each.name: first_epoch(each.model) for each in subjects if "easting" in each.model}
    if len(lines) < 2:
        return None
    units = units_of(next(iter(lines.values())))
    found = list(crossings(lines, units))
    plans = {name: plan_of(model, units) for name, model in lines.items()}
    shown = found[:_MOST_CROSSINGS]
    return SitePlan(
        picture_of(plan_figure(plans, found, units)),
        picture_of(crossings_figure(shown, list(lines), units)) if shown else None,
        [(str(number), *_crossing_row(each, units.length)) for number, each in enumerate(found, 1)],
        list(datum_warnings(_grounds(lines))),
    )


def _grounds(lines: dict[str, xr.Dataset]) -> dict[str, Array]:
    """Return the ground of each line that has elevations, in space and in metres."""
    metres = Units("m", "s")
    return {
        name: ground_in_space(surface * METRES[units_of(model).length], *plan_of(model, metres))
        for name, model in lines.items()
        if mesh_of(model).coordinates == "elevation"
        and (surface := points_in(model, "surface")).size
    }


def _crossing_row(crossing: Crossing, unit: str) -> list[str]:
    """Return where two lines meet, the depth that both resolve, and how well they agree."""
    decimals = int(np.clip(2 - np.log10(crossing.common_depth or 1), 0, 6))
    places = [f"{each.line} at {each.x:.{decimals}f} {unit}" for each in crossing.profiles]
    if not crossing.common_depth:
        return [*places, "none", "", ""]
    has_intervals = all((each.high > each.low).any() for each in crossing.profiles)
    return [
        *places,
        f"{number_text(crossing.common_depth, 2)} {unit}",
        f"{100 * crossing.difference:.0f} %",
        f"{100 * crossing.overlap:.0f} %" if has_intervals else "",
    ]
