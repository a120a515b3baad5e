"""Read the collar and survey tables of other packages."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from suntech.arguments import checked, choice
from suntech.errors import DataError, FileError, Message, Remedy, warn
from suntech.files.atomic import AnyPath
from suntech.files.holes import sensors
from suntech.files.holes.export import NORTH_COLUMN
from suntech.files.holes.extras import DATE, TIES, read_dates, read_ties
from suntech.files.holes.headers import ANGLES, parts_of
from suntech.files.holes.matching import Stated, check_holes, naming, placed, require, sought
from suntech.files.holes.units import Units, check_degrees, leave_unread, parts, to_metres
from suntech.files.maker.survey_report import refuse_other_headers, report_notes
from suntech.files.tables.cells import MISSING, SIMULATED_MARK
from suntech.files.tables.finding import Found, find_table
from suntech.files.tables.header import Column, Header
from suntech.files.tables.reader import Table, read_found
from suntech.hole import tables
from suntech.orientation.angles import wrap_360

_DIPS = ("positive-down", "negative-down", "from-vertical")
_STATE_DIP = Message(
    Remedy("dip", _DIPS[0]),
    ' (Datamine, the probe), "negative-down" (Micromine) or "from-vertical" (oil wells). ',
    "suntech never guesses this.",
)
_TITLE_NORTH = re.compile(r"\b(?:north|azimuth) ref\w*\W+(true|grid|magnetic)\b", re.IGNORECASE)
_DEEPEST_HOLE = 15_000.0
_NULLS, _NEAR = (-999, -999.25, -9999, -99999, -999999), 500.0


def _number(name: str, *aliases: str, **options: Any) -> Column:
    return Column(name, aliases, lenient=True, **options)


# A header is matched by its words. These usual names only decide between several matches.
HOLE = Column(
    "hole",
    ("Hole ID", "BHID", "DHID", "Company Hole ID", "Hole Name", "Hole Number", "Drillhole", "Well"),
    kind="text",
)
DEPTH = _number("depth", "Depth", "AT", "MD", "Measured Depth", "Survey Depth", "Distance")
_DIP = _number("dip", "Dip", "Inclination", "Incl", "Inc", limits=(-90, 90))
_AZIMUTH = _number("azimuth", "Azimuth", "Azim", "Azi", "AZ", "BRG", "Bearing", limits=(-360, 360))
_NORTH = Column("north_reference", (NORTH_COLUMN,), kind="text", required=False)
_SURVEY = (
    replace(HOLE, required=False),
    *(DEPTH, _DIP, replace(_AZIMUTH, wraps=True), _NORTH),
    Column("flags", ("DIntegrity",), kind="text", required=False),
    Column("bridged", kind="any", required=False),
    Column("run", kind="any", required=False, keep=True),
    *sensors.COLUMNS,
    DATE,
    *TIES,
)
_EAST_NORTH = (
    _number("east", "Easting", "XCOLLAR", "X", required=False),
    _number("north", "Northing", "YCOLLAR", "Y", required=False),
)
_DEGREES = (
    _number("longitude", "Long", "Lon", required=False, limits=(-180, 360)),
    _number("latitude", "Lat", required=False, limits=(-90, 90)),
)
_COLLAR = (
    HOLE,
    *_EAST_NORTH,
    _number("elevation", "RL", "ZCOLLAR", "Elev", "Z", required=False),
    *_DEGREES,
    _number(
        "total_depth",
        *("Max Depth", "End Depth", "Final Depth", "EOH", "Depth", "Length"),
        required=False,
        limits=(0, np.inf),
    ),
    *(replace(column, required=False, keep=True) for column in (_DIP, _AZIMUTH, _NORTH)),
    _number("planned_dip", required=False, keep=True, limits=(-90, 90)),
    _number("planned_azimuth", required=False, keep=True, limits=(-360, 360)),
    DATE,
)


def read_survey_table(
    path: AnyPath,
    *,
    dip: str | None = None,
    north: str | None = None,
    units: Units = None,
    end_marker: float | None = None,
    columns: Stated | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read a survey table that another package or a spreadsheet wrote.

    Parameters
    ----------
    path : str or Path
        A text file or a workbook.
    dip : {"positive-down", "negative-down", "from-vertical"}, optional
        How the file writes the dip of a downward hole. With "from-vertical", 0 is straight down.
        This is never guessed, so you must give it if the file has dips.
    north : {"magnetic", "true", "grid"}, optional
        The north of the azimuths. If neither you nor the file states it, it is "unstated".
    units : {"m", "ft", "usft"}, optional
        The unit of depths whose header has none. The default is the unit that the file states
        elsewhere, such as in its title, or else metres.
    end_marker : float, optional
        A depth, as the file writes it, that only marks the end of a hole. Such rows are left out.
    columns : dict, optional
        The file's header for each column that is not recognised, as in `{"depth": "Tiefe"}`. You
        can also give the column's position, counted from 0, or None if the file has no such column.
        A minus sign before the header of a sensor axis reverses that axis.
    sheet : str, optional
        The name of the sheet, if the file is a workbook in which several sheets could be the table.
    encoding : str, optional
        The code page of a text file that is not Unicode, such as "cp1250".
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if the file's numbers can be read in two ways.
    day_first : bool, optional
        True if 03/04 is 3 April, and False if it is 4 March. It is needed only if the file's dates
        can be read in two ways.

    Returns
    -------
    pandas.DataFrame
        `depth` (m), `dip` (degrees, positive down), `azimuth` (degrees), `north_reference` and the
        file's other columns. If the file has them, also `hole`, `date`, `run`, `field` (µT),
        `field_dip` (degrees), `gravity` (g), `acc_x/y/z` (g) and `mag_x/y/z` (µT). Missing angles
        are worked out from the six axes, with x along the hole. If a survey starts deep in the
        hole, the positions that the file gives are kept as `tie_east`, `tie_north` and `tie_down`
        (m). `desurvey` uses them as a tie-in.

    Raises
    ------
    FileError
        If the file cannot be read, or a column is missing or ambiguous.
    DataError
        If `dip` is not stated, or an option is not valid.

    Examples
    --------
    >>> import suntech as st
    >>> from pathlib import Path
    >>> _ = Path("survey.csv").write_text("Hole,Depth (ft),Dip,Azimuth\\nA,100,-60,90\\n")
    >>> survey = st.files.read_survey_table("survey.csv", dip="negative-down", north="grid")
    >>> survey[["depth", "dip", "azimuth"]].values.tolist()
    [[30.48, 60.0, 90.0]]
    """
    _check_conventions(path, dip, north)
    looked_for = sought(_SURVEY, columns)
    stated = dict(columns or {})
    reverse = [name for name in sensors.AXES if str(stated.get(name)).startswith("-")]
    stated |= {name: str(stated[name])[1:] for name in reverse}

    def fits(name: str, header: Header) -> bool:
        angles = all(header.has(column) for column in looked_for if column.required)
        axes = all(header.has(c) for c in looked_for if c.name in ("depth", *sensors.AXES))
        return (angles or axes) and "collar" not in name.lower()

    found = find_table(path, looked_for, sheet=sheet, fits=fits, encoding=encoding, decimal=decimal)
    # An easting and a northing are a tie-in only if the file also has a vertical depth.
    tied = "tie_down" in stated or found.header.has(sought(TIES, {})[-1])
    known = [column for column in _SURVEY if tied or column not in TIES or column.name in stated]
    chosen = _placed(found, known, stated, dip, north)
    _require_direction(found, chosen, stated)
    if "dip" in chosen and dip is None:
        raise DataError(f"State how {path} writes a downward hole: ", _STATE_DIP)
    table = read_chosen(found, chosen, stated, decimal)
    check_holes(table, next(filter(None, found.header.cells)), _SURVEY, stated)
    data, written = table.data, table.data["depth"].copy()
    unit = to_metres(table, ["depth"], units)["depth"]
    read_dates(table, chosen, day_first)
    check_degrees(table, [name for name in ("dip", "azimuth") if name in chosen], needed=True)
    _direct(table, chosen, dip)
    sensors.read_sensors(table, [name for name in chosen if _was_read(table, name)], reverse)
    require(found, list(data), [_DIP, _AZIMUTH])
    data["north_reference"] = _norths(table, north, measured="azimuth" not in chosen)
    read_ties(table, chosen, unit)
    if "flags" in chosen:
        data["flags"] = data["flags"].mask(data["flags"].str.lower().isin(MISSING - {"?"}), "")
    if "bridged" in chosen:
        data["bridged"] = data["bridged"].astype(str).str.lower().isin(["1", "1.0", "true", "yes"])
    for mark in ("corrected", "from_collar", "projected"):  # as our own exports write them
        if "north_reference" in chosen and mark.upper() in data:
            data[mark] = data[mark.upper()].isin([1])
    if end_marker is not None:
        marker = checked(
            end_marker, "end_marker", -np.inf, np.inf, "a depth as written", infinite=True
        )
        data = data[written != marker]

    if len(deep := data.index[data["depth"] > _DEEPEST_HOLE]):
        warn(
            f"{table.path}, line {table.lines[deep[0]]}: a depth of {written[deep[0]]:g} is beyond "
            f"any real hole ({len(deep):,} such rows). If it marks the end of a hole, ",
            Remedy("end_marker", f"{written[deep[0]]:g}", f"pass end_marker={written[deep[0]]:g}"),
            ".",
        )
    return _finish(data, table, unit)


