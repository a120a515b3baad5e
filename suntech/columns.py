"""The column names that all tables share, and functions that check and read columns."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from suntech.errors import DataError

Floats = NDArray[np.float64]

RAW_ACC = ("raw_acc_x", "raw_acc_y", "raw_acc_z")
RAW_MAG = ("raw_mag_x", "raw_mag_y", "raw_mag_z")
ACC = ("acc_x", "acc_y", "acc_z")
MAG = ("mag_x", "mag_y", "mag_z")
REF_POSE = ("ref_roll", "ref_pitch", "ref_azimuth")


def require(table: pd.DataFrame, names: Iterable[str], purpose: str) -> None:
    """Raise `DataError` unless `table` has each named column exactly once.

    `purpose` says what needs the columns. The error's message starts with it.
    """
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"{purpose} needs a pandas DataFrame, not a {type(table).__name__}.")
    names = list(names)
    if missing := [name for name in names if name not in table.columns]:
        present = ", ".join(map(str, table.columns)) or "no columns"
        raise DataError(
            f"{purpose} needs the columns {', '.join(missing)}. The table has {present}."
        )
    if twice := [name for name in names if (table.columns == name).sum() > 1]:
        raise DataError(f"The table has more than one column named {twice[0]}. Drop or rename one.")


def has_values(table: pd.DataFrame, names: Iterable[str]) -> bool:
    """Return whether each named column exists and has at least one value."""
    return all(name in table.columns and bool(table[name].notna().any()) for name in names)


def numbers(table: pd.DataFrame, name: str) -> Floats:
    """Return a column as floats, with NaN for missing values.

    The array can share its memory with the table, so do not change it.
    """
    try:
        return table[name].to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"Column {name} must hold numbers: {error}.") from None


def vectors(table: pd.DataFrame, names: Sequence[str], purpose: str) -> Floats:
    """Return the named columns as a new array of floats, with one row for each table row."""
    require(table, names, purpose)
    return np.array([numbers(table, name) for name in names]).T


def clock(table: pd.DataFrame) -> Floats | None:
    """Return the seconds since the earliest `time`, or None if the table has no times.

    A row with no time gets NaN.
    """
    if "time" not in table.columns:
        return None
    require(table, ["time"], "A recording")
    if not has_values(table, ["time"]):
        return None
    time = table["time"].infer_objects()
    try:
        if pd.api.types.is_string_dtype(time.dropna()):  # as from pandas.read_csv
            try:
                time = pd.to_datetime(time, format="ISO8601", utc=True)
            except ValueError:
                time = time.astype(float)
        since = time - time.min()
        if not pd.api.types.is_numeric_dtype(since):
            since = pd.to_timedelta(since).dt.total_seconds()
    except (TypeError, ValueError):
        raise DataError(
            "Column time must hold datetimes or seconds. Convert it with pandas.to_datetime."
        ) from None
    return since.to_numpy(dtype=float, na_value=np.nan)
