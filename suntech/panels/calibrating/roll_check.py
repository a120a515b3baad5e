"""The guided roll check: turn the probe in a V-block, stop by stop, to a pass or a fail."""

import math
from collections.abc import Sequence

from markupsafe import Markup

from suntech.diagnostics import Health, RollCheck, RollLimits
from suntech.errors import DataError, doubts_to
from suntech.hole.north import Site
from suntech.orientation.angles import wrap_180
from suntech.panels.kit import markup
from suntech.panels.kit.controls import (
    Html,
    card,
    columns,
    field,
    number_text,
    parse_number,
    row,
    show,
    text_box,
)
from suntech.panels.kit.panel import Panel
from suntech.probe.stream import Reading
from suntech.workspace import DataStatus, Probe, Workspace
from suntech.workspace.roll_check import RollCheckRun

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
}


class RollCheckPanel(Panel):
    """Guides a `RollCheckRun`, which is its `check`. The probe streams only while one is open."""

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
        super().__init__(workspace, "Roll check", key=probe.address)
        self.check, self.probe, self.started = check, probe, False
        self._judged: object = None  # the last stop of the check whose verdict is shown
        self._judged_dip = check.field_dip
        self._live: Reading | None = None
        self._step, self._dial, self._stops, self._verdict = Html(), Html(), Html(), Html()

        def can_take() -> bool:
            return self._ready and not check.done

        self.start = self.button("Start roll check", self._start, enabled=can_take, look="primary")
        self.take = self.button("Take reading", self._take, enabled=can_take, look="primary")
        self.turn = self.button("Turn simulated probe", check.turn_simulated, enabled=can_take)
        self.undo = self.button("Undo last", check.undo, enabled=lambda: check.taken)
        self.save = self.button("Save readings", self._save, enabled=lambda: check.done)
        self.finish = self.button("Start over", self._finish)
        self.field_dip = self.bind(
            text_box(placeholder="from the site" if site else "not known"),
            lambda: number_text(check.field_dip),
            self._set_field_dip,
        )
        self._expected = row(field("Field dip here (°, down is positive)", self.field_dip))
        self._work = columns(card("Roll", self._dial), card("Stops", self._stops))
        buttons = row(self.start, self.take, self.turn, self.undo, self.save, self.finish)
        self.on_close(probe.changed.connect(self.request_redraw))
        # Messages go under the buttons, which must not move between one stop and the next.
        self.compose(self._step, buttons, *self.dialogue, self._expected, self._verdict, self._work)

    def draw(self) -> None:
        check = self.check
        self.started = self.started or bool(check.taken)
        turning = self.started and not check.done
        if turning:
            self.stream(self.probe, self._received)
        else:
            self.conceal()
        show(self.start, not self.started)
        show(self.take, turning)
        show(self.turn, turning and self.probe.simulated)
        show(self.save, check.done)
        for widget in (self.undo, self.finish, self._work):
            show(widget, self.started)
        show(self._expected, self.started and self.probe.kind != "CoreCam")
        receiving = turning and self.probe.data_status == DataStatus.RECEIVING
        roll = self._live["roll"] if self._live and receiving else math.nan
        taken = check.taken
        self._step.set(self._instruction(roll))
        self._dial.set(_dial(roll, [stop["roll"] for stop in taken], check.remaining))
        self._stops.set(_stops(taken, check.stops))
        last = taken[-1] if len(taken) == check.stops else None
        if last is not self._judged or check.field_dip != self._judged_dip:
            self._judged, self._judged_dip = last, check.field_dip
            self._verdict.set("" if last is None else self._outcome())

    def conceal(self) -> None:
        super().conceal()
        self._live = None

    @property
    def unfinished(self) -> bool:
        """Whether stops have been taken, but not all of them."""
        return bool(self.check.taken) and not self.check.done

    @property
    def _ready(self) -> bool:
        surveying = self.probe.recording or self.probe.data_status == DataStatus.SURVEYING
        return self.probe.connected and not surveying

    def _instruction(self, roll: float) -> Markup:
        check = self.check
        if check.done:
            return Markup()
        if not self._ready:
            why = "is surveying" if self.probe.connected else "is not connected"
            return markup.note(f"The probe {why}, so the roll check must wait.", "muted")
        if not self.started:
            return markup.note(
                f"Before a shift, turn the probe in a V-block through {check.stops} stops. "
                "A sound probe keeps its dip and azimuth all the way round."
            )
        if (target := check.next_roll) is None:
            towards = ", pointing east or west," * (self.probe.kind != "CoreCam")
            return markup.note(
                f"Lay the probe in a firm V-block, near level{towards} and well away from steel. "
                "Let go, and take the first reading."
            )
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

    def _set_field_dip(self, text: str) -> None:
        self.check.field_dip = parse_number(text, "The field dip", optional=True)

    def _received(self, reading: Reading) -> None:
        self._live = reading
        self.request_redraw()

    def _start(self) -> None:
        self.started = True
        if self.probe.simulated:
            self.check.turn_simulated()

    def _take(self) -> None:
        wait = markup.duration(self.check.stop_seconds)
        self.run(self.check.take, doing=f"Reading: keep the probe still for about {wait}")

    def _save(self) -> None:
        self.run(self.check.save, doing=" ", then=lambda p: self.say(f"Saved {p.name}.", "good"))

    def _finish(self) -> None:
        def finish() -> None:
            self.check.restart()
            self.started = False

        if self.unfinished:
            self.ask("Drop the stops taken so far?", {"Drop": finish, "Keep": None}, danger=True)
        else:
            finish()


def _dial(roll: float, taken: Sequence[float], remaining: Sequence[float]) -> Markup:
    """The probe from behind: a dot for each stop, and a needle at its present roll."""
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


def _stops(taken: Sequence[Reading], stops: int) -> Markup:
    parts = [markup.progress(len(taken) / stops, f"{len(taken)} of {stops}")]
    if taken:
        names = [name for name in markup.ANGLES if not math.isnan(taken[0][name])]
        rows = [[i, *(markup.angle(n, stop[n]) for n in names)] for i, stop in enumerate(taken, 1)]
        parts.append(markup.table(["Stop", *map(str.capitalize, names)], rows))
    return _stacked(parts)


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
    if not core and result.checks["result"].get("field_dip_error") == "fail":
        parts.append(markup.note(result.failures[-1], "warning"))
    for fault in health.findings.loc[health.faults].itertuples():
        # That check is this one over again, by the usual limits, which the user may have changed.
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
    return _stacked([*parts, *(markup.note(note, "muted") for note in result.notes)])


def _stacked(parts: Sequence[Markup]) -> Markup:
    return Markup('<div style="display:grid;gap:8px">{}</div>').format(Markup().join(parts))
