"""Figures of the picks, of the fit to them, and of the trade-off between misfit and model norm."""

from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ttinv.base.arrays import Array, even_indices, unique_points
from ttinv.base.units import number_text, readable_time
from ttinv.config.figures import Figures
from ttinv.io.picks import survey_of
from ttinv.plots.lettering import add_legend
from ttinv.plots.page import Page
from ttinv.plots.scales import round_values
from ttinv.survey.picks import Survey

_MOST_POINTS = 20_000
_MOST_SHOTS = 16
_RULES = {
    "discrepancy": ("discrepancy", "o"),
    "gcv": ("GCV", "s"),
    "evidence": ("evidence", "D"),
    "lcurve": ("L-curve", "^"),
    "cross_validation": ("cross-validation", "v"),
}


def _scatter(
    axes: Axes, x: Array, y: Array, labels: tuple[str, str], outliers: Array | None = None
) -> None:
    """Plot `y` against `x`, thinned if there are very many points, and cross the `outliers`."""
    shown = slice(None, None, x.size // _MOST_POINTS + 1)
    size = float(np.clip(120 / np.sqrt(x[shown].size), 1.5, 5))
    axes.plot(x[shown], y[shown], ".", markersize=size, alpha=0.6, markeredgewidth=0)
    if outliers is not None and outliers.any():
        axes.plot(x[outliers], y[outliers], "x", color="tab:red", markersize=4, label="outliers")
        add_legend(axes, loc="upper right")
    axes.set(xlabel=labels[0], ylabel=labels[1])


def _against_geometry(
    axes: list[Axes], survey: Survey, values: Array, label: str, outliers: Array | None = None
) -> None:
    """Plot one value for each pick on two panels, against the geometry of the pick.

    The first panel has the source-receiver distance. The second has the midpoint on a surface line,
    and otherwise the direction from source to receiver.
    """
    length = survey.units.length
    _scatter(axes[0], survey.distances, values, (f"Distance ({length})", label), outliers)
    if survey.is_line:
        midpoints = (survey.sources[:, 0] + survey.receivers[:, 0]) / 2
        _scatter(axes[1], midpoints, values, (f"Midpoint x ({length})", label), outliers)
    else:
        angle = "Angle from east (°)" if survey.spherical else "Angle from the x axis (°)"
        _scatter(axes[1], survey.angles, values, (angle, label), outliers)


def display_time_unit(survey: Survey) -> tuple[float, str]:
    """Return (factor, unit): a readable unit for the survey's times, and the factor to reach it."""
    return readable_time(float(np.median(survey.times)) / 10, survey.units.time)


def picks_figure(survey: Survey, style: Figures) -> Figure:
    """Return a figure of time against distance, and of apparent velocity against the geometry."""
    page = Page(style)
    axes = page.panels(3)
    units = survey.units
    factor, time_unit = display_time_unit(survey)
    labels = f"Distance ({units.length})", f"Time ({time_unit})"
    _scatter(axes[0], survey.distances, factor * survey.times, labels)
    _against_geometry(
        axes[1:], survey, survey.distances / survey.times, f"Apparent velocity ({units.velocity})"
    )
    return page.finished()


def fit_figure(model: xr.Dataset, style: Figures) -> Figure:
    """Return a figure that compares predicted with observed times, and shows the residuals.

    The first panel has the shots' travel-time curves for a surface line (at the first epoch), and
    otherwise predicted against observed times.
    """
    survey = survey_of(model)
    factor, time_unit = display_time_unit(survey)
    observed, predicted, errors = (
        factor * model[name].values for name in ("observed_time", "predicted_time", "time_error")
    )
    outliers = model["outlier"].values > 0 if "outlier" in model else None
    page = Page(style, 78 if survey.is_line else 62)
    if survey.is_line:
        axes = page.panels(1, 0.4) + page.panels(3)
        first_epoch = survey.epoch_index == 0
        shot_curves(
            axes[0],
            survey.subset(first_epoch),
            observed[first_epoch],
            predicted[first_epoch],
            time_unit,
        )
        axes[0].set_title(axes[0].get_title() + ", in the first epoch" * (not first_epoch.all()))
    else:
        axes = page.panels(4, columns=2)
        labels = f"Observed time ({time_unit})", f"Predicted time ({time_unit})"
        _scatter(axes[0], observed, predicted, labels, outliers)
        axes[0].axline((observed.mean(),) * 2, slope=1, color="black", linewidth=0.6)
    label = f"Residual ({time_unit})"
    before = (
        observed - factor * model["reference_time"].values if "reference_time" in model else None
    )
    _draw_histograms(axes[1], before, observed - predicted, label)
    _against_geometry(axes[2:], survey, observed - predicted, label, outliers)
    error = float(np.median(errors))
    for panel in axes[2:]:
        panel.axhline(0, color="black", linewidth=0.6)
        panel.axhspan(-error, error, color="0.88", zorder=0)
    axes[2].set_title("Grey: one median error")
    return page.finished()


def _draw_histograms(axes: Axes, before: Array | None, after: Array, label: str) -> None:
    """Draw the residuals of the final model, over any that the reference model had `before`.

    The variance reduction is the share by which the sum of their squares has fallen.
    """
    sets = {"after": after}
    if before is not None:
        known = np.isfinite(before)
        sets = {"before": before[known], "after": after[known]}
    reach = max(np.percentile(np.abs(each), 99) for each in sets.values()) or 1.0
    edges = np.linspace(-reach, reach, int(np.clip(np.sqrt(after.size), 8, 30)) * 2 + 2)
    squares = {name: float(np.mean(each**2)) for name, each in sets.items()}
    for name, values in sets.items():
        style: dict[str, Any] = {"color": "0.7", "fill": True} if name == "before" else {}
        text = f"{name}: RMS {number_text(np.sqrt(squares[name]), 3)}"
        axes.stairs(np.histogram(values, edges)[0], edges, label=text, linewidth=1.2, **style)
    axes.set(xlabel=label, ylabel="Picks", ylim=(0, 1.4 * axes.get_ylim()[1]))
    add_legend(axes, loc="upper left", frameon=False)
    if squares.get("before", 0) > 1e-20 * reach**2:
        reduction = 100 * (1 - squares["after"] / squares["before"])
        which = " in the first model" * (sets["after"].size < after.size)  # of several epochs
        axes.set(title=(text := f"Variance reduction {reduction:z.1f} %{which}"), label=text)


def shot_curves(
    axes: Axes, survey: Survey, observed: Array, predicted: Array, time_unit: str
) -> None:
    """Plot observed and predicted times against receiver x, for evenly chosen shots of a line.

    The curves to the left and to the right of a shot are drawn separately.
    """
    shots, index = unique_points(survey.sources)
    shown = even_indices(len(shots), _MOST_SHOTS)
    for number, shot in enumerate(shown):
        colour = matplotlib.colormaps["tab10"](number % 10)
        for side in (np.less, np.greater_equal):
            picks = np.flatnonzero((index == shot) & side(survey.receivers[:, 0], shots[shot, 0]))
            picks = picks[np.argsort(survey.receivers[picks, 0])]
            axes.plot(survey.receivers[picks, 0], observed[picks], ".", color=colour, markersize=4)
            axes.plot(survey.receivers[picks, 0], predicted[picks], color=colour, linewidth=0.8)
        axes.plot(shots[shot, 0], 0, "*", color=colour, clip_on=False)
    axes.set(
        xlabel=f"Receiver x ({survey.units.length})", ylabel=f"Time ({time_unit})", ylim=(0, None)
    )
    axes.set_title(f"Observed (dots) and predicted (lines), {len(shown)} of {len(shots)} shots")


def tradeoff_figure(model: xr.Dataset, style: Figures) -> Figure:
    """Return a figure of chi2 against beta and against the model norm, with each rule's beta.

    An inversion of several steps gets a third panel, with chi2 at each step.
    """
    page = Page(style)
    axes = page.panels(3 if "step" in model.dims else 2)
    attrs = model.attrs
    beta, chi2, norm = (
        model[f"curve_{name}"].values.clip(min=1e-30) for name in ("beta", "chi2", "model_norm")
    )
    axes[0].loglog(beta, chi2, color="0.3")
    shown = norm > 1e-4 * min(attrs["model_norm"], norm.max())
    axes[1].loglog(norm[shown], chi2[shown], color="0.3")
    for colour, (rule, (name, marker)) in enumerate(_RULES.items()):
        if chosen := attrs.get(f"beta_{rule}"):
            misfit, model_norm = (
                np.exp(np.interp(np.log(chosen), np.log(beta), np.log(curve)))
                for curve in (chi2, norm)
            )
            axes[0].plot(chosen, misfit, marker, color=f"C{colour}", label=f"{name}: {chosen:.3g}")
            axes[1].plot(model_norm, misfit, marker, color=f"C{colour}")
    if used := attrs["beta"]:
        axes[0].axvline(
            used, color="black", linestyle="--", linewidth=0.8, label=f"used: {used:.3g}"
        )
    truncated = "truncation_rank" in attrs
    axes[0].set(xlabel="Smallest squared singular value kept" if truncated else "beta", ylabel="χ²")
    axes[1].set(xlabel="Model norm", ylabel="χ²")
    if attrs["steps"] > 1:
        axes[0].set_title("Linearised at the final model")
        steps = np.arange(1, attrs["steps"] + 1)
        axes[2].semilogy(steps, model["step_chi2"].clip(min=1e-30), "o-", markersize=3, color="0.3")
        axes[2].set(xlabel="Step", ylabel="χ²")
        axes[2].locator_params(axis="x", integer=True)
    for panel in axes:
        panel.minorticks_off()  # hundreds of minor ticks would take most of the drawing time
        panel.axhline(1, color="0.6", linewidth=0.6)
        low, high = panel.get_ylim()
        if high < 1000 * low:
            ticks = round_values((LogNorm if high > 3 * low else Normalize)(low, high))
            panel.set_yticks(ticks, [number_text(tick, 6) for tick in ticks])
    if axes[0].get_legend_handles_labels()[0]:
        add_legend(axes[0], loc="best", framealpha=0.6)
    return page.finished()
