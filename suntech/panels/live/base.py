"""The base class of the live panels. It chooses the probe, and streams only while it is visible."""

import time

import ipywidgets as w
from markupsafe import Markup

from suntech.orientation.angles import NEAR_VERTICAL
from suntech.panels.kit import markup, probe_choice
from suntech.panels.kit.controls import Html, field, set_options, show
from suntech.panels.kit.panel import Panel
from suntech.probe.stream import Reading
from suntech.workspace import DataStatus, Probe, Workspace
from suntech.workspace.recent import RecentReadings

TRACE_LENGTH = 100
_SLOW = 0.5  # with more seconds than this between readings, the user notices a delay
_ABSENT = markup.note("No probe is connected. Connect one under Survey or Probes.")
_TONES = {"green": "good", "yellow": "warning", "red": "error"}


def near_vertical(*dips: float) -> Markup:
    """Return a warning if any of the dips is near vertical. Otherwise return empty HTML."""
    steep = any(abs(dip) > NEAR_VERTICAL for dip in dips)
    return markup.note("Roll and azimuth are unreliable near vertical." * steep, "warning")


class LivePanel(Panel):
    """A panel that shows live readings. If `probe` is None, the user chooses a connected probe."""

    tick = 0.25

    def __init__(self, workspace: Workspace, title: str, probe: Probe | str | None) -> None:
        address = probe_choice.address_of(workspace, probe)
        super().__init__(workspace, title, key=address)
        self.probe: Probe | None = None
        self.recent = RecentReadings(TRACE_LENGTH)
        self.data_status = DataStatus.NO_CONNECTION
        self.problem, self._choice = Html(), w.Dropdown()
        self.chooser = field("Probe", self._choice)
        show(self.chooser, False)
        self._address = address
        self._listed: object = None
        self._connected_once: set[str] = set()
        self._choice.observe(self.request_redraw, "value")

    def take(self, reading: Reading) -> None:
        """Store a new reading, and ask for a redraw.

        This method runs in the thread that receives radio data, so it must not draw anything.
        """
        self.recent.add(reading)
        self.request_redraw()

    def draw(self) -> None:
        if self._address is None:
            # Listing is too slow for each reading. Roles change with no signal, so list every 5 s.
            listed = (self.workspace.probes, time.monotonic() // 5)
            if listed != self._listed:
                self._listed = listed
                self._list_probes()
        probe = probe_choice.probe_at(self.workspace, self._address or self._choice.value)
        if probe is not self.probe:
            self.conceal()
            self.probe = probe
        if probe is not None:
            self.stream(probe, self.take)
        self.data_status = DataStatus.NO_CONNECTION if probe is None else probe.data_status
        if self.data_status.colour == "red":
            self.recent.clear()  # old angles must not look like live ones
        words = str(self.data_status)
        if probe and self.data_status is DataStatus.RECEIVING and probe.live_interval > _SLOW:
            words += f", every {markup.duration(probe.live_interval)}"
        self.status.set(markup.light(words, _TONES[self.data_status.colour]))
        self.problem.set(_ABSENT if probe is None else markup.note(probe.problem, "warning"))

    def conceal(self) -> None:
        super().conceal()
        self._listed = None
        self.recent.clear()

    def _list_probes(self) -> None:
        role_at = probe_choice.assigned_roles(self.workspace, probe_choice.roles_of(self.mode))
        for address in role_at.keys() - self._connected_once:
            self._connected_once.add(address)  # only once, so that the user can disconnect it
            self.workspace.connect(address, wait=False)
        probes = sorted(self.workspace.probes, key=lambda probe: probe.address not in role_at)
        role = {address: f"{name.title()}: " for address, name in role_at.items()}
        labels = (
            role.get(p.address, "") + probe_choice.device_label(p.name, p.address) for p in probes
        )
        set_options(self._choice, zip(labels, (probe.address for probe in probes), strict=True))
        show(self.chooser, len(probes) > 1)
