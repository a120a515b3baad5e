"""The SurveyReport CSV: a title, company and operator, the measurements, and a legend."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from suntech.arguments import choice
from suntech.columns import numbers, require
from suntech.errors import DataError, FileError, warn
from suntech.files.atomic import AnyPath, write_atomically
from suntech.files.tables.body import NoteTest
from suntech.files.tables.cells import (
    MISSING,
    angle_cells,
    as_text,
    encode_rows,
    local_times,
    number_cell,
    read_text,
    simulated_title,
    text_cell,
    time_cells,
)
from suntech.files.tables.decoding import MEGABYTE
from suntech.files.tables.header import name_key
from suntech.files.tables.numerals import is_number
from suntech.files.tables.reader import DEGREES, Column, Table, read_table
from suntech.hole.tables import EXCLUDED, is_excluded, is_marked, with_excluded
from suntech.orientation.angles import wrap_360
from suntech.survey.state import DEPTH_UNITS
from suntech.survey.verdicts import BENCH, FIELD_UNDECIDED

MAX_BYTES = 100 * MEGABYTE

TITLE = "Camteq - Precision Instrumentation"
LEGEND = {
    "D*": "Dip outside expected range.",
    "M*": "Total magnetic field outside expected range.",
    "A*": "Azimuth outside expected range.",
    "#": "Probe outside operating temperature.",
    "!": "Probe moving during survey shot.",
    "?": "Measurement doubtful or missing.",
    EXCLUDED: "Measurement excluded by the user. Do not use it.",
}
# Starts the name of a report that was edited by hand, and was kept when suntech saved it again.
KEPT_PREFIX = "Kept-"
NO_FLAGS = "no-flags-column"  # the code of a warning
_OUR_FLAGS = ("?", EXCLUDED)  # not in the maker's legend, so they are listed only if used
# For each list of edits in a table's `attrs`: its code in the report, and its heading.
_EDIT_LISTS = {
    "edits": ("edited", "This survey was edited after it was measured:"),
    "undone_edits": ("undone", "These edits were undone and no longer apply:"),
}
# Reports of earlier releases have this sentence, and no code beside it. Never reword it.
_RELEASED_UNDECIDED = "The magnetic field is not checked:"
_NOTE_CODES = (FIELD_UNDECIDED, BENCH)  # written beside a note, for the reader
_FEET = ("ft", "feet", "foot")
_LEGEND_TITLE = "DIntegrity Legend:"
_PEOPLE = {"company": "Company Name", "operator": "Operator Name"}
_TURN = (-360.0, 360.0)
_COLUMNS = (
    Column("probe", ("Probe ID",), kind="text", required=False),
    Column("hole", ("Hole", "Hole ID"), kind="text"),
    Column("measurement", ("Measurement",), kind="text", required=False),
    Column("depth", ("Depth",), units=("m", "metres", "meters", *_FEET)),
    Column("time", ("Time", "Date Time"), kind="time", required=False, date=("Date",)),
    Column("flags", ("DIntegrity", "Integrity"), kind="text", required=False),
    Column("azimuth", ("Azimuth",), units=(*DEGREES, "mag", "magnetic"), limits=_TURN),
    Column("dip", ("Dip",), units=DEGREES, limits=(-90.0, 90.0)),
    Column("roll", ("Roll",), required=False, units=DEGREES, limits=_TURN),
    Column("TotMag", required=False, units=("nT",)),
    Column("temp", ("Temperature",), required=False, units=("°C", "deg C", "Celsius")),
    # A report has these only where they differ from row to row, or when pandas saved the table.
    Column("company", ("Company Name",), kind="text", required=False),
    Column("operator", ("Operator Name",), kind="text", required=False),
    Column("field", required=False, units=("µT", "uT")),
    Column("pitch", required=False),
)
_ORDER = (
    *("company", "operator", "probe", "hole", "measurement", "depth", "time", "flags"),
    *("azimuth", "dip", "pitch", "roll", "field", "temp"),
)


@dataclass(frozen=True)
class Note:
    """A note that some measurements share. `names` are the names of those measurements."""

    status: str
    names: tuple[str, ...]
    words: str
    codes: tuple[str, ...]

    @property
    def text(self) -> str:
        """The note as a line of a report: the measurement names, their status, and the message."""
        status = f"{self.status}. " * (self.status != "ok")
        return f"Measurement {', '.join(self.names)}: {status}{self.words}"

    @property
    def is_warning(self) -> bool:
        """Whether the user must be warned about this note."""
        if self.status == "excluded":
            return False
        return self.status != "ok" or FIELD_UNDECIDED in self.codes


def read_survey_report(
    path: AnyPath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read a SurveyReport file.

    Parameters
    ----------
    path : str or Path
        A text file or a workbook. Depths under the header `Depth (ft)` are converted to metres.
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
        One row for each measurement. The text columns are `company`, `operator`, `probe`, `hole`,
        `measurement` and `flags` ("" for none). The others are `depth` (m), `time` (local), `field`
        (µT), `temp` (°C) and, in degrees, `azimuth` (from magnetic north), `dip` (positive down),
        `pitch` (positive up) and `roll` (0 to 360). The report of a bench test also has a column
        `bench`.

        `attrs["simulated"]` says whether the report is marked as simulated. If the survey was
        edited, `attrs["edits"]` lists the edits, and `attrs["undone_edits"]` those that were
        undone.

    Raises
    ------
    FileError
        If the file cannot be read, or is not a SurveyReport.

    Examples
    --------
    >>> import suntech as st
    >>> report = st.read_survey_report(st.sample_path("SurveyReport-SIMULATED-DD-12.csv"))
    >>> report["hole"].iloc[0]
    'DD-12'
    """
    table = read_table(
        path,
        _COLUMNS,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        day_first=day_first,
        is_note=report_notes(),
        max_bytes=MAX_BYTES,
    )
    refuse_other_headers(table)
    data = table.data
    if "TotMag" in data:
        data["field"] = (data.pop("TotMag") / 1000).round(10)
    if name_key(table.units["depth"]) in _FEET:
        data["depth"] = (data["depth"] * DEPTH_UNITS["ft"]).round(6)
    lists = {code: name for name, (code, _) in _EDIT_LISTS.items()}
    edits: dict[str, list[str]] = {}
    for _, cells in table.notes:
        note = " ".join(cell for cell in cells if cell not in ("", *lists, *_NOTE_CODES))
        if BENCH in cells and "measurement" in data:
            named = note.partition(":")[0].removeprefix("Measurement ").split(", ")
            data["bench"] = is_marked(data, "bench") | data["measurement"].isin(named)
        if FIELD_UNDECIDED in cells or _RELEASED_UNDECIDED in note:
            warn(f"{path}: {note}", code=FIELD_UNDECIDED)
        elif code := next((cell for cell in cells if cell in lists), ""):
            edits.setdefault(lists[code], []).append(read_text(note))
    if "flags" not in data:
        warn(
            f"{path} has no DIntegrity column, so any flags on its measurements are unknown.",
            code=NO_FLAGS,
        )
    for name in ("probe", "measurement", "flags"):
        if name not in data:
            data[name] = pd.Series("", index=data.index, dtype=str)
    # "?" is a flag here, and does not mean a missing value.
    data["flags"] = data["flags"].mask(data["flags"].str.lower().isin(MISSING - {"?"}), "")
    for row in np.flatnonzero([is_number(flags) for flags in data["flags"]]).tolist():
        problem = (
            "this cell should hold flags, but it holds a number. Check that the cells are under "
            "the right headers."
        )
        raise table.error(row, "flags", problem)
    if "time" not in data:
        data["time"] = np.full(len(data), np.datetime64("NaT", "us"))
    attrs = {name: _add_person(table, name) for name in _PEOPLE}
    data = data.reindex(columns=[*_ORDER, *(name for name in data if name not in _ORDER)])
    data["azimuth"], data["roll"] = wrap_360(data["azimuth"]), wrap_360(data["roll"])
    data["pitch"] = 0.0 - data["dip"]
    data.attrs.update(attrs, simulated=table.simulated, **edits)
    return data


