"""Finding all the unknown keys of a raw config, so that one message can list them."""

from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from ttinv.config.base import Section


def without_unknown_keys(value: Any, annotation: Any, key: str, unknown: dict[str, str]) -> Any:
    """Return the raw `value` of the dotted `key` without the keys that its type does not have.

    Each such key is entered in `unknown`, with a sentence that suggests the key that was meant.
    """
    kinds = list(_alternatives(annotation))
    items = [get_args(kind)[0] for kind in kinds if get_origin(kind) is list]
    if isinstance(value, list) and items:
        return [
            without_unknown_keys(item, items[0], f"{key}{number}.", unknown)
            for number, item in enumerate(value, 1)
        ]
    if not isinstance(value, dict):
        return value
    kinds += [kind for item in items for kind in _alternatives(item)]  # one item stands for a list
    sections = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Section)]
    if sections:
        section = max(sections, key=lambda each: _resemblance(value, each))
        types = {name: field.annotation for name, field in section.model_fields.items()}
        unknown |= {f"{key}{name}": section.advice(name) for name in value if name not in types}
    elif mappings := [kind for kind in kinds if get_origin(kind) is dict]:
        types = dict.fromkeys(value, get_args(mappings[0])[1])
    else:
        return value
    return {
        name: without_unknown_keys(item, types[name], f"{key}{name}.", unknown)
        for name, item in value.items()
        if name in types
    }


def _alternatives(annotation: Any) -> Iterator[Any]:
    """Yield each member of a union of types, or else the type itself, without its annotations."""
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _alternatives(member)
    else:
        yield annotation


def _resemblance(given: dict[Any, Any], section: type[Section]) -> tuple[int, int]:
    """Return how many of the `given` keys the section has, and for how many it has a near one."""
    others = [name for name in given if name not in section.model_fields]
    return len(given) - len(others), sum("Did you mean" in section.advice(name) for name in others)
