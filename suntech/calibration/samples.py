"""Check a table of calibration samples, and convert it to arrays."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from suntech.columns import RAW_ACC, RAW_MAG, REF_POSE, Floats, numbers, require, vectors
from suntech.errors import DataError

Mask = NDArray[np.bool_]
Codes = NDArray[np.intp]
Labels = Iterable[Hashable] | Hashable

ACCELEROMETER, MAGNETOMETER = "accelerometer", "magnetometer"
SENSORS = {ACCELEROMETER: (RAW_ACC, "acc_temp"), MAGNETOMETER: (RAW_MAG, "mag_temp")}


@dataclass(frozen=True)
class Samples:
    """A table of samples as arrays, with NaN where a value is missing or infinite.

    - `raw` and `temperature` hold an array for each sensor that has readings.
    - `pose` holds the rig's roll, pitch and azimuth.
    - `group` holds each row's roll group number, starting at 0, or -1 for no group.
    - `taken` lists the rows that are not excluded. They are in order of time if the table has
      times, and otherwise in the table's order.
    """

    index: pd.Index
    raw: dict[str, Floats]
    temperature: dict[str, Floats]
    pose: Floats
    group: Codes
    excluded: Mask
    simulated: bool
    taken: Codes

    def __len__(self) -> int:
        return len(self.index)

    def complete(self, sensor: str) -> Mask:
        """Mark the rows that have all three axes of the sensor."""
        return np.isfinite(self.raw[sensor][:, 0])

    @property
    def posed(self) -> Mask:
        """A mask of the rows whose roll and pitch are known."""
        return np.isfinite(self.pose[:, 0] + self.pose[:, 1])

    def name(self, rows: Mask, most: int = 12) -> str:
        """Name the rows for a message, such as `rows 3, 7`."""
        labels = self.index[rows]
        more = f" and {len(labels) - most} more" if len(labels) > most else ""
        return f"row{'s' * (len(labels) > 1)} {', '.join(map(str, labels[:most]))}{more}"


def prepare(table: pd.DataFrame, purpose: str, exclude: Labels = ()) -> Samples:
    """Check a table of samples, and convert it to `Samples`.

    `purpose` names the task at the start of an error message, such as "A rig fit". `exclude` holds
    the index labels of the rows to leave out.
    """
    require(table, (), purpose)
    raw, temperature = {}, {}
    for sensor, (names, temperature_name) in SENSORS.items():
        if not table.columns.isin(names).any():
            continue
        values = vectors(table, names, purpose)
        whole = np.asarray(np.isfinite(values).all(axis=1))
        if whole.any():
            raw[sensor] = np.where(whole[:, None], values, np.nan)
            own = _column(table, temperature_name)
            temperature[sensor] = np.where(np.isnan(own), _column(table, "raw_temp"), own)
        elif np.isfinite(values).any():
            raise DataError(
                f"No row has all three axes of the {sensor} (columns {', '.join(names)}). Capture "
                "the samples again, or remove those columns."
            )
    if not raw:
        raise DataError(
            f"{purpose} needs raw readings of the accelerometer, the magnetometer or both "
            f"(columns raw_acc_x/y/z and raw_mag_x/y/z). The table has none in its {len(table)} "
            "rows."
        )
    pose = np.column_stack([_column(table, name) for name in REF_POSE])
    excluded, simulated = excluded_rows(table, exclude), bool(table.attrs.get("simulated"))
    time = table.get("time")
    timed = pd.api.types.is_datetime64_any_dtype(time) and time.notna().all()
    order = np.argsort(time.to_numpy(), kind="stable") if timed else np.arange(len(table))
    taken = order[~excluded[order]]
    return Samples(table.index, raw, temperature, pose, _groups(table), excluded, simulated, taken)


def cells(points: Floats, size: float) -> Codes:
    """Give each point the number of the grid cell that it lies in. The numbers start at 0."""
    codes = np.zeros(len(points), dtype=np.intp)
    for column in np.rint(np.nan_to_num(points) / size).T:
        part, values = pd.factorize(column + 0.0)
        codes = pd.factorize(codes * len(values) + part)[0]
    return codes


def group_means(values: Floats, group: Codes) -> Floats:
    """Return the mean row of each group."""
    if not group.any():
        return values.mean(axis=0, keepdims=True)
    totals = np.zeros((group.max() + 1, *values.shape[1:]))
    np.add.at(totals, group, values)
    return (totals.T / np.maximum(np.bincount(group), 1)).T


def far_off(raw: Floats, rows: Mask) -> Mask:
    """Mark the few readings among `rows` that lie far from all the others, as after a glitch.

    Such a reading pulls a least-squares fit towards itself, so its residual can be small. That is
    why it must be found before the fit.
    """
    distance = np.linalg.norm(raw - np.median(raw[rows], axis=0), axis=1)
    few = int(min(max(2, 0.02 * rows.sum()), 0.1 * rows.sum()))
    ranked = np.sort(distance[rows])
    return rows & (distance > max(1.4 * np.percentile(ranked, 85), ranked[-1 - few]))


def _column(table: pd.DataFrame, name: str) -> Floats:
    if name not in table.columns:
        return np.full(len(table), np.nan)
    require(table, [name], "A table of samples")
    values = numbers(table, name)
    return np.where(np.isfinite(values), values, np.nan)


def _groups(table: pd.DataFrame) -> Codes:
    if "group" not in table.columns:
        return np.full(len(table), -1, dtype=np.intp)
    require(table, ["group"], "A table of samples")
    codes, labels = pd.factorize(table["group"])
    blank = [code for code, label in enumerate(labels) if not str(label).strip()]
    return np.where(np.isin(codes, blank), -1, codes)


def excluded_rows(table: pd.DataFrame, exclude: Labels) -> Mask:
    """Mark the rows whose index labels are in `exclude`."""
    if exclude is None:
        exclude = ()
    labels = list(exclude) if pd.api.types.is_list_like(exclude) else [exclude]  # type: ignore[arg-type]
    if any(isinstance(label, bool | np.bool_) for label in labels):
        raise DataError("exclude takes index labels, not a mask. Pass samples.index[mask].")
    if unknown := [label for label in labels if label not in table.index]:
        raise DataError(
            f"Row {unknown[0]!r} cannot be excluded, because it is not in the samples' index."
        )
    return np.asarray(table.index.isin(labels)) if labels else np.zeros(len(table), dtype=bool)