def report_notes() -> NoteTest:
    """Return a function that says whether a row of a SurveyReport is a note, and not a measurement.

    The notes are the rows of the legend, and repeated headings that name the company or operator.
    """
    in_legend = False

    def is_note(cells: list[str]) -> bool:
        nonlocal in_legend
        # Moving columns in a spreadsheet moves these cells too, so they may be anywhere.
        filled = [cell for cell in cells if cell]
        labels = set(map(name_key, filled)) if len(filled) <= 4 else set()
        if not labels.isdisjoint(map(name_key, _PEOPLE.values())):
            return True
        if any(map(is_number, filled)):
            in_legend = False
            return False
        in_legend = in_legend or name_key(_LEGEND_TITLE) in labels
        return in_legend or not labels.isdisjoint(map(name_key, LEGEND.values()))

    return is_note


def refuse_other_headers(table: Table) -> None:
    """Raise `FileError` if the file holds a second report that has different columns or units.

    This happens when someone pastes one report below another.
    """
    for line, cells in table.notes:
        keys = [name_key(cell) for cell in cells]
        if all(any(key.startswith(name) for key in keys) for name in ("depth", "dip", "azimuth")):
            raise FileError(
                f"{table.path}, line {line}: a second report starts here, and it has different "
                "column headers, such as a depth in another unit. Save each report as a file of "
                "its own."
            )


