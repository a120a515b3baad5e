"""The live orientation panel: a roll dial and a dip gauge, which can compare with a measurement."""

import math
from functools import partial

import ipywidgets as w
from markupsafe import Markup

from suntech.errors import SurveyError, doubts_to
from suntech.orientation import Alignment, align
from suntech.panels.kit import markup
from suntech.panels.kit.controls import Html, field, row, set_options
from suntech.panels.kit.measurements import SurveyWatcher, cautions
from suntech.panels.live import instruments
from suntech.panels.live.base import LivePanel, near_vertical
from suntech.probe.probe import ROLL_ZERO_READINGS
from suntech.workspace import DataStatus, Probe, Survey, Workspace

_LABELS = {"roll": "Roll", "dip": "Dip", "azimuth": "Azimuth (magnetic)"}
_ABSOLUTE = ("Nothing (absolute angles)", "")


class OrientationPanel(LivePanel):
    """Show which way a probe points, and how to turn it to match a measurement.

    The probe streams readings only while the panel is visible.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    probe : Probe or str, optional
        A probe, or its address. By default, you choose among the connected probes in the panel.
    measurement : str, optional
        The name of a measurement in the probe's survey, such as "1", to compare with. By default,
        the panel shows absolute angles.
    """

    def __init__(
        self,
        workspace: Workspace,
        probe: Probe | str | None = None,
        *,
        measurement: str | None = None,
    ) -> None:
        super().__init__(workspace, "Live orientation", probe)
        self._watcher = SurveyWatcher[Survey](self)
        self._asked = measurement and str(measurement)
        self._against = w.Dropdown(options=[_ABSOLUTE])
        self._against.observe(self.request_redraw, "value")
        self._target: dict[str, float] | None = None
        self._target_of: object = None
        self._caution, self._instruments = Html(), Html()
        zero = self.button("Set roll zero", partial(self._zero, None), enabled=self._can_zero)
        clear = self.button(
            "Clear roll zero",
            partial(self._zero, 0.0),
            enabled=lambda: self._can_zero() and self._roll_zero(),
        )
        against = field("Compare with", self._against, wide=True)
        self.compose(
            self.chooser, self.problem, self._instruments, self._caution, row(against, zero, clear)
        )

    def draw(self) -> None:
        super().draw()
        self._choose_target()
        preferences, readings = self.workspace.preferences, self.recent.snapshot()
        now = {name: readings[-1][name] if readings else math.nan for name in _LABELS}
        target = self._target
        bore = self.probe is None or self.probe.kind != "CoreCam"
        if target is not None and self._watcher.survey is not None:
            bore = self._watcher.survey.mode == "bore"
        roll = self._alignment(now, "roll", preferences.roll_threshold)
        dial = instruments.roll_dial(now["roll"], roll, symmetric=preferences.symmetric_roll)
        tiles = [_tile("Roll", dial, _advice(roll, "Turn clockwise", "Turn anticlockwise"))]
        if target is None or (bore and preferences.show_dip_gauge):
            dip = self._alignment(now, "dip", preferences.dip_threshold)
            gauge = instruments.dip_gauge(now["dip"], dip)
            tiles.append(_tile("Dip", gauge, _advice(dip, "Tilt down", "Tilt up")))
        gauges = markup.fill('<div class="st-tiles">{}</div>', markup.join(tiles))
        figures = self._figures(now, preferences.symmetric_roll, bore)
        steep = near_vertical(now["dip"], (target or now)["dip"])
        self._instruments.set(markup.stack(gauges, figures, steep))

    def _alignment(self, now: dict[str, float], name: str, threshold: float) -> Alignment | None:
        if self._target is None:
            return None
        result = align(now[name], self._target[name], threshold)
        # Green means that the probe is aligned now, so an old reading must not give green.
        receiving = self.data_status is DataStatus.RECEIVING
        return result if receiving or not result.aligned else Alignment(0.0, False)

    def _figures(self, now: dict[str, float], symmetric: bool, bore: bool) -> Markup:
        angle, figures = partial(markup.angle, symmetric=symmetric), {}
        for name in _LABELS if bore else ("roll", "dip"):
            text = angle(name, now[name])
            if self._target is not None:
                measured = angle(name, self._target[name])
                text = markup.fill("{}<small>measured {}</small>", text, measured)
            figures[_LABELS[name]] = text
        if zero := self._roll_zero():
            figures["Roll zero"] = markup.angle("roll", zero)
        return markup.readouts(figures)

    def _choose_target(self) -> None:
        watcher = self._watcher
        if watcher.follow(None if self.probe is None else self.workspace.survey(self.probe)):
            rows = [each for each in watcher.rows if not math.isnan(each["dip"])]
            set_options(self._against, [_ABSOLUTE, *map(watcher.option, rows)])
        if self._asked:
            asked, self._asked = self._asked, None
            if asked not in (value for _, value in self._against.options):
                raise SurveyError(f"This probe's survey has no data for measurement {asked}.")
            self._against.value = asked
        name = self._against.value
        of = (name, watcher.version, self._roll_zero())
        if of != self._target_of:
            self._target, self._target_of = None, of
            if name and watcher.survey is not None:
                with doubts_to(lambda _: None):  # the note below shows this warning
                    self._target = watcher.survey.target(name)
            rows = [each for each in watcher.rows if each["measurement"] == name]
            self._caution.set(Markup().join(markup.note(cautions(r), "warning") for r in rows))

    def _roll_zero(self) -> float:
        return self.probe.calibration.roll_zero if self.probe and self.probe.calibration else 0.0

    def _can_zero(self) -> bool:
        return bool(self.probe and self.probe.calibration) and self.data_status.colour != "red"

    def _zero(self, degrees: float | None) -> None:
        assert self.probe is not None
        job = partial(self.probe.set_roll_zero, degrees)
        what = "Make the present roll read 0°?" if degrees is None else "Clear the roll zero?"
        doing = "Writing the roll zero…"
        if degrees is None:
            wait = markup.duration(ROLL_ZERO_READINGS * self.probe.live_interval)
            doing = f"Keep the probe still for {wait}. Then the roll zero is written…"
        question = f"{what} The roll zero is stored in the probe, and applies to its later surveys."
        self.confirm(question, job, doing=doing)


def _tile(name: str, gauge: Markup, advice: str) -> Markup:
    form = '<div class="st-tile"><h4 class="st-heading">{}</h4>{}<b>{}</b></div>'
    return markup.fill(form, name, gauge, advice)


def _advice(alignment: Alignment | None, positive: str, negative: str) -> str:
    if alignment is None:
        return ""
    if alignment.aligned:
        return markup.toned("Aligned", "good")
    if not abs(alignment.turn) > 0:
        return markup.toned("No live data", "muted")
    way = positive if alignment.turn > 0 else negative
    return markup.toned(f"{way} {abs(alignment.turn):.2f}°", "error")
