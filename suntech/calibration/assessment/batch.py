"""Put many calibrations in one table, to find unusual probes and drift over time."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from suntech.calibration.assessment.compare import Candidates, named_calibrations
from suntech.calibration.assessment.drift import ANGLES, changes
from suntech.calibration.checks.plausibility import TYPICAL_FIELD, check_calibration, working_shape
from suntech.calibration.records import recorded_errors
from suntech.calibration.samples import SENSORS
from suntech.orientation.calibration import Calibration

_PLANES = {"xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}
_ERRORS = ("gravity", "field", "roll", "pitch", "azimuth")
# Each family is a set of figures that are judged together, and the smallest spread that matters.
FAMILIES: dict[str, tuple[list[str], float]] = {
    f"{sensor}_{kind}": ([f"{sensor}_{kind}_{part}" for part in parts], floor)
    for sensor, size in (("acc", 1.0), ("mag", TYPICAL_FIELD))
    for kind, parts, floor in (
        ("offset", "xyz", 0.001 * size),
        ("scale", "xyz", 0.001),
        ("skew", _PLANES, 0.05),
        ("turn", "xyz", 0.05),
    )
}
_ODD = 5.0  # a figure is unusual this many robust standard deviations from the median
_FEWEST = 4  # with fewer probes, the usual values are not known


def batch_table(calibrations: Candidates) -> pd.DataFrame:
    """Put many calibrations in one table, and mark the unusual ones.

    Parameters
    ----------
    calibrations : dict
        The calibrations by name. Each value is a `Calibration`, a `Fit`, or None for no
        calibration.

    Returns
    -------
    DataFrame
        A row for each name, in order of probe and time, with these columns:

        - `probe` and `time`: from the calibration, if it states them.
        - `odd` and `odd_reason`: whether the calibration is implausible, differs greatly from the
          other probes, or has much larger errors, and why.
        - `days`: the time since that probe's first calibration in the table.
        - `roll_drift`, `pitch_drift` and `azimuth_drift`: the rms change since that first
          calibration, in degrees over all orientations.
        - For `acc` and `mag`, at the middle temperature: `_offset_x/y/z` (g or µT), `_scale_x/y/z`,
          `_skew_xy/xz/yz` (degrees from a right angle) and `_turn_x/y/z` (degrees about each axis).
        - `<quantity>_rms`: the errors in the calibration's records.
        - `calibration`: the calibration itself.

    Raises
    ------
    DataError
        If `calibrations` is empty, or is not a dict of calibrations.
    """
    named = {
        name: value or Calibration() for name, value in named_calibrations(calibrations).items()
    }
    figures = [name for names, _ in FAMILIES.values() for name in names]
    table = pd.DataFrame(
        [_figures(calibration)[0] for calibration in named.values()],
        index=pd.Index(list(named), name="name", tupleize_cols=False),
        columns=[*figures, *(f"{quantity}_rms" for quantity in _ERRORS)],
        dtype=float,
    )
    table.insert(0, "probe", [(c.probe_id or "").strip().upper() or None for c in named.values()])
    table.insert(1, "time", pd.to_datetime([c.timestamp for c in named.values()], utc=True))
    table["calibration"] = list(named.values())
    table = table.sort_values(["probe", "time"], kind="stable")
    reasons = _oddities(table)
    table.insert(2, "odd", [bool(own) for own in reasons])
    table.insert(3, "odd_reason", [" ".join(own) for own in reasons])
    for place, (name, values) in enumerate(_drift(table).items(), 4):
        table.insert(place, name, values)
    return table


@functools.lru_cache(maxsize=4096)
def _figures(calibration: Calibration) -> tuple[dict[str, float], list[str]]:
    """Return a calibration's numbers for `batch_table`, and any reasons why it is implausible."""
    row = {f"{name}_rms": value for name, value in recorded_errors(calibration)["rms"].items()}
    for sensor in SENSORS:
        if not (shape := getattr(calibration, sensor) and working_shape(calibration, sensor)):
            continue
        scale = np.diag(shape.matrix)
        cross = np.degrees(shape.matrix / np.linalg.norm(shape.matrix, axis=0))
        skew = [cross[i, j] + cross[j, i] for i, j in _PLANES.values()]
        turn = [(cross[i, j] - cross[j, i]) / 2 for i, j in ((2, 1), (0, 2), (1, 0))]
        kinds: dict[str, Any] = {"offset": shape.offset, "scale": scale, "skew": skew, "turn": turn}
        for kind, values in kinds.items():
            row.update(zip(FAMILIES[f"{sensor[:3]}_{kind}"][0], values, strict=True))
    return row, check_calibration(calibration)


def departures(table: pd.DataFrame, fewest: int = _FEWEST) -> pd.DataFrame:
    """Return how unusual each calibration's offsets, scales, skews and rotations are.

    Each result is the difference from the median of all probes, in standard deviations. The
    standard deviation is a robust estimate, so outliers do not affect it.
    """
    parts = []
    for names, floor in FAMILIES.values():
        known = _latest(table)[names].dropna()
        usual, spread = known.median(), np.nan
        if len(known) >= fewest:
            # Pool the three axes for a steadier spread, and enlarge it for a small batch.
            spread = max(1.4826 * np.median((known - usual).abs()) * (1 + 3 / len(known)), floor)
        parts.append((table[names] - usual) / spread)
    return pd.concat(parts, axis=1)


def _latest(table: pd.DataFrame) -> pd.DataFrame:
    """Keep only each probe's latest calibration, so that every probe counts once."""
    return table[table["probe"].isna() | ~table["probe"].duplicated(keep="last")]


def _oddities(table: pd.DataFrame) -> list[list[str]]:
    reasons = [list(_figures(calibration)[1]) for calibration in table["calibration"]]
    latest, scores = _latest(table), departures(table)
    for row, column in np.argwhere(np.abs(scores.to_numpy()) > _ODD):
        name = scores.columns[column]
        value, usual = table[name].iloc[row], latest[name].median()
        sensor, kind, axes = name.split("_")
        what = f"The {'accelerometer' if sensor == 'acc' else 'magnetometer'}'s {axes} {kind}"
        reasons[row].append(f"{what} ({name}) is {value:.4g}, but the usual value is {usual:.4g}.")
    for name in (f"{quantity}_rms" for quantity in _ERRORS):
        if latest[name].count() >= _FEWEST:
            usual = latest[name].median()
            for row in np.flatnonzero(table[name] > max(3 * usual, 1e-5)):
                value = table[name].iloc[row]
                what = f"The rms {name.removesuffix('_rms')} error ({name})"
                reasons[row].append(f"{what} is {value:.3g}, but the usual value is {usual:.3g}.")
    return reasons


def _drift(table: pd.DataFrame) -> dict[str, Any]:
    names = ["days", *(f"{angle}_drift" for angle in ANGLES)]
    values = np.full((len(table), len(names)), np.nan)
    firsts: dict[str, tuple[pd.Timestamp, Calibration]] = {}
    rows = zip(table["probe"], table["time"], table["calibration"], strict=True)
    for row, (probe, time, calibration) in enumerate(rows):
        if pd.isna(probe) or pd.isna(time):
            continue
        start, first = firsts.setdefault(probe, (time, calibration))
        values[row, 0] = (time - start) / pd.Timedelta(days=1)
        if first is calibration:
            values[row, 1:] = 0.0, 0.0, 0.0 if calibration.magnetometer else np.nan
        else:
            values[row, 1:] = np.linalg.norm(changes(first, calibration), axis=1)
    return dict(zip(names, values.T, strict=True))
