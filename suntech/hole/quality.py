"""Whether to trust each station, and bridging azimuths across magnetic rock."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from suntech.arguments import checked
from suntech.columns import Floats, numbers, require
from suntech.errors import DataError, warn
from suntech.hole import arcs, tables
from suntech.hole.arcs import Mask
from suntech.hole.north import Date, Site, fields_by_row
from suntech.hole.stations import Shots, combine, sort_shots
from suntech.hole.trajectory import Course, path_of


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """How far a station may be from what is expected. `math.inf` turns a check off."""

    gravity: float = 0.01  # g, from 1
    field: float = 1.0  # µT
    field_dip: float = 1.0  # degrees
    dogleg: float = 5.0  # degrees per 30 m
    repeat: float = 1.0  # degrees between shots of one run at one depth
    in_out: float = 1.0  # degrees between the run in and the run out

    def __post_init__(self) -> None:
        for field in fields(self):
            name = f"The {field.name} tolerance"
            checked(getattr(self, field.name), name, 0, np.inf, "either way", infinite=True)


_USUAL = Tolerances()
FEWEST_STATIONS = 4  # for a hole to be checked against itself


def check_stations(
    measurements: pd.DataFrame,
    collars: pd.DataFrame | None = None,
    *,
    site: Site | None = None,
    date: Date | None = None,
    field: float | None = None,
    field_dip: float | None = None,
    tolerances: Tolerances = _USUAL,
) -> pd.DataFrame:
    """The table of `desurvey`, with each station's checks.

    The expected field (µT) and field dip (degrees) are `field` and `field_dip` if given, else the
    model's for `site`, else the median of the hole; `expected_from` says which. Adds:

    - `gravity_error`, `field_error`, `field_dip_error`: measured less expected, for the worst of
      the shots used. NaN where the table has no such column.
    - `repeat_difference`: the widest angle between two shots of one run, flagged ones included.
    - `in_out_difference`: the angle between the runs in and out. Without a `direction` column,
      the runs are told apart by how the depth changes with time.
    - `problems`: the checks that failed, as text; `ok`: no problem and no flag.
    - `not_checked`: which of gravity, field and field dip had no value, or nothing to be held
      against: the median of a hole with under four stations says too little.
    """
    shots = sort_shots(measurements, warn)
    stations = combine(shots, warn)
    path = path_of(stations, collars, warn)
    among = stations.used | (stations.count == 0)[shots.station]
    expected, source = _expected(shots, site, date, field, field_dip)
    for name, value in {"gravity": np.ones(len(among)), **expected}.items():
        error = np.where(among, shots.values(name) - value, np.nan)
        high, low = (pick.reduceat(error, shots.starts) for pick in (np.fmax, np.fmin))
        path[f"{name}_error"] = np.where(high >= -low, high, low)
    for name, values in expected.items():
        path[f"expected_{name}"] = values[stations.first]
    path["expected_from"] = source[stations.first]

    outward = _outward(shots)
    path["repeat_difference"] = _widest_repeat(shots, outward)
    runs = [combine(shots, tables.ignore, among=run) for run in (~outward, outward)]
    apart = np.degrees(arcs.angle_between(runs[0].direction, runs[1].direction))
    path["in_out_difference"] = np.where(runs[0].count * runs[1].count > 0, apart, np.nan)

    failed = {
        "no direction": path["shots"] == 0,
        "gravity": path["gravity_error"].abs() > tolerances.gravity,
        "field": path["field_error"].abs() > tolerances.field,
        "field dip": path["field_dip_error"].abs() > tolerances.field_dip,
        "dogleg": (path["shots"] > 0) & ~(path["dogleg"] <= tolerances.dogleg),
        "repeats": path["repeat_difference"] > tolerances.repeat,
        "in/out": path["in_out_difference"] > tolerances.in_out,
    }
    path["problems"] = _named(failed)
    path["ok"] = (path["problems"] == "") & (path["flags"] == "")
    unchecked = {"gravity": path["gravity_error"].isna()}
    for name, stated in (("field", field), ("field_dip", field_dip)):
        known = path[f"{name}_error"].notna()
        few = known.groupby(shots.hole[shots.starts]).transform("sum") < FEWEST_STATIONS
        unchecked[name.replace("_", " ")] = ~known | (few & (site is None and stated is None))
    path["not_checked"] = _named(unchecked)
    return path


def bridge(
    measurements: pd.DataFrame,
    *,
    site: Site | None = None,
    date: Date | None = None,
    field: float | None = None,
    field_dip: float | None = None,
    tolerances: Tolerances = _USUAL,
) -> pd.DataFrame:
    """The measurements, with each magnetically disturbed azimuth taken from clean neighbours.

    A shot is disturbed if it is flagged M*, or if its field or field dip fails as in
    `check_stations`. Its azimuth becomes that of the arc between the nearest clean stations above
    and below; so does a missing azimuth. With a clean station on one side only, that azimuth is
    held, with a warning. Dips never change.

    `bridged` marks the rows, and `azimuth_measured` keeps every original azimuth.
    """
    table = _unbridged(measurements)
    shots = sort_shots(table, tables.ignore)
    expected, _ = _expected(shots, site, date, field, field_dip)
    disturbed = tables.has_flag(table, "M*")[shots.rows]
    disturbed |= np.isnan(shots.azimuth) & ~arcs.is_vertical(shots.dip)
    for name, values in expected.items():
        disturbed |= np.abs(shots.values(name) - values) > getattr(tolerances, name)
    moving = tables.has_flag(table, "!", "?")[shots.rows]
    moving |= np.abs(shots.values("gravity") - 1) > tolerances.gravity

    clean = combine(shots, tables.ignore, among=~disturbed & ~moving)
    known = clean.count > 0
    direction = clean.direction[:, known]
    hole, depth = shots.hole[shots.starts][known], shots.depth[shots.starts][known]
    course = Course(hole, depth, direction, np.zeros_like(direction))
    wanted = np.flatnonzero(disturbed & np.isfinite(shots.dip) & ~shots.dips_only[shots.hole])
    hole, depth, rows = shots.hole[wanted], shots.depth[wanted], shots.rows[wanted]
    dip, between = arcs.dip_and_azimuth(course.at(hole, depth)[1])
    done = np.isfinite(between) & ~arcs.is_vertical(dip)
    if not done.all():
        warn(
            "Not bridged, for want of a clean azimuth in the hole: "
            f"{tables.name_rows(table, rows[~done])}. Check the expected field and tolerances."
        )
    upper, lower, _ = course.neighbours(hole[done], depth[done])
    if (held := (upper == lower) & (np.abs(course.depth[upper] - depth[done]) > 1e-6)).any():
        warn(
            "Bridged from one side only, by holding the nearest clean azimuth: "
            f"{tables.name_rows(table, rows[done][held])}."
        )

    measured, bridged = numbers(table, "azimuth"), np.zeros(len(table), dtype=bool)
    azimuth = measured.copy()
    azimuth[rows[done]], bridged[rows[done]] = between[done], True
    return table.assign(
        azimuth=azimuth,
        azimuth_measured=measured.copy(),
        bridged=bridged,
        north_reference=tables.north_of(table),
    )


def _named(checks: dict[str, pd.Series]) -> Any:
    """For each row, the names of the checks that are true there."""
    texts = [
        ", ".join(name for bit, name in enumerate(checks) if code >> bit & 1)
        for code in range(2 ** len(checks))
    ]
    codes = np.column_stack(list(checks.values())) @ (1 << np.arange(len(checks)))
    return tables.text_column(texts, codes)


def _unbridged(table: pd.DataFrame) -> pd.DataFrame:
    """The table as measured, so that bridging again starts from the originals."""
    require(table, ["depth", "dip", "azimuth"], "Bridging")
    if {"east", "north"} <= set(table.columns):
        raise DataError("This table has positions already. Call bridge first, then desurvey.")
    if "azimuth_measured" not in table.columns:
        return table
    measured, azimuth = numbers(table, "azimuth_measured"), numbers(table, "azimuth")
    return table.assign(azimuth=np.where(tables.is_bridged(table), measured, azimuth))


def _expected(
    shots: Shots, site: Site | None, date: Date | None, field: float | None, field_dip: float | None
) -> tuple[dict[str, Floats], np.ndarray]:
    """Each shot's expected field and field dip, and where they come from."""
    stated = {"field": (field, 1, 200, "µT"), "field_dip": (field_dip, -90, 90, "degrees")}
    model = None
    if site is not None and None in (field, field_dip):
        model = fields_by_row(shots.table, site, date).take(shots.rows)
    flagged = tables.has_flag(shots.table, "M*")[shots.rows]
    expected, sources = {}, []
    for name, (value, low, high, unit) in stated.items():
        if value is not None:
            expected[name] = np.full(len(shots.rows), checked(value, name, low, high, unit))
            sources.append(np.full(len(shots.rows), "stated", dtype=object))
        elif model is not None:
            expected[name] = model[name].to_numpy()
            sources.append(model["model"].to_numpy(dtype=object))
        else:
            # By station, so that many repeats in a bad zone do not drag the median there.
            values = pd.Series(shots.mean(shots.values(name), ~flagged))
            medians = values.groupby(shots.hole[shots.starts]).transform("median")
            expected[name] = medians.to_numpy()[shots.station]
            sources.append(np.full(len(shots.rows), "hole median", dtype=object))
    same = (field is None) == (field_dip is None)
    return expected, sources[0] if same else sources[0] + " and " + sources[1]


