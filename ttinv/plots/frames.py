"""The data of the report's viewer: a frame for each run and epoch, thinned to stay small."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize

from ttinv.base.arrays import Array, even_indices, unique_points
from ttinv.base.units import Units
from ttinv.config.figures import Figures
from ttinv.config.model import Borehole
from ttinv.config.runs import key_in_words
from ttinv.io.grids import at_epoch, units_of
from ttinv.io.horizons import Horizon, horizons, section_horizons
from ttinv.io.mask import half_width
from ttinv.io.picks import points_in, survey_of
from ttinv.io.rays import direct_paths, sample_paths
from ttinv.plots.anisotropy import fast_bars
from ttinv.plots.changes import change_grids
from ttinv.plots.fit import display_time_unit
from ttinv.plots.packing import Packer
from ttinv.plots.scales import percent_scale, round_values, velocity_scale
from ttinv.plots.scene import GREY
from ttinv.plots.view import View
from ttinv.sentences.client import client_warnings
from ttinv.sentences.findings import findings
from ttinv.survey.picks import Survey

# The most cells, picks and rays that are kept, as (in all frames together, in any one frame).
_CELLS = (250_000, 60_000)
_PICKS = (60_000, 20_000)
_RAYS = (3_000, 400)
_EPOCHS = 40  # the most that are kept of one run
_VERTICES = 24  # the most that are kept of one ray
_COLOURS = 64  # samples of a colour map, between which the script interpolates


@dataclass
class Frames:
    """A collection of the viewer's frames.

    `runs` is the number of runs that will be added, which share the limits on size equally.
    Velocities are converted to the unit of the first run.
    """

    runs: int
    style: Figures
    packer: Packer = field(default_factory=Packer)
    frames: list[dict[str, Any]] = field(default_factory=list)
    units: Units | None = None
    extremes: dict[str, list[Array]] = field(default_factory=dict)

    def add(
        self,
        run: str,
        keys: dict[str, str],
        model: xr.Dataset,
        rays: xr.Dataset | None,
        holes: Sequence[Borehole] = (),
    ) -> None:
        """Add a frame for each epoch of the run named `run`, whose swept values are `keys`.

        `model` includes the variables of its appraisal. `rays` is needed only for bent rays.
        """
        view = View(model, self.style)
        survey = survey_of(model)
        self.units = self.units or survey.units
        epochs = even_indices(model.sizes.get("epoch", 1), _EPOCHS)
        cells, picks, paths = (
            max(min(in_total // (self.runs * len(epochs)), per_frame), 1)
            for in_total, per_frame in (_CELLS, _PICKS, _RAYS)
        )
        stride = int(np.ceil(np.sqrt(view.mesh.size / cells)))
        shared = {"run": run, "warnings": client_warnings(model)} | self._geometry(view, stride)
        lines = _lines(view, survey, rays, paths) | {"boreholes": view.borehole_lines(holes)}
        packed = self._packed(lines)
        for epoch in epochs:
            one = at_epoch(model, epoch)
            own = {
                "keys": keys | ({"epoch": str(one["epoch"].item())} if "epoch" in one else {}),
                "isFirstEpoch": epoch == 0,
                "sentences": findings(model, epoch),
                "lines": packed | self._packed(_horizon_lines(view, one)),
                "rock": next(map(self._rock, horizons(one, "rock")), None),
                "grids": self._grids(view, epoch, stride),
                "shots": self._shots(view, model.isel(pick=survey.epoch_index == epoch), picks),
            }
            self.frames.append(shared | own)

    def _geometry(self, view: View, stride: int) -> dict[str, Any]:
        """Return a frame's cell edges, axes, mask of resolved cells, and sensors.

        One cell in `stride` is kept along each axis.
        """
        mesh = view.mesh
        sources, receivers = (
            mesh.wrap(unique_points(points_in(view.dataset, end))[0])
            for end in ("source", "receiver")
        )
        return {
            "edges": [
                self.packer.numbers(np.append(edges[:-1:stride], edges[-1]))
                for edges in (mesh.x_edges, mesh.z_edges)
            ],
            "stride": stride,
            "limits": [each.tolist() for each in view.limits],
            "aspectRatio": view.aspect_ratio,
            "labels": view.axis_labels,
            "exaggeration": view.exaggeration,
            "isSection": mesh.axes[1] == "z",
            "resolved": self.packer.flags(_thinned(view.resolved, stride)),
            "sources": self.packer.points(sources[even_indices(len(sources), 1500)]),
            "receivers": self.packer.points(receivers[even_indices(len(receivers), 1500)]),
        }

    def _packed(self, lines: dict[str, Any]) -> dict[str, Any]:
        return {name: self.packer.lines(paths) for name, paths in lines.items() if len(paths)}

    def _rock(self, rock: Horizon) -> dict[str, Any]:
        """Return the top of the rock, from which the viewer reads out the depth."""
        arrays = {
            name: getattr(rock, name) for name in ("x", "depth", "low", "high", "is_resolved")
        }
        about = {"name": rock.name, "unit": rock.unit, "decimals": rock.decimals}
        packed = {name: self.packer.numbers(values) for name, values in arrays.items()}
        return about | packed | {"hasInterval": rock.has_interval}

    def _grids(self, view: View, epoch: int, stride: int) -> dict[str, Any]:
        """Return the thinned and packed grids of one epoch, and record their ranges of values.

        The grids are the velocity, and any interval, mask of fixed cells, anisotropy and change.
        """
        assert self.units is not None
        model = view.dataset.isel(epoch=epoch, missing_dims="ignore")
        factor = self.units.factor(units_of(model).velocity)
        names = {"velocity": "velocity", "low": "velocity_low", "high": "velocity_high"}
        grids = {key: factor * model[name].values for key, name in names.items() if name in model}
        self._record_range("velocity", grids["velocity"][view.resolved])
        if "low" in grids:
            self._record_range("width", half_width(model).values[view.resolved])
            grids["fixed"] = 1.0 * (grids["low"] == grids["high"])
        if "anisotropy" in model:
            grids["anisotropy"] = 100 * model["anisotropy"].values
            grids["direction"] = model["fast_direction"].values
        if "velocity_change" in model:
            grids |= change_grids(view.dataset, epoch)
            self._record_range("change", np.abs(grids["change"][view.resolved]))
        return {
            name: self.packer.numbers(_thinned(grid, stride), name in names)
            for name, grid in grids.items()
        }

    def _record_range(self, name: str, values: Array) -> None:
        """Record the 0.2 and 99.8 percentiles of the finite `values` for the scale `name`."""
        if (values := values[np.isfinite(values)]).size:
            self.extremes.setdefault(name, []).append(np.percentile(values, [0.2, 99.8]))

    def _shots(self, view: View, model: xr.Dataset, most: int) -> dict[str, Any]:
        """Return the packed times and errors of evenly chosen shots, about `most` picks in all.

        The picks are sorted by shot, and then by receiver position in a section or by distance on a
        map. On a map every station counts as a shot, so each pick belongs to two.
        """
        survey = survey_of(model)
        sources = survey.sources
        picks = np.arange(survey.size)
        label = f"Distance ({survey.units.length})"
        abscissa = survey.distances
        if view.mesh.axes[1] == "z":
            axis = int(np.argmax(np.ptp(survey.receivers, axis=0)))
            label = "Receiver " + view.axis_labels[axis].partition(",")[0].lower()
            abscissa = survey.receivers[:, axis]
        else:
            sources = np.vstack([sources, survey.receivers])
            picks = np.tile(picks, 2)
        positions, shot = unique_points(sources)
        shown = even_indices(len(positions), max(most * len(positions) // picks.size, 1))
        kept = np.flatnonzero(np.isin(shot, shown))
        kept = kept[np.lexsort([abscissa[picks[kept]], shot[kept]])]
        factor, unit = display_time_unit(survey)
        return {
            "labels": [label, f"Time ({unit})"],
            "places": self.packer.points(view.mesh.wrap(positions[shown])),
            "counts": np.bincount(shot)[shown].tolist(),
            "along": self.packer.numbers(abscissa[picks[kept]]),
        } | {
            key: self.packer.numbers(factor * model[name].values[picks[kept]])
            for key, name in (
                ("observed", "observed_time"),
                ("predicted", "predicted_time"),
                ("error", "time_error"),
            )
        }

    def plain(self) -> dict[str, Any]:
        """Return the frames, their packed arrays and their common colour scales, ready for JSON."""
        assert self.units is not None
        ends = {name: _common_range(np.array(each)) for name, each in self.extremes.items()}
        velocity = velocity_scale(ends.get("velocity", np.ones(2)), self.style)
        widest = max(ends.get("width", [0, 1])[1], 0.1)
        change = max(ends.get("change", [0, 0])[1], 1.0)  # percent
        keys = dict.fromkeys(key for frame in self.frames for key in frame["keys"])
        return {
            "texts": self.packer.texts,
            "frames": self.frames,
            "names": {key: key_in_words(key, keys) for key in keys},
            "unit": self.units.velocity,
            "grey": GREY,
            "scales": {
                "velocity": _scale_for_json(velocity, self.style.colormap),
                "width": _scale_for_json(Normalize(0, widest), "magma_r"),
                "change": _scale_for_json(percent_scale(change), "RdBu"),
            },
        }


def _thinned(grid: Array, stride: int) -> Array:
    """Return the middle cell of each block of `stride` by `stride` cells of `grid`."""
    rows, columns = (
        (np.arange(0, size, stride) + stride // 2).clip(max=size - 1) for size in grid.shape
    )
    return grid[np.ix_(rows, columns)]


def _lines(view: View, survey: Survey, rays: xr.Dataset | None, most: int) -> dict[str, Any]:
    """Return the polylines that all epochs share: ground, coasts, and up to `most` rays."""
    lines: dict[str, Any] = {"surface": [view.surface], "coast": view.coast}
    lines["outline"] = view.outline
    if (seabed := points_in(view.dataset, "seabed")).size:
        lines["seabed"] = [seabed]
    lines["rays"] = _paths(view, survey, rays, most)
    if "anisotropy" in view.dataset:
        lines["bars"] = fast_bars(view)[0]
    return lines


def _horizon_lines(view: View, epoch: xr.Dataset) -> dict[str, list[Array]]:
    """Return the horizons that the report's section would show of one `epoch`, and their bands."""
    shown = [view.horizon_lines(each) for each in section_horizons(epoch)]
    return {
        "horizons": [lines[0] for lines in shown],
        "bands": [end for lines in shown for end in lines[1:]],
    }


