"""`ttinv forward`, which writes and draws the predicted picks of a planned survey."""

from pathlib import Path

from ttinv.api.forward import forward
from ttinv.config.loading import load_runs
from ttinv.config.runs import study_folder


def write_predictions(config: Path, target: Path | None) -> int:
    """Write the picks and the figure of each run in the study `config`, and return 0.

    The files go to results/<name>/<run>/forward.csv, or to `target`. With several runs, the name
    of each is added to the name of `target`.
    """
    runs = load_runs(config)
    for run in runs:
        path = Path("results", study_folder(run.config.name), run.name, "forward.csv")
        if target:
            suffix = f"_{run.name.replace('/', '_')}" if len(runs) > 1 else ""
            path = target.with_stem(target.stem + suffix)
        survey = forward(run.config, path)
        print(f"Wrote {survey.size:,} picks to {path}, and drew them in {path.with_suffix('.png')}")
    return 0
