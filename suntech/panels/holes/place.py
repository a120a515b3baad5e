"""The Collar and Site steps, which give the holes their positions, their grid and their north."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd
from markupsafe import Markup

from suntech import workspace
from suntech.errors import DataError, warn
from suntech.hole import MineGrid, Site, tables
from suntech.panels.holes.inputs import HoleForm, typed_numbers
from suntech.panels.holes.reading import TABLES, TableFiles, check_upload
from suntech.panels.holes.words import LABELS, TIE_IN, notes
from suntech.panels.holes.work import Outcome, Work, WorkingPanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.paged_table import PagedTable

_SOURCES = (("Typed", "typed"), ("From a file", "file"))
_COLLAR = {
    "east": "East (m)",
    "north": "North (m)",
    "elevation": "Elevation (m)",
    "total_depth": "Total depth (m)",
    "planned_dip": "Planned dip (°, down +)",
    "planned_azimuth": "Planned azimuth (°)",
}
_TIE = {
    "east": "East of the collar (m)",
    "north": "North of the collar (m)",
    "vertical_depth": "Below the collar (m)",
}
_TIE_HINT = "Type the position of the hole's first station. Use the same north as the results."
_PLACE = {
    "latitude": "Latitude (°, south −)",
    "longitude": "Longitude (°, west −)",
    "crs": "Map grid (EPSG code)",
    "convergence": "Or convergence (°)",
}
_FIELD = {
    "date": "Survey date",
    "field": "Measured field (nT)",
    "field_dip": "Field dip (°, down +)",
}
_MINE = {
    "rotation": "Rotation (°)",
    "map_east": "A point's map east (m)",
    "map_north": "Its map north (m)",
    "east": "Its mine east (m)",
    "north": "Its mine north (m)",
    "elevation": "RL of sea level (m)",
}
_NORTHS = (
    ("Grid north if known", ""),
    ("Grid north", "grid"),
    ("True north", "true"),
    ("Magnetic north", "magnetic"),
)
_NO_COLLARS = Outcome()
_NO_SITE = (
    "With no site, the azimuths are not changed, and the magnetic field is compared only with the "
    "median field in the same hole. Give a latitude and longitude, or a collar and its map grid."
)


def _boxes(
    panel: WorkingPanel, prefix: str, labels: Mapping[str, str]
) -> tuple[dict[str, w.Text], w.HBox]:
    boxes = {name: panel.inputs.keep(f"{prefix}/{name}", ui.text_box()) for name in labels}
    return boxes, ui.row(*(ui.field(labels[name], box) for name, box in boxes.items()))


def _texts(boxes: Mapping[str, w.Text]) -> dict[str, str]:
    return {name: text for name, box in boxes.items() if (text := box.value.strip())}


class CollarPage:
    """The Collar step. Collars are typed for each hole, or are read from a file."""

    def __init__(self, panel: WorkingPanel) -> None:
        inputs = panel.inputs
        self._how = inputs.keep("collar/source", ui.switch(_SOURCES))
        self.typed = HoleForm(inputs, "collar/typed", _COLLAR)
        for name in _COLLAR.keys() - set(tables.POSITION):
            self.typed.boxes[name].placeholder = "optional"
        check = partial(check_upload, "collars")
        self._chooser = inputs.chooser("collar/files", "Collars", ["Collars"], TABLES, check=check)
        self._file, self._work = TableFiles(panel, lambda _: "collars"), Work(panel)
        others = ui.check_box("Include holes that have no survey")
        self._others = inputs.keep("collar/without_survey", others)
        self._from_file = ui.column(self._chooser.widget, self._file.widget, self._others)
        self._tied = inputs.keep("collar/tied_in", ui.check_box(TIE_IN))
        self.ties = HoleForm(inputs, "collar/tie_in", _TIE)
        self._tie_notes, self._tying = ui.Html(), Work(panel)
        self._tie_form = ui.column(self.ties.widget, self._tie_notes)
        self._found, self._drawn = ui.Html(), object()
        self.missing: list[str] = []  # holes with no collar, when other holes have one
        self._table = PagedTable(panel)
        collars = self._how, self.typed.widget, self._from_file, self._found
        self.widget = ui.column(*collars, self._tied, self._tie_form, self._table.widget)

    def read(self, holes: list[str]) -> Outcome | None:
        """Read the collars of these holes, and return None until that has finished.

        Then return an `Outcome`, which holds either the collars or an error, and any warnings. Its
        `value` is None if no collar has been given.
        """
        ui.show(self.typed.widget, typing := self._how.value == "typed")
        ui.show(self._from_file, not typing)
        found = None
        if typing:
            typed = self.typed.read(holes)
            outcome = self._work.get(repr(typed), partial(_typed_collars, typed))
        else:
            found = self._file.read(self._chooser.paths)
            outcome = None if found is None else next(iter(found), _NO_COLLARS)
            if outcome and outcome.value is not None and not self._others.value:
                outcome = self._work.get((outcome, *holes), partial(_surveyed, outcome, holes))
        if outcome and (outcome, holes) != self._drawn:
            self._drawn = outcome, holes
            # An error in reading the file is already shown beside the file's questions.
            error = None if found and found[0].error else outcome.error
            self._found.set(markup.stack(notes(Outcome(error=error)), self._listed(outcome, holes)))
        return outcome

    def read_ties(self, holes: list[str]) -> Outcome | None:
        """Read the positions that the user typed for the first station of each hole.

        Return None until the reading has finished. Then return an `Outcome` whose `value` is the
        `tie_in` argument for `check_holes`.
        """
        ui.show(self._tie_form, self._tied.value)
        typed = self.ties.read(holes) if self._tied.value else {}
        outcome = self._tying.get(repr(typed), partial(_tie_ins, typed))
        self._tie_notes.set(notes(outcome) or markup.hint(_TIE_HINT))
        return outcome

    def _listed(self, outcome: Outcome, holes: list[str]) -> Markup:
        self.missing = []
        if (collars := outcome.value) is None:
            self._table.set((), ())
            unplaced = markup.hint("Without a collar, each hole starts from (0, 0, 0).")
            return Markup() if outcome.error else unplaced
        names = [tables.hole_text(name) for name in collars["hole"]]
        self.missing = sorted(set(holes) - set(names))
        lacking = self.missing and f"No collar yet for {tables.name_holes(self.missing)}."
        labels = _COLLAR | {"longitude": "Longitude (°)", "latitude": "Latitude (°)"}
        shown = collars.filter(items=list(labels))
        digits = [6 if name in ("longitude", "latitude") else 2 for name in shown]
        self._table.set(
            ["Hole", *(labels[name] for name in shown)],
            zip(names, shown.to_numpy(float), strict=True),
            lambda row: [row[0], *map(markup.number, row[1], digits)],
        )
        return markup.note(lacking, "warning")


def _surveyed(read: Outcome, holes: list[str]) -> pd.DataFrame:
    """Keep only the collars of these holes. A mine's collar file often has many more."""
    collars = read.take()
    if not (wanted := collars["hole"].map(tables.hole_text).isin(holes)).any():
        raise DataError(
            f"The file has no collar for {tables.name_holes(holes)}. It has collars for "
            f"{tables.name_holes(collars['hole'])}."
        )
    return collars[wanted]


