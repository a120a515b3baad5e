"""Find faults in the calibration rig and in the magnetic field around it (the station check).

To show these faults, the operator must mount the probe in the rig in several ways.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from suntech.arguments import positive
from suntech.calibration.assessment.station_model import Solution, Sweep, solve, turned
from suntech.calibration.assessment.station_result import StationCheck
from suntech.calibration.poses import MOUNTINGS, named_mountings
from suntech.calibration.rig.geometry import SQUARE, rig_table
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, Labels, Mask, Samples, prepare
from suntech.columns import ACC, MAG, Floats, require, vectors
from suntech.errors import DataError
from suntech.orientation.angles import gravity_vector
from suntech.orientation.calibration import Calibration
from suntech.orientation.readings import orient

LIMIT = 0.1  # degrees rms: three such faults together use half of the usual azimuth limit
_FEWEST, _MOST = 12, 1000  # samples
_SURE = 3.0  # a fault counts only if it is this many standard errors
_ADRIFT = np.radians(3.0)  # no real rig has this much scatter
_FAULTS = {
    "chuck": (
        "The chuck holds the probe {value:.2f}° out of line with the roll axis. A probe that is "
        "calibrated here gets an error of {cost:.2f}° rms in dip and in azimuth. Clean and align "
        "the chuck, and check that the housing is straight."
    ),
    "steel": (
        "Steel {where} adds {value:.2f} µT at the sensor. This causes an azimuth error of "
        "{cost:.2f}° rms. Look for screws, bearings and clamps there, and replace or demagnetise "
        "them."
    ),
    "gradient": (
        "The field has a gradient: it changes by {value:.2f} µT rms as the sensor moves around "
        "the pivot. This causes an azimuth error of {cost:.2f}° rms. Move the rig away from "
        "steel, or mount the probe with its magnetometer at the pivot."
    ),
    "steadiness": (
        "The field varies by {value:.2f} µT rms, and fixed steel or a gradient does not explain "
        "it. This causes an azimuth error of {cost:.2f}° rms. Look for steel that moves or is "
        "very near, electric currents and soft iron. If you find none, try another probe."
    ),
}
_NAMES = {
    "chuck": "The chuck's skew",
    "steel": "Steel that moves with the rig",
    "gradient": "The field's gradient",
    "steadiness": "The field's steadiness",
}
_STEEL_PLACES = {
    "that rolls with the chuck": slice(1, 3),
    "on the chuck or the pitch frame, in line with the probe,": slice(0, 1),
    "on the pitch frame": slice(3, 5),
    "that swings with the rig's azimuth": slice(5, 6),
}
_UNSEEN = (
    "A station check cannot show the zero of the roll encoder, the direction of magnetic north, "
    "or soft iron that has the same effect in every mounting. The result is valid only at this "
    "time, and for the position of the sensor in this probe."
)


def station_check(
    samples: pd.DataFrame,
    calibration: Calibration | None = None,
    *,
    limit: float = LIMIT,
    exclude: Labels = (),
) -> StationCheck:
    """Check a calibration rig and its magnetic field, with one probe mounted in several ways.

    The probe's linear errors and the rig's angles are fitted too, so they are not reported as
    faults of the station. The probe does not need to be calibrated.

    Parameters
    ----------
    samples : DataFrame
        A row for each pose of `station_plan`, in the order of capture. Each row has the raw
        readings, a `mounting` label, and the rig's settings in degrees (`ref_roll`, `ref_pitch` and
        `ref_azimuth`). Record those settings in the same way for every mounting. How the probe lay
        in each mounting is measured from gravity.
    calibration : Calibration, optional
        The probe's calibration, which is used to remove the effect of temperature. You can use a
        calibration that was made on this same rig.
    limit : float, default 0.1
        The check fails if any one fault causes a larger angle error than this, in degrees rms.
    exclude : index labels, optional
        The samples to leave out.

    Returns
    -------
    StationCheck
        The result of each check, and what to do about a fault.

    Raises
    ------
    DataError
        If there are fewer than 12 or more than 1,000 complete samples, or the readings do not match
        the poses.
    """
    limit = positive(limit, "limit", "degrees")
    data = prepare(samples, "A station check", exclude)
    labels = _labels(samples)
    readings = _readings(samples, data, calibration)
    known = data.pose if len(readings) > 1 else data.pose[:, :2]
    used = np.isfinite(np.hstack([known, *readings])).all(axis=1) & (labels >= 0)
    used &= np.all([np.linalg.norm(each, axis=1) > 0 for each in readings], axis=0)
    lacking, used = ~used & ~data.excluded, used & ~data.excluded
    if not _FEWEST <= used.sum() <= _MOST:
        raise DataError(
            f"A station check needs {_FEWEST} to {_MOST:,} poses, and there are {used.sum()}. "
            "Each pose needs its readings, its mounting, and the rig's roll, pitch and azimuth "
            "(columns ref_roll, ref_pitch and ref_azimuth). Capture the poses of the station "
            "plan, with one row for each."
        )
    sizes = [float(np.median(np.linalg.norm(each[used], axis=1))) for each in readings]
    acc, *mag = (each[used] / size for each, size in zip(readings, sizes, strict=True))
    pose = np.radians(np.nan_to_num(data.pose[used]))
    sweep = _mounted(acc, mag[0] if mag else None, pose, pd.factorize(labels[used])[0])
    found, field = solve(sweep), sizes[1] if mag else np.nan
    if not found.scatter[:3].max() < _ADRIFT:
        raise DataError(
            "The readings do not follow the rig's poses. Check that the recorded roll, pitch and "
            "azimuth are the rig's own settings, that each mounting has its own label, and that "
            "the probe passes its health check."
        )
    residuals = pd.DataFrame(
        {
            "pose": np.degrees(np.linalg.norm(found.misfits[:, :3], axis=1)),
            "field": field * np.linalg.norm(found.misfits[:, 4:], axis=1),
            "misset": found.misset,
        },
        index=data.index[used],
    )
    checks = pd.DataFrame(_rows(sweep, found, field, limit)).set_index("check")
    if (checks.loc[["steel", "gradient"], "result"] == "fail").all():
        checks.at["steel", "finding"] += (
            " A gradient from nearby steel can also cause this result, so remove the gradient "
            "first."
        )
    failures = checks.loc[checks["result"] != "pass"].sort_values("result", kind="stable")[
        "finding"
    ]
    notes = (*_notes(data, used, lacking, found), _UNSEEN)
    return StationCheck(checks, residuals, tuple(failures), notes, data.simulated, _rig(found))


def _rig(found: Solution) -> pd.DataFrame:
    """Build the table of the rig's own errors, with the names and signs of `Fit.rig_errors`.

    A lean to the north is a negative turn about y, and a lean to the east is a positive turn about
    x.
    """
    turn = np.zeros((6, 5))
    turn[SQUARE, [1, 0, 2, 3, 4]] = np.degrees([-1, 1, 1, 1, 1])
    angles = turn @ found.values["rig"]
    return rig_table(angles, turn @ found.covariance["rig"] @ turn.T, angles).iloc[SQUARE]


def _labels(samples: pd.DataFrame) -> np.ndarray:
    samples = named_mountings(samples)
    require(samples, ["mounting"], "To know how the probe was mounted, a station check")
    return pd.factorize(samples["mounting"])[0]


def _readings(
    samples: pd.DataFrame, data: Samples, calibration: Calibration | None
) -> list[Floats]:
    """Return the accelerometer's readings, then the magnetometer's if the probe has one."""
    if ACCELEROMETER not in data.raw:
        raise DataError(
            "A station check needs the accelerometer's raw readings (columns raw_acc_x/y/z)."
        )
    table = orient(samples, calibration)
    both = (ACC, MAG) if MAGNETOMETER in data.raw else (ACC,)
    return [vectors(table, names, "A station check") for names in both]


def _mounted(acc: Floats, mag: Floats | None, pose: Floats, mounting: np.ndarray) -> Sweep:
    """Collect the samples in a `Sweep`, and work out how the probe was mounted each time.

    The accelerometer readings give the probe's roll in the chuck, to within about a degree.
    """
    down = gravity_vector(*np.degrees(pose[:, :2].T))
    flipped = np.bincount(mounting, down[:, 0] * acc[:, 0]) < 0
    seen = (turned(2, np.pi * flipped[mounting]) @ acc[..., None])[..., 0]
    turns = (down[:, 1] + 1j * down[:, 2]) * (seen[:, 1] - 1j * seen[:, 2])
    turn = np.arctan2(np.bincount(mounting, turns.imag), np.bincount(mounting, turns.real))
    return Sweep(acc, mag, pose, mounting, turn, flipped)


def _rows(sweep: Sweep, found: Solution, field: float, limit: float) -> Iterator[dict[str, object]]:
    # The azimuth error is the stray field's east component divided by the horizontal field. On
    # average, that component has a third of the stray field's mean square.
    cost = np.degrees(1 / np.sqrt(3) / np.cos(found.values["dip"][0]))
    # Over all poses, the mean dot product of the chuck's x axis and the yoke's x axis is π/4.
    overlap = np.eye(6)
    overlap[0, 5] = overlap[5, 0] = np.pi / 4
    scatter = np.sqrt(1.5 * (found.scatter[4:] ** 2).sum())  # only two of its three components show
    unsteady = np.hypot(
        _size(found, "drift", np.eye(3)), [scatter, scatter / np.sqrt(len(sweep.acc))]
    )
    figures = {
        "chuck": (*_size(found, "skew", np.eye(2)), np.degrees(1), np.degrees(np.sqrt(0.5))),
        "steel": (*_size(found, "steel", overlap), field, cost),
        "gradient": (*_size(found, "gradient", np.eye(5) / 3), field, cost),
        "steadiness": (*unsteady, field, cost),
    }
    places = {at: np.linalg.norm(found.values["steel"][part]) for at, part in _STEEL_PLACES.items()}
    where = max(places, key=places.__getitem__)
    swing = np.degrees(found.scatter[2])
    for name, (size, error, to_unit, to_degrees) in figures.items():
        value, degrees, std = size * to_unit, size * to_degrees, error * to_degrees
        if degrees > max(limit, _SURE * std) and np.isfinite(value):
            result = "fail"
            finding = _FAULTS[name].format(value=value, cost=degrees, where=where)
        elif name == "steadiness" and swing > 2 * limit and np.isfinite(value):
            result, value, degrees, std = "not checked", np.nan, np.nan, np.nan
            finding = (
                f"{_NAMES[name]} was not checked. Azimuth scatters by {swing:.2f}° rms. Either "
                "the field's direction changes, or the rig was not set precisely. Set the "
                "azimuths with care."
            )
        elif degrees <= limit and std <= limit / 2 and np.isfinite(value):
            result = "pass"
            finding = f"{_NAMES[name]} causes an error of {degrees:.2f}° rms (limit {limit:g}°)."
        else:
            result = "not checked"
            finding = f"{_NAMES[name]} was not checked. {_wanting(name, sweep, std, limit)}"
            value = degrees = std = np.nan
        yield {
            "check": name,
            "value": value,
            "unit": "°" if name == "chuck" else "µT",
            "cost": degrees,
            "std": std,
            "limit": limit,
            "result": result,
            "finding": finding,
        }


def _size(found: Solution, name: str, metric: Floats) -> tuple[float, float]:
    """Return the rms size of a fault that has several components, and its standard error."""
    values = found.values[name]
    size, error = np.sqrt([values @ metric @ values, np.trace(metric @ found.covariance[name])])
    return float(size), float(error)


def _wanting(name: str, sweep: Sweep, std: float, limit: float) -> str:
    """Say what is missing for a check that could not be made."""
    if name != "chuck" and sweep.mag is None:
        return "It needs a probe with a magnetometer."
    same_way = sweep.turn[sweep.flipped == sweep.flipped[0]]
    if name in ("chuck", "steel") and np.cos(same_way - same_way[0]).min() > 0:
        return f"No mounting was rolled half a turn from the first. {MOUNTINGS['half turn']}"
    if name in ("steel", "gradient") and sweep.flipped.all() == sweep.flipped.any():
        return f"No mounting was end for end. {MOUNTINGS['end for end']}"
    if name in ("steel", "gradient") and abs(np.exp(1j * sweep.pose[:, 2]).mean()) > 0.7:
        return "It needs poses at azimuths all round the circle."
    return (
        f"The error that it causes could be measured only to within ±{std:.2f}°, which is not "
        f"precise enough for a limit of {limit:g}°. Correct any other fault, set the poses with "
        "care, and capture all the poses of the station plan."
    )


def _notes(data: Samples, used: Mask, lacking: Mask, found: Solution) -> Iterator[str]:
    if data.excluded.any():
        yield f"Excluded by the operator: {data.name(data.excluded)}."
    if lacking.any():
        yield f"Left out because a reading, a pose or a mounting is missing: {data.name(lacking)}."
    if found.misset.any():
        rows = replace(data, index=data.index[used]).name(found.misset)
        yield f"The rig seems to be set wrongly in {rows}, so the recorded pose was ignored there."
    tilt, _, heading = np.degrees(found.scatter[:3])
    swing = f" and {heading:.2f}° in azimuth" * (MAGNETOMETER in data.raw)
    yield f"With the rig's errors removed, the poses repeat to {tilt:.2f}° rms in tilt{swing}."
