"""The form that starts a survey, or resumes one from its state file."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from suntech.errors import ConfirmationError, NotCalibratedError
from suntech.hole import MineGrid, Site
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.surveying.base import SurveyView
from suntech.workspace import Survey

_NEW, _RESUME = "Start new", "Resume previous"
_TEXTS = {"hole": "Hole ID", "operator": "Operator", "company": "Company"}
_DEPTHS = {"initial_depth": "Initial depth (m)", "depth_interval": "Depth interval (m)"}
_SITE_HINT = "The site sets the expected field, and turns the magnetic alarm on."


class SiteForm:
    """Where the hole is. It stays as typed, since the next hole is seldom far away."""

    def __init__(self) -> None:
        labels = {
            "latitude": "Latitude (°, south −)",
            "longitude": "Longitude (°, west −)",
            "elevation": "Elevation (m)",
            "crs": "Grid (EPSG code)",
            "convergence": "Grid convergence (°)",
        }
        hints = {"crs": "optional", "convergence": "optional"}
        self._boxes = {name: ui.text_box(placeholder=hints.get(name, "")) for name in labels}
        self._boxes["elevation"].value = "0"
        self._mine_grid: MineGrid | None = None  # it has no box, but a correction must keep it
        fields = [ui.field(labels[name], box) for name, box in self._boxes.items()]
        self.widget = ui.column(
            ui.row(*fields[:3]),
            ui.row(*fields[3:]),
            ui.Html(markup.hint(_SITE_HINT)),
        )

    def read(self) -> Site:
        """The site as typed."""
        texts = {name: box.value.strip() for name, box in self._boxes.items()}
        crs = texts.pop("crs") or None
        if not texts["convergence"]:
            del texts["convergence"]
        numbers = {name: ui.parse_number(text, f"The {name}") for name, text in texts.items()}
        return Site(**numbers, crs=crs, mine_grid=self._mine_grid)

    def fill(self, site: Site) -> None:
        """Show a site. The convergence stays blank unless it was stated."""
        for name in ("latitude", "longitude", "elevation"):
            self._boxes[name].value = ui.number_text(getattr(site, name))
        stated = site.has_grid and not (site.crs or site.mine_grid)
        self._boxes["convergence"].value = ui.number_text(site.convergence if stated else None)
        self._boxes["crs"].value, self._mine_grid = site.crs or "", site.mine_grid


class StartForm:
    """Its boxes hold what the last survey carried over, until the operator types in them."""

    def __init__(self, panel: SurveyView) -> None:
        self._panel, self._workspace = panel, panel.workspace
        self.opened = False
        self._boxes = {name: ui.text_box() for name in (*_TEXTS, *_DEPTHS)}
        self._carried: dict[str, str] = {}
        self._fields = {k: ui.field(v, self._boxes[k]) for k, v in (_TEXTS | _DEPTHS).items()}
        self._how, self._states = ui.switch([_NEW, _RESUME]), w.Dropdown()
        self._has_site, self._site = ui.check_box("Give the site"), SiteForm()
        for each in (self._how, self._has_site):
            each.observe(panel.request_redraw, "value")

        def ready() -> bool:
            return panel.connected() and bool(not self._resuming or self._states.value)

        self._go = panel.button("Start survey", self._start, enabled=ready, look="primary big")
        self._back = panel.button("Back", partial(setattr, self, "opened", False), look="big")
        self._new = ui.column(
            ui.row(*(self._fields[name] for name in _TEXTS)),
            ui.row(*(self._fields[name] for name in _DEPTHS), self._has_site.add_class("st-level")),
            self._site.widget,
        )
        self._resume = ui.field("Survey state file", self._states)
        self._waiting = ui.Html(markup.hint("To start, the probe must be on and in radio range."))
        buttons = ui.actions(self._go, self._back, self._waiting)
        self.widget = ui.column(self._how, self._new, self._resume, buttons)

    @property
    def _resuming(self) -> bool:
        return self._how.value == _RESUME and not self._panel.core

    def open(self) -> None:
        """Show the form in place of a survey that is done."""
        self.opened = True

    def draw(self) -> None:
        """Bring the form up to date."""
        preferences, bore = self._workspace.preferences, not self._panel.core
        for name, box in self._boxes.items():
            value = getattr(preferences, name)
            text = value if name in _TEXTS else ui.number_text(value)
            if box.value == self._carried.get(name, ""):
                box.value = text
            self._carried[name] = text
        ui.show(self._fields["initial_depth"], preferences.depth_tracking)
        ui.show(self._fields["depth_interval"], preferences.depth_tracking and bore)
        ui.show(self._how, bore)
        ui.show(self._has_site, bore)
        ui.show(self._site.widget, bore and self._has_site.value)
        ui.show(self._new, not self._resuming)
        ui.show(self._resume, self._resuming)
        ui.show(self._back, self.opened)
        ui.show(self._waiting, not self._panel.connected())
        self._go.description = "Resume survey" if self._resuming else "Start survey"
        if self._resuming:
            files = self._workspace.files("SurveyState")
            ui.set_options(self._states, zip(files["name"], map(str, files["path"]), strict=True))

    def _start(self) -> None:
        probe = self._panel.probe
        assert probe is not None
        if self._resuming:
            begin = partial(self._workspace.resume_survey, probe, self._states.value)
        else:
            given: dict[str, Any] = {name: self._boxes[name].value.strip() for name in _TEXTS}
            for name in _DEPTHS:
                if self._fields[name].layout.display != "none":
                    what = f"The {name.replace('_', ' ')}"
                    given[name] = ui.parse_number(self._boxes[name].value, what)
            if self._has_site.value and not self._panel.core:
                given["site"] = self._site.read()
            begin = partial(self._workspace.start_survey, probe, **given)
        self._panel.run(partial(_begin, begin), doing="Starting the probe…", then=self._started)

    def _started(self, _: Survey) -> None:
        self.opened, self._how.value = False, _NEW
        self._carried = {name: box.value for name, box in self._boxes.items()}


def _begin(begin: Callable[..., Survey], **answers: bool) -> Survey:
    try:
        return begin(**answers)
    except NotCalibratedError:
        raise ConfirmationError(
            "The probe is not calibrated, so its angles are wrong. You can survey now and "
            "recompute later; the measurements are marked doubtful until then.",
            "uncalibrated",
        ) from None
