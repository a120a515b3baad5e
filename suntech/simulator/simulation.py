"""A simulated drill site: a clock, a hole, some probes, and the crew that moves them."""

from pathlib import Path

from suntech.errors import DataError
from suntech.files.atomic import AnyPath
from suntech.probe.radio import Backend, Timeouts
from suntech.simulator import backend
from suntech.simulator.clock import SimulatedClock
from suntech.simulator.hole import SimulatedHole
from suntech.simulator.keeping import load_probe, save_probe
from suntech.simulator.probe import SimulatedProbe
from suntech.simulator.replay import ReplayedProbe, client_for
from suntech.survey.events import Event

# A radio in the same process answers at once, so there is little to wait for.
_TIMEOUTS = Timeouts(
    scan=0.05, connect=5, operation=3, reply=0.3, settle=0.01, retry=0.03, check=0.05, reset=0.2
)


class Simulation:
    """Pass one as `Workspace(folder, demo=...)`, or get it as `workspace.simulation`.

    It starts with `borecam`, `black` and `white` (CoreCams), and `uncalibrated`, a BoreCam with
    blank memory. `speed` is the clock's. With a `folder`, the probes outlive the process.
    `plain` probes stream once a second, as real ones do, and have no temperature line.
    """

    def __init__(
        self,
        *,
        speed: float = 1.0,
        seed: int = 0,
        hole: SimulatedHole | None = None,
        folder: AnyPath | None = None,
        plain: bool = False,
    ) -> None:
        self.clock, self.hole = SimulatedClock(speed), hole or SimulatedHole()
        self.probes: list[SimulatedProbe] = []
        self.timeouts = _TIMEOUTS
        self._seed, self._folder = seed, None if folder is None else Path(folder)
        self._plain = plain
        self.borecam = self.add_probe("SIMULATED BoreCam")
        self.black = self.add_probe("SIMULATED CoreCam B", kind="CoreCam")
        self.white = self.add_probe("SIMULATED CoreCam W", kind="CoreCam")
        self.uncalibrated = self.add_probe("SIMULATED New probe", calibrated=False)

    def add_probe(
        self,
        name: str,
        *,
        kind: str = "BoreCam",
        calibrated: bool = True,
        plain: bool | None = None,
    ) -> SimulatedProbe:
        """Another probe, `plain` as the site's are unless given. No maker hands out its address."""
        number = len(self.probes) + 1
        probe = SimulatedProbe(
            name,
            f"02:00:00:00:00:{number:02X}",
            kind=kind,
            seed=1000 * self._seed + number,
            calibrated=calibrated,
            plain=self._plain if plain is None else plain,
            clock=self.clock,
            hole=self.hole,
        )
        self.probes.append(probe)
        if (folder := self._folder) is not None:
            load_probe(probe, folder)
            self._surface(probe)
            probe.changed.connect(lambda changed: save_probe(changed, folder))
        return probe

    def replay(self, path: AnyPath, address: str | None = None) -> SimulatedProbe:
        """Add a probe that answers as the one in a zip file did.

        It has that probe's address and name, and replaces any simulated probe at that address.

        Parameters
        ----------
        path : str or path
            A zip file from `Workspace.check_probe` or `Workspace.save_support_file`.
        address : str, optional
            Which probe, if the file has several. The default is the last to appear in it.

        Returns
        -------
        SimulatedProbe
        """
        probe = ReplayedProbe(path, address, self.clock)
        self.probes[:] = [*(each for each in self.probes if each.address != probe.address), probe]
        return probe

    def probe(self, which: object) -> SimulatedProbe:
        """The simulated probe behind a connected `Probe`, or at an address."""
        address = str(getattr(which, "address", which)).upper()
        for probe in self.probes:
            if probe.address == address:
                return probe
        raise DataError(f"There is no simulated probe at {address}.")

    def backend(self) -> Backend:
        """What a radio needs to reach these probes and no others."""
        return Backend(
            self.clock,
            self.timeouts,
            scanner={"backend": backend.Scanner, "probes": self.probes},
            client={"backend": client_for, "probes": self.probes},
            simulated=True,
        )

    def follow(self, event: Event) -> None:
        """Do what a crew, or a probe left to itself, would at that step of a survey."""
        step, address, state = event.step, event.device, event.state
        if state is None:
            self.take_over(address)
        elif step == "opened":
            self.clock.catch_up(state.run.stopwatch.last)
        elif step == "measuring":
            self.before_hold(address, event.depth)
        elif step == "measured" and state.mode == "bore":
            self.after_hold(address)
        else:
            self.after_run(address)

    def take_over(self, address: str) -> None:
        """Catch up on what another kernel did with this probe."""
        for probe in self.probes:
            if probe.address == address and self._folder is not None:
                load_probe(probe, self._folder)

    def before_hold(self, address: str, depth: float | None) -> None:
        """The crew brings the probe to rest at the depth, or 10 m further on if none is given."""
        probe = self.probe(address)
        if probe.crew and (depth is None or probe.placement.depth != depth):
            probe.lower_to((probe.placement.depth or 0.0) + 10 if depth is None else depth)
        elif probe.crew:
            probe.turn()

    def after_hold(self, address: str) -> None:
        """The crew moves on."""
        if (probe := self.probe(address)).crew:
            probe.tumble()

    def after_run(self, address: str) -> None:
        """The crew pulls the probe out."""
        self._surface(self.probe(address))

    def _surface(self, probe: SimulatedProbe) -> None:
        if probe.crew and (probe.placement.depth is not None or probe.placement.tumbling):
            probe.pull_out()
