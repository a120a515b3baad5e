"""The limits of the checks, the checks for doglegs and steel, and each station's verdict."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from suntech.arguments import checked
from suntech.columns import Floats
from suntech.errors import Message, Remedy, warn
from suntech.hole import arcs, tables
from suntech.hole.arcs import Mask
from suntech.hole.stations import Stations
from suntech.hole.steel.runs import CLEAN, STEEL
from suntech.hole.ties import long_gaps
from suntech.orientation.angles import angle_between

_WORDS = {"field_dip": "field dip", "repeat": "repeats", "in_out": "in/out"}
_REACHES = (0.0, 6.0, 30.0)  # the least metres of hole over which a turn is measured
RUNS_TOLD = 3  # the most runs that a warning about steel describes in full


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """The limits of the checks on a station. `math.inf` turns a check off.

    Parameters
    ----------
    gravity : float, default 0.01
        The largest difference of the gravity from 1 g, in g.
    field : float, default 1.0
        The largest difference from the expected field, in µT.
    field_dip : float, default 1.0
        The largest difference from the expected field dip, in degrees.
    dogleg : float, default 5.0
        The largest dogleg, in degrees per 30 m.
    repeat : float, default 1.0
        The largest angle between two shots of one run at one depth, in degrees.
    in_out : float, default 1.0
        The largest angle between the run in and the run out, in degrees.
    scatter : float, default 1.0
        The angle in degrees by which the probe's own error can make two close stations differ. The
        dogleg check allows for this angle.
    steel : float, default 0.2
        The largest azimuth error that steel on the probe is allowed to cause in a run, in degrees
        rms.

    Raises
    ------
    DataError
        If a limit is negative or is not a number.
    """

    gravity: float = 0.01
    field: float = 1.0
    field_dip: float = 1.0
    dogleg: float = 5.0
    repeat: float = 1.0
    in_out: float = 1.0
    scatter: float = 1.0
    steel: float = 0.2

    def __post_init__(self) -> None:
        for field in fields(self):
            name = f"The {field.name} tolerance"
            checked(getattr(self, field.name), name, 0, np.inf, "either way", infinite=True)


class Check(NamedTuple):
    """The result of one check: which stations failed, and which had no data for it."""

    failed: Mask
    no_data: Mask


def verdicts(
    stations: Stations,
    checks: dict[str, Check],
    tolerances: Tolerances,
    asked: set[str],
    *,
    any_field: bool,
) -> dict[str, Any]:
    """Turn the results of the checks into columns that have one value for each station.

    The columns are `problems`, `ok`, `not_checked` and `verdict`. Each key of `checks` is the name
    of a limit in `Tolerances`.

    `asked` names the required checks. A station cannot pass if a required check was not made. If
    `any_field` is true, a station also needs a check of the magnetic field strength or of the field
    dip.
    """
    hole = stations.shots.hole[stations.shots.starts]
    failed, unchecked = {"no direction": stations.count == 0}, {}
    # A direction from a collar is not a measurement, so it cannot pass.
    wanting, magnetic = stations.shots.total(stations.shots.measured) == 0, []
    for name, check in checks.items():
        limit, word = getattr(tolerances, name), _WORDS.get(name, name)
        failed[word] = check.failed
        unchecked[word] = (check.no_data | (limit == np.inf)) & ~check.failed
        if limit == np.inf:
            continue
        if name in asked or limit != getattr(Tolerances, name):
            # Nobody repeats every station, so one repeated station in a hole is enough.
            spot = name in ("repeat", "in_out")
            wanting |= ~np.isin(hole, hole[~check.no_data]) if spot else check.no_data
        if any_field and name in ("field", "field_dip"):
            magnetic.append(check.no_data)
    for group in filter(None, (magnetic, list(unchecked.values()))):
        wanting |= np.all(group, axis=0)
    gaps = np.isin(np.arange(len(hole)), long_gaps(stations)[0])
    unchecked["position"] = arcs.running_sum(gaps.astype(float), arcs.run_starts(hole)) > 0
    wanting |= unchecked["position"]
    cases = [np.any(list(failed.values()), axis=0), np.asarray(stations.flags != ""), wanting]
    verdict = np.select(cases, [0, 1, 2], 3)
    return {
        "problems": _named(failed),
        "ok": verdict == 3,
        "not_checked": _named(unchecked),
        "verdict": tables.text_column(["failed", "flagged", "not checked", "passed"], verdict),
    }


def _named(checks: dict[str, Mask]) -> Any:
    """List, for each station, the names of the checks that are true at that station.

    `checks` maps each name to a boolean array with one value for each station. Each result is one
    text, with commas between the names.
    """
    texts = [
        ", ".join(name for bit, name in enumerate(checks) if code >> bit & 1)
        for code in range(2 ** len(checks))
    ]
    codes = np.column_stack(list(checks.values())) @ (1 << np.arange(len(checks)))
    return tables.text_column(texts, codes)


def dogleg(stations: Stations, doglegs: Floats, tolerances: Tolerances) -> Check:
    """Check that the hole does not bend too sharply at each station.

    Over a short distance, a small error of the probe looks like a sharp bend (a dogleg). The check
    allows for this error.
    """
    shots = stations.shots
    known = (stations.count > 0) & ~shots.lead_in[stations.first]
    hole, depth = shots.hole[shots.starts][known], shots.depth[shots.starts][known]
    direction, limit = stations.direction[:, known], tolerances.dogleg / arcs.DOGLEG_LENGTH
    keys, here = tables.station_keys(hole, depth), np.arange(len(hole))
    top, end = np.searchsorted(hole, hole), np.searchsorted(hole, hole, side="right") - 1
    above, real = np.maximum(here - 1, top), np.zeros(len(hole), dtype=bool)
    for reach in _REACHES if limit < np.inf else ():
        start = tables.station_keys(hole, (depth + depth[above] - reach) / 2)
        upper = (np.searchsorted(keys, start, side="right") - 1).clip(top, above)
        lower = np.searchsorted(keys, tables.station_keys(hole, depth[upper] + reach))
        lower = lower.clip(here, end)
        turn = angle_between(direction[:, upper], direction[:, lower], axis=0)
        span = depth[lower] - depth[upper]
        # The tolerance is stated for 30 m, and includes the instrument's error over that length.
        share = 1 - span / arcs.DOGLEG_LENGTH
        real |= (turn - limit * span) > np.where(share > 0, tolerances.scatter, 0) * share
    failed, no_data = np.zeros_like(known), ~known
    failed[known] = np.isnan(doglegs[known]) | (real & (doglegs[known] > tolerances.dogleg))
    unmeasured = ~np.isin(hole, shots.hole[shots.measured])
    no_data[known] = (top == end) | shots.dips_only[hole] | unmeasured
    return Check(failed, no_data)


def steel(stations: Stations, runs: pd.DataFrame, limit: float) -> tuple[Check, dict[str, Any]]:
    """Check each station for steel that travels with the probe.

    `runs` is the table from `find_interference`. Returns the result of the check, and the columns
    about steel that are added to the path.
    """
    shots, table = stations.shots, stations.shots.table
    left = runs["significant"] & ~runs["corrected"]
    suspect = left & ~(runs["cost_degrees"] <= limit) & (limit < np.inf)
    if suspect.any():
        _warn_of_steel(runs[suspect])
    trips = table["run"].take(shots.rows) if "run" in table.columns else np.ones(len(shots.rows))
    holes = tables.find_holes(pd.Index(runs["hole"]), shots.names)
    keys = pd.MultiIndex.from_arrays([holes, runs["run"]])
    run = keys.get_indexer(pd.MultiIndex.from_arrays([shots.hole, trips]))
    run[tables.is_marked(table, "from_collar")[shots.rows]] = -1

    def by_shot(values: pd.Series, otherwise: Any) -> Any:
        return np.append(values.to_numpy(), otherwise)[run]

    corrected = tables.is_corrected(table)[shots.rows]
    judged = by_shot(runs["finding"].isin([STEEL, CLEAN]), False) | corrected
    bad = by_shot(suspect, False) & stations.used
    unjudged = (shots.total(stations.used & ~judged) > 0) | (stations.count == 0)

    told_of = np.arange(len(run))[stations.first]
    told_of[shots.station[bad]] = np.flatnonzero(bad)
    reason = by_shot(runs["reason"].map(str).astype(object), "")
    codes = [Message(run.reason).code or run.finding for run in runs.itertuples()]
    code = by_shot(pd.Series(codes, dtype=object), "")
    code[corrected] = STEEL
    if "interference" in table.columns:  # the correction may have used another reference field
        found = table["interference"].to_numpy(dtype=object)[shots.rows[corrected]]
        reason[corrected] = "Corrected. " + found
    costs = {
        f"steel_{unit}": by_shot(runs[f"cost_{unit}"].where(left), np.nan)[told_of]
        for unit in ("degrees", "metres")
    }
    columns = {"steel": reason[told_of], **costs, "steel_code": code[told_of]}
    return Check(shots.total(bad) > 0, unjudged), columns


def _warn_of_steel(runs: pd.DataFrame) -> None:
    told = [
        Message(f"{tables.name_holes([run.hole])} run {tables.hole_text(run.run)}: ", run.reason)
        for run in runs[:RUNS_TOLD].itertuples()
    ]
    warn(
        "Azimuths may be wrong all down the hole. ",
        Message(" ").join(told),
        f" {len(runs) - RUNS_TOLD:,} more runs show steel too." * (len(runs) > RUNS_TOLD),
        " To correct them, ",
        Remedy("correct_steel", python="call hole.correct_interference"),
        ".",
    )
