"""The variables that describe the layers in model.nc and resolution.nc."""

import numpy as np
import xarray as xr

from ttinv.appraisal.intervals import score_lead
from ttinv.base.arrays import Array
from ttinv.io.netcdf import Variables, variable
from ttinv.models.ground import interfaces
from ttinv.models.ground.choice import LineFits
from ttinv.models.ground.fitting import GroundFit
from ttinv.models.ground.line import depth_at
from ttinv.models.ground.model import GroundModel
from ttinv.operators.roots.cholesky import sparse_root
from ttinv.preparation.setup import Setup

_DRAWS = 128  # for the standard deviations of the layers' properties
_ABOUT = {
    "depth": "depth of the top of layer {}",
    "velocity": "velocity of layer {} at the starting depth of its top",
    "growth": "relative rise of velocity with depth in layer {}",
}
_NODES = {"depth": "depth_node", "velocity": "velocity_node", "growth": "growth_node"}


def comparison_variables(fits: LineFits) -> xr.Dataset:
    """Return the evidence for each number of layers that `auto` found, and the winner's lead."""
    counts, shapes, probabilities = zip(*fits.comparison(), strict=True)
    evidence = np.array([-fits.fit(shape).score / 2 for shape in shapes])
    scores = np.array([score_lead(max(probabilities) / each) for each in probabilities])
    columns = {
        "layers": (counts, "layers that some shape of ground shows"),
        "real_layers": (counts, "the same as candidate_layers"),
        "log_evidence": (evidence - evidence.max(), "of the best such shape, less the greatest"),
        "probability": (probabilities, "from the tempered evidence of all such shapes"),
        "evidence": (scores, "score of the choice, which is 0 for the likeliest"),
    }
    variables = {f"candidate_{key}": variable("candidate", *columns[key]) for key in columns}
    return xr.Dataset(variables, attrs={"layers_margin": np.append(np.sort(scores), np.inf)[1]})


def _start_depths(model: GroundModel) -> Array:
    """Return the depth of each layer's top in the prior's mean, in the line's frame."""
    tops = [model.means[f"top {k}"][0, 0] for k in range(1, model.interfaces + 1)]
    return depth_at(np.array([0.0, *tops]))


def _properties(
    setup: Setup, model: GroundModel, parameters: Array
) -> dict[tuple[int, str], Array]:
    """Return each layer's depth, velocity and growth along the mesh, by layer from 1 and kind.

    They describe a straight line, `velocity (1 + growth d) / (1 + growth start_depth)` at the depth
    d, through the layer's velocities a quarter and three quarters of the way down the layer.
    """
    line = model.line
    frame = line.frame
    quantities = model.quantities(parameters)
    tops = np.vstack([0 * line.x, interfaces.depths(line, quantities)])
    thickness = np.diff(tops, axis=0, append=tops[-1:] + 0.1).clip(min=1e-3)
    properties = {}
    for layer, start in enumerate(_start_depths(model)):
        depths = tops[layer] + np.outer([0.25, 0.75], thickness[layer])
        upper, lower = (
            np.exp(interfaces.layer_log_velocity(model, quantities, layer, line.rows_at(each)))
            for each in depths
        )
        gradient = (lower - upper) / (depths[1] - depths[0])
        at_surface = np.maximum(upper - gradient * depths[0], upper / 10)
        properties[layer + 1, "depth"] = frame.length * tops[layer]
        properties[layer + 1, "velocity"] = frame.velocity * (at_surface + gradient * start)
        properties[layer + 1, "growth"] = gradient / at_surface / frame.length
    del properties[1, "depth"]
    x = frame.along(setup.layout.mesh.x)
    return {key: line.at_columns(values, x) for key, values in properties.items()}


def _variable(
    setup: Setup, layer: int, kind: str, values: Array, about: str = "{}", *along: str
) -> xr.Variable:
    """Return the `values` of one property of a layer. `about` is a template for the long name."""
    units = setup.survey.units
    unit = {"depth": units.length, "velocity": units.velocity, "growth": f"1/{units.length}"}[kind]
    return variable((*along, _NODES[kind]), values, about.format(_ABOUT[kind].format(layer)), unit)


def _nodes(setup: Setup) -> Variables:
    x, unit = setup.layout.mesh.x, setup.survey.units.length
    return {
        name: variable(name, x, f"x of the {kind} nodes", unit) for kind, name in _NODES.items()
    }


