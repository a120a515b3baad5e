"""Read a table of structures that were logged on oriented core."""

from dataclasses import replace

import pandas as pd

from suntech.files.atomic import AnyPath
from suntech.files.holes.imports import DEPTH, HOLE, read_chosen
from suntech.files.holes.matching import Stated, check_holes, placed, require, sought
from suntech.files.holes.units import Units, check_degrees, to_metres
from suntech.files.tables.finding import find_table
from suntech.files.tables.header import Column

_TOPS = [f"{name} {unit}" for name in ("Depth From", "From") for unit in ("", "m", "ft")]
_COLUMNS = (
    replace(HOLE, required=False),
    replace(DEPTH, aliases=(*DEPTH.aliases, *_TOPS)),
    Column("alpha", limits=(0, 90), lenient=True),
    Column("beta", limits=(-180, 360), lenient=True),
)


def read_structures(
    path: AnyPath,
    *,
    units: Units = None,
    columns: Stated | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a table of structures on oriented core, for `core_to_planes`.

    Parameters
    ----------
    path : str or Path
        A text file or a workbook. A file with several holes needs a hole column.
    units, columns, sheet, encoding, decimal : optional
        As for `read_survey_table`. The keys of `columns` are hole, depth, alpha and beta.

    Returns
    -------
    pandas.DataFrame
        `depth` (m), `alpha` and `beta` (degrees), any `hole`, and the file's other columns.
        An impossible angle becomes NaN, with a warning.

    Raises
    ------
    FileError
        If the file cannot be read, or a column is missing or ambiguous.
    """
    looked_for, stated = sought(_COLUMNS, columns), dict(columns or {})
    found = find_table(path, looked_for, sheet=sheet, encoding=encoding, decimal=decimal)
    chosen = placed(found, _COLUMNS, stated)
    require(found, chosen, _COLUMNS[1:])
    table = read_chosen(found, chosen, stated, decimal)
    check_holes(table, next(filter(None, found.header.cells)), _COLUMNS, stated, in_order=False)
    to_metres(table, ["depth"], units)
    check_degrees(table, ["alpha", "beta"], needed=True)
    return table.data
