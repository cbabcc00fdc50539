"""The manual's examples run, and its links lead somewhere."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, crosshole, run_study

import ttinv
from ttinv.config.loading import load_runs
from ttinv.config.yaml_text import parse_yaml

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        )
    ]


@pytest.mark.parametrize("text", blocks("python"))
def test_python_examples_run(text, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    exec(text, {})


@pytest.mark.parametrize("text", blocks("yaml"))
def test_configs_are_valid(text):
    assert load_runs(parse_yaml(text, "the example"))


WALKS = (ROOT / "docs/walkthroughs.md").read_text("utf-8").split("\n## ")[1:]


@pytest.mark.parametrize("text", WALKS, ids=lambda text: text.split()[1])
@pytest.mark.slow
def test_a_walk_through_runs_and_says_what_is_quoted(text, tmp_path):
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    (commands,) = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    done = subprocess.run(
        ["sh", "-ec", commands], cwd=tmp_path, env=os.environ | path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    (quoted,) = re.findall(r"```text\n(.*?)\n```", text, re.DOTALL)
    assert quoted in " ".join((done.stdout + done.stderr).split())
    assert (next(tmp_path.iterdir()) / re.search(r"--export (\S+)", commands)[1]).exists()


def test_the_citation_is_of_this_version():
    assert (
        parse_yaml((ROOT / "CITATION.cff").read_text(), "CITATION.cff")["version"]
        == ttinv.__version__
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("name", sorted(set(ttinv.__all__) - {"__version__"}))
@pytest.mark.slow
def test_each_public_name_has_an_example_that_holds(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    if name == "open_study":
        sweep = {"solver.beta": [10, 100]}
        run_study(tmp_path, crosshole(name="sweep", sweep=sweep, appraisal={"resolution": "none"}))
    text = doctest.inspect.getdoc(getattr(ttinv, name))
    example = doctest.DocTestParser().get_doctest(text, {"ttinv": ttinv, "np": np}, name, name, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pytest.mark.slow
def test_a_type_checker_sees_the_public_names(tmp_path):
    pytest.importorskip("mypy")
    lines = ["import ttinv", *(f"ttinv.{name}" for name in ttinv.__all__), "ttinv.invret"]
    (tmp_path / "user.py").write_text("\n".join(lines))
    words = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "user.py"]
    report = subprocess.run(words, cwd=ROOT, capture_output=True, text=True).stdout
    assert 'no attribute "invret"' in report and "Found 1 error" in report
