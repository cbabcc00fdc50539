"""Draw the manual's pictures from the examples in config/examples."""

import io
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import ttinv
from known_ground.rough import rough_section
from known_ground.scores import FIRST_SEED
from ttinv.io.study import with_appraisal
from ttinv.plots.scene import Scene

HERE = Path(__file__).parent
PRODUCTS = {
    "read_picks": "geometry and times",
    "trace_rays": "G",
    "assemble_operators": "weights and norm",
    "invert": "model.nc",
    "appraise": "resolution.nc",
    "plot_model": "figure",
    "plot_fit": "figures",
    "plot_resolution": "figures",
    "write_report": "report.html",
}


def save(figure: Figure, name: str) -> None:
    figure.savefig(stream := io.BytesIO(), dpi=90, format="png")
    Image.open(stream).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        HERE / f"pictures/{name}.png", optimize=True
    )


def inverted(example: str, run: str | None) -> tuple[ttinv.Result, Scene]:
    result = ttinv.invert(ttinv.load_config(HERE.parent / f"config/examples/{example}.yaml", run))
    return result, Scene(with_appraisal(result.model, ttinv.appraise(result)))


def truth_and_model(scene: Scene) -> Figure:
    page, axes = scene.page(2, 1)
    truth, found = (scene.dataset[name].values for name in ("true_velocity", "velocity"))
    colours = scene.velocity_colours(truth, found)
    bare = Scene(scene.dataset.drop_dims("interface"), window=scene.limits)
    bare.draw(axes[0], truth, colours, "The true ground", grey=False)
    title = "Found from noisy picks; the band is the 90 % interval, and grey is not resolved"
    scene.draw(axes[1], found, colours, title)
    return page.finished()


def rough_ground() -> Scene:
    """The run `layered` that `ttinv init` writes, on a line of the benchmark's rough family."""
    case = rough_section("channel fill", FIRST_SEED)
    result = ttinv.invert({"model": {"layers": "auto"}}, case.survey)
    model = with_appraisal(result.model, ttinv.appraise(result))
    truth = case.velocity(*np.meshgrid(model.x, model.z))
    return Scene(model.assign(true_velocity=(("z", "x"), truth)))


def rule_graph() -> None:
    """Draw the rules that the demo runs, with their files, and without any bookkeeping."""
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "snakemake", "--rulegraph", "--directory", folder]
        whole = subprocess.check_output(words, cwd=HERE.parent, text=True)
    rules = dict(re.findall(r'(\d+)\[label = "(\w+)"', whole))
    edges = [
        (rules[first], rules[second]) for first, second in re.findall(r"(\d+) -> (\d+)", whole)
    ]
    lines = [f"{a} -> {b}" for a, b in sorted(edges) if a in PRODUCTS and b in PRODUCTS]
    lines += [f"{rule} [label=<<b>{rule}</b><br/>{text}>]" for rule, text in PRODUCTS.items()]
    style = (
        'node [shape=box style="rounded,filled" fillcolor="#eef3f8" fontname=Helvetica fontsize=12]'
    )
    graph = f"digraph {{rankdir=LR; ranksep=0.3; {style}; {'; '.join(lines)}}}"
    direct = subprocess.check_output("tred", input=graph, text=True)
    subprocess.check_output(
        ["dot", "-Tpng", "-o", HERE / "pictures/rules.png"], input=direct.encode()
    )


if __name__ == "__main__":
    (HERE / "pictures").mkdir(exist_ok=True)
    rule_graph()
    runs = {"bedrock": "smooth", "time_lapse": None, "anisotropy": "anisotropic"}
    for example, run in runs.items():
        result, scene = inverted(example, run)
        save(ttinv.plot(result.model, resolution=scene.dataset, names=["model"])["model"], example)
    save(truth_and_model(inverted("bedrock", "layered")[1]), "layers")
    save(truth_and_model(rough_ground()), "rough")
