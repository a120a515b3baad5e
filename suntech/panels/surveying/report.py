"""The report of a survey on screen: its table, its limits, and buttons to download or export it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from markupsafe import Markup

from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.depths import depth_text
from suntech.panels.kit.measurements import (
    SurveyWatcher,
    measurement_facts,
    measurement_headings,
    measurement_lines,
    measurement_notes,
    outcome,
)
from suntech.panels.kit.paged_table import PagedTable
from suntech.panels.surveying.base import SurveyPage
from suntech.survey.run import Phase
from suntech.workspace import SavedSurvey

OpenHole = Callable[[Path], None]  # opens the hole panel on a state file
_PHASES = {
    Phase.RUNNING: ("Survey in progress", "info"),
    Phase.WITHDRAWN: ("Waiting for measurements", "warning"),
    Phase.FETCHING: ("Fetching measurements", "warning"),
}


class Report:
    """The widgets that show a survey's report: `table`, `limits`, `download` and `export`.

    The panel that owns the report puts these widgets in its layout.
    """

    def __init__(self, panel: SurveyPage[Any], open_hole: OpenHole) -> None:
        self._panel = panel
        self._drawn: object = None
        self._lines, self._below = PagedTable(panel), ui.Html()
        self.table = ui.column(self._lines.widget, self._below)
        self.limits, self.download = ui.Html(), ui.Html()
        self.export = panel.button(
            "Check and export",
            lambda: open_hole(panel.current.state_path),
            enabled=self._can_export,
        )

    def draw(self, *, offered: bool) -> None:
        """Update the widgets. The download link is made only if `offered` is true."""
        panel = self._panel
        survey, rows, core = panel.current, panel.watcher.rows, panel.current.mode == "core"
        symmetric = panel.workspace.preferences.symmetric_roll
        if offered:
            _ = survey.report_path  # reading this writes the report again if it was deleted
        if (drawn := (panel.watcher.version, symmetric, offered)) == self._drawn:
            return
        self._drawn = drawn
        if core and len(rows) == 1:
            lines, below = [], measurement_facts(rows[0], survey.units, symmetric=symmetric)
        else:
            lines = measurement_lines(rows, survey.units, symmetric=symmetric)
            below = measurement_notes(rows) if rows else Markup()
        if growing := survey.phase is not Phase.DONE:
            self._lines.pager.page = len(lines)  # go to the last page, with the newest measurement
        ui.set_class(self.table, "st-growing", growing)
        self._lines.set(measurement_headings(survey.units), lines)
        self._below.set(below and markup.stack(below))
        self.limits.set(markup.hint(f"Limits of this survey: {'; '.join(_limits(survey))}."))
        self.download.set(
            markup.download_link(
                "Download report", survey.report_name, survey.report(), primary=not core
            )
            if offered
            else ""
        )

    def _can_export(self) -> bool:
        survey = self._panel.watcher.survey
        # The hole panel reads the state file, which is out of date after a failed save.
        return bool(survey and self._panel.watcher.rows and survey.state_path not in survey.unsaved)


def hole_heading(watcher: SurveyWatcher[Any]) -> Markup:
    """Show the hole's name, the operator, the survey's state, and whether it was edited."""
    survey = watcher.survey
    assert survey is not None
    edited = any(not each["undone"] for each in watcher.edits)
    return markup.fill(
        '<div class="st-hole"><b>{}</b><span>{}</span>{}{}{}</div>',
        survey.hole or "Unnamed hole",
        ", ".join(filter(None, [survey.operator, survey.company])),
        markup.badge("Bench test", "warning") if survey.bench else "",
        markup.badge("Edited", "info") if edited else "",
        markup.badge(*_PHASES.get(survey.phase) or outcome(watcher.rows)),
    )


def _limits(survey: SavedSurvey) -> list[str]:
    limits, bore = survey.limits, survey.mode == "bore"
    parts = []
    if limits.dip is not None:
        parts.append(f"dip {limits.dip:g}° ± {limits.dip_tolerance:g}°")
    if bore and limits.azimuth is not None:
        parts.append(f"azimuth {limits.azimuth:g}° ± {limits.azimuth_tolerance:g}°")
    if bore and limits.field_alarm:
        field = f"field {1000 * limits.field:,.0f} ± {1000 * limits.field_tolerance:,.0f} nT"
        parts.append(field + ", from the site" * (survey.site is not None))
        if limits.field_dip is not None:
            parts.append(f"field dip {limits.field_dip:.1f}° ± {limits.field_dip_tolerance:g}°")
    elif bore:
        parts.append("field checked against itself" if limits.self_check else "field not checked")
    moving = f"gravity 1 ± {limits.gravity_tolerance:g} g"
    parts.append(moving if limits.movement_alarm else "movement not checked")
    ends = {"from": limits.min_temp, "up to": limits.max_temp}
    range_ = " ".join(f"{word} {end:g} °C" for word, end in ends.items() if end is not None)
    parts.append(f"temperature {range_ or 'not checked'}")
    radio = f"no radio contact below {depth_text(limits.radio_depth, survey.units)}"
    parts.append("radio contact not checked in a bench test" if survey.bench else radio)
    return parts
