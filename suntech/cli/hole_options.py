"""Define the options that `suntech report` and `suntech export` share, and read the input files."""

import argparse
from pathlib import Path
from typing import Any

import suntech as st
from suntech.errors import DataError, FileError, Remedy, doubts_to, warn

UNITS = ("m", "ft", "usft")
_DIPS = ("positive-down", "negative-down", "from-vertical")
_NORTHS = ("magnetic", "true", "grid")
# The wording of the remedies whose flag has another name than the library's argument.
REMEDIES = {
    "north": "pass --survey-north (or --collar-north)",
    "replaced": "pass --replace-run with its name",
    "sheet": "pass --survey-sheet or --collar-sheet",
    "columns": "name it with --survey-columns or --collar-columns, as in depth=Tiefe",
    "site": "pass --crs with --collars, or --latitude and --longitude",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `report` and `export` share."""
    add = parser.add_argument_group("what to read").add_argument
    add(
        "files",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="a SurveyState, a SurveyReport, or a folder of them",
    )
    add("--collars", type=Path, metavar="TABLE", help="a table of collars")
    for flag, kind, name, words in (
        ("--survey", Path, "TABLE", "a survey table from another package"),
        ("--prefer", str, "FILE", "the file to use if versions of a survey differ"),
        ("--replace-run", str, "RUN", "a run to leave out, because a resurvey replaces it"),
    ):
        add(flag, action="append", default=[], type=kind, metavar=name, help=words)

    add = parser.add_argument_group("how those tables are written").add_argument
    add("--dip", choices=_DIPS, help="how the tables write the dip of a downward hole")
    add(
        "--units",
        choices=UNITS,
        help="the unit of lengths whose header has none (default: the file's unit, or m)",
    )
    for table in ("survey", "collar"):
        add(f"--{table}-north", choices=_NORTHS, help=f"the north of the {table} azimuths")
        add(f"--{table}-sheet", metavar="NAME", help=f"the sheet that has the {table} table")
        add(
            f"--{table}-columns",
            type=_columns,
            metavar="OURS=THEIRS,...",
            help="the header, or the position counted from 0, of each column that is not "
            "recognised",
        )
    add("--collar-dip", choices=_DIPS, help="like --dip, but only for the collar table")
    add("--collar-units", choices=UNITS, help="like --units, but only for the collar table")
    add(
        "--tie-in",
        action="append",
        type=_tie_in,
        metavar="[HOLE=]EAST,NORTH,DOWN",
        help="metres from the collar to the first station of a survey that starts deep",
    )
    add("--end-marker", type=float, metavar="DEPTH", help="a depth that only marks a hole's end")

    add = parser.add_argument_group("the site (default: from the survey or collars)").add_argument
    add("--latitude", type=float, help="degrees, south negative")
    add("--longitude", type=float, help="degrees, west negative")
    add("--crs", help="the map grid, such as EPSG:32750")
    add("--convergence", type=float, help="degrees from true to grid north, instead of --crs")
    add(
        "--mine-grid",
        type=_mine_grid,
        metavar="ROTATION[,MAP_E,MAP_N,E,N[,RL]]",
        help="the degrees clockwise from map north to mine north, then one point on the map grid "
        "and the same point on the mine grid (m), then the mine's RL of sea level (m)",
    )
    add("--date", help="the date of surveys that have none, such as 2015-03-04")
    add("--field", type=float, help="the magnetic field as measured at the site, in µT")
    add("--field-dip", type=float, help="the field's angle below horizontal, in degrees")

    add = parser.add_argument_group("what to do").add_argument
    add(
        "--north",
        choices=_NORTHS,
        help="the north of the result (default: grid if it is known, otherwise true)",
    )
    add(
        "--bridge",
        action="store_true",
        help="replace disturbed azimuths, using the stations above and below",
    )
    add("--correct-steel", action="store_true", help="correct for steel that moves with the probe")
    add("--axes", choices=["auto", "axial", "all"], default="auto", help="the axes to correct")


def _columns(text: str) -> dict[str, str | int | None]:
    pairs = [pair.partition("=") for pair in text.split(",")]
    if not all(ours.strip() and sign for ours, sign, _ in pairs):
        raise argparse.ArgumentTypeError("give pairs such as hole=Bohrung,depth=Tiefe")
    return {a.strip(): int(b) if b.strip().isdecimal() else b.strip() or None for a, _, b in pairs}


def _tie_in(text: str) -> tuple[str, list[str]]:
    hole, _, offset = text.rpartition("=")
    return hole.strip(), offset.split(",")


def grid_foot(units: Any, crs: str | None) -> Any:
    """Return `units`, but change "ft" to "usft" if the map grid is in US survey feet."""
    is_us_foot = units == "ft" and crs and st.hole.grids.map_grid(crs).units == "usft"
    return "usft" if is_us_foot else units


def _mine_grid(text: str) -> Any:
    try:
        if len(values := [float(value) for value in text.split(",")]) in (1, 5, 6):
            return st.hole.MineGrid(*values)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("give 1, 5 or 6 numbers, such as 32.5,351200,6598400,0,0")


def inputs(options: argparse.Namespace) -> list[Path]:
    """Return every file and folder that is to be read."""
    if not (paths := [*options.files, *options.survey, *filter(None, [options.collars])]):
        raise DataError("There is nothing to read. Give a FILE, --survey or --collars.")
    return paths


def read(
    options: argparse.Namespace, reading: dict[str, Any], *, strict: bool = False
) -> dict[str, Any]:
    """Read the files, and return the arguments for `check_holes`.

    With `strict`, a table is refused if the sign of its dips is not known.
    """

    def how(table: str) -> dict[str, Any]:
        own = {name: getattr(options, f"{table}_{name}") for name in ("north", "sheet", "columns")}
        for name in ("dip", "units"):
            own[name] = getattr(options, f"{table}_{name}", None) or getattr(options, name)
        return own | reading | {"units": grid_foot(own["units"], options.crs)}

    kinds = {
        path: "state" if path.is_dir() else st.workspace.survey_kind(path, **reading)
        for path in options.files
    }
    states, reports, foreign = (
        [path for path in kinds if kinds[path] == kind] for kind in ("state", "report", "table")
    )
    for path in () if options.dip else foreign:
        try:
            with doubts_to(lambda _: None):
                st.read_survey_report(path, **reading)
        except FileError as error:
            raise FileError(
                error, " For another package's table, ", Remedy("survey"), "."
            ) from None
    if foreign and not options.dip and strict:
        raise DataError(
            f"{foreign[0]} is not a SurveyReport, so the sign of its dips is not known. For "
            "another package's table, ",
            Remedy("dip"),
            ". For a SurveyReport, put SurveyReport in its name.",
        )
    if foreign and not options.dip:
        warn(
            f"{foreign[0]} names no probe, but it is read as a SurveyReport, with dips positive "
            "down and azimuths from magnetic north. If it is another package's table, ",
            Remedy("dip"),
            ".",
        )
        reports, foreign = [*reports, *foreign], []
    parts, kept = [], None
    if states:
        table, kept = st.workspace.read_surveys(states, prefer=options.prefer, **reading)
        parts.append(table)
    if reports:
        parts.append(st.files.read_survey_reports(reports, prefer=options.prefer, **reading))
    collars = options.collars and st.files.read_collars(options.collars, **how("collar"))
    surveys = [*foreign, *options.survey]
    alone = len(surveys) == 1 and not parts
    for path in surveys:
        table = st.files.read_survey_table(path, end_marker=options.end_marker, **how("survey"))
        if "hole" not in table.columns or (table["hole"] == "").all():
            # Without a name, the holes of several files would be joined into one.
            lone = alone and collars is not None and len(collars) == 1
            name = collars["hole"].iloc[0] if lone else path.stem
            if not lone:
                warn(f"{path} names no hole, so its hole is called {name}.")
            table = table.assign(hole=name)
        parts.append(table.assign(file=str(path)))
    measurements = st.workspace.join_surveys(parts, prefer=options.prefer) if parts else None
    if measurements is not None and options.replace_run:
        measurements = st.hole.replace_runs(measurements, options.replace_run)

    placing = ("latitude", "longitude", "crs", "convergence", "mine_grid")
    site = st.workspace.choose_site(kept, collars, **{n: getattr(options, n) for n in placing})
    grid = st.hole.grids.map_grid(site.crs) if site and site.crs else None
    if grid and grid.metres != 1 and collars is not None and not how("collar")["units"]:
        warn(
            f"The unit of {grid.name} is the {grid.unit}, but the collars were read as metres "
            "unless their headers say otherwise. To state their unit, ",
            Remedy("collar_units"),
            ".",
        )
    passed = ("date", "north", "bridge", "correct_steel", "axes", "field", "field_dip")
    given = {"measurements": measurements, "collars": collars, "site": site}
    if ties := dict(options.tie_in or ()):
        given["tie_in"] = ties[""] if list(ties) == [""] else ties
    return given | {name: getattr(options, name) for name in passed}
