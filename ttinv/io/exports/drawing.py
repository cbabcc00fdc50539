"""The ground, the interfaces and the contours of a section as DXF polylines, for CAD."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.files import atomic
from ttinv.io.exports.columns import depth_columns, split_into_columns
from ttinv.io.grids import mesh_of, units_of
from ttinv.io.horizons import is_on_water, under_sensors
from ttinv.io.mask import is_line, resolved_depths
from ttinv.io.picks import map_positions, outline_in, points_in

_UNIT_CODES = {"ft": 2, "mm": 4, "cm": 5, "m": 6, "km": 7}  # of the header variable $INSUNITS
_COLOURS = {"ROCK": 1, "INTERFACE": 1, "CONTOUR": 6, "RESOLVED": 8}  # red, magenta and grey


def write_dxf(sections: dict[str, tuple[xr.Dataset, list[str]]], path: Path, on_map: bool) -> None:
    """Write the boundaries of each section, and some of its depths, each on a layer of its own.

    `sections` holds the result and the names of those depths, by the name that starts its layers.
    The coordinates are x and elevation, or easting, northing and elevation if `on_map`.
    """
    try:
        from ezdxf.bbox import extents
        from ezdxf.filemanagement import new
    except ImportError:
        raise InputError(f'{path}: DXF needs ezdxf. Install it: pip install "ttinv[dxf]"') from None
    first = next(iter(sections.values()))[0]
    if on_map and "easting" not in first:
        raise InputError(
            f"{path}: the result has no map positions. Give the sensors x, y and z, or set "
            "mesh.track."
        )
    drawing = new("R2010", setup=["linetypes"], units=_UNIT_CODES[units_of(first).length])
    space = drawing.modelspace()
    for prefix, (dataset, depths) in sections.items():
        for kind, lines in _polylines(dataset, depths).items():
            name = re.sub(r"[^\w.-]", "_", f"{prefix}_" * bool(prefix) + kind).upper()
            style = "DASHED" if re.search(r"_(LOW|HIGH)(_|$)", kind) else "Continuous"
            if name not in drawing.layers:
                colour = _COLOURS.get(kind.partition("_")[0], 7)
                drawing.layers.add(name, color=colour, linetype=style)
            for line in lines:
                add = space.add_polyline3d if on_map else space.add_lwpolyline
                points = _in_space(dataset, line) if on_map else line
                add(points.tolist(), dxfattribs={"layer": name})
    if not len(space):
        raise InputError(f"{path}: the result has no ground surface, interface or contour to draw.")
    box = extents(space)
    space.reset_extents(box.extmin, box.extmax)
    drawing.header["$EXTMIN"], drawing.header["$EXTMAX"] = box.extmin, box.extmax
    with atomic(path) as partial:
        drawing.saveas(partial)


def _polylines(dataset: xr.Dataset, depths: list[str]) -> dict[str, list[Array]]:
    """Return the lines of each layer, as (n, 2) arrays of x and elevation. A line ends at a gap."""
    mesh = mesh_of(dataset)
    if mesh.axes[1] != "z":
        return {}
    outline = outline_in(dataset)
    boundaries = {
        "WATER" if is_on_water(dataset) else "GROUND": [points_in(dataset, "surface")],
        "SEABED": [points_in(dataset, "seabed")],
        "OUTLINE": outline.rings if outline else [],
    }
    layers = {
        name: [line * [1, -mesh.down] + 0.0 for line in lines if len(line) > 1]
        for name, lines in boundaries.items()
    }
    inside = under_sensors(dataset)
    columns = depth_columns(dataset, [name for name in depths if name != "depth_of_investigation"])
    if "resolved" in dataset and is_line(dataset):
        base = dataset.assign(resolved_depth=("x", resolved_depths(dataset), dataset["x"].attrs))
        columns = columns.assign(depth_columns(base, ["resolved_depth"]))
    for name, values in split_into_columns(columns, ["x"]).items():
        if "elevation" in str(name):
            points = np.column_stack([mesh.x, values.values])[inside]
            pieces = np.ma.clump_unmasked(np.ma.masked_invalid(points[:, 1]))
            layer = str(name).replace("_elevation", "").upper()
            layers[layer] = [points[piece] for piece in pieces if piece.stop - piece.start > 1]
    return {name: lines for name, lines in layers.items() if lines}


def _in_space(dataset: xr.Dataset, line: Array) -> Array:
    """Return the easting, northing and elevation along a `line` of x and elevation.

    A line that runs along the section is cut to the mesh, and follows each bend of the track.
    """
    x, elevation = line.T
    if (np.diff(x) > 0).all():
        centres, (first, last) = dataset["x"].values, dataset["x_bounds"].values.ravel()[[0, -1]]
        x = np.union1d(x.clip(first, last), centres[(centres > x[0]) & (centres < x[-1])])
        elevation = np.interp(x, *line.T)
    places = map_positions(dataset, x)
    return np.column_stack([places.real, places.imag, elevation])
