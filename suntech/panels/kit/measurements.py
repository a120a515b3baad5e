"""Showing a survey's measurements. A flagged value is red, and its reason is given in words."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, Generic, TypeVar

import pandas as pd
from markupsafe import Markup

from suntech.files.maker.survey_report import Note, notes_by_measurement
from suntech.panels.kit import markup
from suntech.panels.kit.depths import depth_text, in_units
from suntech.panels.kit.panel import Panel
from suntech.survey.limits import alarms
from suntech.workspace import SavedSurvey

Row = Mapping[str, Any]
S = TypeVar("S", bound=SavedSurvey)
_NAMES = {"dip": "Dip", "azimuth": "Azimuth", "roll": "Roll", "field": "Field", "temp": "Temp"}


class SurveyWatcher(Generic[S]):
    """A cache of a survey's measurements and edits. `version` increases when they change."""

    def __init__(self, panel: Panel) -> None:
        self.survey: S | None = None
        self.rows: list[Row] = []
        self.edits: list[Row] = []
        self.version = 0
        self._panel, self._stale = panel, False
        self._listening = ExitStack()
        panel.on_close(self._listening.close)

    def follow(self, survey: S | None) -> bool:
        """Watch this survey, and read it again if it has changed. Return whether it was read."""
        if survey is not self.survey:
            self._listening.close()
            self.survey, self._stale = survey, True
            if survey is not None:
                self._listening.callback(survey.changed.connect(self._changed))
        if survey is not None:
            _ = survey.phase  # reading this loads any change that was saved elsewhere
        if not self._stale:
            return False
        self._stale = False
        self.rows = [] if survey is None else survey.measurements.to_dict("records")
        self.edits = [] if survey is None else survey.edits.to_dict("records")
        self.version += 1
        return True

    def option(self, row: Row) -> tuple[str, str]:
        """Return the (label, value) of a measurement, for a drop-down list."""
        assert self.survey is not None
        depth = depth_text(row["depth"], self.survey.units)
        label = f"Measurement {row['measurement']}" + f" at {depth}" * bool(depth)
        return label + " (excluded)" * (row["status"] == "excluded"), row["measurement"]

    def _changed(self, _: None) -> None:
        self._stale = True
        self._panel.request_redraw()


def measurement_lines(rows: list[Row], units: str, *, symmetric: bool) -> list[list[Any]]:
    """Return a row of table cells for each measurement of a bore survey."""
    days = [row["time"].date() for row in rows]
    return [
        [
            Markup("<b>{}</b>").format(row["measurement"])
            + markup.toned("\N{NO-BREAK SPACE}out" * (row["direction"] == "out"), "muted"),
            markup.number(in_units(row["depth"], units), 2),
            Markup("{}<small>{}</small>").format(
                f"{row['time']:%H:%M:%S}", days[i] if i == 0 or days[i] != days[i - 1] else ""
            ),
            *map(_values(row, symmetric).get, _NAMES),
            markup.toned(row["flags"], "muted" if row["status"] == "excluded" else "error"),
        ]
        for i, row in enumerate(rows)
    ]


def measurement_headings(units: str) -> list[str]:
    """Return the column headings for the rows from `measurement_lines`."""
    return ["No.", f"Depth {units}", "Time", "Dip", "Azimuth", "Roll", "Field nT", "°C", "Flags"]


def measurement_facts(row: Row, units: str, *, symmetric: bool) -> Markup:
    """Show the single measurement of a core run."""
    values = _values(row, symmetric)
    return (
        markup.readouts({"Roll": values["roll"], "Dip": values["dip"]})
        + markup.facts(
            {
                "Depth": markup.number(in_units(row["depth"], units), 2, f" {units}"),
                "Temperature °C": values["temp"],
                "Taken": f"{row['time']:%Y-%m-%d %H:%M:%S}",
            }
        )
        + measurement_notes([row])
    )


def outcome(rows: list[Row]) -> tuple[str, str]:
    """Return a short summary of a finished survey, and the tone (colour) in which to show it.

    The tone is "good" only if there is no problem at all.
    """
    used = [row for row in rows if row["status"] != "excluded"]
    words = "Survey complete" + f", {len(rows) - len(used)} excluded" * (len(used) < len(rows))
    if unsound := sum(row["status"] != "ok" for row in used):
        return f"{words}, {unsound} with a warning", "warning"
    if any("field" in row["not_checked"] for row in used):
        return f"{words}, field not checked", "warning"
    return words, "good" if used else "muted"


def cautions(row: Row) -> str:
    """Return the reason why a measurement should not be trusted, or an empty string."""
    if row["status"] == "excluded":
        return f"Measurement {row['measurement']} is excluded. {row['note']}"
    reasons = [f"{_NAMES[name].lower()}: {why}" for name, why in alarms(row["flags"]).items()]
    flagged = f"Measurement {row['measurement']} is flagged ({'; '.join(reasons)}). {row['note']}"
    return flagged.strip() if reasons else ""


def _values(row: Row, symmetric: bool) -> dict[str, str]:
    if row["status"] == "waiting":
        return dict.fromkeys(_NAMES, markup.toned("No data", "muted"))
    if row["status"] == "missing":
        return dict.fromkeys(_NAMES, markup.toned("Missing", "error"))
    texts = {name: markup.angle(name, row[name], symmetric=symmetric) for name in markup.ANGLES}
    texts |= {"field": markup.number(1000 * row["field"], 0), "temp": markup.number(row["temp"], 1)}
    if row["status"] == "excluded":
        struck = {name: markup.fill("<s>{}</s>", text) for name, text in texts.items()}
        struck["dip"] += Markup("<small>excluded</small>")
        return {name: markup.toned(text, "muted") for name, text in struck.items()}
    unchecked = Markup("<small>not checked</small>")
    if "field" in row["not_checked"]:
        texts["field"] += markup.toned(unchecked, "warning")
    if "temperature" in row["not_checked"]:
        texts["temp"] += markup.toned(unchecked, "muted")
    for name, why in alarms(row["flags"]).items():
        words = Markup().join(Markup("<small>{}</small>").format(each) for each in why.split(", "))
        texts[name] = markup.toned(texts[name] + words, "error")
    return texts


def measurement_notes(rows: list[Row]) -> Markup:
    """Show the warnings and notes about these measurements."""
    return Markup().join(
        markup.note(_sentences(note), "warning" if note.is_warning else "info")
        for note in notes_by_measurement(pd.DataFrame(rows))
    )


def _sentences(note: Note) -> str:
    """Return a note about measurements as full sentences, for the screen.

    Reports use the shorter `note.text` instead.
    """
    *others, last = note.names
    subject = f"Measurements {', '.join(others)} and {last}" if others else f"Measurement {last}"
    if note.status not in ("flagged", "missing", "excluded"):
        status = f"{note.status}. " * (note.status != "ok")
        return f"{subject}: {status}{note.words}"
    return f"{subject} {'are' if others else 'is'} {note.status}. {note.words}"
