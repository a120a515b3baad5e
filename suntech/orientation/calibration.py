"""A probe's calibration, as a value that cannot be changed.

A sensor's calibrated reading is ``v = sum(P[m, k] @ u**m * t**k)``. Here `u` is the raw reading in
g or µT, and each of its axes is raised to the power separately. `t` is the sensor's raw
temperature, and each `P` is a 3x3 matrix.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from suntech.columns import Floats
from suntech.errors import DataError

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Record:
    """An element of the calibration XML that only gives information. It affects no reading."""

    tag: str
    attributes: tuple[tuple[str, str], ...] = ()
    children: tuple["Record", ...] = ()
    text: str = ""

    def get(self, name: str) -> str | None:
        """Return the value of the named attribute, or None if there is no such attribute."""
        return dict(self.attributes).get(name)


def find_record(records: Iterable[Record], tag: str) -> Record | None:
    """Return the first XML element in `records` that has this tag, or None if there is none."""
    return next((record for record in records if record.tag == tag), None)


@dataclass(frozen=True)
class Term:
    """One term of a sensor's calibration polynomial.

    The term is a matrix, stored by rows, that multiplies a power of the raw reading and a power of
    the raw temperature.
    """

    measurement_power: int
    temperature_power: int
    matrix: Matrix

    @property
    def powers(self) -> tuple[int, int]:
        """The power of the raw reading and the power of the raw temperature, as a pair."""
        return self.measurement_power, self.temperature_power

    @property
    def is_zero(self) -> bool:
        """Whether all the term's coefficients are zero."""
        return not any(any(row) for row in self.matrix)

    @property
    def is_diagonal(self) -> bool:
        """Whether all the coefficients outside the matrix's diagonal are zero."""
        return not any(self.matrix[i][j] for i in range(3) for j in range(3) if i != j)


def _term(powers: tuple[int, int], coefficients: ArrayLike) -> Term:
    values = np.asarray(coefficients, dtype=float)
    if values.shape in ((), (3,)):
        values = np.diag(np.broadcast_to(values, 3))
    if values.shape != (3, 3) or min(powers) < 0:
        raise DataError(
            f"Calibration term {powers} needs powers of 0 or more. Its coefficients must be one "
            "number, three numbers for a diagonal, or a 3x3 matrix."
        )
    if not np.isfinite(values).all():
        raise DataError(f"Calibration term {powers} holds a number that is not finite.")
    return Term(int(powers[0]), int(powers[1]), tuple(map(tuple, values.tolist())))