def layer_variables(setup: Setup, fit: GroundFit, is_distinct: Array) -> Variables:
    """Return the interfaces of a layered fit, and the properties of each layer along the line."""
    model, parameters = fit.model, fit.estimate.parameters
    line = model.line
    units = setup.survey.units
    x = line.frame.along(setup.layout.mesh.x)
    depths, widths = (
        line.frame.length * line.at_columns(measure(line, model.quantities(parameters)).T, x).T
        for measure in (interfaces.depths, interfaces.widths)
    )
    start = _properties(setup, model, 0 * parameters)
    speeds = [np.median(start[layer, "velocity"]) for layer in range(1, model.interfaces + 2)]
    above, below = line.frame.velocity * np.exp(interfaces.sides(fit.estimate))
    along = "interface", "x"
    variables = _nodes(setup) | {
        "interface": variable(
            "interface", 1 + np.arange(model.interfaces), "interface, counted from the top"
        ),
        "interface_depth": variable(
            along, depths, "depth of the interface below the ground", units.length
        ),
        "interface_width": variable(
            along,
            widths,
            "thickness over which velocity passes from one layer's to the next",
            units.length,
        ),
        "interface_jump": variable(
            "interface", interfaces.jumps(fit.estimate), "velocity below over that above, median"
        ),
        "interface_velocity_above": variable(
            "interface", above, "velocity just above the interface, median", units.velocity
        ),
        "interface_velocity_below": variable(
            "interface", below, "velocity just below the interface, median", units.velocity
        ),
        "interface_distinct": variable(
            "interface", is_distinct, "1 if the picks show a jump of limited width"
        ),
        "start_depth": variable(
            "layer",
            line.frame.length * _start_depths(model),
            "starting depth of the top",
            units.length,
        ),
        "start_velocity": variable("layer", speeds, "starting velocity", units.velocity),
    }
    for (layer, kind), values in _properties(setup, model, parameters).items():
        name = f"layer_{layer}_{kind}"
        bounds = setup.config.model.bounds
        limits = (
            (bounds.min or 0, bounds.max or np.inf) if kind == "velocity" else (-np.inf, np.inf)
        )
        variables[name] = _variable(setup, layer, kind, values.clip(*limits))
        variables[name].attrs["prior_std"] = _prior_stds(fit, layer, kind)
        variables[f"{name}_held"] = variable(
            _NODES[kind], values != values.clip(*limits), "1 if on a bound"
        )
    return variables


def _prior_stds(fit: GroundFit, layer: int, kind: str) -> list[float]:
    """Return the standard deviations that the evidence chose for the fields behind one property."""
    quantity = (
        f"top {layer - 1}" if kind == "depth" else f"layer {layer - 1}" if layer > 1 else "cover"
    )
    return [
        float(size * np.sqrt(np.mean(np.sum(field.modes**2, axis=1))))
        for field, size in zip(fit.model.fields, fit.estimate.sizes, strict=False)
        if field.quantity == quantity and field.chain.largest
    ]


def layer_errors(setup: Setup, fit: GroundFit, rng: np.random.Generator) -> Variables:
    """Return the standard deviation and the resolution of each layer's properties.

    Both are linearised. The resolution is the share of its prior variance that a value has lost.
    """
    parameters = fit.estimate.parameters
    white = rng.standard_normal((parameters.size, _DRAWS))
    prior = sparse_root(fit.estimate.whitening, definite=True).apply(white)
    own = _properties(setup, fit.model, parameters)

    def variances(changes: Array) -> dict[tuple[int, str], Array]:
        drawn = [_properties(setup, fit.model, parameters + 1e-3 * each) for each in changes.T]
        return {
            key: 1e6 * np.mean([(each[key] - own[key]) ** 2 for each in drawn], axis=0)
            for key in own
        }

    before = variances(prior)
    variables = {}
    for (layer, kind), after in variances(fit.last.factor.backward(white)).items():
        name = f"layer_{layer}_{kind}"
        lost = (1 - after / before[layer, kind].clip(min=1e-300)).clip(0, 1)
        variables[f"{name}_std"] = _variable(
            setup, layer, kind, np.sqrt(after), "posterior standard deviation of {}"
        )
        variables[f"{name}_resolution"] = variable(
            _NODES[kind], lost, "share of the prior variance that the picks remove"
        )
    return _nodes(setup) | variables


def layer_series(setup: Setup, fit: GroundFit, models: Array, name: str, along: str) -> Variables:
    """Return the layers' properties for several `models` of the parameters, along a dimension.

    `name` is a template for each variable's name.
    """
    series = [_properties(setup, fit.model, parameters) for parameters in models]
    return {
        name.format(f"layer_{layer}_{kind}"): _variable(
            setup,
            layer,
            kind,
            np.array([each[layer, kind] for each in series]),
            f"{{}} in each {along}",
            along,
        )
        for layer, kind in series[0]
    }