def _add_person(table: Table, name: str) -> str:
    """Add the column `name`, which is "company" or "operator", if the table does not have it.

    Each row gets the company or operator from the nearest heading above that row. Return the first
    company or operator that the headings name.
    """
    lines, values = [0], [""]
    for line, cells in table.above + table.notes:
        rest = [cell for cell in cells if cell]
        labels = (name, name_key(_PEOPLE[name]))
        label = next((cell for cell in rest if name_key(cell) in labels), None)
        # In the row "Company Name, Operator", Operator is the name of the company.
        if label and (label == rest[0] or name_key(rest[0]) not in map(name_key, _PEOPLE.values())):
            rest.remove(label)
            lines.append(line)
            # The maker's app puts no quotes around a name with a comma in it.
            values.append(read_text(", ".join(rest)))
    if name not in table.data:
        places = np.searchsorted(lines, table.lines) - 1
        table.data[name] = pd.Series([values[i] for i in places], dtype=str)
    return values[min(1, len(values) - 1)]


def write_survey_report(
    measurements: pd.DataFrame,
    path: AnyPath,
    *,
    company: str | None = None,
    operator: str | None = None,
    simulated: bool | None = None,
    units: str = "m",
) -> Path:
    """Save measurements as a SurveyReport CSV file.

    Parameters
    ----------
    measurements : pandas.DataFrame
        The columns of `read_survey_report`, with `depth` in metres and `field` in µT. The file has
        the field in nT. Only `dip` or `pitch` is required, and missing values are left empty. The
        texts in a `note` column are written after the legend.
    path : str or Path
        The file to write. An existing file is replaced.
    company, operator : str, optional
        The names for the report's heading. By default they are taken from the table.
    simulated : bool, optional
        Whether the title marks the data as simulated. By default, `attrs["simulated"]` of the table
        decides.
    units : {"m", "ft"}, default "m"
        The unit of the depths in the file. Feet get the header `Depth (ft)`.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    DataError
        If the table has no dip, or an angle is out of range.
    SaveError
        If the file cannot be written.

    Examples
    --------
    >>> import suntech as st
    >>> report = st.read_survey_report(st.sample_path("SurveyReport-SIMULATED-DD-12.csv"))
    >>> st.write_survey_report(report, "SurveyReport-feet.csv", units="ft").name
    'SurveyReport-feet.csv'
    """
    content = encode_survey_report(
        measurements, company=company, operator=operator, simulated=simulated, units=units
    )
    return write_atomically(path, content)


