"""Asking the probe for logged shots."""

import asyncio
import contextlib
from collections.abc import Iterable

from suntech.errors import ProbeAwayError, ProbeError, ProtocolError
from suntech.probe.evidence import BIG_ENDIAN, LITTLE_ENDIAN, SEND_TRACE, FrameEvidence, swapped
from suntech.probe.link import Link
from suntech.probe.radio import Timeouts
from suntech.protocol.characteristics import Characteristic
from suntech.protocol.frames import NO_SUCH_RECORD, record_number

ATTEMPTS = 8
_INTACT = "Its log is intact."
_SILENT = (
    "Perhaps this probe gives no answer for a shot that it does not have, or perhaps it sends no "
    "frames at all."
)


class ShotRequests:
    """Asks the probe for logged shots, and matches the frames that arrive to the requests.

    The shot number in a frame is the only thing that shows which request the frame answers.
    """

    def __init__(self, timeouts: Timeouts, evidence: FrameEvidence) -> None:
        self._timeouts, self._evidence = timeouts, evidence
        self._wanted: int | None = None
        self._answers: list[bytes] = []
        self._like_live: list[bytes] = []
        self._others: list[int] = []  # the numbers of frames that were not asked for
        self._arrived = asyncio.Event()

    def offer(self, frame: bytes, came_live: bool) -> None:
        """Take a valid frame from the probe, and check whether it is the requested shot.

        The answer "no such record" also counts as an answer to the request. Pass `came_live=True`
        if a recent live reading had exactly the same bytes as this frame.
        """
        if self._wanted is None:
            return
        if (number := record_number(frame)) not in (self._wanted, NO_SUCH_RECORD):
            self._others.append(number)
        elif came_live:
            self._like_live.append(frame)
        else:
            self._answers.append(frame)
            self._arrived.set()

    async def fetch(self, link: Link, shot: int, confirm: bool = True) -> bytes | None:
        """Return the bytes (frame) of a logged shot, or None if the probe has no such shot.

        A delayed live reading can have the same number as the wanted shot, and so look like the
        answer. But that reading arrives only once. So if `confirm` is true, this method repeats the
        request until two answers have the same bytes.

        Three equal answers are needed in these cases:

        - More than one frame arrived for the same request.
        - The answer is "no such record". That answer has no shot number, so it could belong to an
          earlier request.
        - A recent live reading had the same bytes as the answer. The answer can still be correct,
          because a probe at rest can give the same bytes twice.
        """
        common: set[bytes] = set()
        streak, crowded, answered = 0, False, 0
        self._others, refused = [], self._evidence.refused
        try:
            for _ in range(ATTEMPTS):
                answers = await self._request(link, shot, linger=confirm and not streak)
                if not answers:
                    continue
                if not answers & common:
                    common, streak, crowded = answers, 0, False
                common, streak, answered = common & answers, streak + 1, answered + 1
                crowded = crowded or len(answers) > 1 or not self._answers
                needed = 3 if crowded or common == {b""} else 2 if confirm else 1
                if len(common) == 1 and streak >= needed:
                    return common.pop() or None
        finally:
            self._wanted = None
        raise ProbeError(self._why_unanswered(link, shot, answered, refused))

    async def check_byte_order(self, link: Link) -> None:
        """Raise `ProbeError` if the probe reads shot numbers in the wrong byte order.

        Such a probe answers "no such record" for shots that it does have.
        """
        self._others = []
        try:
            await self._request(link, 256, linger=False)
        finally:
            self._wanted = None
        if self._others == [1] and not self._answers:
            raise ProbeError(
                f"{BIG_ENDIAN.format('when asked for shot 256, it sent shot 1')} {_INTACT}"
            )

    def _why_unanswered(self, link: Link, shot: int, answered: int, refused_before: int) -> str:
        asked, evidence = f"{ATTEMPTS} requests for shot {shot}", self._evidence
        if set(self._others) == {swapped(shot)} and not answered:
            if evidence.little_endian:
                return f"{LITTLE_ENDIAN} {_INTACT}"
            sent = f"when asked for shot {shot}, it sent shot {swapped(shot)}"
            return f"{BIG_ENDIAN.format(sent)} {_INTACT}"
        if self._others and not answered:
            numbers = _listing(self._others)
            return f"The probe answered {asked} with shot {numbers}. {_INTACT} {SEND_TRACE}"
        if evidence.refused > refused_before:
            return f"Shot {shot} was not fetched. {evidence.why_refused} {_INTACT}"
        if not answered:
            cause = link.subscription_problem or _SILENT
            return f"The probe got {asked}, but sent nothing back. {cause} {_INTACT} {SEND_TRACE}"
        if answered == ATTEMPTS:
            return f"The probe's answers to {asked} did not agree. {_INTACT} {SEND_TRACE}"
        return (
            f"The probe answered only {answered} of {asked}. {_INTACT} Move the probe closer, "
            "and try again."
        )

    async def _request(self, link: Link, shot: int, linger: bool) -> set[bytes]:
        """Send one request for a shot, and return the frames that arrive.

        In the result, `b""` stands for the answer "no such record".
        """
        # Prepare first, because the answer can arrive before the write returns.
        self._wanted, self._answers, self._like_live = shot, [], []
        self._arrived.clear()
        await link.write_number(Characteristic.SHOT_REQUEST, shot)
        with contextlib.suppress(TimeoutError):
            await link.race(self._arrived.wait(), self._timeouts.reply)
        if linger:  # otherwise a frame that is delivered twice could count as two answers
            await asyncio.sleep(self._timeouts.settle / 3)
        if not self._answers:  # no other frame arrived during the whole wait
            return set(self._like_live)
        return {frame for frame in self._answers if record_number(frame) != NO_SUCH_RECORD} or {b""}


async def read_count(link: Link, tries: int = 2) -> int | None:
    """Read the probe's record count. Return None if the probe does not give a valid one."""
    for _ in range(tries):
        try:
            return await link.read_number(Characteristic.RECORD_COUNT)
        except ProbeAwayError:
            raise
        except (ProbeError, ProtocolError):
            continue
    return None


def _listing(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(set(numbers))[:5]))
