"""Decide which column of a collar, survey or structure table holds which quantity."""

import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from suntech.errors import DataError, FileError, Message, Remedy, warn
from suntech.files.holes.headers import parts_of, words_of
from suntech.files.tables.cells import shown
from suntech.files.tables.finding import Found
from suntech.files.tables.header import Column, lacking
from suntech.files.tables.reader import Table

Stated = Mapping[str, str | int | None]  # a header, a position from 0, or None if absent

_PARTNERS = {"north": "east", "elevation": "east", "azimuth": "east", "latitude": "longitude"}
_HOLE_NAME = re.compile(r"[^\W\d_][\w ./-]{0,20}\d\w{0,3}|\d+[ _-]?[^\W\d_]+[\w-]*\d")
_OF_STATIONS = re.compile(
    "stat|stn|shot|tool|probe|run|meas|surv|sample|rec|instr|serial|file|note|comment|date|time"
)


def naming(**headers: str | int | None) -> Remedy:
    """Return advice for an error or warning: pass these headers in the `columns` argument."""
    text = json.dumps(headers, ensure_ascii=False).replace(": null", ": None")
    return Remedy("columns", headers, python=f"pass columns={text}")


def sought(known: Sequence[Column], stated: Stated | None) -> list[Column]:
    """Return the columns to look for in the file.

    `stated` maps column names to the headers that the user gave. For those columns, the reader
    looks for the user's header instead of the usual names.
    """
    if not isinstance(stated := stated or {}, Mapping) or not all(
        header is None or type(header) is int or (isinstance(header, str) and header.strip())
        for header in stated.values()
    ):
        raise DataError(
            f'The option columns must give headers or positions, as in {{"depth": "Tiefe"}}, not '
            f"{stated!r}."
        )
    if unknown := set(stated) - {column.name for column in known}:
        ours = ", ".join(column.name for column in known)
        raise DataError(f"The keys of columns must be among {ours}, not {unknown.pop()!r}.")
    return [
        Column(header)
        if isinstance(header := stated.get(c.name), str)
        else replace(c, required=c.required and header is None, like=partial(_names, c.name))
        for c in known
        if stated.get(c.name, "") is not None
    ]


def _names(quantity: str, header: str) -> bool:
    return parts_of(header).rank(quantity) is not None


def placed(
    found: Found,
    known: Sequence[Column],
    stated: Stated,
    prefer: Callable[[str, str], bool] = lambda name, header: False,
) -> dict[str, Column]:
    """Find the columns listed in `known` in the header row, and return them with `place` set.

    `place` is the position of the column in the file. Each column gets the first header that is
    found in this order:

    1. The header that the user gave in `stated`.
    2. A header for which the function `prefer` returns True.
    3. One of the usual names of the column.
    4. The header whose words match best.

    If two headers are equally good, the header that names the same map grid as the easting column
    is used. If there is still a tie, the user must choose.
    """
    cells = found.header.cells
    places: dict[str, int] = {}
    for name, header in stated.items():
        if header is None:
            continue
        by_place = [i for i in range(len(cells)) if i == header]
        matches = found.header.find([header]) if isinstance(header, str) else by_place
        if len(matches) != 1:
            count = "more than one column" if matches else "no column"
            what = header if isinstance(header, str) else f"at position {header}, counting from 0"
            raise FileError(
                f"{found.source}, line {found.header.line}: the header has {count} {what}. "
                f"It has {', '.join(map(shown, cells[:30]))}. Correct it, or ",
                naming(**{name: matches[0]}) if matches else Remedy("columns"),
                ".",
            )
        if matches[0] in places.values():
            raise DataError(
                f"The option columns names {header} twice. Use each column of the file only once."
            )
        places[name] = matches[0]
    columns = {
        c.name: replace(c, place=places[c.name], required=True) for c in known if c.name in places
    }
    for column in (c for c in known if c.name not in stated):
        name = column.name
        free = [i for i in range(len(cells)) if i not in places.values()]
        if name == "dip":
            free = [i for i in free if not _names("field_dip", cells[i])]
        ranks = {i: rank for i in free if (rank := parts_of(cells[i]).rank(name)) is not None}
        if not column.required:
            ranks = {i: rank for i, rank in ranks.items() if not parts_of(cells[i]).odd(name)}
        usual = [i for i in found.header.find(column.names) if i in free]
        matches = usual or [i for i in ranks if ranks[i] == min(ranks.values())]
        if wanted := [i for i in ranks if prefer(name, cells[i])]:
            matches = [i for i in matches if i in wanted] or wanted
        if len(matches) > 1 and (partner := places.get(_PARTNERS.get(name, ""))) is not None:
            grid = parts_of(cells[partner]).grid
            matches = [i for i in matches if parts_of(cells[i]).grid == grid] or matches
        if len(matches) > 1:
            _ask(found, column, matches)
        elif matches:
            places[name] = matches[0]
            keep = column.keep or (matches[0] not in usual and bool(usual or not column.required))
            columns[name] = replace(column, place=matches[0], keep=keep)
    return {c.name: columns[c.name] for c in known if c.name in columns}


