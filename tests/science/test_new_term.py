"""The example in docs/architecture.md adds a term that works beside every other option."""

import os
import re
import shutil
import subprocess
import sys

from helpers import ROOT

TRIAL = """
import numpy as np
import ttinv
from test_pairwise import OPTIONS, config_of
from ttinv.config.runs import merged

def rim_departure(config):
    result = ttinv.invert(config)
    assert np.isfinite(ttinv.appraise(result, config.get("appraisal")).trace_resolution)
    model = result.model.isel(epoch=0, missing_dims="ignore")
    departure = np.log(model.velocity / model.reference_velocity).where(model.held == 0).values
    departure[1:-1, 1:-1] = np.nan
    return np.sqrt(np.nanmean(departure**2))

for option, values in OPTIONS.items():
    for value in values:
        terms = {"smallness": True, "gradient": True}
        config = merged({"regularization": terms}, config_of({option: value}))
        if value not in ("covariance", "learned"):
            with_rim = merged(config, {"regularization": {"rim": {"alpha": 100}}})
            assert rim_departure(with_rim) < rim_departure(config), value
            print(value)
"""


def test_the_new_term_holds_the_rim_beside_every_option(tmp_path):
    shutil.copytree(ROOT / "ttinv", tmp_path / "ttinv")
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    for change in re.search(r"```diff\n(.*?)```", page, re.DOTALL)[1].split("--- ")[1:]:
        name, *lines = change.splitlines()
        old, new = ("\n".join(x[1:] for x in lines if x[0] != sign) for sign in "+-")
        text = (tmp_path / name).read_text("utf-8")
        assert text.count(old) == 1, old
        (tmp_path / name).write_text(text.replace(old, new), "utf-8")
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT / "tests/science")])}
    done = subprocess.run(
        [sys.executable, "-c", TRIAL], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert {"anisotropic", "epochs", "bent"} <= set(done.stdout.split())
