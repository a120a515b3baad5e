"""Convert a linear sensor calibration to and from the forms that other programs use.

`six_position` also measures an accelerometer's errors. In each form, `u` is a raw reading and `v`
is the true vector, both in the sensor's own units.

- Error model: ``u = bias + (I + E) v``.
- Offset form: ``v = B (u - a)``, as from Magneto and most ellipsoid fits.
- Factored form: ``v = M S (u - b)``, where `M` has ones on its diagonal and `S` is diagonal.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from suntech.arguments import checked
from suntech.columns import Floats, vectors
from suntech.diagnostics.faces import faces
from suntech.errors import DataError, FitError, warn
from suntech.orientation.calibration import SensorCalibration

_MISALIGNMENT = ["misalignment_x", "misalignment_y", "misalignment_z"]
_DOUBTFUL = 0.006  # g; one face that is a degree off leaves about this residual


def six_position(samples: pd.DataFrame) -> pd.DataFrame:
    """Measure the raw accelerometer's errors from readings on its six faces.

    The model is ``reading = bias + (I + E) true``. Every pose has the same weight, however long it
    lasted. `from_error_model` turns the result into a calibration.

    Parameters
    ----------
    samples : DataFrame
        Accelerometer readings, raw if the table has them. The poses are in `ref_roll` and
        `ref_pitch` (degrees). Without those columns, each period in which the probe lay still is
        assigned to the nearest face. A face is a pose with one axis straight up or down.

    Returns
    -------
    DataFrame
        A row each for `x`, `y` and `z`. The columns are `bias` (g), `scale` (the diagonal of E),
        `misalignment_x/y/z` (the rest of that row of E, approximately in radians) and `residual`
        (the model's largest error, in g).

    Raises
    ------
    FitError
        If the poses cannot separate bias from scale, or all the readings are the same.
    DataError
        If the table has no accelerometer readings, or the probe never lay still.

    Warns
    -----
    SuntechWarning
        If the model fits a pose badly. Also if rows were left out, because no axis pointed straight
        up or down, or because they disagree with the other rows of the same pose.

    Examples
    --------
    >>> import suntech as st
    >>> import pandas as pd
    >>> samples = pd.read_csv(st.sample_path("os5000-six-position.csv"))
    >>> list(st.diagnostics.six_position(samples).index)
    ['x', 'y', 'z']
    """
    true, read = faces(samples)
    terms = np.column_stack([np.ones(len(true)), true])
    if len(true) < 4 or np.linalg.svd(terms, compute_uv=False)[-1] < 0.3:
        raise FitError(
            f"These {len(true)} poses cannot separate bias from scale. Rest the probe on all six "
            "faces, so that each axis points straight up and then straight down."
        )
    # fit_rig is not used here, because it fits the inverse model: from reading to true vector.
    solution = np.linalg.lstsq(terms, read, rcond=None)[0]
    residual = np.abs(read - terms @ solution).max(axis=0)
    if not np.ptp(read, axis=0).any():
        raise FitError("The accelerometer reads the same in every pose. Check that it works.")
    if (worst := residual.max() / np.abs(solution[1:]).max()) > _DOUBTFUL:
        warn(
            f"The fitted model misses the reading of one pose by {worst:.3f} g. Check that the "
            "probe was set correctly in each pose, and that each pose has the right label."
        )
    return _table(solution[0], solution[1:].T).assign(residual=residual)


def to_error_model(sensor: SensorCalibration, *, temperature: float | None = None) -> pd.DataFrame:
    """Convert a linear calibration to the sensor errors that it removes.

    Parameters
    ----------
    sensor : SensorCalibration
        One sensor's linear calibration, such as `calibration.magnetometer`.
    temperature : float, optional
        The raw temperature at which to convert the calibration. It is needed only if the
        calibration has temperature terms.

    Returns
    -------
    DataFrame
        A row each for `x`, `y` and `z`, with `bias`, `scale` and `misalignment_x/y/z`, as from
        `six_position`.

    Raises
    ------
    DataError
        If the calibration is not linear or has no inverse. Also if it needs a temperature and none
        is given.
    """
    matrix, offset = to_offset_form(sensor, temperature=temperature)
    return _table(offset, np.linalg.inv(matrix))


def from_error_model(errors: pd.DataFrame) -> SensorCalibration:
    """Make the calibration that removes the sensor errors in a table from `six_position`.

    Parameters
    ----------
    errors : DataFrame
        The rows `x`, `y` and `z`, with `bias`, `scale` and `misalignment_x/y/z`.

    Returns
    -------
    SensorCalibration
        The calibration of that sensor.

    Raises
    ------
    DataError
        If a row or a column is missing, or the errors cannot be inverted.
    """
    values = vectors(errors, ["bias", "scale", *_MISALIGNMENT], "An error model")
    if list(errors.index) != list("xyz"):
        raise DataError("An error model needs the rows x, y and z, as six_position gives them.")
    response = _matrix(np.diag(1 + values[:, 1]) + values[:, 2:], "I + E")
    return from_offset_form(np.linalg.inv(response), values[:, 0])


def to_offset_form(
    sensor: SensorCalibration, *, temperature: float | None = None
) -> tuple[Floats, Floats]:
    """Convert a linear calibration to the form ``B (u - a)``, where `u` is the raw reading.

    Parameters
    ----------
    sensor : SensorCalibration
        One sensor's linear calibration, such as `calibration.magnetometer`.
    temperature : float, optional
        The raw temperature at which to convert the calibration. It is needed only if the
        calibration has temperature terms.

    Returns
    -------
    matrix : ndarray
        `B`, with shape (3, 3).
    offset : ndarray
        `a`, with shape (3,), in the unit of the raw reading.

    Raises
    ------
    DataError
        If the calibration is not linear or has no inverse. Also if it needs a temperature and none
        is given.
    """
    if not isinstance(sensor, SensorCalibration):
        raise DataError(
            f"Give one sensor's calibration, such as calibration.magnetometer, not {sensor!r:.40}."
        )
    if any(term.measurement_power > 1 and not term.is_zero for term in sensor.terms):
        raise DataError(
            "This calibration has square or cubic terms, which a linear form cannot describe. "
            'Fit it again with terms="simple".'
        )
    if temperature is not None:
        checked(temperature, "temperature", -1000, 1000, "degrees")
    constant = sensor.apply(np.zeros(3), temperature)
    matrix = sum(
        np.array(term.matrix) * (temperature or 0.0) ** term.temperature_power
        for term in sensor.terms
        if term.measurement_power == 1
    )
    matrix = _matrix(matrix, "The calibration's matrix")
    return matrix, -np.linalg.solve(matrix, constant).astype(float)


def from_offset_form(matrix: ArrayLike, offset: ArrayLike) -> SensorCalibration:
    """Make a calibration from the form ``B (u - a)``, where `u` is the raw reading.

    Magneto and most ellipsoid fits give this form.

    Parameters
    ----------
    matrix : array_like
        `B`, as three rows of three numbers.
    offset : array_like
        `a`, as three numbers in the unit of the raw reading.

    Returns
    -------
    SensorCalibration
        The calibration of that sensor.

    Raises
    ------
    DataError
        If a shape is wrong, a number is not finite, or the matrix has no inverse.
    """
    linear = _matrix(matrix, "B")
    constant = -linear @ _array(offset, (3,), "The offset")
    return SensorCalibration.from_matrices({(0, 0): constant, (1, 0): linear})


def to_factored_form(
    sensor: SensorCalibration, *, temperature: float | None = None
) -> tuple[Floats, Floats, Floats]:
    """Convert a linear calibration to the form ``M S (u - b)``, where `u` is the raw reading.

    Parameters
    ----------
    sensor : SensorCalibration
        One sensor's linear calibration, such as `calibration.magnetometer`.
    temperature : float, optional
        The raw temperature at which to convert the calibration. It is needed only if the
        calibration has temperature terms.

    Returns
    -------
    misalignment : ndarray
        `M`, with shape (3, 3) and ones on its diagonal.
    sensitivity : ndarray
        `S`, a diagonal matrix with shape (3, 3).
    bias : ndarray
        `b`, with shape (3,), in the unit of the raw reading.

    Raises
    ------
    DataError
        If the calibration is not linear, swaps axes, or has no inverse. Also if it needs a
        temperature and none is given.
    """
    matrix, offset = to_offset_form(sensor, temperature=temperature)
    gains = np.diag(matrix)
    if (np.abs(gains) < 0.1 * np.abs(matrix).max(axis=0)).any():
        raise DataError(
            "This calibration swaps axes, and the form M S (u - b) cannot describe that. Use "
            "to_offset_form."
        )
    return matrix / gains, np.diag(gains), offset


def from_factored_form(
    misalignment: ArrayLike, sensitivity: ArrayLike, bias: ArrayLike
) -> SensorCalibration:
    """Make a calibration from the form ``M S (u - b)``, where `u` is the raw reading.

    Parameters
    ----------
    misalignment : array_like
        `M`, as three rows of three numbers.
    sensitivity : array_like
        `S`, as a 3x3 matrix or as the three numbers on its diagonal.
    bias : array_like
        `b`, as three numbers in the unit of the raw reading.

    Returns
    -------
    SensorCalibration
        The calibration of that sensor.

    Raises
    ------
    DataError
        If a shape is wrong, a number is not finite, or a matrix has no inverse.
    """
    if np.size(np.asarray(sensitivity, dtype=object)) == 3:
        sensitivity = np.diag(_array(sensitivity, (3,), "S"))
    return from_offset_form(_matrix(misalignment, "M") @ _matrix(sensitivity, "S"), bias)


def _table(bias: Floats, response: np.ndarray) -> pd.DataFrame:
    gains = np.diag(response)
    values = np.column_stack([bias, gains - 1, response - np.diag(gains)])
    index = pd.Index(list("xyz"), name="axis")
    return pd.DataFrame(values, index=index, columns=["bias", "scale", *_MISALIGNMENT])


def _array(values: object, shape: tuple[int, ...], name: str) -> Floats:
    try:
        array = np.squeeze(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.shape != shape or not np.isfinite(array).all():
        raise DataError(f"{name} must be {' by '.join(map(str, shape))} finite numbers.")
    return array


def _matrix(values: object, name: str) -> Floats:
    matrix = _array(values, (3, 3), name)
    if not np.linalg.cond(matrix) < 1e8:
        raise DataError(
            f"{name} has no inverse, so it would lose the readings of one axis. Check its numbers."
        )
    return matrix
