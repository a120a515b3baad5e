"""Decoding and encoding the probe's calibration memory: its header, blocks and records.

The module `terms` handles the contents of each record.
"""

import binascii
import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from suntech.errors import DataError, ProtocolError
from suntech.orientation.calibration import Calibration
from suntech.protocol import terms
from suntech.protocol.terms import Reader

SECTOR_SIZE = 16
SECTOR_COUNT = 64
MEMORY_SIZE = SECTOR_SIZE * SECTOR_COUNT

_HEADER_BLOCK, _CALIBRATION_BLOCK = 0x01, 0x10
_CRC, _TIMESTAMP, _ACCELEROMETER, _MAGNETOMETER, _TEMPERATURE, _ROLL_ZERO = range(6)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NO_TIME = b"\xff" * 4
_HEADER_SIZE = 11  # bytes in the header that suntech writes, which has a 4-byte timestamp


@dataclass(frozen=True)
class Header:
    """The header of a probe's memory.

    `size` is the total number of bytes in all blocks. `seconds` is the time of the calibration in
    seconds since 1970 UTC, or None.
    """

    size: int
    seconds: int | None


def header_length(first_sector: bytes) -> int:
    """Return the length in bytes of the memory's header, or 0 if there is no header.

    The length is read from the header itself. A header with a long timestamp can be longer than one
    sector.
    """
    if len(first_sector) < 6 or first_sector[0] != _HEADER_BLOCK:
        return 0
    length = 3 + int.from_bytes(first_sector[1:3], "big")
    return length if 7 + first_sector[5] <= length <= MEMORY_SIZE else 0


def decode_header(image: bytes) -> Header | None:
    """Return the header, or None if it is missing or its checksum is wrong.

    Without a valid header, the whole memory is invalid.
    """
    length = header_length(image)
    if not 0 < length <= len(image) or _crc8(image[: length - 1]) != image[length - 1]:
        return None
    return Header(int.from_bytes(image[3:5], "big"), _seconds(image[6 : 6 + image[5]]))


def decode_memory(image: bytes) -> Calibration:
    """Decode the calibration in an image of a probe's memory.

    Parameters
    ----------
    image : bytes
        The memory image, in format 1 or 2. Any bytes after its last block are ignored.

    Returns
    -------
    Calibration
        The calibration. It has no `probe_id`, because the memory does not store one.

    Raises
    ------
    ProtocolError
        If the image is blank, damaged, or in an unknown format.

    Warns
    -----
    SuntechWarning
        If a sensor has no linear matrix. The identity matrix is then used.

    Examples
    --------
    >>> import suntech as st
    >>> text = st.sample_path("memory-format2.hex").read_text(encoding="utf-8")
    >>> calibration = st.decode_memory(bytes.fromhex(text))
    >>> calibration.accelerometer.matrix(1).shape
    (3, 3)
    """
    if not isinstance(image, bytes | bytearray | memoryview):
        raise ProtocolError("A memory image must be bytes. For hex text, use bytes.fromhex(text).")
    image = bytes(image)
    header = decode_header(image)
    if header is None:
        raise ProtocolError("The memory has no valid header: the probe is not calibrated.")
    if header.size > min(len(image), MEMORY_SIZE):
        raise ProtocolError(
            f"The memory image is cut short: its header states {header.size} bytes, "
            f"but the image has only {min(len(image), MEMORY_SIZE)}."
        )
    blocks = Reader(image[header_length(image) : header.size])
    while blocks.left:
        kind, body = blocks.byte(), blocks.take(int.from_bytes(blocks.take(2), "big"))
        if kind == _CALIBRATION_BLOCK:
            try:
                return _decode_payload(body, header)
            except (DataError, OverflowError) as error:
                raise ProtocolError(f"The memory holds an impossible value: {error}") from None
    raise ProtocolError("The memory has a valid header, but no calibration block.")


def encode_memory(calibration: Calibration) -> bytes:
    """Encode a calibration as an image of a probe's memory.

    Format 1 is used if it can hold the calibration, and format 2 otherwise. In format 1, each
    sensor always gets an offset and a cubic term, even if they are zero, because the Android app
    needs them.

    Parameters
    ----------
    calibration : Calibration
        The calibration. Its probe ID, `records` and `attributes` are not stored in the memory.

    Returns
    -------
    bytes
        The image, in whole sectors of 16 bytes.

    Raises
    ------
    ProtocolError
        If the calibration is too large, has a date outside 1970 to 2106, or has terms that the
        maker's app would ignore.
    """
    return _encode(calibration, padded=True)


def digest(calibration: Calibration) -> str:
    """Return the SHA-256 hash of the calibration, encoded as the bytes of a probe's memory.

    `encode_memory` adds some terms with the value zero, because the Android app needs them. The
    hash does not include those terms.

    Do not change how the hash is calculated, because saved verifications contain it.
    """
    return hashlib.sha256(_encode(calibration, padded=False)).hexdigest()


