"""Summarise holes: where each one ends, the results of the checks, and the runs."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from suntech.columns import require
from suntech.errors import DataError, Remedy, warn
from suntech.hole import tables
from suntech.hole.stations import core_shots
from suntech.hole.trajectory import as_path, traces

CHECKS = ("gravity", "field", "field dip", "dogleg", "repeats", "in/out", "steel")


def hole_ends(path: pd.DataFrame, *, before: pd.DataFrame | None = None) -> pd.DataFrame:
    """Find the end of each hole.

    A hole ends at its total depth. If that is not known, the hole ends at its last station.

    Parameters
    ----------
    path : pandas.DataFrame
        The path, from `desurvey` or `check_holes`.
    before : pandas.DataFrame, optional
        Another path of the same holes to compare with, such as the path without a correction.

    Returns
    -------
    pandas.DataFrame
        A row for each `hole`, with the `depth`, `east`, `north` and `elevation` of its end (m).
        With `before`, `moved` is the distance between the two ends (m), or NaN if one of them has
        no position.

    Raises
    ------
    DataError
        If the two paths are from different norths.
    """
    path = as_path(path)
    rows = [(t.name, t.depth[-1], *t.points[:, -1]) for t in (traces(path) if len(path) else ())]
    ends = pd.DataFrame(rows, columns=["hole", "depth", *tables.POSITION])
    if before is None:
        return ends
    if (north := tables.north_of(path)) != (other := tables.north_of(before)):
        raise DataError(
            f"One path is from {north} north, and the other from {other}. Turn one of them, so "
            "that both are from the same north."
        )
    earlier, names = hole_ends(before), list(tables.POSITION)
    places = tables.find_holes(pd.Index(ends["hole"]), pd.Index(earlier["hole"]))
    points = np.vstack([earlier[names].to_numpy(float), np.full(3, np.nan)])[places]
    return ends.assign(moved=np.linalg.norm(ends[names].to_numpy(float) - points, axis=1))


def count_checks(path: pd.DataFrame) -> pd.DataFrame:
    """For each check, count the stations that passed, failed or were not checked.

    Rows that come from a collar or a projection are not counted.

    Parameters
    ----------
    path : pandas.DataFrame
        The path, from `check_stations` or `check_holes`.

    Returns
    -------
    pandas.DataFrame
        A row for each `check`, with the numbers `passed`, `failed` and `not_checked`.

    Raises
    ------
    DataError
        If the path has not been checked.
    """
    require(path, ["problems", "not_checked"], "Counting checks")
    stations = path[~tables.is_marked(path, "from_collar") & ~tables.is_marked(path, "projected")]

    def count(column: str) -> list[int]:
        texts = stations[column].value_counts().items()
        listed = [(str(text).split(", "), int(rows)) for text, rows in texts]
        return [sum(rows for names, rows in listed if check in names) for check in CHECKS]

    failed, skipped = np.array(count("problems")), np.array(count("not_checked"))
    passed = len(stations) - failed - skipped
    return pd.DataFrame(
        {"check": CHECKS, "passed": passed, "failed": failed, "not_checked": skipped}
    )


def list_runs(measurements: pd.DataFrame) -> pd.DataFrame:
    """List the runs that a table of measurements came from.

    Parameters
    ----------
    measurements : DataFrame
        From `join_surveys`, `read_surveys` or `read_survey_reports`, which add the `run_id`.

    Returns
    -------
    DataFrame
        A row for each run, with `hole`, `run_id`, `probe`, `file` and `started`. `measurements` is
        the number of measurements that are not excluded, and `top` and `end` are their least and
        greatest depths (m). `bench` is true for a bench test. `core` is true for a run of core
        shots that are left out of the path, because the hole has bore measurements too.

    Raises
    ------
    DataError
        If the table has no `run_id`.
    """
    require(measurements, ["run_id", "depth"], "Listing runs")
    used = ~tables.is_excluded(measurements)
    rows = measurements.reindex(columns=["hole", "run_id", "probe", "file"]).assign(
        time=tables.dates(measurements),
        used=used,
        depth=measurements["depth"].where(used),
        bench=tables.is_marked(measurements, "bench"),
        core=core_shots(measurements),
    )
    runs = rows.groupby(["hole", "run_id"], dropna=False, sort=False).agg(
        probe=("probe", "first"),
        file=("file", "first"),
        started=("time", "min"),
        measurements=("used", "sum"),
        top=("depth", "min"),
        end=("depth", "max"),
        bench=("bench", "any"),
        core=("core", "all"),
    )
    return runs.reset_index()


def replace_runs(measurements: pd.DataFrame, replaced: str | Iterable[str]) -> pd.DataFrame:
    """Leave out the runs that a resurvey replaces. No file is changed.

    A warning names each replaced run. Another warning is given if the remaining runs of the hole do
    not cover all the depths of the replaced run.

    Parameters
    ----------
    measurements : DataFrame
        As for `list_runs`.
    replaced : str or list of str
        The `run_id` of each run to leave out.

    Returns
    -------
    DataFrame
        The same rows. Those of the replaced runs are excluded, with the flag `X*`.

    Raises
    ------
    DataError
        If a `run_id` in `replaced` is not in the table, or if a hole would have no run left.
    """
    ids, runs = [replaced] if isinstance(replaced, str) else list(replaced), list_runs(measurements)
    if unknown := sorted(set(ids) - set(runs["run_id"])):
        known = tables.listing(runs["run_id"].tolist())
        raise DataError(f"There is no run {unknown[0]}. The runs are: {known}.")
    gone = runs["run_id"].isin(ids)
    for _, run in runs[gone].iterrows():
        rest = runs[~gone & (runs["hole"] == run["hole"]) & ~runs["core"]].dropna(subset="top")
        name = f"Run {run['run_id']} of {run['hole']}"
        top, end = rest["top"].min(), rest["end"].max()
        if rest.empty:
            raise DataError(f"{name} cannot be replaced, because the hole has no other run left.")
        warn(f"{name} is replaced by {tables.listing(list(rest['run_id']))}.", code=tables.LEFT_OUT)
        if run["top"] < top or run["end"] > end:
            warn(
                f"{name} went from {run['top']:g} to {run['end']:g} m. The runs that replace it "
                f"cover only {top:g} to {end:g} m."
            )
    return tables.with_excluded(measurements, measurements["run_id"].isin(ids).to_numpy())


def warn_of_runs(measurements: pd.DataFrame) -> None:
    """Warn of bench tests, and of runs that cover the same part of a hole."""
    if (bench := tables.is_marked(measurements, "bench") & ~tables.is_excluded(measurements)).any():
        holes = tables.name_holes(tables.hole_codes(measurements[bench])[0])
        warn(f"Some measurements in {holes} are from a bench test, which is not a survey.")
    if not {"hole", "run_id"} <= set(measurements.columns):
        return
    runs = list_runs(measurements).query("top < end and not core").sort_values("top")
    reached = runs.groupby("hole")["end"].cummax().groupby(runs["hole"]).shift()
    if len(both := runs[runs["hole"].isin(runs["hole"][runs["top"] < reached])]):
        named = [f"{r.hole} run {r.run_id}, {r.top:g} to {r.end:g} m" for r in both.itertuples()]
        warn(
            "Runs overlap. All are used, and shots at the same depth are averaged: "
            f"{tables.listing(sorted(named))}. If a resurvey replaces a run, ",
            Remedy("replaced", python="call hole.replace_runs"),
            ".",
        )
