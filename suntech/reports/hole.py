"""Write the hole report, which is one HTML file with its pictures inside it."""

import base64
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from suntech import __version__
from suntech.columns import ACC, MAG, has_values
from suntech.errors import DataError, doubts_to, warn
from suntech.files.atomic import AnyPath, write_atomically
from suntech.files.tables.cells import SIMULATED_MARK
from suntech.hole import InstrumentErrors, Site, Tolerances, check_holes, hole_ends, tables
from suntech.hole.north import Date, fields_by_row
from suntech.hole.places import places_of
from suntech.hole.position.targets import require_holes
from suntech.hole.position.uncertainty import NOT_STATED
from suntech.hole.site import grid_factors
from suntech.hole.stations import AVERAGED
from suntech.hole.ties import TieIn
from suntech.hole.trajectory import Trace, traces
from suntech.plots.common import axes as new_axes
from suntech.plots.common import png
from suntech.plots.hole import overview, plan
from suntech.progress import counted

__all__ = ["write_hole_report"]


def _fixed(places: int, scale: float = 1.0) -> Callable[[Any], str]:
    return lambda value: f"{value * scale:z.{places}f}"


def _bearing(value: float) -> str:
    return f"{round(value, 2) % 360 if 0 <= value < 360 else value:.2f}"


# Each column's heading and format; `str` marks text.
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "measurement": ("No.", str),
    "probe": ("Probe", str),
    "run_id": ("Run ID", str),
    "time": ("Time", lambda value: str(value)[:19]),
    "direction": ("Run", str),
    "depth": ("Depth m", _fixed(2)),
    "dip": ("Dip °", _fixed(2)),
    "azimuth": ("Azimuth °", _bearing),
    "azimuth_measured": ("As measured °", _bearing),
    "azimuth_std": ("± °", _fixed(2)),
    "azimuth_source": ("Azimuth is", str),
    "roll": ("Roll °", _bearing),
    "east": ("East m", _fixed(2)),
    "north": ("North m", _fixed(2)),
    "elevation": ("Elevation m", _fixed(2)),
    "sigma_position": ("± m", _fixed(2)),
    "off_plan": ("Off plan m", _fixed(2)),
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
    "not_checked": ("Also not checked", str),
    "verdict": ("Verdict", str),
    "note": ("Note", str),
}
_SHOT_ONLY = ("measurement", "probe", "run_id", "time", "direction", "roll", "note", *AVERAGED)
_ENDING = ("depth", *tables.POSITION)
_SPOT_CHECKS = ("repeats", "in/out")  # made at some stations only
_SOURCES = {"from_collar": "the collar's", "bridged": "bridged", "corrected": "corrected"}
_CORRECTIONS = {"corrected": "the correction for steel", "bridged": "bridging"}
_MOST_EDITS = 5
MOST_HOLES = 20  # with more holes than this, only those asked for get their own plots and tables
_TOLERANCES = Tolerances()


