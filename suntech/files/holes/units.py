"""Convert the columns of a collar or survey table from the file's units to suntech's."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from suntech.arguments import choice
from suntech.errors import DataError, FileError, Message, Remedy, warn
from suntech.files.holes.headers import (
    ANGLES,
    FIELDS,
    GRAVITIES,
    LENGTHS,
    Parts,
    parts_of,
    words_of,
)
from suntech.files.tables.cells import MISSING, shown
from suntech.files.tables.numerals import is_number
from suntech.files.tables.reader import Table
from suntech.hole.grids import METRES_IN

Units = str | Mapping[str, str] | None

# For each sensor: its units, its lowest and highest value on Earth (µT or g), and the units that
# can be recognised from the size of the values.
_SENSORS = {
    "field": (FIELDS, 15.0, 140.0, ("ut", "nt", "gauss", "mg")),
    "gravity": (GRAVITIES, 0.5, 2.0, ("g", "mps2", "mg")),
}
_UNIT_WORDS, _DEPTH_WORDS = {"unit", "units", "uom"}, {"depth", "md", "length"}
_FEET = re.compile(r"(?<![a-z])(?:us ?)?(?:ft|feet)(?![a-z])")
# A statement of the unit, such as "Depth units: ft", "All data is in metres" or "Survey (feet)".
# If a number follows, as in "Planned depth (ft): 330", the unit belongs to that number only.
_STATEMENT = re.compile(
    r"(?:\b(?:units?|uom)\b(?:[\W_]|of|are|is|measure\w*)*|\bin +|[(\[])"
    r"(?!ft\.? (?!unless|except|below|above|from|along|and|md|r?kb)[a-z])"  # not "in Ft. Knox"
    r"(us ?(?:survey )?f(?:ee)?t|ft|feet|m|met(?:re|er)s)\b(?![/.] ?\w*/|/|[)\]:= ]*-?\d)"
)
# The words before a statement show which columns it is about.
_SUBJECTS = {
    r"(?<!water )(?<!casing )(?<!rod )\b(?:depth|md\b|length)": ("depth", "total_depth"),
    r"coord|east|north|\bmap\b|grid": ("east", "north"),
    r"elev|\brl\b|height": ("elevation",),
}
# It is about every length only after a general word. "Water level in feet" is about none.
_GENERAL = re.compile(
    r"(?:^|[;,.:]|\b(?:all|data|values|measurements|distances|surveys?|report|collars?|system))"
    r"(?:\W|is|are|given|shown)*$"
)


def parts(table: Table, name: str) -> Parts:
    """Split a column's header into the name of the quantity, the unit, the north and the map grid.

    The unit can also come from a row of units below the header.
    """
    return parts_of(table.headers[name], table.under[name])


def _factor(table: Table, name: str, known: Mapping[str, float]) -> float | None:
    """Return the conversion factor of a column's unit: None for no unit, NaN for an unknown one."""
    said = parts(table, name)
    return np.nan if said.odd(name) else known.get(said.unit, np.nan) if said.unit else None


def _wrong_unit(table: Table, name: str, wanted: str) -> str:
    said = parts(table, name)
    unit = table.units[name] if said.odd(name) else said.unit
    return (
        f"{table.path}, column {table.headers[name]}: the unit must be {wanted}, not {shown(unit)}."
    )


def leave_unread(table: Table, names: Sequence[str], *why: object) -> None:
    """Give a warning, and rename these columns so that no later step uses them."""
    warn(Message(*why))
    for name in names:
        values, header = table.data.pop(name), table.headers[name]
        if header not in table.data:
            table.data[f"{header} (unused)"] = values


def check_degrees(table: Table, names: Sequence[str], *, needed: bool) -> None:
    """Check that the angle columns in `names` are in degrees.

    If a column has another unit and `needed` is True, raise `FileError`. If `needed` is False, give
    a warning and ignore that column.
    """
    for name in names:
        if _factor(table, name, ANGLES) not in (None, 1):
            problem = _wrong_unit(table, name, "degrees")
            if needed:
                raise FileError(problem, " Convert the values and correct the header.")
            leave_unread(table, [name], problem, f" It was not read as the {name}.")


