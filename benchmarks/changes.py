"""`python -m benchmarks.changes`: known changes between untidy repeats of a panel, as found."""

from benchmarks.measuring import sized
from benchmarks.truth import markdown
from known_ground import repeats
from known_ground.scores import FIRST_SEED, change_row

SIZES = {"5 %": (-0.05, 0.05), "30 %": (-0.3, 0.3)}  # changes of velocity; 30 % needs bent rays


if __name__ == "__main__":
    bodies = sized(repeats.BODIES, ["Disc"])
    for name, sizes in SIZES.items():
        cases = [(body, size, seed) for body in bodies for seed, size in enumerate(sizes)]
        rows = [change_row(body, size, FIRST_SEED + seed) for body, size, seed in cases]
        print(f"Changes of {name}\n\n{markdown(rows, 2)}\n", flush=True)