def _tie_ins(typed: dict[str, dict[str, str]]) -> dict[str, list[float]] | None:
    ties = {hole: typed_numbers("tie-in", hole, texts, _TIE) for hole, texts in typed.items()}
    return {hole: [tie[name] for name in _TIE] for hole, tie in ties.items()} or None


def _typed_collars(typed: dict[str, dict[str, str]]) -> pd.DataFrame | None:
    rows = [
        {"hole": hole} | typed_numbers("collar", hole, texts, tables.POSITION)
        for hole, texts in typed.items()
    ]
    return pd.DataFrame(rows) if rows else None


class SitePage:
    """The Site step.

    It gives `check_holes` its `site`, `north`, `date`, `field` and `field_dip`.
    """

    def __init__(self, panel: WorkingPanel) -> None:
        self._place, place = _boxes(panel, "site", _PLACE)
        self._field, field = _boxes(panel, "site", _FIELD)
        self._mine, self._mine_row = _boxes(panel, "site/mine", _MINE)
        self._mine_row.add_class("st-questions")
        self._field["date"].placeholder = "from the files"
        for name in ("field", "field_dip"):
            self._field[name].placeholder = "optional"
        self._north = panel.inputs.keep("site/north", w.Dropdown(options=_NORTHS))
        self._on_mine = panel.inputs.keep("site/on_mine_grid", ui.check_box("A local mine grid"))
        field.children = (ui.field("Turn azimuths to", self._north), *field.children)
        self._work, self._found = Work(panel), ui.Html()
        self.widget = ui.column(self._found, place, field, self._on_mine, self._mine_row)

    def read(self, surveys: Outcome, collars: Outcome) -> Outcome | None:
        """Return the site arguments of `check_holes`, or None while they are not ready."""
        surveyed = surveys.value[1]
        # Show the survey's site as placeholders, so that it is not kept for another survey.
        for name, box in self._place.items():
            box.placeholder = _hint(surveyed, name)
        ui.show(self._mine_row, self._on_mine.value)
        texts = _texts(self._place | self._field) | {"north": self._north.value}
        mine = _texts(self._mine) if self._on_mine.value else None
        call = partial(_site_options, texts, mine, surveyed, collars.value)
        return self._work.get((surveys, collars, repr(texts), repr(mine)), call)

    def show(self, outcome: Outcome | None, checked: Outcome | None) -> None:
        """Show the site, its grid, the north of the results, and any error or warning."""
        if outcome is None or (checked is None and not outcome.error):
            return
        content = notes(outcome, Outcome(error=checked.error) if checked else None)
        if outcome.value and (site := outcome.value["site"]):
            holes = checked.value if checked else None
            facts = {
                "Site": f"{markup.number(site.latitude, 4)}°, {markup.number(site.longitude, 4)}°",
                "Convergence": markup.number(site.convergence, 2, "°")
                if site.has_grid
                else "No grid",
                "North": tables.north_of(holes.checked.path).capitalize() if holes else "N/A",
            }
            named = site.crs or site.mine_grid
            grid = markup.hint(f"The grid is {site.grid_name}.") if named else ""
            content = markup.fill("<div>{}{}</div>", markup.readouts(facts), grid) + content
        elif outcome.value:
            content += markup.note(_NO_SITE)
        self._found.set(markup.stack(content))


