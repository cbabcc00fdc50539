"""The true model of a synthetic survey."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.config.base import VelocityGradient
from ttinv.config.loading import local_path
from ttinv.config.schema import Config
from ttinv.config.synthetic import Synthetic, SyntheticShape, VelocityFile
from ttinv.geometry.coordinates import downwards
from ttinv.geometry.surfaces import depth_below
from ttinv.io.models import GivenModel, read_model
from ttinv.mesh import fitting
from ttinv.mesh.boundaries import solid_cells, water_cells
from ttinv.mesh.grid import Mesh
from ttinv.mesh.ground import cell_depths
from ttinv.mesh.regions import in_polygon
from ttinv.preparation.layout import Layout, ground_surface, layout_of
from ttinv.survey.picks import Survey

_DEPTH_SHARE = 0.4  # the default depth of the model under a line, as a share of the longest offset


@dataclass(frozen=True)
class Truth:
    """The true model that `config` describes, for the sensors of `survey`."""

    config: Config
    survey: Survey

    @property
    def spec(self) -> Synthetic:
        assert self.config.data.synthetic is not None
        return self.config.data.synthetic

    @cached_property
    def given(self) -> GivenModel | None:
        """The model in the user's file, if the config names one. It must cover the sensors."""
        if not isinstance(self.spec.velocity, VelocityFile):
            return None
        path = local_path(self.spec.velocity.file)
        model = read_model(path, self.survey.coordinates, self.survey.units)
        sensors = self.survey.sensors
        if not (covered := model.covers(sensors)).all():
            x, z = sensors[np.argmin(covered)]
            (left, right), (low, high) = model.mesh.x_edges[[0, -1]], model.mesh.z_edges[[0, -1]]
            raise InputError(
                f"data.synthetic.velocity: {path} has no velocity at the sensor at ({x:g}, {z:g}). "
                f"The model spans {left:g} to {right:g}, and {low:g} to {high:g}. Check that both "
                "have the same unit, origin and data.coordinates."
            )
        return model

    @cached_property
    def surface(self) -> Array | None:
        """The ground or the sea surface, if there is one."""
        return ground_surface(self.config, self.survey, "bent")

    @property
    def has_air(self) -> bool:
        survey = self.survey
        return any(each is not None for each in (self.surface, survey.site.surface, survey.outline))

    @cached_property
    def box(self) -> Array:
        """The lowest and the highest corner of the model, as a (2, 2) array.

        By default the model spans the sensors and any boundary. Under a line it goes down as far as
        the user's own model, or else as rays are likely to dive.
        """
        if self.spec.box:
            return np.sort(self.spec.box, axis=0)
        survey = self.survey
        points = np.vstack([survey.sensors, self._boundary_points])
        down = downwards(survey.coordinates)
        if self.given:
            mesh = self.given.mesh
            corners = np.column_stack([mesh.x_edges[[0, -1]], mesh.z_edges[[0, -1]]])
            below = np.array([[points[0, 0], down * (down * corners[:, 1]).max()]])
            points = np.vstack([points, corners if self.surface is None else below])
        elif self.surface is not None:
            depth = _DEPTH_SHARE * survey.distances.max()
            points = np.vstack([points, points + np.array([0, down * depth])])
        if not np.ptp(points, axis=0).all():
            raise InputError("data.synthetic.box: is needed, as the sensors enclose no area.")
        return np.array([points.min(axis=0), points.max(axis=0)])

    @property
    def _boundary_points(self) -> Array:
        """The points of the outline, or of the surface and the bed between the outer sensors."""
        if self.survey.outline:
            return self.survey.outline.points
        parts = [np.empty((0, 2))]
        for line in (self.surface, self.survey.seabed):
            if line is not None:
                x = line[:, 0].clip(*self.survey.sensors[[0, -1], 0])
                parts.append(np.column_stack([x, np.interp(x, *line.T)]))
        return np.vstack(parts)

    @cached_property
    def layout(self) -> Layout:
        """The fine mesh on which the true times are computed, with its boundaries."""
        survey = self.survey
        step = np.ptp(self.box, axis=0).max() / self.spec.cells
        if survey.spherical:
            if np.abs(self.box[:, 1]).max() > 90:
                raise InputError(
                    "data.synthetic.box: corners are [lon, lat], with latitudes up to 90."
                )
            x, z = fitting.arc_ranges(survey.sources, survey.receivers, survey.major)
            edges = [fitting.longitude_edges(x, step), fitting.latitude_edges(z, step)]
        else:
            edges = self._plane_edges(step)
        mesh = Mesh(edges[0], edges[1], survey.coordinates, survey.radius)
        is_asked = self.spec.bent or (self._has_files and self.config.rays.kind == "bent")
        is_bent = is_asked or self.has_air
        return layout_of(survey, mesh, self.surface, "bent" if is_bent else "straight")

    @property
    def _has_files(self) -> bool:
        return bool(self.given) or not isinstance(self.spec.geometry, str)

    def _plane_edges(self, step: float) -> list[Array]:
        """Return the edges along both axes of cells that are about `step` wide.

        For the user's own survey, the edges include those of a given result and the tops of the
        layers, and the rows under a line are thinner.
        """
        points = np.vstack([self.box, self.survey.sensors, self._boundary_points])
        spans = np.array([points.min(axis=0), points.max(axis=0)]).T
        if not self._has_files:
            return [np.linspace(low, high, round((high - low) / step) + 2) for low, high in spans]
        x, z = np.empty(0), np.array([layer.top for layer in self.spec.layers])
        if self.given and self.given.has_cells:
            x, z = self.given.mesh.x_edges, np.append(z, self.given.mesh.z_edges)
        height = step / 2 if self.survey.is_line else step
        return [_edges_through(x, spans[0], step), _edges_through(z, spans[1], height)]

    def velocity(self, mesh: Mesh, epoch: int = 0) -> Array:
        """Return the true velocity at each cell's centre, in the epoch with the index `epoch`.

        Over the background come the layers, the bodies, the checkerboard and last any water.
        """
        spec = self.spec
        centres = self._centres(mesh)
        velocity = self._background(mesh)
        for layer in sorted(spec.layers, key=lambda layer: mesh.down * layer.top):
            velocity[mesh.down * centres[:, 1] > mesh.down * layer.top] = layer.velocity
        added = list(spec.epochs.values())[epoch] if epoch < len(spec.epochs) else []
        for shape in [*spec.shapes, *added]:
            velocity[self.inside(shape, mesh)] = shape.velocity
        if board := spec.checkerboard:
            squares = ((centres - self.box[0]) // board.size).sum(axis=1)
            velocity *= 1 + board.amplitude * (-1.0) ** squares
        water = self.config.model.water
        if sea := self.layout.sea:
            velocity[water_cells(mesh, sea)] = water
        elif water and (bed := self.survey.site.bed) is not None:
            velocity[depth_below(bed, centres, mesh.down) < 0] = water
        return velocity

    def inside(self, shape: SyntheticShape, mesh: Mesh) -> Array:
        """Return whether each cell's centre lies in the disc or polygon `shape`."""
        if shape.polygon:
            return in_polygon(mesh, np.array(shape.polygon))
        return np.hypot(*(self._centres(mesh) - shape.centre).T) < shape.radius

    def scored_cells(self, mesh: Mesh) -> Array:
        """Return whether each cell lies in the box, and not in the air."""
        centres = self._centres(mesh)
        in_box = ((centres >= self.box[0]) & (centres <= self.box[1])).all(axis=1)
        return in_box & solid_cells(mesh, self.layout.boundary)

    def _centres(self, mesh: Mesh) -> Array:
        """Return the cell centres, with any longitudes turned to lie nearest to the box."""
        centres = mesh.centres
        if mesh.spherical:
            centres[:, 0] -= 360 * np.round((centres[:, 0] - self.box[:, 0].mean()) / 360)
        return centres

    def _background(self, mesh: Mesh) -> Array:
        """Return the velocity of `data.synthetic.velocity`. A gradient follows any ground."""
        setting = self.spec.velocity
        if self.given:
            return self.given.velocity_on(mesh)
        if not isinstance(setting, VelocityGradient):
            return np.full(mesh.size, setting)
        top, bottom = np.sort(mesh.down * self.box[:, 1])
        ground = self.surface if self.survey.seabed is None else self.survey.seabed
        depths = cell_depths(mesh, np.array([[0, mesh.down * top]]) if ground is None else ground)
        return np.interp(depths, [0, bottom - top], [setting.top, setting.bottom])


def _edges_through(fixed: Array, span: Array, step: float) -> Array:
    """Return edges over the `span` that are about `step` apart, and include the `fixed` ones."""
    inner = fixed[(fixed > span[0] + 1e-6 * step) & (fixed < span[1] - 1e-6 * step)]
    edges = np.union1d(span, inner)
    parts = np.append(0, np.cumsum(np.round(np.diff(edges) / step).clip(min=1)))
    return np.interp(np.arange(parts[-1] + 1), parts, edges)
