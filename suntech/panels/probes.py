"""The Probes panel: scanning for probes, the list of known probes, and their roles."""

import time
from functools import partial

from markupsafe import Markup

from suntech.errors import ConfirmationError
from suntech.panels.kit import markup, probe_choice
from suntech.panels.kit.controls import Html, card, column, row, show
from suntech.panels.kit.panel import Panel
from suntech.panels.kit.picker import Picker
from suntech.panels.preferences import advanced_box
from suntech.panels.probe_details import ProbeDetailsPanel
from suntech.workspace import Probe, ProbeCheck, Workspace
from suntech.workspace.roles import give_role, wrong_kind
from suntech.workspace.settings.preferences import ROLES

_SCAN_GAP = 1.5  # seconds between scans, so that probes can use the radio to reconnect
_REMOVE_ALL = (
    "Remove every device that has no role? Devices that are in range come back with the next scan."
)
_CHECKING = "Checking the probe. Keep it still, and away from steel…"
# The worst outcome comes first.
_TONES = {"problem": "error", "not checked": "warning", "accepted": "info", "ok": "good"}


class ProbesPanel(Panel):
    """Scan for probes, connect them, and give them their roles.

    The panel scans while it is visible, unless you pause it. In advanced mode it also shows the
    details of the chosen probe.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    """

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, "Probes")
        self.scanning, self._next_scan = True, 0.0
        self._roles: dict[str, str] = {}
        self._list, self._about = Picker(self.request_redraw), Html()
        self._details: dict[Probe, ProbeDetailsPanel] = {}
        self._pause = self.button("Pause scan", self._toggle_scan, while_busy=True)
        assign = [
            self.button(
                role.title() if role else "None",
                partial(self._assign, role),
                enabled=partial(self._can_have, role),
            )
            for role in (*ROLES, None)
        ]
        self._link = self.button("Connect", self._toggle_link, enabled=lambda: self._list.value)
        reset = self.button("Reset probe", self._ask_reset, enabled=self._probe)
        check = self.button(
            "Check probe",
            self._check,
            enabled=lambda: self._list.value,
            tooltip="Compare the probe with the maker's documents. Its memory is not changed.",
        )
        remove = self.button("Remove", self._remove, enabled=self._removable, look="danger")
        remove_all = self.button(
            "Remove all unassigned",
            self._ask_remove_all,
            enabled=lambda: "" in self._roles.values(),
            look="danger end",
        )
        self._holder = column(css="st-card")
        self._checks: dict[str | None, Markup] = {}  # each device's last result
        self._result = Html()
        self._result_card = card("", self._result)
        self._advanced = advanced_box(self, "Advanced mode: details, calibration and memory")
        self.compose(
            row(self._pause, remove_all),
            self._list,
            self._about,
            row(Html("Assign as", css="st-label"), *assign, css="st-middle"),
            row(self._link, reset, check, remove),
            *self.dialogue,
            self._result_card,
            self._advanced,
            self._holder,
        )

    def draw(self) -> None:
        if self.scanning and time.monotonic() >= self._next_scan:
            self._next_scan = float("inf")
            self.run(self._scan, alongside=True)
        self._pause.description = "Pause scan" if self.scanning else "Resume scan"
        scan = ("Scanning", "info") if self.scanning else ("Scan paused", "muted")
        self.status.set(markup.light(*scan))

        known = self.workspace.known_probes()
        self._roles = dict(zip(known["address"], known["role"], strict=True))
        # Do not sort by signal, because a line could then move while the user clicks it.
        devices = sorted(known.itertuples(index=False), key=lambda device: not device.name)
        self._list.set_lines({d.address: (d.name or "Unnamed", self._line(*d)) for d in devices})
        advice = "Choose a device. Gold is the BoreCam; black and white are the CoreCams."
        probe = self._probe()
        self._about.set(
            markup.note(probe.problem, "warning")
            if probe and probe.problem and probe not in self._details
            else markup.hint(advice if devices else "No devices have been found yet.")
        )
        self._link.description = "Disconnect" if probe else "Connect"
        self._result.set(result := self._checks.get(self._list.value, Markup()))
        show(self._result_card, result)
        self._draw_details(probe if self.workspace.preferences.advanced else None)

    def _line(self, address: str, name: str, role: str, in_range: bool, kind: str) -> Markup:
        probe = probe_choice.probe_at(self.workspace, address)
        seen = markup.toned("In range", "good") if in_range else markup.toned("Not seen", "muted")
        cells = (
            probe_choice.role_mark(role) if role else markup.toned(kind, "muted"),
            markup.toned(address, "muted"),
            seen if probe is None else probe_choice.connection_light(probe),
        )
        return Markup().join(Markup("<span>{}</span>").format(cell) for cell in cells)

    def _draw_details(self, probe: Probe | None) -> None:
        kept = dict(self._details)
        if probe is not None and probe not in kept:
            kept[probe] = self.embed(ProbeDetailsPanel, self.workspace, probe)
        # Keep an unfinished roll check, hidden, until its probe is chosen again.
        self._details = {
            each: details
            for each, details in kept.items()
            if each is probe or (details.work_at_risk and each in self.workspace.probes)
        }
        self._holder.children = list(self._details.values())
        for each, details in kept.items():
            if each in self._details:
                details.select(each is probe)
            else:
                details.close()
        show(self._holder, probe)

    def _scan(self) -> None:
        try:
            self.workspace.scan()
        except Exception:
            self.scanning = False  # with no Bluetooth adapter, every scan would fail again
            raise
        finally:
            self._next_scan = time.monotonic() + _SCAN_GAP

    def _toggle_scan(self) -> None:
        self.scanning = not self.scanning

    def _probe(self) -> Probe | None:
        return probe_choice.probe_at(self.workspace, self._list.value)

    def _can_have(self, role: str | None) -> bool:
        return self._roles.get(self._list.value or "", role or "") != (role or "")

    def _removable(self) -> bool:
        return self._roles.get(self._list.value or "") == "" and self._probe() is None

    def _assign(self, role: str | None) -> None:
        address = self._list.value or ""

        def assign(confirm: bool = False) -> None:
            device = self.workspace.known_probes().set_index("address").loc[address]
            if role and device["in_range"] and not device["kind"]:  # connect, to learn its kind
                give_role(self.workspace, address, role, confirm=confirm)
            elif role and not confirm and (why := wrong_kind(device["name"], device["kind"], role)):
                raise ConfirmationError(why)
            self.workspace.assign(address, role)
            if role is not None:
                self.workspace.assigned(role)
                if (mode := ROLES[role]) != self.mode:
                    question = f"The {role} probe is for {mode} orientation. Change to that mode?"
                    self.confirm(question, partial(self.set_mode, mode), "Change mode", "Not now")

        self.run(assign, doing="Assigning…", cancellable=True)

    def _toggle_link(self) -> None:
        address, probe = self._list.value or "", self._probe()
        if probe is None:
            self.run(
                partial(self.workspace.connect, address), doing="Connecting…", cancellable=True
            )
            return
        leave = partial(self.run, partial(self.workspace.disconnect, probe), doing="Disconnecting…")
        details = self._details.get(probe)
        self.ask_discard(details.work_at_risk if details else "", leave)

    def _ask_reset(self) -> None:
        probe = self._probe()
        assert probe is not None
        question = f"Disconnect {probe.name}, and connect it again?"
        self.confirm(question, probe.reset, "Reset", doing="Reconnecting…")

    def _check(self) -> None:
        address = self._list.value or ""
        self._checks.pop(address, None)

        def keep(check: ProbeCheck) -> None:
            self._checks[address] = _check_result(check)

        job = partial(self.workspace.check_probe, address)
        self.run(job, doing=_CHECKING, then=keep, cancellable=True)

    def _remove(self) -> None:
        self.run(partial(self.workspace.forget, self._list.value), doing=" ")

    def _ask_remove_all(self) -> None:
        self.confirm(_REMOVE_ALL, self.workspace.forget, "Remove all", danger=True, doing=" ")


def _check_result(check: ProbeCheck) -> Markup:
    worst_first = sorted(check.findings, key=lambda each: list(_TONES).index(each.outcome))
    rows = [(markup.badge(f.outcome, _TONES[f.outcome]), f.topic, f.text) for f in worst_first]
    return markup.stack(
        markup.note(check.summary, _TONES[check.outcome]),
        markup.table(("Outcome", "Topic", "Finding"), rows, left=range(3)),
        markup.fill("<div>{}</div>", markup.file_link("Download zip file", check.file.path)),
        markup.facts({"Saved as": check.file.path.name, **check.file.contents}),
    )
