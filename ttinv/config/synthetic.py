"""The `data.synthetic` section, which describes a survey to simulate before it is shot."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ttinv.base.limits import MOST_SYNTHETIC_PICKS
from ttinv.config.base import (
    Count,
    File,
    Label,
    Number,
    Point,
    Polygon,
    Positive,
    Section,
    TimeError,
    VelocityGradient,
)


class Layer(Section):
    top: Number
    """The depth, elevation, y or latitude at which the layer starts."""
    velocity: Positive
    """The velocity of the layer, which reaches down to the next layer."""


class SyntheticShape(Section):
    velocity: Positive
    """The velocity inside the body."""
    centre: Point | None = None
    """The centre of a disc."""
    radius: Positive | None = None
    """The radius of the disc, in the unit of the axes."""
    polygon: Polygon | None = None
    """The corners of a polygon, in place of a disc."""

    @model_validator(mode="after")
    def _require_disc_or_polygon(self) -> Self:
        if not (self.centre is None) == (self.radius is None) == (self.polygon is not None):
            raise ValueError("give either centre and radius, or polygon.")
        return self


class Checkers(Section):
    size: Positive
    """The side of a square, in the axes' unit."""
    amplitude: Annotated[Number, Field(gt=-1, lt=1)] = 0.05
    """The change of velocity in the squares, as a fraction."""


class TrueAnisotropy(Section):
    size: Annotated[Positive, Field(lt=1)]
    """The difference between the fastest and slowest velocity, divided by their mean. It is the
    same everywhere. The anisotropy is azimuthal on maps, and otherwise elliptical."""
    fast_direction: Number = 0.0
    """The fast direction in degrees, measured as in the results."""


class GeometryFile(Section):
    file: File
    """Your own sensors: any pick file, with or without times, or a list of sensors. The keys of
    `data` say how it is read."""


class VelocityFile(Section):
    file: File
    """Your own model: an earlier model.nc, a NetCDF grid, or a table of x, z and velocity."""


class Synthetic(Section):
    geometry: Literal["crosshole", "ring", "stations", "surface"] | GeometryFile
    """The layout of the sensors: two boreholes at the sides of the box, a ring within the box,
    scattered stations, a line along the top, or your own."""
    box: tuple[Point, Point] | None = None
    """Two opposite corners of the model. Your own sensors need a box only for a gradient."""
    sources: Count = 20
    """The number of sources. `ring` and `stations` pair each source with every other."""
    receivers: Count = 20
    """The number of receivers of `crosshole` and `surface`."""
    velocity: Positive | VelocityGradient | VelocityFile
    """The background velocity. A gradient follows the ground, over the height of the box."""
    layers: list[Layer] = Field(default_factory=list)
    """Horizontal layers."""
    shapes: list[SyntheticShape] = Field(default_factory=list)
    """Bodies, drawn over the layers in order."""
    checkerboard: Checkers | None = None
    """A checkerboard pattern, laid over the layers and bodies."""
    anisotropy: TrueAnisotropy | None = None
    """The anisotropy of the true model."""
    epochs: dict[Label, list[SyntheticShape]] = Field(default_factory=dict)
    """Maps the name of each epoch to the bodies that are added in it. The survey is repeated for
    each epoch, with new noise."""
    noise: TimeError = TimeError()
    """The standard deviation of Gaussian noise, drawn with `seed` and stated as the error."""
    bent: bool = False
    """Whether the times are computed along bent rays. They always are under a ground surface and
    in an outline, and for your own sensors or model if `rays.kind` is `bent`."""
    cells: Annotated[Count, Field(le=5000)] = 300
    """The number of cells along the longer side of the mesh on which the times are computed."""

    @model_validator(mode="after")
    def _require_valid_size(self) -> Self:
        """Refuse a survey with too many picks over all epochs, or a box without area."""
        all_pairs = self.geometry in ("ring", "stations")
        picks = self.sources * ((self.sources - 1) // 2 + 1 if all_pairs else self.receivers)
        picks *= max(len(self.epochs), 1)
        if picks > MOST_SYNTHETIC_PICKS:
            raise ValueError(f"{picks:,} picks are over the limit of {MOST_SYNTHETIC_PICKS:,}.")
        if self.box is None:
            if isinstance(self.geometry, str) or isinstance(self.velocity, VelocityGradient):
                raise ValueError("needs a box, with two opposite corners of the model.")
        elif any(one == other for one, other in zip(*self.box, strict=True)):
            raise ValueError("the corners of box must differ along both axes.")
        return self
