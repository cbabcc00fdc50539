"""The manual's table of which options combine is true, cell by cell."""

import re
from functools import cache

import pytest
from helpers import ROOT

import ttinv
from ttinv.config.runs import merged
from ttinv.config.yaml_text import parse_yaml

LINE = parse_yaml((ROOT / "tests/released/1.1/layers/study.yaml").read_text(), "the line")
PATCH = {"centre": [20, 2], "radius": 3, "velocity": 430}
KINDS = {
    "Cells": {"regularization": {"ground": False}},
    "Ground": {"regularization": {"ground": True}},
    "Layers": {"model": {"layers": 2}},
    "Epochs": {"data": {"synthetic": {"epochs": {"a": [], "b": [PATCH]}}}},
}
PAGE = (ROOT / "docs/method.md").read_text("utf-8")
TABLE = PAGE.partition(f"| {' | '.join(KINDS)} |\n")[2].partition("\n\n")[0]
CELLS = [
    pytest.param(section, key, value, kind, word, id=f"{section}.{key}-{kind}")
    for section, key, value, words in re.findall(r"\| `(\w+)\.(\w+): (.*)` \| (.*) \|", TABLE)
    for kind, word in zip(KINDS, words.split(" | "), strict=True)
]


def config_of(kind):
    return merged(LINE | {"model": {}}, KINDS[kind])


@cache
def plain_velocity(kind):
    return ttinv.invert(config_of(kind)).model.velocity


def test_every_row_is_read():
    assert len(CELLS) == len(KINDS) * TABLE.count("\n") > 0


@pytest.mark.parametrize(("section", "key", "value", "kind", "word"), CELLS)
def test_a_cell_of_the_table(section, key, value, kind, word):
    config = merged(config_of(kind), {section: parse_yaml(f"{key}: {value}", "the table")})
    if word == "no":
        with pytest.raises(ttinv.InputError, match=r"cannot go with|needs"):
            ttinv.invert(config)
        return
    model = ttinv.invert(config).model
    said = " ".join(x for x in f"{model.notes}\n{model.warnings}".split("\n") if "not used" in x)
    is_named = (section if section == "regularization" else f"{section}.{key}") in said
    expected = {"yes": False, "unused": True}[word]
    assert (model.velocity.equals(plain_velocity(kind)), is_named) == (expected, expected)
