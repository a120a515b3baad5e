"""Reader that converts other instruments' logs to suntech's columns and units."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from suntech.columns import ACC, MAG, RAW_ACC, RAW_MAG
from suntech.diagnostics.travel import STANDARD_GRAVITY
from suntech.errors import DataError, FileError, Message, Remedy, warn
from suntech.files.atomic import AnyPath
from suntech.files.tables.cells import CellError, shown
from suntech.files.tables.dates import parse_times
from suntech.files.tables.header import name_key
from suntech.files.tables.reader import Column, Table, read_table
from suntech.motion.sampling import FASTEST, RAW_GYRO, markers

__all__ = ["read_log"]

# Each unit's spellings, with the factor and then the shift that give g, °/s, µT, °C or s.
_UNITS: dict[str, dict[tuple[str, ...], tuple[float, float]]] = {
    "acc": {
        ("g",): (1, 0),
        ("mg",): (1e-3, 0),
        ("m/s2", "m/s/s", "mps2"): (1 / STANDARD_GRAVITY, 0),
        ("ft/s2",): (0.3048 / STANDARD_GRAVITY, 0),
        ("counts", "count", "LSB", "raw"): (1, 0),
    },
    "gyro": {
        ("deg/s", "°/s", "dps", "deg/sec", "°/sec", "degrees/s", "degrees/second"): (1, 0),
        ("rad/s", "rad/sec", "radians/s", "radians/second"): (180 / np.pi, 0),
        ("mdps", "mdeg/s"): (1e-3, 0),
        ("mrad/s",): (0.18 / np.pi, 0),
        ("deg/h", "°/h", "deg/hr"): (1 / 3600, 0),
        ("rpm",): (6, 0),
        ("counts", "count", "LSB", "raw"): (1, 0),
    },
    "mag": {
        ("µT", "uT", "microtesla"): (1, 0),
        ("nT",): (1e-3, 0),
        ("mT",): (1e3, 0),
        ("T", "tesla"): (1e6, 0),
        ("gauss", "G", "Gs"): (100, 0),
        ("mG", "mgauss", "milligauss"): (0.1, 0),
        ("counts", "count", "LSB", "raw"): (1, 0),
    },
    "temp": {
        ("°C", "degC", "celsius"): (1, 0),
        ("°F", "degF", "fahrenheit"): (5 / 9, -160 / 9),
        ("K", "kelvin"): (1, -273.15),
        ("counts", "count", "LSB", "raw"): (1, 0),
    },
    "time": {
        ("s", "sec", "seconds"): (1, 0),
        ("ms",): (1e-3, 0),
        ("µs", "us"): (1e-6, 0),
        ("ns",): (1e-9, 0),
        ("min", "minutes"): (60, 0),
        ("h", "hours"): (3600, 0),
        ("days",): (86400, 0),  # also a spreadsheet's serial dates
    },
}
_SENSORS = {"acc": RAW_ACC, "gyro": RAW_GYRO, "mag": RAW_MAG}
_TARGETS = {"time": ("time",), **_SENSORS, "temp": ("raw_temp",)}
_USUAL_SIZE = {"acc": (0.5, 2.0, "g"), "mag": (10.0, 250.0, "µT")}
# A log's own column with one of these names is renamed, because its conventions may differ.
_OURS = {*ACC, *MAG, *RAW_ACC, *RAW_MAG, "time", "temp", "raw_temp", "acc_temp", "mag_temp"}
_OURS |= {"roll", "pitch", "dip", "azimuth", "gravity", "field", "field_dip"}


def read_log(
    path: AnyPath,
    *,
    acc: Sequence[str | int] | None = None,
    acc_unit: str | None = None,
    gyro: Sequence[str | int] | None = None,
    gyro_unit: str | None = None,
    mag: Sequence[str | int] | None = None,
    mag_unit: str | None = None,
    time: str | int | None = None,
    time_unit: str | None = None,
    temp: str | int | None = None,
    temp_unit: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read another instrument's log into suntech's columns and units.

    Name at least one sensor. You must give each sensor's unit, unless its header has one, as in
    `ax (m/s2)`. The unit `counts` keeps the numbers as they are.

    Parameters
    ----------
    path : str or Path
        A text table or a workbook.
    acc : sequence of str or int, optional
        The accelerometer's columns for the probe's x (forward), y (right) and z (down). A level
        probe reads +1 g on z. A minus sign before a name reverses that axis. You can also give
        column positions, counted from 0, and then the file needs no header. For example,
        `[1, 0, "-2"]` reads z from position 2 and reverses it.
    acc_unit : str, optional
        `g`, `mg`, `m/s2`, `ft/s2` or `counts`.
    gyro : sequence of str or int, optional
        The gyro's columns, in the same form as `acc`. Rates are right-handed.
    gyro_unit : str, optional
        `deg/s`, `rad/s`, `mdps`, `mrad/s`, `deg/h`, `rpm` or `counts`.
    mag : sequence of str or int, optional
        The magnetometer's columns, in the same form as `acc`.
    mag_unit : str, optional
        `uT`, `nT`, `mT`, `T`, `gauss`, `mG` or `counts`.
    time : str or int, optional
        The name or position of the time column.
    time_unit : str, optional
        `s`, `ms`, `us`, `ns`, `min`, `h` or `days`. Leave it out for dates.
    temp : str or int, optional
        The name or position of the temperature column.
    temp_unit : str, optional
        `C`, `F`, `K` or `counts`.
    sheet : str, optional
        The name of a workbook's sheet. By default it is detected.
    encoding : str, optional
        The encoding of a text file, such as "cp1252". By default it is detected.
    decimal : str, optional
        The decimal mark, "." or ",". By default it is detected.
    day_first : bool, optional
        True if 01/02/2026 is 1 February. It is needed only if the dates are ambiguous.

    Returns
    -------
    pandas.DataFrame
        Has `time` (seconds or dates), `raw_acc_x/y/z` (g), `raw_gyro_x/y/z` (degrees a
        second), `raw_mag_x/y/z` (µT) and `raw_temp` (°C) if they were named. The file's other
        columns are kept. A column is renamed if suntech uses its name. For example, `roll` becomes
        `log_roll`.

    Raises
    ------
    DataError
        If no sensor is named, or an argument is not valid.
    FileError
        If the file cannot be read, lacks a column or a unit, or is ambiguous.

    Warns
    -----
    SuntechWarning
        If the readings do not suit their unit, or if a marker value such as -9999 was made NaN.

    Examples
    --------
    >>> import suntech as st
    >>> path = st.sample_path("motion-SIMULATED/barge.csv")
    >>> log = st.files.read_log(path, acc=["ax", "ay", "az"], acc_unit="g")
    """
    units = dict(zip(_TARGETS, (time_unit, acc_unit, gyro_unit, mag_unit, temp_unit), strict=True))
    sources = _sources(dict(zip(_TARGETS, (time, acc, gyro, mag, temp), strict=True)), units)
    columns = [column for _, column, _ in sources.values()]
    table = read_table(
        path, columns, sheet=sheet, encoding=encoding, decimal=decimal, day_first=day_first
    )
    if table.data.empty:
        raise FileError(f"{path} has a header but no readings. Check that it was copied whole.")
    for kind in (*_SENSORS, "temp"):
        _clear_markers(table, [column.name for of, column, _ in sources.values() if of == kind])
    values, counted = {}, set()
    for ours, (kind, column, sign) in sources.items():
        name = column.name
        cells = table.data[name]
        if not pd.api.types.is_numeric_dtype(cells):
            values[ours] = _dates(table, name, day_first)
            continue
        unit = _unit_of(table, name, kind, units[kind])
        factor, shift = _UNITS[kind][unit]
        values[ours] = sign * factor * cells.to_numpy(dtype=float) + shift
        counted |= {kind} if unit[0] == "counts" else set()
    rest = table.data.drop(columns=[column.name for column in columns])
    taken = {*_OURS, *values, *(name.removeprefix("raw_") for name in values)}
    rest = rest.rename(columns={name: f"log_{name}" for name in taken})
    log = pd.concat([pd.DataFrame(values), rest], axis=1)
    for kind, names in _SENSORS.items():
        if names[0] in values and kind not in counted:
            _check_size(log[list(names)], kind, path)
    log.attrs["simulated"] = table.simulated
    return log


