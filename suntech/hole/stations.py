"""Sort shots into stations, with one direction for each hole and depth."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from suntech.columns import Floats, numbers, require
from suntech.errors import DataError, Message
from suntech.hole import arcs, tables
from suntech.hole.arcs import Indices, Mask
from suntech.hole.tables import MAX_DEPTH, Doubt

AVERAGED = ("gravity", "field", "field_dip", "temp")
_ASTRAY = 20.0  # degrees from a station's mean. This is a mistake, and not the probe's error.


@dataclass(frozen=True)
class Shots:
    """The rows of a table that have a hole and a depth, sorted by hole, depth and time."""

    table: pd.DataFrame  # without its excluded rows
    names: pd.Index
    rows: Indices  # each shot's position in the table
    hole: Indices  # into `names`
    depth: Floats
    dip: Floats
    azimuth: Floats
    starts: Indices  # each station's first shot
    usable: Mask  # whether the shot gives a direction
    dips_only: Mask  # per hole: it has no azimuth at all, so it is taken to lie in one plane

    @cached_property
    def station(self) -> Indices:
        """The index of each shot's station."""
        return np.repeat(np.arange(len(self.starts)), np.diff(self.starts, append=len(self.rows)))

    @cached_property
    def direction(self) -> Floats:
        """The unit vector of each shot. It is zero for a shot that is not usable."""
        dip, azimuth = self.dip, self.azimuth
        if not (known := np.isfinite(azimuth)).all():
            azimuth = np.where(known, azimuth, 0.0)
        if self.usable.all():
            return arcs.direction(dip, azimuth)
        return arcs.direction(np.where(self.usable, dip, 0.0), azimuth) * self.usable

    @cached_property
    def measured(self) -> Mask:
        """Whether each row is a usable measurement.

        This is false for rows that come from a collar, and for rows that `project` added.
        """
        stated, projected = (tables.is_marked(self.table, n) for n in ("from_collar", "projected"))
        return self.usable & ~(stated | projected)[self.rows]

    @cached_property
    def lead_in(self) -> Mask:
        """Whether each row was added to join a collar to a tie-in.

        A tie-in is a known position of the first station of a hole.
        """
        stated = tables.is_marked(self.table, "from_collar")[self.rows]
        return stated & np.isin(self.hole, self.hole[stated & (self.depth > 0)])

    def values(self, name: str) -> Floats:
        """Return a column in the order of the shots. It is all NaN if the table lacks it."""
        return tables.column(self.table, name, "Checking a hole")[self.rows]

    def total(self, values: Any) -> Floats:
        """Sum the values of each station's shots, along the last axis."""
        return np.add.reduceat(np.asarray(values, dtype=float), self.starts, axis=-1)

    def mean(self, values: Floats, among: Mask) -> Floats:
        """Return each station's mean value over the shots that `among` marks, leaving out NaN."""
        among = among & np.isfinite(values)
        count = self.total(among)
        return self.total(np.where(among, values, 0.0)) / np.where(count > 0, count, np.nan)


@dataclass(frozen=True)
class Stations:
    """The stations, one for each hole and depth.

    `count` is the number of shots that each station uses. A station that uses none has no
    direction.
    """

    shots: Shots
    used: Mask  # per shot
    first: Indices | slice  # the earliest shot used, or else the earliest
    count: Indices
    dip: Floats
    azimuth: Floats
    direction: Floats
    flags: Any


def core_shots(table: pd.DataFrame) -> Mask:
    """Find the core orientation shots in holes that also have a survey of the hole's direction.

    Returns True for each such row. A SurveyReport does not say whether the survey's mode was "core"
    or "bore". So if a probe has rolls but no azimuths in a hole, this function assumes that the
    probe is a CoreCam and that its shots are core shots.
    """
    if not {"probe", "roll"} <= set(table.columns) or (
        table["azimuth"].notna().all() and "survey_mode" not in table.columns
    ):
        return np.zeros(len(table), dtype=bool)
    rows = table.reindex(columns=["survey_mode", "probe", "roll", "azimuth"]).reset_index(drop=True)
    hole = tables.hole_codes(table)[1]
    seen = (
        rows[["roll", "azimuth"]].notna().groupby([hole, rows["probe"].fillna("")]).transform("any")
    )
    by_values = rows["survey_mode"].isna() & seen["roll"] & ~seen["azimuth"]
    core = (rows["survey_mode"].isin(["core"]) | by_values).to_numpy()
    bore = ~core & rows["azimuth"].notna().to_numpy() & ~tables.is_excluded(table)
    bore &= np.isfinite(numbers(table, "depth")) & ~tables.is_marked(table, "from_collar")
    return core & np.isin(hole, hole[bore])


