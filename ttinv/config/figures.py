"""The `figures` section, which can change without inverting again."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from ttinv.config.base import Listed, Positive, Range, Section
from ttinv.errors import nearest


class Figures(Section):
    colormap: str = "viridis"
    """The name of a Matplotlib colour map for velocity."""
    range: Range = Range()
    """The ends of the colour scale for velocity. Default: the range over the cells that the picks
    constrain."""
    exaggeration: Positive | None = None
    """The vertical exaggeration of sections. Default: 1, and more for a long, shallow line."""
    format: Annotated[list[Literal["png", "pdf", "svg"]], Listed] = Field(default_factory=list)
    """File types to write besides PNG."""
    draw: Literal["auto", "all", "model"] = "auto"
    """Which figures to draw. `auto` draws all of them, but only the model in a study of over 20
    inversions."""

    @field_validator("colormap")
    @classmethod
    def _require_known_colormap(cls, name: str) -> str:
        if name == cls.model_fields["colormap"].default:
            return name
        from matplotlib import colormaps  # slow to import, and needed only if one is named

        if name not in colormaps:
            raise ValueError(f"'{name}' is no colour map. {nearest(name, colormaps)[:200]}")
        return name
