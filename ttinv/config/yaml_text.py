"""YAML as people type it, read strictly."""

import re
from pathlib import Path
from typing import Any

import yaml

from ttinv.errors import InputError
from ttinv.files import is_code_page, read_text
from ttinv.limits import DEEPEST_CONFIG, LARGEST_CONFIG_BYTES, MOST_CONFIG_VALUES
from ttinv.progress import logger

_TAG = "tag:yaml.org,2002:"
_WESTERN_SIGNS = "\xb0\u2013\u2014\u2019"
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]*)",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]{1,3})",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    """`1e-3` is a number; `no`, `010` and `2024-06-07` are text; a key may appear only once."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        None: [(_TAG + tag, re.compile(f"^({pattern})$")) for tag, pattern in _SCALARS.items()]
    }

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        """Refuse a tag that no setting has, and a value that does not suit its tag."""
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
        try:
            return super().scan_flow_scalar(style)
        except (ValueError, OverflowError):
            problem = "a backslash starts the code of no character; use single quotes"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark()) from None

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Keep the text of the decimals that name epochs, and refuse keys of equal value."""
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
    text = read_text(path, LARGEST_CONFIG_BYTES)
    if is_code_page(path):
        _doubt_code_page(text, path)
    return parse_yaml(text, str(path))


def _doubt_code_page(text: str, path: Path) -> None:
    """Western text has accents here and there. Other code pages come out as runs of them."""
    for number, line in enumerate(text.split("\n"), 1):
        if (setting := re.sub(r"(^|\s)#.*", "", line).replace("\xa0", " ").strip()).isascii():
            continue
        problem = (
            f"{path}, line {number}: the file is not UTF-8, and read as Windows-1252 this is "
            f"'{setting}'."
        )
        signs = any(
            not (letter.isascii() or letter.isalpha() or letter in _WESTERN_SIGNS)
            for letter in setting
        )
        if signs or re.search(r"[^\x00-\x7f]{3}", setting):
            raise InputError(f"{problem} Its encoding seems to be another: save it as UTF-8.")
        logger.warning(f"Warning: {problem} If that is wrong, save it with the encoding UTF-8.")


def parse_yaml(text: str, origin: str) -> dict[str, Any]:
    text = text.replace("\xa0", " ")
    try:
        _require_modest(text, origin)
        parsed = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        if "'\\t'" in str(error.problem):
            raise InputError(f"{origin}, line {line}: a tab. YAML needs blanks instead.") from None
        opened = (
            f" ({error.context} from line {error.context_mark.line + 1})"
            if error.context_mark
            else ""
        )
        raise InputError(
            f"{origin}, line {line}: not valid YAML: {error.problem}{opened}."
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{origin}: not valid YAML: {str(error).splitlines()[0]}.") from None
    if not isinstance(parsed, dict):
        raise InputError(f"{origin}: a config is a mapping of keys, such as `units` and `data`.")
    return parsed


def _require_modest(text: str, origin: str) -> None:
    """Refuse repeated keys, deep nesting, and aliases that expand beyond reason."""
    opened: list[tuple[Any, int, list[Any], dict[str, int]]] = []
    sizes: dict[str | None, int] = {}
    count = 0
    for event in yaml.parse(text, _Loader):
        line = event.start_mark.line + 1 if event.start_mark else 1
        where = f"{origin}, line {line}"
        if isinstance(event, yaml.CollectionEndEvent):
            start, before, _, _ = opened.pop()
            sizes[start.anchor] = count - before
        elif isinstance(event, yaml.NodeEvent):
            if opened and isinstance(opened[-1][0], yaml.MappingStartEvent):
                _, _, members, keys = opened[-1]
                if len(members) % 2 == 0 and isinstance(event, yaml.ScalarEvent):
                    if event.value in keys:
                        raise InputError(
                            f"{where}: duplicate key '{event.value}', first given on line "
                            f"{keys[event.value]}."
                        )
                    keys[event.value] = line
                members.append(event)
            if isinstance(event, yaml.AliasEvent):
                if any(start.anchor == event.anchor for start, *_ in opened):
                    raise InputError(f"{where}: the alias *{event.anchor} contains itself.")
                count += sizes.get(event.anchor, 1)
            elif isinstance(event, yaml.CollectionStartEvent):
                opened.append((event, count, [], {}))
            count += 1
        if len(opened) > DEEPEST_CONFIG:
            raise InputError(f"{where}: nested deeper than the limit of {DEEPEST_CONFIG} levels.")
        if count > MOST_CONFIG_VALUES:
            raise InputError(f"{where}: over the limit of {MOST_CONFIG_VALUES:,} values.")


def dump_yaml(value: Any) -> str:
    """YAML that reads back as `value`, here and in any other parser."""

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
