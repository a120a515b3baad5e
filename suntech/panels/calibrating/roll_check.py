"""The panel that guides a roll check.

The user turns the probe in a V-block to a series of rolls, which are called stops. The result is a
pass or a fail.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import ipywidgets as w
from markupsafe import Markup

from suntech.diagnostics import Health, RollCheck, RollLimits, Stand
from suntech.errors import DataError, doubts_to
from suntech.hole.north import Site
from suntech.orientation.angles import wrap_180
from suntech.panels.calibrating.procedure import ProcedurePanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.probe.stream import Reading
from suntech.workspace import Probe, Workspace
from suntech.workspace.checks.roll_check import RollCheckRun

__all__ = ["RollCheckPanel"]

_NEAR = 5.0  # degrees from the suggested roll that count as there
_TONES = {"pass": "good", "fail": "error", "not checked": "warning"}
_FIGURES = {
    "dip_spread": ("Repeatability of dip", 2),
    "azimuth_spread": ("Repeatability of azimuth", 2),
    "misalignment": ("Sensors' axis off the housing", 2),
    "gravity_error": ("Gravity error", 4),
    "field_spread": ("Repeatability of field", 0),
    "field_dip_error": ("Field dip, off the expected", 2),
    "stand_dip_error": ("Dip, off the stand's", 2),
    "stand_azimuth_error": ("Azimuth, off the stand's", 2),
}


class RollCheckPanel(ProcedurePanel[RollCheckRun]):
    """A panel that guides a roll check. The probe streams only while a check is in progress.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    probe : Probe
        A probe from `Workspace.connect`.
    stops : int, default 8
        The number of rolls at which the probe is read, from 4 to 16.
    limits : RollLimits, optional
        The largest errors that pass. The default is `RollLimits()`.
    field_dip : float, optional
        The dip of the magnetic field here, in degrees below horizontal.
    site : Site, optional
        The location, from which the expected field dip is calculated.

    Attributes
    ----------
    check : RollCheckRun
        The roll check that the panel guides.
    """

    labels = "Take reading", "Turn simulated probe", "Undo last"

    def __init__(
        self,
        workspace: Workspace,
        probe: Probe,
        *,
        stops: int = 8,
        limits: RollLimits | None = None,
        field_dip: float | None = None,
        site: Site | None = None,
    ) -> None:
        check = RollCheckRun(
            workspace, probe, stops=stops, limits=limits, field_dip=field_dip, site=site
        )
        super().__init__(workspace, check, check.turn_simulated)
        self.check, self.started = check, False
        self._aim, dial = self._now.children  # side by side, since the dial is tall
        self._now.children, self._listed.children = [dial], [self._aim, self._table.widget]
        self._intro, self._verdict = ui.Html(), ui.Html()
        self.start = self.button(
            "Start roll check", self._start, enabled=self._can_take, look="primary"
        )
        self.save = self.button("Save readings", self._save, enabled=lambda: check.done)
        self.finish = self.button("Start over", self._finish)
        self.field_dip = self.bind(
            ui.text_box(placeholder="from the site" if site else "not known"),
            lambda: ui.number_text(self._field_dip()),
            self._set_field_dip,
        )
        self._expected = ui.field("Field dip here (°, down is positive)", self.field_dip)
        # Use the fixed stand only if the workspace knows one.
        check.on_stand = check.stand != Stand()
        self.on_stand = self.bind(
            ui.check_box("On the fixed stand"), lambda: check.on_stand, self._set_on_stand
        )
        self.stand_dip, self.stand_azimuth = map(self._stand_box, ("dip", "azimuth"))
        self._stand = [
            ui.field("Stand's dip (°, down is positive)", self.stand_dip),
            ui.field("Stand's magnetic azimuth (°)", self.stand_azimuth),
        ]
        self._known = ui.row(self.on_stand, *self._stand, self._expected)
        self._earlier = ui.Html()
        self.history = self.button("Earlier checks", self._show_earlier)
        buttons = ui.row(
            self.start,
            self.take,
            self.turn,
            self.undo,
            self.stop,
            self.save,
            self.finish,
            self.history,
        )
        # Messages go under the buttons, which must not move between one stop and the next.
        self.compose(
            self._intro,
            buttons,
            *self.dialogue,
            self._known,
            self._earlier,
            self._verdict,
            self._work,
        )

    def draw(self) -> None:
        check = self.check
        self.started = self.started or bool(check.taken)
        super().draw()
        turning = self._watching()
        ui.show(self.start, not self.started)
        ui.show(self.turn, turning and self.probe.simulated)
        ui.show(self.save, check.done)
        for widget in (self.take, self.stop, self._now, self._aim):
            ui.show(widget, turning)
        for widget in (self.undo, self.finish, self._work):
            ui.show(widget, self.started)
        ui.show(self._known, self.started)
        ui.show(self.history, not turning)
        ui.show(self._earlier, not turning)
        ui.show(self._expected, magnetic := self.probe.kind != "CoreCam")
        ui.show(self._stand[0], check.on_stand)
        ui.show(self._stand[1], check.on_stand and magnetic)
        intro = (
            f"Before a shift, turn the probe in a V-block to {check.stops} roll positions (stops). "
            "A good probe reads the same dip and azimuth at every stop."
        ) * (not self.started)
        if not (check.done or self._can_take()):
            why = "is surveying" if self.probe.connected else "is not connected"
            intro = f"The probe {why}, so the roll check must wait."
        self._intro.set(markup.note(intro))

    @property
    def unfinished(self) -> bool:
        """Whether the probe has been read at some stops (roll positions), but not at every stop."""
        return bool(self.check.taken) and not self.check.done

    def _watching(self) -> bool:
        return self.started and not self.check.done

    def _lies(self, readings: Sequence[Reading]) -> Markup:
        taken = [stop["roll"] for stop in self.check.taken]
        return _dial(readings[-1]["roll"], taken, self.check.remaining)

    def _list(self) -> None:
        taken = self.check.taken
        names = [name for name in markup.ANGLES if taken and not math.isnan(taken[0][name])]
        rows = [[i, *(markup.angle(n, stop[n]) for n in names)] for i, stop in enumerate(taken, 1)]
        self._table.set(["Stop", *map(str.capitalize, names)], rows)
        self._verdict.set(self._outcome() if self.check.done else "")
        self._earlier.set("")

    def _next(self, readings: Sequence[Reading]) -> Markup:
        check, roll = self.check, readings[-1]["roll"] if readings else math.nan
        if (target := check.next_roll) is None:
            towards = ", pointing east or west," * (self.probe.kind != "CoreCam")
            place = f"in a firm V-block, near level{towards} and well away from steel"
            place = "on the fixed stand" if check.on_stand else place
            return markup.note(f"Lay the probe {place}. Let go, and take the first reading.")
        turn = float(wrap_180(target - roll))
        step = f"Stop {len(check.taken) + 1}: "
        if abs(turn) <= _NEAR:
            return markup.note(step + "that is near enough. Let go, and take the reading.", "good")
        way = "clockwise" if turn > 0 else "anticlockwise"
        how = "" if math.isnan(turn) else f", {abs(turn):.0f}° {way} as seen from behind"
        return markup.note(f"{step}turn the probe to roll {round(target) % 360}°{how}.")

    def _outcome(self) -> Markup:
        try:
            with doubts_to(lambda _: None):  # the verdict shows them
                result = self.check.result()
        except DataError as error:
            return markup.note(f"{error} Undo the last stop to make room for it.", "error")
        return _verdict(result, self.check.diagnose(), self.probe.kind == "CoreCam")

    def _field_dip(self) -> float | None:
        check = self.check
        from_stand = check.on_stand and check.field_dip is None and check.site is None
        return check.stand.field_dip if from_stand else check.field_dip

    def _set_field_dip(self, text: str) -> None:
        check = self.check
        check.field_dip = ui.parse_number(text, "The field dip", optional=True)
        if check.on_stand:
            check.stand = replace(check.stand, field_dip=check.field_dip)
        self._changed(None)

    def _set_on_stand(self, on: bool) -> None:
        self.check.on_stand = on
        self._changed(None)

    def _stand_box(self, name: str) -> w.Text:
        def keep(text: str) -> None:
            value = ui.parse_number(text, f"The stand's {name}", optional=True)
            stand = self.check.stand
            if stand.field_dip is None:  # it may have been typed before the box was ticked
                stand = replace(stand, field_dip=self.check.field_dip)
            self.check.stand = replace(stand, **{name: value})
            self._changed(None)

        box = ui.text_box(placeholder="not known")
        return self.bind(box, lambda: ui.number_text(getattr(self.check.stand, name)), keep)

    def _show_earlier(self) -> None:
        def drawn() -> Markup:
            from suntech.plots.diagnostics import roll_checks

            if (table := self.workspace.roll_checks(self.probe)).empty:
                return markup.note("No roll check of this probe has been saved yet.")
            return markup.picture(roll_checks(table), "This probe's roll checks over time")

        self.run(drawn, doing="Reading…", then=self._earlier.set)

    def _start(self) -> None:
        self.started = True
        if self.probe.simulated:
            self.check.turn_simulated()

    def _save(self) -> None:
        self.run(self.check.save, doing=" ", then=lambda p: self.say(f"Saved {p.name}.", "good"))

    def _finish(self) -> None:
        def finish() -> None:
            self.check.restart()
            self.started = False

        self.ask_discard("the stops taken so far" * self.unfinished, finish)


def _dial(roll: float, taken: Sequence[float], remaining: Sequence[float]) -> Markup:
    """Draw the probe from behind, with a dot for each stop and a needle at its present roll."""
    dot = Markup('<circle cy="-70" r="{}" transform="rotate({:.1f})" style="{}"/>')
    marks = [dot.format(7, each, "fill:var(--st-lamp-good)") for each in taken]
    for place, each in enumerate(remaining):
        size, colour = (5, "muted") if place else (9, "accent")
        style = f"fill:var(--st-page);stroke:var(--st-{colour});stroke-width:{size / 3:.1f}"
        marks.append(dot.format(size, each, style))
    if not math.isnan(roll):
        needle = '<path d="M0 -60L7 -40H-7Z" transform="rotate({:.1f})" fill="currentColor"/>'
        marks.append(Markup(needle).format(roll))
    middle = "" if math.isnan(roll) else f"{round(roll) % 360}°"
    return Markup(
        '<svg viewBox="-85 -85 170 170" role="img" aria-label="Roll" '
        'style="display:block;width:220px;max-width:100%;margin:auto">'
        '<circle r="70" style="fill:none;stroke:var(--st-line);stroke-width:3"/>{}'
        '<text y="8" text-anchor="middle" font-size="22" fill="currentColor">{}</text></svg>'
    ).format(Markup().join(marks), middle)


def _verdict(result: RollCheck, health: Health, core: bool) -> Markup:
    def shown(name: str, value: float, unit: str) -> str:
        value, unit = (1000 * value, "nT") if unit == "µT" else (value, unit)
        return markup.number(value, _FIGURES[name][1], " " * (unit != "°") + unit)

    rows = [
        (
            _FIGURES[each.Index][0],
            shown(each.Index, each.value, each.unit),
            shown(each.Index, each.limit, each.unit),
            markup.badge(each.result.capitalize(), _TONES[each.result]),
        )
        for each in result.checks.itertuples()
    ]
    if result.complete:
        parts = [markup.note("PASS: the probe reads the same all the way round.", "good")]
    elif result.passed:
        parts = [markup.note(f"{result.verdict}.", "warning")]
        parts += [markup.note(doubt, "warning") for doubt in result.doubts]
    else:
        parts = [markup.note("FAIL: do not survey with this probe until it passes.", "error")]
    failed = result.checks.index[result.checks["result"] == "fail"]
    for name, failure in zip(failed, result.failures, strict=True):
        if name.startswith(("stand_", "field_dip")):  # the health check explains the others
            parts.append(markup.note(failure, "warning"))
    for fault in health.findings.loc[health.faults].itertuples():
        # The alignment check repeats the roll check with default limits, and not the user's.
        if not (result.passed and fault.Index == "alignment"):
            text = f"{fault.finding} Likely cause: {fault.cause} {fault.next_step}"
            parts.append(markup.note(text, "warning"))
    parts.append(markup.table(["Check", "Measured", "Limit", "Result"], rows))
    if core and result.turn is not None:
        axes = [
            (each.Index, markup.number(each.bias, 4, " g"), markup.number(each.sensitivity, 4))
            for each in result.turn.itertuples()
        ]
        parts.append(markup.table(["Axis", "Bias", "Sensitivity"], axes))
    parts += [markup.note(note, "muted") for note in result.notes]
    return Markup('<div style="display:grid;gap:8px">{}</div>').format(Markup().join(parts))
