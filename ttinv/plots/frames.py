"""What the report's viewer shows: a frame for each run and epoch, thinned to stay small."""

from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize

from ttinv import sphere
from ttinv.arrays import Array, even_indices, unique_points
from ttinv.config.figures import Figures
from ttinv.features import displays_of
from ttinv.output.grids import units_of
from ttinv.output.netcdf import lines_of
from ttinv.output.picks import points_in, survey_of
from ttinv.output.rays import some_paths
from ttinv.output.trust import half_width
from ttinv.plots.packing import Packer
from ttinv.plots.scales import round_values, velocity_scale
from ttinv.plots.scene import GREY
from ttinv.plots.view import View
from ttinv.sentences.findings import findings
from ttinv.survey.picks import Survey
from ttinv.units import Units, readable_time

# For all frames together, and for any one.
_CELLS = (250_000, 60_000)
_PICKS = (60_000, 20_000)
_RAYS = (3_000, 400)
_VERTICES = 24  # of a ray
_COLOURS = 64  # of a colour map, between which the script interpolates


@dataclass
class Frames:
    """`runs` is the number that will be added, which share the room. The first sets the units."""

    runs: int
    style: Figures
    packer: Packer = field(default_factory=Packer)
    frames: list[dict[str, Any]] = field(default_factory=list)
    units: Units | None = None
    extremes: dict[str, list[Array]] = field(default_factory=dict)

    def add(
        self, run: str, keys: dict[str, str], model: xr.Dataset, rays: xr.Dataset | None
    ) -> None:
        """`model` holds its appraisal too. `rays` are needed only if they are bent."""
        view = View(model, self.style)
        survey = survey_of(model)
        self.units = self.units or survey.units
        epochs = model.sizes.get("epoch", 1)
        cells, picks, paths = (
            max(min(whole // (self.runs * epochs), one), 1)
            for whole, one in (_CELLS, _PICKS, _RAYS)
        )
        stride = int(np.ceil(np.sqrt(view.mesh.size / cells)))
        shared = {"run": run, "sentences": findings(model), "warnings": lines_of(model, "warnings")}
        shared |= self._geometry(view, stride) | self._lines(view, survey, rays, paths)
        for epoch in range(epochs):
            named = {"epoch": str(model["epoch"].values[epoch])} if "epoch" in model.dims else {}
            own = model.isel(pick=survey.epoch_index == epoch)
            self.frames.append(
                shared
                | {
                    "keys": keys | named,
                    "grids": self._grids(view, epoch, stride),
                    "shots": self._shots(view, own, picks),
                }
            )

    def _geometry(self, view: View, stride: int) -> dict[str, Any]:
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
            "tallness": view.tallness,
            "labels": view.axis_labels,
            "section": mesh.axes[1] == "z",
            "seen": self.packer.flags(_thinned(view.resolved, stride)),
            "sources": self.packer.points(sources[even_indices(len(sources), 1500)]),
            "receivers": self.packer.points(receivers[even_indices(len(receivers), 1500)]),
        }

    def _lines(
        self, view: View, survey: Survey, rays: xr.Dataset | None, most: int
    ) -> dict[str, Any]:
        model = view.dataset
        lines: dict[str, Any] = {"surface": [view.surface], "coast": view.coast}
        lines["rays"] = _paths(view, survey, rays, most)
        for display in displays_of(model):
            lines |= display.viewer_lines(view)
        return {"lines": {name: self.packer.lines(own) for name, own in lines.items() if len(own)}}

    def _grids(self, view: View, epoch: int, stride: int) -> dict[str, Any]:
        assert self.units is not None
        model = view.dataset.isel(epoch=epoch, missing_dims="ignore")
        factor = self.units.factor(units_of(model).velocity)
        names = {"velocity": "velocity", "low": "velocity_low", "high": "velocity_high"}
        grids = {key: factor * model[name].values for key, name in names.items() if name in model}
        self._note("velocity", grids["velocity"][view.resolved])
        if "low" in grids:
            self._note("width", half_width(model).values[view.resolved])
        for display in displays_of(model):
            grids |= display.viewer_grids(view.dataset, epoch)
        if "change" in grids:
            self._note("change", np.abs(grids["change"][view.resolved]))
        return {
            name: self.packer.numbers(_thinned(grid, stride), name in names)
            for name, grid in grids.items()
        }

    def _note(self, name: str, values: Array) -> None:
        if (values := values[np.isfinite(values)]).size:
            self.extremes.setdefault(name, []).append(np.percentile(values, [0.2, 99.8]))

    def _shots(self, view: View, model: xr.Dataset, most: int) -> dict[str, Any]:
        """Whole shots with about `most` picks in all. On a map each station is one."""
        survey = survey_of(model)
        sources = survey.sources
        picks = np.arange(survey.size)
        label = f"Distance ({survey.units.length})"
        along = survey.distances
        if view.mesh.axes[1] == "z":
            axis = int(np.argmax(np.ptp(survey.receivers, axis=0)))
            label = "Receiver " + view.axis_labels[axis].partition(",")[0].lower()
            along = survey.receivers[:, axis]
        else:
            sources = np.vstack([sources, survey.receivers])
            picks = np.tile(picks, 2)
        places, shot = unique_points(sources)
        shown = even_indices(len(places), max(most * len(places) // picks.size, 1))
        kept = np.flatnonzero(np.isin(shot, shown))
        kept = kept[np.lexsort([along[picks[kept]], shot[kept]])]
        factor, unit = readable_time(float(np.median(survey.times)) / 10, survey.units.time)
        return {
            "labels": [label, f"Time ({unit})"],
            "places": self.packer.points(view.mesh.wrap(places[shown])),
            "counts": np.bincount(shot)[shown].tolist(),
            "along": self.packer.numbers(along[picks[kept]]),
        } | {
            key: self.packer.numbers(factor * model[name].values[picks[kept]])
            for key, name in (
                ("observed", "observed_time"),
                ("predicted", "predicted_time"),
                ("error", "time_error"),
            )
        }

    def plain(self) -> dict[str, Any]:
        """All of it, ready for JSON."""
        assert self.units is not None
        ends = {name: _common(np.array(each)) for name, each in self.extremes.items()}
        velocity = velocity_scale(ends.get("velocity", np.ones(2)), self.style.range)
        widest = max(ends.get("width", [0, 1])[1], 0.1)
        change = max(ends.get("change", [0, 0])[1], 1.0)  # percent
        return {
            "texts": self.packer.texts,
            "frames": self.frames,
            "unit": self.units.velocity,
            "grey": GREY,
            "scales": {
                "velocity": _scale(velocity, self.style.colormap),
                "width": _scale(Normalize(0, widest), "magma_r"),
                "change": _scale(Normalize(-change, change), "RdBu"),
            },
        }


def _thinned(grid: Array, stride: int) -> Array:
    """The middle cell of each square of `stride` cells."""
    rows, columns = (
        (np.arange(0, size, stride) + stride // 2).clip(max=size - 1) for size in grid.shape
    )
    return grid[np.ix_(rows, columns)]


def _paths(view: View, survey: Survey, rays: xr.Dataset | None, most: int) -> list[Array]:
    if rays is not None:
        paths = some_paths(rays, most)
    else:
        some = survey.subset(np.random.default_rng(0).permutation(survey.size)[:most])
        paths = list(np.stack([some.sources, some.receivers], axis=1))
        if survey.spherical:
            starts, points = sphere.arc_paths(some.sources, some.receivers, some.major)
            paths = np.split(view.mesh.wrap(points), starts[1:-1])
    paths = [path[even_indices(len(path), _VERTICES)] for path in paths]
    if view.mesh.periodic:  # a path leaves at one side and comes back at the other
        cuts = (np.flatnonzero(np.abs(np.diff(path[:, 0])) > 180) + 1 for path in paths)
        return [part for path, cut in zip(paths, cuts, strict=True) for part in np.split(path, cut)]
    return paths


def _common(ends: Array) -> Array:
    """From each frame's low and high end. One wild model must not wash out all the others."""
    middle = np.median(ends)
    reach = 2 * np.percentile(np.ptp(ends, axis=1), 75, method="nearest")
    reach += 2 * np.ptp(np.percentile(ends.mean(axis=1), [25, 75]))
    return np.array([max(ends.min(), middle - reach), min(ends.max(), middle + reach)])


def _scale(scale: Normalize, colours: str) -> dict[str, Any]:
    table = matplotlib.colormaps[colours](np.linspace(0, 1, _COLOURS), bytes=True)
    return {
        "low": scale.vmin,
        "high": scale.vmax,
        "logarithmic": isinstance(scale, LogNorm),
        "ticks": round_values(scale).tolist(),
        "colours": table[:, :3].tolist(),
    }
