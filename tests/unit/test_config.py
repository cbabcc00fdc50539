import re

import pytest
from helpers import ROOT, crosshole, from_file, pick_rows, table_text

import ttinv
from ttinv.config.loading import load_runs
from ttinv.config.reference import reference
from ttinv.config.yaml_text import dump_yaml, parse_yaml
from ttinv.study.plan import make_plan

BASE = "data: {picks: a.csv, coordinates: depth}\n"


@pytest.fixture
def runs(write):
    return lambda text, **more: load_runs(write(BASE + text, "study.yaml", **more))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("regularisation: {}", "regularisation: unknown key. Did you mean 'regularization'?"),
        ("Solver: {}", "Did you mean 'solver'?"),
        ("mesh: {x: {stpe: 1}}", "mesh.x.stpe: unknown key. Did you mean 'step'?"),
        ("sweep: {solver.btea: [1, 2]}", "solver.btea: unknown key. Did you mean 'beta'?"),
        (
            "runs: {fine: {}, bad: {mesh: {cell_size: -1}}}",
            "run bad: mesh.cell_size: should be greater than 0",
        ),
        ("solver: {beta: gvc}", "Did you mean 'gcv'?"),
        ("solver: {beta: true}", "solver.beta: should be a number"),
        ("solver: {beta: .nan}", "solver.beta"),
        ("model: {reference: {top: 1}}", "model.reference.bottom: is required"),
        ("model: {bounds: {min: 3, max: 2}}", "model.bounds: min must be less"),
        ("seed: 1\nseed: 2", "line 3: duplicate key 'seed', first given on line 2"),
        ("mesh:\n\tcell_size: 1", "line 3: a tab"),
        ("mesh: {x: [1, 2", "line 2: not valid YAML"),
        ("name: ../elsewhere", "name: '../elsewhere' must be a plain name"),
        ("mesh: {x: {start: 0, stop: 500, step: 0.00001}}", "over the limit"),
        ("seed: " + "[" * 5000, "nested deeper than the limit"),
        (
            "a: &a [1,1,1,1,1,1,1,1]\n"
            + "".join(
                f"{b}: &{b} [{f'*{a},' * 8}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
            ),
            "over the limit",
        ),
        (
            f"sweep: {{seed: {list(range(200))}, solver.beta: {list(range(200))}}}",
            "40,000 runs are over the limit",
        ),
        ("runs: {a: {report.title: A}}", "report: belongs to the whole study"),
        ("sweep: {seed: 3}", "sweep.seed: should be a list"),
        ("runs: {a: {}, A: {}}", "would share the folder"),
        (
            "solver: {kind: minimum_length}\nmodel: {bounds: {min: 1}}",
            "model.bounds needs a damped solution",
        ),
        ("solver: {kind: truncated_svd, backend: lsqr}", "no singular values to truncate"),
        (
            "regularization: {gradient: {}, covariance: {std: 1, ranges: 2}}",
            "covariance is a whole prior",
        ),
        ("regularization: {laplacian: {alpha: 0}}", "leaves no norm"),
        ("regularization: {gradient: {alpha_y: 1}}", "depth coordinates have alpha_z"),
        ("mesh: {lat: {step: 1}}", "have the axes x and z"),
        ("rays: {kind: great_circle}", "cannot go with depth"),
    ],
    ids=lambda value: value[:30],
)
def test_mistakes_are_named(runs, text, words):
    with pytest.raises(ttinv.InputError, match=re.escape(words)):
        runs(text)


def test_all_misspelt_keys_are_listed_at_once_and_each_only_once(runs):
    text = """
solvr: {}
apraisal: {}
mesh: {cell_sise: 1, topografy: none, x: {stpe: 1}, outline: {fiel: a.csv}}
model: {fixed: [{poligon: [], velocity: 1}], reference: {top: 1, botom: 2}}
runs: {a: {rays: {nods: 2}}, b: {figures: {colourmap: gray, exaggeration: -1}}}
sweep: {seed: [1, 2]}
"""
    with pytest.raises(ttinv.InputError) as caught:
        runs(text)
    *misspelt, wrong = str(caught.value).splitlines()
    assert [
        re.search(r"(\S+): unknown key. Did you mean '(\w+)'", line).groups() for line in misspelt
    ] == [
        ("solvr", "solver"),
        ("apraisal", "appraisal"),
        ("mesh.cell_sise", "cell_size"),
        ("mesh.topografy", "topography"),
        ("mesh.x.stpe", "step"),
        ("mesh.outline.fiel", "file"),
        ("model.fixed.1.poligon", "polygon"),
        ("model.reference.botom", "bottom"),
        ("rays.nods", "nodes"),
        ("figures.colourmap", "colormap"),
    ]
    assert "run b_seed-1: figures.exaggeration: should be greater than 0" in wrong


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_yaml_as_people_type_it(runs, encoding):
    (run,) = runs("name: 2024-06-07\nsolver: {beta: 1e-3}\nruns:\r\n  no:\r\n", encoding=encoding)
    assert (run.name, run.config.name, run.config.solver.beta) == ("no", "2024-06-07", 0.001)


