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
_COLOURS = {"INTERFACE": 1, "CONTOUR": 6, "RESOLVED": 8}  # red, magenta and grey; the rest are 7


def write_dxf(dataset: xr.Dataset, depths: list[str], path: Path, on_map: bool) -> None:
    """Write the boundaries of a section, and its variables `depths`, each on a layer of its own.

    The coordinates are x and elevation, or easting, northing and elevation if `on_map`.
    """
    try:
        from ezdxf.bbox import extents
        from ezdxf.filemanagement import new
    except ImportError:
        raise InputError(f'{path}: DXF needs ezdxf. Install it: pip install "ttinv[dxf]"') from None
    if on_map and "easting" not in dataset:
        raise InputError(
            f"{path}: the result has no map positions. Give the sensors x, y and z, or set "
            "mesh.track."
        )
    if not (layers := _polylines(dataset, depths)):
        raise InputError(f"{path}: the result has no ground surface, interface or contour to draw.")
    drawing = new("R2010", setup=["linetypes"], units=_UNIT_CODES[units_of(dataset).length])
    space = drawing.modelspace()
    for name, lines in layers.items():
        style = "DASHED" if re.search(r"_(LOW|HIGH)(_|$)", name) else "Continuous"
        drawing.layers.add(name, color=_COLOURS.get(name.partition("_")[0], 7), linetype=style)
        for line in lines:
            if on_map:
                space.add_polyline3d(_in_space(dataset, line).tolist(), dxfattribs={"layer": name})
            else:
                space.add_lwpolyline(line.tolist(), dxfattribs={"layer": name})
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
            label = str(name).replace("_elevation", "")
            layer = re.sub(r"[^\w.-]", "_", label).upper()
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
