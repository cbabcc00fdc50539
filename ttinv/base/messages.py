"""The notes and warnings that a result carries for its user."""

from collections.abc import Iterable
from typing import NamedTuple


class Message(NamedTuple):
    text: str
    is_warning: bool


def note(text: str) -> Message:
    return Message(text, False)


def warning(text: str) -> Message:
    return Message(text, True)


def notes_and_warnings(messages: Iterable[Message]) -> tuple[list[str], list[str]]:
    """Return the texts of the notes, and those of the warnings."""
    listed = list(messages)
    return (
        [each.text for each in listed if not each.is_warning],
        [each.text for each in listed if each.is_warning],
    )


def as_attributes(messages: Iterable[Message]) -> dict[str, str]:
    """Return the attributes `notes` and `warnings` of a result file, with one message a line."""
    notes, warnings = notes_and_warnings(messages)
    return {"notes": "\n".join(notes), "warnings": "\n".join(warnings)}
