"""A simulated probe: its position, what its sensors read, and the ways in which it can fail."""

import bisect
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from suntech.arguments import checked
from suntech.errors import DataError
from suntech.orientation.angles import field_vector, gravity_vector
from suntech.probe.signal import Signal
from suntech.protocol.characteristics import Characteristic, Mode
from suntech.protocol.frames import decode_shots, encode_shot
from suntech.protocol.memory import encode_memory
from suntech.simulator.clock import SimulatedClock
from suntech.simulator.firmware import Firmware
from suntech.simulator.hole import SimulatedHole
from suntech.simulator.sensors import SensorFaults, draw_calibration, raw_reading
from suntech.survey.rules import DEEPEST

RADIO_DEPTH = 1.0  # metres of rock that cut the radio off


@dataclass(frozen=True, kw_only=True)
class Placement:
    """The probe's pose, temperature and depth from `time` onward.

    Angles are in degrees, and the temperature is in °C. The depth is in metres, or None at the
    surface.
    """

    time: float
    roll: float = 0.0
    dip: float = 0.0
    azimuth: float = 0.0
    temperature: float = 22.0
    depth: float | None = None
    tumbling: bool = False


@dataclass(kw_only=True)
class LinkFaults:
    """Settings that make a simulated probe's radio link fail.

    - `drop_after` is the number of reads, writes and subscriptions that succeed before the link is
      dropped. The link is dropped only once.
    - If `drop_late` is true, the operation that is cut off still reaches the probe.
    - If `stalled` is true, operations get no answer.
    - `deliver` is a function that gets the bytes of each notification. It returns what to send
      instead, as any number of pairs: a delay in real seconds, and the bytes.
    """

    drop_after: int | None = None
    drop_late: bool = False
    stalled: bool = False
    deliver: Callable[[bytes], Iterable[tuple[float, bytes]]] | None = None
    operations: deque[tuple[str, Characteristic, bytes]] = field(
        default_factory=lambda: deque(maxlen=5000), repr=False
    )


