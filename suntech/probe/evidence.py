"""Finding firmware faults from the frames (the bytes of readings) that a probe sends.

Error messages use the results to name the right cause.
"""

import math
import struct
from collections.abc import Callable

from suntech.errors import ProtocolError
from suntech.protocol.frames import ACC_COUNTS, record_number, without_padding

SEND_TRACE = (
    "This probe differs from the maker's documents. To see how, click “Check probe” in the Probes "
    "panel, or run `suntech check-probe`."
)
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
    """Counts a probe's unusable frames, and works out which byte order its frames use.

    The function `trace` is called for each unusable frame. Its argument `hex` has the frame's
    bytes, and its argument `why` has the reason.
    """

    def __init__(self, trace: Callable[..., None]) -> None:
        self._trace = trace
        self.refused, self._refused_in_a_row, self.why_refused = 0, 0, ""
        self._votes = {">": 0, "<": 0}
        self._last: bytes | None = None

    @property
    def little_endian(self) -> bool:
        """Whether the frames make sense only when they are read with the low byte first."""
        return self._votes["<"] >= _ENOUGH + 2 * self._votes[">"]

    @property
    def order_is_known(self) -> bool:
        """Whether enough frames have arrived to show which byte order the probe uses."""
        return self.little_endian or self._votes[">"] > 2 * self._votes["<"]

    @property
    def refusing(self) -> bool:
        """Whether the last three frames were all unusable."""
        return self._refused_in_a_row >= _ENOUGH

    def whole(self, sent: bytes) -> bytes | None:
        """Return the frame without its padding, or None if the frame is damaged.

        A damaged frame is counted as unusable.
        """
        try:
            record_number(frame := without_padding(sent))
        except ProtocolError as error:
            self.refuse(sent, str(error))
            return None
        self._refused_in_a_row = 0
        return frame

    def refuse(self, sent: bytes, why: str) -> None:
        """Count a frame that cannot be used, and write it to the Bluetooth trace."""
        self.refused += 1
        self._refused_in_a_row += 1
        self.why_refused = f"The probe sent frames that cannot be used. {why} {SEND_TRACE}"
        self._trace(hex=sent.hex(" ").upper(), why=why)

    def take(self, frame: bytes) -> None:
        """Work out whether a valid live frame has the high byte or the low byte first.

        This object counts the frames of each byte order. A frame is not counted if its order is
        unclear.
        """
        least, most = _RAW_GRAVITY
        fits = [order for order in self._votes if least <= _gravity(frame, order) <= most]
        if len(fits) != 1 and (last := self._last) is not None:
            # The probe is moving, or both orders give 1 g. So use the frames' numbers instead.
            fits = [o for o in self._votes if _number(frame, o) - _number(last, o) == 1]
        if len(fits) == 1:
            self._votes[fits[0]] += 1
        self._last = frame


def swapped(number: int) -> int:
    """Return a two-byte number with its two bytes exchanged."""
    return int.from_bytes(number.to_bytes(2, "big"), "little")


def _gravity(frame: bytes, order: str) -> float:
    return math.hypot(*struct.unpack_from(f"{order}3h", frame, 5)) / ACC_COUNTS


def _number(frame: bytes, order: str) -> int:
    return int(struct.unpack_from(f"{order}H", frame, 1)[0])
