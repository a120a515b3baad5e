"""Comparison of a probe with a reference instrument that was strapped to it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.signal import correlate
from scipy.spatial.transform import Rotation

from suntech.arguments import checked
from suntech.columns import Floats
from suntech.errors import FitError, Remedy
from suntech.motion import sampling
from suntech.orientation.angles import NEAR_VERTICAL, angles_from_vectors, field_vector, wrap_180

ANGLES = ("roll", "dip", "azimuth")

_FEWEST = 20  # readings in the time that the logs share
_LEAST_TILT = 10.0  # degrees rms by which gravity must move
_UNALIKE = 0.1  # the largest fraction of gravity's variance that may stay unexplained
_WIDEST = 2.0  # seconds over which offsets may fit nearly as well as the best


@dataclass(frozen=True, eq=False)
class ReferenceComparison:
    """The result of `compare_reference`. A difference is the probe's angle minus the reference's.

    Attributes
    ----------
    offset : float
        The seconds to add to the probe's time to get the reference's time. If one log has dates
        and the other has seconds, the times of each log are counted from its own first row.
    mounting : numpy.ndarray
        The 3 by 3 matrix that rotates the reference's axes into the probe's axes.
    mounting_angle : float
        The angle of that rotation, in degrees.
    differences : pandas.DataFrame
        For each row of the probe, its `time`, and the differences in `roll`, `dip` and `azimuth`
        in degrees.
    errors : pandas.DataFrame
        A row for each angle, with `mean`, `rms` and `max` in degrees, and `count`. An angle that
        was not compared has NaN and a count of 0.
    """

    offset: float
    mounting: Floats = field(repr=False)
    mounting_angle: float
    differences: pd.DataFrame = field(repr=False)
    errors: pd.DataFrame


def compare_reference(
    probe: pd.DataFrame, reference: pd.DataFrame, *, offset: float | None = None
) -> ReferenceComparison:
    """Compare a probe with a reference instrument that was strapped to it.

    The offset between the two clocks, and the rotation between the two instruments (the mounting),
    are found from the direction of gravity. A fixed rotation of the probe's axes, such as a wrong
    roll zero, becomes part of the mounting and does not show in the differences. Within 5° of
    vertical, only dip is compared.

    Parameters
    ----------
    probe : pandas.DataFrame
        Needs `time`, `roll` and `dip` (degrees), as from `orient` or `fuse`. `azimuth` is optional.
    reference : pandas.DataFrame
        The same columns for the reference. This log is interpolated, so it should have more rows a
        second than the probe's log.
    offset : float, optional
        The seconds to add to the probe's time to get the reference's time. By default it is
        estimated, and half of the shorter log must then overlap the other.

    Returns
    -------
    ReferenceComparison
        The offset, the mounting and the differences.

    Raises
    ------
    FitError
        If the motion was too small or too regular, or the two instruments did not move together.
    DataError
        If a column is missing, or time runs backwards.
    """
    time, ours = _directions(probe, "The probe's log")
    ref_time, theirs = _directions(reference, "The reference's log")
    for name, values in (("probe", ours), ("reference", theirs)):
        _require_tilt(values[:, :3], f"the {name}")
    apart, limit = _origins_apart(probe, reference), sampling.longest_step(ref_time)

    def match(shift: float) -> tuple[Rotation, float, Floats]:
        down = sampling.resample(time + shift, ref_time, theirs[:, :3], limit)
        both = np.isfinite(down[:, 0] + ours[:, 0])
        _require_tilt(ours[both, :3], "the time that the logs share")
        turn, left = Rotation.align_vectors(ours[both, :3], down[both])
        return turn, left**2 / both.sum() / ours[both, :3].var(axis=0).sum(), down

    if offset is None:
        rough, step = _search(time, ours[:, :3], ref_time, theirs[:, :3])
        near = minimize_scalar(lambda by: match(rough + by)[1], bounds=(-step, step))
        shift = rough + float(near.x)
    else:
        shift = checked(offset, "offset", -np.inf, unit="s") - apart
    turn, left, down = match(shift)
    _require_alike(left)
    mounting = turn.as_matrix()
    north = sampling.resample(time + shift, ref_time, theirs[:, 3:], limit)
    true = angles_from_vectors(down @ mounting.T, north @ mounting.T)
    read = angles_from_vectors(ours[:, :3], ours[:, 3:])
    table = pd.DataFrame({name: wrap_180(read[name] - true[name]) for name in ANGLES}, probe.index)
    table.loc[np.abs(true["dip"]) > NEAR_VERTICAL, ["roll", "azimuth"]] = np.nan
    errors = {"mean": table.mean(), "rms": (table**2).mean() ** 0.5, "max": table.abs().max()}
    summary = pd.DataFrame(errors).assign(count=table.count())
    table.insert(0, "time", probe["time"].array)
    table.attrs["simulated"] = any(log.attrs.get("simulated") for log in (probe, reference))
    angle = float(np.degrees(turn.magnitude()))
    return ReferenceComparison(shift + apart, mounting, angle, table, summary)


def _directions(log: pd.DataFrame, purpose: str) -> tuple[Floats, Floats]:
    """Return a log's seconds, and the directions of down and north in the instrument's axes.

    Direction vectors are used because they can be interpolated, and angles cannot.
    """
    roll, dip = sampling.measured(log, ["roll", "dip"], f"{purpose}, as from orient or fuse,").T
    azimuth = sampling.measured(log, ["azimuth"], purpose)[:, 0] if "azimuth" in log else np.nan
    down, north = field_vector(roll, -dip, 0, 1, 90), field_vector(roll, -dip, azimuth, 1, 0)
    down[np.isnan(roll + dip)] = np.nan
    return sampling.seconds(log, purpose), np.hstack([down, north])


def _origins_apart(probe: pd.DataFrame, reference: pd.DataFrame) -> float:
    firsts = (log["time"].iloc[0] for log in (probe, reference))
    try:
        ours, theirs = (pd.Timestamp(t) if isinstance(t, str) else t for t in firsts)
        if isinstance(apart := theirs - ours, pd.Timedelta):
            return apart.total_seconds()
        return float(theirs) - float(ours)
    except (TypeError, ValueError):
        return 0.0


def _require_tilt(down: Floats, where: str) -> None:
    if len(down := down[np.isfinite(down[:, 0])]) < _FEWEST:
        raise FitError(f"There are {len(down)} readings in {where}, and {_FEWEST} are needed.")
    # If gravity stays near one line, the mounting's rotation about that line cannot be found.
    across = np.linalg.eigvalsh(down.T @ down / len(down))[:2].sum().clip(0)
    if (tilt := np.degrees(np.arcsin(np.sqrt(across)))) < _LEAST_TILT:
        raise FitError(
            f"There is too little motion in {where}: gravity moves by {tilt:.1f}° rms, and "
            f"{_LEAST_TILT:g}° are needed. Roll and tilt both instruments slowly and unevenly."
        )


def _require_alike(left: float) -> None:
    if left > _UNALIKE:
        raise FitError(
            "The two instruments did not move together: no fixed rotation between them makes "
            "their logs match. Check that the logs overlap in time, and that neither has an axis "
            "reversed."
        )


def _search(time: Floats, ours: Floats, ref_time: Floats, theirs: Floats) -> tuple[float, float]:
    """Try evenly spaced time shifts between two logs.

    Returns the best shift, and the step between the shifts that were tried.
    """
    step = max(0.025, (time[-1] + ref_time[-1]) / 200_000)
    theirs = sampling.resample(np.arange(0, ref_time[-1], step), ref_time, theirs)
    # With a column that marks the readings, correlations give every sum at every shift.
    a, b = (np.nan_to_num(np.column_stack([v, 1 + 0 * v[:, 0]])) for v in (ours, theirs))
    # The probe may be too slow to interpolate, so each reading goes to its nearest point.
    points = np.round(time / step).astype(int).clip(0)
    a = np.array([np.bincount(points, v) for v in a.T], dtype=float).T
    sums = np.array([[correlate(y, x, method="fft") for y in b.T] for x in a.T]).transpose(2, 0, 1)
    shifts = (np.arange(len(sums)) - len(a) + 1) * step
    enough = sums[:, 3, 3] >= sums[:, 3, 3].max() / 2
    sums, shifts = sums[enough] / sums[enough, 3:, 3:], shifts[enough]
    fit = np.linalg.svd(sums[:, :3, :3], compute_uv=False)
    fit[:, 2] *= np.sign(np.linalg.det(sums[:, :3, :3]))  # a mounting is never a mirror
    # Divide the mismatch by the motion. Otherwise two rests would be the best match.
    moved = 1 - (sums[:, :3, 3] ** 2).sum(axis=1)
    left = np.where(moved > np.radians(_LEAST_TILT / 2) ** 2, 2 - 2 * fit.sum(axis=1), np.inf)
    left /= moved.clip(1e-9)
    _require_alike(left[best := left.argmin()])
    # Another good shift may fall between two points of the grid, and look worse than it is.
    rivals = shifts[left <= 2 * left[max(best - 1, 0) : best + 2].max() + 1e-6]
    if np.ptp(rivals) > max(_WIDEST, 8 * step):
        raise FitError(
            "The motion was too slow or too regular to find the clock offset: offsets that are "
            f"{np.ptp(rivals):.1f} s apart fit almost equally well. Move the instruments "
            "unevenly, or ",
            Remedy("offset"),
            " in seconds.",
        )
    return float(shifts[best]), step
