"""Oriented core: convert between alpha and beta, and a plane's dip and dip direction.

Alpha is the angle from the plane to the core axis, 0 to 90°. Beta runs clockwise, looking down the
hole, from the reference line to the downhole tip of the plane's ellipse. The reference line marks
the bottom of the hole, unless `line="top"`. A `reference_line` column overrides `line` in each row
where it says "top" or "bottom".
"""

import numpy as np
import pandas as pd

from suntech.columns import Floats, numbers, require
from suntech.errors import DataError, warn
from suntech.hole import arcs, tables
from suntech.hole.trajectory import as_path, course_of, end_depths, positions_at
from suntech.orientation.angles import NEAR_VERTICAL, wrap_360

LINE = "reference_line"
_PAST_END = 50.0  # metres of core below the last station, if the total depth is not known


def core_to_planes(
    structures: pd.DataFrame, path: pd.DataFrame, *, line: str = "bottom"
) -> pd.DataFrame:
    """Work out the dip and dip direction of planes from their alpha and beta on oriented core.

    Alpha is the angle from the plane to the core axis. Beta runs clockwise, looking down the hole,
    from the reference line to the downhole tip of the plane's ellipse.

    Parameters
    ----------
    structures : pandas.DataFrame
        Has `depth` (m), `alpha` and `beta` (degrees). It also needs a `hole` column if the path has
        several holes.
    path : pandas.DataFrame
        The path of the holes, from `desurvey`.
    line : {"bottom", "top"}, default "bottom"
        The side of the hole that the reference line marks. A `reference_line` column overrides this
        argument in each row where the column says "top" or "bottom".

    Returns
    -------
    pandas.DataFrame
        The structures with `plane_dip` and `dip_direction` in degrees, from the north that
        `north_reference` names. The hole's direction and position at each depth are added as
        `hole_dip`, `hole_azimuth`, `east`, `north`, `elevation` and `extended`. A row that cannot
        be oriented gets NaN, with a warning.

    Raises
    ------
    DataError
        If a column is missing, an angle is out of range, or a reference line is not "top" or
        "bottom".
    """
    require(structures, ["depth", "alpha", "beta"], "Orienting core")
    alpha, beta = _angles(structures, "alpha", "beta")
    # A plane at right angles to the core has no ellipse, and needs no beta.
    beta = np.where((alpha == 90) & np.isnan(beta), 0.0, beta)
    alpha, beta = np.radians(alpha), np.radians(beta)
    table, along, start, quarter = _core_frame(structures, path, line)
    tip = np.cos(beta) * start + np.sin(beta) * quarter
    pole = np.sin(alpha) * along - np.where(alpha == np.pi / 2, 0.0, np.cos(alpha) * tip)
    # The upward pole leans the way that the plane dips.
    plunge, towards = arcs.dip_and_azimuth(np.where(pole[2] < 0, -pole, pole))
    towards[table["hole_azimuth"].isna().to_numpy()] = np.nan
    _name_unsolved(structures, np.isnan(plunge), "alpha and beta")
    return table.assign(plane_dip=90 + plunge, dip_direction=towards)


def planes_to_core(
    structures: pd.DataFrame, path: pd.DataFrame, *, line: str = "bottom"
) -> pd.DataFrame:
    """Work out the alpha and beta that planes would have on oriented core.

    This is the inverse of `core_to_planes`.

    Parameters
    ----------
    structures : pandas.DataFrame
        Has `depth` (m), `plane_dip` and `dip_direction` (degrees, from the path's north). It also
        needs a `hole` column if the path has several holes.
    path : pandas.DataFrame
        The path of the holes, from `desurvey`.
    line : {"bottom", "top"}, default "bottom"
        The side of the hole that the reference line marks. A `reference_line` column overrides this
        argument in each row where the column says "top" or "bottom".

    Returns
    -------
    pandas.DataFrame
        The structures with `alpha` and `beta` in degrees, and the hole's columns as in
        `core_to_planes`. A plane at right angles to the core has no beta.

    Raises
    ------
    DataError
        If a column is missing, an angle is out of range, or the planes and the path are from
        different norths.
    """
    require(structures, ["depth", "plane_dip", "dip_direction"], "Orienting core")
    plane_dip, towards = _angles(structures, "plane_dip", "dip_direction")
    table, along, start, quarter = _core_frame(structures, path, line)
    if "north_reference" in structures.columns and len(table):
        stated, used = tables.north_of(structures), tables.north_of(table)
        if stated != used:
            raise DataError(
                f"The planes are from {stated} north but the path is from {used} north. Turn the "
                "measurements with to_north before desurvey."
            )
    pole = arcs.direction(plane_dip - 90, np.where(plane_dip == 0, 0.0, towards))
    pole[:, table["hole_azimuth"].isna().to_numpy()] = np.nan
    axial = arcs.dot(pole, along)
    tip = np.where(axial < 0, 1, -1) * (pole - axial * along)
    radial = np.sqrt(arcs.dot(tip, tip))
    alpha = np.degrees(np.arctan2(np.abs(axial), radial))
    beta = wrap_360(np.degrees(np.arctan2(arcs.dot(tip, quarter), arcs.dot(tip, start))))
    square = radial < 1e-12
    _name_unsolved(structures, np.isnan(beta) & ~square, "plane dip and dip direction")
    return table.assign(alpha=alpha, beta=np.where(square, np.nan, beta))


