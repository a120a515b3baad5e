"""The health checks that all the others depend on: working axes, units, and axis order."""

import numpy as np

from suntech.columns import Floats
from suntech.diagnostics.axes import AS_WIRED, MAPPINGS, describe_axes, rank_axes
from suntech.diagnostics.health.data import HealthData, steadying_offset
from suntech.diagnostics.health.findings import FAIL, PASS, Finding, not_checked
from suntech.diagnostics.recording import NAMES, lengths, sensors
from suntech.errors import Message, Remedy
from suntech.orientation.angles import angles_from_vectors

_PLAUSIBLE = {"acc": (0.5, 2.0, "g", "1 g"), "mag": (10.0, 250.0, "µT", "22 to 67 µT")}
FEWEST_POSES = 4
_WRONG_ORDER = 2.0  # an order is not clearly wrong if the field dip scatters by fewer degrees
_BEYOND_CALIBRATION = 8.0  # degrees; more than another probe's calibration would cause
MORE_POSES = "Record 12 or more poses: pointing up, level and down, at several rolls and azimuths."
_GIVE_UNITS = Remedy("read_log", python="give read_log the log's units")
_GIVE_POSES = Remedy("poses", python="give the true poses as ref_roll and ref_pitch")


def check_readings(data: HealthData) -> Finding:
    """Check that every axis responds, that gravity is in g, and that the field is in µT."""
    some = data.readings.iloc[:: max(len(data.readings) // 9973, 1)]
    for sensor, raw in sensors(some, "The health check", raw=True).items():
        raw = raw[np.isfinite(raw).all(axis=1)]
        if not len(raw):
            continue
        size, swing = lengths(raw), np.ptp(raw, axis=0)
        low, high = np.percentile(size, [10, 90])
        # A working axis is also steady in a turn about itself, but then the magnitude is steady
        # too.
        idle = (swing < 0.02 * high) & (high - low > 0.2 * high) & (swing.max() > high)
        stuck = (swing == 0) & (len(raw) >= 20) & (len(np.unique(size)) > 0.9 * len(raw))
        stuck &= bool(np.ptp(size) > 1e-9 * high)
        if (dead := idle | stuck | (not raw.any())).any():
            axes = [axis for axis, flag in zip("xyz", dead, strict=True) if flag]
            return Finding(
                result=FAIL,
                where=", ".join(f"{sensor}_{axis}" for axis in axes),
                finding=f"The {NAMES[sensor]} does not respond on {' or '.join(axes)}.",
                cause="An axis is dead, or a column of the log does not hold that sensor's "
                "readings.",
                next_step="Check the columns. If they are right, repair the probe.",
            )
    for sensor, values in sensors(some, "The health check").items():
        least, most, units, usual = _PLAUSIBLE[sensor]
        size = lengths(values)
        if np.isfinite(size).any() and not least <= (typical := np.nanmedian(size)) <= most:
            return Finding(
                result=FAIL,
                where=NAMES[sensor],
                value=typical,
                unit=units,
                finding=f"The {NAMES[sensor]} reads {typical:.4g} {units}, but a normal reading is "
                f"{usual}.",
                cause=f"The readings are not in {units}"
                + ", or a magnet is near" * (sensor == "mag")
                + ".",
                next_step=Message(_GIVE_UNITS, ", or calibrate raw counts with fit_free."),
            )
    return Finding(result=PASS)


def check_axes(data: HealthData) -> Finding:
    """Check whether another order of one sensor's raw axes fits the poses better."""
    if data.distinct < FEWEST_POSES:
        return not_checked(MORE_POSES)
    poses, trials = data.poses, {}
    if np.linalg.norm(present := _misfits(data, poses)) <= data.limits.gravity:
        return _pass_if_shown(data)
    for sensor in sorted(poses, reverse=True):  # a tie goes to the magnetometer
        convert = data.converter(sensor)
        for name, matrix in MAPPINGS.items():
            turned = convert(data.raw[sensor] @ matrix.T) if convert else poses[sensor] @ matrix.T
            trials[sensor, name] = _misfits(data, poses | {sensor: turned})
    totals = {key: float(np.linalg.norm(misfits)) for key, misfits in trials.items()}
    close = [key for key, total in totals.items() if total <= 1.1 * min(totals.values()) + 1e-4]
    order = list(MAPPINGS)
    sensor, name = best = min(close, key=lambda key: order.index(key[1]))
    if name == AS_WIRED or not _convincing(data, sensor, present, trials[best]):
        return _pass_if_shown(data)
    also = {key[0] for key in close} - {sensor}
    call = f'apply_axes(readings, "{name}"' + ', sensor="accelerometer"' * (sensor == "acc") + ")"
    text = f"The {NAMES[sensor]}'s {describe_axes(name)}"
    text += (
        (
            ", or the other sensor has that fault. The readings show only that the two sensors "
            "disagree."
        )
        if also
        else "."
    )
    before, after = np.degrees([present[2], trials[best][2]])
    if before > 2 * after:
        text += (
            f" Field dip scatters by {before:.1f}° now, and by {after:.1f}° with the axis order "
            f"{name}."
        )
    return Finding(
        result=FAIL,
        where=f"{NAMES[sensor]} {name}",
        finding=text,
        cause="The sensor is wired or mounted differently from what its firmware or log assumes.",
        next_step=Message(
            "Do not survey with this probe. To correct a recording, ",
            Remedy("apply_axes", python=f"call {call}"),
            ", and check it again.",
        ),
    )


def _convincing(data: HealthData, sensor: str, present: Floats, reordered: Floats) -> bool:
    """Return whether another axis order is really better than the present one.

    One of the 48 possible orders can fit a little better only by chance.
    """
    before, after = float(np.linalg.norm(present)), float(np.linalg.norm(reordered))
    if "mag" in (poses := data.poses):
        offset, _ = steadying_offset(poses["mag"], poses.get("acc"))
        shifted = _misfits(data, poses | {"mag": poses["mag"] - offset})
        if np.linalg.norm(shifted) < after / 2:
            return False  # a magnet in the housing explains it better
    scatter, left = np.degrees([np.hypot(*present[2:]), np.hypot(*reordered[2:])])
    if not data.calibrated(sensor):
        return bool(scatter > max(_WRONG_ORDER, 2.5 * left))
    # Either the new order makes a bad calibration fit, or no calibration could cause such errors.
    fits = after < min(data.limits.gravity, before / 4)
    return bool(fits or scatter > max(_BEYOND_CALIBRATION, 4 * left))


def _pass_if_shown(data: HealthData) -> Finding:
    """Return the result of the axis check when no wrong axis order was found.

    The result is `pass` if the poses are varied enough to reveal a wrong order. Otherwise the
    result is `not checked`.
    """
    poses = data.poses
    if len(poses) == 2:
        ranking = rank_axes(poses["acc"], poses["mag"])
        if AS_WIRED in list(ranking["axes"][:2]) and ranking["sd"][2] > 2 * ranking["sd"][0] + 1:
            return Finding(result=PASS)
        return not_checked(MORE_POSES)
    if "acc" in poses and data.true_gravity is not None:
        if np.ptp(data.true_gravity, axis=0).min() > 0.5:
            return Finding(result=PASS)
        return not_checked(MORE_POSES)
    return not_checked(
        Message("The readings are from only one sensor. To check its axes, ", _GIVE_POSES, ".")
    )


def _misfits(data: HealthData, poses: dict[str, Floats]) -> Floats:
    """Measure how far the readings in `poses` are from those of perfect sensors.

    Return an array of four errors:

    - The error in the strength of gravity, as a fraction of 1 g.
    - The variation of the field strength, as a fraction of the mean strength.
    - The error in the field dip, in radians.
    - The error in the tilt, in radians.
    """
    misfits = np.zeros(4)
    if "acc" in poses:
        misfits[0] = np.sqrt(np.mean((lengths(poses["acc"]) - 1) ** 2))
        if (true := data.true_gravity) is not None:
            misfits[3] = np.sqrt(np.mean(lengths(poses["acc"] - true) ** 2))
    if "mag" in poses:
        size = lengths(poses["mag"])
        misfits[1] = size.std() / size.mean()
    if len(poses) == 2:
        dip = np.nan_to_num(angles_from_vectors(poses["acc"], poses["mag"])["field_dip"])
        misfits[2] = np.radians(dip.std(ddof=1))
        # Only the expected dip tells an order from its negative.
        if (expected := data.field_dip) is not None and dip.mean() * expected < 0:
            misfits[2] += np.radians(min(abs(dip.mean()), abs(expected)))
    return misfits
