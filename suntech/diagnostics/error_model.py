"""A linear sensor in the forms that other tools use, and its errors from six positions.

`u` is a raw reading and `v` the true vector, both in the sensor's own units:

- error model: ``u = bias + (I + E) v``
- offset form: ``v = B (u - a)``, as from Magneto and most ellipsoid fits
- factored form: ``v = M S (u - b)``, with ones on the diagonal of `M`, and `S` diagonal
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
_DOUBTFUL = 0.006  # g left over: one of six faces that is a degree out


def six_position(samples: pd.DataFrame) -> pd.DataFrame:
    """The raw accelerometer's errors in ``reading = bias + (I + E) true``, from its six faces.

    A row for each of `x`, `y` and `z`: `bias` (g), `scale` (E's diagonal), `misalignment_x/y/z`
    (the rest of E's row, about radians) and `residual` (the most that the model misses by, in g).
    Poses are `ref_roll` and `ref_pitch`; without them each rest is taken for its nearest face.
    Every pose counts alike, however long. Rests or rows that disagree with the others of their
    pose are left out, and named in a warning. `from_error_model` makes a calibration of the result.
    """
    true, read = faces(samples)
    terms = np.column_stack([np.ones(len(true)), true])
    if len(true) < 4 or np.linalg.svd(terms, compute_uv=False)[-1] < 0.3:
        raise FitError(
            f"These {len(true)} poses cannot tell bias from scale. Rest the probe on all six "
            "faces: each axis straight up, and straight down."
        )
    # fit_rig solves the inverse model, in which the pose and not the reading is in error.
    solution = np.linalg.lstsq(terms, read, rcond=None)[0]
    residual = np.abs(read - terms @ solution).max(axis=0)
    if not np.ptp(read, axis=0).any():
        raise FitError("The accelerometer reads the same in every pose. Check that it works.")
    if (worst := residual.max() / np.abs(solution[1:]).max()) > _DOUBTFUL:
        warn(f"The model misses a pose by {worst:.3f} g. Check each pose, and its label.")
    return _table(solution[0], solution[1:].T).assign(residual=residual)


def to_error_model(sensor: SensorCalibration, *, temperature: float | None = None) -> pd.DataFrame:
    """The errors that a linear calibration removes, in the table of `six_position`."""
    matrix, offset = to_offset_form(sensor, temperature=temperature)
    return _table(offset, np.linalg.inv(matrix))


def from_error_model(errors: pd.DataFrame) -> SensorCalibration:
    """The calibration that removes the errors in a table from `six_position`."""
    values = vectors(errors, ["bias", "scale", *_MISALIGNMENT], "from_error_model")
    if list(errors.index) != list("xyz"):
        raise DataError("from_error_model needs the rows x, y and z, as from six_position.")
    response = _matrix(np.diag(1 + values[:, 1]) + values[:, 2:], "I + E")
    return from_offset_form(np.linalg.inv(response), values[:, 0])


def to_offset_form(
    sensor: SensorCalibration, *, temperature: float | None = None
) -> tuple[Floats, Floats]:
    """`B` and `a` in ``B (u - a)``. Temperature terms need the raw `temperature` to hold at."""
    if not isinstance(sensor, SensorCalibration):
        raise DataError(
            f"Give one sensor's calibration, such as calibration.magnetometer, not {sensor!r:.40}."
        )
    if any(term.measurement_power > 1 and not term.is_zero for term in sensor.terms):
        raise DataError(
            "This calibration has square or cubic terms, which a linear form cannot hold. "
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
    """The calibration ``B (u - a)``, from `B` by rows and `a`."""
    linear = _matrix(matrix, "B")
    constant = -linear @ _array(offset, (3,), "The offset")
    return SensorCalibration.from_matrices({(0, 0): constant, (1, 0): linear})


def to_factored_form(
    sensor: SensorCalibration, *, temperature: float | None = None
) -> tuple[Floats, Floats, Floats]:
    """Misalignment `M`, sensitivity `S` (both 3x3) and bias `b` in ``M S (u - b)``."""
    matrix, offset = to_offset_form(sensor, temperature=temperature)
    gains = np.diag(matrix)
    if (np.abs(gains) < 0.1 * np.abs(matrix).max(axis=0)).any():
        raise DataError(
            "This calibration swaps axes, which M S (u - b) cannot hold. Use to_offset_form."
        )
    return matrix / gains, np.diag(gains), offset


def from_factored_form(
    misalignment: ArrayLike, sensitivity: ArrayLike, bias: ArrayLike
) -> SensorCalibration:
    """The calibration ``M S (u - b)``. `S` is a 3x3 matrix, or its diagonal."""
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
        raise DataError(f"{name} has no inverse, so it loses an axis. Check its numbers.")
    return matrix
