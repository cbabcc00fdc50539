"""Reading and writing the YAML of configs, with strict checks and without surprising types."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ttinv.base.errors import InputError
from ttinv.base.files import is_code_page, read_text
from ttinv.base.limits import DEEPEST_CONFIG, LARGEST_CONFIG_BYTES, MOST_CONFIG_VALUES
from ttinv.base.progress import logger

_TAG = "tag:yaml.org,2002:"
_WESTERN_SYMBOLS = "\xb0\u2013\u2014\u2019"  # the degree sign, two dashes and the apostrophe
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]*)",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]{1,3})",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    """A YAML loader for which `1e-3` is a number, and `no`, `010` and `2024-06-07` are text."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        None: [(_TAG + tag, re.compile(f"^({pattern})$")) for tag, pattern in _SCALARS.items()]
    }

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        """Return the Python value of a YAML `node`.

        Refuse a type that no setting has, such as `!!set`, and a value that does not suit its type.
        """
        kind = node.tag.removeprefix(_TAG)
        if kind not in (*_SCALARS, "str", "seq", "map"):
            problem = f"a config has no values of the type '{kind}'"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError):
            problem = f"'{str(node.value)[:40]}' cannot be read as the type '{kind}'"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None

    def scan_flow_scalar(self, style: str) -> yaml.ScalarToken:
        """Read a quoted string, and report an escape code beyond Unicode as a YAML error."""
        try:
            return super().scan_flow_scalar(style)
        except (ValueError, OverflowError):
            problem = "a backslash starts the code of no character; use single quotes"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark()) from None

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Return the dictionary of a YAML mapping.

        Names of epochs that look like decimals stay text, so that 2024.10 does not become 2024.1.
        Two numeric keys that are spelt differently but have the same value are refused.
        """
        spellings: dict[Any, str] = {}
        for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
            if not isinstance(key, yaml.ScalarNode):
                continue
            if key.value.rpartition(".")[2] == "epochs" and isinstance(value, yaml.MappingNode):
                for name, _ in value.value:
                    if name.tag == _TAG + "float" and re.fullmatch(r"\d+\.\d+", str(name.value)):
                        name.tag = _TAG + "str"
            if key.tag in (_TAG + "int", _TAG + "float"):
                first = spellings.setdefault(self.construct_object(key), key.value)
                if first != key.value:
                    problem = f"the key '{key.value}' is the same as '{first}'; put both in quotes"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
        return super().construct_mapping(node, deep)


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the mapping in the YAML file at `path`, which may be in any common encoding."""
    text = read_text(path, LARGEST_CONFIG_BYTES)
    if is_code_page(path):
        _check_guessed_encoding(text, path)
    return parse_yaml(text, str(path))


def _check_guessed_encoding(text: str, path: Path) -> None:
    """Warn of, or refuse, each non-ASCII setting in a config that was read as Windows-1252.

    Western text has only isolated accents, and gets a warning. Text in another code page comes out
    as odd symbols or as three non-ASCII characters in a row, and is refused. Comments are ignored.
    """
    for number, line in enumerate(text.split("\n"), 1):
        if (setting := re.sub(r"(^|\s)#.*", "", line).replace("\xa0", " ").strip()).isascii():
            continue
        problem = (
            f"{path}, line {number}: the file is not UTF-8, and read as Windows-1252 this is "
            f"'{setting}'."
        )
        odd_symbols = any(
            not (letter.isascii() or letter.isalpha() or letter in _WESTERN_SYMBOLS)
            for letter in setting
        )
        if odd_symbols or re.search(r"[^\x00-\x7f]{3}", setting):
            raise InputError(f"{problem} Its encoding seems to be another: save it as UTF-8.")
        logger.warning(f"Warning: {problem} If that is wrong, save it with the encoding UTF-8.")


def parse_yaml(text: str, origin: str) -> dict[str, Any]:
    """Return the mapping in the YAML `text`, or raise `InputError` with the line at fault.

    `origin` names the text in messages. Non-breaking spaces are read as ordinary spaces.
    """
    text = text.replace("\xa0", " ")
    try:
        _check_structure(text, origin)
        parsed = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        where = f"{origin}, line {mark.line + 1 if mark else 1}"
        if "'\\t'" in str(error.problem):
            raise InputError(f"{where}: a tab. YAML needs blanks instead.") from None
        start = error.context_mark
        context = f" ({error.context} from line {start.line + 1})" if start else ""
        raise InputError(f"{where}: not valid YAML: {error.problem}{context}.") from None
    except yaml.YAMLError as error:
        raise InputError(f"{origin}: not valid YAML: {str(error).splitlines()[0]}.") from None
    if not isinstance(parsed, dict):
        raise InputError(f"{origin}: a config is a mapping of keys, such as `units` and `data`.")
    return parsed


@dataclass
class _OpenCollection:
    """A YAML list or mapping whose end has not been read yet.

    `values_before` counts the values in the text before `start`. `children` counts the nodes read
    so far, in which a mapping's keys and values alternate. `key_lines` has the line of each key.
    """

    start: yaml.CollectionStartEvent
    values_before: int
    children: int = 0
    key_lines: dict[str, int] = field(default_factory=dict)


def _check_structure(text: str, origin: str) -> None:
    """Refuse YAML `text` that repeats a key, nests too deeply, or holds too many values.

    An alias counts as all the values that it stands for. Only the parser's events are read, so an
    oversized document is never built. `origin` names the text in messages.
    """
    stack: list[_OpenCollection] = []
    anchor_sizes: dict[str | None, int] = {}
    count = 0
    for event in yaml.parse(text, _Loader):
        line = event.start_mark.line + 1 if event.start_mark else 1
        where = f"{origin}, line {line}"
        if isinstance(event, yaml.CollectionEndEvent):
            closed = stack.pop()
            anchor_sizes[closed.start.anchor] = count - closed.values_before
        elif isinstance(event, yaml.NodeEvent):
            if stack and isinstance((parent := stack[-1]).start, yaml.MappingStartEvent):
                if parent.children % 2 == 0 and isinstance(event, yaml.ScalarEvent):
                    if first := parent.key_lines.get(event.value):
                        raise InputError(
                            f"{where}: duplicate key '{event.value}', first given on line {first}."
                        )
                    parent.key_lines[event.value] = line
                parent.children += 1
            if isinstance(event, yaml.AliasEvent):
                if any(collection.start.anchor == event.anchor for collection in stack):
                    raise InputError(f"{where}: the alias *{event.anchor} contains itself.")
                count += anchor_sizes.get(event.anchor, 1)
            elif isinstance(event, yaml.CollectionStartEvent):
                stack.append(_OpenCollection(event, count))
            count += 1
        if len(stack) > DEEPEST_CONFIG:
            raise InputError(f"{where}: nested deeper than the limit of {DEEPEST_CONFIG} levels.")
        if count > MOST_CONFIG_VALUES:
            raise InputError(f"{where}: over the limit of {MOST_CONFIG_VALUES:,} values.")


def dump_yaml(value: Any) -> str:
    """Return YAML text without aliases that reads back as `value`, in ttinv or any other parser."""

    class Dumper(yaml.SafeDumper):
        def ignore_aliases(self, data: Any) -> bool:
            return True

    Dumper.add_implicit_resolver(_TAG + "float", re.compile(f"^({_SCALARS['float']})$"), None)
    return yaml.dump(
        value,
        Dumper=Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=100,
    )
