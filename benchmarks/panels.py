"""`python -m benchmarks.panels [seeds [first seed]]`: learned operators beside the smooth norm."""

import sys

import pandas as pd

from benchmarks.measuring import sized
from known_ground import panels

if __name__ == "__main__":
    count, first = (int(word) for word in [*sys.argv[1:], *("3", "100")[len(sys.argv) - 1 :]])
    print("| Errors | Model error, smooth | learned | Held by the interval, smooth | learned |")
    print("|---|---|---|---|---|")
    for errors in sized(panels.ERRORS, panels.ERRORS[:1]):
        made = [
            panels.panel(ground, errors, seed, sized(31, 8))
            for ground in panels.GROUNDS
            for seed in range(first, first + count)
        ]
        smooth, learned = (
            pd.DataFrame([panels.scores(each, config) for each in made]).mean()
            for config in (panels.SMOOTH, {})
        )
        print(
            f"| {errors} | {smooth.error:.2f} % | {learned.error:.2f} % | {smooth.held:.0f} % "
            f"| {learned.held:.0f} % |",
            flush=True,
        )
