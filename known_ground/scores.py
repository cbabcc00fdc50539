"""How well the default settings find known ground and known changes."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

import ttinv
from known_ground import ground, repeats

FIRST_SEED = 100  # the defaults were chosen on lower ones
MARGIN = 2.0  # m around a body, beyond which any change is false


def line_row(case: ground.Case, peer: Callable[[ground.Case], np.ndarray] | None = None) -> dict:
    """The errors in % of the default and of `layers: auto`, and how well the intervals hold."""
    default, result = (
        ttinv.invert({"model": {"layers": layers}}, case.survey) for layers in (None, "auto")
    )
    maps = ttinv.appraise(result, {"contours": [ground.CONTOUR]})
    velocities = {
        "Default": ground.sampled(default.model, "velocity", case),
        "Layers": ground.sampled(result.model, "velocity", case),
    }
    if peer:
        velocities["pyGIMLi"] = peer(case)
    errors = {name: 100 * ground.model_error(each, case) for name, each in velocities.items()}
    ends = (ground.sampled(maps, f"velocity_{end}", case) for end in ("low", "high"))
    held, score = ground.interval_scores(*ends, case)
    rock, contour = ground.rock_scores(maps, case), ground.contour_scores(maps, case)
    names = "Held", "Score", "Rock", "Rock held", "Contour", "Contour held"
    shares = zip(names, (held, score, *rock, *contour), strict=True)
    return {"Ground": case.kind} | errors | {name: 100 * share for name, share in shares}


def change_row(body: str, size: float, seed: int) -> dict:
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
