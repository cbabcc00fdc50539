"""Generating the tables of config keys from the schema.

Run as a script, this module replaces everything after `MARK` in the page named by its argument.
"""

import json
import sys
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic.fields import FieldInfo

from ttinv.config.base import Download, Section
from ttinv.config.schema import Config

MARK = "<!-- What follows is written by `make reference`. -->"


def type_parts(annotation: Any) -> Iterator[Any]:
    """Yield the type `annotation` and all its nested arguments, except those of Literal or dict."""
    yield annotation
    if typing.get_origin(annotation) not in (Literal, dict):
        for argument in typing.get_args(annotation):
            yield from type_parts(argument)


def _nested_sections(field: FieldInfo) -> list[type[Section]]:
    """Return the sections that a config key can hold, except `Download`, which any file can be."""
    kinds = (kind for kind in type_parts(field.annotation) if isinstance(kind, type))
    return [kind for kind in kinds if issubclass(kind, Section) and kind is not Download]


def _allowed_values(field: FieldInfo) -> Iterator[str]:
    """Yield a sentence on the words that a key takes, if any, and one on its greatest number."""
    parts = list(type_parts(field.annotation))
    literals = (kind for kind in parts if typing.get_origin(kind) is Literal)
    if words := [f"`{choice}`" for kind in literals for choice in typing.get_args(kind)]:
        words += ["`true`", "`false`"] * (bool in parts)
        words += ["a number"] * (int in parts or float in parts)
        words += ["a mapping"] * bool(_nested_sections(field))
        listed = ", ".join(words[:-1])
        several = (
            ", or a list of them" if any(typing.get_origin(each) is list for each in parts) else ""
        )
        yield f"Takes {listed}{' or ' if listed else ''}{words[-1]}{several}."
    constraints = [
        *field.metadata,
        *(each for part in parts for each in getattr(part, "metadata", ())),
    ]
    for limit in {each.le for each in constraints if hasattr(each, "le")}:
        yield f"At most {limit:,}."


def _row(key: str, field: FieldInfo) -> str:
    """Return the Markdown table row of the dotted config `key`: its name, default and meaning."""
    default = field.get_default(call_default_factory=True)
    if field.is_required():
        default_text = "required"
    elif default is None or isinstance(default, Section | list | dict):
        default_text = ""
    else:
        default_text = f"`{default if isinstance(default, str) else json.dumps(default)}`"
    meaning = " ".join([*(field.description or "").split(), *_allowed_values(field)])
    return f"| `{key}` | {default_text} | {meaning.replace('|', '&#124;')} |"


def _rows(section: type[Section], prefix: str, listed: dict[type[Section], str]) -> Iterator[str]:
    """Yield a Markdown row for each key of `section` and of the sections nested in it.

    `prefix` starts each key. `listed` maps each section that already has rows to the key under
    which they stand, and is updated here. A later use of that section only refers to that key.
    """
    for name, field in section.model_fields.items():
        key = prefix + name
        row = _row(key, field)
        for inner in _nested_sections(field):
            if inner in listed:
                row = f"{row[:-2]} Keys as for `{listed[inner]}`. |"
        yield row
        for inner in _nested_sections(field):
            if listed.setdefault(inner, key) == key:
                yield from _rows(inner, f"{key}.", listed)


def reference() -> str:
    """Return the Markdown reference of all config keys, with one table for each section."""
    head = ["", "| Key | Default | Meaning |", "|---|---|---|"]
    lines = [MARK, "", "## Top level", *head]
    lines += [_row(name, field) for name, field in Config.model_fields.items()]
    listed: dict[type[Section], str] = {}
    for name, field in Config.model_fields.items():
        for section in _nested_sections(field):
            lines += ["", f"## {name}", *head, *_rows(section, f"{name}.", listed)]
    return "\n".join(lines)


if __name__ == "__main__":
    page = Path(sys.argv[1])
    page.write_text(f"{page.read_text('utf-8').partition(MARK)[0]}{reference()}\n", "utf-8")
