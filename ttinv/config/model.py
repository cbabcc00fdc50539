"""The `mesh`, `rays`, `model` and `regularization` sections."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ttinv.config.base import (
    Count,
    File,
    Listed,
    NotNegative,
    Number,
    Point,
    Polygon,
    Positive,
    Range,
    Section,
    Switch,
    VelocityGradient,
    Whole,
)
from ttinv.limits import MOST_CELLS

Power = Annotated[Number, Field(ge=0, le=2)]


class Axis(Section):
    start: Number | None = None
    """The lowest edge. Default: fitted."""
    stop: Number | None = None
    """The highest edge. If the step does not divide the span, the last cell is of another size."""
    step: Positive | None = None
    """The cell size along this axis."""
    edges: Annotated[list[Number], Field(min_length=2)] | None = None
    """All edges, ascending, in place of those three."""

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if self.edges is not None:
            if (self.start, self.stop, self.step) != (None, None, None):
                raise ValueError("give either edges, or start, stop and step.")
            if any(low >= high for low, high in pairwise(self.edges)):
                raise ValueError("edges must ascend.")
        elif self.start is not None and self.stop is not None:
            if self.start >= self.stop:
                raise ValueError(
                    "start must be less than stop. Across the date line, go on past 180."
                )
            if self.step and (count := (self.stop - self.start) / self.step) > MOST_CELLS:
                raise ValueError(
                    f"{count:,.0f} cells are over the limit of {MOST_CELLS:,}. Use a larger step."
                )
        return self


class SurfaceFile(Section):
    file: File
    """A table of x and z along the ground surface."""


class MeshSettings(Section):
    cell_size: Positive | None = None
    """The step along both axes; degrees on the sphere. Default: fitted to the picks."""
    x: Axis | None = None
    """The first axis of a section or map."""
    z: Axis | None = None
    """The second axis of a section."""
    y: Axis | None = None
    """The second axis of a map."""
    lon: Axis | None = None
    """Longitude. A span of 360 degrees is periodic."""
    lat: Axis | None = None
    """Latitude."""
    topography: Literal["auto", "none", "sensors"] | SurfaceFile = "auto"
    """The ground surface. With bent rays `auto` runs it through the sensors on top. Sensors without
    heights are put on the ground of a file."""
    near_rays: NotNegative | None = None
    """Keep only the cells within this distance of one that a ray crosses."""


class RaySettings(Section):
    kind: Literal["auto", "straight", "bent", "great_circle", "matrix"] = "auto"
    """`auto` is `great_circle` on the sphere, `bent` where sensors lie on the ground of a section,
    `matrix` with `file`, and else `straight`."""
    nodes: Annotated[Whole, Field(ge=1, le=12)] = 2
    """Bent rays: search nodes on each cell edge. More are slower and slightly more accurate.
    Anisotropic runs add two."""
    frequency: Positive | None = None
    """The waves' frequency in Hz, whatever the unit of time. Picks are then sensitive to their
    first Fresnel volumes, in place of thin rays."""
    check_bending: bool | Literal["auto"] = "auto"
    """Straight rays: compare their times with those of bent rays through the final model.
    `auto` does where velocity varies by over 30 % and that takes seconds."""
    file: File | None = None
    """Your own G (.npz, Matrix Market or CSV), with a row per row of the pick file."""
    order: Literal["auto", "x_fastest", "z_fastest"] = "auto"
    """The order of its columns. `auto` finds it from where the rays run."""


class ModelFile(Section):
    file: File
    """An earlier model.nc, on any mesh."""


class FixedRegion(Section):
    polygon: Polygon
    """Corners. A cell belongs if its centre lies inside."""
    velocity: Positive
    """The velocity that it keeps."""


class Borehole(Section):
    x: Number
    """Its place along the line."""
    depth: NotNegative
    """The depth below the ground at which it met the interface."""
    error: Positive
    """The standard error of that."""
    interface: Annotated[Count, Field(le=4)] | None = None
    """Which interface, from 1 for the top one. Default: the deepest."""


class AnisotropySettings(Section):
    kind: Literal["azimuthal", "elliptical"] | None = None
    """`azimuthal` is the 2-psi term of surface waves, and the default on maps. `elliptical` is for
    plane maps, and the default in sections."""
    uniform: bool = False
    """Whether it is the same in all cells."""
    tilt: Number | None = None
    """Fix an axis, in degrees as `fast_direction` is counted. The fast direction is then along it
    or across it."""
    weight: Literal["auto"] | Positive = "auto"
    """How many times more strongly than velocity it is smoothed. `auto` asks the evidence."""


class Change(Section):
    norm: Literal["smooth", "compact"] = "compact"
    """`compact` keeps a change to where the picks put it, and lets it have edges. `smooth` is
    quicker."""
    weight: Literal["auto"] | Positive = "auto"
    """The weight of that norm on each step between epochs, over that of the first epoch's. `auto`
    asks the evidence."""
    shared_error: Literal["auto"] | Annotated[NotNegative, Field(lt=1)] = "auto"
    """The share of a pick's error variance that its repeats in other epochs have too. `auto` asks
    the evidence."""


class ModelSettings(Section):
    reference: Literal["auto"] | Positive | VelocityGradient | ModelFile = "auto"
    """The reference and starting velocity. `auto` is the best-fitting constant, or for a surface
    line with bent rays the best-fitting gradient over a half-space."""
    parameter: Literal["slowness", "log_slowness"] | None = None
    """What the norm acts on. Default: `log_slowness` for bent rays, else `slowness`."""
    bounds: Range = Range()
    """Limits on velocity."""
    fixed: list[FixedRegion] = Field(default_factory=list)
    """Regions of known velocity."""
    water: Positive | None = None
    """The velocity of the water between sensors on its surface and those on its bed."""
    delays: Annotated[list[Literal["offset", "source", "receiver"]], Listed] = Field(
        default_factory=list
    )
    """Times to solve for with the model: one common to all picks of an epoch, per source, per
    receiver."""
    layers: Annotated[Count, Field(le=5)] | Literal["auto"] | None = None
    """Solve a surface line for so many layers with sharp interfaces. `auto` takes as many as the
    picks support, which can be 1. Default, and for 1: a smooth model."""
    boreholes: list[Borehole] = Field(default_factory=list)
    """Known depths of those interfaces."""
    anisotropy: Annotated[AnisotropySettings | None, Switch] = None
    """Solve for velocity that depends on direction; `true` for the defaults."""
    change: Change | None = None
    """How the model may change from one epoch to the next."""

    @property
    def layered(self) -> bool:
        """Return whether layers with sharp interfaces are asked for, in place of a smooth model."""
        return self.layers not in (None, 1)


class Smallness(Section):
    alpha: NotNegative | None = None
    """Its weight. Default: 1 / L², with L the longer side of the survey."""
    p: Power = 2.0
    """The power of the norm, 0 to 2. A low one gives compact bodies."""


class Gradient(Section):
    alpha_x: NotNegative = 1.0
    """The weight along x or longitude."""
    alpha_z: NotNegative | None = None
    """The vertical weight in a section. Default: 1."""
    alpha_y: NotNegative | None = None
    """The weight along y or latitude on a map. Default: 1."""
    use_reference: bool = True
    """Whether it acts on the departure from the reference, or on the model itself."""
    p: Power = 2.0
    """The power of the norm, 0 to 2. A low one gives blocky models."""


class Laplacian(Section):
    alpha: NotNegative | None = None
    """Its weight, a length squared. Default: (L / 10)², with L the longer side of the survey."""
    use_reference: bool = True
    """As for the gradient."""


class Covariance(Section):
    model: Literal["exponential", "gaussian", "matern"] = "exponential"
    """The correlation: exp(-h), exp(-h²) or Matérn's, at a distance of h ranges."""
    std: Positive
    """The prior standard deviation of velocity, which holds as stated at `solver.beta: 1`."""
    ranges: Annotated[list[Positive], Listed, Field(min_length=1, max_length=2)]
    """One range, or those along and across the dip."""
    dip: Number = 0.0
    """Degrees from x: downwards in a section, towards y on a map."""
    smoothness: Annotated[Positive, Field(le=20)] = 1.5
    """Matérn's order."""


