"""Write demo_picks.csv from config/examples/synthetic.yaml."""

from pathlib import Path

import numpy as np

import ttinv

HERE = Path(__file__).parent
HEADER = "source_x (m),source_z (m),receiver_x (m),receiver_z (m),time (ms),error (ms)"


def demo_rows() -> np.ndarray:
    survey = ttinv.read_survey(HERE.parent / "config/examples/synthetic.yaml")
    return np.column_stack(
        [survey.sources, survey.receivers, 1e3 * survey.times, 1e3 * survey.errors]
    )


if __name__ == "__main__":
    np.savetxt(HERE / "demo_picks.csv", demo_rows(), "%.6g", ",", header=HEADER, comments="")
