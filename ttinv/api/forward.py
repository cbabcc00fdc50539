"""Predicting the picks of a planned survey, without an inversion."""

from __future__ import annotations

import os
from pathlib import Path

from ttinv.base.errors import InputError
from ttinv.config.loading import ConfigLike, load_config
from ttinv.survey.formats.pick_table import write_picks
from ttinv.survey.picks import Survey
from ttinv.synthetic.survey import simulate


def forward(config: ConfigLike, path: str | os.PathLike[str] | None = None) -> Survey:
    """Predict the first-arrival times of the survey that ``data.synthetic`` describes.

    Parameters
    ----------
    config : str, path or mapping
        A YAML file, its contents, or what `load_config` gave. The times get the noise of
        ``data.synthetic.noise``, which is none by default.
    path : str or path, optional
        A .csv or .sgt file for the picks. A .png file of the same name gets a figure of the rays
        and the travel-time curves.

    Returns
    -------
    Survey

    Examples
    --------
    >>> holes = {"geometry": "crosshole", "box": [[0, 0], [10, 20]], "velocity": 2.0}
    >>> data = {"coordinates": "depth", "synthetic": holes}
    >>> survey = ttinv.forward({"units": {"length": "m", "time": "ms"}, "data": data}, "plan.csv")
    >>> survey.size, round(float(survey.times.min()), 6)
    (400, 5.0)
    """
    config = load_config(config)
    if config.data.synthetic is None:
        raise InputError(
            "A forward calculation needs data.synthetic in place of data.picks, for example:\n"
            "  data: {synthetic: {geometry: {file: picks.csv}, velocity: {file: model.nc}}}"
        )
    simulation = simulate(config)
    if path is not None:
        from ttinv.plots.forward import forward_figure
        from ttinv.plots.results import save_figure

        target = Path(path)
        inputs = (Path(file) for file in config.all_files() if isinstance(file, str))
        if target.exists() and any(map(target.samefile, inputs)):
            raise InputError(f"{target}: would overwrite an input of the study.")
        write_picks(simulation.survey, target)
        save_figure(forward_figure(simulation, config.figures), target.with_suffix(".png"))
    return simulation.survey
