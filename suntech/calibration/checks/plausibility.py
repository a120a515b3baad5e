"""Check that a calibration is plausible for a working sensor."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from suntech.calibration.notes import SPREAD_OUT, FitNotes
from suntech.calibration.records import FIELD, MAGNITUDES, recorded_number
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER
from suntech.calibration.scoring import measure
from suntech.calibration.terms import sphere_points
from suntech.columns import Floats
from suntech.errors import FitError
from suntech.orientation.calibration import Calibration, SensorCalibration

TYPICAL_FIELD = 50.0  # µT, where none is stated
# In each pair, the first level gives a warning, and the second makes the fit fail.
_UNEVEN = (1.5, 6.0)  # largest sensitivity over the smallest
_BENT = (0.08, 0.5)  # departure from a straight line, as a fraction of the vector
_MAGNITUDE = (0.01, 0.08)  # rms error, as a fraction of the vector
_ANGLE = (1.0, 8.0)  # rms degrees
_TURNED = 20.0  # degrees between the sensor's axes and the probe's
_CAUSES = {
    ACCELEROMETER: "Check that the probe was still, and that the poses and groups are right.",
    MAGNETOMETER: "Check for steel or currents nearby, and that the poses and groups are right.",
}


@dataclass(frozen=True, eq=False)
class Shape:
    """A linear approximation of a sensor's calibration: ``offset + matrix @ raw``.

    `bend` is the largest error of the approximation in any orientation, as a fraction of the
    reading's length.
    """

    offset: Floats
    matrix: Floats
    bend: float

    @property
    def gains(self) -> Floats:
        """The matrix's singular values, largest first."""
        return np.asarray(np.linalg.svd(self.matrix, compute_uv=False), dtype=float)

    @property
    def turn(self) -> float:
        """The angle in degrees by which the matrix turns the axes, or 180 if it mirrors them."""
        rotation = nearest_orthogonal(self.matrix)
        if np.linalg.det(rotation) < 0:
            return 180.0
        return float(np.degrees(np.arccos(np.clip((np.trace(rotation) - 1) / 2, -1, 1))))


def nearest_orthogonal(matrix: Floats) -> Floats:
    """Return the rotation, or mirrored rotation, that is closest to `matrix`."""
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def mid_temperature(model: SensorCalibration | None) -> float | None:
    """Return the middle of the sensor's calibrated range of raw temperature, or None."""
    if model is None:
        return None
    return sum(span) / 2 if (span := model.temperature_range) else model.temperature


def raw_readings(model: SensorCalibration, true: Floats, temperature: float) -> Floats:
    """Invert a calibration: find the raw readings that `model` turns into the vectors in `true`.

    Those vectors must be spread all over a sphere. The result is NaN if there is no solution.
    """
    matrices = [model.matrix(m, 0) + temperature * model.matrix(m, 1) for m in range(6)]
    # A sensor that reads in counts works far from zero, and its cubic can have several roots. So
    # also start from the cubic's centre, and keep the solution that gives the more ordinary sensor.
    own = np.abs(matrices[3]).argmax(axis=0), np.arange(3)
    cubes, squares = matrices[3][own], matrices[2][own]
    centre = -np.divide(squares, 3 * cubes, out=np.zeros(3), where=cubes != 0)
    best, least = np.full_like(true, np.nan), np.inf
    for start in (np.zeros(3), centre):
        if least > 0.3 and (raw := _newton(model, matrices, true, temperature, start)) is not None:
            shape = shape_over(model, raw, temperature)
            oddness = shape.bend + np.log(shape.gains[0] / shape.gains[2]) + shape.turn / 360
            best, least = (raw, oddness) if oddness < least else (best, least)
    return best


def _newton(
    model: SensorCalibration,
    matrices: list[Floats],
    true: Floats,
    temperature: float,
    start: Floats,
) -> Floats | None:
    raw = np.tile(start, (len(true), 1))
    with np.errstate(all="ignore"):
        for _ in range(30):
            miss = model.apply(raw, temperature) - true
            if np.abs(miss).max() < 1e-8 * np.abs(true).max():
                return raw
            slope = np.broadcast_to(matrices[1], (len(raw), 3, 3))
            for m in (m for m in range(2, 6) if matrices[m].any()):
                slope = slope + m * matrices[m] * raw[:, None, :] ** (m - 1)
            try:
                raw = raw - np.linalg.solve(slope, miss[:, :, None])[:, :, 0]
            except np.linalg.LinAlgError:
                break
    return None


def shape_over(model: SensorCalibration, raw: Floats, temperature: float) -> Shape:
    """Return the linear calibration that is closest to `model` for these raw readings."""
    values, centre = model.apply(raw, temperature), raw.mean(axis=0)
    mean = values.mean(axis=0)
    matrix = np.linalg.lstsq(raw - centre, values - mean, rcond=None)[0].T
    miss = np.linalg.norm(values - mean - (raw - centre) @ matrix.T, axis=1).max()
    size = np.linalg.norm(values, axis=1).mean()
    return Shape(mean - matrix @ centre, matrix, float(miss / size) if size else np.inf)


@functools.lru_cache(maxsize=8)  # batch_table calls this twice for each sensor
def working_shape(calibration: Calibration, sensor: str) -> Shape | None:
    """Return the best linear approximation of a sensor's calibration, over all orientations.

    The approximation is for the middle of the calibrated temperature range. Return None if the
    calibration is so distorted that some orientation has no matching raw reading.
    """
    model, field = getattr(calibration, sensor), recorded_number(calibration, FIELD)
    strength = 1.0 if sensor == ACCELEROMETER else field or TYPICAL_FIELD
    temperature = mid_temperature(model) or 0.0
    raw = raw_readings(model, strength * sphere_points(100), temperature)
    return shape_over(model, raw, temperature) if np.isfinite(raw).all() else None