def _paths(view: View, survey: Survey, rays: xr.Dataset | None, most: int) -> list[Array]:
    """Return the paths of up to `most` randomly chosen rays, as (vertices, 2) arrays.

    Without stored `rays`, the paths are straight lines or great circles. Long paths are thinned.
    """
    if rays is not None:
        paths = sample_paths(rays, most)
    else:
        sample = survey.subset(np.random.default_rng(0).permutation(survey.size)[:most])
        paths = direct_paths(sample, view.mesh)[0]
    return [path[even_indices(len(path), _VERTICES)] for path in paths]


def _common_range(ends: Array) -> Array:
    """Return one [low, high] for all frames, from the (frames, 2) `ends` of their ranges.

    The range is limited to a robust spread about the median, so that one extreme model does not
    wash out the colours of the others.
    """
    middle = np.median(ends)
    spread = 2 * np.percentile(np.ptp(ends, axis=1), 75, method="nearest")
    spread += 2 * np.ptp(np.percentile(ends.mean(axis=1), [25, 75]))
    return np.array([max(ends.min(), middle - spread), min(ends.max(), middle + spread)])


def _scale_for_json(scale: Normalize, colours: str) -> dict[str, Any]:
    """Return a colour scale as plain data: its limits, ticks, and a table of RGB colours."""
    table = matplotlib.colormaps[colours](np.linspace(0, 1, _COLOURS), bytes=True)
    return {
        "low": scale.vmin,
        "high": scale.vmax,
        "logarithmic": isinstance(scale, LogNorm),
        "ticks": round_values(scale).tolist(),
        "colours": table[:, :3].tolist(),
    }