def sort_shots(table: pd.DataFrame, doubt: Doubt) -> Shots:
    """Check and sort a table of measurements, and warn of every row that cannot be used."""
    require(table, ["depth", "dip", "azimuth"], "Following a hole")
    table = tables.without_excluded(table, doubt)
    names, hole = tables.hole_codes(table)
    depth, dip, azimuth = (numbers(table, name) for name in ("depth", "dip", "azimuth"))
    rows: Indices = np.arange(len(table))
    placed = (depth >= 0) & (depth <= MAX_DEPTH) & (hole >= 0)
    core = core_shots(table)
    if core.any():
        count = "1 core shot is" if core.sum() == 1 else f"{core.sum():,} core shots are"
        holes = tables.name_holes(names[np.unique(hole[core])])
        said = f"{count} left out of the path, because there are bore measurements of {holes}."
        doubt(Message(said, code=tables.LEFT_OUT))
    if not (placed | core).all():
        if np.isnan(depth).all():
            raise DataError(
                f"No measurement has a depth: {tables.name_rows(table, rows)}. "
                "Depth tracking may have been off. Fill in the depth column, in metres."
            )
        doubt(
            f"Left out: {tables.name_rows(table, rows[~placed & ~core])}. "
            f"A measurement needs a hole name, and a depth from 0 to {MAX_DEPTH:,.0f} m."
        )
    if not (placed := placed & ~core).all():
        rows, hole = rows[placed], hole[placed]
        depth, dip, azimuth = depth[placed], dip[placed], azimuth[placed]

    keys = tables.station_keys(hole, depth)
    if (keys[1:] > keys[:-1]).all():
        starts = np.arange(len(keys))
    else:
        # Two sorts are faster than one sort of the keys, as numpy sorts small integers quickly.
        order = np.argsort(depth)
        order = order[np.argsort(hole[order].astype(np.min_scalar_type(len(names))), kind="stable")]
        starts = arcs.run_starts(keys[order])
        if len(starts) < len(keys):
            time = tables.times(table)
            when = rows if time is None else time.rank(method="first").to_numpy()[rows]
            order = np.lexsort((when, keys))
        rows, hole = rows[order], hole[order]
        depth, dip, azimuth = depth[order], dip[order], azimuth[order]

    has_dip, has_azimuth = (dip >= -90) & (dip <= 90), tables.is_azimuth(azimuth)
    usable, dips_only = has_dip & has_azimuth, np.zeros(len(names), dtype=bool)
    if not usable.all():
        dip, azimuth = np.where(has_dip, dip, np.nan), np.where(has_azimuth, azimuth, np.nan)
        vertical = arcs.is_vertical(dip)
        dips_only[hole[has_dip & ~vertical]] = True
        dips_only[hole[usable & ~vertical]] = False
        usable |= has_dip & (vertical | dips_only[hole])
        if not usable.all():
            doubt(
                "Not used, because the dip or azimuth is missing or impossible: "
                f"{tables.name_rows(table, rows[~usable])}. The path is worked out from the "
                "hole's other stations."
            )
    return Shots(table, names, rows, hole, depth, dip, azimuth, starts, usable, dips_only)


def with_stated(shots: Shots, added: pd.DataFrame, north: str, without: Any = ()) -> Shots:
    """Add the rows of `added` to the shots, and mark them `from_collar`.

    `without` lists the positions of rows to remove from the shots' table.
    """
    table = shots.table
    given = table.assign(hole=shots.names.array.take(tables.hole_codes(table)[1], allow_fill=True))
    given, added = given[~np.isin(np.arange(len(given)), without)], added.assign(from_collar=True)
    both = pd.concat([given, added] if len(given) else [added], ignore_index=True)
    marks = {name: tables.is_marked(both, name) for name in both.columns.intersection(tables.MARKS)}
    both = both.assign(**marks, north_reference=north)
    both.attrs = dict(table.attrs)
    return sort_shots(both, tables.ignore)