def _outward(shots: Shots) -> Mask:
    """Whether each shot belongs to a run out of the hole."""
    table, time = shots.table, tables.times(shots.table)
    outward = np.zeros(len(shots.rows), dtype=bool)
    if time is not None:
        order = np.lexsort((time.rank(method="first").to_numpy()[shots.rows], shots.hole))
        hole = shots.hole[order]
        moves = np.sign(pd.Series(shots.station[order]).groupby(hole).diff()).replace(0, np.nan)
        outward[order] = moves.groupby(hole).ffill().groupby(hole).bfill() < 0
    if "direction" in table.columns:
        stated = table["direction"].take(shots.rows).astype(str).str.strip().str.lower()
        outward = np.where(stated.isin(["in", "out"]), stated == "out", outward)
    return outward


def _widest_repeat(shots: Shots, outward: Mask) -> Floats:
    """Degrees between the two shots of one run that differ most; NaN without a repeat."""
    widest = np.full(len(shots.starts), np.nan)
    usable = np.flatnonzero(shots.usable)
    station, run, direction = shots.station[usable], outward[usable], shots.direction[:, usable]
    a, gap = np.arange(len(usable)), 0
    while len(a):
        gap += 1
        a = a[a + gap < len(usable)]
        a = a[station[a] == station[a + gap]]
        pairs = a[run[a] == run[a + gap]]
        angles = arcs.angle_between(direction[:, pairs], direction[:, pairs + gap])
        np.fmax.at(widest, station[pairs], np.degrees(angles))
    return widest
