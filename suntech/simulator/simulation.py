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

# The simulated radio answers at once, so its timeouts can be short.
_TIMEOUTS = Timeouts(
    scan=0.05, connect=5, operation=3, reply=0.3, settle=0.01, retry=0.03, check=0.05, reset=0.2
)


class Simulation:
    """A simulated drill site, with a clock, a hole, four probes and a crew that moves them.

    Give one to a workspace as `Workspace(folder, demo=simulation)`. A demo workspace has its
    simulation in `workspace.simulation`.

    Parameters
    ----------
    speed : float, default 1.0
        Simulated seconds for each real second. At `math.inf`, every wait ends at once.
    seed : int, default 0
        The seed for the probes' random sensor errors.
    hole : SimulatedHole, optional
        The hole. The default is `SimulatedHole()`.
    folder : str or path, optional
        A folder in which the probes are saved, so that they keep their state after a restart of the
        kernel. By default, they are not saved.
    plain : bool, default False
        Whether the probes are like the simplest real ones, which send one live reading each second
        and have no temperature calibration.

    Attributes
    ----------
    borecam : SimulatedProbe
        A calibrated BoreCam.
    black, white : SimulatedProbe
        Two calibrated CoreCams.
    uncalibrated : SimulatedProbe
        A BoreCam with blank memory.
    probes : list of SimulatedProbe
        All the probes, including those that were added later.
    clock : SimulatedClock
        The clock that the probes and the workspace share.

    Examples
    --------
    >>> import suntech as st
    >>> site = st.simulator.Simulation()
    >>> site.borecam.turn(roll=30, dip=45)
    >>> readings = st.orient(site.borecam.sample(5), site.borecam.true_calibration)
    >>> round(readings["dip"].mean())
    45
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
        """Add another simulated probe. It gets an address that no real device has.

        Parameters
        ----------
        name : str
            The probe's Device ID.
        kind : {"BoreCam", "CoreCam"}, default "BoreCam"
            The kind of probe.
        calibrated : bool, default True
            Whether the probe's memory holds its calibration. If False, the memory is blank.
        plain : bool, optional
            Whether the probe sends one live reading each second and has no temperature calibration.
            The default is the simulation's own `plain`.

        Returns
        -------
        SimulatedProbe
            The new probe.

        Raises
        ------
        DataError
            If `kind` is not one of the two kinds.
        """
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
        """Add a probe that repeats the answers of a real probe, as recorded in a zip file.

        The new probe has the recorded address and name. It replaces any simulated probe at that
        address.

        Parameters
        ----------
        path : str or path
            A zip file from `Workspace.check_probe` or `Workspace.save_support_file`.
        address : str, optional
            The address of the probe to replay, if the file has several probes. The default is the
            last probe in the file.

        Returns
        -------
        SimulatedProbe
            The new probe.

        Raises
        ------
        FileError
            If the file cannot be read, or has no record of a connection to the probe.
        """
        probe = ReplayedProbe(path, address, self.clock)
        self.probes[:] = [*(each for each in self.probes if each.address != probe.address), probe]
        return probe

    def probe(self, which: object) -> SimulatedProbe:
        """Find the simulated probe for a connected `Probe`, or for an address.

        Parameters
        ----------
        which : Probe or str
            A probe from `Workspace.connect`, or its address.

        Returns
        -------
        SimulatedProbe
            The simulated probe, which you can turn, lower or give faults.

        Raises
        ------
        DataError
            If no simulated probe has that address.
        """
        address = str(getattr(which, "address", which)).upper()
        for probe in self.probes:
            if probe.address == address:
                return probe
        raise DataError(f"There is no simulated probe at {address}.")

    def backend(self) -> Backend:
        """Return the Bluetooth backend for these simulated probes. A workspace calls this.

        Returns
        -------
        Backend
            The clock, timeouts and bleak backends. They never reach a real device.
        """
        return Backend(
            self.clock,
            self.timeouts,
            scanner={"backend": backend.Scanner, "probes": self.probes},
            client={"backend": client_for, "probes": self.probes},
            simulated=True,
        )

    def follow(self, event: Event) -> None:
        """Do what a drill crew would do at one step of a survey. A workspace calls this.

        Parameters
        ----------
        event : Event
            The step of the survey, with the probe's address and the survey's state.
        """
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
        """Load the changes that another kernel has made to a simulated probe.

        This does nothing if the simulation has no `folder`.

        Parameters
        ----------
        address : str
            The probe's address.
        """
        for probe in self.probes:
            if probe.address == address and self._folder is not None:
                load_probe(probe, self._folder)

    def before_hold(self, address: str, depth: float | None) -> None:
        """Let the simulated crew bring a probe to rest in the hole for a measurement.

        Parameters
        ----------
        address : str
            The probe's address. Nothing happens if the probe's `crew` is False.
        depth : float or None
            The depth, in metres. None means 10 m deeper than the probe is now.
        """
        probe = self.probe(address)
        if probe.crew and (depth is None or probe.placement.depth != depth):
            probe.lower_to((probe.placement.depth or 0.0) + 10 if depth is None else depth)
        elif probe.crew:
            probe.turn()

    def after_hold(self, address: str) -> None:
        """Let the simulated crew start to move a probe again after a measurement.

        Parameters
        ----------
        address : str
            The probe's address. Nothing happens if the probe's `crew` is False.
        """
        if (probe := self.probe(address)).crew:
            probe.tumble()

    def after_run(self, address: str) -> None:
        """Let the simulated crew pull a probe out of the hole.

        Parameters
        ----------
        address : str
            The probe's address. Nothing happens if the probe's `crew` is False.
        """
        self._surface(self.probe(address))

    def _surface(self, probe: SimulatedProbe) -> None:
        if probe.crew and (probe.placement.depth is not None or probe.placement.tumbling):
            probe.pull_out()
