"""Write the collar and survey tables that mine-planning packages import."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from suntech.arguments import choice
from suntech.columns import Floats
from suntech.errors import DataError, Message, Remedy, warn
from suntech.files.atomic import AnyPath
from suntech.files.holes.units import warn_of_units
from suntech.files.tables.cells import (
    SIMULATED_MARK,
    angle_cells,
    local_times,
    number_cell,
    text_cell,
    time_cells,
    write_rows,
)
from suntech.hole import desurvey, tables
from suntech.hole.arcs import Mask
from suntech.hole.grids import METRES_IN
from suntech.hole.tables import POSITION
from suntech.hole.trajectory import as_path, course_of, end_depths

NORTH_COLUMN = "AZI_REF"


@dataclass(frozen=True)
class _Package:
    collar: tuple[str, str, str, str, str]  # hole, east, north, elevation, total depth
    survey: tuple[str, str, str, str]  # hole, depth, azimuth, dip
    down: int  # the sign of a downward dip


_PACKAGES = {
    "leapfrog": _Package(
        ("holeid", "x", "y", "z", "maxdepth"), ("holeid", "depth", "azimuth", "dip"), 1
    ),
    "micromine": _Package(
        ("HOLE", "EAST", "NORTH", "RL", "DEPTH"), ("HOLE", "DEPTH", "AZIMUTH", "DIP"), -1
    ),
    "datamine": _Package(
        ("BHID", "XCOLLAR", "YCOLLAR", "ZCOLLAR", "ENDDEPTH"), ("BHID", "AT", "BRG", "DIP"), 1
    ),
}


def write_holes(
    measurements: pd.DataFrame,
    folder: AnyPath,
    *,
    package: str,
    collars: pd.DataFrame | None = None,
    units: str = "m",
) -> tuple[Path, Path]:
    """Write a collar file and a survey file for a mine-planning package.

    Each hole gets one row for each usable station, in order of depth from 0. The hole ends at the
    `total_depth` in the collar table, or at its last station if that station is deeper.

    After the package's own columns, the survey file has the columns below. A value that is not
    known is left empty.

    - AZI_REF names the north of the azimuths, and FLAGS has the station's flags.
    - BRIDGED, CORRECTED (for steel), FROM_COLLAR and PROJECTED mark the directions that are not as
      measured.
    - AVERAGED_WITH names the other runs in a station that is an average of runs.
    - UNITS names the unit, if that is not metres.
    - VERDICT, PROBLEMS and NOT_CHECKED come from `check_holes`. A station that was not checked has
      the verdict "not checked".
    - PROBE, DATE, CAL_DATE (the calibration's date) and DECLINATION (degrees east, as applied) say
      where the station came from.

    Parameters
    ----------
    measurements : pandas.DataFrame
        Measurements, or a path from `check_holes` or `desurvey`, which already has its collars.
    folder : str or Path
        The folder for `<package>-collar.csv` and `<package>-survey.csv`.
    package : {"leapfrog", "datamine", "micromine"}
        Dips are positive down for Leapfrog and Datamine, and negative down for Micromine. Micromine
        needs azimuths from grid north.
    collars : pandas.DataFrame, optional
        The collars, as `read_collars` returns them.
    units : {"m", "ft", "usft"}, default "m"
        The unit of the depths and the coordinates in the files.

    Returns
    -------
    tuple of pathlib.Path
        The collar file and the survey file.

    Raises
    ------
    DataError
        If no hole can be exported, a hole has no name, or Micromine would not get grid north.
    SaveError
        If the file cannot be written.

    Examples
    --------
    >>> import suntech as st
    >>> report = st.read_survey_report(st.sample_path("SurveyReport-SIMULATED-DD-12.csv"))
    >>> survey = st.hole.to_north(report, "grid", declination=-1.5, convergence=0.5)
    >>> collars = st.files.read_collars(st.sample_path("Collars-SIMULATED.csv"))
    >>> files = st.files.write_holes(survey, "export", package="leapfrog", collars=collars)
    >>> [file.name for file in files]
    ['leapfrog-collar.csv', 'leapfrog-survey.csv']
    """
    key = choice(str(package).lower(), "package", _PACKAGES)
    metres, path = metres_in(units), path_to_export(measurements, collars)
    if key == "micromine" and (north := tables.north_of(path)) != "grid":
        raise DataError(
            "Micromine needs azimuths from grid north, but the north of these azimuths is "
            f"{north}. ",
            _to_grid(north),
        )
    warn_if_not_on_grid(path)
    warn_of_units(path, units)
    layout, stations = _PACKAGES[key], _stations(path, collars is not None)
    stations[["depth", "end", *POSITION]] /= metres
    ends = stations.groupby("hole", sort=False)["end"].max()
    tops = stations.drop_duplicates("hole")
    warn_if_no_length(list(ends.index[ends == 0]))
    if key == "leapfrog" and (stations["dip"] < 0).sum() >= (stations["dip"] > 0).sum():
        warn(
            "Most of these stations do not point down. Leapfrog guesses which sign of dip means "
            "down from the majority of stations. After importing, check that Leapfrog reads "
            "positive dips as down."
        )

    def cells(values: pd.Series, spec: str = "z.3f") -> list[str]:
        return [number_cell(value, spec) for value in values]

    collar_columns = [[*map(text_cell, tops["hole"])], *(cells(tops[name]) for name in POSITION)]
    collar = dict(zip(layout.collar, [*collar_columns, cells(ends)], strict=True))
    survey_columns = [
        [*map(text_cell, stations["hole"])],
        cells(stations["depth"].round(6), "z.12g"),
        angle_cells(stations["azimuth"], "z.4f"),
        cells(layout.down * stations["dip"], "z.4f"),
    ]
    survey = dict(zip(layout.survey, survey_columns, strict=True))
    survey[NORTH_COLUMN] = [tables.north_of(path)] * len(stations)
    survey["FLAGS"] = [*map(text_cell, stations["flags"])]
    for mark in path.columns.intersection(tables.MARKS):
        survey[mark.upper()] = [str(int(value)) for value in stations[mark]]
    if units != "m":
        collar["UNITS"], survey["UNITS"] = ([units] * len(table) for table in (tops, stations))
    if path.attrs.get("simulated"):
        # A title line would trip the packages' importers.
        collar["SOURCE"], survey["SOURCE"] = ([SIMULATED_MARK] * len(t) for t in (tops, stations))
    survey |= _record(path, stations)
    if "averaged_with" in path.columns:
        survey["AVERAGED_WITH"] = [*map(text_cell, path["averaged_with"].take(stations["row"]))]

    def write(name: str, columns: dict[str, list[str]]) -> Path:
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        return write_rows(Path(folder) / f"{key}-{name}.csv", rows)

    return write("collar", collar), write("survey", survey)


def _record(path: pd.DataFrame, stations: pd.DataFrame) -> dict[str, list[str]]:
    """Return the export columns that say how each station was checked and where it came from.

    The columns hold the results of the checks, the probe, the survey date, the calibration date and
    the declination.
    """
    checks = ["verdict", "problems", "not_checked"]
    source = ["probe", "calibration_date", "declination_applied"]
    # Another program's table may have a verdict of its own.
    is_checked = set(checks) <= set(path.columns)
    rows = path.reindex(columns=[*checks, *source]).assign(date=tables.dates(path))
    rows = rows.take(stations["row"]).reset_index(drop=True).astype(dict.fromkeys(checks, object))
    unchecked = stations["from_collar"] | rows["verdict"].isna() | (not is_checked)
    # A row added at the collar repeats the first station. It fails if that station fails, but it
    # never passes.
    unchecked |= stations["added"] & (rows["verdict"] == "passed")
    rows.loc[unchecked, checks] = "not checked", "", "all"
    rows.loc[stations["projected"], checks] = "projected", "", "all"

    def days(name: str) -> list[str]:
        return [time[:10] for time in time_cells(local_times(rows[name]))]

    return {
        **{name.upper(): [*map(text_cell, rows[name])] for name in (*checks, "probe")},
        "DATE": days("date"),
        "CAL_DATE": days("calibration_date"),
        "DECLINATION": [number_cell(value, "z.3f") for value in rows["declination_applied"]],
    }


def exported_rows(path: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the hole paths in `path` that an export includes.

    These are the usable rows of each hole that has both a collar and a direction.
    """
    stations, course = course_of(path)
    whole = np.isfinite(course.collars(len(stations.shots.names)).sum(axis=0))
    return path.take(stations.shots.rows[whole[stations.shots.hole] & stations.shots.usable])


def metres_in(units: str) -> float:
    """Return the length of an export's unit in metres."""
    return METRES_IN[choice(units, "units", METRES_IN)]


def path_to_export(table: pd.DataFrame, collars: pd.DataFrame | None) -> pd.DataFrame:
    """Return the hole paths to export, which give the position of each station.

    If `table` already holds hole paths and `collars` is None, return those paths. Otherwise, work
    out the paths with `desurvey`.
    """
    path = as_path(table) if collars is None else desurvey(table, collars)
    if (projected := tables.is_marked(path, "projected")).any():
        holes = tables.name_holes(tables.hole_codes(path[projected])[0])
        warn(f"The projected part of {holes} is exported too, and will look as if it was drilled.")
    return path


def _to_grid(north: str) -> Message:
    if north == "unstated":
        return Message(
            Remedy("north", python="state their north with north= when you read them"), "."
        )
    return Message(
        Remedy("crs", python='turn them with to_north(measurements, "grid", site=...)'), "."
    )


def warn_if_not_on_grid(path: pd.DataFrame) -> None:
    """Warn if the azimuths are not from grid north. Mine-planning programs assume grid north."""
    if (north := tables.north_of(path)) != "grid":
        said = f"The azimuths are from {north} north, but will be drawn from grid north. "
        warn(said, _to_grid(north))


def warn_if_no_length(names: list[str]) -> None:
    """Warn of holes that have zero length. A CAD or mine-planning program would not show them."""
    if names:
        warn(
            "These holes were exported with no length, because there is no total depth and no "
            f"station below the collar: {tables.name_holes(names)}."
        )


def whole_holes(names: np.ndarray, origins: Floats, has_collars: bool) -> Mask:
    """Return a mask of the holes that can be exported, and warn of the other holes by name.

    A hole can be exported if its start position is known.
    """
    whole = np.isfinite(origins.sum(axis=0))
    if not whole.any():
        raise DataError("No hole has both a collar and a station with a dip and an azimuth.")
    if not whole.all():
        lacking = tables.name_holes(names[~whole])
        warn(
            "These holes were not exported, because the collar or the direction is missing: "
            f"{lacking}."
        )
    if not has_collars and np.abs(origins[:, whole]).max() < 1e-6:
        remedy = Remedy("collars", python="pass collars=")
        warn("No collars were given, so every hole starts from (0, 0, 0). ", remedy, ".")
    return whole


def _stations(path: pd.DataFrame, has_collars: bool) -> pd.DataFrame:
    """Return the rows to write to the exported survey file.

    Each row also has the position of the hole's collar, and the hole's final depth in `end`.
    """
    stations, course = course_of(path)
    shots, known = stations.shots, stations.count > 0
    names = np.array([tables.hole_text(name) for name in shots.names], dtype=object)
    if not all(names):
        remedy = Remedy("hole", python='add one, as in table.assign(hole="DD-12")')
        raise DataError("Every hole needs a name. ", remedy, ".")
    origins = course.collars(len(names))
    whole, first = whole_holes(names, origins, has_collars), shots.rows[stations.first][known]
    rows = pd.DataFrame(
        {
            "hole": names[course.hole],
            "depth": course.depth,
            "row": first,
            "added": False,
            "dip": stations.dip[known],
            "azimuth": np.nan_to_num(stations.azimuth[known]),  # a vertical station may have none
            "flags": stations.flags[known],
            **{mark: tables.is_marked(path, mark)[first] for mark in tables.MARKS},
            "end": end_depths(shots)[course.hole],
            **dict(zip(POSITION, origins[:, course.hole], strict=True)),
        }
    )[whole[course.hole]]
    # Add a row at depth 0. Without it, each package would guess the top of the hole in its own way.
    tops = rows.drop_duplicates("hole")
    tops = tops[tops["depth"].round(6) > 0].assign(depth=0.0, added=True)
    return pd.concat([tops, rows]).sort_values(["hole", "depth"], ignore_index=True)
