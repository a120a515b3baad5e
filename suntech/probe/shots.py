"""Asking the probe for logged shots."""

import asyncio
import contextlib

from suntech.errors import ProbeError
from suntech.probe.link import Link
from suntech.protocol.characteristics import Characteristic
from suntech.protocol.frames import NO_SUCH_RECORD, record_number

ATTEMPTS = 8


class ShotRequests:
    """Matches notifications to requests. Only its record number ties an answer to a request."""

    def __init__(self, reply_timeout: float) -> None:
        self._reply_timeout = reply_timeout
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
        wanted number, but cannot answer twice. "No such record" carries no number, and may be a
        late answer to something else, so it always has to be repeated.
        """
        agreed: list[bytes] = []
        try:
            for _ in range(ATTEMPTS):
                # Set up before the write: the answer can come before the write returns.
                self._wanted, self._answers = shot, []
                self._arrived.clear()
                await link.write_number(Characteristic.SHOT_REQUEST, shot)
                with contextlib.suppress(TimeoutError):
                    await link.race(self._arrived.wait(), self._reply_timeout)
                answers = {_meaning(frame) for frame in self._answers}
                if len(answers) > 1:
                    answers.discard(b"")
                if len(answers) > 1:
                    agreed = []
                elif answers:
                    answer = answers.pop()
                    agreed = [*agreed, answer] if answer in agreed else [answer]
                    if len(agreed) >= ((2 if confirm else 1) if answer else 3):
                        return answer or None
        finally:
            self._wanted = None
        raise ProbeError(
            f"The probe gave no clear answer to {ATTEMPTS} requests for shot {shot}. "
            "Its log is intact: move it closer, and try again."
        )


def _meaning(frame: bytes) -> bytes:
    return b"" if record_number(frame) == NO_SUCH_RECORD else frame
