"""A config with some of its settings changed."""

from functools import reduce
from typing import Any

from ttinv.config.runs import merged
from ttinv.config.schema import Config
from ttinv.config.validation import validate


def changed(config: Config, changes: dict[str, Any]) -> Config:
    """Return `config` with new plain values for some dotted keys. None restores a default."""
    settings = config.plain()
    for key, value in changes.items():
        nested = reduce(lambda inner, part: {part: inner}, reversed(key.split(".")), value)
        settings = merged(settings, nested)
    return validate(settings)