def combine(shots: Shots, doubt: Doubt, among: Mask | None = None) -> Stations:
    """Average the directions of the shots at each depth, as vectors.

    Flagged or bridged shots are used only if their depth has no other usable shot.
    """
    usable = shots.usable if among is None else shots.usable & among
    texts, flag = tables.flag_texts(shots.table)
    flag = flag[shots.rows]
    if len(shots.starts) == len(shots.rows):
        flags = tables.text_column(texts, flag)
        count = usable.astype(np.intp)
        return Stations(
            shots, usable, slice(None), count, shots.dip, shots.azimuth, shots.direction, flags
        )

    station = shots.station
    clean = usable & (flag == 0) & ~tables.is_bridged(shots.table)[shots.rows]
    used = clean | (usable & (shots.total(clean) == 0)[station])
    count = shots.total(used).astype(np.intp)
    first, chosen = shots.starts.copy(), np.flatnonzero(used)
    earliest = chosen[arcs.run_starts(station[chosen])]
    first[station[earliest]] = earliest

    direction = shots.total(shots.direction * used)
    length = np.sqrt(arcs.dot(direction, direction))
    if (opposed := (count > 0) & (length < 1e-6)).any():
        doubt(
            "Not used, because the shots at one depth point opposite ways: "
            f"{tables.name_rows(shots.table, shots.rows[opposed[station]])}. Check the dip sign "
            "of these shots."
        )
        count[opposed], used = 0, used & ~opposed[station]
    direction /= np.where(count > 0, length, np.inf)
    agreement = arcs.dot(shots.direction, direction[:, station])
    if (astray := used & (agreement < np.cos(np.radians(_ASTRAY)))).any():
        doubt(
            f"These shots were averaged, but are over {_ASTRAY:g}° from the mean at their depth: "
            f"{tables.name_rows(shots.table, shots.rows[astray])}. "
            "Check their dip sign, depth and hole name."
        )

    # A single shot keeps its exact angles, and a vertical station keeps its stated azimuth.
    dip, azimuth, several = shots.dip[first], shots.azimuth[first], np.flatnonzero(count > 1)
    dip[several], mean = arcs.dip_and_azimuth(direction[:, several])
    keep = arcs.is_vertical(dip[several]) | shots.dips_only[shots.hole[first[several]]]
    azimuth[several] = np.where(keep, azimuth[several], mean)
    dip[opposed] = azimuth[opposed] = np.nan

    flags, places = list(texts), flag[first]
    differing = shots.total(used & (flag != places[station])) > 0
    ends = np.append(shots.starts[1:], len(flag))
    for at in np.flatnonzero(differing):
        span = slice(shots.starts[at], ends[at])
        places[at] = len(flags)
        flags.append(tables.join_flags(texts[place] for place in flag[span][used[span]]))
    return Stations(
        shots, used, first, count, dip, azimuth, direction, tables.text_column(flags, places)
    )


def other_columns(stations: Stations, taken: set[str]) -> pd.DataFrame:
    """Return the table's columns that are not in `taken`, with a row for each station.

    Sensor values are averaged. Other values come from the earliest shot that is used. If a station
    uses shots from several runs, `averaged_with` names the later runs.
    """
    shots = stations.shots
    rest = shots.table.loc[:, [name not in taken for name in shots.table.columns]]
    rest = rest.take(shots.rows[stations.first]).reset_index(drop=True)
    if len(shots.starts) < len(shots.rows):
        among = stations.used | (stations.count == 0)[shots.station]
        for name in rest.columns.intersection(AVERAGED):
            with suppress(DataError):  # text, such as the name of a mineral field, is kept
                rest[name] = shots.mean(shots.values(name), among)
        for name in rest.columns.intersection(tables.MARKS):
            if rest[name].dropna().isin([True, False]).all():  # and not another table's own column
                marked = tables.is_marked(shots.table, name)[shots.rows]
                rest[name] = shots.total(marked & among) > 0
        if "run_id" in rest.columns:
            ids = shots.table["run_id"].take(shots.rows).astype("string").fillna("").to_numpy(str)
            other = stations.used & (ids != ids[stations.first][shots.station])
            if other.any():
                runs = pd.Series(ids[other]).groupby(shots.station[other]).unique().map(", ".join)
                rest["averaged_with"] = runs.reindex(rest.index, fill_value="")
    return rest