def _hint(site: Site | None, name: str) -> str:
    if site is None or (name == "convergence" and (site.crs or not site.has_grid)):
        return ""
    value = getattr(site, name)
    return "" if value is None else f"{value if name == 'crs' else f'{value:g}'} (survey)"


def _site_options(
    texts: dict[str, str],
    mine: dict[str, str] | None,
    surveyed: Site | None,
    collars: pd.DataFrame | None,
) -> dict[str, Any]:
    from suntech.hole.grids import map_grid

    def number(name: str) -> Any:
        return ui.parse_number(texts.get(name, ""), f"The {name}".replace("_", " "), optional=True)

    grid, crs = None, texts.get("crs")
    if mine is not None:
        tie = {"map_east", "map_north", "east", "north"}
        if "rotation" not in mine or 0 < len(tie & mine.keys()) < len(tie):
            raise DataError(
                "Give the mine grid's rotation. Also give all 4 coordinates of the point, or "
                "leave all 4 empty."
            )
        grid = MineGrid(**{n: ui.parse_number(t, f"“{_MINE[n]}”") for n, t in mine.items()})
        if surveyed and not crs and "convergence" not in texts:
            crs = surveyed.crs  # the grid that its box shows as a placeholder
    numbers = {name: number(name) for name in ("latitude", "longitude", "convergence")}
    site = workspace.choose_site(surveyed, collars, crs=crs, mine_grid=grid, **numbers)
    if site and site.crs and collars is not None and (unit := map_grid(site.crs)).metres != 1:
        warn(
            f"The unit of {unit.name} is the {unit.unit}. Typed collars are in metres. If the "
            f"collars come from a file, check “{LABELS['units']}” in the Collar step."
        )
    field = number("field")
    if field is not None and not 10_000 <= field <= 100_000:
        raise DataError(f"The measured field must be in nT, from 10000 to 100000, not {field:g}.")
    return {
        "site": site,
        "north": texts["north"] or None,
        "date": texts.get("date"),
        "field": field and field / 1000,
        "field_dip": number("field_dip"),
    }
