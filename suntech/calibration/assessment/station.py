"""The station check: faults of the rig and its field that one mounting of a probe cannot show."""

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
_SURE = 3.0  # standard errors by which a fault must stand out
_ADRIFT = np.radians(3.0)  # scatter that no rig has
_FAULTS = {
    "chuck": (
        "The chuck holds the probe {value:.2f}° askew of the roll axis. A probe calibrated here "
        "takes that for its own axis, which costs {cost:.2f}° rms of dip and of azimuth. "
        "Clean and true the chuck, and check that the housing is straight."
    ),
    "steel": (
        "Steel {where} adds {value:.2f} µT at the sensor, which costs {cost:.2f}° rms of azimuth. "
        "Look for screws, bearings and clamps there, and replace or demagnetise them."
    ),
    "gradient": (
        "The field has a gradient: it changes by {value:.2f} µT rms as the sensor swings about the "
        "pivot, which costs {cost:.2f}° rms of azimuth. Move the rig away from steel, or mount the "
        "probe with its magnetometer at the pivot."
    ),
    "steadiness": (
        "The field varies by {value:.2f} µT rms in a way that no fixed steel or gradient explains, "
        "which costs {cost:.2f}° rms of azimuth. Look for steel that moves or is very near, "
        "currents and soft iron; or try another probe."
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
    "on the chuck or cradle, in line with the probe,": slice(0, 1),
    "on the pitch cradle": slice(3, 5),
    "that swings with the rig's azimuth": slice(5, 6),
}
_UNSEEN = (
    "No station check shows the roll encoder's zero, where magnetic north lies, or soft iron that "
    "acts alike in every mounting. It holds for the sensor's place in this probe, at this time."
)


def station_check(
    samples: pd.DataFrame,
    calibration: Calibration | None = None,
    *,
    limit: float = LIMIT,
    exclude: Labels = (),
) -> StationCheck:
    """Judge a rig and its field, from one probe that was mounted in it in several ways.

    `samples` has a row for each pose of `station_plan`, in the order of taking: the raw
    readings, the rig's own `ref_roll`, `ref_pitch` and `ref_azimuth` (degrees, whichever way the
    probe lies in it), and a label for each `mounting`. Gravity shows how each mounting lay.

    The probe's linear errors and the rig's angles are solved for, so neither is blamed on the
    station, and no `calibration` is needed. One that is given, even if made at this station,
    removes the effect of temperature. `limit` is the most that each fault may cost, in degrees rms.
    """
    limit = positive(limit, "limit", "degrees")
    data = prepare(samples, "station_check", exclude)
    labels = _labels(samples)
    readings = _readings(samples, data, calibration)
    known = data.pose if len(readings) > 1 else data.pose[:, :2]
    used = np.isfinite(np.hstack([known, *readings])).all(axis=1) & (labels >= 0)
    used &= np.all([np.linalg.norm(each, axis=1) > 0 for each in readings], axis=0)
    lacking, used = ~used & ~data.excluded, used & ~data.excluded
    if not _FEWEST <= used.sum() <= _MOST:
        raise DataError(
            f"A station check needs {_FEWEST} to {_MOST:,} poses, each with its readings, its "
            f"mounting, and ref_roll, ref_pitch and ref_azimuth. The table has {used.sum()}. "
            "Take the poses of the station plan, with one row for each."
        )
    sizes = [float(np.median(np.linalg.norm(each[used], axis=1))) for each in readings]
    acc, *mag = (each[used] / size for each, size in zip(readings, sizes, strict=True))
    pose = np.radians(np.nan_to_num(data.pose[used]))
    sweep = _mounted(acc, mag[0] if mag else None, pose, pd.factorize(labels[used])[0])
    found, field = solve(sweep), sizes[1] if mag else np.nan
    if not found.scatter[:3].max() < _ADRIFT:
        raise DataError(
            "The readings do not follow the rig's poses. Check that ref_roll, ref_pitch and "
            "ref_azimuth are the rig's own settings, that each mounting has a label of its own, "
            "and that the probe passes its health check."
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
            " Steel close by can look like this: cure the gradient first."
        )
    failures = checks.loc[checks["result"] != "pass"].sort_values("result", kind="stable")[
        "finding"
    ]
    notes = (*_notes(data, used, lacking, found), _UNSEEN)
    return StationCheck(checks, residuals, tuple(failures), notes, data.simulated, _rig(found))


def _rig(found: Solution) -> pd.DataFrame:
    """A base that leans north is turned backwards about y, and one that leans east about x."""
    turn = np.zeros((6, 5))
    turn[SQUARE, [1, 0, 2, 3, 4]] = np.degrees([-1, 1, 1, 1, 1])
    angles = turn @ found.values["rig"]
    return rig_table(angles, turn @ found.covariance["rig"] @ turn.T, angles).iloc[SQUARE]


def _labels(samples: pd.DataFrame) -> np.ndarray:
    samples = named_mountings(samples)
    require(samples, ["mounting"], "station_check")
    return pd.factorize(samples["mounting"])[0]


def _readings(
    samples: pd.DataFrame, data: Samples, calibration: Calibration | None
) -> list[Floats]:
    """The accelerometer's, and the magnetometer's if there is one."""
    if ACCELEROMETER not in data.raw:
        raise DataError("station_check needs the accelerometer's readings, in raw_acc_x/y/z.")
    table = orient(samples, calibration)
    both = (ACC, MAG) if MAGNETOMETER in data.raw else (ACC,)
    return [vectors(table, names, "station_check") for names in both]


def _mounted(acc: Floats, mag: Floats | None, pose: Floats, mounting: np.ndarray) -> Sweep:
    """With the way that each mounting lay in the chuck, to about a degree."""
    down = gravity_vector(*np.degrees(pose[:, :2].T))
    flipped = np.bincount(mounting, down[:, 0] * acc[:, 0]) < 0
    seen = (turned(2, np.pi * flipped[mounting]) @ acc[..., None])[..., 0]
    turns = (down[:, 1] + 1j * down[:, 2]) * (seen[:, 1] - 1j * seen[:, 2])
    turn = np.arctan2(np.bincount(mounting, turns.imag), np.bincount(mounting, turns.real))
    return Sweep(acc, mag, pose, mounting, turn, flipped)


def _rows(sweep: Sweep, found: Solution, field: float, limit: float) -> Iterator[dict[str, object]]:
    # A stray field costs its east part over the horizontal field, and that is a third of its power.
    cost = np.degrees(1 / np.sqrt(3) / np.cos(found.values["dip"][0]))
    # Over the sphere, the chuck's x and the yoke's point the same way by π/4 on average.
    overlap = np.eye(6)
    overlap[0, 5] = overlap[5, 0] = np.pi / 4
    scatter = np.sqrt(1.5 * (found.scatter[4:] ** 2).sum())  # two of its three parts show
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
                f"{_NAMES[name]} was not checked. Azimuth scatters by {swing:.2f}° rms, which may "
                "be the field's direction or the rig's setting. Set the azimuths with care."
            )
        elif degrees <= limit and std <= limit / 2 and np.isfinite(value):
            result = "pass"
            finding = f"{_NAMES[name]} costs {degrees:.2f}° rms, within the limit of {limit:g}°."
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
    """The rms size of a fault with several parts, and of its error."""
    values = found.values[name]
    size, error = np.sqrt([values @ metric @ values, np.trace(metric @ found.covariance[name])])
    return float(size), float(error)