def encode_survey_report(
    measurements: pd.DataFrame,
    *,
    company: str | None,
    operator: str | None,
    simulated: bool | None,
    units: str,
) -> bytes:
    """Return the bytes that `write_survey_report` saves."""
    metres = DEPTH_UNITS[choice(units, "The unit of depth", DEPTH_UNITS)]
    require(measurements, (), "write_survey_report")
    if len(measurements) and "pitch" not in measurements:
        require(measurements, ["dip"], "write_survey_report")
    measurements = with_excluded(measurements, is_excluded(measurements))
    present = [name for name in _ORDER if name in measurements]
    require(measurements, present, "write_survey_report")
    table = measurements[present].reindex(columns=_ORDER)
    dip = numbers(table, "dip") if "dip" in measurements else -numbers(table, "pitch")
    azimuth, roll = numbers(table, "azimuth"), numbers(table, "roll")
    for name, values, top in (("dip", dip, 90), ("azimuth", azimuth, 360), ("roll", roll, 360)):
        if (beyond := np.abs(values.round(2)) > top).any():
            raise DataError(
                f"A {name} of {values[beyond][0]:g} is not between -{top} and {top} degrees. "
                "Correct it before saving the report."
            )
    # Depths are stored to six decimal places in metres, which allows five in feet.
    depths = (numbers(table, "depth") / metres).round(6 if units == "m" else 5)
    times = time_cells(local_times(table["time"]))
    columns = {
        "Probe ID": [text_cell(value) for value in table["probe"]],
        "Hole": [text_cell(value) for value in table["hole"]],
        "Measurement": [text_cell(value) for value in table["measurement"]],
        "Depth" + f" ({units})" * (units != "m"): [number_cell(value, "z.12g") for value in depths],
        "Date": [time[:10] for time in times],
        "Time": [time[11:] for time in times],
        "DIntegrity": [text_cell(value) for value in table["flags"]],
        "Azimuth": angle_cells(azimuth, "z.2f"),
        "Dip": [number_cell(value, "z.2f") for value in dip],
        "Roll": angle_cells(roll, "z.2f"),
        "TotMag": [number_cell(value * 1000, "z.1f") for value in numbers(table, "field")],
        "Temperature": [number_cell(value, "z.1f") for value in numbers(table, "temp")],
    }
    people = []
    for name, given in (("company", company), ("operator", operator)):
        per_row = [as_text(value) for value in table[name]] if name in measurements else []
        names = [given] if given is not None else list(dict.fromkeys(per_row))
        if len(names) > 1:
            columns[name.title()] = [text_cell(value) for value in per_row]
        cell = text_cell(" / ".join(filter(None, names)) if names else measurements.attrs.get(name))
        # After a space, a spreadsheet would not see the quotes.
        people.append([f'"{_PEOPLE[name]}"', cell if cell.startswith('"') else f" {cell}"])
    used = "".join(set(columns["DIntegrity"]))
    notes = [
        [text_cell(note.text), *(code for code in _NOTE_CODES if code in note.codes)]
        for note in notes_by_measurement(measurements)
    ]
    rows: list[Sequence[str]] = [
        [" - ".join([TITLE, *simulated_title(measurements, simulated)])],
        [],
        *people,
        list(columns),
        *zip(*columns.values(), strict=True),
        [],
        [_LEGEND_TITLE],
        *(entry for entry in LEGEND.items() if entry[0] not in _OUR_FLAGS or entry[0] in used),
        *([[], ["Notes:"], *notes] if notes else []),
    ]
    for name, (code, heading) in _EDIT_LISTS.items():
        if texts := measurements.attrs.get(name):
            rows += [[], [heading], *([text_cell(" ".join(text.split())), code] for text in texts)]
    return encode_rows(rows).encode(errors="replace")


def notes_by_measurement(measurements: pd.DataFrame) -> list[Note]:
    """Return each distinct `note` of a table, with the measurements that have it."""
    if "note" not in measurements:
        return []
    table = measurements.reindex(columns=["measurement", "status", "note", "note_codes"])
    names: dict[tuple[str, str, str], list[str]] = {}
    for place, cells in enumerate(table.itertuples(index=False), 1):
        if as_text(cells.note).strip():
            name, status, note, codes = (" ".join(as_text(cell).split()) for cell in cells)
            names.setdefault((status or "ok", note, codes), []).append(name or str(place))
    return [
        Note(status, tuple(each), note, tuple(codes.split(", ")))
        for (status, note, codes), each in names.items()
    ]
