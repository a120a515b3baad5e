"""The CalibrationData CSV: raw readings of one sensor or both, with the pose of each."""

import contextlib
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from suntech.arguments import choice
from suntech.columns import RAW_ACC, RAW_MAG, REF_POSE, has_values, numbers, require
from suntech.errors import DataError, FileError, Remedy
from suntech.files.atomic import AnyPath
from suntech.files.tables.cells import CellError, as_text, simulated_title, write_table
from suntech.files.tables.dates import parse_times
from suntech.files.tables.header import name_key
from suntech.files.tables.reader import DEGREES, Column, Table, read_table
from suntech.orientation.angles import wrap_180

_SENSORS = {"accelerometer": (*RAW_ACC, "acc_temp"), "magnetometer": (*RAW_MAG, "mag_temp")}
_HEADERS = {
    **{
        name: f"{sensor.title()}-{part}"
        for sensor, names in _SENSORS.items()
        for name, part in zip(names, ("X", "Y", "Z", "Temperature"), strict=True)
    },
    **{name: f"Orientation-{name.removeprefix('ref_').title()}" for name in REF_POSE},
    "group": "Group",
    "mounting": "Mounting",
}
_COLUMNS = (
    *(Column(n, (_HEADERS[n],), required=False) for names in _SENSORS.values() for n in names),
    *(Column(name, (_HEADERS[name],), required=False, units=DEGREES) for name in REF_POSE),
    Column("group", kind="any", required=False),
    Column("mounting", kind="any", required=False),
    Column("Temperature", required=False),
)
# Degrees by which two files may round the same pose differently.
_SAME_POSE = 0.01


