"""Collar and survey tables as mine-planning packages want them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from suntech.arguments import choice
from suntech.columns import numbers
from suntech.errors import DataError, warn
from suntech.files.atomic import AnyPath
from suntech.files.tables.cells import (
    SIMULATED_MARK,
    angle_cells,
    number_cell,
    text_cell,
    write_rows,
)
from suntech.hole import desurvey, tables
from suntech.hole.tables import POSITION
from suntech.hole.trajectory import course_of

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
) -> tuple[Path, Path]:
    """Write `<package>-collar.csv` and `<package>-survey.csv`, and return the two paths.

    `package` is "leapfrog" or "datamine" (dip positive down), or "micromine" (negative down).
    `measurements` may be a path from `desurvey`, which knows its collars. Each hole gets one row
    for each usable station, in rising depth from 0. Column AZI_REF names the north; Micromine
    needs grid north. A `total_depth` in `collars` is used if it is below the last station.
    """
    key = choice(str(package).lower(), "package", _PACKAGES)
    layout, stations = _PACKAGES[key], _stations(measurements, collars, key)
    ends = stations.groupby("hole", sort=False)["end"].max()
    tops = stations.drop_duplicates("hole")
    if key == "leapfrog" and (stations["dip"] < 0).sum() >= (stations["dip"] > 0).sum():
        warn(
            "Most of these stations do not point down, and Leapfrog guesses the dip's sign from "
            "the majority. After importing, check that it takes positive dips as down."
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
    survey[NORTH_COLUMN] = [tables.north_of(measurements)] * len(stations)
    survey["FLAGS"] = [*map(text_cell, stations["flags"])]
    if "bridged" in measurements.columns:
        survey["BRIDGED"] = [str(int(value)) for value in stations["bridged"]]
    if measurements.attrs.get("simulated"):
        # A title line would trip the packages' importers.
        collar["SOURCE"], survey["SOURCE"] = ([SIMULATED_MARK] * len(t) for t in (tops, stations))

    def write(name: str, columns: dict[str, list[str]]) -> Path:
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        return write_rows(Path(folder) / f"{key}-{name}.csv", rows)

    return write("collar", collar), write("survey", survey)


def _stations(table: pd.DataFrame, collars: pd.DataFrame | None, package: str) -> pd.DataFrame:
    """The rows of the survey file, each with its hole's collar and an `end` depth."""
    placed = collars is None and set(POSITION) <= set(getattr(table, "columns", ()))
    path = table if placed else desurvey(table, collars)
    north = tables.north_of(path)
    if north != "grid":
        advice = 'Turn them with to_north(measurements, "grid", site=...).'
        if package == "micromine":
            raise DataError(f"Micromine needs grid north, and these azimuths are {north}. {advice}")
        warn(f"The azimuths are from {north} north, but will be drawn from grid north. {advice}")
    stations, course = course_of(path)
    shots, known = stations.shots, stations.count > 0
    names = np.array([tables.hole_text(name) for name in shots.names], dtype=object)
    if not all(names):
        raise DataError('Every hole needs a name. Add one, as in table.assign(hole="DD-12").')

    origins = course.at(np.arange(len(names)), np.zeros(len(names)))[0]
    whole = np.isfinite(origins.sum(axis=0))
    if not whole.any():
        raise DataError("No hole has both a collar and a station with a dip and an azimuth.")
    if not whole.all():
        warn(
            f"Not exported, for want of a collar or direction: {tables.name_holes(names[~whole])}."
        )
    if collars is None and np.abs(origins[:, whole]).max() < 1e-6:
        warn("No collars were given, so every hole starts from (0, 0, 0). Pass collars=.")

    ends = np.zeros(len(names))
    np.maximum.at(ends, shots.hole, shots.depth)
    if collars is not None and {"hole", "total_depth"} <= set(collars.columns):
        places = tables.find_holes(shots.names, pd.Index(collars["hole"]))
        ends = np.fmax(ends, np.append(numbers(collars, "total_depth"), np.nan)[places])
    rows = pd.DataFrame(
        {
            "hole": names[course.hole],
            "depth": course.depth,
            "dip": stations.dip[known],
            "azimuth": np.nan_to_num(stations.azimuth[known]),  # a vertical station may have none
            "flags": stations.flags[known],
            "bridged": tables.is_bridged(path)[shots.rows[stations.first]][known],
            "end": ends[course.hole],
            **dict(zip(POSITION, origins[:, course.hole], strict=True)),
        }
    )[whole[course.hole]]
    # The packages would each guess at the top of the hole; this makes them agree with desurvey.
    tops = rows.drop_duplicates("hole")
    tops = tops[tops["depth"].round(6) > 0].assign(depth=0.0)
    return pd.concat([tops, rows]).sort_values(["hole", "depth"], ignore_index=True)