class CellWeights(Section):
    file: File | None = None
    """Weights from a NetCDF grid, or from a table of x, z and weight (the nearest row counts)."""
    depth: Number = 0.0
    """Multiply by depth to the power of minus this, so that deep cells are freer."""
    coverage: Number = 0.0
    """Multiply by ray density to this power. A negative one holds poorly covered cells."""


class Interface(Section):
    line: Annotated[list[Point], Field(min_length=2)]
    """Points along it."""
    factor: Annotated[Number, Field(ge=0, le=1)] = 0.01
    """What is left of the smoothing across it."""


class Regularization(Section):
    smallness: Annotated[Smallness | None, Switch] = None
    """Stay near the reference. With no term named, this and `gradient` are on; for minimum length
    and truncated SVD, this alone."""
    gradient: Annotated[Gradient | None, Switch] = None
    """Stay flat."""
    laplacian: Annotated[Laplacian | None, Switch] = None
    """Stay smooth."""
    covariance: Covariance | None = None
    """A Gaussian prior, in place of those terms."""
    weights: CellWeights = CellWeights()
    """Per-cell weights on the whole norm."""
    interfaces: list[Interface] = Field(default_factory=list)
    """Known boundaries across which smoothing is relaxed."""

    @property
    def reweighted(self) -> bool:
        return any(term and term.p < 2 for term in (self.smallness, self.gradient))