def test_a_tiny_step_on_a_fitted_mesh_is_refused(write):
    with pytest.raises(ttinv.InputError, match="cells are over the limit"):
        ttinv.invert(from_file(write(table_text(pick_rows())), mesh={"cell_size": 0.00001}))


def test_a_sweep_is_the_product_over_each_run(runs):
    found = runs(
        "mesh: {x: {edges: [0, 1]}}\nregularization: {gradient: {alpha_x: 4, alpha_z: 3}}\n"
        "runs: {base: {}, rough: {regularization: {gradient: {alpha_x: 1}}}}\n"
        "sweep: {mesh.x.step: [0.5, 0.25], data.picks: [north/a b.csv, south.csv]}"
    )
    assert [run.name for run in found][::7] == [
        "base_x.step-0.5_picks-a_b",
        "rough_x.step-0.25_picks-south",
    ]
    last = found[-1].config
    assert (last.mesh.x.edges, last.mesh.x.step, last.data.picks) == (None, 0.25, ["south.csv"])
    assert (last.regularization.gradient.alpha_x, last.regularization.gradient.alpha_z) == (1, 3)


def test_run_names_are_safe_and_distinct(runs):
    names = [
        run.name
        for run in runs(
            "runs: {'../up': {}, 'a b': {}, 'a;b': {}, '$(x)': {}, '..': {}, summary.csv: {}, "
            + "x" * 300
            + ": {}}"
        )
    ]
    assert len(set(names)) == 7 and "summary.csv" not in names
    assert all(re.fullmatch(r"\w[\w.-]{0,59}", name) and ".." not in name for name in names)


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("Line 1/2", "Line_1_2"),
        ("north\\south", "north_south"),
        ("a.../b", "a__b"),
        ("東" * 100, "東" * 85),
    ],
    ids=["slash", "backslash", "dots", "longer than a file name"],
)
def test_the_name_of_a_study_is_kept_and_its_folder_is_cleaned(name, folder):
    plan = make_plan(load_runs(crosshole(name=name)), cached=False)
    assert (plan.folder, plan.report.settings["name"]) == (f"results/{folder}", name)


@pytest.mark.parametrize("name", ["/tmp/a", "a/../../b", "..\\a", "..", "/"])
def test_a_name_that_points_outside_the_results_is_refused(name):
    with pytest.raises(ttinv.InputError, match="must be a plain name"):
        load_runs(crosshole(name=name))


def test_a_config_survives_being_stored():
    config = ttinv.load_config(
        crosshole(
            name="1e5",
            solver={"beta": 1e-9},
            data={"period_columns": {2.5: "010"}, "select": {"where": {7: "P"}}},
        )
    )
    assert ttinv.load_config(parse_yaml(dump_yaml(config.plain()), "stored")) == config


def test_the_reference_is_that_of_the_schema():
    assert (ROOT / "config/README.md").read_text("utf-8").endswith(reference() + "\n"), (
        "run: make reference"
    )
    assert not re.search(r"\| +\|$", reference(), re.MULTILINE), "a key has no description"


@pytest.mark.parametrize(
    "path", sorted((ROOT / "config").rglob("*.yaml")), ids=lambda path: path.name
)
def test_the_examples_are_valid(path):
    assert load_runs(path)


def test_the_key_custom_is_left_to_the_user(runs):
    (plain,), (custom,) = runs(""), runs("custom: {delay: 0.5, mesh: [1, {file: a.csv}]}")
    assert custom.config == plain.config
    with pytest.raises(ttinv.InputError, match="custom: belongs to the whole study"):
        runs("sweep: {custom.delay: [1, 2]}")