def write_hole_report(
    measurements: pd.DataFrame | None,
    path: AnyPath,
    *,
    collars: pd.DataFrame | None = None,
    site: Site | None = None,
    date: Date | None = None,
    north: str | None = None,
    bridge: bool = False,
    correct_steel: bool = False,
    axes: str = "auto",
    field: float | None = None,
    field_dip: float | None = None,
    tolerances: Tolerances = _TOLERANCES,
    errors: InstrumentErrors = NOT_STATED,
    holes: Iterable[Any] | str | None = None,
    tie_in: TieIn = None,
) -> Path:
    """Check the holes, and write a report of them as one HTML file.

    Every warning is also printed in the report.

    Parameters
    ----------
    measurements : pandas.DataFrame or None
        The measurements, as for `hole.check_holes`.
    path : str or pathlib.Path
        The file to write.
    collars : pandas.DataFrame, optional
        The collars, as for `hole.check_holes`.
    site : Site, optional
        The place and its grid. If the place of a hole's collar is known, the Earth's field and the
        grid's convergence are worked out at that collar.
    date : date, str or float, optional
        The day of the survey, such as "2015-03-04", as for `to_north`. By default, each row uses
        the date that the table gives for it.
    north : {"magnetic", "true", "grid"}, optional
        The north that the azimuths of the result are measured from. With a `site`, the default is
        grid north if the site has a grid, and true north if it has none. If you leave `north` out
        and the table's north is "unstated", the azimuths are not turned.
    bridge : bool, default False
        Whether to bridge the azimuths that are magnetically disturbed. See `hole.bridge`.
    correct_steel : bool, default False
        Whether to correct for steel that travels with the probe. See `hole.correct_interference`.
    axes : {"auto", "axial", "all"}, default "auto"
        Which parts of the steel's field to fit: "axial" is only the part along the probe, "all"
        adds the part across it, and "auto" decides from the readings.
    field, field_dip : float, optional
        The expected field in µT, and its dip in degrees below horizontal. Each overrides the value
        that the model of the Earth's field gives for the site.
    tolerances : Tolerances, optional
        The limits of the checks. The default is ``Tolerances()``.
    errors : InstrumentErrors, optional
        Your own figures for the survey's errors, from which the position uncertainty is worked out.
        By default, ISCWSA MWD revision 5 is used.
    holes : str or list of str, optional
        The holes that get their own plots and tables. Every hole is in the summary. By default,
        every hole gets them. If more than 20 holes have measurements, no hole gets them by default.
    tie_in : (east, north, down), or a dict of those by hole, optional
        The offset from the collar to the first station, in metres. It uses the same north as the
        result. See `desurvey`.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    DataError
        If there is nothing to report, or if `holes` names a hole that is not there.

    Examples
    --------
    >>> import suntech as st
    >>> table = st.read_survey_report(st.sample_path("SurveyReport-SIMULATED-DD-11.csv"))
    >>> st.reports.write_hole_report(table, "DD-11.html").name
    'DD-11.html'
    """
    doubts: list[str] = []
    reference: dict[str, Any] = {"site": site, "date": date, "field": field, "field_dip": field_dip}
    options: dict[str, Any] = {"north": north, "axes": axes, "tolerances": tolerances}
    check = partial(
        check_holes, measurements, collars, errors=errors, tie_in=tie_in, **reference, **options
    )
    with doubts_to(doubts.append):
        checked = check(bridge=bridge, correct_steel=correct_steel)
        table, stations = checked.measurements, checked.path
        if table.empty and stations.empty:
            raise DataError("There are no measurements to report.")
        shots, placed = _by_hole(table), _by_hole(stations)
        ends = {tables.hole_text(trace.name): trace for trace in traces(stations)}
        detailed = list(shots) if len(shots) <= MOST_HOLES else []
        if holes is not None:
            detailed = [*map(tables.hole_text, [holes] if isinstance(holes, str) else holes)]
            require_holes(pd.Index(detailed), pd.Index(list(shots | placed)))
        moved = {}
        if (bridge or correct_steel) and len(stations):
            with doubts_to(tables.ignore):
                both = hole_ends(stations, before=check().path)
            moved = dict(zip(map(tables.hole_text, both["hole"]), both["moved"], strict=True))
        parts = []
        for name in counted(shots | placed, "holes"):
            own = placed[name] if name in placed else stations[:0]
            part = _summary(name, own, ends.get(name)) | {"measured": name in shots, "facts": None}
            if name in shots and name in detailed:
                part |= _section(name, shots[name], own, site, date, moved.get(name, np.nan))
            parts.append(part)
        partly, picture = not set(shots) <= set(detailed), b""
        if partly and collars is not None and has_values(stations, tables.POSITION):
            picture = png(plan(stations, ax=new_axes(None, 10, 7)))
    doubts = list(dict.fromkeys(doubts))

    source = files("suntech.reports").joinpath("hole.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    page = template.render(
        holes=parts,
        partly=partly,
        picture=base64.b64encode(picture).decode(),
        model=", ".join(stations["uncertainty_model"].unique()),
        doubts=doubts,
        north=tables.north_of(stations if len(stations) else table),
        site=site,
        has_collars=collars is not None,
        tolerances=asdict(tolerances),
        errors=None if errors is NOT_STATED else errors,
        simulated=SIMULATED_MARK if table.attrs.get("simulated") else "",
        version=__version__,
    )
    written = write_atomically(path, page)
    for doubt in doubts:
        warn(doubt)
    return written


