import os
import subprocess
import sys
import zipfile

import pytest
from helpers import HEADER, ROOT, command, crosshole, pick_rows, table_text

import ttinv
from ttinv.cli import main
from ttinv.config.yaml_text import dump_yaml
from ttinv.study.resources import Size, needs_of


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_importing_and_help_load_nothing_heavy():
    script = (
        "import sys, ttinv, ttinv.cli; print(sorted({'numpy', 'pydantic', 'snakemake'} & "
        "set(sys.modules)))"
    )
    assert (
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stdout
        == "[]\n"
    )


def test_every_public_name_is_there_and_documented():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    for name in set(ttinv.__all__) - {"__version__"}:
        assert getattr(ttinv, name).__doc__ and f"`{name}" in page


@pytest.mark.parametrize(
    ("text", "guesses", "time"),
    [
        (table_text(pick_rows() * [1, 1, 1, 1, 1e3, 1e3], []), 4, "ms"),
        (table_text(pick_rows() * [1, 1, 1, 1, 2e4, 2e4], HEADER, ";"), 3, "ns"),
        (table_text(pick_rows(), ["sx_m", "sdepth_m", "rx_m", "rdepth_m", "t_s", "std_s"]), 0, "s"),
    ],
    ids=["no header", "radar", "all stated"],
)
def test_init_writes_a_config_that_runs_and_marks_its_guesses(
    write, tmp_path, capsys, text, guesses, time
):
    assert main(["init", "new", "--picks", str(write(text, "my: picks #1.txt"))]) == 0
    assert (tmp_path / "new/study.yaml").read_text().count("# GUESS") == guesses
    model = ttinv.invert("new/study.yaml").model
    assert (model.time_unit, model.coordinate_system, model.picks_used) == (time, "depth", 36)
    assert main(["check", "new/study.yaml", "--plot", "picks.png"]) == 0
    said = capsys.readouterr().out
    assert all(
        words in said
        for words in ("36 picks read = 36 used", "Apparent velocity", "Expected size", "Memory")
    )
    assert (tmp_path / "picks.png").exists() and main(["init", "new"]) == 1
    assert "exists already" in capsys.readouterr().err


def test_check_says_which_runs_will_fail(write, capsys):
    write(
        dump_yaml(crosshole(runs={"good": {}, "bad": {"mesh": {"x": {"stop": 5}}}})), "study.yaml"
    )
    assert main(["check", "study.yaml"]) == 1
    assert "1 of 2 runs will fail" in capsys.readouterr().out


def test_resources_follow_the_size_and_rise_on_retry():
    config = ttinv.load_config(crosshole())
    small, large = (
        needs_of(config, Size(None, *size, "", [], []))["invert"]
        for size in ((100, 100, 2000), (10**5, 10**6, 10**8))
    )
    assert small.tiny and not large.tiny and small.threads == 1 < large.threads
    assert large.megabytes() > 2 * 1200 > small.megabytes()
    assert (large.megabytes(2), large.minutes(2)) == (2 * large.megabytes(), 2 * large.minutes())


@pytest.mark.slow
def test_a_wheel_works_in_an_empty_folder(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT],
        capture_output=True,
        check=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    command("init", "demo", folder=tmp_path, env=env)
    said = command("run", "study.yaml", "--keep-going", folder=tmp_path / "demo", env=env).stdout
    assert (
        str(tmp_path / "site/ttinv/bundled") in said
        and (tmp_path / "demo/results/demo/report.html").exists()
    )