class SimulatedProbe:
    """A simulated BoreCam or CoreCam, with its own sensor errors.

    To use one in a workspace, get it from a `Simulation`.

    Parameters
    ----------
    name : str
        The probe's Device ID.
    address : str
        The probe's Bluetooth address.
    kind : {"BoreCam", "CoreCam"}, default "BoreCam"
        The kind of probe. A CoreCam has no magnetometer.
    seed : int, default 0
        The seed for the random sensor errors and noise.
    calibrated : bool, default True
        Whether the probe's memory holds its calibration. If False, the memory is blank.
    plain : bool, default False
        Behave like the simplest real probes: send one live reading each second, and store a
        calibration (format 1) with no conversion of raw temperature to °C.
    clock : SimulatedClock, optional
        The probe's clock. The default is a new clock that runs at real speed.
    hole : SimulatedHole, optional
        The hole that the probe is lowered into. The default is `SimulatedHole()`.

    Attributes
    ----------
    crew : bool
        While this is True, a simulated drill crew lowers the probe to each measurement's depth,
        keeps the probe moving between measurements, and pulls it out at the end. Set `crew` to
        False to move the probe yourself.
    true_calibration : Calibration
        The calibration that exactly removes the sensor errors. It includes the conversion of raw
        temperature to °C, even for a `plain` probe.

    Raises
    ------
    DataError
        If `kind` is not one of the two kinds.
    """

    def __init__(
        self,
        name: str,
        address: str,
        *,
        kind: str = "BoreCam",
        seed: int = 0,
        calibrated: bool = True,
        plain: bool = False,
        clock: SimulatedClock | None = None,
        hole: SimulatedHole | None = None,
    ) -> None:
        if kind not in ("BoreCam", "CoreCam"):
            raise DataError(f'A probe is a "BoreCam" or a "CoreCam", not {kind!r}.')
        self.address, self.kind, self.seed = address.upper(), kind, seed
        self.clock, self.hole = clock or SimulatedClock(), hole or SimulatedHole()
        self.true_calibration = draw_calibration(seed, magnetometer=kind == "BoreCam")
        self.firmware = Firmware(
            address=self.address,
            device_id=name.encode(),
            frame_format=3 if kind == "BoreCam" else 1,
        )
        stored = self.true_calibration
        if plain:
            self.firmware.live_interval = 1000
            stored = replace(stored, temperature_line=None)
        if calibrated:
            image = encode_memory(stored)
            self.firmware.memory[: len(image)] = image
        self.crew = True
        self.link_faults = LinkFaults()
        self.faults = SensorFaults()
        self.placements = [Placement(time=0.0, temperature=self.hole.surface_temp)]
        self.lock = threading.RLock()
        # Sent when the state that is saved has changed.
        self.changed: Signal[SimulatedProbe] = Signal()
        self.hang_up: Callable[[], None] | None = None  # set while a client is connected
        self._rng = np.random.default_rng([seed, 1])

    def __repr__(self) -> str:
        return f"<SimulatedProbe {self.name} {self.address}>"

    @property
    def name(self) -> str:
        """The probe's Device ID."""
        return self.firmware.device_id.decode(errors="replace")

    @property
    def placement(self) -> Placement:
        """The probe's true `roll`, `dip`, `azimuth`, `temperature` and `depth` at present."""
        return self.placements[-1]

    @property
    def in_range(self) -> bool:
        """Whether the probe is in radio range, which means no deeper than 1 m."""
        return (self.placement.depth or 0.0) <= RADIO_DEPTH

    @property
    def faults(self) -> SensorFaults:
        """The sensors' noise and faults. Assigning a new value restarts any drift from zero."""
        return self._faults

    @faults.setter
    def faults(self, faults: SensorFaults) -> None:
        self._faults, self._faults_since = faults, self.clock.true_time()

    def turn(
        self, *, roll: float | None = None, dip: float | None = None, azimuth: float | None = None
    ) -> None:
        """Hold the probe still at the given angles. An angle that is not given is unchanged.

        Parameters
        ----------
        roll : float, optional
            The roll in degrees, before any roll zero is subtracted.
        dip : float, optional
            The dip in degrees, positive downward.
        azimuth : float, optional
            The azimuth in degrees from magnetic north.

        Raises
        ------
        DataError
            If an angle is not a number from -720 to 720.
        """
        given = {"roll": roll, "dip": dip, "azimuth": azimuth}
        angles = {k: checked(v, f"The {k}", -720, 720) for k, v in given.items() if v is not None}
        self._place(tumbling=False, **angles)

    def lower_to(self, depth: float, *, roll: float | None = None) -> None:
        """Put the probe at rest in the hole, with the hole's direction and temperature.

        Parameters
        ----------
        depth : float
            The depth along the hole, in metres. Radio range ends at a depth of 1 m.
        roll : float, optional
            The roll, in degrees. The default is a random roll.

        Raises
        ------
        DataError
            If `depth` is not a number from 0 to 20,000.
        """
        dip, azimuth = self.hole.direction(checked(depth, "The depth", 0, DEEPEST))
        self._place(
            depth=float(depth),
            roll=float(self._rng.uniform(0, 360)) if roll is None else roll,
            dip=float(dip),
            azimuth=float(azimuth),
            temperature=self.hole.temperature(depth),
            tumbling=False,
        )

    def tumble(self) -> None:
        """Make the probe move continuously, as it does while the drill rods move.

        The movement ends when another call, such as `lower_to`, puts the probe at rest.
        """
        self._place(tumbling=True)

    def pull_out(self) -> None:
        """Pull the probe out of the hole, and lay it level at the surface, in radio range."""
        roll, temperature = float(self._rng.uniform(0, 360)), self.hole.surface_temp
        self._place(depth=None, roll=roll, dip=0.0, temperature=temperature, tumbling=False)

    def set_temperature(self, celsius: float) -> None:
        """Set the temperature of the whole probe at once.

        Parameters
        ----------
        celsius : float
            The temperature, in °C.

        Raises
        ------
        DataError
            If the temperature is not a number from -80 to 150.
        """
        self._place(temperature=checked(celsius, "The temperature", -80, 150))

    def restart(self, *, keep_log: bool = False) -> None:
        """Restart the probe, as when its battery loses contact. It disconnects and becomes idle.

        Parameters
        ----------
        keep_log : bool, default False
            Whether the probe still has its log after the restart.
        """
        with self.lock:
            self.firmware.set_mode(Mode.IDLE, self.clock.true_time())
            if not keep_log:
                self.firmware.log_started = None
        self.drop_link()
        self.changed.emit(self)

    def pause_logging(self, seconds: float) -> None:
        """Stop logging for a while, and then carry on with the next shot number.

        Parameters
        ----------
        seconds : float
            How long the pause lasts, from now. Every later shot is that much later.
        """
        with self.lock:
            self.firmware.pause(self.clock.true_time(), checked(seconds, "The pause", 0, 86_400))
        self.changed.emit(self)

    def start_from_another_handheld(self) -> None:
        """Simulate another handheld that connects and starts a survey, which erases the log."""
        self.drop_link()
        with self.lock:
            self.firmware.set_mode(Mode.SURVEY, self.clock.true_time())
        self.changed.emit(self)

    def drop_link(self) -> None:
        """Break the probe's Bluetooth connection, if it has one."""
        if (hang_up := self.hang_up) is not None:
            hang_up()

    def sample(self, count: int = 1, *, interval: float = 0.1) -> pd.DataFrame:
        """Return raw readings of the probe in its present pose, with no connection or waiting.

        Parameters
        ----------
        count : int, default 1
            The number of readings.
        interval : float, default 0.1
            The seconds between the times of the readings.

        Returns
        -------
        pandas.DataFrame
            One row for each reading, with `time` (local) and the columns of `decode_shots`.
        """
        now = self.clock.true_time()
        frames = [self.measure(n % 0xFFFE + 1, now + n * interval, False) for n in range(count)]
        shots = decode_shots(frames)
        start = self.clock.now().time.replace(tzinfo=None)
        shots.insert(1, "time", start + pd.to_timedelta(np.arange(count) * interval, unit="s"))
        shots.attrs["simulated"] = True
        return shots

    def measure(self, shot: int, time: float, logged: bool) -> bytes:
        """Return the frame that the probe sends for one reading.

        Parameters
        ----------
        shot : int
            The record number to put in the frame.
        time : float
            When the reading was taken, as given by `clock.true_time()`.
        logged : bool
            True for a logged shot, which uses the probe's pose at `time`. False for a live reading,
            which uses its present pose.

        Returns
        -------
        bytes
            The frame, which `decode_shots` can decode.
        """
        # A logged shot must give the same bytes whenever it is asked for.
        rng = np.random.default_rng([self.seed, 2, shot]) if logged else self._rng
        with self.lock:
            index = bisect.bisect_right(self.placements, time, key=lambda each: each.time)
            # Live frames can fall behind a fast clock, but they must still show a turn at once.
            lies = self.placements[max(index - 1, 0)] if logged else self.placement
        roll, dip, azimuth, shaking = lies.roll, lies.dip, lies.azimuth, np.zeros(3)
        if lies.tumbling:
            roll, dip, azimuth = rng.uniform([0, dip - 25, 0], [360, dip + 25, 360])
            shaking = rng.normal(0, 0.15, 3)

        truth, faults = self.true_calibration, self._faults
        assert truth.accelerometer is not None and truth.temperature_line is not None
        raw_temp = (lies.temperature - truth.temperature_line[0]) / truth.temperature_line[1]
        acc = raw_reading(truth.accelerometer, gravity_vector(roll, -dip) + shaking, raw_temp)
        acc += np.multiply(faults.acc_drift, (time - self._faults_since) / 3600)
        acc = acc * faults.acc_signs + rng.normal(0, faults.acc_noise)
        mag = np.zeros(3)
        if truth.magnetometer is not None:
            north, east, down = self.hole.field_at(lies.depth)
            level = np.hypot(north, east)
            true = field_vector(
                roll,
                -dip,
                azimuth - np.degrees(np.arctan2(east, north)),
                np.hypot(level, down),
                np.degrees(np.arctan2(down, level)),
            )
            if lies.depth is not None:
                true = true + faults.rods
            mag = raw_reading(truth.magnetometer, true + faults.housing, raw_temp)
            mag = mag * faults.mag_signs + rng.normal(0, faults.mag_noise)
        quarters = round(4 * (raw_temp + rng.normal(0, 0.05))) / 4
        return encode_shot(self.firmware.frame_format, shot, acc, mag, quarters, raw_temp)

    def _place(self, **changes: float | bool | None) -> None:
        with self.lock:
            now, was_in_range = self.clock.true_time(), self.in_range
            # The saved file also has the time, so that a fast clock does not go back at a restart.
            rested = now - self.placement.time > 1
            new = replace(self.placement, time=now, **changes)  # type: ignore[arg-type]
            # Only the log needs earlier placements, so drop those from before or after it.
            started, ended = self.firmware.log_started, self.firmware.log_ended
            first = bisect.bisect_right(self.placements, started or now, key=lambda p: p.time) - 1
            last = bisect.bisect_right(self.placements, ended or now, key=lambda p: p.time)
            kept = self.placements[:-1][max(first, 0) : last]
            self.placements = [*kept, self.placement, new]
        if not self.in_range:
            self.drop_link()
        if rested or self.firmware.mode == Mode.SURVEY or self.in_range != was_in_range:
            self.changed.emit(self)