def _angles(table: pd.DataFrame, acute: str, around: str) -> tuple[Floats, Floats]:
    first, second = numbers(table, acute), numbers(table, around)
    if (wrong := (first < 0) | (first > 90) | (second < -180) | (second > 360)).any():
        raise DataError(
            f"{acute} must be from 0 to 90° and {around} from 0 to 360°, or empty. "
            f"Check {tables.name_rows(table, np.flatnonzero(wrong))}."
        )
    return first, second


def _core_frame(
    structures: pd.DataFrame, path: pd.DataFrame, line: str
) -> tuple[pd.DataFrame, Floats, Floats, Floats]:
    """Find the position and the direction of the hole at each structure that was logged on core.

    Returns four values:

    - the `structures` table, with columns added for the hole's position and direction
    - the unit vectors along the core axis
    - the unit vectors towards beta 0°
    - the unit vectors towards beta 90°
    """
    if line not in ("bottom", "top"):
        raise DataError(f'line must be "bottom" or "top" (of the hole), not {line!r}.')
    stated = structures.reindex(columns=[LINE])[LINE].astype("string").str.strip().str.lower()
    lines = stated.fillna("").replace("", line).to_numpy(str)
    if (unclear := ~np.isin(lines, ["bottom", "top"])).any():
        raise DataError(
            'The reference line must be "bottom" or "top". '
            f"Check {tables.name_rows(structures, np.flatnonzero(unclear))}."
        )
    path = as_path(path)
    points = positions_at(path, structures[structures.columns.intersection(["hole", "depth"])])
    _check_depths(points, path)
    dip, azimuth = numbers(points, "dip"), numbers(points, "azimuth")
    vertical = arcs.is_vertical(dip)
    if (steep := (np.abs(dip) > NEAR_VERTICAL) & ~vertical).any():
        warn(
            f"The hole is steeper than {NEAR_VERTICAL:g}°, so its bottom line and beta are "
            f"unreliable: {tables.name_rows(structures, np.flatnonzero(steep))}."
        )
    if (unknown := np.isnan(azimuth) & np.isfinite(dip)).any():
        warn(
            "The hole has no azimuth, so the directions of these structures are unknown: "
            f"{tables.name_rows(structures, np.flatnonzero(unknown))}."
        )
    added = points.drop(columns=["hole", "depth"], errors="ignore")
    added = added.rename(columns={"dip": "hole_dip", "azimuth": "hole_azimuth"})
    table = structures.assign(**{name: added[name].to_numpy() for name in added}, **{LINE: lines})
    if path.attrs.get("simulated"):
        table.attrs["simulated"] = True
    # A plane's dip does not depend on the hole's azimuth. A vertical hole has no bottom.
    azimuth = np.nan_to_num(azimuth)
    sign = np.where(vertical, np.nan, np.where(lines == "top", 1.0, -1.0))
    start, quarter = sign * arcs.high_side(dip, azimuth), sign * arcs.right_side(azimuth)
    return table, arcs.direction(dip, azimuth), start, quarter


def _check_depths(points: pd.DataFrame, path: pd.DataFrame) -> None:
    """Warn if a structure is at a depth outside the surveyed part of its hole.

    Such a depth is below the end of the hole, or above the hole's tie-in. A tie-in is a known
    position of the first station.
    """
    if not points["extended"].any():
        return
    shots, (names, codes) = course_of(path)[0].shots, tables.hole_codes(points)
    top, end = np.zeros(len(shots.names)), end_depths(shots)
    tied = shots.measured & np.append(False, shots.lead_in[:-1] & (np.diff(shots.hole) == 0))
    top[shots.hole[tied]] = shots.depth[tied]
    has_total = np.isin(np.arange(len(end)), shots.hole[np.isfinite(shots.values("total_depth"))])
    end += np.where(has_total, 1.0, _PAST_END)
    hole, depth = tables.find_holes(names, shots.names)[codes], numbers(points, "depth")
    if (outside := points["extended"] & ((depth < top[hole]) | (depth > end[hole]))).any():
        warn(
            "These structures lie outside the surveyed part of their hole, so the hole's "
            f"direction there is a guess: {tables.name_rows(points, np.flatnonzero(outside))}. "
            "Check the depth, its unit and the hole's name."
        )


def _name_unsolved(structures: pd.DataFrame, unsolved: arcs.Mask, needs: str) -> None:
    if unsolved.any():
        warn(
            "These structures were not oriented: "
            f"{tables.name_rows(structures, np.flatnonzero(unsolved))}. A structure needs "
            f"{needs}, and a surveyed hole that is not vertical."
        )
