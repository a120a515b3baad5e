"""Encoding and decoding the records in a probe's calibration memory, in formats 1 and 2.

The records hold the sensor calibrations, the conversion of raw temperature to °C, and the roll zero
(the angle that is subtracted from each roll).
"""

import math
import struct
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from suntech.columns import Floats
from suntech.errors import ProtocolError, warn
from suntech.orientation.calibration import SensorCalibration, Term

Line = tuple[float, float]
Matrices = dict[tuple[int, int], Floats]

# Format 1 flags. Each byte has 7 flags and a "more follows" bit, so the second byte starts at bit
# 7.
_NOTE, _OLD_OFFSET, _LINEAR, _OFFSET, _PRE_SUBTRACTED, _ROLL_ZERO = (1 << bit for bit in range(6))
_MORE = 0x80
_CUBIC = 1 << 7
_KNOWN_FLAGS = 0x3F | _CUBIC

# Format 2 elements.
_SCALAR, _DIAGONAL, _FULL, _FLAGS = range(4)
_NOTE_POWERS, _ROLL_ZERO_POWERS = (7, 0), (7, 1)
_MOST_MEASUREMENT_POWER, _MOST_TEMPERATURE_POWER = 5, 1


class Reader:
    """Reads bytes in order, and raises `ProtocolError` if too few are left."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    @property
    def left(self) -> int:
        return len(self._data)

    def take(self, count: int) -> bytes:
        if count > self.left:
            raise ProtocolError("The calibration in memory is damaged: a part is cut short.")
        taken, self._data = self._data[:count], self._data[count:]
        return taken

    def byte(self) -> int:
        return self.take(1)[0]

    def numbers(self, count: int) -> Floats:
        values = struct.unpack(f">{count}d", self.take(8 * count))
        if not all(map(math.isfinite, values)):
            raise ProtocolError("The calibration in memory holds a number that is not finite.")
        return np.array(values)


def encode_sensor_1(sensor: SensorCalibration | None, roll_zero: float, padded: bool) -> bytes:
    """Encode one sensor's calibration as a record in memory format 1.

    Pass `padded=True` to make a record that the Android app can read:

    - The record always has two flag bytes. The app misreads a record with only one flag byte.
    - The sensor always has an offset and a cubic term, even if their values are zero.
    """
    flags, body, cubic = _ROLL_ZERO, b"", b""
    if sensor is not None:
        powers = {term.powers for term in sensor.terms}
        flags, body = flags | _LINEAR, _pack(sensor.matrix(1))
        if sensor.temperature is not None:
            flags, body = flags | _NOTE, _pack(sensor.temperature) + body
        if padded or powers & {(0, 0), (0, 1)}:
            offset = np.column_stack([sensor.matrix(0, k).diagonal() for k in (0, 1)])
            flags, body = flags | _OFFSET, body + b"\x02" + _pack(offset)
        if padded or (3, 0) in powers:
            cubic = _pack(sensor.matrix(3).diagonal())
    head = [flags | _MORE, bool(cubic)] if padded or cubic else [flags]
    return bytes(head) + body + b"\x01" + _pack(roll_zero) + cubic


def decode_sensor_1(body: bytes) -> tuple[SensorCalibration | None, float | None]:
    """Decode one sensor's record in memory format 1.

    Return two values:

    - The sensor's calibration, or None if the record has no calibration.
    - The roll zero in radians, or None if the record has no roll zero.
    """
    reader = Reader(body or b"\0")
    flags, shift, byte = 0, 0, _MORE
    while byte & _MORE:
        byte = reader.byte()
        flags, shift = flags | (byte & ~_MORE) << shift, shift + 7
    matrices: Matrices = {}
    note = float(reader.numbers(1)[0]) if flags & _NOTE else None
    if flags & _OLD_OFFSET:
        matrices[0, 0] = np.diag(reader.numbers(3))
    if flags & _LINEAR:
        matrices[1, 0] = reader.numbers(9).reshape(3, 3)
    if flags & _OFFSET:
        count = reader.byte()
        for power, values in enumerate(reader.numbers(3 * count).reshape(3, count).T):
            matrices[0, power] = np.diag(values)
    zeros = reader.numbers(reader.byte()) if flags & _ROLL_ZERO else np.empty(0)
    if flags & _CUBIC:
        matrices[3, 0] = np.diag(reader.numbers(3))
    if flags & ~_KNOWN_FLAGS or reader.left:
        raise ProtocolError("The calibration in memory has parts that suntech does not know.")
    # A term of zeros is only padding. A term with -0.0 is kept, so that it encodes to the same
    # bytes.
    matrices = {powers: m for powers, m in matrices.items() if powers == (1, 0) or any(m.tobytes())}
    sensor = _sensor(matrices, note, bool(flags & _PRE_SUBTRACTED))
    return sensor, float(zeros[0]) if len(zeros) else None


def encode_line_1(line: Line | None) -> bytes:
    return b"\x00" if line is None else b"\x01\x02" + _pack(line)


def decode_line_1(body: bytes) -> Line | None:
    reader = Reader(body or b"\0")
    return _line(dict(enumerate(reader.numbers(reader.byte()))) if reader.byte() & 1 else {})


def encode_sensor_2(sensor: SensorCalibration | None) -> bytes:
    if sensor is None:
        return b""
    body = b""
    for term in sorted(sensor.terms, key=lambda term: term.powers):
        if _app_reads(term.powers):
            body += _encode_term(term)
        elif not term.is_zero:
            raise ProtocolError(
                f"The term with measurement power {term.measurement_power} and temperature power "
                f"{term.temperature_power} cannot go on a probe, because the maker's app would "
                "ignore it. Use measurement powers up to 5 and temperature powers up to 1."
            )
    if sensor.temperature is not None:
        body += _element(_SCALAR, _NOTE_POWERS, sensor.temperature)
    return body


def decode_sensor_2(body: bytes) -> SensorCalibration | None:
    matrices: Matrices = {}
    note, pre_subtracted = None, False
    for powers, matrix in _elements(body):
        if matrix is None:
            pre_subtracted = bool(powers[0] & 1)
        elif powers == _NOTE_POWERS:
            note = float(matrix[0, 0])
        elif powers[0] != 7:
            matrices[powers] = matrix
    return _sensor(matrices, note, pre_subtracted)


def encode_line_2(line: Line | None) -> bytes:
    return b"".join(_element(_SCALAR, (0, power), c) for power, c in enumerate(line or ()))


def decode_line_2(body: bytes) -> Line | None:
    return _line(
        {k: matrix[0, 0] for (m, k), matrix in _elements(body) if matrix is not None and not m}
    )


def encode_roll_zero_2(radians: float) -> bytes:
    return _element(_SCALAR, _ROLL_ZERO_POWERS, radians)


def decode_roll_zero_2(body: bytes) -> float | None:
    matrix = dict(_elements(body)).get(_ROLL_ZERO_POWERS)
    return None if matrix is None else float(matrix[0, 0])


def _pack(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype=">f8").tobytes()


def _element(shape: int, powers: tuple[int, int], values: ArrayLike) -> bytes:
    return bytes([shape << 6 | powers[1] << 3 | powers[0]]) + _pack(values)


def _encode_term(term: Term) -> bytes:
    diagonal = np.diagonal(term.matrix)
    if not term.is_diagonal:
        return _element(_FULL, term.powers, term.matrix)
    if len(set(diagonal)) > 1:
        return _element(_DIAGONAL, term.powers, diagonal)
    return _element(_SCALAR, term.powers, diagonal[0])


def _elements(body: bytes) -> Iterator[tuple[tuple[int, int], Floats | None]]:
    """Yield each calibration term of a record in memory format 2.

    Each item has two values:

    - A pair of exponents: one for the raw sensor value, and one for the temperature.
    - The term's 3x3 matrix, or None if this entry of the record holds only flags.
    """
    reader = Reader(body)
    while reader.left:
        head = reader.byte()
        shape, powers = head >> 6, (head & 7, head >> 3 & 7)
        if shape == _FLAGS:
            yield powers, None
        elif shape == _FULL:
            yield powers, reader.numbers(9).reshape(3, 3)
        else:
            yield powers, np.diag(np.broadcast_to(reader.numbers(3 if shape else 1), 3))


def _app_reads(powers: tuple[int, int]) -> bool:
    return powers[0] <= _MOST_MEASUREMENT_POWER and powers[1] <= _MOST_TEMPERATURE_POWER


def _line(coefficients: dict[int, float]) -> Line | None:
    if not coefficients:
        return None
    if 1 not in coefficients or any(c for power, c in coefficients.items() if power > 1):
        raise ProtocolError("The temperature calibration in memory is not a straight line.")
    return float(coefficients.get(0, 0.0)), float(coefficients[1])


def _sensor(matrices: Matrices, note: float | None, pre: bool) -> SensorCalibration | None:
    if not matrices:
        return None
    if (1, 0) not in matrices:
        warn(
            "A sensor in this memory has no linear matrix. suntech uses the identity matrix, but "
            "the maker's app uses zeros. To correct this, load the calibration again."
        )
        matrices[1, 0] = np.eye(3)
    return SensorCalibration.from_matrices(_added(matrices) if pre else matrices, temperature=note)


def _added(matrices: Matrices) -> Matrices:
    """Rewrite a calibration of the form v = B (u - a) in the form v = a' + B u.

    Here u is the raw reading, v is the calibrated reading, B is a matrix, and a and a' are offsets.
    Both a and B can depend on temperature.
    """
    if any(power > 1 and matrix.any() for (power, _), matrix in matrices.items()):
        raise ProtocolError(
            "The calibration in memory cannot be used. It has both a pre-subtracted offset and "
            "terms of higher powers, and the memory format does not define that combination."
        )
    result = {powers: matrix for powers, matrix in matrices.items() if powers[0]}
    offsets = {k: matrix.sum(axis=1) for (m, k), matrix in matrices.items() if m == 0}
    linears = {k: matrix for (m, k), matrix in matrices.items() if m == 1}
    with np.errstate(all="ignore"):  # an overflow is refused when the terms are built
        for j, offset in offsets.items():
            for k, linear in linears.items():
                result[0, j + k] = result.get((0, j + k), 0.0) - np.diag(linear @ offset)
    return result
