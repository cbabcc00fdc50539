"""The base class of the config's sections, and the types of value that they share.

Two annotations allow short forms. `Listed` accepts a single item in place of a list. `Switch`
accepts `true` for a section with all of its defaults, and `false` for no section.
"""

import re
from typing import Annotated, Any, Literal, Self, get_args, get_origin
from urllib.parse import urlsplit

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator
from pydantic_core import PydanticCustomError

from ttinv.base.errors import nearest


class Section(BaseModel):
    """A group of config keys. The docstring of each key is its entry in config/README.md."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        """Return the section itself, as it never changes. Pydantic copies each default it uses."""
        return self

    @classmethod
    def advice(cls, key: Any) -> str:
        """Return a sentence that suggests what the unknown `key` was meant to be."""
        nested_keys = [
            f"{name}.{key}"
            for name, field in cls.model_fields.items()
            if key in getattr(field.annotation, "model_fields", ())
        ]
        if nested_keys:
            return f"Did you mean {' or '.join(nested_keys)}?"
        return nearest(str(key), cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _require_known_keys(cls, given: Any) -> Any:
        """Refuse an unknown key in the raw mapping `given`, and suggest the key that was meant.

        Return the mapping without its null values, which stand for the defaults, and with choices
        such as "Bent" in lower case.
        """
        if not isinstance(given, dict):
            return given
        for key in given:
            if key not in cls.model_fields:
                raise PydanticCustomError(
                    "unknown_key", "unknown key. {advice}", {"key": key, "advice": cls.advice(key)}
                )
        return {
            key: _normalise_case(value, cls.model_fields[key].annotation)
            for key, value in given.items()
            if value is not None
        }


def section_classes(base: type[Section] = Section) -> dict[str, type[Section]]:
    """Return `base` and all classes derived from it, by class name."""
    derived = [cls for child in base.__subclasses__() for cls in section_classes(child).values()]
    return {cls.__name__: cls for cls in (base, *derived)}


def _normalise_case(value: Any, annotation: Any) -> Any:
    """Return `value` in lower case if that makes it one of the choices of the type `annotation`.

    A list is treated item by item. Any other value, such as a file name, is returned unchanged.
    """
    if isinstance(value, list):
        return [_normalise_case(item, annotation) for item in value]
    if isinstance(value, str) and value != value.lower() and value.lower() in _choices(annotation):
        return value.lower()
    return value


def _choices(annotation: Any) -> list[Any]:
    """Return the values of every `Literal` that occurs in the type `annotation`, at any depth."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _refuse_boolean(value: Any) -> Any:
    """Return `value` unless it is true or false, which pydantic would take for 1 or 0."""
    if isinstance(value, bool):
        raise PydanticCustomError("float_type", "Input should be a number")
    return value


Number = Annotated[float, BeforeValidator(_refuse_boolean)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_refuse_boolean)]
NotNegative = Annotated[float, Field(ge=0), BeforeValidator(_refuse_boolean)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_refuse_boolean)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_refuse_boolean)]
Point = tuple[Number, Number]
Polygon = Annotated[list[Point], Field(min_length=3)]
Column = Count | str
Label = Annotated[str, BeforeValidator(str)]
Listed = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
Switch = BeforeValidator(lambda value: {} if value is True else None if value is False else value)


class Download(Section):
    url: Annotated[str, Field(pattern=r"^https?://")]
    """The address from which the file is fetched, once, into the user's cache."""
    sha256: Annotated[str, Field(pattern=r"^[0-9a-fA-F]{64}$")]
    """The SHA-256 checksum that the file must have."""

    @field_validator("url")
    @classmethod
    def _require_valid_host(cls, url: str) -> str:
        """Return `url`, or refuse it if its host name or port is malformed."""
        try:
            parts = urlsplit(url)
            valid = re.fullmatch(r"[\w:-]+(\.[\w-]+)*\.?", parts.hostname or "") and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise ValueError(f"'{url}' is a malformed URL: check its host and port.")
        return url


File = Annotated[str, Field(min_length=1)] | Download


class Range(Section):
    min: NotNegative | None = None
    """The least value allowed."""
    max: Positive | None = None
    """The greatest value allowed."""

    @model_validator(mode="after")
    def _require_min_below_max(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be less than max.")
        return self


class TimeError(Section):
    absolute: NotNegative = 0.0
    """The part of the error that is the same for all picks, as a time."""
    relative: NotNegative = 0.0
    """A fraction of each pick's time, which is added to `absolute`: 0.02 is 2 %."""


class VelocityGradient(Section):
    top: Positive
    """The velocity at the ground surface, or at the top of the mesh."""
    bottom: Positive
    """The velocity at the greatest depth of the mesh. Velocity is linear in depth from `top` to
    here."""