def _from_cells(table: Table, names: Sequence[str], stated: bool) -> dict[str, str]:
    """Return the unit of each length column, if a column such as UNITS or Depth Units gives it."""
    found: dict[str, str] = {}
    for header in table.data.columns.difference(names):
        words = set(words_of(str(header)))
        if words.isdisjoint(_UNIT_WORDS) or (of := words - _UNIT_WORDS) - _DEPTH_WORDS:
            continue
        cells = {str(text).strip().lower() for text in table.data[header].dropna().unique()}
        said = {" ".join(words_of(text)) for text in cells - MISSING - {""}}
        # Such a column may hold rock units instead. For example, Km is a Cretaceous formation.
        lengths = {unit for unit in said if LENGTHS.get(unit) in METRES_IN.values()}
        if lengths != said:
            if (lengths or of) and not stated:
                warn(
                    f"{table.path}: column {header} holds values other than m and ft, so it was "
                    "not used as the unit. To state the unit, ",
                    Remedy("units"),
                    ".",
                )
        elif len({LENGTHS[unit] for unit in lengths}) > 1:
            raise FileError(f"{table.path}: column {header} mixes units. Split the file by unit.")
        elif lengths:
            own = {name: min(lengths) for name in names if not of or name.endswith("depth")}
            found = found | own if of else own | found
    return found


def _from_titles(table: Table, names: Sequence[str]) -> dict[str, str]:
    """Return the unit of each length column, as stated in the lines above and below the table.

    A column is left out of the result if those lines give different units for it.
    """
    found: list[dict[str, set[str]]] = [{}, {}]  # statements about all lengths, and about some
    for _, cells in table.above + table.notes:
        text = "" if any(map(is_number, cells)) else " ".join(cells).lower()[:1000]
        start = 0
        for said in _STATEMENT.finditer(text):
            before, opening, start = text[start : said.end()], start, said.end()
            about = [named for words, named in _SUBJECTS.items() if re.search(words, before)]
            if not (about or _GENERAL.search(text[opening : said.start()])):
                continue
            unit = {"u": "usft", "f": "ft", "m": "m"}[said[1][0]]
            for name in (n for n in names if not about or any(n in named for named in about)):
                found[bool(about)].setdefault(name, set()).add(unit)
    return {name: min(units) for name, units in (found[0] | found[1]).items() if len(units) == 1}


def _doubt_metres(table: Table, used: Mapping[str, str | None]) -> None:
    """Warn if lengths with no unit are read as metres in a file that mentions feet."""
    bare = [table.headers[name] for name, unit in used.items() if unit is None]
    others = [name for name in table.headers if used.get(name, "") is not None]
    texts = [f"{table.headers[name]} {table.under[name]}".strip() for name in others]
    texts += [" ".join(filter(None, cells)) for _, cells in table.above + table.notes]
    feet = (text for text in texts if _FEET.search(re.sub("(?<=[a-z])F", " f", text).lower()))
    if other := next((name for name, unit in used.items() if LENGTHS[unit or "m"] != 1), None):
        clue = f"{table.headers[other]} is in {used[other]}"
    elif text := next(feet, None):
        clue = f"{shown(text)} mentions feet"
    else:
        return
    warn(
        f"{table.path}: {clue}, but no unit is given for {', '.join(bare)}. "
        "Metres were assumed. To confirm that, ",
        Remedy("units", "m"),
        ". If the unit is feet, ",
        Remedy("units", "ft"),
        ".",
    )


