"""Collar and survey tables from other packages. What a file cannot tell, the caller states."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from suntech.arguments import checked, choice
from suntech.errors import DataError, FileError, warn
from suntech.files.atomic import AnyPath
from suntech.files.holes.export import NORTH_COLUMN
from suntech.files.tables.cells import MISSING, SIMULATED_MARK
from suntech.files.tables.header import name_key
from suntech.files.tables.reader import DEGREES, Column, Table, read_table
from suntech.hole import tables
from suntech.orientation.angles import wrap_360

_DIPS = ("positive-down", "negative-down", "from-vertical")
_METRES_IN = {"m": 1.0, "ft": 0.3048}
_SPELLINGS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("ft", "foot", "feet"), "ft"),
}
_DEEPEST_HOLE = 15_000.0

_HOLE = Column(
    "hole",
    ("Hole ID", "BHID", "DHID", "Company Hole ID", "Hole Name", "Hole Number", "Drillhole", "Well"),
    kind="text",
)
_SURVEY = (
    replace(_HOLE, required=False),
    Column("depth", ("Depth", "AT", "MD", "Measured Depth", "Survey Depth", "Distance")),
    Column("dip", ("Dip", "Inclination", "Incl", "Inc"), units=DEGREES, limits=(-90, 90)),
    Column(
        "azimuth",
        ("Azimuth", "Azim", "Azi", "AZ", "BRG", "Bearing"),
        units=DEGREES,
        limits=(-360, 360),
    ),
    Column("north_reference", (NORTH_COLUMN,), kind="text", required=False),
    Column("flags", ("DIntegrity",), kind="text", required=False),
    Column("bridged", kind="any", required=False),
)
_COLLAR = (
    _HOLE,
    Column("east", ("Easting", "XCOLLAR", "X"), required=False),
    Column("north", ("Northing", "YCOLLAR", "Y"), required=False),
    Column("elevation", ("RL", "ZCOLLAR", "Elev", "Z"), required=False),
    Column("longitude", ("Long", "Lon"), required=False, units=DEGREES, limits=(-180, 360)),
    Column("latitude", ("Lat",), required=False, units=DEGREES, limits=(-90, 90)),
    Column(
        "total_depth",
        ("Max Depth", "End Depth", "Final Depth", "EOH", "Depth", "Length"),
        required=False,
    ),
    # Its sign is not stated, so it must not pass for one of our dips.
    Column("dip_as_written", ("Dip",), kind="any", required=False),
)


def read_survey_table(
    path: AnyPath,
    *,
    dip: str | None = None,
    north: str | None = None,
    units: str | None = None,
    end_marker: float | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read another package's survey table as `hole`, `depth` (m), `dip` (down) and `azimuth`.

    - `dip` must be stated: "positive-down", "negative-down" or "from-vertical" (0 is down).
    - `north`: "magnetic", "true" or "grid". Without it or an AZI_REF column, it is "unstated".
    - `units`: "m" or "ft". By default the header's unit, or else metres.
    - `end_marker`: a depth, as written, that only marks the end of a hole. Its rows are left out.
    - `columns`: headers that are not recognised, as in `{"depth": "Tiefe"}`.
    """
    if dip not in _DIPS:
        raise DataError(
            f'State how {path} writes a downward hole: dip="positive-down" (Datamine, the probe), '
            '"negative-down" (Micromine) or "from-vertical" (oil wells). It is never guessed.'
        )
    if north is not None:
        choice(north, "north", tables.NORTHS)
    wanted = [
        replace(column, limits=(0, 180)) if (column.name, dip) == ("dip", _DIPS[2]) else column
        for column in _SURVEY
    ]
    table = _read(path, wanted, columns, encoding=encoding, decimal=decimal)
    data, written = table.data, table.data["depth"].copy()
    _to_metres(table, ["depth"], units)
    data["dip"] = (data["dip"], 0.0 - data["dip"], 90 - data["dip"])[_DIPS.index(dip)]
    data["azimuth"] = wrap_360(data["azimuth"])
    data["north_reference"] = _norths(table, north)
    if "flags" in data:
        data["flags"] = data["flags"].mask(data["flags"].str.lower().isin(MISSING - {"?"}), "")
    if "bridged" in data:
        data["bridged"] = data["bridged"].astype(str).str.lower().isin(["1", "1.0", "true", "yes"])
    if end_marker is not None:
        marker = checked(
            end_marker, "end_marker", -np.inf, np.inf, "a depth as written", infinite=True
        )
        data = data[written != marker]

    if len(deep := data.index[data["depth"] > _DEEPEST_HOLE]):
        warn(
            f"{path}, line {table.lines[deep[0]]}: a depth of {written[deep[0]]:g} is beyond any "
            f"real hole ({len(deep):,} such rows). If it marks the end of a hole, pass "
            f"end_marker={written[deep[0]]:g}."
        )
    if (data["dip"] < 0).sum() > (data["dip"] > 0).sum():
        warn(f'With dip="{dip}", most stations in {path} point upwards. Check the sign.')
    elif dip != _DIPS[2] and name_key(table.headers["dip"]).startswith("inc"):
        warn(f'{path} gives an inclination. If 0 there is straight down, use dip="from-vertical".')
    return _finish(data, table)


