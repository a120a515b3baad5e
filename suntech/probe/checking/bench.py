"""The Bluetooth link that a probe check uses.

The check writes only three kinds of value to the probe: a mode, a sector number and a shot number.
"""

import asyncio
import contextlib
from datetime import datetime
from functools import partial

from suntech.errors import ProbeAwayError, ProtocolError
from suntech.files.stored.trace import TraceLine
from suntech.probe.checking.live import FRAMES, Arrival
from suntech.probe.evidence import FrameEvidence
from suntech.probe.link import Link
from suntech.probe.modes import expect_mode, may_be_logging, unknown_mode
from suntech.probe.radio import Radio
from suntech.probe.shots import ShotRequests
from suntech.protocol.characteristics import Characteristic, Mode
from suntech.protocol.frames import NO_SUCH_RECORD, record_number

_ATTEMPTS = 3


class NotChecked(Exception):
    """A step of the check cannot be done. The message says why."""


class Bench:
    """A separate Bluetooth link for checking a probe, with a record (trace) of all its traffic."""

    def __init__(self, radio: Radio, device: str) -> None:
        self.radio, self.device = radio, device
        # Frames arrive through `note`, which also gets their time and characteristic.
        self.link = Link(radio, lambda _: None)
        self.lines: list[TraceLine] = []
        self.evidence = FrameEvidence(partial(radio.trace, "refused", device))
        self.requests = ShotRequests(radio.timeouts, self.evidence)
        self.live: list[Arrival] = []
        self.mode_written = False
        self.own_survey = False  # the probe may be logging because the check told it to
        self._listening = False
        self._live_frames: set[bytes] = set()
        self._arrived = asyncio.Event()

    def note(self, line: TraceLine) -> None:
        """Keep a line of the Bluetooth trace if the line is about this probe.

        The signal `Radio.traced` calls this method for each new line.
        """
        if line["device"] == self.device:
            self.lines.append(line)
            if line["event"] == "frame":
                self._take(line)

    def noted(self, event: str) -> list[TraceLine]:
        """Return the saved lines of the Bluetooth trace that have the given `event` name."""
        return [line for line in self.lines if line["event"] == event]

    async def connect(self) -> None:
        """Open a new Bluetooth link to the probe, and check that the device is a probe.

        The link stays open even if that check (`Link.discover`) raises an error.
        """
        why = ""
        for _ in range(_ATTEMPTS):
            await self.link.close()
            self.link = Link(self.radio, lambda _: None)
            try:
                if await self.link.open(self.device, lambda: None):
                    return await self.link.discover()
                why = "The probe was not found."
            except ProbeAwayError as error:
                why = str(error)
            await asyncio.sleep(self.radio.timeouts.retry)
        raise NotChecked(
            f"{why} Check that it is on, close by, and not connected to another handheld."
        )

    async def mode(self) -> int:
        """Read the probe's mode. Another program can change the mode at any time."""
        return await self.link.read_number(Characteristic.MODE)

    async def set_mode(self, mode: int) -> None:
        """Change the mode, and read it back. Never stop a survey that the check did not start."""
        try:
            found = await self.mode()
        except ProtocolError:
            raise NotChecked("The probe's mode cannot be read, so it was not changed.") from None
        self.own_survey &= may_be_logging(found)
        if may_be_logging(found) and not self.own_survey:
            logging = "The probe is logging a survey. The check did not stop that survey."
            raise NotChecked(logging if found == Mode.SURVEY else unknown_mode(found))
        if found == mode:
            return
        self.mode_written = True
        self.own_survey |= mode == Mode.SURVEY
        await self.link.write_number(Characteristic.MODE, mode)
        await expect_mode(self.mode, mode, self.radio.timeouts)
        self.own_survey = mode == Mode.SURVEY
        if found >= Mode.LIVE:
            await asyncio.sleep(self.radio.timeouts.settle)

    async def listen(self, patience: float) -> None:
        """Collect live frames until there are enough for the check.

        Stop early if no frame arrives for `patience` seconds.
        """
        await self.set_mode(Mode.IDLE)
        self._listening = True
        try:
            await self.set_mode(Mode.LIVE)
            with contextlib.suppress(TimeoutError):
                while self._listening:
                    self._arrived.clear()
                    await self.link.race(self._arrived.wait(), patience)
        finally:
            self._listening = False

    async def fetch(self, shot: int) -> bytes | None:
        """Fetch the bytes of a shot from the probe's log, or None if there is no such shot."""
        return await self.requests.fetch(self.link, shot)

    def _take(self, line: TraceLine) -> None:
        sent = bytes.fromhex(line["hex"])
        if (frame := self.evidence.whole(sent)) is not None:
            self.requests.offer(frame, frame in self._live_frames)
            if self._listening and record_number(frame) == NO_SUCH_RECORD:
                self.evidence.refuse(
                    sent, "A live frame has the shot number FFFF, which means “no such record”."
                )
            elif self._listening:
                seconds = datetime.fromisoformat(line["time"]).timestamp()
                through = Characteristic(int(line["characteristic"], 16))
                self.live.append(Arrival(seconds, through, frame, frame != sent))
                self._live_frames.add(frame)
                self.evidence.take(frame)
        self._listening &= max(len(self.live), self.evidence.refused) < FRAMES
        self._arrived.set()
