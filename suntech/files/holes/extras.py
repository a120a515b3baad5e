"""Read two optional parts of a hole table: the dates, and the tie-in positions.

A tie-in is the offset from the collar to the first station of a survey that starts deep in a hole.
"""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from suntech.errors import Message, Remedy, warn
from suntech.files.holes.units import like_depth
from suntech.files.tables.cells import CellError
from suntech.files.tables.dates import parse_times
from suntech.files.tables.header import Column
from suntech.files.tables.reader import Table
from suntech.hole.ties import LONG_GAP, ROUNDING, TIE

DATE = Column("date", ("Survey Date",), kind="text", required=False, keep=True)
TIES = tuple(Column(name, required=False, lenient=True, accounting=True, keep=True) for name in TIE)
_NO_DATES = ("1899-12-30", "1899-12-31", "1900-01-01", "1970-01-01")  # as databases write "none"
_SOUTH_OR_WEST = re.compile(r"(?i)\+ ?(?:s|south|w|west)\b|\b(?:s|south|w|west) ?\(?\+(?!/-)")
_NEAR_COLLAR = 31.0  # metres. Above this depth, the rounding of a position would invent a bend.


def read_dates(table: Table, read: Collection[str], day_first: bool | None) -> None:
    """Convert the `date` column to dates. An unreadable date is left empty, with a warning."""
    if "date" not in read:
        return
    places, found = pd.factorize(table.data["date"])
    texts, problems = list(found), []
    while True:
        try:
            days = parse_times(texts, day_first)
            break
        except CellError as bad:
            problems.append((int((places == bad.row).argmax()), bad.problem))
            # Drop the whole column if it has many bad dates, or if the order of day and month is
            # not known.
            spoilt = bad.problem.remedies or len(problems) > 20
            texts = ["" if spoilt or i == bad.row else text for i, text in enumerate(texts)]
    dates = pd.Series(days).mask(np.isin(days, np.array(_NO_DATES, "M8[us]")))
    short_year = np.array([not re.search(r"\d{4}", text) for text in texts], dtype=bool)
    future = short_year & (dates.dt.year > pd.Timestamp.now().year + 1)  # 01-May-65 is in 1965
    table.data["date"] = dates.mask(future, dates - pd.DateOffset(years=100)).array[places]
    if problems:
        row, problem = problems[-1]
        missing = f" {table.data['date'].isna().sum():,} of the rows now have no date."
        warn(f"{table.where(row, 'date')}: ", problem, missing)


def read_ties(table: Table, read: Collection[str], depth_unit: str | None) -> None:
    """Keep the station positions from the file, in metres, if a survey starts deep in the hole.

    These positions give the tie-in, which is the offset from the collar to the first station. An
    offset cannot be longer than the station's depth. A longer value must be a map coordinate, so
    this function does not keep it.
    """
    data = table.data
    had = [name for name in TIE if name in read and name in data and data[name].dtype.kind == "f"]
    offsets = pd.DataFrame({name: like_depth(table, name, depth_unit) for name in had})
    for name in (name for name in had if table.headers[name] != name):
        del data[name]
    hole = data.get("hole", np.zeros(len(data)))
    differ = "tie_down" in had and _units_differ(table, offsets["tie_down"], hole)
    if differ or len(had) < len(TIE) or _has_other_signs(table):
        return
    # Some reports count the vertical depth upwards. It then falls where the hole goes down.
    descent = (data["depth"].groupby(hole).diff() * data["dip"]).fillna(0)
    agreement = (offsets["tie_down"].diff() * descent).sum()
    if (agreement or offsets["tie_down"].median() * data["dip"].median()) < 0:
        offsets["tie_down"] *= -1
    depth, reach = data["depth"], np.linalg.norm(offsets, axis=1)
    # A report may have a row of zeros for the surface, above a deep tie-in.
    surface = (depth == 0) & ~(reach > ROUNDING)
    top = depth.where((depth >= 0) & ~surface).groupby(hole).transform("min")
    deep = top > np.where(surface.groupby(hole).transform("any"), LONG_GAP, _NEAR_COLLAR)
    near = reach <= depth * 1.001 + ROUNDING
    tied = (near & (depth == top) & deep).groupby(hole).transform("any")
    if tied.any():
        data[had] = offsets.where(tied)
        if (data["north_reference"][tied] == "magnetic").any():
            warn(
                f"{table.path}: the tie-in was taken to be from magnetic north, like the azimuths. "
                "If the file's positions are from true or grid north, ",
                Remedy("tie_in"),
                ".",
            )


def _units_differ(table: Table, down: pd.Series, hole: Any) -> bool:
    """Return True, and warn, if vertical depth and depth along the hole seem to differ in unit.

    The test is whether the two columns disagree by a factor of about 3.28, as metres and feet do.
    """
    depth, slope = table.data["depth"], np.sin(np.radians(table.data["dip"]))
    expected = (depth.groupby(hole).diff() * (slope - slope.groupby(hole).diff() / 2)).abs()
    ratio = (down.groupby(hole).diff().abs() / expected[expected > ROUNDING]).dropna().median()
    if not 2.9 < max(ratio, 1 / ratio if ratio else 0) < 3.7:
        return False
    md, unit = table.headers["depth"], "ft" if ratio < 1 else "m"
    warn(
        f"{table.path}: {md} and {table.headers['tie_down']} disagree by a factor of about 3.28, "
        "so one seems to be in feet and the other in metres. Put the right unit in each header.",
        Message(f" Or, if {md} has no unit and is in {unit}, ", Remedy("units", unit), "."),
    )
    return True


def _has_other_signs(table: Table) -> bool:
    """Return True if a positive position in the file may mean south or west, and not north or east.

    This function looks for south or west in the headers of the position columns. It also looks for
    a column of compass letters (N, S, E, W) that includes S or W.
    """
    headers = ", ".join(table.headers[name] for name in TIE)
    cells = (set(table.data[name].astype(str)) - {""} for name in table.data)
    lettered = any(each & {"S", "W"} and each <= set("NSEW") for each in cells)
    return lettered or bool(_SOUTH_OR_WEST.search(headers))
