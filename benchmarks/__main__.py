"""`python -m benchmarks [case ...]`: each case in a process of its own, as a Markdown table.

With no case named, the slow ones are left out. The name `all` runs every case.
"""

import re
import subprocess
import sys

from benchmarks import algebra, growth, monitoring, peers, released, tracers, whole_runs, workflow
from known_ground.field import DATA

USUAL = (
    released.everyday,
    released.first_run,
    peers.rays,
    peers.bent,
    peers.anisotropic,
    tracers.two_tracers,
    growth.periods,
    growth.anisotropic_map,
    workflow.planning,
    released.workflow_overhead,
)
SLOW = (
    whole_runs.dry_creek,
    whole_runs.production,
    peers.australia,
    algebra.resolution,
    algebra.discrepancy,
    monitoring.epochs,
    monitoring.year,
    growth.roll_along,
    released.million,
)
CASES = {case.__name__: case for case in (*USUAL, *SLOW)}
ON_FIELD_DATA = "everyday", "first_run", "dry_creek", "production", "australia"


def run_one(name: str) -> None:
    if name in ON_FIELD_DATA and not DATA.is_dir():
        print(f"| {name}: skipped, as TTINV_DATA names no folder of field data | | | | |")
        return
    for line in CASES[name]():
        met = line.ratio <= line.target if line.at_most else line.ratio >= line.target
        target = (
            f"{'at most' if line.at_most else 'at least'} "
            f"{line.target:g}{'' if met else ': missed'}"
        )
        print(f"| {line.case} | {line.ours} | {line.peer} | {line.ratio:.3g} | {target} |")


def rows_of(name: str) -> bool:
    """Print a case's rows. What its peers say is shown only if it fails."""
    words = [sys.executable, "-m", "benchmarks", "--one", name]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    for row in re.findall(r"^\| .* \|$", done.stdout, re.MULTILINE):
        print(row, flush=True)
    if done.returncode:
        print(f"{name} failed:\n{done.stderr}", file=sys.stderr)
    return not done.returncode


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        run_one(sys.argv[2])
        sys.exit()
    names = sys.argv[1:] or [case.__name__ for case in USUAL]
    names = list(CASES) if names == ["all"] else names
    if unknown := set(names) - set(CASES):
        sys.exit(f"Unknown cases {sorted(unknown)}. Choose from: {', '.join(CASES)}.")
    print("| Case | ttinv | Beside | Ratio | Target |\n|---|---|---|---|---|", flush=True)
    finished = [rows_of(name) for name in names]
    sys.exit(not all(finished))
