"""Sentences on the layers and the contours under a line."""

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.units import number_text
from ttinv.io.grids import units_of
from ttinv.io.horizons import are_contours_named, horizons, under_sensors
from ttinv.io.mask import depths_of
from ttinv.io.phrases import depth_text, listed, share_of_line

_SHARP = 1 / 3  # an interface counts as sharp if its width is under this share of its depth


def about_layers(model: xr.Dataset, resolved: Array, is_first_epoch: bool) -> str:
    """Describe the velocity of each layer, and the depth of each interface with its error.

    The mask of `resolved` cells is the first epoch's, so a later epoch gets no velocities.
    """
    units = units_of(model)
    interfaces = model["interface_depth"].values
    layer = (depths_of(model) > interfaces[:, None]).sum(axis=0)
    speeds = [
        number_text(
            np.median(model["velocity"].values[own & resolved if resolved[own].any() else own]), 2
        )
        for number in range(len(interfaces) + 1)
        if (own := (layer == number) & np.isfinite(model["velocity"].values)).any()
    ]
    whose = "their velocities are" if len(speeds) > len(interfaces) else "the thicker ones have"
    sentences = [f"The ground has {len(interfaces) + 1} layers."]
    if is_first_epoch:
        sentences.append(f"From the top down, {whose} about {listed(speeds)} {units.velocity}.")
    if "rock_depth" in model and "velocity" in model["rock_depth"].attrs:
        return " ".join(sentences)  # the report draws that one surface, and no interface
    for number, horizon in enumerate(horizons(model, "interface")):
        subject = "The interface" if len(interfaces) == 1 else horizon.name
        sentences.append(f"{subject} lies {depth_text(horizon)}")
        if "interface_velocity_above" in model:
            above, below = (
                number_text(model[f"interface_velocity_{side}"].values[number], 2)
                for side in ("above", "below")
            )
            sentences.append(
                f"Velocity is about {above} {units.velocity} just above that interface, and "
                f"{below} {units.velocity} just below."
            )
    return " ".join(sentences) + _sharpness(model, under_sensors(model))


def _sharpness(model: xr.Dataset, along: Array) -> str:
    """Say whether the deepest interface is sharp or gradual, from the interval of its width."""
    if "interface_width_low" not in model:
        return ""
    deepest = model.isel(interface=-1, x=along)
    depth, low, high = (
        float(deepest[f"interface_{name}"].median())
        for name in ("depth", "width_low", "width_high")
    )
    subject = "the interface" if model.sizes["interface"] == 1 else "the deepest interface"
    horizon = horizons(model, "interface")[-1]
    thickness = f"{horizon.text(low)} to {horizon.text(high)} {horizon.unit}"
    if not float(horizon.text(low)):
        thickness = f"{number_text(high, 2)} {horizon.unit} or less"
    if low < _SHARP * depth < high:
        return (
            f" The picks cannot tell whether {subject} is sharp or gradual: the change of velocity "
            f"may be spread over {thickness}."
        )
    kind = "sharp" if high <= _SHARP * depth else "gradual"
    return f" {subject.capitalize()} is {kind}: the change of velocity is spread over {thickness}."


def about_rock(model: xr.Dataset) -> list[str]:
    """Say where the top of the rock lies, if the model has one."""
    if "rock_depth" not in model:
        return []
    (rock,), about = horizons(model, "rock"), model["rock_depth"].attrs
    if "interface" in about:
        name = (
            "The interface" if model.sizes["interface"] == 1 else f"Interface {about['interface']}"
        )
        return [f"{name} is taken to be the top of the rock."]
    opening = f"Rock is taken to begin at {about['velocity']}"
    if not (reached := np.isfinite(rock.depth)).any():
        return [f"{opening}, which the model nowhere reaches."]
    where = "Its" if reached.all() else f"Along {share_of_line(reached)}, its"
    return [f"{opening}.", f"{where} top lies {depth_text(rock)}"]


def about_contours(model: xr.Dataset) -> list[str]:
    """Give the depth of each contour, unless interfaces give the depth to rock."""
    if "interface" in model.dims and not are_contours_named(model):
        return []
    sentences = []
    for contour in horizons(model, "contour"):
        if not (reached := np.isfinite(contour.depth)).any():
            sentences.append(f"The model nowhere reaches {contour.name}.")
            continue
        where = "" if reached.all() else f"Along {share_of_line(reached)}, "
        start = f"{where}velocity" if where else "Velocity"
        sentences.append(f"{start} first reaches {contour.name} at {depth_text(contour)}")
    if not are_contours_named(model):
        subject = "That velocity was" if model.sizes["contour"] == 1 else "Those velocities were"
        sentences.append(f"{subject} chosen by seeking the steepest rise with depth.")
    return sentences
