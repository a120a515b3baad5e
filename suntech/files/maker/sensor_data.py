"""The SensorData CSV: live readings, calibrated and raw, to six significant digits."""

from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from suntech.columns import ACC, MAG, RAW_ACC, RAW_MAG, Floats, numbers, require
from suntech.errors import DataError, FileError, Remedy
from suntech.files.atomic import AnyPath
from suntech.files.tables.cells import (
    angle_cells,
    local_times,
    number_cell,
    simulated_title,
    time_cells,
    write_rows,
)
from suntech.files.tables.reader import DEGREES, Column, read_table
from suntech.orientation.angles import wrap_360

_DIGITS = ".6g"
_BLOCK = 10_000
_TURN = (-360.0, 360.0)


def _axes(names: tuple[str, ...], units: tuple[str, ...], *prefixes: str) -> list[Column]:
    return [
        Column(name, [f"{prefix}-{axis}" for prefix in prefixes], required=False, units=units)
        for name, axis in zip(names, "XYZ", strict=True)
    ]


# In the file's order. The first alias of each is the name that is written.
_COLUMNS = (
    Column("shot", ("Num",), required=False),
    Column("time", ("Time", "Date Time"), kind="time", required=False, date=("Date",)),
    Column("roll", ("Roll",), required=False, units=DEGREES, limits=_TURN),
    Column("pitch", ("Pitch",), required=False, units=DEGREES, limits=(-90.0, 90.0)),
    Column("azimuth", ("Azimuth",), required=False, units=DEGREES, limits=_TURN),
    *_axes(ACC, ("g",), "Acc"),
    Column("acc_temp", ("Acc-T",), required=False),
    Column("acc_error", ("Acc-Err", "Acc-Error"), required=False, units=("g",)),
    *_axes(MAG, ("µT", "uT"), "Mag"),
    Column("mag_temp", ("Mag-T",), required=False),
    Column("temp", ("Probe-T",), required=False),
    *_axes(RAW_ACC, ("g",), "AccUnc", "UncAcc"),
    *_axes(RAW_MAG, ("µT", "uT"), "MagUnc", "UncMag"),
)
_DERIVED = [Column(name, required=False) for name in ("dip", "gravity", "field", "field_dip")]


