"""The `report` section, which can change without inverting or drawing again."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ttinv.config.base import Count, Listed, Positive, Section


def _as_text(value: Any) -> Any:
    """Return a whole number or a date as text. A list or a mapping is left to be refused."""
    if isinstance(value, bool | float):
        raise ValueError(f"was read as {value}, which may differ from your text. Put it in quotes.")
    return value if isinstance(value, list | dict) else str(value)


Text = Annotated[str, BeforeValidator(_as_text)]


class Rock(Section):
    velocity: Positive | None = None
    """The top of the rock is where the ground first reaches this velocity, in the study's units."""
    interface: Annotated[Count, Field(le=4)] | None = None
    """The top of the rock is the interface with this number, from 1 for the top one."""

    @model_validator(mode="after")
    def _require_one(self) -> Self:
        if (self.velocity is None) == (self.interface is None):
            raise ValueError("give either `velocity` or `interface`.")
        return self


class Report(Section):
    title: Text | None = None
    """The heading of the report. Default: the study's `name`."""
    client: Text | None = None
    """The person or firm for whom the survey was made."""
    site: Text | None = None
    """The name or the address of the site."""
    author: Text | None = None
    """The person or firm that answers for the report."""
    date: Text | None = None
    """The date to print, in any form. Default: no date, so that a rerun gives the same report."""
    notes: Text | None = None
    """Text to print under the heading, such as the purpose of the survey. Its lines are kept."""
    run: Annotated[list[Text], Listed] = Field(default_factory=list)
    """The run that the client reads, or one for each line. `layered` also stands for `TL1_layered`,
    and `base/period-5` names one period. Default: the first run of each line that has interfaces,
    or else its first run."""
    rock: Rock | None = None
    """What is called the top of the rock, under all lines. Default: the deepest strong interface if
    all lines agree on one, and otherwise one velocity that ttinv chooses."""
    classes: Annotated[dict[Text, Positive], Field(max_length=8)] = Field(default_factory=dict)
    """Your names for classes of ground, such as `rippable`, each with its highest velocity."""
    survey: dict[Text, Text] = Field(default_factory=dict)
    """Lines about the field work, each under its own heading, such as `Instrument`."""
    conclusions: Text | None = None
    """Your conclusions, which are printed above the place for a signature. Their lines are kept."""

    @field_validator("classes")
    @classmethod
    def _sort_classes(cls, classes: dict[str, float]) -> dict[str, float]:
        ordered = sorted(classes.items(), key=lambda each: each[1])
        for (first, low), (second, high) in pairwise(ordered):
            if low == high:
                raise ValueError(f"'{first}' and '{second}' have the same highest velocity.")
        return dict(ordered)


def is_called(name: str, run: str, label: str) -> bool:
    """Return whether `name` is that of a `run`, its `label`, or the part of either after a `_`."""
    return any(each == name or each.endswith(f"_{name}") for each in (run, label))