def trial_digest(calibration: Calibration) -> str:
    """Return a hash of the calibration without its roll zero and its timestamp.

    The hash covers only the parts that a verification (a test on new samples) tests. Setting a new
    roll zero therefore does not change the hash.
    """
    return digest(replace(calibration.with_roll_zero(0.0), timestamp=None))


def _encode(calibration: Calibration, padded: bool) -> bytes:
    if not isinstance(calibration, Calibration):
        raise ProtocolError(f"Expected a Calibration, not a {type(calibration).__name__}.")
    sensors = calibration.accelerometer, calibration.magnetometer
    roll_zero, line = calibration.roll_zero_radians, calibration.temperature_line
    stamp = _encode_time(calibration.timestamp)
    if (version := calibration.memory_format) == 1:
        bodies = [terms.encode_sensor_1(sensor, roll_zero, padded) for sensor in sensors]
        bodies.append(terms.encode_line_1(line))
    else:
        bodies = [*map(terms.encode_sensor_2, sensors), terms.encode_line_2(line)]
        bodies.append(terms.encode_roll_zero_2(roll_zero))
    payload = bytes([version])
    for kind, body in enumerate([stamp, *bodies], start=_TIMESTAMP):
        payload += (kind << 12 | len(body)).to_bytes(2, "big") + body
    payload += (_CRC << 12 | 2).to_bytes(2, "big")
    payload += binascii.crc_hqx(payload, 0).to_bytes(2, "big")

    size = _HEADER_SIZE + 3 + len(payload)
    if size > MEMORY_SIZE:
        raise ProtocolError(
            f"The calibration needs {size} bytes, and a probe holds {MEMORY_SIZE}. Fit fewer terms."
        )
    header = bytes([_HEADER_BLOCK, 0, _HEADER_SIZE - 3, *size.to_bytes(2, "big"), 4]) + stamp
    block = bytes([_CALIBRATION_BLOCK]) + len(payload).to_bytes(2, "big") + payload
    return header + bytes([_crc8(header)]) + block + bytes(-size % SECTOR_SIZE)


def _decode_payload(payload: bytes, header: Header) -> Calibration:
    version = Reader(payload).byte()
    if version not in (1, 2):
        raise ProtocolError(f"The memory is in format {version}; only 1 and 2 are known.")
    bodies = dict(_records(payload))
    sensors = [bodies.get(kind, b"") for kind in (_ACCELEROMETER, _MAGNETOMETER)]
    if version == 1:
        (accelerometer, own), (magnetometer, other) = map(terms.decode_sensor_1, sensors)
        roll_zero = other if own is None else own
        line = terms.decode_line_1(bodies.get(_TEMPERATURE, b""))
    else:
        accelerometer, magnetometer = map(terms.decode_sensor_2, sensors)
        roll_zero = terms.decode_roll_zero_2(bodies.get(_ROLL_ZERO, b""))
        line = terms.decode_line_2(bodies.get(_TEMPERATURE, b""))
    roll_zero = 0.0 if roll_zero is None else roll_zero
    # The sync compares the header's time, so that time is used if the record has a different one.
    seconds = _seconds(bodies.get(_TIMESTAMP, b"")) if header.seconds is None else header.seconds
    return Calibration(
        accelerometer,
        magnetometer,
        line,
        roll_zero=math.degrees(roll_zero),
        timestamp=None if seconds is None else _EPOCH + timedelta(seconds=seconds),
        stored_roll_zero=roll_zero,
    )


def _records(payload: bytes) -> Iterator[tuple[int, bytes]]:
    reader = Reader(payload[1:])
    while True:
        kind, length = divmod(int.from_bytes(reader.take(2), "big"), 1 << 12)
        covered = payload[: len(payload) - reader.left]
        body = reader.take(length)
        if kind == _CRC:
            if body != binascii.crc_hqx(covered, 0).to_bytes(2, "big"):
                raise ProtocolError("The calibration in memory is damaged: its checksum is wrong.")
            return
        yield kind, body


def _seconds(stamp: bytes) -> int | None:
    return int.from_bytes(stamp, "little") if stamp.strip(b"\xff") else None


def _encode_time(timestamp: datetime | None) -> bytes:
    if timestamp is None:
        return _NO_TIME
    seconds = (timestamp - _EPOCH) // timedelta(seconds=1)
    if not 0 <= seconds < 0xFFFFFFFF:
        raise ProtocolError(
            f"A probe can store only dates from 1970 to 2106, not {timestamp.year}."
        )
    return seconds.to_bytes(4, "little")


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ 0x8D if crc & 0x80 else crc << 1) & 0xFF
    return crc