def read_sensor_data(
    path: AnyPath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read a SensorData file, which is a log of live readings.

    The angles are those in the file. To work them out again from the raw columns, use `orient`.

    Parameters
    ----------
    path : str or Path
        A text file or a workbook.
    sheet : str, optional
        The name of the sheet, if the file is a workbook in which several sheets could be the table.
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
        One row for each reading, with the columns of `orient`, in degrees, g and µT. `shot` is the
        file's Num, `time` is local time, `temp` is Probe-T, and `gravity` is 1 + Acc-Err.

    Raises
    ------
    FileError
        If the file cannot be read, or is not a SensorData file.

    Examples
    --------
    >>> import suntech as st
    >>> readings = st.read_sensor_data(st.sample_path("SensorData-sample.csv"))
    >>> {"roll", "pitch", "azimuth"} <= set(readings)
    True
    """
    table = read_table(
        path,
        (*_COLUMNS, *_DERIVED),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        day_first=day_first,
    )
    data = table.data
    for names in (ACC, MAG, RAW_ACC, RAW_MAG):
        absent = [c.aliases[0] for c in _COLUMNS if c.name in names and c.name not in data]
        if 0 < len(absent) < 3:
            raise FileError(f"{path} has no column {absent[0]}. Check the header's spelling.")
    if not any(names[0] in data for names in (ACC, MAG, RAW_ACC, RAW_MAG)):
        raise FileError(
            f"{path} is not a SensorData file: it has no columns such as Acc-X or AccUnc-X. "
            "For another instrument's log, ",
            Remedy("read_log", python="use read_log, and name the columns"),
            ".",
        )
    if "shot" in data and ((data["shot"] % 1 == 0) & (data["shot"].abs() < 2**53)).all():
        data["shot"] = data["shot"].astype(np.int64)
    for name in ("roll", "azimuth"):
        if name in data:
            data[name] = wrap_360(data[name])
    known = [column.name for column in (*_COLUMNS, *_DERIVED)]
    data = data.assign(**_derived(data))
    order = [name for name in known if name in data and name != "acc_error"]
    data = data[order + [name for name in data if name not in known]]
    data.attrs["simulated"] = table.simulated
    return data


def _derived(data: pd.DataFrame) -> dict[str, Floats]:
    acc, mag = ([numbers(data, name) for name in names if name in data] for names in (ACC, MAG))
    derived = {}
    if "pitch" in data:
        derived["dip"] = 0.0 - numbers(data, "pitch")
    with np.errstate(all="ignore"):
        if acc:
            derived["gravity"] = np.sqrt(sum(axis * axis for axis in acc))
        if mag:
            derived["field"] = np.sqrt(sum(axis * axis for axis in mag))
        if acc and mag:
            along = sum(a * m for a, m in zip(acc, mag, strict=True))
            sine = along / (derived["gravity"] * derived["field"])
            derived["field_dip"] = np.degrees(np.arcsin(sine.clip(-1, 1)))
    if "acc_error" in data:
        # Acc-Err was worked out before the axes were rounded, so it is more precise than they are.
        stated = 1 + numbers(data, "acc_error")
        derived["gravity"] = np.where(np.isnan(stated), derived.get("gravity", np.nan), stated)
    return derived


def write_sensor_data(
    readings: pd.DataFrame, path: AnyPath, *, simulated: bool | None = None
) -> Path:
    """Save readings as a SensorData CSV file, to six significant digits.

    Times are written as local time. They have whole seconds, unless two readings fall in the same
    second.

    Parameters
    ----------
    readings : pandas.DataFrame
        Readings as `orient` returns them. A column that is absent is left empty in the file.
    path : str or Path
        The file to write. An existing file is replaced.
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
        If the table has no accelerometer or magnetometer readings.
    SaveError
        If the file cannot be written.
    """
    require(readings, (), "write_sensor_data")
    sources = [*(column.name for column in _COLUMNS), "gravity", "raw_temp", "dip"]
    present = [name for name in sources if name in readings]
    require(readings, present, "write_sensor_data")
    if len(readings) and not readings.columns.isin([*ACC, *MAG, *RAW_ACC, *RAW_MAG]).any():
        raise DataError("The table has no sensor readings, so it cannot be saved as SensorData.")
    table = readings[present].reindex(columns=sources)
    values = {name: numbers(table, name) for name in sources if name != "time"}
    gravity = np.sqrt(sum(values[name] ** 2 for name in ACC))
    values["acc_error"] = (values["gravity"] if "gravity" in present else gravity) - 1
    for name, stand_in in (("temp", values["raw_temp"]), ("pitch", 0.0 - values["dip"])):
        if name not in present:
            values[name] = stand_in
    # Live readings have no shot number, so they are numbered from 1.
    if table["shot"].isna().any() or not table["shot"].is_unique:
        values["shot"] = np.arange(1.0, len(table) + 1)
    values["time"] = times = local_times(table["time"])
    # Excel shows and saves a time with a fraction as 39:02.1, which loses the date and hour. So
    # fractions are written only if they are needed.
    seconds = times.astype("datetime64[s]")
    crowded = ((seconds[1:] == seconds[:-1]) & (times[1:] != times[:-1])).any()

    def cells(name: str, start: int) -> list[str]:
        part = values[name][start : start + _BLOCK]
        if name == "time":
            return time_cells(part, "ms" if crowded else "s")
        if name in ("roll", "azimuth"):
            return angle_cells(part.tolist(), _DIGITS)
        return [number_cell(value, "" if name == "shot" else _DIGITS) for value in part.tolist()]

    rows = chain.from_iterable(
        zip(*(cells(column.name, start) for column in _COLUMNS), strict=True)
        for start in range(0, len(table), _BLOCK)
    )
    titles = [[title] for title in simulated_title(readings, simulated)]
    return write_rows(path, chain(titles, [[column.aliases[0] for column in _COLUMNS]], rows))