def read_collars(
    path: AnyPath,
    *,
    dip: str | None = None,
    north: str | None = None,
    units: Units = None,
    columns: Stated | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read a table of collars that another package or a spreadsheet wrote.

    Parameters
    ----------
    path : str or Path
        A text file or a workbook. A column X is read as east, and Y as north.
    dip : {"positive-down", "negative-down", "from-vertical"}, optional
        How the file writes the dip of a downward hole. Without it, the dips are not used.
    north : {"magnetic", "true", "grid"}, optional
        The north of the azimuths. If neither you nor the file states it, it is "unstated".
    units : {"m", "ft", "usft"} or dict, optional
        The unit of lengths whose header has none. A dict gives it by column, as in `{"total_depth":
        "ft"}`. The default is the unit that the file states elsewhere, or else metres.
    columns : dict, optional
        The file's header for each column that is not recognised, as in `{"hole": "Bohrung"}`. You
        can also give the column's position, counted from 0, or None if the file has no such column.
    sheet : str, optional
        The name of the sheet, if the file is a workbook in which several sheets could be the table.
    encoding : str, optional
        The code page of a text file that is not Unicode, such as "cp1250".
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if the file's numbers can be read in two ways.
    day_first : bool, optional
        True if 03/04 is 3 April, and False if it is 4 March. It is needed only if the file's dates
        can be read in two ways.

    Returns
    -------
    pandas.DataFrame
        `hole` and the file's other columns. If the file has them, also `east`, `north`, `elevation`
        and `total_depth` (m), `longitude` and `latitude` (degrees), `azimuth` with its
        `north_reference`, and the drilling `date`. The file's dip is `dip_as_written`. If you give
        `dip`, there is also a column `dip`, positive down. A planned direction is read in the same
        way, as `planned_dip`, `planned_azimuth` and `planned_north_reference`.

    Raises
    ------
    FileError
        If the file cannot be read, or a column is missing or ambiguous.
    DataError
        If an option is not valid.

    Examples
    --------
    >>> import suntech as st
    >>> collars = st.files.read_collars(st.sample_path("Collars-SIMULATED.csv"))
    >>> collars["hole"].tolist()
    ['DD-11', 'DD-12', 'DD-13']
    """
    _check_conventions(path, dip, north)
    if isinstance(columns, Mapping):
        columns = {"dip" if name == "dip_as_written" else name: h for name, h in columns.items()}
    looked_for, stated = sought(_COLLAR, columns), dict(columns or {})

    def fits(name: str, header: Header) -> bool:
        had = {c.name for c in looked_for if header.has(c)}
        had |= {ours for ours, theirs in stated.items() if theirs in had or type(theirs) is int}
        is_placed = {"east", "north"} <= had or {"longitude", "latitude"} <= had
        is_survey = "survey" in name.lower() and "collar" not in name.lower()
        return "hole" in had and is_placed and not is_survey

    found = find_table(path, looked_for, sheet=sheet, fits=fits, encoding=encoding, decimal=decimal)
    table, chosen = _read_collars(found, stated, dip, north, decimal)
    data = table.data
    check_holes(table, "", _COLLAR, stated)
    lengths = [name for name in (*tables.POSITION, "total_depth") if name in chosen]
    _drop_nulls(table, [name for name in tables.POSITION if name in chosen])
    used = to_metres(table, lengths, units)
    if used.get("east", "") is None and used.get("north", "") is None:
        _doubt_degrees(table)
    _doubt_grids(table, chosen)
    check_degrees(table, [n for n in ("longitude", "latitude") if n in chosen], needed=True)
    angles = ("dip", "azimuth", "planned_dip", "planned_azimuth")
    check_degrees(table, [name for name in angles if name in chosen], needed=False)
    read_dates(table, chosen, day_first)
    chosen = {name: column for name, column in chosen.items() if name in data}
    unused = f"dips in {table.path} are not used. State how it writes a downward hole: "
    if "dip" in chosen:
        data["dip_as_written"] = data["dip"] if dip else data.pop("dip")
        if dip is None and data["dip_as_written"].notna().any():
            warn("The ", unused, _STATE_DIP)
    _direct(table, chosen, dip)
    if "azimuth" in chosen:
        data["north_reference"] = _norths(table, north)
    if "planned_dip" in chosen and dip is None:
        leave_unread(table, ["planned_dip"], "The planned ", unused, _STATE_DIP)
    elif "planned_dip" in chosen:
        data["planned_dip"] = _downward(data["planned_dip"], dip)
    if "planned_azimuth" in chosen:
        headed = parts(table, "planned_azimuth").north
        data["planned_azimuth"] = wrap_360(data["planned_azimuth"])
        otherwise = data.get("north_reference", north or "unstated")
        data["planned_north_reference"] = headed if headed in tables.NORTHS else otherwise
    return _finish(data, table, used.get("east"))


def _read_collars(
    found: Found, stated: Stated, dip: str | None, north: str | None, decimal: str | None
) -> tuple[Table, dict[str, Column]]:
    """Read the collar table. Also return the columns that were recognised in it."""
    stated = dict(stated)
    for cell in found.header.cells:  # X (deg) is a longitude
        for axis, angle in (("east", "longitude"), ("north", "latitude")):
            said = parts_of(cell)
            if said.unit in ANGLES and said.rank(axis) is not None:
                stated.setdefault(angle, cell)
    # The user must choose between two eastings, unless longitude and latitude can place the holes.
    needed = not all(c.name in stated or found.header.has(c) for c in sought(_DEGREES, {}))
    known = [replace(c, required=needed) if c in _EAST_NORTH else c for c in _COLLAR]
    chosen = _placed(found, known, stated, dip, north)
    require(found, chosen, [HOLE])
    if "dip" in chosen:
        # The limits of a dip are not known until its convention is stated.
        limits = chosen["dip"].limits if dip else None
        keep = found.header.find(["dip"]) != [chosen["dip"].place]
        chosen["dip"] = replace(chosen["dip"], limits=limits, keep=keep)
    table = read_chosen(found, chosen, stated, decimal)
    if "dip" in chosen and not _was_read(table, "dip"):
        written = found.header.cells[chosen["dip"].place or 0]
        table.data["dip_as_written"] = table.data.pop(written)
    elif "dip" not in chosen and "dip" in table.data:
        table.data["dip_as_written"] = table.data.pop("dip")
    chosen = {name: column for name, column in chosen.items() if _was_read(table, name)}
    if not {"longitude", "latitude"} <= chosen.keys():
        require(found, chosen, _EAST_NORTH)
    return table, chosen


def _check_conventions(path: AnyPath, dip: str | None, north: str | None) -> None:
    if dip is not None and dip not in _DIPS:
        raise DataError(
            f"dip cannot be {dip!r}. State how {path} writes a downward hole: ", _STATE_DIP
        )
    if north is not None:
        choice(north, "north", tables.NORTHS)


def _placed(
    found: Found, known: Sequence[Column], stated: Stated, dip: str | None, north: str | None
) -> dict[str, Column]:
    def prefer(name: str, header: str) -> bool:
        if name == "dip":  # in an oil well's table, Dip is the dip of the magnetic field
            return dip == _DIPS[2] and _is_inclination(header)
        said = parts_of(header)
        # If one azimuth is on a local grid, a plain Azimuth beside it is usually on the map grid.
        local = not {"local", "mine"}.isdisjoint(said.grid.split()) and "" in norths.values()
        return name == "azimuth" and said.north == north and not local

    cells = found.header.cells
    norths = {h: parts_of(h).north for h in cells if parts_of(h).rank("azimuth") is not None}
    chosen = placed(found, known, stated, prefer)
    if "azimuth" in chosen and "azimuth" not in stated and north in norths.values():
        taken = cells[chosen["azimuth"].place or 0]
        if others := [h for h, its in norths.items() if h != taken and its in ("", north)]:
            warn(
                f"{found.source}: {taken} and {others[0]} could each be the azimuth from {north} "
                f"north, and {taken} was used. To choose the column, ",
                naming(azimuth=taken),
                ".",
            )
    for name in {"dip", "planned_dip"} & chosen.keys() if dip == _DIPS[2] else ():
        chosen[name] = replace(chosen[name], limits=(0, 180))
    return chosen


def _is_inclination(header: str) -> bool:
    return any(word.startswith("inc") for word in parts_of(header).words)


def _require_direction(found: Found, chosen: dict[str, Column], stated: Stated) -> None:
    """Raise `FileError` unless the table has a depth column and columns for the hole's direction.

    The direction columns are normally a dip and an azimuth. The table can instead have three
    accelerometer axes and three magnetometer axes, but only if the direction of each axis is known.
    """
    require(found, chosen, [DEPTH])
    if not all(name in chosen for name in sensors.AXES):
        require(found, chosen, [_DIP, _AZIMUTH])
    elif not {"dip", "azimuth"} <= chosen.keys():
        headers = {name: found.header.cells[chosen[name].place or 0] for name in sensors.AXES}
        if any(name not in stated and header.lower() != name for name, header in headers.items()):
            raise FileError(
                f"{found.source} has six sensor axes, but no dip and azimuth to show which way "
                "the axes point. If x is along the hole, y is to the right and z is down, ",
                naming(**headers),
                ". Otherwise, change the order of those headers to match. A minus sign before a "
                "header reverses that axis.",
            )


def read_chosen(
    found: Found, chosen: dict[str, Column], stated: Stated, decimal: str | None
) -> Table:
    """Read the columns listed in `chosen`, and warn of any number column that has no numbers."""
    is_note = report_notes() if found.header.find(["DIntegrity"]) else None  # it has a legend
    table = read_found(found, list(chosen.values()), decimal=decimal, is_note=is_note)
    if is_note:
        refuse_other_headers(table)
    if "hole" in chosen:  # an accent can be stored in two ways, which look the same
        table.data["hole"] = table.data["hole"].str.normalize("NFC")
    for name, column in chosen.items():
        # A column named Field often holds the name of an oil field, so it gets no warning.
        if column.lenient and name != "field" and not _was_read(table, name):
            header = found.header.cells[column.place or 0]
            warn(f"{table.path}: column {header} has no numbers, so it was not read as the {name}.")
    # If the user chose another column for a name, rename the file's column of that name.
    unused = {
        name: f"{header} (unused)"
        for name, header in table.headers.items()
        if header in stated and (name != header or stated[header] is None)
    }
    return replace(table, data=table.data.rename(columns=unused))


def _was_read(table: Table, name: str) -> bool:
    """Return whether the column `name` was read with the right type.

    The result is False for a number column that holds only words. For example, a column called
    Field can hold the name of an oil field.
    """
    is_text = name in ("hole", "north_reference", "date")
    return name in table.data and (is_text or table.data[name].dtype.kind == "f")


def _downward(angles: pd.Series, dip: str | None) -> pd.Series:
    return (angles, 0.0 - angles, 90 - angles)[_DIPS.index(dip)]


def _direct(table: Table, chosen: Mapping[str, Column], dip: str | None) -> None:
    """Make the dips positive down, and the azimuths from 0 to 360."""
    data = table.data
    if "azimuth" in chosen:
        data["azimuth"] = wrap_360(data["azimuth"])
    if "dip" not in chosen or dip is None:
        return
    data["dip"] = _downward(data["dip"], dip)
    if (data["dip"] < 0).sum() > (data["dip"] > 0).sum():
        warn(
            f"The dips in {table.path} were read as {dip}, so most rows point upwards. Check the "
            "sign of the dips."
        )
    elif dip != _DIPS[2] and _is_inclination(table.headers["dip"]):
        inclination = (
            f"{table.path} gives an inclination. If an inclination of 0 means straight down, "
        )
        warn(inclination, Remedy("dip", _DIPS[2]), ".")


def _norths(table: Table, stated: str | None, measured: bool = False) -> Any:
    """Return the north (magnetic, true or grid) that each row's azimuth is measured from.

    The north can come from a column of the table, from the header of the azimuth column, or from
    the user's choice in `stated`. Raise `FileError` if these sources disagree.
    """
    headed = "magnetic" if measured else parts(table, "azimuth").north
    if headed and (headed not in tables.NORTHS or stated not in (None, "unstated", headed)):
        source = "the six axes" if measured else f"column {table.headers['azimuth']}"
        raise FileError(
            f"{table.path}: the azimuths of {source} are from {headed} north, not "
            f"{stated or 'one'}. Correct the header, or ",
            Remedy("north"),
            ".",
        )
    stated = headed or stated
    titles = (_TITLE_NORTH.search(" ".join(cells)) for _, cells in table.above)
    titled = next((found[1].lower() for found in titles if found), "unstated")
    default = stated or titled
    if not headed and "unstated" not in (titled, default) and titled != default:
        warn(
            f"{table.path}: the title says {titled} north, but the azimuths were read with "
            f"{default} north, as you asked. Check which is right."
        )
    if "north_reference" not in table.data:
        return default
    norths = table.data["north_reference"].str.lower()
    norths = norths.mask(norths.isin([*MISSING, "unstated"]), default)
    norths = norths.map({text: parts_of(text).north or text for text in norths.unique()})
    allowed = [stated] if stated else tables.NORTHS
    if (wrong := ~norths.isin(allowed)).any():
        row = int(wrong.argmax())
        wrongly = f"the north is {norths[row]!r}, not {' or '.join(allowed)}."
        problem = Message(wrongly, " Correct it, or ", Remedy("north"), ".")
        raise table.error(row, "north_reference", problem)
    return norths


def _drop_nulls(table: Table, names: Sequence[str]) -> None:
    """Treat a coordinate such as -9999 as missing, unless other collars have values near it."""
    for name in names:
        values = table.data[name]
        marked = values.isin(_NULLS)
        for marker in values[marked].unique():
            if not ((values[~marked] - marker).abs() < _NEAR).any():
                rows = np.flatnonzero(values == marker)
                warn(
                    f"{table.where(rows[0], name)}: {marker:g} was read as a marker for a missing "
                    "value" + f", here and in {len(rows) - 1:,} more rows" * (len(rows) > 1) + "."
                )
                table.data[name] = table.data[name].mask(values == marker)


def _doubt_degrees(table: Table) -> None:
    """Warn if the east and north coordinates look like longitude and latitude.

    The warning is given if the values are small enough to be degrees, and are also close together
    or have many decimals.
    """
    points = table.data[["east", "north"]].dropna().to_numpy()
    points = points[points.any(axis=1)]  # (0, 0) is a collar not yet surveyed
    if not len(points) or np.abs(points).max() > 360 or np.abs(points).max(axis=0).min() > 90:
        return
    exact = (np.abs(points - points.round(3)) > 1e-9).mean() > 0.5
    if (points % 1 != 0).mean() > 0.5 and (exact or np.ptp(points, axis=0).max() < 5):
        x, y = table.headers["east"], table.headers["north"]
        swapped = np.abs(points[:, 1]).max() > 90
        warn(
            f"{table.path}: {x} and {y} look like degrees, but were read as metres. If they are "
            "degrees, ",
            naming(longitude=y if swapped else x, latitude=x if swapped else y),
            ". If they are metres, ",
            Remedy("units", "m"),
            ".",
        )


def _doubt_grids(table: Table, chosen: Mapping[str, Column]) -> None:
    names = [name for name in (*tables.POSITION, "azimuth") if name in chosen]
    grids = {parts(table, name).grid.partition(" ")[0]: table.headers[name] for name in names}
    if len(headers := [header for grid, header in grids.items() if grid]) > 1:
        problem = f"{table.path}: {' and '.join(headers)} are on different grids. "
        warn(problem, Remedy("columns"), ".")


def _finish(data: pd.DataFrame, table: Table, unit: str | None) -> pd.DataFrame:
    data = data.reset_index(drop=True)
    if unit in ("ft", "usft"):
        data.attrs["units"] = unit
    marked = "SOURCE" in data and bool((data["SOURCE"] == SIMULATED_MARK).any())
    data.attrs["simulated"] = marked or table.simulated
    return data
