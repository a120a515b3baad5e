"""What the frames that arrive show about a probe's firmware, so that advice fits the evidence."""

import math
import struct
from collections.abc import Callable

from suntech.errors import ProtocolError
from suntech.protocol.frames import ACC_COUNTS, record_number, without_padding

SEND_TRACE = "This probe differs from the maker's documents. Run `suntech check-probe` on it."
LITTLE_ENDIAN = (
    "The probe sends its frames with the low byte first (little-endian byte order), so its "
    f"readings come out wrong and it cannot survey. {SEND_TRACE}"
)
BIG_ENDIAN = (
    "The probe's two-byte values have the high byte first (big-endian byte order): {}. "
    f"{SEND_TRACE}"
)
_RAW_GRAVITY = (0.85, 1.15)  # g, for a sensor that is not calibrated
_ENOUGH = 3  # frames


class FrameEvidence:
    """Counts the frames that were refused, and those that show each byte order.

    `trace` is given the `hex` of each frame that is refused, and `why`.
    """

    def __init__(self, trace: Callable[..., None]) -> None:
        self._trace = trace
        self.refused, self._refused_in_a_row, self.why_refused = 0, 0, ""
        self._votes = {">": 0, "<": 0}
        self._last: bytes | None = None

    @property
    def little_endian(self) -> bool:
        """Whether the frames make sense only with their bytes the other way round."""
        return self._votes["<"] >= _ENOUGH + 2 * self._votes[">"]

    @property
    def order_is_known(self) -> bool:
        """Whether the frames so far show their byte order, whichever that is."""
        return self.little_endian or self._votes[">"] > 2 * self._votes["<"]

    @property
    def refusing(self) -> bool:
        """Whether the latest frames were all refused."""
        return self._refused_in_a_row >= _ENOUGH

    def whole(self, sent: bytes) -> bytes | None:
        """The frame without its padding, or None if it is refused."""
        try:
            record_number(frame := without_padding(sent))
        except ProtocolError as error:
            self.refuse(sent, str(error))
            return None
        self._refused_in_a_row = 0
        return frame

    def refuse(self, sent: bytes, why: str) -> None:
        """A frame arrived that could not be used."""
        self.refused += 1
        self._refused_in_a_row += 1
        self.why_refused = f"The probe sent frames that cannot be used. {why} {SEND_TRACE}"
        self._trace(hex=sent.hex(" ").upper(), why=why)

    def take(self, frame: bytes) -> None:
        """A whole live frame arrived."""
        least, most = _RAW_GRAVITY
        fits = [order for order in self._votes if least <= _gravity(frame, order) <= most]
        if len(fits) != 1 and (last := self._last) is not None:
            # The probe is moving, or lies so that both orders give 1 g. Frames are numbered too.
            fits = [o for o in self._votes if _number(frame, o) - _number(last, o) == 1]
        if len(fits) == 1:
            self._votes[fits[0]] += 1
        self._last = frame


def swapped(number: int) -> int:
    """A two-byte number with its bytes the other way round."""
    return int.from_bytes(number.to_bytes(2, "big"), "little")


def _gravity(frame: bytes, order: str) -> float:
    return math.hypot(*struct.unpack_from(f"{order}3h", frame, 5)) / ACC_COUNTS


def _number(frame: bytes, order: str) -> int:
    return int(struct.unpack_from(f"{order}H", frame, 1)[0])
