"""Write holes as a 3D DXF drawing, for CAD and mine-planning packages."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from suntech.columns import vectors
from suntech.files.atomic import AnyPath, write_atomically
from suntech.files.holes.export import (
    metres_in,
    path_to_export,
    warn_if_no_length,
    warn_if_not_on_grid,
    whole_holes,
)
from suntech.files.holes.units import warn_of_units
from suntech.files.tables.cells import SIMULATED_MARK
from suntech.hole import tables
from suntech.hole.trajectory import traces

_UNIT_CODES = {"m": 6, "ft": 2, "usft": 21}  # of $INSUNITS
_NOT_IN_A_LAYER = re.compile(r'[<>/\\":;?*|=`,]')
_NAMES = "HOLE_NAMES"


def write_dxf(
    measurements: pd.DataFrame,
    path: AnyPath,
    *,
    collars: pd.DataFrame | None = None,
    units: str = "m",
) -> Path:
    """Write a DXF drawing in which each hole is a 3D polyline, on a layer named after it.

    X is east, Y is north and Z is elevation. A line runs from the collar through every station to
    the total depth, with a point for each degree that the hole turns. The layer HOLE_NAMES has the
    holes' names. The layers BRIDGED, CORRECTED, FROM_COLLAR and PROJECTED have a point at each
    station with that mark, and the layer FAILED has a point at each station that failed a check.

    Parameters
    ----------
    measurements : pandas.DataFrame
        Measurements, or a path from `check_holes` or `desurvey`, which already has its collars.
    path : str or Path
        The file to write. An existing file is replaced.
    collars : pandas.DataFrame, optional
        The collars, as `read_collars` returns them.
    units : {"m", "ft", "usft"}, default "m"
        The unit of the coordinates in the drawing.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    DataError
        If no hole has both a collar and a direction.
    SaveError
        If the file cannot be written.
    """
    import ezdxf
    from ezdxf import zoom

    metres, table = metres_in(units), path_to_export(measurements, collars)
    warn_if_not_on_grid(table)
    warn_of_units(table, units)
    holes = traces(table)
    starts = np.array([hole.points[:, 0] for hole in holes]).T
    whole = whole_holes(np.array([hole.name for hole in holes]), starts, collars is not None)
    lines = {
        tables.hole_text(hole.name): hole.points.T[np.isfinite(hole.points).all(axis=0)] / metres
        for hole, drawn in zip(holes, whole, strict=True)
        if drawn
    }
    warn_if_no_length(
        [
            hole.name
            for hole in holes
            if len(hole.depth) == 1 and tables.hole_text(hole.name) in lines
        ]
    )
    points = np.vstack(list(lines.values()))
    low, high = points.min(axis=0), points.max(axis=0)
    height = float(np.clip((high - low).max() / 100, 0.5, 10))

    drawing = ezdxf.new("R2010", units=_UNIT_CODES[units])
    drawing.header.custom_vars.append("North", tables.north_of(table))
    drawing.layers.add(_NAMES)
    space = drawing.modelspace()
    stations = vectors(table, tables.POSITION, "Writing a DXF") / metres
    marks = {mark: tables.is_marked(table, mark) for mark in tables.MARKS}
    marks["failed"] = table.reindex(columns=["verdict"])["verdict"].isin(["failed"]).to_numpy()
    for mark, rows in marks.items():
        marked = stations[rows & np.isfinite(stations).all(axis=1)]
        if len(marked):
            drawing.layers.add(mark.upper())
        for point in marked:
            space.add_point(point, dxfattribs={"layer": mark.upper()})

    def label(text: str, at: np.ndarray) -> None:
        # ^ and %% start DXF's own codes.
        plain = text.replace("^", "^ ").replace("%%", "%%%%%%")
        space.add_text(plain, height=height, dxfattribs={"layer": _NAMES, "insert": tuple(at)})

    for place, (name, line) in enumerate(lines.items()):
        name = "".join(char if char.isprintable() else " " for char in name)
        layer = stem = _NOT_IN_A_LAYER.sub("_", name).strip()[:200] or "HOLE"
        if stem in drawing.layers or stem.lower() in marks:  # layers ignore case
            layer = f"{stem} ({place + 1})"
        drawing.layers.add(layer, color=place % 6 + 1)
        if len(line) > 1:
            space.add_polyline3d(line, dxfattribs={"layer": layer})
        else:
            space.add_point(line[0], dxfattribs={"layer": layer})
        label(name, line[0])
    if table.attrs.get("simulated"):
        label(SIMULATED_MARK, np.array([low[0], high[1] + 3 * height, high[2]]))
    # Or it would open on the origin, thousands of kilometres from the holes.
    zoom.window(space, low[:2] - 10 * height, high[:2] + 10 * height)
    text = io.StringIO()
    drawing.write(text)
    return write_atomically(path, text.getvalue())
