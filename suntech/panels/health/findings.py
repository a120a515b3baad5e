"""The results of a health check, as text, a table and plots."""

import math
from functools import partial

import numpy as np
import pandas as pd
from markupsafe import Markup

from suntech.diagnostics.health.findings import FAIL, NOT_CHECKED, PASS, Health
from suntech.errors import DataError
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Panel
from suntech.panels.kit.remedies import Words, worded

_TABLE, _LIMITS, _REST, _ALLAN = "Checks", "Limits", "At rest", "Allan deviation"
_BADGES = {PASS: ("Pass", "good"), FAIL: ("Fail", "error"), NOT_CHECKED: ("Not checked", "warning")}
_FEWEST_AT_REST = 10  # the fewest readings that are plotted against time
REMEDIES: Words = {
    "field": "give the expected field and its dip under “Source”",
    "calibration": "load its calibration (with a file, choose “Calibration (optional)”)",
}


class Findings:
    """The widgets that show the result of a health check.

    They show the verdict, and below it a table of checks or a plot. `health` is None until you call
    `show`.
    """

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self.health: Health | None = None
        self._readings = pd.DataFrame()
        self._views: dict[str, Markup] = {}
        self._verdict, self._content, self.link = ui.Html(), ui.Html(), ui.Html()
        self._tabs = ui.switch([_TABLE, _LIMITS, _REST, _ALLAN], css="st-tabs")
        self._tabs.observe(panel.request_redraw, "value")
        self.widget = ui.column(self._verdict, self._tabs, self._content)
        panel.on_draw(self._draw)

    def show(self, health: Health, readings: pd.DataFrame, source: str) -> None:
        """Show the results of a health check. `source` says where its readings came from."""
        plain = health._reworded(partial(worded, words=REMEDIES))
        self._verdict.set(_verdict(health) + markup.hint(source))
        text = f"{source}\n\n{plain.summary()}\n"
        self.link.set(markup.download_link("Download findings", "HealthCheck.txt", text))
        table = markup.stack(_faults(plain), _table(plain))
        self._readings, self._views, self.health = readings, {_TABLE: table}, health
        self._tabs.value = _TABLE

    def _draw(self) -> None:
        view, views, health = self._tabs.value, self._views, self.health
        if health is not None and view not in views:
            views[view] = markup.hint("Drawing…")
            plot = partial(_plot, view, health, self._readings)
            self._panel.run(plot, then=partial(views.__setitem__, view), alongside=True)
        self._content.set(views.get(view, ""))


def _verdict(health: Health) -> Markup:
    """Summarise the results in one line. The line is green only if every check was made."""
    findings = health.findings
    unchecked = findings.index[findings["result"] == NOT_CHECKED].tolist()
    made = f"{len(findings) - len(unchecked)} of {len(findings)} checks"
    if health.passed:
        title = f"No fault was found. {made} were made."
        title += (
            " Accuracy NOT CHECKED: the angles may have large errors." * health.accuracy_unknown
        )
        tone = "warning" if health.accuracy_unknown else "info" if unchecked else "good"
    else:
        title, tone = f"FAIL: {', '.join(health.faults)}. {made} were made.", "error"
    left = f" Not checked: {', '.join(unchecked)}." * bool(unchecked)
    return markup.note(markup.fill("<b>{}</b>{}", title, left), tone)


def _faults(health: Health) -> Markup:
    notes = []
    for row in health.findings.loc[health.faults].itertuples():
        form = "<b>{}.</b> {}<br><b>Likely cause:</b> {}<br><b>Next step:</b> {}"
        words = markup.fill(form, row.Index.capitalize(), row.finding, row.cause, row.next_step)
        notes.append(markup.note(words, "error"))
    return markup.join(notes)


def _table(health: Health) -> Markup:
    def figure(value: float, unit: str) -> str:
        return "" if math.isnan(value) else f"{value:.2g}{' ' * (unit[:1] != '°')}{unit}"

    rows = [
        [
            row.Index.capitalize(),
            markup.badge(*_BADGES[row.result]),
            figure(row.value, row.unit),
            figure(row.limit, row.unit),
            row.next_step if row.result == NOT_CHECKED else row.where,
        ]
        for row in health.findings.itertuples()
    ]
    headings = ["Check", "Result", "Worst", "Limit", "Where, or what it needs"]
    return markup.fill(
        '<div class="st-whole">{}</div>', markup.table(headings, rows, left=(0, 1, 4))
    )


def _plot(view: str, health: Health, readings: pd.DataFrame) -> Markup:
    from suntech.diagnostics import allan_deviation
    from suntech.diagnostics.stillness import numbered_rests
    from suntech.plots import diagnostics as plots

    try:
        if view == _LIMITS:
            return markup.picture(plots.health(health), "How near each check came to its limit")
        rests = numbered_rests(readings)
        rest = readings[rests == np.bincount(rests[rests >= 0]).argmax()]
        if len(rest) < _FEWEST_AT_REST:
            return markup.note(
                f"This plot needs {_FEWEST_AT_REST} or more readings in one pose, but no pose has "
                f"more than {len(rest)}. Record the probe for longer without moving it."
            )
        figure = (
            plots.drift(rest) if view == _REST else plots.allan_deviation(allan_deviation(rest))
        )
    except DataError as error:
        return markup.note(f"This plot cannot be drawn. {worded(error)}")
    return markup.picture(figure, f"{view}: the longest rest")
