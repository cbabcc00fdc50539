"""The `figures` section, which can change without inverting again."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ttinv.base.errors import flow_text, nearest
from ttinv.base.units import number_text
from ttinv.config.base import Listed, Positive, Range, Section

WIDEST_PAGE = 94.0  # times the font size, unless `width` is set
_NARROWEST = 20.0  # times the font size, which holds a panel, its labels and its colour bar
_MOST_PIXELS = 10_000


class Figures(Section):
    colormap: str = "viridis"
    """The name of a Matplotlib colour map for velocity."""
    range: Range = Range()
    """The ends of the colour scale for velocity, in the study's units. Default: the range over the
    resolved cells."""
    exaggeration: Positive | None = None
    """The vertical exaggeration of sections. Default: 1, and more for a long, shallow line."""
    format: Annotated[list[Literal["png", "pdf", "svg"]], Listed] = Field(default_factory=list)
    """File types to write besides PNG."""
    draw: Literal["auto", "all", "model"] = "auto"
    """Which figures to draw. `auto` draws all of them, but only the model in a study of over 20
    inversions."""
    width: Annotated[float, Field(ge=50, le=600)] | None = None
    """The width of every figure, in mm. Default: whatever suits its panels."""
    font_size: Annotated[float, Field(ge=4, le=24)] | None = None
    """The size of the text, in points. Default: 10, or 8 if `width` is set."""
    dpi: Annotated[float, Field(ge=30, le=1200)] | None = None
    """The dots per inch of PNG files. Default: 150, or 300 if `width` is set."""
    titles: bool = True
    """Whether panels have titles. Without titles they get letters, for a caption to refer to."""
    relative: bool = False
    """Whether to draw a model as dv/v, in percent of its reference velocity."""

    @property
    def file_types(self) -> list[str]:
        """The types in which each figure is written, which always start with PNG."""
        return list(dict.fromkeys(["png", *self.format]))

    @property
    def points(self) -> float:
        return self.font_size or (8 if self.width else 10)

    @property
    def dots_per_inch(self) -> float:
        return self.dpi or (300 if self.width else 150)

    @property
    def is_for_paper(self) -> bool:
        return bool(self.width or self.font_size or self.relative or not self.titles)

    def for_report(self) -> "Figures":
        """Return the style of the report's own figures, which takes no settings for a paper."""
        return Figures(colormap=self.colormap, range=self.range, exaggeration=self.exaggeration)

    @model_validator(mode="after")
    def _require_room(self) -> Self:
        least = math.ceil(_NARROWEST * self.points * 25.4 / 72)
        if self.width and self.width < least:
            raise ValueError(
                f"text of {self.points:g} points needs a width of {least} mm. Raise `width`, or "
                "lower `font_size`."
            )
        inches = self.width / 25.4 if self.width else WIDEST_PAGE * self.points / 72
        if (pixels := inches * self.dots_per_inch) > _MOST_PIXELS:
            raise ValueError(
                f"a figure would be {pixels:,.0f} pixels wide, and the limit is {_MOST_PIXELS:,}. "
                "Lower `dpi`, which does not make a PDF any less sharp."
            )
        return self

    def range_suits(self, velocity: float) -> bool:
        """Return whether `range` can be meant for a model with this typical `velocity`."""
        low, high = self.range.min or 0.0, self.range.max or velocity
        return low < 30 * velocity and velocity / 30 < high < 100 * velocity

    def range_warnings(self, velocity: float, unit: str) -> list[str]:
        """Return a warning if `range` is too far from a typical `velocity` to be in its `unit`."""
        if self.range_suits(velocity):
            return []
        given = flow_text(self.range.model_dump(exclude_none=True))
        return [
            f"figures.range is {given}, but the velocities are about {number_text(velocity, 2)} "
            f"{unit}. The figures ignore this range. Give it in {unit}."
        ]

    @field_validator("colormap")
    @classmethod
    def _require_known_colormap(cls, name: str) -> str:
        if name == cls.model_fields["colormap"].default:
            return name
        from matplotlib import colormaps  # slow to import, and needed only if one is named

        if name not in colormaps:
            raise ValueError(f"'{name}' is no colour map. {nearest(name, colormaps)[:200]}")
        return name
