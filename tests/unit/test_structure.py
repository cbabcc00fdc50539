"""The code has the structure that docs/architecture.md describes."""

import re
import tomllib
from collections import Counter
from graphlib import TopologicalSorter

import pytest
from helpers import ROOT

PAGE = (ROOT / "docs/architecture.md").read_text("utf-8")


def test_the_table_of_packages_has_the_order_of_the_imports():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    layers = re.findall(r"\w+", " ".join(contracts["contracts"][0]["layers"]))
    table = PAGE.partition("|---|---|\n")[2].partition("\n\n")[0]
    listed = re.findall(r"`(\w+)`", " ".join(row.split("|")[1] for row in table.splitlines()))
    assert [*listed, "version"] == layers


def test_the_files_and_functions_that_the_page_names_exist():
    for path in re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", PAGE):
        assert any((ROOT / within / path).exists() for within in ("", "ttinv", "ttinv/survey")), (
            path
        )
    named = re.findall(r"`(\w+)`(?: \| |\sin\s)`(\w+/[\w/]+\.py)`", PAGE)
    assert len(named) > 15
    for name, path in named:
        file = ROOT / path if path.startswith("tests") else ROOT / "ttinv" / path
        assert re.search(rf"^(def )?{name}\b", file.read_text("utf-8"), re.M), name


def test_no_modules_import_each_other():
    """Imports within functions, and those for the type checker, count too."""
    grimp = pytest.importorskip("grimp")
    graph = grimp.build_graph("ttinv", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    TopologicalSorter(imports).prepare()  # raises CycleError


def test_the_tests_import_nothing_from_the_benchmarks():
    for path in (*ROOT.glob("tests/**/*.py"), *ROOT.glob("known_ground/*.py")):
        assert not re.search(r"^\s*(from|import) benchmarks", path.read_text("utf-8"), re.M), path


def test_no_two_types_have_the_same_name():
    texts = (path.read_text("utf-8") for path in ROOT.glob("ttinv/**/*.py"))
    pattern = r"^(?:class ([A-Z]\w+)|([A-Z][a-z]\w+)(?:: TypeAlias)? = (?!TypeVar))"
    names = Counter("".join(each) for text in texts for each in re.findall(pattern, text, re.M))
    assert not [name for name, count in names.items() if count > 1]