def to_metres(table: Table, names: Sequence[str], units: Units) -> dict[str, str | None]:
    """Convert the length columns to metres, and return the unit that each column had in the file.

    The returned unit is None if no unit was found and metres were assumed. This function looks for
    the unit in these places, in order:

    1. The column itself.
    2. The argument `units`.
    3. A title line.
    4. The column of true vertical depth (TVD).
    """
    given = dict(units) if isinstance(units, Mapping) else dict.fromkeys(names, units)
    if unknown := set(given) - set(names):
        raise DataError(
            f"The keys of units must be among {', '.join(names)}, not {unknown.pop()!r}."
        )
    for unit in {*given.values()} - {None}:
        choice(unit, "units", ("m", "ft", "usft"))
    cells = _from_cells(table, names, units is not None)
    own = {
        name: _factor(table, name, LENGTHS) or LENGTHS.get(cells.get(name, "")) for name in names
    }
    said = {name: parts(table, name).unit or cells.get(name) for name in names}
    # A single unit for the whole table applies only to the columns that state none, if there are
    # such columns.
    for_the_rest = isinstance(units, str) and None in own.values()
    titles, used = _from_titles(table, names), {}
    if "depth" in names and "tie_down" in table.headers and units is None:
        # A vertical depth in the same unit is never more than the depth along the hole.
        unit, data = parts(table, "tie_down").unit, table.data
        longer = pd.to_numeric(data["tie_down"], errors="coerce").abs() > data["depth"] * 1.01 + 1
        if LENGTHS.get(unit) in METRES_IN.values() and not longer[data["depth"] > 0].any():
            titles.setdefault("depth", unit)
    for name, factor in own.items():
        stated = LENGTHS.get(given.get(name) or "")
        if factor is not None and np.isnan(factor):
            raise FileError(_wrong_unit(table, name, "m or ft"), " Correct the header.")
        if factor and LENGTHS.get(parts_of("", table.under[name]).unit, factor) != factor:
            raise FileError(
                f"{table.path}, column {table.headers[name]}: the header says {said[name]}, but "
                f"the row of units or the cells' format says {table.under[name]}. Make them agree."
            )
        if not factor and stated and abs(LENGTHS.get(titles.get(name, ""), stated) - stated) > 1e-3:
            warn(
                f"{table.path} says that its lengths are in {titles[name]}, but "
                f"{table.headers[name]} was read in {given[name]} as you asked. Check the unit."
            )
        if factor and stated and not for_the_rest and not np.isclose(factor, stated, rtol=1e-5):
            raise FileError(
                f"{table.path}, column {table.headers[name]}: the unit is "
                f"{said[name]}, not {given[name]}. Correct the header, or ",
                Remedy("units"),
                ".",
            )
        if factor == LENGTHS["ft"] and given.get(name) == "usft":  # "ft" may mean either foot
            factor = stated
        factor = factor or stated or LENGTHS.get(titles.get(name, ""))
        table.data[name] *= factor or 1.0
        usual = (unit for unit, metres in METRES_IN.items() if metres == factor)
        used[name] = next(usual, said[name])
    if None in used.values():
        _doubt_metres(table, used)
    return used


def like_depth(table: Table, name: str, depth_unit: str | None) -> pd.Series:
    """Return a length column in metres. If the column has no unit, the depth's unit is used.

    The values are NaN if the column has a unit that is not known.
    """
    return table.data[name] * (_factor(table, name, LENGTHS) or LENGTHS[depth_unit or "m"])


def warn_of_units(path: pd.DataFrame, units: str) -> None:
    """Warn if an export in `units` may not match the map grid or the user's other tables."""
    if (grid := path.attrs.get("grid_units")) not in (None, units):
        unit = f"The map grid is in {grid}, but the export is in {units}. To fit the map, "
        warn(unit, Remedy("output_units", grid, f'pass units="{grid}"'), ".")
    if path.attrs.get("units") and path.attrs.get("collar_units") == "m":
        warn(
            "The survey was read in feet, and the collars in metres. The export has both in "
            f"{units}. Check the collars' unit. Also check that your other tables, such as "
            "assays, use the same unit as the export."
        )


def scale_sensor(table: Table, names: Sequence[str], sensor: str) -> bool:
    """Convert a magnetic field to µT, or gravity to g. Return False if the unit is not known.

    `names` lists one column, or three for the x, y and z axes. If the header gives no unit, the
    unit is worked out from the size of the values. This works because the usual units differ by a
    factor of ten or more.
    """
    known, least, most, usual = _SENSORS[sensor]
    factors = [_factor(table, name, known) for name in names]
    sizes = np.linalg.norm(table.data[list(names)].to_numpy(dtype=float), axis=1)
    if not (sizes := sizes[sizes > 0]).size:
        factors = [factor or 1.0 for factor in factors]
    elif None in factors:
        fitting = (known[u] for u in usual if least <= np.median(sizes) * known[u] <= most)
        by_size = next(fitting, np.nan)
        factors = [factor or by_size for factor in factors]
    if np.isnan(np.array(factors, dtype=float)).any():
        leave_unread(
            table,
            names,
            f"{table.path}: the unit of {', '.join(table.headers[name] for name in names)} is not "
            f"known, so it was not read as the {sensor}. Give the unit in the header, in "
            f"brackets: {'nT, uT or gauss' if sensor == 'field' else 'g, mg or m/s2'}.",
        )
        return False
    for name, factor in zip(names, factors, strict=True):
        table.data[name] = (table.data[name] * factor).round(12)
    return True
