"""The whole log of a run: see that the probe was still, or pick a neighbouring shot."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from suntech.errors import DataError, SurveyError
from suntech.panels.kit import markup
from suntech.panels.kit.controls import (
    Html,
    check_box,
    column,
    field,
    parse_number,
    row,
    show,
    text_box,
)
from suntech.workspace import Survey

if TYPE_CHECKING:
    from suntech.panels.surveying.probe_survey import Station

_ABOUT = "Every shot that the probe logged on its last run, to check that it was still."


class RunLog:
    """Downloads the log into `table`, and draws it. `chosen` gives the measurement in hand."""

    def __init__(self, station: "Station", chosen: Callable[[], str]) -> None:
        self._station, self._chosen = station, chosen
        self.table: pd.DataFrame | None = None
        self._survey: Survey | None = None
        self._progress: tuple[int, int] | None = None
        self._stopping = False
        self._drawn: object = None
        self._offered: pd.DataFrame | None = None
        self._version = 0
        self._state, self._picture, self._link = Html(css="st-grow"), Html(), Html()
        self._shot, self._zoom = text_box(), check_box("Zoom to the measurement")
        self._zoom.add_class("st-level").observe(station.poke, "value")
        fetch = station.button("Download log", self._download, enabled=self.reachable)
        self._stop = station.button(
            "Stop", partial(setattr, self, "_stopping", True), while_busy=True
        )
        use = station.button("Use this shot", self._use, enabled=self.reachable)
        self._found = column(
            self._picture, row(self._zoom, field("Shot", self._shot), use, self._link)
        )
        self.widget = column(row(fetch, self._state, self._stop, css="st-middle"), self._found)

    def reachable(self) -> bool:
        """Whether the probe is there to be asked."""
        return self._station.probe is not None and self._station.probe.connected

    def draw(self) -> None:
        """Bring the log up to date."""
        station = self._station
        if self._survey is not station.current:
            self._survey, self.table = station.current, None
            self._picture.set("")
        table, progress = self.table, self._progress
        if progress is not None:
            done, total = progress
            self._state.set(markup.progress(done / max(total, 1), f"{done} of {total} shots"))
        else:
            self._state.set(markup.hint(_ABOUT if table is None else f"{len(table)} shots"))
        show(self._stop, progress)
        show(self._found, table is not None)
        if table is None:
            return
        around = self._chosen() if self._zoom.value else None
        if table is not self._offered or self._version != station.follower.version:
            table = self.table = self._offered = self._marked(table)
            self._version = station.follower.version
            station.run(partial(self._offer, table, station.current.report_path), alongside=True)
        if (drawn := (id(table), self._version, around)) != self._drawn:
            self._drawn = drawn
            station.run(partial(self._redraw, table, around, drawn), alongside=True)

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """The log with its marks where the measurements are now, after any were picked."""
        rows = pd.DataFrame(self._station.follower.rows)
        names = rows[rows["run"] == rows["run"].max()].groupby("shot")["measurement"].agg(", ".join)
        last_run = (table["measurement"] != "").any()
        return table.assign(measurement=table["shot"].map(names).fillna("")) if last_run else table

    def _redraw(self, table: pd.DataFrame, around: str | None, drawn: object) -> None:
        from suntech.plots.log import run_log

        try:
            figure = run_log(table, around=around, width=4.5 if self._station.core else 8)
            picture = markup.picture(figure, "The run's log, with the measurements marked")
        except DataError as error:
            picture = markup.note(error)
        if drawn == self._drawn:
            self._picture.set(picture)

    def _offer(self, table: pd.DataFrame, report_path: Path) -> None:
        name = report_path.name.replace("SurveyReport", "RunLog", 1)
        link = markup.download_link("Log as CSV", name, table.to_csv(index=False))
        if table is self._offered:
            self._link.set(link)

    def _download(self) -> None:
        station, survey = self._station, self._station.current

        def report(done: int, total: int) -> None:
            if self._stopping:
                raise SurveyError("The download was stopped. The log is still in the probe.")
            self._progress = done, total
            station.poke()

        def download(**answers: bool) -> None:
            self._stopping = False
            try:
                self.table = survey.download_log(progress=report, **answers)
            finally:
                self._progress = None

        station.run(download, doing=" ")

    def _use(self) -> None:
        shot = parse_number(self._shot.value, "The shot")
        job = partial(self._station.current.use_shot, self._chosen(), shot)
        self._station.run(job, doing="Fetching the shot…")
