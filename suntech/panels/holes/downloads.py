"""The Export step: the report, the DXF file, and the files for each mine planning package."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import ipywidgets as w
from markupsafe import Markup

from suntech import files, reports
from suntech.errors import Message, warn
from suntech.files.atomic import write_atomically
from suntech.files.holes.copies import COUNTED_ONCE
from suntech.files.holes.export import exported_rows
from suntech.files.names import safe_name
from suntech.hole import tables
from suntech.panels.holes.checks import Holes
from suntech.panels.holes.words import QUESTIONS, REMEDIES, hole_names, notes, worded
from suntech.panels.holes.work import Outcome, Work, WorkingPanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup

_REPORT, _DXF = "Report", "DXF"
_OUTPUTS = {
    "Leapfrog": "Dips positive down",
    "Micromine": "Dips negative down",
    "Datamine": "Dips positive down",
    _DXF: "The traces in 3D, for CAD",
    _REPORT: "One HTML file, in metres. With over 20 holes, “Find a hole” chooses the plots",
}
_UNITS = (("Metres", "m"), ("Feet", "ft"), ("US survey feet", "usft"))
_FEW_HOLES = 5  # a report of more holes is slow, so it is made only on request


class DownloadsPage:
    """The Export step, which shows a download link for each export file.

    A link appears only after its file has been made from the current inputs.
    """

    def __init__(self, panel: WorkingPanel) -> None:
        self._large = panel.workspace.folder / "exports"
        self._works = {name: Work(panel, alongside=name == _REPORT) for name in _OUTPUTS}
        self._units = panel.inputs.keep("export/units", w.Dropdown(options=_UNITS))
        self._about, self._notes = ui.Html(css="st-grow"), ui.Html()
        self._links = {name: ui.Html(css="st-links") for name in _OUTPUTS}
        self._holes: Outcome | None = None
        self._counting = Work(panel)
        self._asked: Outcome | None = None  # the holes for which “Make report” was clicked
        self._drawn: dict[str, object] = {}
        self._make = panel.button("Make report", self._ask)
        rows = [
            ui.row(ui.Html(markup.fill("<b>{}</b>", name), css="st-name"), links, css="st-output")
            for name, links in self._links.items()
        ]
        rows[-1].children += (self._make,)
        top = ui.row(self._about, self._units, css="st-middle")
        self.widget = ui.column(top, self._notes, ui.column(*rows, css="st-outputs"))

    def draw(
        self,
        outcome: Outcome | None,
        earlier: Iterable[Message],
        sources: Iterable[Path],
        find: Callable[[list[str]], list[str]],
    ) -> None:
        """Offer the export files of the checked holes, which are in `outcome.value`.

        If `outcome` is None, remove all the links. `earlier` holds the warnings of the earlier
        steps, and `sources` holds the files that those warnings can mention. For a large project,
        the report has plots only of the holes that `find` returns.
        """
        self._holes = outcome
        holes: Any = outcome.value if outcome else None
        waits = holes and len(holes.ends) > _FEW_HOLES and outcome is not self._asked
        ui.show(self._make, waits)
        # Jobs run in order, so the count and its warning are on screen before any link.
        counted = self._counting.get(outcome, partial(_about, holes)) if holes else None
        made: dict[str, Outcome | None] = dict.fromkeys(_OUTPUTS)
        for name in _OUTPUTS if holes else ():
            units = "m" if name == _REPORT else self._units.value
            # Make the report last, so that it does not delay the other files.
            if name != _REPORT or (made[_DXF] and not waits):
                plotted = tuple(find(hole_names(holes.ends))) if name == _REPORT else ()
                call = partial(_links, name, holes, units, plotted, self._large)
                made[name] = self._works[name].get((outcome, units, plotted), call)
        for name, each in made.items():
            if (drawn := (each, bool(waits))) != self._drawn.get(name):
                self._drawn[name] = drawn
                self._links[name].set(_offer(name, each, bool(waits)))
        self._about.set(counted.value if counted and counted.value else "")
        # The report's warnings would only repeat those of the checks.
        own = [each for name, each in made.items() if each and name != _REPORT]
        said = [m for each in (counted, *own, outcome) if each for m in each.doubts]
        said += [m for m in earlier if outcome and m.code != COUNTED_ONCE]
        shown = notes(Outcome(doubts=tuple(said)), files=sources, words={**QUESTIONS, **REMEDIES})
        self._notes.set(markup.stack(shown))

    def _ask(self) -> None:
        self._asked = self._holes


def _offer(name: str, made: Outcome | None, waits: bool) -> Markup:
    if made is None:
        return markup.hint(_OUTPUTS[name] if waits and name == _REPORT else "Preparing…")
    if made.error:
        return markup.toned(worded(made.error), "error")
    return made.value + markup.hint(_OUTPUTS[name])


def _about(holes: Holes) -> str:
    """Describe what the files contain, and warn if any of their stations failed a check."""
    path = exported_rows(holes.checked.path)
    count, total = path["hole"].nunique(), len(hole_names(holes.checked.path))
    if failed := (path["verdict"] == "failed").sum():
        stations = f"{failed:,} station{'s' * int(failed > 1)}"
        warn(f"These files include {stations} that failed a check. See Checks.")
    marks = {"bridged": "bridged", "corrected": "corrected for steel"}
    done = " and ".join(marks[mark] for mark in marks if tables.is_marked(path, mark).any())
    north = tables.north_of(holes.checked.path)
    counted = f"{count:,}" + f" of {total:,}" * (count < total)
    about = f"{counted} hole{'s' * (total != 1)}, from {north} north, {done or 'as measured'}."
    excluded = tables.is_excluded(holes.measurements).sum()
    return about + f" Excluded measurements left out: {excluded:,}." * bool(excluded)


def _links(name: str, holes: Holes, units: str, plotted: Sequence[str], large: Path) -> Markup:
    names = hole_names(holes.checked.path)
    stem = safe_name(names[0]) if len(names) == 1 else "holes"
    links = []
    with TemporaryDirectory() as folder:
        for label, path in _write(name, holes, units, plotted, Path(folder)):
            content = path.read_bytes()
            saved = stem + (path.suffix if path.stem == "holes" else f"-{path.name}")
            if len(content) > markup.LARGEST_DOWNLOAD:
                kept = write_atomically(large / saved, content)
                links.append(markup.note(f"The file is too large for a link. It is in {kept}."))
            else:
                links.append(markup.download_link(label, saved, content))
    return markup.join(links)


def _write(
    name: str, holes: Holes, units: str, plotted: Sequence[str], folder: Path
) -> list[tuple[str, Path]]:
    """Write one output to the folder. Return (link label, path) for each of its files."""
    if name == _REPORT:
        from suntech.reports.hole import MOST_HOLES

        large = 0 < len(plotted) <= MOST_HOLES < len(holes.ends)
        options: dict[str, Any] = holes.options | {"holes": plotted if large else None}
        page = reports.write_hole_report(holes.measurements, folder / "holes.html", **options)
        return [("Download report", page)]
    path = holes.checked.path
    if name == _DXF:
        return [("Download DXF", files.write_dxf(path, folder / "holes.dxf", units=units))]
    collar, survey = files.write_holes(path, folder, package=name, units=units)
    return [(f"{name} collars", collar), (f"{name} surveys", survey)]
