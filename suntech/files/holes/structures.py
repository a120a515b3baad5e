"""Structures logged on oriented core."""

import pandas as pd

from suntech.files.atomic import AnyPath
from suntech.files.tables.reader import DEGREES, Column, read_table

_HOLE_HEADERS = (
    "Hole ID",
    "BHID",
    "DHID",
    "Hole Name",
    "Hole Number",
    "Drillhole",
    "Borehole",
    "Well",
)
_COLUMNS = (
    Column("hole", _HOLE_HEADERS, kind="text", required=False),
    Column("depth", ("Depth m", "AT"), units=("m", "metres", "meters")),
    Column("alpha", ("Alpha Angle", "Alpha deg"), units=DEGREES, limits=(0, 90)),
    Column("beta", ("Beta Angle", "Beta deg"), units=DEGREES, limits=(-180, 360)),
)


def read_structures(
    path: AnyPath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a table of `depth` (m), `alpha` and `beta` (degrees), for `core_to_planes`.

    With several holes it needs `hole` too. Other columns are kept. An impossible angle is missing,
    with a warning. `sheet`, `encoding` and `decimal` settle what the file leaves ambiguous.
    """
    return read_table(path, _COLUMNS, sheet=sheet, encoding=encoding, decimal=decimal).data