def _by_hole(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    names, codes = tables.hole_codes(table)
    return {tables.hole_text(names[code]): rows for code, rows in table.groupby(codes) if code >= 0}


def _summary(name: str, stations: pd.DataFrame, trace: Trace | None) -> dict[str, Any]:
    """Make a hole's row in the summary table."""
    end: dict[str, float] = {}
    if trace is not None and len(stations):
        end = dict(zip(_ENDING, [trace.depth[-1], *trace.points[:, -1]], strict=True))
    sigma = stations["sigma_position"][stations["shots"] > 0]
    verdicts = stations["verdict"][~tables.is_marked(stations, "from_collar")]
    count, problems = len(verdicts), ", ".join(stations["problems"].unique()).split(", ")
    return {
        "name": name or "Unnamed hole",
        "end": [_cell(end.get(key), key) for key in _ENDING],
        "surveyed": _cell(trace.measured if trace and count else None, "depth"),
        "sigma": _cell(sigma.iloc[-1] if len(sigma) else None, "sigma_position"),
        "count": count,
        "passed": int((verdicts == "passed").sum()),
        "doubtful": int(verdicts.isin(["failed", "flagged"]).sum()),
        "problems": ", ".join(filter(None, dict.fromkeys(problems))),
        "not_checked": ", ".join(_not_checked(stations)[0]) if count else "everything",
        "bridged": int(tables.is_bridged(stations).sum()),
        "corrected": int(tables.is_marked(stations, "corrected").sum()),
    }


def _section(
    name: str,
    given: pd.DataFrame,
    stations: pd.DataFrame,
    site: Site | None,
    date: Date | None,
    moved: float,
) -> dict[str, Any]:
    """Make the facts, the picture and the tables for one hole's section of the report."""
    shots = tables.without_excluded(given, tables.ignore)
    facts = {
        key.capitalize(): ", ".join(str(text) for text in shots[key].dropna().unique() if text)
        for key in ("company", "operator", "probe")
        if key in shots.columns
    }
    facts["Calibration"] = _calibrations(shots)
    if (time := tables.dates(shots)) is not None:
        facts["Surveyed"] = " to ".join(sorted({f"{t:%Y-%m-%d}" for t in (time.min(), time.max())}))
    if site is not None and len(shots):
        model = fields_by_row(shots, site, date, np.zeros(len(shots), dtype=bool)).iloc[0]
        if model.notna().all():
            facts["Declination"] = f"{model['declination']:+.2f}° ({model['model']})"
        if site.crs:
            (angle,), (scale,) = grid_factors(site, *places_of(shots[:1], site))
            facts["Grid"] = f"Convergence {angle:+.3f}°, scale {scale:.6f}"
    if has_values(stations, ["expected_field"]):
        first = stations.dropna(subset="expected_field").iloc[0]
        field, dip, source = first[["expected_field", "expected_field_dip", "expected_from"]]
        slope = "" if pd.isna(dip) else f", dip {dip:.2f}°"
        facts["Expected field"] = f"{field * 1000:,.0f} nT{slope} ({source})"
    if has_values(shots, ACC + MAG):
        facts["Steel"] = " ".join(_steel(stations))
    done = [words for mark, words in _CORRECTIONS.items() if tables.is_marked(stations, mark).any()]
    if done and np.isfinite(moved):
        what = ", together with ".join(done).capitalize() + "," * (len(done) > 1)
        facts["Correction"] = f"{what} moves the end of the hole by {moved:.2f} m."
    if has_values(stations, ["planned_dip"]):
        dip, azimuth = stations[["planned_dip", "planned_azimuth"]].iloc[0]
        facts["Planned"] = f"Dip {dip:.2f}°, azimuth {_bearing(azimuth)}°"
    always, others = _not_checked(stations)[1:]
    facts["Not checked"] = ", ".join(always)

    if len(shots) < len(given):
        facts["Excluded"] = f"{len(given) - len(shots):,} of {len(given):,} measurements (flag X*)"
    if edits := tables.edits_of(given, name):
        facts["Edited"] = "This survey was edited after it was measured. " + " ".join(_brief(edits))

    drawn = stations if len(stations) else shots.assign(depth=np.nan)
    picture = png(overview(drawn)) if len(drawn) else b""
    given = tables.with_excluded(given, tables.is_excluded(given))
    shown = stations.drop(columns=list(_SHOT_ONLY), errors="ignore")
    shown = shown.assign(not_checked=others, verdict=shown["verdict"].str.replace(" ", "\xa0"))
    return {
        "facts": {key: text for key, text in facts.items() if text},
        "picture": base64.b64encode(picture).decode(),
        "stations": _table(shown, stations["verdict"].isin(["failed", "flagged"])),
        "shots": _table(given, tables.flag_texts(given)[1] > 0),
    }


def _calibrations(shots: pd.DataFrame) -> str:
    """List the calibrations that were used, each by its probe and its date."""
    if "probe" not in shots.columns:
        return ""
    used = shots.reindex(columns=["probe", "calibration_date"]).fillna({"probe": ""})
    return "; ".join(
        f"{probe}, " + ("date not recorded" if pd.isna(made) else f"dated {str(made)[:16]} UTC")
        for probe, made in used.drop_duplicates().itertuples(index=False)
        if probe
    )


def _brief(edits: list[str]) -> list[str]:
    """Return a sentence for each edit of a survey.

    If there are many edits, return one sentence that says how many there are.
    """
    if len(edits) > _MOST_EDITS:
        return [f"Its SurveyReport lists the {len(edits):,} edits."]
    return [f"{text.rstrip('.')}." for text in edits]


def _steel(stations: pd.DataFrame) -> list[str]:
    """Say what the check for steel found in each run."""
    told = stations[stations["steel"] != ""].drop_duplicates("steel")
    if len(told) > 1 and "run" in told.columns:
        return [f"Run {tables.hole_text(row.run)}: {row.steel}" for row in told.itertuples()]
    return told["steel"].tolist()


def _not_checked(stations: pd.DataFrame) -> tuple[list[str], list[str], list[str]]:
    """List the checks that were not made on the stations of a hole.

    Returns three lists:

    - the checks that are missing from at least one measured station
    - the checks that are missing from every measured station
    - a text for each row, which names the checks that this row lacks. The text leaves out the
      checks that are missing from every measured station.

    Two checks are normally made at only a few stations: the comparison of repeated shots, and the
    comparison of the run in with the run out. They are listed only if no station had them.
    """
    rows = [list(filter(None, text.split(", "))) for text in stations["not_checked"]]
    stated = tables.is_marked(stations, "from_collar")
    measured = [row for row, collar in zip(rows, stated, strict=True) if not collar]
    names = list(dict.fromkeys(name for row in measured for name in row))
    always = [name for name in names if all(name in row for row in measured)]
    some = [name for name in names if name in always or name not in _SPOT_CHECKS]
    others = [", ".join(n for n in row if n not in (*always, *_SPOT_CHECKS)) for row in rows]
    return some, always, others


def _cell(value: Any, name: str) -> str:
    return "" if pd.isna(value) else _COLUMNS[name][1](value)


def _table(rows: pd.DataFrame, marked: Any) -> dict[str, Any]:
    """Format the headings and the cells of a table, leaving out the empty columns."""
    marks = [tables.is_marked(rows, name) for name in _SOURCES]
    source = np.select(marks, list(_SOURCES.values()), "")
    rows = rows.assign(azimuth_source=source)
    if not any(rows[name].nunique() > 1 for name in ("probe", "run_id") if name in rows):
        rows = rows.drop(columns=["probe", "run_id"], errors="ignore")
    for name, shown in (("azimuth_measured", source != ""), ("azimuth_std", source == "corrected")):
        if name in rows.columns:
            rows[name] = rows[name].where(shown)
    cells = {
        name: [_cell(value, name) for value in rows[name]] for name in _COLUMNS if name in rows
    }
    cells = {name: column for name, column in cells.items() if any(column)}
    return {
        "headings": [_COLUMNS[name][0] for name in cells],
        "text": [_COLUMNS[name][1] is str for name in cells],
        "rows": list(zip(marked, zip(*cells.values(), strict=True), strict=False)),
    }