def _ask(found: Found, column: Column, matches: list[int]) -> None:
    headers = [found.header.cells[i] for i in matches]
    where = f"{found.source}, line {found.header.line}: "
    if len(set(headers)) == 1:
        problem = f"columns {matches[0] + 1} and {matches[1] + 1} are both named {headers[0]!r}"
        first = naming(**{column.name: matches[0]})
        advice = Message(
            "Delete or rename one. Or, to choose one by its position, counted from 0, ", first, "."
        )
    else:
        problem = f"{' and '.join(map(shown, headers))} could each be the {column.name}"
        advice = Message("To choose, ", naming(**{column.name: headers[0]}), ".")
    if column.required:
        raise FileError(where, problem, ". ", advice)
    warn(where, problem, ", so none of them was used. ", advice)


def require(found: Found, had: Collection[str], needed: Sequence[Column]) -> None:
    """Raise `FileError` if a column listed in `needed` is not among the names in `had`."""
    if missing := [column for column in needed if column.name not in had]:
        example = naming(**dict.fromkeys((column.name for column in missing), "its header"))
        raise FileError(lacking(found.header, missing, found.source), "To name it, ", example, ".")


def check_holes(
    table: Table, first: str, known: Sequence[Column], stated: Stated, *, in_order: bool = True
) -> None:
    """Raise `FileError` if the table does not show which hole each row belongs to.

    A table with only one hole needs no hole name. `first` is the header of the first column, which
    usually holds the hole names. Set `in_order` to True for survey stations, which are listed in
    order of depth. Set it to False for geological structures, which can be in any order.
    """
    data = table.data
    one_way = "depth" in data and _is_in_order(data["depth"])
    if "hole" in data:
        blank = data["hole"] == ""
        if blank.any() and not (blank.all() and (one_way or not in_order)):
            raise table.error(int(blank.argmax()), "hole", "the hole has no name. Fill it in.")
        if not blank.any():
            if in_order:
                _check_sites(table, stated)
            return
    if "hole" in stated:
        return
    ours = {column.name for column in known}
    likely = [name for name in data if name not in ours and _may_name_holes(table, name, first)]
    example = naming(hole=likely[0] if likely else "its header")
    start = f"{table.path} has no hole column that is recognised, and "
    advice = Message(
        ". To name the hole column, ", example, ". For a single hole, ", naming(hole=None), "."
    )
    if in_order and not one_way:
        headers = ", ".join(dict.fromkeys(table.headers.values()))
        raise FileError(start, f"its depths start over. Its columns are {headers}", advice)
    if likely:
        doubt = Message(start, f"{likely[0]} seems to name several holes", advice)
        if likely[0] == first:
            raise FileError(doubt)
        warn(doubt)
    elif not in_order and first in data and first not in ours and data[first].dtype.kind != "f":
        warn(start, f"its first column, {first}, might hold the names of holes", advice)
    elif not one_way:
        warn(start, "its depths start over", advice)


def _check_sites(table: Table, stated: Stated) -> None:
    """Raise `FileError` if the hole names come from a Site column, and a site has several holes.

    A site seems to have several holes if its depths are not in order.
    """
    header, data = table.headers["hole"], table.data
    is_site = "hole" not in stated and parts_of(header).rank("hole") and "depth" in data
    if is_site and not data.groupby("hole")["depth"].apply(_is_in_order).all():
        raise FileError(
            f"{table.path}: the depths start over within one {header}, so that column might not "
            "hold the names of holes. If it is the hole column, ",
            naming(hole=header),
            ". Otherwise, name the column that has the holes.",
        )


def _is_in_order(depths: pd.Series) -> bool:
    """Return whether the depths only increase or only decrease."""
    steps = depths[depths >= 0].diff()
    return not ((steps < 0).any() and (steps > 0).any())


def _may_name_holes(table: Table, name: str, first: str) -> bool:
    values = table.data[name].astype(str)
    distinct = values.unique()
    together = (values != values.shift()).sum() == len(distinct)
    if len(distinct) < 2 or not together or table.data[name].dtype.kind == "f":
        return False
    if _OF_STATIONS.search(name.lower()):
        return False
    by_header = not {"site", "collar", "hole", "well", "location"}.isdisjoint(words_of(name))
    return (by_header and name == first) or all(map(_HOLE_NAME.fullmatch, map(str, distinct)))
