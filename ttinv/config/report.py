"""The `report` section, which can change without inverting or drawing again."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from ttinv.config.base import Section


def _as_text(value: Any) -> Any:
    """Return a whole number or a date as text. A list or a mapping is left to be refused."""
    if isinstance(value, bool | float):
        raise ValueError(f"was read as {value}, which may differ from your text. Put it in quotes.")
    return value if isinstance(value, list | dict) else str(value)


Text = Annotated[str, BeforeValidator(_as_text)]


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
