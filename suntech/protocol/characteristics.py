"""The probe's Bluetooth services and characteristics, and the small values that they carry."""

from enum import IntEnum

from suntech.errors import ProtocolError

MAIN_SERVICE = 0xFFF0
MEMORY_SERVICE = 0xFF00

# The probe leaves live mode after this many shots unless the mode is written again.
LIVE_SHOT_LIMIT = 1200
# One write carries 20 bytes at Bluetooth LE's default packet size.
DEVICE_ID_SIZE = 20


class Characteristic(IntEnum):
    """By 16-bit UUID."""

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
        """The 128-bit form."""
        return full_uuid(self)

    @property
    def service(self) -> str:
        """The 128-bit UUID of its service."""
        return full_uuid(MAIN_SERVICE if self > MAIN_SERVICE else MEMORY_SERVICE)

    @property
    def title(self) -> str:
        """Its name for a message, such as `record count (FFF4)`."""
        return f"{self.name.replace('_', ' ').lower()} ({self.value:04X})"

    @property
    def size(self) -> int:
        """Bytes in its value, for those that hold a number."""
        return 2 if self in (0xFFF4, 0xFFF5, 0xFFF6, 0xFFFE) else 1


SHOT_CHARACTERISTICS = (Characteristic.BORE_SHOT, Characteristic.CORE_SHOT)


class Mode(IntEnum):
    """Values of the Probe Mode characteristic. Modes 3 and 4 are live modes for testing."""

    IDLE = 0
    SURVEY = 1
    LIVE = 2


LAST_MODE = 4


def full_uuid(short: int) -> str:
    """A 16-bit UUID on the Bluetooth base UUID."""
    return f"0000{short:04x}-0000-1000-8000-00805f9b34fb"


def encode_number(characteristic: Characteristic, value: int) -> bytes:
    """Low byte first, unlike the fields inside a frame."""
    if not 0 <= value < 256**characteristic.size:
        raise ProtocolError(f"{value} does not fit the probe's {characteristic.title}.")
    return int(value).to_bytes(characteristic.size, "little")


def decode_number(characteristic: Characteristic, data: bytes) -> int:
    """The inverse of `encode_number`. Zero bytes after the value are passed over."""
    if any(data[characteristic.size :]) or len(data) < characteristic.size:
        _check_size(characteristic, data, characteristic.size)
    return int.from_bytes(data, "little")


def decode_address(data: bytes) -> str:
    """The probe sends its address last byte first."""
    _check_size(Characteristic.ADDRESS, data, 6)
    return data[::-1].hex(":").upper()


def short_id(address: str) -> str:
    """The ID that reports use: the last three bytes of the address."""
    return address[-8:]


def same_probe(probe_id: str, address: str) -> bool:
    """Whether an ID, whole or short and however punctuated, names the probe at that address."""
    digits, own = ("".join(filter(str.isalnum, text)).upper() for text in (probe_id, address))
    return digits in (own, own[-6:])


def encode_device_id(text: str) -> bytes:
    """UTF-8, with no terminator."""
    if not text.isprintable() or not 0 < len(text.encode()) <= DEVICE_ID_SIZE:
        raise ProtocolError(f"A Device ID is printable text of 1 to {DEVICE_ID_SIZE} bytes.")
    return text.encode()


def decode_device_id(data: bytes) -> str:
    """The text up to any terminator. Erased flash reads as FF, which means no ID."""
    return data.split(b"\0")[0].rstrip(b"\xff").decode(errors="replace")


def _check_size(characteristic: Characteristic, data: bytes, size: int) -> None:
    if len(data) != size:
        raise ProtocolError(
            f"The probe's {characteristic.title} should have {size} bytes, but has {len(data)}."
        )
