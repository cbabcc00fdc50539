"""The `mesh`, `rays`, `model` and `regularization` sections."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ttinv.base.limits import MOST_BOREHOLES, MOST_CELLS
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

Power = Annotated[Number, Field(ge=0, le=2)]


class Axis(Section):
    start: Number | None = None
    """The lowest cell edge. Default: fitted to the survey."""
    stop: Number | None = None
    """The highest cell edge. If the step does not divide the span, the last cell has a different
    size."""
    step: Positive | None = None
    """The cell size along this axis."""
    edges: Annotated[list[Number], Field(min_length=2)] | None = None
    """All cell edges, ascending, in place of `start`, `stop` and `step`."""

    @model_validator(mode="after")
    def _require_consistent(self) -> Self:
        """Refuse an axis that is given in both forms, does not ascend, or has too many cells."""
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


class OutlineFile(Section):
    file: File
    """A table of the points round the body, in order. Each hole follows after a blank line."""


class SeabedFile(Section):
    file: File
    """A table of up to 20,000 points of x and z along the bed, with z as for the sensors."""


class TrackFile(Section):
    file: File
    """A table of easting, northing and x, for two or more points along the section."""


class MeshSettings(Section):
    cell_size: Positive | None = None
    """The cell size along both axes, in degrees on the sphere. Default: fitted to the picks."""
    x: Axis | None = None
    """The first axis of a section or map."""
    z: Axis | None = None
    """The second axis of a section."""
    y: Axis | None = None
    """The second axis of a map."""
    lon: Axis | None = None
    """The longitude axis. A span of 360 degrees is periodic."""
    lat: Axis | None = None
    """The latitude axis."""
    topography: Literal["auto", "none", "sensors"] | SurfaceFile = "auto"
    """The ground surface. With bent rays, `auto` draws the surface through the topmost sensors. If
    a file gives the surface, sensors without heights are placed on it."""
    outline: Literal["sensors"] | OutlineFile | None = None
    """The edge of a body, such as a trunk or a pillar. Outside the edge is air, which rays go
    round. `sensors` joins neighbouring sensors by straight lines. A file can have 20,000 points
    and 100 holes, with 2,000 corners that are not mere wiggles."""
    seabed: SeabedFile | None = None
    """The bed between the water of `model.water` and the ground. Default: straight lines between
    the instruments on the bed."""
    track: TrackFile | None = None
    """Where a section runs on the map, for the site plan and for exports in map coordinates.
    Sensors that have x, y and z need no track."""
    near_rays: NotNegative | None = None
    """Keep only the cells within this distance of a cell that a ray crosses."""


class RaySettings(Section):
    kind: Literal["auto", "straight", "bent", "great_circle", "matrix"] = "auto"
    """The kind of rays. `auto` is `great_circle` on the sphere, `bent` where sensors lie on the
    ground of a section or `mesh.outline` is given,
    `matrix` if `file` is given, and otherwise `straight`."""
    nodes: Annotated[Whole, Field(ge=1, le=12)] = 2
    """For bent rays: the number of nodes on each cell edge in the shortest-path search. More nodes
    are slower and slightly more accurate. Anisotropy adds two, and so does an outline."""
    frequency: Positive | None = None
    """The frequency of the waves in Hz, whatever the unit of time. Each pick is then sensitive to
    its first Fresnel volume, in place of a thin ray."""
    check_bending: bool | Literal["auto"] = "auto"
    """For straight rays: whether to compare their times with the times of bent rays through the
    final model. `auto` compares them if velocity varies by over 30 % and the check takes only
    seconds."""
    file: File | None = None
    """Your own matrix G (.npz, Matrix Market or CSV), with one row per row of the pick file."""
    order: Literal["auto", "x_fastest", "z_fastest"] = "auto"
    """The order of the cells in the columns of that matrix. `auto` infers the order from where the
    rays run."""


class ModelFile(Section):
    file: File
    """An earlier model.nc, on any mesh."""


class FixedRegion(Section):
    polygon: Polygon
    """The corners of the region. A cell belongs to the region if its centre lies inside."""
    velocity: Positive
    """The velocity at which the region is held."""


class Borehole(Section):
    x: Number
    """The position of the borehole along the line."""
    depth: NotNegative
    """The depth below the ground at which the borehole met the interface."""
    error: Positive
    """The standard error of that depth."""
    interface: Annotated[Count, Field(le=4)] | None = None
    """The number of the interface, from 1 for the top one. Default: the deepest."""


class AnisotropySettings(Section):
    kind: Literal["azimuthal", "elliptical"] | None = None
    """`azimuthal` varies with twice the azimuth, as surface waves do, and is the default on maps.
    `elliptical` is for sections, where it is the default, and for plane maps."""
    uniform: bool = False
    """Whether the anisotropy is the same in all cells."""
    tilt: Number | None = None
    """A fixed axis of symmetry, in degrees measured like `fast_direction`. The fast direction is
    then either along this axis or across it."""
    weight: Literal["auto"] | Positive = "auto"
    """How many times more strongly the anisotropy is smoothed than the velocity. `auto` chooses the
    weight by the Bayesian evidence."""


class Change(Section):
    norm: Literal["smooth", "compact"] = "compact"
    """The norm of the change. `compact` confines the change to where the picks require it, and
    allows sharp edges. `smooth` expects as much change everywhere."""
    weight: Literal["auto"] | Positive = "auto"
    """The variance of the first epoch's prior, over that of the change from one epoch to the next.
    `auto` chooses the size of the change by the Bayesian evidence."""
    same_delays: Annotated[list[Literal["offset", "source", "receiver"]], Listed] = Field(
        default_factory=list
    )
    """The kinds of `model.delays` that are the same in all epochs. Each epoch has its own delays
    of the other kinds."""
    shared_error: Literal["auto"] | Annotated[NotNegative, Field(lt=1)] = "auto"
    """The fraction of a pick's error variance that is common to its repeats in other epochs. `auto`
    chooses the fraction by the Bayesian evidence."""


class ModelSettings(Section):
    reference: Literal["auto"] | Positive | VelocityGradient | ModelFile = "auto"
    """The reference and starting velocity. `auto` is the best-fitting constant, or for a surface
    line with bent rays the best-fitting gradient over a half-space."""
    parameter: Literal["slowness", "log_slowness"] | None = None
    """The quantity on which the norm acts. Default: `log_slowness` for bent rays and for a map
    with strong contrasts, and otherwise `slowness`."""
    bounds: Range = Range()
    """Limits on velocity."""
    fixed: list[FixedRegion] = Field(default_factory=list)
    """Regions of known velocity."""
    water: Positive | None = None
    """The velocity of the water, which lies between the sensors on its surface and the bed."""
    delays: Annotated[list[Literal["offset", "source", "receiver"]], Listed] = Field(
        default_factory=list
    )
    """Time delays to solve for with the model: `offset` is common to all picks of an epoch,
    `source` is one delay per source, and `receiver` is one per receiver."""
    layers: Annotated[Count, Field(le=5)] | Literal["auto"] | None = None
    """The number of layers under a surface line. Each interface between them gets a depth and a
    width. `auto` takes as many layers as the picks support, which can be 1. The default, like 1,
    gives a model without interfaces."""
    boreholes: list[Borehole] = Field(default_factory=list, max_length=MOST_BOREHOLES)
    """Known depths of the interfaces; at most 200. A model with layers is fitted to them, and the
    report compares them with any model."""
    anisotropy: Annotated[AnisotropySettings | None, Switch] = None
    """Solve for velocity that depends on direction; `true` for the defaults."""
    change: Change | None = None
    """How the model may change from one epoch to the next."""

    @property
    def layered(self) -> bool:
        """Return whether interfaces between layers are asked for."""
        return self.layers not in (None, 1)


class Smallness(Section):
    alpha: NotNegative | None = None
    """The weight of the term. Default: 1 / L², where L is the longer side of the survey."""
    p: Power = 2.0
    """The power of the norm, from 0 to 2. A low power gives compact bodies."""


class Gradient(Section):
    alpha_x: NotNegative = 1.0
    """The weight along x or longitude."""
    alpha_z: NotNegative | None = None
    """The vertical weight in a section. Default: 1."""
    alpha_y: NotNegative | None = None
    """The weight along y or latitude on a map. Default: 1."""
    use_reference: bool = True
    """Whether the term acts on the departure from the reference (true) or on the model itself
    (false)."""
    p: Power = 2.0
    """The power of the norm, from 0 to 2. A low power gives blocky models."""


class Laplacian(Section):
    alpha: NotNegative | None = None
    """The weight of the term, which is a length squared. Default: (L / 10)², where L is the longer
    side of the survey."""
    use_reference: bool = True
    """Whether the term acts on the departure from the reference (true) or on the model itself
    (false)."""


class OwnOperator(Section):
    file: File
    """A matrix W with one column for each cell, in the formats and the cell order of `rays.file`.
    Without `rays.file` or `rays.order`, x runs fastest."""
    alpha: NotNegative = 1.0
    """The weight of the term."""


class Covariance(Section):
    model: Literal["exponential", "gaussian", "matern"] = "exponential"
    """The correlation function: exp(-h), exp(-h²) or Matérn's, where h is the distance divided by
    the range."""
    std: Positive | Literal["auto"]
    """The prior standard deviation of velocity, which holds as stated at `solver.beta: 1`."""
    ranges: Literal["auto"] | Annotated[list[Positive], Listed, Field(min_length=1, max_length=2)]
    """One correlation range, or the two ranges along and across the dip."""
    dip: Number | Literal["auto"] = 0.0
    """The direction of the first range, in degrees from x: downwards in a section, and towards y on
    a map."""
    smoothness: Annotated[Positive, Field(le=20)] = 1.5
    """The order of Matérn's function."""

    @property
    def is_learned(self) -> bool:
        return "auto" in (self.std, self.ranges, self.dip)


