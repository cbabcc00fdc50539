"""`python -m benchmarks.changes`: known changes between untidy repeats of a panel, as found."""

import numpy as np
from scipy import ndimage

import ttinv
from benchmarks import repeats
from benchmarks.truth import FIRST_SEED, markdown

SIZES = {"5 %": (-0.05, 0.05), "30 %": (-0.3, 0.3)}  # changes of velocity; 30 % needs bent rays
MARGIN = 2.0  # m around a body, beyond which any change is false


def row(body: str, size: float, seed: int) -> dict:
    """The share of the change that is found, how often its interval holds, and false change."""
    case = repeats.panel(body, size, seed)
    result = ttinv.invert({"rays": {"kind": "bent" if abs(size) > 0.1 else "auto"}}, case.survey)
    model, maps = result.model, ttinv.appraise(result)
    found, low, high = (
        (each[-1] / model.velocity[0]).values
        for each in (model.velocity_change, maps.velocity_change_low, maps.velocity_change_high)
    )
    true = case.true_change(model)
    seen = maps.resolved.values == 1
    inside = seen & (np.abs(true) > 0.2 * abs(size))
    cell = float(model.x[1] - model.x[0])
    far = seen & ~ndimage.binary_dilation(inside, iterations=round(MARGIN / cell))
    held = (low <= true) & (true <= high)
    return {
        "Ground": body,
        "Size found": found[inside].sum() / true[inside].sum() if inside.any() else np.nan,
        "Held in the body": held[inside].mean() if inside.any() else np.nan,
        "Held in all": held[seen].mean(),
        "False change, RMS (%)": 100 * np.sqrt(np.mean(found[far] ** 2)),
        "Largest (%)": 100 * np.abs(found[far]).max(),
    }


if __name__ == "__main__":
    for name, sizes in SIZES.items():
        cases = [(body, size, seed) for body in repeats.BODIES for seed, size in enumerate(sizes)]
        rows = [row(body, size, FIRST_SEED + seed) for body, size, seed in cases]
        print(f"Changes of {name}\n\n{markdown(rows, 2)}\n", flush=True)
