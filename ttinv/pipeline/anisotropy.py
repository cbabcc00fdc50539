"""Anisotropic runs: from a config to their operator, and from their fit to variables and words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ttinv.appraisal.directions import azimuthal_coverage
from ttinv.appraisal.intervals import REACH
from ttinv.appraisal.need import need_of, trend_with_angle
from ttinv.arrays import Array
from ttinv.forward.anisotropy import LAWS, Anisotropy, along_bent_rays, along_fixed_rays
from ttinv.forward.mappings import Linear
from ttinv.forward.operator import Forward
from ttinv.forward.space import Block
from ttinv.inversion.problem import Fit
from ttinv.output.netcdf import Variables
from ttinv.output.trust import FEW_AZIMUTHS
from ttinv.pipeline.cells import Cells
from ttinv.pipeline.frame import Frame
from ttinv.pipeline.further import free_bounds, further_norm
from ttinv.pipeline.setup import Setup
from ttinv.pipeline.tracing import tracer
from ttinv.rays.pieces import pieces_of
from ttinv.rays.tracers import Bending
from ttinv.regularization.gaussian import GaussianNorm
from ttinv.units import time_text

_SMALLNESS = 0.003  # leaves the mean all but free, whatever the weight of the smoothing
_ANY_DIRECTION = 180 / np.sqrt(12)  # the std of a direction of which nothing is known
_STRONG_TREND = 0.15  # of the objective, from which a note becomes a warning
_PARTS = {
    "anisotropy_cos": "half the anisotropy times the cosine of twice its fast direction",
    "anisotropy_sin": "half the anisotropy times the sine of twice its fast direction",
    "anisotropy_along": "half the anisotropy along the fixed tilt; negative if fast across it",
}


def _anisotropy(setup: Setup, slowness: Block) -> Anisotropy:
    asked = setup.config.model.anisotropy
    assert asked is not None
    mesh = setup.layout.mesh
    kind = asked.kind or ("elliptical" if mesh.axes[1] == "z" else "azimuthal")
    axes = {"anisotropy_cos": 1 + 0j, "anisotropy_sin": 1j}
    if asked.tilt is not None:
        axes = {"anisotropy_along": complex(np.exp(2j * np.radians(asked.tilt)))}
    return Anisotropy(mesh, free_bounds(slowness)[1] > 0, LAWS[kind], axes)


def anisotropic(setup: Setup, cells: Cells, slowness: Block) -> Forward:
    asked = setup.config.model.anisotropy
    assert asked is not None
    anisotropy = _anisotropy(setup, slowness)
    weight = 1.0 if asked.weight == "auto" else asked.weight
    norm = further_norm(setup, cells, slowness, _SMALLNESS, weight)
    if asked.uniform:
        one = GaussianNorm(np.array([[1 / norm.value(1.0 * cells.active)]]), ())
        blocks = [
            Block(name, _PARTS[name], "1", Linear(np.zeros(1)), one, dimension="uniform")
            for name in anisotropy.axes
        ]
    else:
        mapping = Linear(np.zeros(slowness.size))
        blocks = [
            Block(name, _PARTS[name], "1", mapping, norm, *free_bounds(slowness))
            for name in anisotropy.axes
        ]
    if isinstance(trace := tracer(setup, cells.matrix), Bending):
        return along_bent_rays(anisotropy, [slowness, *blocks], trace)
    survey = setup.survey
    pieces = pieces_of(anisotropy.mesh, cells.matrix, survey.sources, survey.receivers)
    return along_fixed_rays(anisotropy, [slowness, *blocks], pieces)


def _direction(fast: Array) -> Array:
    return np.degrees(np.angle(fast)) / 2 % 180


def with_anisotropy(model: xr.Dataset, setup: Setup, frame: Frame, fit: Fit) -> xr.Dataset:
    """model.nc with its size and direction, and with whether the picks need it."""
    if not setup.config.model.anisotropy:
        return model
    survey = setup.survey
    anisotropy = _anisotropy(setup, fit.problem.space.blocks[0])
    fast = anisotropy.fast(fit.values)
    spread = azimuthal_coverage(frame.mesh, fit.response.rays, survey.sources, survey.receivers)
    counted = "downwards from x" if frame.mesh.axes[1] == "z" else "clockwise from north"
    model = model.assign(
        anisotropy=frame.grid(
            anisotropy.law.size(np.abs(fast)), "(fastest - slowest) / mean velocity"
        ),
        fast_direction=frame.grid(_direction(fast), f"fast direction, {counted}", "degree"),
        azimuthal_coverage=frame.grid(
            spread, "spread of ray directions: 0 too few for anisotropy, 1 even"
        ),
    )
    if fit.problem.pairs.max() < fit.problem.settings.folds:
        return model
    need = need_of(fit, anisotropy.axes)
    return model.assign_attrs(
        anisotropy_needed=need.anisotropic.beats(need.isotropic),
        anisotropy_beats_offset=need.anisotropic.beats(need.offset),
        left_out_rms=need.anisotropic.rms,
        left_out_rms_isotropic=need.isotropic.rms,
        left_out_rms_offset=need.offset.rms,
        mimicked_by_velocity=need.velocity_mimic,
        mimicked_by_offset=need.offset_mimic,
    )


def anisotropy_errors(
    setup: Setup, frame: Frame, fit: Fit, variances: dict[str, Array]
) -> Variables:
    """From the `variances` of its blocks, whose errors are taken as independent."""
    if not setup.config.model.anisotropy:
        return {}
    anisotropy = _anisotropy(setup, fit.problem.space.blocks[0])
    fast = anisotropy.fast(fit.values)
    radius = np.abs(fast)
    heading = np.exp(-1j * np.angle(fast))
    along, across = (
        anisotropy.free
        * np.sqrt(
            sum(
                part(axis * heading) ** 2 * variances[name]
                for name, axis in anisotropy.axes.items()
            )
        )
        for part in (np.real, np.imag)
    )
    size = anisotropy.law.size
    turn = np.minimum(np.degrees(across / np.maximum(radius, 1e-300)) / 2, _ANY_DIRECTION)
    return {
        "anisotropy_std": frame.grid(size(along), "posterior standard deviation of anisotropy"),
        "anisotropy_low": frame.grid(
            size((radius - REACH * along).clip(min=0)), "5 % point of anisotropy"
        ),
        "anisotropy_high": frame.grid(size(radius + REACH * along), "95 % point of anisotropy"),
        "fast_direction_std": frame.grid(
            turn, "posterior standard deviation of the fast direction", "degree"
        ),
    }


def anisotropy_findings(model: xr.Dataset, setup: Setup, fit: Fit) -> Iterator[tuple[bool, str]]:
    """Whether each is a warning, and its text."""
    if "anisotropy" not in model:
        yield from _suggestion(setup, fit)
        return
    about = model.attrs
    hits = np.nan_to_num(model["hit_count"].values)
    size = np.nan_to_num(model["anisotropy"].values)
    mean = np.average(
        size * np.exp(2j * np.radians(model["fast_direction"].fillna(0).values)), weights=hits
    )
    yield (
        False,
        f"Anisotropy averages {np.average(size, weights=hits):.1%} along the rays. Its uniform "
        f"part is {abs(mean):.1%}, fast at {_direction(mean):.0f} degrees.",
    )
    few = np.mean(model["azimuthal_coverage"].values[hits > 0] < FEW_AZIMUTHS)
    yield (
        False,
        f"Azimuths are too few in {few:.0%} of the cells with rays, whose anisotropy is that of "
        "their neighbours: see azimuthal_coverage.",
    )
    if "anisotropy_needed" not in about:
        return
    time = about["time_unit"]
    verdict = (
        "The picks need anisotropy" if about["anisotropy_needed"] else "Anisotropy is not needed"
    )
    yield (
        False,
        f"{verdict}: left-out picks are predicted to {time_text(about['left_out_rms'], time)} RMS "
        "with it, and to "
        f"{time_text(about['left_out_rms_isotropic'], time, about['left_out_rms'])} without.",
    )
    yield (
        False,
        "Of its effect on the times, an isotropic model would mimic "
        f"{about['mimicked_by_velocity']:.0%}, "
        f"and a time offset {about['mimicked_by_offset']:.0%}.",
    )
    if about["anisotropy_needed"] and not about["anisotropy_beats_offset"]:
        yield (
            True,
            "A time offset predicts left-out picks as well as anisotropy does "
            f"({time_text(about['left_out_rms_offset'], time)} RMS). Check the trigger time, or "
            "add model.delays: [offset].",
        )


def _suggestion(setup: Setup, fit: Fit) -> Iterator[tuple[bool, str]]:
    if setup.survey.is_line or not fit.damping.beta:
        return
    if not (share := trend_with_angle(fit, setup.survey.angles)):
        return
    yield (
        share > _STRONG_TREND,
        f"The residuals follow the rays' direction, which would explain {share:.0%} of the "
        "objective. That suggests anisotropy: try model.anisotropy: true.",
    )