@dataclass(frozen=True, eq=False)
class SensorCalibration:
    """The polynomial that calibrates one sensor. Use `from_matrices` to make one.

    The calibrated reading is ``v = sum(P[m, k] @ u**m * t**k)``, for a raw reading `u` and a raw
    temperature `t`. When two calibrations are compared, a term of zeros is the same as no term,
    because the probe's memory cannot tell them apart.

    Attributes
    ----------
    terms : tuple of Term
        The terms. Each has a `measurement_power` m, a `temperature_power` k and a 3x3 `matrix` P.
    temperature : float or None
        The temperature at calibration, which the probe's memory can store. It affects no reading.
    records, attributes : tuple
        The XML elements and attributes that give information about this sensor's calibration. They
        affect no reading.
    """

    terms: tuple[Term, ...]
    temperature: float | None = None
    records: tuple[Record, ...] = field(default=(), repr=False)
    attributes: tuple[tuple[str, str], ...] = field(default=(), repr=False)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, type(self)) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        terms = tuple(term for term in self.terms if not term.is_zero)
        return terms, self.temperature, self.records, self.attributes

    @classmethod
    def from_matrices(
        cls,
        matrices: Mapping[tuple[int, int], ArrayLike],
        *,
        temperature: float | None = None,
        records: Iterable[Record] = (),
        attributes: Iterable[tuple[str, str]] = (),
    ) -> "SensorCalibration":
        """Make a sensor's calibration from the coefficients of its terms.

        Parameters
        ----------
        matrices : mapping
            The coefficients for each key (measurement power, temperature power). Give a 3x3 matrix,
            three numbers for a diagonal matrix, or one number for a multiple of the identity
            matrix. An offset is three numbers with the key (0, 0). If the key (1, 0) is missing,
            the linear term is the identity matrix.
        temperature : float, optional
            The temperature at calibration, for information only.
        records : iterable of Record, optional
            XML elements to keep with the calibration, for information only.
        attributes : iterable of (str, str), optional
            XML attributes to keep with the calibration, as names and values.

        Returns
        -------
        SensorCalibration
            The calibration, with its terms in order of their powers.

        Raises
        ------
        DataError
            If a power is negative, or if coefficients have the wrong shape or are not finite.
        """
        complete = {(1, 0): 1.0, **matrices}
        terms = tuple(_term(powers, complete[powers]) for powers in sorted(complete))
        return cls(terms, temperature, tuple(records), tuple(attributes))

    def matrix(self, measurement_power: int, temperature_power: int = 0) -> Floats:
        """Return the matrix of one term of the polynomial.

        Parameters
        ----------
        measurement_power : int
            The power of the raw reading: 0 for the offset, 1 for the linear term, and so on.
        temperature_power : int, default 0
            The power of the raw temperature.

        Returns
        -------
        numpy.ndarray
            The 3x3 matrix. It is all zeros if the calibration has no such term.
        """
        for term in self.terms:
            if term.powers == (measurement_power, temperature_power):
                return np.array(term.matrix)
        return np.zeros((3, 3))

    @property
    def needs_temperature(self) -> bool:
        """Whether the calibrated reading depends on the temperature."""
        return any(term.temperature_power and not term.is_zero for term in self.terms)

    @property
    def memory_format(self) -> int:
        """The memory format that this sensor's calibration needs: 1 or 2.

        Format 1 can hold only an offset, the offset's temperature slope, a linear term and a
        diagonal cubic term.
        """
        within = all(
            term.is_zero
            or term.powers == (1, 0)
            or (term.powers in ((0, 0), (0, 1), (3, 0)) and term.is_diagonal)
            for term in self.terms
        )
        return 1 if within else 2

    @property
    def temperature_range(self) -> tuple[float, float] | None:
        """The lowest and highest raw temperature during calibration, or None if not recorded."""
        record = find_record(self.records, "temperature")
        if record is None:
            return None
        try:
            return float(record.get("min") or ""), float(record.get("max") or "")
        except ValueError:
            return None

    def apply(self, raw: ArrayLike, temperature: ArrayLike | None = None) -> Floats:
        """Calibrate raw readings of this sensor.

        Parameters
        ----------
        raw : array_like
            Raw readings in g or µT, with the shape (3,) or (n, 3).
        temperature : array_like, optional
            The sensor's raw temperature: one value, or one for each reading. It is required if
            `needs_temperature` is true.

        Returns
        -------
        numpy.ndarray
            The calibrated readings, with the shape and unit of `raw`.

        Raises
        ------
        DataError
            If the calibration depends on temperature, and no temperature is given.
        """
        if temperature is None and self.needs_temperature:
            raise DataError("This calibration depends on temperature. Give the raw temperature.")
        readings = np.asarray(raw, dtype=float)
        # With one axis in each row, a long recording is read in memory order, which is faster.
        axes = np.ascontiguousarray(readings.reshape(-1, 3).T)
        total = np.zeros_like(axes)
        power, powered = 1, axes
        for term in self.terms:
            if term.is_zero and term.powers != (1, 0):
                continue
            matrix = np.array(term.matrix)
            while power < term.measurement_power:
                power, powered = power + 1, powered * axes
            part = matrix @ powered if term.measurement_power else matrix.sum(axis=1)[:, None]
            if term.temperature_power:
                part = part * np.asarray(temperature, dtype=float) ** term.temperature_power
            total += part
        return total.T.reshape(readings.shape)


