"""A simulated probe as a thing in the world: where it lies, what it senses, how it can fail."""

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
    """How the probe lies from `time` on. Degrees, °C, and metres or None at the surface."""

    time: float
    roll: float = 0.0
    dip: float = 0.0
    azimuth: float = 0.0
    temperature: float = 22.0
    depth: float | None = None
    tumbling: bool = False


@dataclass(kw_only=True)
class LinkFaults:
    """Ways to break the radio link.

    - `drop_after`: let this many reads, writes and subscriptions through, then drop the link,
      once. With `drop_late`, the operation that is cut off still reaches the probe.
    - `stalled`: operations get no answer.
    - `deliver`: turns each notification into any number of (delay in real seconds, bytes).
    """

    drop_after: int | None = None
    drop_late: bool = False
    stalled: bool = False
    deliver: Callable[[bytes], Iterable[tuple[float, bytes]]] | None = None
    operations: deque[tuple[str, Characteristic, bytes]] = field(
        default_factory=lambda: deque(maxlen=5000), repr=False
    )


class SimulatedProbe:
    """A BoreCam or CoreCam with its own sensor errors, drawn from `seed`.

    While `crew` is true, a simulated drill crew lowers it to each measurement's depth, lets it
    tumble between holds, and pulls it out at the end. Turn that off to move it yourself.

    A `plain` one is like the simplest real probes: it streams once a second, and its memory
    (format 1) has no temperature line. `true_calibration` has the line all the same.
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
        self.changed: Signal[SimulatedProbe] = Signal()  # what outlives a process has changed
        self.hang_up: Callable[[], None] | None = None  # set while a client is connected
        self._rng = np.random.default_rng([seed, 1])

    def __repr__(self) -> str:
        return f"<SimulatedProbe {self.name} {self.address}>"

    @property
    def name(self) -> str:
        """Its Device ID."""
        return self.firmware.device_id.decode(errors="replace")

    @property
    def placement(self) -> Placement:
        """How it truly lies now."""
        return self.placements[-1]

    @property
    def in_range(self) -> bool:
        """Whether its radio reaches the surface."""
        return (self.placement.depth or 0.0) <= RADIO_DEPTH

    @property
    def faults(self) -> SensorFaults:
        """Its sensors' noise and faults. Drift counts from when they are set."""
        return self._faults

    @faults.setter
    def faults(self, faults: SensorFaults) -> None:
        self._faults, self._faults_since = faults, self.clock.true_time()

    def turn(
        self, *, roll: float | None = None, dip: float | None = None, azimuth: float | None = None
    ) -> None:
        """Hold it still at these angles, in degrees (dip down; no roll zero). Others stay."""
        given = {"roll": roll, "dip": dip, "azimuth": azimuth}
        angles = {k: checked(v, f"The {k}", -720, 720) for k, v in given.items() if v is not None}
        self._place(tumbling=False, **angles)

    def lower_to(self, depth: float, *, roll: float | None = None) -> None:
        """Rest it in the hole at that depth in metres, at any roll unless one is given."""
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
        """Keep it moving, as on the rods, until it is next placed."""
        self._place(tumbling=True)

    def pull_out(self) -> None:
        """Lay it level at the surface, in radio range."""
        roll, temperature = float(self._rng.uniform(0, 360)), self.hole.surface_temp
        self._place(depth=None, roll=roll, dip=0.0, temperature=temperature, tumbling=False)

    def set_temperature(self, celsius: float) -> None:
        """Bring the whole probe to that temperature."""
        self._place(temperature=checked(celsius, "The temperature", -80, 150))

    def restart(self, *, keep_log: bool = False) -> None:
        """Its battery loses contact for a moment: it comes back idle."""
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
        """Someone else connects and starts a survey, which erases the log."""
        self.drop_link()
        with self.lock:
            self.firmware.set_mode(Mode.SURVEY, self.clock.true_time())
        self.changed.emit(self)

    def drop_link(self) -> None:
        """Break the connection, if there is one."""
        if (hang_up := self.hang_up) is not None:
            hang_up()

    def sample(self, count: int = 1, *, interval: float = 0.1) -> pd.DataFrame:
        """Raw shots as it lies now, `interval` seconds apart, with no radio and no waiting."""
        now = self.clock.true_time()
        frames = [self.measure(n % 0xFFFE + 1, now + n * interval, False) for n in range(count)]
        shots = decode_shots(frames)
        start = self.clock.now().time.replace(tzinfo=None)
        shots.insert(1, "time", start + pd.to_timedelta(np.arange(count) * interval, unit="s"))
        shots.attrs["simulated"] = True
        return shots

    def measure(self, shot: int, time: float, logged: bool) -> bytes:
        """The frame for a reading taken at that true time."""
        # A logged shot must give the same bytes whenever it is asked for.
        rng = np.random.default_rng([self.seed, 2, shot]) if logged else self._rng
        with self.lock:
            index = bisect.bisect_right(self.placements, time, key=lambda each: each.time)
            # A stream that lags a fast clock must still show a turn at once.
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
            # Its file keeps the time too, so that a fast clock does not go back at a restart.
            rested = now - self.placement.time > 1
            new = replace(self.placement, time=now, **changes)  # type: ignore[arg-type]
            # Only the log looks back, so forget placements from outside its span.
            started, ended = self.firmware.log_started, self.firmware.log_ended
            first = bisect.bisect_right(self.placements, started or now, key=lambda p: p.time) - 1
            last = bisect.bisect_right(self.placements, ended or now, key=lambda p: p.time)
            kept = self.placements[:-1][max(first, 0) : last]
            self.placements = [*kept, self.placement, new]
        if not self.in_range:
            self.drop_link()
        if rested or self.firmware.mode == Mode.SURVEY or self.in_range != was_in_range:
            self.changed.emit(self)