LEARNED_COVARIANCE = dict.fromkeys(("std", "ranges", "dip"), "auto")
_OrAuto = BeforeValidator(
    lambda value: LEARNED_COVARIANCE if str(value).lower() == "auto" else value,
    json_schema_input_type=Literal["auto"] | Covariance | None,
)


class CellWeights(Section):
    file: File | None = None
    """Weights from a NetCDF grid, or from a table of x, z and weight, in which each cell takes the
    nearest row."""
    depth: Number = 0.0
    """The exponent q of a factor depth^(-q) on the weights. A positive q regularizes deep cells
    less."""
    coverage: Number = 0.0
    """The exponent q of a factor (ray density)^q on the weights. A negative q regularizes poorly
    covered cells more."""


class Interface(Section):
    line: Annotated[list[Point], Field(min_length=2)]
    """Points along the boundary."""
    factor: Annotated[Number, Field(ge=0, le=1)] = 0.01
    """The factor by which smoothing across the boundary is multiplied."""


# The keys of `Regularization` that are terms.
TERMS = ("smallness", "gradient", "laplacian", "operator")


class Regularization(Section):
    ground: bool | None = None
    """The model of the ground under a surface line, in place of any terms. It is the default for
    such a line, unless the config names terms, weights, interfaces, `model.reference`,
    `model.parameter: slowness`, `model.water`, `solver.beta` or `solver.chi2`."""
    smallness: Annotated[Smallness | None, Switch] = None
    """The term that keeps the model near the reference. If no term is named and `ground` does not
    apply, `smallness` and `gradient` are used, or `smallness` alone for minimum length and
    truncated SVD."""
    gradient: Annotated[Gradient | None, Switch] = None
    """The term that penalises first derivatives, and so keeps the model flat."""
    laplacian: Annotated[Laplacian | None, Switch] = None
    """The term that penalises second derivatives, and so keeps the model smooth."""
    operator: OwnOperator | None = None
    """Your own term, alpha |W u|², where u is the relative departure from the reference."""
    covariance: Annotated[Covariance | None, _OrAuto] = None
    """A Gaussian prior, in place of any terms. The evidence chooses each of `std`, `ranges` and
    `dip` that is `auto`, and `covariance: auto` leaves all three to the evidence. That is the
    default between boreholes, unless the picks have errors or the config names terms or beta."""
    weights: CellWeights = CellWeights()
    """Per-cell weights on the whole norm."""
    interfaces: list[Interface] = Field(default_factory=list)
    """Known boundaries across which smoothing is relaxed."""

    @property
    def terms(self) -> dict[str, Any]:
        """Return the sections of the terms that are named, by their keys."""
        return {key: term for key in TERMS if (term := getattr(self, key))}

    @property
    def may_be_ground(self) -> bool:
        """Return whether the section asks for the model of the ground, or leaves the norm open."""
        return bool(self.ground) or self == Regularization()

    @property
    def reweighted(self) -> bool:
        """Return whether a term has a power p below 2, and so needs iterative reweighting."""
        return any(getattr(term, "p", 2) < 2 for term in self.terms.values())
