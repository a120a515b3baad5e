"""Asking the probe for logged shots."""

import asyncio
import contextlib

from suntech.errors import ProbeError
from suntech.probe.link import Link
from suntech.probe.radio import Timeouts
from suntech.protocol.characteristics import Characteristic
from suntech.protocol.frames import NO_SUCH_RECORD, record_number

ATTEMPTS = 8


class ShotRequests:
    """Matches notifications to requests. Only its record number ties an answer to a request."""

    def __init__(self, timeouts: Timeouts) -> None:
        self._timeouts = timeouts
        self._wanted: int | None = None
        self._answers: list[bytes] = []
        self._arrived = asyncio.Event()

    def offer(self, frame: bytes) -> None:
        """Hand over a whole frame that is not from the live stream."""
        if self._wanted is not None and record_number(frame) in (self._wanted, NO_SUCH_RECORD):
            self._answers.append(frame)
            self._arrived.set()

    async def fetch(self, link: Link, shot: int, confirm: bool = True) -> bytes | None:
        """The shot's frame, or None if the probe has no such record.

        With `confirm`, two requests must get the same bytes. A late live frame can carry the
        wanted number, but cannot answer twice. It takes three where another frame came too, and
        for "no such record", which carries no number and may be a late answer to something else.
        """
        common: set[bytes] = set()
        streak, crowded = 0, False
        try:
            for _ in range(ATTEMPTS):
                answers = await self._request(link, shot, linger=confirm and not streak)
                if not answers:
                    continue
                if not answers & common:
                    common, streak, crowded = answers, 0, False
                common, streak, crowded = common & answers, streak + 1, crowded or len(answers) > 1
                needed = 3 if crowded or common == {b""} else 2 if confirm else 1
                if len(common) == 1 and streak >= needed:
                    return common.pop() or None
        finally:
            self._wanted = None
        raise ProbeError(
            f"The probe gave no clear answer to {ATTEMPTS} requests for shot {shot}. "
            "Its log is intact: move it closer, and try again."
        )

    async def _request(self, link: Link, shot: int, linger: bool) -> set[bytes]:
        """The frames that one request brings; an empty one stands for "no such record"."""
        # Set up before the write: the answer can come before the write returns.
        self._wanted, self._answers = shot, []
        self._arrived.clear()
        await link.write_number(Characteristic.SHOT_REQUEST, shot)
        with contextlib.suppress(TimeoutError):
            await link.race(self._arrived.wait(), self._timeouts.reply)
        if linger:  # or a frame that is delivered twice could pass for two answers
            await asyncio.sleep(self._timeouts.settle / 3)
        frames = {frame for frame in self._answers if record_number(frame) != NO_SUCH_RECORD}
        return frames or ({b""} if self._answers else set())