def read_collars(
    path: AnyPath,
    *,
    units: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a collar table as `hole`, `east`, `north`, `elevation` and `total_depth`, in metres.

    X is east and Y north. A table in `longitude` and `latitude` is read as such: `local_collars`
    puts it in metres. `units` and `columns` are as for `read_survey_table`.
    """
    table = _read(path, _COLLAR, columns, encoding=encoding, decimal=decimal)
    found = set(table.data.columns)
    if not ({"east", "north"} <= found or {"longitude", "latitude"} <= found):
        raise FileError(
            f"{path} has no east and north, nor longitude and latitude. It has "
            f"{', '.join(table.headers.values())}. Name them, as in "
            'columns={"east": "MGA_E", "north": "MGA_N"}.'
        )
    _to_metres(table, [name for name in (*tables.POSITION, "total_depth") if name in found], units)
    return _finish(table.data, table)


def _read(
    path: AnyPath, known: Sequence[Column], names: Mapping[str, str] | None, **options: Any
) -> Table:
    names = dict(names or {})
    if unknown := set(names) - {column.name for column in known}:
        ours = ", ".join(column.name for column in known)
        raise DataError(f"The keys of columns must be among {ours}, not {sorted(unknown)[0]!r}.")
    # A stated header is declared under its own name, so that no usual spelling can win over it.
    stated = [
        Column(names[c.name], kind=c.kind, units=c.units, limits=c.limits)
        for c in known
        if c.name in names
    ]
    rest = [c for c in known if c.name not in names and c.name not in names.values()]
    table = read_table(path, [*stated, *rest], **options)
    renames = {name: f"{name} (unused)" for name in names} | {v: k for k, v in names.items()}
    table = replace(
        table,
        data=table.data.rename(columns=renames),
        headers={renames.get(name, name): text for name, text in table.headers.items()},
        units={renames.get(name, name): unit for name, unit in table.units.items()},
    )
    if "hole" in table.data:
        blank = table.data["hole"] == ""
        # A lone hole needs no name; depths that start over show that there are several.
        if blank.any() and not (blank.all() and _is_one_hole(table)):
            raise table.error(int(blank.argmax()), "hole", "the hole has no name. Fill it in.")
    elif not _is_one_hole(table):
        raise FileError(
            f"{path} has no hole column that is recognised, and its depths start over. It has "
            f'{", ".join(table.headers.values())}. Name it, as in columns={{"hole": "SITE"}}, '
            "or sort a single hole by depth."
        )
    return table


def _is_one_hole(table: Table) -> bool:
    return "depth" in table.data and not (table.data["depth"].diff() < 0).any()


def _to_metres(table: Table, names: Sequence[str], units: str | None) -> None:
    if units is not None:
        choice(units, "units", _METRES_IN)
    written = {name: table.units[name].lower() for name in names if table.units[name]}
    for name, unit in written.items():
        if unit not in _SPELLINGS or units not in (None, _SPELLINGS[unit]):
            raise FileError(
                f"{table.path}, column {table.headers[name]}: the unit is {unit}, not "
                f"{units or 'm or ft'}. Correct the header, or units=."
            )
    if (
        units is None
        and len(written) < len(names)
        and "ft" in map(_SPELLINGS.get, written.values())
    ):
        raise FileError(
            f"{table.path} has some lengths in feet and others without a unit. "
            'Pass units="ft", or give each header its unit.'
        )
    for name in names:
        table.data[name] *= _METRES_IN[_SPELLINGS[written.get(name, units or "m")]]


def _norths(table: Table, stated: str | None) -> Any:
    default = stated or "unstated"
    if "north_reference" not in table.data:
        return default
    norths = table.data["north_reference"].str.lower()
    norths = norths.mask(norths.isin([*MISSING, "unstated"]), default)
    allowed = [stated] if stated else tables.NORTHS
    if (wrong := ~norths.isin(allowed)).any():
        row = int(wrong.argmax())
        problem = (
            f"the north is {norths[row]!r}, not {' or '.join(allowed)}. Correct it, or north=."
        )
        raise table.error(row, "north_reference", problem)
    return norths


def _finish(data: pd.DataFrame, table: Table) -> pd.DataFrame:
    data = data.reset_index(drop=True)
    marked = "SOURCE" in data and bool((data["SOURCE"] == SIMULATED_MARK).any())
    data.attrs["simulated"] = marked or table.simulated
    return data
