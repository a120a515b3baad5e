"""The form that starts a survey, or resumes a saved one."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from suntech.errors import ConfirmationError, NotCalibratedError
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.depths import DepthFields, depth_text, in_units, unit_switch
from suntech.panels.kit.survey_list import NO_CHOICE, SurveyList, survey_options
from suntech.panels.surveying.base import SurveyView
from suntech.panels.surveying.site import SiteForm
from suntech.protocol.characteristics import same_probe
from suntech.workspace import Probe, Survey

_NEW, _RESUME = "Start new", "Resume previous"
_TEXTS = {"hole": "Hole ID", "operator": "Operator", "company": "Company"}
_DEPTHS = {"initial_depth": "Initial depth", "depth_interval": "Depth interval"}
_RESUME_HINT = "The limits that are now in Preferences apply to all the runs of this survey."
_BENCH_HINT = (
    "In a bench test the probe may stay in radio range. The report says that it is a test."
)


class StartForm:
    """The start form. Its boxes show the values of the last survey until the operator types.

    The depth of a core must always be typed, because it cannot be known from an earlier run.
    """

    def __init__(self, panel: SurveyView) -> None:
        self._panel, self._workspace = panel, panel.workspace
        self.opened = False
        self._boxes = {name: ui.text_box() for name in (*_TEXTS, *_DEPTHS)}
        self._carried: dict[str, str] = {}
        self._typed: set[str] = set()  # the boxes that no longer follow the preferences
        self._units, self._depths, self._core_depth = unit_switch(), DepthFields(), ui.text_box()
        self._preferred_units = ""
        self._how, self._states = ui.switch([_NEW, _RESUME]), w.Dropdown(options=[NO_CHOICE])
        self._surveys = SurveyList(self._workspace)
        self._latest: object = None  # the survey that the list was last set to
        self._has_site, self._site = ui.check_box("Give the site"), SiteForm()
        self._bench, self._hints = ui.check_box("Bench test"), ui.Html()
        ui.on_change(
            panel.request_redraw,
            self._how,
            self._has_site,
            self._units,
            self._bench,
            self._boxes["hole"],
        )

        def ready() -> bool:
            return panel.connected() and bool(not self._resuming or self._states.value)

        self._go = panel.button("Start survey", self._start, enabled=ready, look="primary big")
        self._back = panel.button("Back", self._close, look="big")
        self._unit_field = ui.field("Depth unit", self._units).add_class("st-fixed")
        self._core_field = self._depths.field("Core depth", self._core_depth)
        self._bore_fields = [self._depths.field(v, self._boxes[k]) for k, v in _DEPTHS.items()]
        self._new = ui.column(
            ui.row(*(ui.field(label, self._boxes[name]) for name, label in _TEXTS.items())),
            ui.row(self._unit_field, *self._bore_fields, self._core_field),
        )
        self._resume = ui.field("Survey to resume", self._states)
        self._waiting = ui.Html(markup.hint("To start, the probe must be on and in radio range."))
        self.widget = ui.column(
            self._how,
            self._new,
            self._resume,
            ui.row(self._has_site, self._bench, css="st-roomy"),
            self._site.widget,
            self._hints,
            ui.actions(self._go, self._back, self._waiting),
        )
        ui.form(self.widget, self._go)

    @property
    def _resuming(self) -> bool:
        return self._how.value == _RESUME and not self._panel.starts_core

    def open(self) -> None:
        """Show the form instead of the finished survey."""
        self.opened = True

    def draw(self) -> None:
        """Update the form from the preferences and the state of the probe."""
        tracking, bore = self._workspace.preferences.depth_tracking, not self._panel.starts_core
        self._carry_over()
        self._depths.set_units(self._units.value)
        ui.show(self._unit_field, tracking)
        ui.show(self._core_field, tracking and not bore)
        for each in self._bore_fields:
            ui.show(each, tracking and bore)
        ui.show(self._how, bore)
        ui.show(self._has_site, bore and not self._resuming)
        ui.show(self._site.widget, bore and not self._resuming and self._has_site.value)
        ui.show(self._new, not self._resuming)
        ui.show(self._resume, self._resuming)
        ui.show(self._back, self.opened)
        ui.show(self._waiting, not self._panel.connected())
        self._go.description = "Resume survey" if self._resuming else "Start survey"
        hints = (_RESUME_HINT * self._resuming, self._last_core(), _BENCH_HINT * self._bench.value)
        self._hints.set(markup.join(map(markup.hint, filter(None, hints))))
        if self._resuming:
            self._list_surveys()
        else:
            self._latest = None

    def _carry_over(self) -> None:
        preferences, typed = self._workspace.preferences, self._typed
        typed.update(n for n, box in self._boxes.items() if box.value != self._carried.get(n, ""))
        if typed & _DEPTHS.keys():
            # Keep both depths. The user may have left one because it is right in the new unit.
            typed.update(_DEPTHS)
        if preferences.units != self._preferred_units:
            self._preferred_units = preferences.units
            # A depth that has been typed keeps its unit.
            if not (typed & _DEPTHS.keys() or self._core_depth.value):
                self._units.value = preferences.units
        for name, box in self._boxes.items():
            value = getattr(preferences, name)
            text = value if name in _TEXTS else ui.number_text(in_units(value, self._units.value))
            if name not in typed:
                box.value = text
            self._carried[name] = text

    def _last_core(self) -> str:
        survey, rows = self._panel.watcher.survey, self._panel.watcher.rows
        if not (survey and rows and survey.mode == "core" and self._panel.starts_core):
            return ""
        depth = depth_text(rows[-1]["depth"], self._units.value)
        same_hole = survey.hole and survey.hole == self._boxes["hole"].value.strip()
        return f"This probe's last run in this hole was at {depth}." if depth and same_hole else ""

    def _list_surveys(self) -> None:
        """List the bore surveys, and select this probe's latest one."""
        rows = [row for row in self._surveys.rows() if row.mode == "bore"]
        ui.set_options(self._states, survey_options(rows))
        probe = self._panel.probe
        address = probe.info.address if probe and probe.info else ""
        own = next((str(row.path) for row in rows if same_probe(row.probe, address)), "")
        if own != self._latest:
            self._latest = self._states.value = own

    def _start(self, anyway: bool = False) -> None:
        probe, workspace, bench = self._panel.probe, self._workspace, self._bench.value
        assert probe is not None
        if self._resuming:
            path, limits = self._states.value, workspace.preferences.limits
            self._run(partial(workspace.resume_survey, probe, path, limits=limits, bench=bench))
            return
        given = self._given()
        concerns = []
        if not given["hole"]:
            concerns.append("The hole has no name, so its report will be hard to identify.")
        if given.get("depth_interval") == 0:
            concerns.append("The depth interval is 0, so you must type each depth yourself.")
        if concerns and not anyway:
            # The form is read again, since it can be filled in while the question is open.
            answers = {"Start anyway": partial(self._start, anyway=True), "Go back": None}
            self._panel.ask(f"{' '.join(concerns)} Start anyway?", answers, danger=True)
            return
        start = self._start_core if self._panel.starts_core else workspace.start_survey
        self._run(partial(start, probe, bench=bench, **given))

    def _given(self) -> dict[str, Any]:
        given: dict[str, Any] = {name: self._boxes[name].value.strip() for name in _TEXTS}
        given["units"] = self._units.value
        tracking, core = self._workspace.preferences.depth_tracking, self._panel.starts_core
        if tracking and core:
            given["initial_depth"] = ui.parse_number(self._core_depth.value, "The core depth")
        elif tracking:
            for name, label in _DEPTHS.items():
                given[name] = ui.parse_number(self._boxes[name].value, f"The {label.lower()}")
        if self._has_site.value and not core:
            given["site"] = self._site.read()
        return given

    def _start_core(self, probe: Probe, **given: Any) -> Survey:
        """Start a core run, and leave the `initial_depth` preference unchanged.

        Otherwise the next bore survey would start at the depth of this core.
        """
        kept = self._workspace.preferences.initial_depth
        survey = self._workspace.start_survey(probe, **given)
        self._workspace.update_preferences(initial_depth=kept)
        return survey

    def _run(self, begin: Callable[..., Survey]) -> None:
        self._panel.run(partial(_begin, begin), doing="Starting the probe…", then=self._started)

    def _started(self, _: Survey) -> None:
        self._close()
        self._carried = {name: box.value for name, box in self._boxes.items()}
        self._typed = set()
        self._core_depth.value = self._preferred_units = ""

    def _close(self) -> None:
        self.opened, self._how.value, self._bench.value, self._latest = False, _NEW, False, None


def _begin(begin: Callable[..., Survey], **answers: bool) -> Survey:
    try:
        return begin(**answers)
    except NotCalibratedError:
        raise ConfirmationError(
            "The probe is not calibrated, so its angles are wrong. You can survey now and "
            "recompute the angles later. Until then, the measurements are marked doubtful.",
            "uncalibrated",
        ) from None
