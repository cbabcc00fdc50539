"""One function for each rule of the workflow, from files and settings to files.

Every step takes a rule's ``input``, ``output`` and ``params``, or dictionaries of the same kind:

input
    Paths by name. ``settings`` is a config file. A file that the config names can be replaced here,
    under a name such as ``pick_files``, ``topography`` or ``reference``.
output
    Paths by name. Each file appears whole or not at all.
params
    Sections of a config, such as ``{"solver": {"beta": 10}}``. They override the ``settings`` file,
    or take its place.

A mistake in the input raises `InputError`.

Examples
--------
>>> config = {"data": {"picks": "data/demo_picks.csv", "coordinates": "depth"}}
>>> ttinv.steps.read_picks({}, {"picks": "picks.nc"}, config)
>>> ttinv.steps.invert({"picks": "picks.nc"}, {"model": "model.nc", "rays": "rays.nc"}, config)
>>> ttinv.open_result("model.nc").picks_used.item()
441
"""

from ttinv.steps.appraisal import appraise, diagnose, probe
from ttinv.steps.inversion import assemble_operators, fit_ground, invert, read_picks, trace_rays
from ttinv.steps.picking import check_records, combine_picks, pick_record, write_picks
from ttinv.steps.presentation import (
    gather_periods,
    plot_diagnosis,
    plot_fit,
    plot_model,
    plot_paths,
    plot_periods,
    plot_resolution,
    plot_runs,
    write_report,
)

__all__ = [
    "appraise",
    "assemble_operators",
    "check_records",
    "combine_picks",
    "diagnose",
    "fit_ground",
    "gather_periods",
    "invert",
    "pick_record",
    "plot_diagnosis",
    "plot_fit",
    "plot_model",
    "plot_paths",
    "plot_periods",
    "plot_resolution",
    "plot_runs",
    "probe",
    "read_picks",
    "trace_rays",
    "write_picks",
    "write_report",
]