def _sources(
    given: dict[str, Any], units: dict[str, str | None]
) -> dict[str, tuple[str, Column, int]]:
    """Return where each output column comes from in the log file.

    The result maps each suntech column name to three values: the kind of sensor, the column in the
    file, and the sign (1, or -1 to reverse the axis).
    """
    if all(given[kind] is None for kind in _SENSORS):
        raise DataError('Name the sensors\' columns, such as acc=("ax", "ay", "az"), acc_unit="g".')
    for kind, unit in units.items():
        if unit is not None and _find_unit(kind, str(unit)) is None:
            raise DataError(f"{kind}_unit must be one of {_known(kind)}, not {unit!r}.")
    listed = {
        kind: list(names) if pd.api.types.is_list_like(names) else [names]
        for kind, names in given.items()
        if names is not None
    }
    by_position = any(_is_position(name) for names in listed.values() for name in names)
    sources = {}
    for kind, names in listed.items():
        count = len(_TARGETS[kind])
        usable = (_is_position(n) or (isinstance(n, str) and n.strip("- ")) for n in names)
        if len(names) != count or not all(usable):
            wanted = "a column's name or its position, counted from 0"
            if count == 3:
                wanted = (
                    "three column names or positions, for x, y and z (positions count from 0, "
                    'and "-2" reverses the axis at position 2)'
                )
            raise DataError(f"{kind} must be {wanted}, not {given[kind]!r}.")
        for ours, text in zip(_TARGETS[kind], map(str, names), strict=True):
            backwards = count == 3 and text.startswith("-")
            name = text[backwards:]
            place = int(name) if by_position and name.isdecimal() else None
            column = Column(
                name if place is None else f"at position {place}",
                kind="any" if kind == "time" and not units["time"] else "number",
                place=place,
            )
            sources[ours] = (kind, column, -1 if backwards else 1)
    used = [column.name for _, column, _ in sources.values()]
    if twice := [name for name in used if used.count(name) > 1]:
        raise DataError(f"The column {twice[0]} is named twice. Use each column only once.")
    return sources


