"""The hole report: one HTML file with its pictures inside, to mail or print."""

import base64
from collections.abc import Callable
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from suntech import __version__
from suntech.columns import has_values, require
from suntech.errors import DataError, doubts_to, warn
from suntech.files.atomic import AnyPath, write_atomically
from suntech.files.tables.cells import SIMULATED_MARK
from suntech.hole import (
    InstrumentErrors,
    Site,
    Tolerances,
    check_stations,
    position_uncertainty,
    tables,
    to_north,
)
from suntech.hole import bridge as bridge_azimuths
from suntech.hole.north import Date, fields_by_row
from suntech.plots.common import png
from suntech.plots.hole import overview

__all__ = ["write_hole_report"]


def _fixed(places: int, scale: float = 1.0) -> Callable[[Any], str]:
    return lambda value: f"{value * scale:z.{places}f}"


def _bearing(value: float) -> str:
    return f"{round(value, 2) % 360 if 0 <= value < 360 else value:.2f}"


# Each column's heading and format; `str` marks text.
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "measurement": ("No.", str),
    "time": ("Time", lambda value: str(value)[:19]),
    "direction": ("Run", str),
    "depth": ("Depth m", _fixed(2)),
    "dip": ("Dip °", _fixed(2)),
    "azimuth": ("Azimuth °", _bearing),
    "azimuth_measured": ("Bridged from °", _bearing),
    "roll": ("Roll °", _bearing),
    "east": ("East m", _fixed(2)),
    "north": ("North m", _fixed(2)),
    "elevation": ("Elevation m", _fixed(2)),
    "sigma_position": ("± m", _fixed(2)),
    "dogleg": ("Dogleg °/30 m", _fixed(2)),
    "gravity": ("Gravity g", _fixed(4)),
    "field": ("Field nT", _fixed(0, 1000)),
    "field_error": ("Field off nT", _fixed(0, 1000)),
    "field_dip": ("Field dip °", _fixed(2)),
    "field_dip_error": ("Field dip off °", _fixed(2)),
    "repeat_difference": ("Repeats °", _fixed(2)),
    "in_out_difference": ("In/out °", _fixed(2)),
    "temp": ("Temp °C", _fixed(1)),
    "flags": ("Flags", str),
    "problems": ("Failed checks", str),
    "not_checked": ("Not checked", str),
    "note": ("Note", str),
}
_SHOT_ONLY = (
    "measurement",
    "time",
    "direction",
    "roll",
    "gravity",
    "field",
    "field_dip",
    "temp",
    "note",
)
_ERRORS, _TOLERANCES = InstrumentErrors(), Tolerances()


def write_hole_report(
    measurements: pd.DataFrame,
    path: AnyPath,
    *,
    collars: pd.DataFrame | None = None,
    site: Site | None = None,
    date: Date | None = None,
    north: str | None = None,
    bridge: bool = False,
    tolerances: Tolerances = _TOLERANCES,
    errors: InstrumentErrors = _ERRORS,
) -> Path:
    """Write a self-contained HTML report of every hole in `measurements`, and return its path.

    With a `site`, the field is checked against the model and azimuths are turned to `north`: by
    default grid north if the site has a convergence, or else true north. `bridge=True` bridges
    disturbed azimuths first. Every warning raised on the way is also printed in the report.
    """
    require(measurements, ["dip", "azimuth"], "A hole report")
    if measurements.empty:
        raise DataError("There are no measurements to report.")
    table = measurements if "depth" in measurements else measurements.assign(depth=np.nan)
    if north is None and site is not None and set(tables.row_norths(table)) == {"magnetic"}:
        north = "grid" if getattr(site, "convergence", 0) else "true"
    checks: dict[str, Any] = {"site": site, "date": date, "tolerances": tolerances}

    doubts: list[str] = []
    with doubts_to(doubts.append):
        if north is not None:
            table = to_north(table, north, site=site, date=date)
        if has_values(table, ["depth"]):
            table = bridge_azimuths(table, **checks) if bridge else table
            stations = position_uncertainty(check_stations(table, collars, **checks), errors=errors)
        else:
            warn("No measurement has a depth, so no hole can be placed.")
            stations = table.iloc[:0]
        names, codes = tables.hole_codes(table)
        placed, placed_codes = tables.hole_codes(stations)
        places = tables.find_holes(names, placed)
        holes = [
            _hole(str(name), table[codes == code], stations[placed_codes == place], site, date)
            for code, (name, place) in enumerate(zip(names, places, strict=True))
        ]
    doubts = list(dict.fromkeys(doubts))

    source = files("suntech.reports").joinpath("hole.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    page = template.render(
        holes=holes,
        doubts=doubts,
        north=tables.north_of(table),
        site=site,
        has_collars=collars is not None,
        tolerances=asdict(tolerances),
        errors=errors,
        simulated=SIMULATED_MARK if measurements.attrs.get("simulated") else "",
        version=__version__,
    )
    written = write_atomically(path, page)
    for doubt in doubts:
        warn(doubt)
    return written


