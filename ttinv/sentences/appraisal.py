"""Notes and warnings about an appraisal."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ttinv.appraisal.maps import Maps
from ttinv.base.limits import MOST_INTERVAL_CELLS
from ttinv.base.messages import Message, as_attributes, note, warning
from ttinv.models.run import FittedRun
from ttinv.sentences.voids import avoided_sentence


def with_appraisal_messages(
    run: FittedRun,
    maps: Maps,
    weights: dict[str, float],
    unconverged: dict[str, int],
    dataset: xr.Dataset,
) -> xr.Dataset:
    """Return resolution.nc with its messages. `weights` belong to the explanations.

    `unconverged` counts, by name, the further fits of the appraisal that did not converge.
    """
    dataset = dataset.assign_attrs(linearised=", ".join(_linearised(run)))
    messages = [_about_interval(run, weights), *_about_maps(run, maps, dataset)]
    if unconverged:
        names = (name + f" ({count})" * (count > 1) for name, count in unconverged.items())
        messages.append(
            note(
                "Some fits of the appraisal stopped before they had converged, so their results "
                f"are approximate: {', '.join(names)}."
            )
        )
    if "avoided" in dataset:
        messages.append(warning(avoided_sentence(dataset)))
    return dataset.assign_attrs(as_attributes(messages))


def _linearised(run: FittedRun) -> list[str]:
    """Return the names of all that the linear appraisal holds at its final value."""
    problem = run.fit.problem
    logarithmic = run.setup.config.model.parameter == "log_slowness"
    on_bounds = int(np.sum(run.fit.state.constrained & ~problem.space.fixed))
    applies = {
        "the ray paths": problem.rays_move,
        "log-slowness": logarithmic,
        "the anisotropy": run.setup.config.model.anisotropy,
        "the ground's prior": run.ground,
        "the robust misfit's weights": problem.robust or problem.pick_weights is not None,
        "the Lp norm's weights": run.fit.state.irls_scales,
        f"{on_bounds:,} cells held on their bounds": on_bounds,
    }
    return [name for name, is_held in applies.items() if is_held]


def _about_interval(run: FittedRun, weights: dict[str, float]) -> Message:
    if not weights:
        asked = run.setup.config.appraisal.interval == "linear"
        why = "as was asked" if asked else f"as there are over {MOST_INTERVAL_CELLS:,} cells"
        return note(
            f"The 90 % interval is the linear one, {why}. It allows for no other norm, so it is "
            "likely to be too narrow. appraisal.interval: mixture gives the full interval."
        )
    if len(weights) == 1:
        return note("The 90 % interval spans the smooth models that the evidence allows.")
    total = sum(weights.values())
    parts = ", ".join(f"{name} ({weight / total:.0%})" for name, weight in weights.items())
    return note(f"The 90 % interval spans {parts}.")


def _about_maps(run: FittedRun, maps: Maps, dataset: xr.Dataset) -> Iterator[Message]:
    """Say how the resolution was found, and what the standard deviations leave out."""
    method = "exact"
    if maps.probes:
        method = f"stochastic, from {maps.probes} probes, with its standard error stored"
    trace = dataset.attrs["trace_resolution"]
    yield note(f"The resolution is {method}. The data fix {trace:.4g} parameters (the trace of R).")
    if linearised := dataset.attrs["linearised"]:
        yield note(f"The appraisal is linearised at the final model in: {linearised}.")
    if not run.fit.damping.beta:
        yield note(
            "Without damping there is no posterior. The noise_std maps leave out all that the "
            "rays do not see."
        )
    if run.setup.config.appraisal.alternatives and "alternative_chi2" not in dataset:
        yield note("There are no alternative models, as G has no null space.")
    if not maps.converged:
        yield warning(
            "Some probes did not converge, so the resolution is less certain than its error says."
        )
    if np.isinf(maps.variance).any():
        yield warning(
            "Neither the rays nor the norm constrain some patterns, so their std is infinite. "
            "Add a smallness term."
        )