def check_calibration(calibration: Calibration) -> list[str]:
    """Check that a calibration is plausible for a probe, whose raw readings are in g and µT.

    This needs no samples. It finds very unequal axes, strong non-linearity, a wrong scale, and
    turned or mirrored axes.

    Parameters
    ----------
    calibration : Calibration
        The calibration to check.

    Returns
    -------
    list of str
        A message for each problem. The list is usually empty.
    """
    return [doubt for kind in shape_doubts(calibration) for doubt in kind]


def shape_doubts(calibration: Calibration) -> tuple[list[str], list[str], list[str]]:
    """Return three lists of messages about a calibration: faults, unusual scales and turned axes.

    A message in the first list means that the sensor or its calibration is faulty. Unusual scales
    and turned axes can be normal for another maker's instrument.
    """
    faults, scales, turns = [], [], []
    for sensor in MAGNITUDES:
        if getattr(calibration, sensor) is None:
            continue
        if (shape := working_shape(calibration, sensor)) is None:
            faults.append(
                f"There are orientations that the {sensor} calibration cannot give for any raw "
                "reading. Fit the calibration again."
            )
            continue
        try:
            faults += _faults(sensor, shape)
        except FitError as error:
            faults.append(str(error))
            continue
        scales += _odd_scale(sensor, shape)
        turns += _turned(sensor, shape)
    return faults, scales, turns


def judge_fit(
    sensor: str,
    model: SensorCalibration,
    raw: Floats,
    temperature: Floats,
    errors: pd.DataFrame,
    method: str,
    notes: FitNotes,
) -> None:
    """Raise `FitError` if a sensor's fit is impossible, and add warnings if it is suspect."""
    step = max(len(raw) // 997, 1)
    raw, known = raw[::step], temperature[np.isfinite(temperature)]
    middle = float(known.mean()) if known.size else 0.0
    strength = float(np.linalg.norm(model.apply(raw, middle), axis=1).mean())
    checks = [(MAGNITUDES[sensor], strength / 100, "%", tuple(100 * x for x in _MAGNITUDE))]
    checks.append(("tilt" if sensor == ACCELEROMETER else "field_dip", 1.0, "°", _ANGLE))
    # Azimuth has a higher limit: its errors grow in a steep field, and roll groups are often aimed
    # by hand.
    angle = "pitch" if sensor == ACCELEROMETER else "azimuth"
    checks.append((angle, 1.0, "°", (1.0 if angle == "pitch" else 2.0, np.inf)))
    for quantity, scale, unit, (doubtful, refused) in checks:
        if quantity not in errors.index:
            continue
        own, unseen = errors.loc[quantity, ["rms", "held_out_rms"]] / (scale or np.nan)
        figure = f"{quantity} {measure(errors, quantity)}"
        text = f"The {sensor} fits badly: its {figure} is {own:.2f}{unit} rms"
        if not own <= refused:
            raise FitError(f"{text}. No calibration fits these samples. {_CAUSES[sensor]}")
        if own > doubtful:
            notes.add(f"{text}. {_CAUSES[sensor]}")
            break
        if unseen > 1.5 * doubtful:
            notes.add(
                f"The {sensor} calibration fits its own samples, but its {figure} is "
                f"{unseen:.2f}{unit} rms when each pose is tested with a fit that leaves that pose "
                f"out. Look for a pose that was set wrongly. {SPREAD_OUT}"
            )
            break
    shape = shape_over(model, raw, middle)
    for doubt in _faults(sensor, shape):
        notes.add(doubt)
    for doubt in _odd_scale(sensor, shape):
        notes.add(doubt, doubt=method != "free")
    for doubt in _turned(sensor, shape):
        notes.add(doubt)
    if np.isnan(errors.at[MAGNITUDES[sensor], "held_out_rms"]):
        notes.add(
            f"The {sensor}'s fit cannot be checked, because it has too few poses to leave one out "
            f"as a test. {SPREAD_OUT}"
        )


def _faults(sensor: str, shape: Shape) -> list[str]:
    (largest, _, smallest), doubts = shape.gains, []
    uneven = largest / smallest if smallest > 0 else np.inf
    for figure, (doubtful, refused), text in (
        (uneven, _UNEVEN, f"one axis is {uneven:.3g} times as sensitive as another"),
        (shape.bend, _BENT, f"it departs from a straight line by {shape.bend:.0%}"),
    ):
        message = (
            f"The {sensor} calibration is implausible: {text}. Look for a dead or saturated axis."
        )
        if figure > refused:
            raise FitError(f"{message} {SPREAD_OUT}")
        if figure > doubtful:
            doubts.append(message)
    return doubts


def _odd_scale(sensor: str, shape: Shape) -> list[str]:
    if 0.5 <= (middle := shape.gains[1]) <= 2:
        return []
    unit = "g" if sensor == ACCELEROMETER else "µT"
    return [
        f"The {sensor} calibration scales raw readings by {middle:.3g}. It does not suit a "
        f"probe, whose raw readings are already in {unit}."
    ]


def _turned(sensor: str, shape: Shape) -> list[str]:
    if shape.turn <= _TURNED:
        return []
    how = (
        "mirrors" if np.linalg.det(shape.matrix) < 0 else f"applies a turn of {shape.turn:.0f}° to"
    )
    return [
        f"The calibration {how} the {sensor}'s axes. If the sensor is not really mounted that "
        "way, check the poses, and the order and signs of the columns."
    ]