def _hole(
    name: str, shots: pd.DataFrame, stations: pd.DataFrame, site: Site | None, date: Date | None
) -> dict[str, Any]:
    """What the template shows of one hole."""
    facts = {
        key.capitalize(): ", ".join(str(text) for text in shots[key].dropna().unique() if text)
        for key in ("company", "operator", "probe")
        if key in shots.columns
    }
    if (time := tables.times(shots)) is not None:
        facts["Surveyed"] = " to ".join(
            dict.fromkeys(f"{t:%Y-%m-%d}" for t in (time.min(), time.max()))
        )
    if site is not None:
        model = fields_by_row(shots, site, date).iloc[0]
        facts["Declination"] = f"{model['declination']:+.2f}° ({model['model']})"
    if has_values(stations, ["expected_field"]):
        first = stations.iloc[0]
        dip = (
            ""
            if pd.isna(first["expected_field_dip"])
            else f", dip {first['expected_field_dip']:.2f}°"
        )
        facts["Expected field"] = (
            f"{first['expected_field'] * 1000:,.0f} nT{dip} ({first['expected_from']})"
        )

    end = stations.iloc[-1] if len(stations) else pd.Series(dtype=float)
    ending = ("depth", *tables.POSITION, "sigma_position")
    picture = png(overview(stations if len(stations) else shots.assign(depth=np.nan)))
    doubtful = ~stations["ok"] if len(stations) else pd.Series(dtype=bool)
    return {
        "name": name or "Unnamed hole",
        "facts": {key: text for key, text in facts.items() if text},
        "end": [_cell(end.get(key), key) for key in ending],
        "count": len(stations),
        "doubtful": int(doubtful.sum()),
        "not_checked": _not_checked(stations),
        "bridged": int(tables.is_bridged(stations).sum()),
        "picture": base64.b64encode(picture).decode(),
        "stations": _table(stations.drop(columns=list(_SHOT_ONLY), errors="ignore"), doubtful),
        "shots": _table(shots, tables.flag_texts(shots)[1] > 0),
    }


def _not_checked(stations: pd.DataFrame) -> str:
    """The checks that any station went without."""
    if stations.empty:
        return "everything"
    names = (name for text in stations["not_checked"].unique() for name in text.split(", "))
    return ", ".join(dict.fromkeys(filter(None, names)))


def _cell(value: Any, name: str) -> str:
    return "" if pd.isna(value) else _COLUMNS[name][1](value)


def _table(rows: pd.DataFrame, marked: Any) -> dict[str, Any]:
    """Headings and formatted cells, without the columns that are empty."""
    if "azimuth_measured" in rows.columns:
        rows = rows.assign(azimuth_measured=rows["azimuth_measured"].where(tables.is_bridged(rows)))
    cells = {
        name: [_cell(value, name) for value in rows[name]] for name in _COLUMNS if name in rows
    }
    cells = {name: column for name, column in cells.items() if any(column)}
    return {
        "headings": [_COLUMNS[name][0] for name in cells],
        "text": [_COLUMNS[name][1] is str for name in cells],
        "rows": list(zip(marked, zip(*cells.values(), strict=True), strict=False)),
    }
