"""Check that the magnetic field was the same in every direction that the probe pointed.

Rolling the probe keeps its magnetometer in one place. Pointing the probe in another direction moves
the magnetometer, and takes time. So a gradient, nearby steel or a drifting field causes scatter
between directions, but not within one direction.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from suntech.calibration.samples import Codes, Mask, Samples, cells
from suntech.calibration.scoring import f_score
from suntech.columns import Floats

_CLEAR = 3.3  # standard deviations
_FEWEST = 6  # degrees of freedom within directions
# Scatter between directions counts if it exceeds both numbers: a multiple of the scatter within
# directions, and a minimum in degrees. A fit absorbs most of a disturbance, so its limits are
# lower. New samples also contain the fit's own error, so their limits are higher.
_FITTED, _FRESH = (0.25, 0.004), (1.5, 0.015)
# The usual and the largest rms azimuth error, as multiples of the azimuth scatter in the samples.
# They come from simulated gradients and drifts. A fit with few known directions hides most of the
# error.
_SEEN, _HIDDEN = (0.5, 2.0), (3.0, 20.0)


def scatter_table(
    samples: Samples, columns: Mapping[str, Floats], counted: Mask, strength: float, *, fresh: bool
) -> pd.DataFrame:
    """Measure how much the magnetic field changes when the probe points in other directions.

    The argument `columns` comes from `residual_columns`. The table has the rows `field` and
    `field_dip`, if the samples can show them. It has these columns:

    - `between`: the rms scatter from one direction of the probe to another. If the probe was never
      rolled in a fixed direction, this is the part of the scatter that depends on the direction or
      on the order of capture.
    - `within`: the rms scatter while the probe points in one direction.
    - `disturbed`: whether the field looks disturbed.
    """
    axis = probe_axis(columns["pitch"], columns["azimuth"])
    aimed = np.isfinite(samples.pose).all(axis=1)
    loose = cells(axis, 0.05)
    direction = np.where(aimed, 3 * cells(probe_axis(*samples.pose.T[1:]), 0.005), 3 * loose + 1)
    direction = np.where(samples.group >= 0, 3 * samples.group + 2, direction)
    # Repeats of a pose would show the noise alone, so each pose counts once.
    roll = np.where(np.isnan(columns["roll"]), 10.0 * np.arange(len(axis)), columns["roll"] % 355)
    pose = cells(np.column_stack([direction, roll / 10]), 1.0)
    known = np.isfinite(axis[:, 0]) | (samples.group >= 0)
    share, floor = _FRESH if fresh else _FITTED
    rows = {}
    for quantity, degree in (("field", np.radians(strength)), ("field_dip", 1.0)):
        values = columns[f"{quantity}_error"]
        if not (own := counted & known & np.isfinite(values)).any():
            continue
        _, first, codes = np.unique(pose[own], return_index=True, return_inverse=True)
        order = np.flatnonzero(own) / len(own)
        means, when = (np.bincount(codes, x) / np.bincount(codes) for x in (values[own], order))
        trends = np.column_stack([np.nan_to_num(axis[own][first]), when])
        explained, rank = _explained(means - means.mean(), direction[own][first], trends)
        if rank < 1 or (spare := len(means) - 1 - rank) < _FEWEST:
            continue
        within = max(np.sum((means - means.mean() - explained) ** 2) / spare, 1e-24)
        total = float(explained @ explained)
        between = np.sqrt(max(total - rank * within, 0) / len(means))
        clear = f_score(total / rank / within, rank, spare) > _CLEAR
        large = between > max(share * np.sqrt(within), floor * degree)
        rows[quantity] = between, np.sqrt(within), bool(clear and large)
    names = ["between", "within", "disturbed"]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="quantity"), names)
    return table.astype({"between": float, "within": float, "disturbed": bool})


def disturbance(
    table: pd.DataFrame,
    otherwise: str,
    field: float,
    field_dip: float,
    *,
    hidden: bool = False,
    harmless: float = 0.175,
) -> str:
    """Return a warning if a `scatter_table` shows a disturbed field, or else an empty string.

    - `otherwise` is the text that ends the warning. It names another possible cause.
    - `hidden` should be True if the fit can hide most of a disturbance. The true error is then
      larger than the samples show.
    - `harmless` is an rms azimuth error in degrees. There is no warning unless the disturbance
      could cause a larger error than this.
    """
    words = {
        "field": "its strength varies by {:.2g} µT ({:.2g} µT within one direction)",
        "field_dip": "its dip varies by {:.2g}° ({:.2g}° within one direction)",
    }
    found = [
        words[row.Index].format(row.between, row.within)
        for row in table[table["disturbed"]].itertuples()
    ]
    between = table["between"]
    seen = max(np.degrees(between.get("field", 0.0) / field), between.get("field_dip", 0.0))
    usual, most = np.array(_HIDDEN if hidden else _SEEN) * seen / np.cos(np.radians(field_dip))
    if not found or most <= harmless:
        return ""
    return (
        f"The field looks disturbed: between directions, {' and '.join(found)}. That implies an "
        f"azimuth error of about {usual:.2g}°, and at most {most:.2g}° (rms). The usual cause is "
        "a gradient, nearby steel or a drifting field. Move away from steel and electric "
        f"currents, and capture the samples again. If the warning remains, {otherwise}."
    )


def probe_axis(pitch: Floats, azimuth: Floats) -> Floats:
    """Return the probe's direction as unit vectors (north, east, down). NaN if an angle is NaN."""
    up, turn = np.radians(pitch), np.radians(azimuth)
    level = np.cos(up)
    return np.column_stack([level * np.cos(turn), level * np.sin(turn), 0 * turn - np.sin(up)])


def _explained(values: Floats, direction: Codes, trends: Floats) -> tuple[Floats, int]:
    """Return the part of `values` that depends on the probe's direction.

    Also return that part's degrees of freedom. `values` must have a mean of zero.
    """
    codes = np.unique(direction, return_inverse=True)[1]
    count = codes.max() + 1
    if len(values) - count >= max(_FEWEST, 0.25 * len(values)):
        return (np.bincount(codes, values) / np.bincount(codes))[codes], int(count - 1)
    trends = trends - trends.mean(axis=0)
    slopes, _, rank, _ = np.linalg.lstsq(trends, values, rcond=1e-3)
    return trends @ slopes, int(rank)