def _clear_markers(table: Table, names: list[str]) -> None:
    """Replace values that mean "no reading", such as -9999, with NaN.

    Call this before converting the units. After a conversion, such values cannot be recognised.
    """
    for name, marked in zip(names, markers(table.data[names].to_numpy(float)).T, strict=True):
        if marked.any():
            value = table.data[name][marked].iloc[0]
            problem = (
                f"{value:g} marks a missing reading. Such cells are now NaN ({marked.sum()} in "
                "all)."
            )
            warn(table.error(int(marked.argmax()), name, problem).message)
            table.data[name] = table.data[name].mask(marked)


def _is_position(name: Any) -> bool:
    return isinstance(name, Integral) and not isinstance(name, bool) and int(name) >= 0


def _find_unit(kind: str, text: str) -> tuple[str, ...] | None:
    if kind == "gyro" and name_key(text) in ("s", "sec", "h") and "/" not in text:
        return None  # this is a unit of time, although it has the same key as °/s
    return next((unit for unit in _UNITS[kind] if name_key(text) in map(name_key, unit)), None)


def _known(kind: str) -> str:
    return ", ".join(unit[0] for unit in _UNITS[kind])


def _unit_of(table: Table, name: str, kind: str, given: str | None) -> tuple[str, ...]:
    written, where = table.units[name], f"{table.path}, column {table.headers[name]}"
    stated, passed = _find_unit(kind, written), _find_unit(kind, str(given))
    if stated and passed and stated != passed:
        raise FileError(
            f"{where}: the header's unit is {shown(written)}, but {kind}_unit is {given!r}. "
            "Correct one of them."
        )
    if (unit := passed or stated) is None:
        raise FileError(
            f"{where}: the file does not give a known unit. ",
            Remedy(f"{kind}_unit"),
            f": {_known(kind)}.",
        )
    return unit


def _dates(table: Table, name: str, day_first: bool | None) -> np.ndarray:
    try:
        return parse_times(table.data[name].to_numpy(dtype=object), day_first)
    except CellError as bad:
        advice = " If the column holds numbers, such as seconds or milliseconds, pass time_unit."
        raise table.error(bad.row, name, Message(bad.problem, advice)) from None


def _check_size(readings: pd.DataFrame, kind: str, path: AnyPath) -> None:
    if kind == "gyro":
        if (fastest := readings.abs().max(axis=1).quantile(0.999)) > FASTEST:
            warn(
                f"{path}: the gyro columns reach {fastest:,.0f} degrees a second, which is beyond "
                "a gyro's range. Is gyro_unit right?"
            )
        return
    least, most, unit = _USUAL_SIZE[kind]
    size = np.sqrt((readings.head(10_000) ** 2).sum(axis=1, skipna=False)).median()
    if size < least or size > most:
        warn(f"{path}: the {kind} readings are typically {size:.3g} {unit}. Is {kind}_unit right?")
