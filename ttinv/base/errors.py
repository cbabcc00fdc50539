"""The exceptions for mistakes in a user's input, and helpers for writing their messages."""

import difflib
import json
import re
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, line or key, and is shown without a traceback.

    Examples
    --------
    >>> try:
    ...     ttinv.Mesh([0, 1], [1, 0])
    ... except ttinv.InputError as error:
    ...     print(error)
    mesh.z: needs two or more finite edges, ascending.
    """


class DownloadError(InputError):
    """A file could not be fetched. Results that were made from the file earlier remain valid."""


class RecordsError(InputError):
    """The field records of a run are unusable as a whole, so that none of them can be picked."""


class UnsettledError(InputError):
    """An input file does not determine a setting, so the user must give it in the config.

    `key` is the setting's dotted config key, and `guess` is its likeliest value. `blind` is true if
    nothing in the file supports the guess.
    """

    def __init__(self, problem: str, key: str, guess: object, blind: bool = False) -> None:
        """Build a message that states `problem`, with a YAML line that sets `key` to `guess`."""
        example = flow_text(guess)
        section, *subkeys = key.split(".")
        for part in reversed(subkeys):
            example = f"{{{part}: {example}}}"
        separator = "" if problem.endswith("\n") else " "
        super().__init__(
            f"{problem}{separator}Set {key} in the config, for example:\n  {section}: {example}"
        )
        self.key = key
        self.guess = guess
        self.blind = blind
        self._problem = problem

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Let the error be pickled, so that it can pass from a worker to the workflow."""
        return type(self), (self._problem, self.key, self.guess, self.blind)


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the choice closest to the misspelt `word`.

    Case is ignored, and a choice with the same letters in another order is preferred. If no choice
    is close, the sentence lists them all.
    """
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = [choice for choice in by_lower_case if sorted(choice) == sorted(word.lower())]
    close += difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.55)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."


def first_few(items: Iterable[object], most: int = 5) -> str:
    """Return the first `most` items joined by commas, with "and N more" for any others."""
    listed = list(items)
    text = ", ".join(str(item) for item in listed[:most])
    return text if len(listed) <= most else f"{text} and {len(listed) - most:,} more"


def flow_text(value: object) -> str:
    """Return `value` as one line of YAML. Only simple words and paths go without quotes."""
    if isinstance(value, dict):
        pairs = (f"{flow_text(key)}: {flow_text(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    needs_no_quotes = isinstance(value, str) and re.fullmatch(
        r"(?!(true|false|null|yes|no|on|off)$)(\.\./)*[a-z/][\w/.-]*", value, re.IGNORECASE
    )
    return str(value) if needs_no_quotes else json.dumps(value, ensure_ascii=False)
