"""The mesh, the ground and the kind of rays that a config asks for, or that suit its survey."""

from dataclasses import dataclass

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.config.loading import local_path
from ttinv.config.model import Axis, SurfaceFile
from ttinv.config.schema import Config
from ttinv.geometry.coordinates import AXES, downwards
from ttinv.geometry.outlines import Outline
from ttinv.geometry.surfaces import depth_below, upper_envelope
from ttinv.inversion.reference import Profile, fitted_gradient, section_depth
from ttinv.mesh import fitting
from ttinv.mesh.boundaries import Boundary, Sea
from ttinv.mesh.fitting import Span
from ttinv.mesh.grid import Mesh
from ttinv.mesh.ground import highest_level, surface_or_top
from ttinv.preparation.boundaries import MOST_IN_AIR
from ttinv.preparation.defaults import uses_ground
from ttinv.preparation.water import deepest_bed_level, picks_on_bed
from ttinv.rays.mercator import require_regional
from ttinv.survey.picks import Survey
from ttinv.survey.placing.kind import Kind
from ttinv.survey.repeats import distinct_rays
from ttinv.survey.tables.points import read_points

_GRADIENT_CELLS = 100  # across a survey with holes, for cells to follow the rise of velocity
_BODY_CELLS = 40  # across a body, for cells to follow its edge
_DIVE_MARGIN = 1.15  # on the depth of the deepest starting ray, where holes set the depth


@dataclass(frozen=True)
class Layout:
    """The mesh, the kind of rays, and any ground surface, outline of a body or sea."""

    mesh: Mesh
    surface: Array | None
    kind: str
    outline: Outline | None = None
    sea: Sea | None = None

    @property
    def boundary(self) -> Boundary:
        return self.outline or self.surface


def fit_gradient(config: Config, survey: Survey, surface: Array) -> Profile:
    """Fit one velocity gradient below `surface` to the picks of a line with holes."""
    down = downwards(survey.coordinates)
    depths = np.array(
        [depth_below(surface, end, down) for end in (survey.sources, survey.receivers)]
    )
    return fitted_gradient(
        survey.distances, depths.clip(min=0), survey.times, bool(config.model.delays)
    )


def ray_kind(config: Config, survey: Survey) -> str:
    """Return `rays.kind`, with `auto` replaced by the kind that suits the survey."""
    if config.rays.kind != "auto":
        return config.rays.kind
    if config.rays.file:
        return "matrix"
    if survey.spherical:
        return "great_circle"
    can_bend = (
        config.damped and config.mesh.near_rays is None and config.rays.check_bending is not True
    )
    has_air = survey.site.surface is not None or survey.outline
    return "bent" if has_air and can_bend else "straight"


def lay_out(config: Config, survey: Survey) -> Layout:
    """Return the layout of a survey. Pass the picks of all periods, so that they share a mesh."""
    kind = ray_kind(config, survey)
    surface = ground_surface(config, survey, kind)
    mesh = _mesh(config, survey, surface, kind)
    outside = np.flatnonzero(~(mesh.contains(survey.sources) & mesh.contains(survey.receivers)))
    if outside.size:
        raise outside_error(survey, mesh, outside)
    if kind == "bent" and mesh.spherical:
        require_regional(mesh)
        if (major := np.flatnonzero(survey.major)).size:
            raise InputError(
                f"{survey.where(major)}: a bent ray is the first arrival, so cannot go the long "
                "way round the globe. Use rays.kind: great_circle."
            )
    return layout_of(survey, mesh, surface, kind)


def layout_of(survey: Survey, mesh: Mesh, surface: Array | None, kind: str) -> Layout:
    """Return the layout with the survey's own outline or sea bed."""
    sea = None if survey.seabed is None else Sea(surface_or_top(mesh, surface), survey.seabed)
    return Layout(mesh, surface, kind, survey.outline, sea)


def outside_error(survey: Survey, mesh: Mesh, picks: Array) -> InputError:
    """Return the error for the `picks` whose rays leave the mesh, with the likeliest cure."""
    x, z = mesh.axes
    sensors = survey.sensors
    advice = "Widen the mesh, or leave out its start and stop to have them fitted."
    if not mesh.spherical and mesh.contains(sensors * [1, -1]).mean() > max(
        mesh.contains(sensors).mean(), 0.5
    ):
        advice = (
            f"They would fit with the sign of {z} reversed: check the sign of mesh.{z}, and "
            "data.coordinates."
        )
    return InputError(
        f"{survey.where(picks)}: the rays are not within the mesh, which spans {x} "
        f"{mesh.x_edges[0]:.10g} to {mesh.x_edges[-1]:.10g} and {z} {mesh.z_edges[0]:.10g} to "
        f"{mesh.z_edges[-1]:.10g}. The sensors span {x} {sensors[:, 0].min():.10g} to "
        f"{sensors[:, 0].max():.10g} "
        f"and {z} {sensors[:, 1].min():.10g} to {sensors[:, 1].max():.10g}. {advice}"
    )


def ground_surface(config: Config, survey: Survey, kind: str) -> Array | None:
    """Return the ground surface of `mesh.topography`, or None if the whole mesh is ground."""
    setting = config.mesh.topography
    down = downwards(survey.coordinates)
    line = survey.site.surface
    if isinstance(setting, SurfaceFile):
        points = read_points(local_path(setting.file), "mesh.topography", survey.units, 2)
    elif setting == "sensors" or (setting == "auto" and kind == "bent" and line is not None):
        points = np.vstack([survey.sensors if line is None else line, survey.ground])
    else:
        return None
    surface = upper_envelope(points, down)
    depth = depth_below(surface, survey.sensors, down)
    extent = np.ptp(survey.sensors, axis=0).max()
    if depth.min() < -MOST_IN_AIR * extent:
        x, z = survey.sensors[np.argmin(depth)]
        raise InputError(
            f"mesh.topography: the sensor at ({x:g}, {z:g}) lies {-depth.min():.3g} "
            f"{survey.units.length} above the ground. Check the sign and the datum of the heights."
        )
    if depth.min() > extent and survey.is_line:
        raise InputError(
            f"mesh.topography: the whole line lies {depth.min():.3g} {survey.units.length} or more "
            "under the ground. Check the sign and the datum of the heights."
        )
    # The ground is raised to the sensors that a coarser survey of it leaves just in the air.
    return upper_envelope(np.vstack([surface, survey.sensors[depth < 0]]), down)