def _wanting(name: str, sweep: Sweep, std: float, limit: float) -> str:
    """What a check that could not be made needs."""
    if name != "chuck" and sweep.mag is None:
        return "It needs a probe with a magnetometer."
    same_way = sweep.turn[sweep.flipped == sweep.flipped[0]]
    if name in ("chuck", "steel") and np.cos(same_way - same_way[0]).min() > 0:
        return f"No mounting was rolled half a turn from the first. {MOUNTINGS['half turn']}"
    if name in ("steel", "gradient") and sweep.flipped.all() == sweep.flipped.any():
        return f"No mounting was end for end. {MOUNTINGS['end for end']}"
    if name in ("steel", "gradient") and abs(np.exp(1j * sweep.pose[:, 2]).mean()) > 0.7:
        return "It needs poses at azimuths all round."
    return (
        f"The samples fix its cost only to ±{std:.2f}°, and the limit is {limit:g}°. Cure any "
        "other fault, set the poses with care, and take all the poses of the station plan."
    )


def _notes(data: Samples, used: Mask, lacking: Mask, found: Solution) -> Iterator[str]:
    if data.excluded.any():
        yield f"Excluded by the operator: {data.name(data.excluded)}."
    if lacking.any():
        yield f"Left out for want of a reading, a pose or a mounting: {data.name(lacking)}."
    if found.misset.any():
        rows = replace(data, index=data.index[used]).name(found.misset)
        yield f"The rig seems mis-set in {rows}, so only the field was used there."
    tilt, _, heading = np.degrees(found.scatter[:3])
    swing = f" and {heading:.2f}° in azimuth" * (MAGNETOMETER in data.raw)
    yield f"The poses repeat to {tilt:.2f}° rms in tilt{swing}, once the rig's angles are solved."
