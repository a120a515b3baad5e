"""The Bench panel, in which the user turns, lowers and pulls out a simulated probe for practice."""

from functools import partial

import ipywidgets as w

from suntech.arguments import checked
from suntech.errors import DataError
from suntech.orientation import wrap_360
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup, probe_choice
from suntech.panels.kit.depths import DepthFields, depth_text
from suntech.panels.kit.panel import Panel
from suntech.simulator import SimulatedProbe
from suntech.survey.rules import in_metres
from suntech.workspace import Probe, Workspace

_RANGES = {"roll": (0, 360), "dip": (-90, 90), "azimuth": (0, 360)}
# A slider is too coarse for a threshold of a tenth of a degree.
_NUDGES = {"−1": -1.0, "−.1": -0.1, "+.1": 0.1, "+1": 1.0}
_CREW = "The simulated crew lowers the probe to each depth, and pulls it out."


class BenchPanel(Panel):
    """Turn, lower and pull out a simulated probe. The sliders show its true angles.

    Parameters
    ----------
    workspace : Workspace
        A workspace that was opened with `demo=True`.
    probe : Probe or str, optional
        A probe, or its address. By default, you choose among the simulated probes in the panel.

    Raises
    ------
    DataError
        If the workspace has no simulated probes.
    """

    def __init__(self, workspace: Workspace, probe: Probe | str | None = None) -> None:
        if not isinstance(workspace, Workspace) or workspace.simulation is None:
            raise DataError(
                "The Bench panel works only with simulated probes. Open a Workspace with demo=True."
            )
        self._simulation = workspace.simulation
        self._fixed = None if probe is None else self._simulation.probe(probe).address
        super().__init__(workspace, "Bench", key=self._fixed)
        self._chosen_for: object = None
        self._depths, self._units = DepthFields(), "m"
        self._choice, self._depth, self._place = w.Dropdown(), ui.text_box("100"), ui.Html()
        self._choice.observe(self.request_redraw, "value")
        chooser = ui.field("Simulated probe", self._choice)
        ui.show(chooser, self._fixed is None)
        angles = []
        for name, (least, most) in _RANGES.items():
            # Use whole degrees. A FloatSlider sends back each value with a rounding error, which
            # would turn the probe.
            slider, exact = w.IntSlider(min=least, max=most, readout=False), ui.text_box()
            self.bind(slider, partial(self._whole_degrees, name), partial(self._turn, name))
            self.bind(exact, partial(self._degrees, name), partial(self._turn_typed, name))
            angles.append(ui.field(f"True {name} (°)", exact).add_class("st-angle"))
            angles[-1].children += (slider,)
            if name != "azimuth":
                nudges = [
                    self.button(label, partial(self._nudge, name, step), look="quiet")
                    for label, step in _NUDGES.items()
                ]
                angles[-1].children += (ui.row(*nudges, css="st-nudges"),)
        crew = self.bind(
            ui.check_box("Simulated crew"),
            lambda: self.body.crew,
            lambda on: setattr(self.body, "crew", on),
        )
        crew.tooltip = _CREW
        pull_out = self.button(
            "Pull out",
            lambda: self.run(self.body.pull_out),
            enabled=lambda: self.body.placement.depth is not None,
        )
        shake = self.button("Shake", self._shake, enabled=lambda: not self.body.placement.tumbling)
        lower = self.button("Lower", self._lower)
        self.add_class("st-bench")
        self.compose(
            chooser,
            self._place,
            *angles,
            ui.form(ui.row(self._depths.field("Depth", self._depth), lower), lower),
            ui.row(pull_out, shake, css="st-nudges"),
            crew,
        )

    @property
    def body(self) -> SimulatedProbe:
        """The simulated probe that this panel moves."""
        return self._simulation.probe(self._fixed or self._choice.value or self._simulation.borecam)

    def choose(self, address: str | None) -> None:
        """Select the probe with that address, if it is one of the simulated probes."""
        if address in [each for _, each in self._choice.options]:
            self._choice.value = address

    def draw(self) -> None:
        names = (
            (each.name.removeprefix("SIMULATED "), each.address) for each in self._simulation.probes
        )
        ui.set_options(self._choice, names)
        mode, connected = self.mode, [p.address for p in self.workspace.probes]
        if (mode, connected) != self._chosen_for:  # start with the probe most likely to be wanted
            self._chosen_for = mode, connected
            assigned = probe_choice.assigned_roles(self.workspace, probe_choice.roles_of(mode))
            self.choose(next(iter([*assigned, *connected[-1:]]), None))
        probe = probe_choice.probe_at(self.workspace, self.body.address)
        survey = self.workspace.survey(probe) if probe else None
        self._units = survey.units if survey else self.workspace.preferences.units
        self._depths.set_units(self._units)
        placement, where = self.body.placement, "At the surface"
        if placement.depth is not None:
            where = f"At {depth_text(placement.depth, self._units)}"
        tone = "good" if self.body.in_range else "muted"
        self._place.set(markup.light(where + ", moving" * placement.tumbling, tone))

    def _whole_degrees(self, name: str) -> int:
        least, most = _RANGES[name]
        return min(max(round(getattr(self.body.placement, name)), least), most)

    def _degrees(self, name: str) -> str:
        return f"{getattr(self.body.placement, name):z.1f}"

    def _turn_typed(self, name: str, text: str) -> None:
        what = f"The {name}"
        self._turn(name, checked(ui.parse_number(text, what), what, *_RANGES[name]))

    def _turn(self, name: str, degrees: float) -> None:
        self.body.turn(**{name: degrees})

    def _nudge(self, name: str, step: float) -> None:
        def nudge() -> None:
            turned = getattr(self.body.placement, name) + step
            self._turn(
                name, float(wrap_360(turned)) if name == "roll" else min(max(turned, -90), 90)
            )

        self.run(nudge)

    def _lower(self) -> None:
        depth = in_metres(ui.parse_number(self._depth.value, "The depth"), "The depth", self._units)
        self.run(partial(self.body.lower_to, depth))
        self.body.crew = False  # otherwise the crew moves it at the next measurement

    def _shake(self) -> None:
        self.run(self.body.tumble)
        self.body.crew = False
