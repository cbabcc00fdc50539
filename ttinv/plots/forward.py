"""The figure of a survey before it is shot: the true model with its rays, and the times."""

import numpy as np
from matplotlib.figure import Figure

from ttinv.base.arrays import Array, even_indices, unique_points
from ttinv.config.figures import Figures
from ttinv.io.grids import grid_dataset
from ttinv.io.model_grid import ModelGrid
from ttinv.io.picks import boundary_variables, points_variables
from ttinv.io.rays import direct_paths
from ttinv.mesh.boundaries import solid_cells
from ttinv.plots.fit import display_time_unit, shot_curves
from ttinv.plots.paths import RAY_COLOUR
from ttinv.plots.scene import Scene
from ttinv.survey.picks import Survey
from ttinv.synthetic.survey import Simulation

_MOST_RAYS = 600
_MOST_CURVES = 10


def forward_figure(simulation: Simulation, style: Figures) -> Figure:
    """Return a figure of the true model with the rays, above the travel-time curves.

    A time-lapse survey is drawn at its first epoch.
    """
    survey = simulation.survey.subset(simulation.survey.epoch_index == 0)
    scene = _scene(simulation, style)
    page, (section,) = scene.page(1, scene.columns)
    velocity = scene.dataset["velocity"].values
    paths = _paths(simulation, survey)
    title = f"True model, with {len(paths):,} of {survey.size:,} rays"
    scene.draw(section, velocity, scene.velocity_colours(velocity), title, grey=False)
    scene.draw_lines(section, paths, RAY_COLOUR, 0.3, 0.5)

    (curves,) = page.panels(1, 0.45)
    factor, unit = display_time_unit(survey)
    noisy, exact = factor * survey.times, factor * simulation.exact_times[: survey.size]
    if survey.is_line:
        shot_curves(curves, survey, noisy, exact, unit)
    else:
        along, label = _along_receivers(survey, scene)
        sources, index = unique_points(survey.sources)
        for source in even_indices(len(sources), _MOST_CURVES):
            picks = np.flatnonzero(index == source)[np.argsort(along[index == source])]
            (line,) = curves.plot(along[picks], exact[picks], linewidth=0.8)
            curves.plot(along[picks], noisy[picks], ".", color=line.get_color(), markersize=4)
        curves.set(xlabel=label, ylabel=f"Time ({unit})")
    curves.set_title("Times from some sources, with noise (dots) and without (lines)")
    return page.finished()


def _along_receivers(survey: Survey, scene: Scene) -> tuple[Array, str]:
    """Return each pick's place on its source's curve, and the label of that axis."""
    if scene.mesh.axes[1] != "z" or survey.outline:
        return survey.distances, f"Distance ({survey.units.length})"
    axis = int(np.argmax(np.ptp(survey.receivers, axis=0)))
    label = scene.axis_labels[axis].partition(",")[0].lower()
    return survey.receivers[:, axis], f"Receiver {label}"


def _paths(simulation: Simulation, survey: Survey) -> list[Array]:
    rays = simulation.rays
    shown = np.random.default_rng(0).permutation(survey.size)[:_MOST_RAYS]
    if rays.points is None or rays.starts is None:
        return direct_paths(survey.subset(shown), simulation.truth.layout.mesh)[0]
    return [rays.points[rays.starts[ray] : rays.starts[ray + 1]] for ray in shown]


def _scene(simulation: Simulation, style: Figures) -> Scene:
    """Return the scene of the true model on its fine mesh, with all of its solid cells shown."""
    survey, layout = simulation.survey, simulation.truth.layout
    grid = ModelGrid(layout.mesh, solid_cells(layout.mesh, layout.boundary))
    variables = {
        "velocity": grid.variable(simulation.truth.velocity(layout.mesh), "true velocity"),
        "resolved": grid.variable(grid.active, "1 in the model"),
        **points_variables("source", "pick", survey.sources, survey),
        **points_variables("receiver", "pick", survey.receivers, survey),
        **boundary_variables(survey),
    }
    if layout.surface is not None:
        variables |= points_variables("surface", "surface_point", layout.surface, survey)
    dataset = grid_dataset(layout.mesh, survey.units).assign(variables)
    return Scene(dataset.assign_attrs(survey_kind=str(survey.site.kind)), style)
