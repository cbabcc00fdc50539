"""What users of Snakemake expect of a workflow, and what none may lose."""

import functools
import hashlib
import http.server
import json
import os
import re
import subprocess
import sys
import threading
import time

import pytest
from helpers import ROOT, command, crosshole, from_file, pick_rows, run_study, snakemake, table_text

import ttinv
from ttinv.config import loading

pytestmark = pytest.mark.slow

QUICK = {"appraisal": {"resolution": "none"}, "figures": {"draw": "model"}}
MODEL = "results/study/base/model.nc"


def beta(folder):
    return ttinv.open_result(folder / MODEL).beta


def test_dates_do_not_matter_and_touch_does(tmp_path):
    (tmp_path / "default").mkdir()
    run_study(tmp_path, crosshole(solver={"beta": 100}, **QUICK))
    for path in (tmp_path / "results").rglob("*"):
        os.utime(path, (time.time() + 600,) * 2)
    (tmp_path / ".snakemake").rename(tmp_path / "elsewhere")
    run_study(tmp_path, crosshole(solver={"beta": 200}, **QUICK), MODEL)
    assert beta(tmp_path) == 200
    assert "write_report" in command("run", "study.yaml", "-n", folder=tmp_path).stdout
    run_study(tmp_path, crosshole(solver={"beta": 300}, **QUICK), "--touch")
    assert "Nothing to be done" in command("run", "study.yaml", folder=tmp_path).stdout
    assert beta(tmp_path) == 200


def test_further_configs_are_laid_over_the_study(tmp_path, write):
    write("solver: {beta: 7}\nappraisal: {samples: 2}", "more.yaml")
    config = crosshole(appraisal={"checkerboard": True, "spikes": True}, solver={"misfit": "l1"})
    flags = [
        "--configfile",
        "more.yaml",
        "--config",
        "appraisal={checkerboard: false}",
        "solver={misfit: null}",
    ]
    listed = run_study(tmp_path, config, "-n", *flags).stdout
    assert "spike.png" in listed and "samples.png" in listed and "checkerboard.png" not in listed
    run_study(tmp_path, config, MODEL, *flags)
    model = ttinv.open_result(tmp_path / MODEL)
    assert model.beta == 7 and "pick_weight" not in model


def test_as_a_module_with_a_prefix_and_a_failing_run(tmp_path, write):
    write(table_text(pick_rows()))
    write("1 2 oops\n", "bad.csv")
    runs = {
        name: {"data": from_file(file)["data"]}
        for name, file in (("good", "picks.csv"), ("bad", "bad.csv"))
    }
    write(
        json.dumps(
            {
                "samples": 3,
                "tomography": {"units": {"length": "m", "time": "s"}, "runs": runs, **QUICK},
            }
        ),
        "outer.yaml",
    )
    write(
        f'module ttinv:\n    snakefile: "{ROOT}/workflow/Snakefile"\n'
        '    config: config["tomography"]\n    prefix: "site"\n\n'
        "use rule * from ttinv as tomography_*\n",
        "Snakefile",
    )
    done = snakemake(tmp_path, "--configfile", "outer.yaml", "--keep-going", "--force-use-threads")
    folder = tmp_path / "site/results/study"
    assert done.returncode and ttinv.open_result(folder / "good/model.nc").picks_used == 36, (
        done.stdout
    )
    assert "bad.csv" in (folder / "report.html").read_text() and not (tmp_path / "results").exists()


@pytest.fixture
def served(tmp_path, write, monkeypatch):
    """A download of the picks; and a list of the next statuses, to which each request adds one."""
    picks = write(table_text(pick_rows()))
    statuses, asked = [], []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(statuses.pop()) if statuses else super().do_GET()

    server = http.server.HTTPServer(
        ("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    url = f"http://127.0.0.1:{server.server_port}/picks.csv"
    yield {"url": url, "sha256": hashlib.sha256(picks.read_bytes()).hexdigest()}, statuses, asked
    server.shutdown()
    server.server_close()


def test_a_download_is_tried_again_and_checked(served, monkeypatch):
    file, statuses, asked = served
    monkeypatch.setattr(loading, "_PAUSES", (0, 0, 0))
    with pytest.raises(ttinv.InputError, match="its SHA-256 is not"):
        ttinv.read_survey(from_file("", {"picks": file | {"sha256": "0" * 64}}))
    statuses += [503, 503]
    for _ in range(2):  # the second time from the cache
        assert ttinv.read_survey(from_file("", {"picks": file})).size == 36
    assert len(asked) == 4
    for url in ("http://", "http://127.0.0.1:port/a", "http://a b/c"):
        with pytest.raises(ttinv.InputError, match="malformed URL"):
            ttinv.load_config(from_file("", {"picks": file | {"url": url}}))


def test_a_dry_run_fetches_nothing_and_a_failed_download_costs_no_result(served, tmp_path):
    file, statuses, asked = served
    config = from_file("", {"picks": file}, solver={"beta": 5}, **QUICK)
    assert re.search(r"invert +1", run_study(tmp_path, config, "-n").stdout) and not asked
    run_study(tmp_path, config)
    assert json.loads(ttinv.open_result(tmp_path / MODEL).input_sha256) == {
        file["url"]: file["sha256"]
    }
    (tmp_path / "cache").rename(tmp_path / "purged")
    statuses.append(404)
    done = run_study(tmp_path, config | {"solver": {"beta": 6}}, check=False)
    assert done.returncode and "could not be fetched" in done.stdout and beta(tmp_path) == 5


def test_snakemakes_errors_are_shown_and_its_log_is_kept(tmp_path, write):
    write(json.dumps(crosshole(**QUICK)), "study.yaml")
    (tmp_path / "results/study").mkdir(parents=True)
    (tmp_path / "results/study/.logs").touch()  # a file where a folder must go
    words = [sys.executable, "-m", "ttinv", "run", "study.yaml"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and "results/study/.logs" in done.stderr and "profile" not in done.stderr
    assert "Building DAG" in next(tmp_path.glob(".snakemake/log/*")).read_text()


@pytest.mark.parametrize("file", ["pyproject.toml", "workflow/envs/ttinv.yaml"])
def test_the_oldest_allowed_pooch_gives_up_on_a_silent_server(file):
    """Pooch 1.8.0 waits for ever, 1.8.1 for only 5 seconds, and 1.8.2 for 30 seconds."""
    (bound,) = re.findall(r"pooch ?>=([\d.]+)", (ROOT / file).read_text("utf-8"))
    assert tuple(map(int, bound.split("."))) >= (1, 8, 2)


def test_the_profiles_at_the_top_are_those_of_the_workflow():
    for name in ("default", "slurm"):
        path = f"profiles/{name}/config.yaml"
        assert (ROOT / path).samefile(ROOT / "workflow" / path)