@dataclass(frozen=True)
class Calibration:
    """Everything that is needed to turn one probe's raw readings into calibrated readings.

    Parameters
    ----------
    accelerometer, magnetometer : SensorCalibration, optional
        The calibration of each sensor. None means that the sensor is absent or not calibrated.
    temperature_line : (float, float), optional
        The constants (c0, c1) that convert the raw temperature: ``°C = c0 + c1 * raw``.
    roll_zero : float, default 0.0
        The degrees that are subtracted from each roll. Use `with_roll_zero` to set it.
    timestamp : datetime, optional
        When the calibration was made, with a time zone. The probe's memory keeps whole seconds.
    probe_id : str, optional
        The address of the probe that the calibration belongs to.
    records, attributes : tuple, optional
        The XML elements and attributes that give information about the calibration. They affect no
        reading.
    stored_roll_zero : float, optional
        The roll zero in radians, exactly as it was stored. None means that the source, such as a
        factory file, did not state a roll zero. You do not need to set this.

    Raises
    ------
    DataError
        If the timestamp has no time zone, or the roll zero or temperature line is not finite.
    """

    accelerometer: SensorCalibration | None = None
    magnetometer: SensorCalibration | None = None
    temperature_line: tuple[float, float] | None = None
    roll_zero: float = 0.0
    timestamp: datetime | None = None
    probe_id: str | None = None
    records: tuple[Record, ...] = field(default=(), repr=False)
    attributes: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    # Converting radians to degrees and back can change the last bit, so the radians are kept too.
    stored_roll_zero: float | None = field(default=None, repr=False, compare=False)
    # The warnings already issued for this calibration, so that a live stream gives each only once.
    warned: set[str] = field(default_factory=set, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.timestamp is not None and self.timestamp.utcoffset() is None:
            raise DataError("A calibration's timestamp needs a time zone, such as datetime.UTC.")
        if not all(map(math.isfinite, (self.roll_zero, *(self.temperature_line or ())))):
            raise DataError("The roll zero and the temperature line must be finite numbers.")

    @property
    def memory_format(self) -> int:
        """The memory format that this calibration needs: 1 or 2. Older apps read only 1."""
        sensors = self.accelerometer, self.magnetometer
        return max((sensor.memory_format for sensor in sensors if sensor), default=1)

    @property
    def states_roll_zero(self) -> bool:
        """Whether the calibration has a roll zero.

        If it has none, a probe keeps its own roll zero when this calibration is loaded onto it.
        """
        return self.roll_zero != 0 or self.stored_roll_zero is not None

    @property
    def roll_zero_radians(self) -> float:
        """The roll zero in radians, as the probe's memory stores it."""
        stored = self.stored_roll_zero
        if stored is not None and math.degrees(stored) == self.roll_zero:
            return stored
        return math.radians(self.roll_zero)

    def with_roll_zero(self, degrees: float) -> "Calibration":
        """Return a copy of the calibration with a new roll zero.

        Parameters
        ----------
        degrees : float
            The roll zero, in degrees.

        Returns
        -------
        Calibration
            The copy. Loading it onto a probe replaces the probe's roll zero, even if `degrees` is
            0.

        Raises
        ------
        DataError
            If `degrees` is NaN or infinite.
        """
        return replace(self, roll_zero=float(degrees), stored_roll_zero=math.radians(degrees))

    def completed_from(self, present: "Calibration | None") -> "Calibration":
        """Return a copy in which the missing parts are taken from another calibration.

        The parts are the calibrations of the two sensors, the temperature line and the roll zero.
        For example, a factory file has no roll zero.

        Parameters
        ----------
        present : Calibration or None
            The calibration that supplies the missing parts, usually the one on the probe.

        Returns
        -------
        Calibration
            The completed copy.
        """
        present = present or Calibration()
        roll = self if self.states_roll_zero else present
        return replace(
            self,
            accelerometer=self.accelerometer or present.accelerometer,
            magnetometer=self.magnetometer or present.magnetometer,
            temperature_line=self.temperature_line or present.temperature_line,
            roll_zero=roll.roll_zero,
            stored_roll_zero=roll.roll_zero_radians,
        )

    def celsius(self, raw_temp: ArrayLike) -> Floats:
        """Convert the probe's raw temperature to °C.

        Parameters
        ----------
        raw_temp : array_like
            Raw temperatures, as in the column `raw_temp`.

        Returns
        -------
        numpy.ndarray
            The temperatures in °C. If the calibration has no `temperature_line`, these are the raw
            values, which can be tens of degrees from Celsius.
        """
        constant, slope = self.temperature_line or (0.0, 1.0)
        return constant + slope * np.asarray(raw_temp, dtype=float)