def read_calibration_data(
    path: AnyPath | Iterable[AnyPath],
    *more: AnyPath,
    sensor: str | None = None,
    sheet: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read the samples for a calibration from one or more CalibrationData files.

    A CSV file with suntech's own column names is also accepted. An accelerometer file and its
    magnetometer file are joined row by row. Files of the same kind are put one after another.

    Parameters
    ----------
    path : str, Path or list of those
        The file or files: text files or workbooks.
    *more : str or Path
        More files.
    sensor : {"accelerometer", "magnetometer"}, optional
        Keep only this sensor. By default both are kept.
    sheet : str or list of str, optional
        The sheet of a workbook. If you name several, each counts as a file.
    encoding : str, optional
        The code page of a text file that is not Unicode, such as "cp1250".
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if the file's numbers can be read in two ways.
    day_first : bool, optional
        True if 03/04 is 3 April, and False if it is 4 March. It is needed only if the file's dates
        can be read in two ways.

    Returns
    -------
    pandas.DataFrame
        One row for each sample. It has `raw_acc_x/y/z` (g) with `acc_temp`, or `raw_mag_x/y/z` (µT)
        with `mag_temp`, or both. If the file has them, it also has `ref_roll`, `ref_pitch` and
        `ref_azimuth` (degrees), `group` and `mounting`.

    Raises
    ------
    FileError
        If a file cannot be read, or the accelerometer and magnetometer files do not match.
    DataError
        If no file is given, or an option is not valid.

    Examples
    --------
    >>> import suntech as st
    >>> samples = st.read_calibration_data(st.sample_path("CalibrationData-SIMULATED-rig.csv"))
    >>> "raw_acc_x" in samples
    True
    """
    if sensor is not None:
        choice(sensor, "sensor", _SENSORS)
    several = isinstance(path, Iterable) and not isinstance(path, str | bytes | os.PathLike)
    paths: list[AnyPath] = [*(path if several else [path]), *more]  # type: ignore[misc]
    if not paths:
        raise DataError("No files were given to read. Check the folder or the file pattern.")
    sheets: list[Any] = [*sheet] if sheet and isinstance(sheet, list | tuple) else [sheet]
    tables = [
        read_table(each, _COLUMNS, sheet=name, encoding=encoding, decimal=decimal)
        for each in paths
        for name in sheets
    ]
    for table in tables:
        _tidy(table, day_first)
    if sensor is None:
        parts = _paired(tables)
    else:
        others = [name for kind, names in _SENSORS.items() if kind != sensor for name in names]
        parts = [t.data.drop(columns=others, errors="ignore") for t in tables if sensor in _kind(t)]
        if not parts:
            named = ", ".join(map(str, paths))
            leave_out = Remedy("sensor", python="leave out sensor=")
            raise FileError(f"There are no {sensor} readings in {named}. ", leave_out, ".")
    data = pd.concat(_with_distinct_groups(parts), ignore_index=True)
    data = data[[n for n in _HEADERS if n in data] + [n for n in data if n not in _HEADERS]]
    data.attrs["simulated"] = any(table.simulated for table in tables)
    return data


def _kind(table: Table) -> list[str]:
    return [sensor for sensor, names in _SENSORS.items() if names[0] in table.data]


def _tidy(table: Table, day_first: bool | None) -> None:
    data = table.data
    for axes in (RAW_ACC, RAW_MAG):
        if 0 < len(absent := [name for name in axes if name not in data]) < 3:
            raise FileError(
                f"{table.path} has no column {_HEADERS[absent[0]]}. Check the header's spelling."
            )
    if not _kind(table):
        raise FileError(
            f"{table.path} is not a CalibrationData file: it has no columns Accelerometer-X, -Y "
            "and -Z, Magnetometer-X, -Y and -Z, or raw_acc_x and so on. Check the file's header."
        )
    unfilled = [_SENSORS[sensor][3] for sensor in _kind(table) if _SENSORS[sensor][3] not in data]
    if unfilled and "Temperature" in data:
        temperature = data.pop("Temperature")
        for name in unfilled:
            data[name] = temperature
    if "group" in data and not pd.api.types.is_numeric_dtype(data["group"]):
        data["group"] = data["group"].mask(data["group"].isin(["", "N/A", "n/a", "#N/A"]))
    if "time" in data and not pd.api.types.is_numeric_dtype(data["time"]):
        # No fit needs the time, and the column may hold a rig's own labels. So it stays text if it
        # cannot be read as times.
        with contextlib.suppress(CellError):
            data["time"] = parse_times(data["time"].tolist(), day_first)


def _paired(tables: list[Table]) -> list[pd.DataFrame]:
    acc, mag = ([table for table in tables if _kind(table) == [sensor]] for sensor in _SENSORS)
    if not (acc and mag):
        return [table.data for table in tables]
    if len(acc) != len(mag):
        raise FileError(
            f"{len(acc)} accelerometer and {len(mag)} magnetometer files cannot be paired. Give "
            "one file of each kind for every capture, in the same order, or ",
            Remedy("sensor", python="pass sensor="),
            " to read one kind.",
        )
    partners = dict(zip(acc, mag, strict=True))
    return [
        _join(table, partners[table]) if table in partners else table.data
        for table in tables
        if table not in mag
    ]


def _join(acc: Table, mag: Table) -> pd.DataFrame:
    advice = "Give two files from the same capture, or read and fit each file by itself."
    if len(acc.data) != len(mag.data):
        raise FileError(
            f"{acc.path} has {len(acc.data)} rows and {mag.path} has {len(mag.data)}, "
            f"so they cannot be joined pose by pose. {advice}"
        )
    joined = acc.data.copy()
    for name, theirs in mag.data.items():
        if name not in joined:
            joined[name] = theirs
        elif name in (*REF_POSE, "group"):
            ours = joined[name]
            if name == "group":
                apart = (ours.map(as_text) != theirs.map(as_text)) & ours.notna() & theirs.notna()
            else:
                apart = np.abs(wrap_180(ours - theirs)) > _SAME_POSE
            for row in np.flatnonzero(apart).tolist():
                raise mag.error(
                    row,
                    name,
                    f"the poses disagree: {as_text(theirs[row])} here, but {as_text(ours[row])} "
                    f"on line {acc.lines[row]} of {acc.path}. {advice}",
                )
            joined[name] = ours.where(ours.notna(), theirs) if ours.notna().any() else theirs
        elif not theirs.equals(joined[name]):
            joined[f"{name} (magnetometer)"] = theirs
    return joined


def _with_distinct_groups(parts: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Rename the groups if two files use the same group label.

    For example, group 1 becomes 1-1 in the first file and 2-1 in the second. This is needed because
    the same label means a different direction in each file.
    """
    labels = [set(part["group"].dropna().map(as_text)) for part in parts if "group" in part]
    if sum(map(len, labels)) == len(set().union(*labels)):
        return parts
    return [
        part.assign(group=[f"{run}-{as_text(g)}" if pd.notna(g) else None for g in part["group"]])
        if "group" in part
        else part
        for run, part in enumerate(parts, 1)
    ]


def write_calibration_data(
    samples: pd.DataFrame,
    path: AnyPath,
    *,
    sensor: str | None = None,
    simulated: bool | None = None,
) -> Path:
    """Save samples as a CalibrationData CSV file, without rounding.

    With one sensor, the file has the maker's seven columns. A second sensor, `group` and any other
    columns are added after those, so nothing is lost.

    Parameters
    ----------
    samples : pandas.DataFrame
        Samples with the columns that `read_calibration_data` returns.
    path : str or Path
        The file to write. An existing file is replaced.
    sensor : {"accelerometer", "magnetometer"}, optional
        Save only this sensor, with the pose, the group and the mounting.
    simulated : bool, optional
        Whether the title marks the data as simulated. By default, `attrs["simulated"]` of the table
        decides.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    DataError
        If a sensor's raw readings are missing.
    SaveError
        If the file cannot be written.
    """
    if sensor is not None:
        choice(sensor, "sensor", _SENSORS)
    require(samples, (), "write_calibration_data")
    require(samples, samples.columns, "write_calibration_data")
    present = [kind for kind, names in _SENSORS.items() if samples.columns.isin(names[:3]).any()]
    filled = [kind for kind in present if has_values(samples, _SENSORS[kind][:1])]
    kinds = [sensor] if sensor else filled or present or ["accelerometer"]
    others = [] if sensor else [name for name in samples if name not in _HEADERS]
    name_taken = "temperature" in (name_key(str(name)) for name in others)
    columns = {}
    for kind in kinds:
        *axes, temperature = _SENSORS[kind]
        require(samples, axes, "write_calibration_data")
        columns.update({_HEADERS[name]: numbers(samples, name) for name in axes})
        source = next((name for name in (temperature, "raw_temp") if name in samples), None)
        header = _HEADERS[temperature] if len(kinds) > 1 or name_taken else "Temperature"
        columns[header] = numbers(samples, source) if source else np.full(len(samples), np.nan)
    for name in REF_POSE:
        given = name in samples
        columns[_HEADERS[name]] = numbers(samples, name) if given else np.full(len(samples), np.nan)
    table = pd.DataFrame(columns)
    rest = samples.reset_index(drop=True)
    for name in rest.columns.intersection(["group", "mounting"]):
        table[_HEADERS[name]] = rest[name]
    table = pd.concat([table, rest[others]], axis=1)
    return write_table(table, path, above=simulated_title(samples, simulated))
