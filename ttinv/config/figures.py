"""The `figures` section, which can change without inverting again."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from ttinv.base.errors import flow_text, nearest
from ttinv.base.units import number_text
from ttinv.config.base import Listed, Positive, Range, Section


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
