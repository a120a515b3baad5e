"""The probe's Bluetooth services and characteristics, and the encoding of their values."""

from enum import IntEnum

from suntech.errors import ProtocolError

MAIN_SERVICE = 0xFFF0
MEMORY_SERVICE = 0xFF00

# The probe leaves live mode after this many shots unless the mode is written again.
LIVE_SHOT_LIMIT = 1200
# One write carries 20 bytes at Bluetooth LE's default packet size.
DEVICE_ID_SIZE = 20


class Characteristic(IntEnum):
    """The probe's Bluetooth characteristics. Each value is the 16-bit UUID."""

    DEVICE_ID = 0xFFF1
    MODE = 0xFFF2
    SHOT_INTERVAL = 0xFFF3
    RECORD_COUNT = 0xFFF4
    SHOT_REQUEST = 0xFFF5
    MAX_SHOTS = 0xFFF6
    BORE_SHOT = 0xFFF8
    CORE_SHOT = 0xFFF9
    ADDRESS = 0xFFFB
    VERSION_MAJOR = 0xFFFC
    VERSION_MINOR = 0xFFFD
    LIVE_INTERVAL = 0xFFFE
    SECTOR_INDEX = 0xFF01
    SECTOR_DATA = 0xFF02

    @property
    def uuid(self) -> str:
        """The characteristic's full 128-bit UUID."""
        return full_uuid(self)

    @property
    def service(self) -> str:
        """The 128-bit UUID of the service that contains this characteristic."""
        return full_uuid(MAIN_SERVICE if self > MAIN_SERVICE else MEMORY_SERVICE)

    @property
    def title(self) -> str:
        """The characteristic's name in messages, such as `record count (FFF4)`."""
        return f"{self.name.replace('_', ' ').lower()} ({self.value:04X})"

    @property
    def size(self) -> int:
        """The length of the value in bytes, for a characteristic that holds a number."""
        return 2 if self in (0xFFF4, 0xFFF5, 0xFFF6, 0xFFFE) else 1


SHOT_CHARACTERISTICS = (Characteristic.BORE_SHOT, Characteristic.CORE_SHOT)


class Mode(IntEnum):
    """Values of the Probe Mode characteristic. Modes 3 and 4 are live modes for testing."""

    IDLE = 0
    SURVEY = 1
    LIVE = 2


LAST_MODE = 4


def full_uuid(short: int) -> str:
    """Return the 128-bit form of a 16-bit Bluetooth UUID."""
    return f"0000{short:04x}-0000-1000-8000-00805f9b34fb"


def encode_number(characteristic: Characteristic, value: int) -> bytes:
    """Encode a number for a characteristic, with the low byte first.

    The numbers inside frames are different: they have the high byte first.
    """
    if not 0 <= value < 256**characteristic.size:
        raise ProtocolError(f"{value} does not fit the probe's {characteristic.title}.")
    return int(value).to_bytes(characteristic.size, "little")


def decode_number(characteristic: Characteristic, data: bytes) -> int:
    """Decode a characteristic's number. Extra zero bytes after the value are ignored."""
    if any(data[characteristic.size :]) or len(data) < characteristic.size:
        _check_size(characteristic, data, characteristic.size)
    return int.from_bytes(data, "little")


def decode_address(data: bytes) -> str:
    """Decode the probe's Bluetooth address, which it sends with the last byte first."""
    _check_size(Characteristic.ADDRESS, data, 6)
    return data[::-1].hex(":").upper()


def short_id(address: str) -> str:
    """Return the probe ID that reports use, which is the last three bytes of the address."""
    return address[-8:]


def same_probe(probe_id: str, address: str) -> bool:
    """Return True if `probe_id` identifies the probe that has the Bluetooth address `address`.

    The ID can be the whole address, or its last three bytes. Punctuation is ignored.
    """
    digits, own = ("".join(filter(str.isalnum, text)).upper() for text in (probe_id, address))
    return digits in (own, own[-6:])


def encode_device_id(text: str) -> bytes:
    """Encode a Device ID as UTF-8, with no zero byte at the end."""
    if not text.isprintable() or not 0 < len(text.encode()) <= DEVICE_ID_SIZE:
        raise ProtocolError(f"A Device ID must be printable text of 1 to {DEVICE_ID_SIZE} bytes.")
    return text.encode()


def decode_device_id(data: bytes) -> str:
    """Decode a Device ID, up to the first zero byte.

    If the probe's storage for the ID is erased (FF bytes), the result is an empty string.
    """
    return data.split(b"\0")[0].rstrip(b"\xff").decode(errors="replace")


def _check_size(characteristic: Characteristic, data: bytes, size: int) -> None:
    if len(data) != size:
        raise ProtocolError(
            f"The probe's {characteristic.title} should have {size} bytes, but has {len(data)}."
        )
