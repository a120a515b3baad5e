"""The full log of a run, in which the user can check for movement and choose another shot."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from suntech.errors import DataError
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.surveying.base import SurveyView
from suntech.progress import report_progress
from suntech.workspace import Survey

_ABOUT = "The log has every shot of the last run. Use it to check that the probe was still."


class RunLog:
    """A view that downloads the log of a run into `table`, and plots it.

    `chosen()` returns the name of the measurement that the user has selected.
    """

    def __init__(self, panel: SurveyView, chosen: Callable[[], str]) -> None:
        self._panel, self._chosen = panel, chosen
        self.table: pd.DataFrame | None = None
        self._survey: Survey | None = None
        self._drawn: object = None
        self._offered: pd.DataFrame | None = None
        self._version = 0
        self._state, self._picture, self._link = ui.Html(css="st-grow"), ui.Html(), ui.Html()
        self._shot, self._zoom = ui.text_box(), ui.check_box("Zoom to the measurement")
        self._zoom.add_class("st-level").observe(panel.request_redraw, "value")
        fetch = panel.button("Download log", self._download, enabled=panel.connected)
        use = panel.button("Use this shot", self._use, enabled=panel.connected)
        choice = ui.row(self._zoom, ui.field("Shot", self._shot), use, self._link)
        self._found = ui.column(self._picture, ui.form(choice, use))
        self.widget = ui.column(ui.row(fetch, self._state, css="st-middle"), self._found)

    def draw(self) -> None:
        """Update the plot and the download link of the log."""
        panel = self._panel
        if self._survey is not panel.current:
            self._survey, self.table = panel.current, None
            self._picture.set("")
        table = self.table
        self._state.set(markup.hint(_ABOUT if table is None else f"{len(table)} shots"))
        ui.show(self._found, table is not None)
        if table is None:
            return
        around = self._chosen() if self._zoom.value else None
        if table is not self._offered or self._version != panel.watcher.version:
            table = self.table = self._offered = self._marked(table)
            self._version = panel.watcher.version
            panel.run(partial(self._offer, table, panel.current.report_name), alongside=True)
        if (drawn := (id(table), self._version, around)) != self._drawn:
            self._drawn = drawn
            panel.run(partial(self._redraw, table, around, drawn), alongside=True)

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the log, with its `measurement` column updated from the survey.

        Each measurement uses one shot (one row of the log). That row gets the measurement's name.
        """
        rows = pd.DataFrame(self._panel.watcher.rows)
        names = rows[rows["run"] == rows["run"].max()].groupby("shot")["measurement"].agg(", ".join)
        last_run = (table["measurement"] != "").any()
        return table.assign(measurement=table["shot"].map(names).fillna("")) if last_run else table

    def _redraw(self, table: pd.DataFrame, around: str | None, drawn: object) -> None:
        from suntech.plots.log import run_log

        try:
            figure = run_log(table, around=around, width=4.5 if self._panel.core else 8)
            picture = markup.picture(figure, "The run's log, with the measurements marked")
        except DataError as error:
            picture = markup.note(error)
        if drawn == self._drawn:
            self._picture.set(picture)

    def _offer(self, table: pd.DataFrame, report_name: str) -> None:
        name = report_name.replace("SurveyReport", "RunLog", 1)
        link = markup.download_link("Log as CSV", name, table.to_csv(index=False))
        if table is self._offered:
            self._link.set(link)

    def _download(self) -> None:
        panel, survey = self._panel, self._panel.current

        def download(**answers: bool) -> None:
            progress = partial(report_progress, unit="shots")
            self.table = survey.download_log(progress=progress, **answers)

        panel.run(download, doing="Downloading the log…", cancellable=True)

    def _use(self) -> None:
        panel, survey, name = self._panel, self._panel.current, self._chosen()
        shot = ui.parse_number(self._shot.value, "The shot")
        seconds = survey.seconds_from_hold(name, shot)
        when, risk = "during", ""
        if seconds:
            side = "before" if seconds < 0 else "after"
            when = f"about {markup.duration(abs(seconds))} {side}"
            risk = (
                " The measurement will be marked doubtful, unless this shot agrees with a shot "
                "that was logged during the hold."
            )
        question = (
            f"Shot {shot:.0f} was logged {when} the hold of measurement {name}.{risk} "
            "Use it? You can undo this under Edit."
        )
        job = partial(survey.use_shot, name, shot)
        panel.confirm(question, job, "Use it", "Cancel", danger=True, doing="Fetching the shot…")