def _edges(axis: Axis, span: Span, step: float, name: str, anchor: float | None = None) -> Array:
    """Return the cell edges along one axis, from its settings or else covering `span`.

    If the settings give neither end, one edge passes through `anchor`.
    """
    if axis.edges is not None:
        return np.array(axis.edges)
    low = span[0] if axis.start is None else axis.start
    high = span[1] if axis.stop is None else axis.stop
    if low > high:
        raise InputError(
            f"mesh.{name}: lies wholly beside the survey, which spans {span[0]:g} to {span[1]:g}. "
            "Check its sign."
        )
    if axis.start is None or axis.stop is None:
        anchor = next((end for end in (axis.start, axis.stop) if end is not None), anchor)
        return fitting.even_edges((low, high), step, anchor)
    return fitting.edges_between(low, high, step, stretch=axis.step is None)


def _mesh(config: Config, survey: Survey, surface: Array | None, kind: str) -> Mesh:
    """Return the mesh of the config, with whatever it leaves open fitted to the survey.

    By default the mesh spans the sensors and any outline, and reaches up to the ground `surface`.
    Under a surface line it goes down as far as the rays are expected to dive.
    """
    names = AXES[survey.coordinates]
    x_axis, z_axis = (getattr(config.mesh, name) or Axis() for name in names)
    spanned = np.vstack(
        [survey.sensors, survey.outline.points if survey.outline else survey.sensors]
    )
    x, z = ((float(along.min()), float(along.max())) for along in spanned.T)
    if survey.spherical:
        x, z = fitting.arc_ranges(survey.sources, survey.receivers, survey.major)
    distinct = survey.subset(distinct_rays(survey)) if survey.epoch_labels else survey
    step = config.mesh.cell_size or _default_step(distinct, x, z, kind)
    if survey.spherical:
        return _spherical_mesh(survey, (x_axis, z_axis), (x, z), step)
    x_edges = _edges(x_axis, x, x_axis.step or step, names[0])
    down = downwards(survey.coordinates)
    top, bottom = sorted(down * np.array(z))  # levels, which increase downwards
    if surface is not None:
        top = min(top, highest_level(surface, x, x_edges, down))
    over_holes = surface is not None and survey.site.kind == Kind.LINE_WITH_HOLES
    if survey.is_line and kind != "matrix":
        depth = section_depth(*picks_on_bed(survey, config.model.water), bool(config.model.delays))
        if survey.seabed is not None:
            bottom = max(bottom, deepest_bed_level(survey, survey.seabed))
        if not config.mesh.cell_size and z_axis == Axis():
            levels = fitting.graded_levels(top, bottom, depth, step, survey.site.bed is not None)
            if uses_ground(config, survey) and x_axis == Axis():
                x_edges, levels = fitting.refined_for_ground(
                    x_edges, levels, distinct.sensors, survey.distances.max()
                )
            return Mesh(x_edges, np.sort(down * levels), survey.coordinates)
        bottom += depth
    elif kind == "bent" and surface is not None and over_holes:
        dive = _DIVE_MARGIN * fit_gradient(config, survey, surface).reach
        bottom = max(bottom, (down * surface[:, 1]).max() + dive)
    low, high = sorted([down * top, down * bottom])
    anchor = down * top if survey.is_line or over_holes else None
    z_edges = _edges(z_axis, (low, high), z_axis.step or step, names[1], anchor)
    return Mesh(x_edges, z_edges, survey.coordinates)


def _default_step(survey: Survey, x: Span, z: Span, kind: str) -> float:
    """Return a round cell size for a survey that spans the ranges `x` and `z`."""
    picks = survey.size
    if survey.periods is not None:
        picks = np.unique(survey.periods, return_counts=True)[1].max()
    step = fitting.default_step(x, z, picks)
    if survey.is_line:
        step = fitting.surface_step(survey.sensors)
    elif survey.outline:
        step = min(step, survey.outline.size / _BODY_CELLS)
    elif kind == "bent" and survey.site.kind == Kind.LINE_WITH_HOLES:
        step = min(step, survey.longer_side / _GRADIENT_CELLS)
    return fitting.round_step(step, 1.0 if survey.spherical else survey.units.factor("m"))


def _spherical_mesh(
    survey: Survey, axes: tuple[Axis, Axis], spans: tuple[Span, Span], step: float
) -> Mesh:
    """Return a mesh of longitude and latitude, whose default edges are multiples of the step."""
    lon, lat = axes
    if max(abs(end or 0) for end in (lat.start, lat.stop, *(lat.edges or []))) > 90:
        raise InputError("mesh.lat: latitudes must lie between -90 and 90.")
    if (lon.start, lon.stop, lon.edges) == (None, None, None):
        x_edges = fitting.longitude_edges(spans[0], lon.step or step)
    else:
        x_edges = _edges(lon, spans[0], lon.step or step, "lon")
    z_edges = np.unique(_edges(lat, spans[1], lat.step or step, "lat", 0.0).clip(-90, 90))
    return Mesh(x_edges, z_edges, survey.coordinates, survey.radius)
