"""Find and correct the order and signs of a sensor's axes.

With the right order and signs, the field dip is the same in every pose.
"""

import re
from itertools import permutations, product

import numpy as np
import pandas as pd

from suntech.arguments import choice
from suntech.calibration.ellipsoid import trimmed_ellipsoid
from suntech.columns import Floats, require, vectors
from suntech.diagnostics.recording import COLUMNS, NAMES, lengths, sensor_columns, sensors
from suntech.errors import DataError, FitError, warn
from suntech.orientation.angles import angles_from_vectors

AS_WIRED = "x,y,z"
_DERIVED = {
    "acc": ["roll", "pitch", "dip", "azimuth", "gravity", "field_dip"],
    "mag": ["azimuth", "field", "field_dip"],
}


def _mappings() -> dict[str, Floats]:
    found = {}
    for order, signs in product(permutations(range(3)), product((1, -1), repeat=3)):
        name = ",".join("-" * (s < 0) + "xyz"[i] for i, s in zip(order, signs, strict=True))
        found[name] = np.eye(3)[list(order)] * np.array(signs)[:, None]
    return dict(sorted(found.items(), key=lambda item: (-np.trace(abs(item[1])), -item[1].sum())))


# All 48 orders and signs, with the smallest changes first. `matrix @ reading` reorders a reading.
MAPPINGS = _mappings()


def find_axes(samples: pd.DataFrame, *, hemisphere: str | None = None) -> pd.DataFrame:
    """Find the order and signs of the magnetometer's axes that match the accelerometer's.

    All 48 possibilities are ranked by how much the field dip varies between poses. The right one
    gives a constant dip. Use `apply_axes` to apply the result.

    Parameters
    ----------
    samples : DataFrame
        Readings of both sensors in varied poses. Raw readings are used if the table has them.
    hemisphere : {"north", "south"}, optional
        The side of the magnetic equator where the samples were taken. An axis order fits equally
        well when all three of its signs are reversed, and the hemisphere decides between those two
        orders. By default, the order with fewer minus signs comes first.

    Returns
    -------
    DataFrame
        A row for each axis order, best first. The column `axes` names the order: `"y,-x,z"` means
        that the probe's x is the column y, and the probe's y is minus the column x. `mean`, `sd`
        (with n - 1 as the divisor) and `range` describe the field dip, in degrees below horizontal.

    Raises
    ------
    DataError
        If a sensor is missing, or there are fewer than 3 complete samples.

    Warns
    -----
    SuntechWarning
        If the best order is not clearly better than the next. Also if a sensor has so large an
        offset that it had to be removed before the orders could be ranked.

    Examples
    --------
    >>> import suntech as st
    >>> samples = st.read_calibration_data(st.sample_path("CalibrationData-SIMULATED-rig.csv"))
    >>> st.diagnostics.find_axes(samples, hemisphere="south").at[0, "axes"]
    'x,y,z'
    """
    if hemisphere is not None:
        hemisphere = choice(str(hemisphere).lower(), "hemisphere", ["north", "south"])
    found = sensors(samples, "The search for the axes' order", raw=True)
    if len(found) < 2:
        raise DataError(
            "The search for the axes' order needs both sensors, the accelerometer and the "
            "magnetometer (columns raw_acc_x/y/z and raw_mag_x/y/z)."
        )
    usable = (lengths(found["acc"]) > 0) & (lengths(found["mag"]) > 0)
    if usable.sum() < 3:
        raise DataError(
            "To find the order of the axes, 3 or more poses must have readings from both sensors. "
            f"The table has only {usable.sum()} such poses."
        )
    acc, mag = found["acc"][usable], found["mag"][usable]
    offsets = _hiding_offsets({"acc": acc, "mag": mag})
    for sensor, offset in offsets.items():
        warn(
            f"The {NAMES[sensor]} has a large offset, ({', '.join(f'{x:.3g}' for x in offset)}). "
            "It was removed for this ranking only. Calibrate the sensor to remove it from all "
            "readings."
        )
    ranking = rank_axes(acc - offsets.get("acc", 0.0), mag - offsets.get("mag", 0.0), hemisphere)
    if not _decisive(ranking):
        best, second = ranking.iloc[0], ranking.iloc[2]
        warn(
            "Two axis orders fit the samples almost equally well. The field dip scatters by "
            f"{best['sd']:.2f}° with the order {best['axes']}, and by {second['sd']:.2f}° with "
            f"the order {second['axes']}. Add poses at other rolls, dips and azimuths, away from "
            "steel."
        )
    return ranking


def rank_axes(acc: Floats, mag: Floats, hemisphere: str | None = None) -> pd.DataFrame:
    """Rank the 48 possible orders and signs of the magnetometer's axes, best first.

    The best order gives the most constant field dip. The table is the same as from `find_axes`.
    `acc` and `mag` must not have a reading that is missing or all zeros.
    """
    down, field = (np.ascontiguousarray(v.T / lengths(v)) for v in (acc, mag))
    products = (down[:, None] * field[None]).reshape(9, -1)
    rows: dict[str, tuple[float, float, float]] = {}
    pair: dict[str, int] = {}
    for name, matrix in MAPPINGS.items():
        twin = ",".join(part[1:] if part[0] == "-" else "-" + part for part in name.split(","))
        pair[name] = pair.get(twin, len(pair))
        if twin in rows:
            rows[name] = (-rows[twin][0], *rows[twin][1:])
            continue
        sine = sum(matrix.flat[i] * products[i] for i in np.flatnonzero(matrix))
        dip = np.arcsin(np.clip(sine, -1, 1))
        mean, sd, span = np.degrees([dip.mean(), dip.std(ddof=1), np.ptp(dip)])
        rows[name] = (mean, sd, span)
    side = {"north": -1, "south": 1, None: 0}[hemisphere]
    order = sorted(rows, key=lambda n: (round(rows[n][1], 9), pair[n], side * rows[n][0]))
    return pd.DataFrame([(n, *rows[n]) for n in order], columns=["axes", "mean", "sd", "range"])


def _hiding_offsets(readings: dict[str, Floats]) -> dict[str, Floats]:
    """Return the sensor offsets that must be removed before the right axis order can be found.

    Only a very large offset hides the right order. The result has an offset for each sensor with
    that problem, and is usually empty.
    """
    step = max(len(readings["acc"]) // 1999, 1)
    some = {sensor: values[::step] for sensor, values in readings.items()}
    offsets, certain = {}, False
    for sensor, values in some.items():
        if (sphere := _sphere(values)) is None:
            continue
        centre, radius, all_round = sphere
        # Many spheres fit one turn or one small patch. So trust the offset there only if the
        # strength clearly varies.
        varies = len(values) >= 12 and lengths(values).std() >= 0.15 * lengths(values).mean()
        if (all_round or varies) and (size := np.linalg.norm(centre) / radius) > 0.2:
            offsets[sensor] = centre
            # With so large an offset, the dip is steady in every order, so its spread proves
            # nothing.
            certain |= all_round and bool(size > 1)
    if certain or not offsets:
        return offsets
    as_read = rank_axes(some["acc"], some["mag"])
    acc, mag = (some[name] - offsets.get(name, 0.0) for name in ("acc", "mag"))
    centred = rank_axes(acc, mag)
    return offsets if centred["sd"].iloc[0] < as_read["sd"].iloc[0] / 2 else {}


def _sphere(values: Floats) -> tuple[Floats, float, bool] | None:
    """Fit a sphere to a sensor's readings.

    Return None if no sphere can be fitted. Otherwise return three values:

    - The centre of the sphere.
    - The radius of the sphere.
    - True if the readings are spread all round the sphere.
    """
    if len(values) < 6:
        return None
    try:
        centre, matrix = trimmed_ellipsoid(values, "sensor", sphere=True)
    except FitError:
        return None
    units = (values - centre) @ matrix
    units = units[np.abs(lengths(units) - 1) < 0.25]
    all_round = len(units) > 0.85 * len(values) and np.linalg.eigvalsh(np.cov(units.T))[0] > 0.03
    return centre, float(1 / matrix[0, 0]), bool(all_round)


def _decisive(ranking: pd.DataFrame) -> bool:
    """Return True if the best axis order is clearly better than the next best order.

    Reversing all three signs of an order gives an equally good fit. So the reversed copy of the
    best order does not count as the next best.
    """
    return bool(ranking["sd"].iloc[2] > 1.25 * ranking["sd"].iloc[0] + 0.1)


def apply_axes(
    samples: pd.DataFrame, axes: str | pd.DataFrame | pd.Series, *, sensor: str = "magnetometer"
) -> pd.DataFrame:
    """Change the order and signs of a sensor's axes in a table.

    Parameters
    ----------
    samples : DataFrame
        The readings. This table is not changed.
    axes : str, DataFrame or Series
        The new order, such as `"x,-y,z"`. It can also be the result of `find_axes`, or one row of
        that result.
    sensor : {"magnetometer", "accelerometer"}, default "magnetometer"
        The sensor to change.

    Returns
    -------
    DataFrame
        A copy with the raw columns reordered. The calibrated readings and angles that came from
        those columns are dropped. Pass the result to `orient` to work them out again. If the table
        has no raw columns, the calibrated ones are reordered, and the angles are worked out again
        with no roll zero.

    Raises
    ------
    DataError
        If `axes` does not name x, y and z once each, or the table lacks that sensor.
    """
    require(samples, (), "Reordering the axes")
    short = choice(sensor, "sensor", NAMES.values())[:3]
    if isinstance(axes, pd.DataFrame) and len(axes):
        axes = axes.iloc[0]
    text = axes.get("axes") if isinstance(axes, pd.Series) else axes
    name = re.sub(r"[\s+()]", "", text).lower().replace("−", "-") if isinstance(text, str) else ""
    if name not in MAPPINGS:
        raise DataError(f'axes must name x, y and z once each, such as "x,-y,z", not {text!r}.')
    if not (names := sensor_columns(samples, short, raw=True)):
        raise DataError(
            f"Reordering the axes needs {sensor} readings (columns {', '.join(COLUMNS[short][1])})."
        )
    values, matrix = vectors(samples, names, "Reordering the axes"), MAPPINGS[name]
    mapped = samples.copy()
    mapped[list(names)] = values[:, np.abs(matrix).argmax(axis=1)] * matrix.sum(axis=1)
    stale = [column for column in _DERIVED[short] if column in mapped.columns]
    found = sensors(mapped, "Reordering the axes")
    if names == COLUMNS[short][1]:
        return mapped.drop(columns=[*stale, *COLUMNS[short][0]], errors="ignore")
    if "acc" not in found:
        return mapped.drop(columns=[column for column in stale if column != "field"])
    angles = angles_from_vectors(found["acc"], found.get("mag"))
    return mapped.assign(**{column: angles[column] for column in stale})


def describe_axes(name: str) -> str:
    """Describe the fault that the axis order `name` corrects, such as `y axis is reversed`."""
    parts = name.split(",")
    moved = [own for own, part in zip("xyz", parts, strict=True) if part[-1] != own]
    backwards = sorted(part[-1] for part in parts if part[0] == "-")
    clauses = [
        f"{', '.join(axes[:-1])} and {axes[-1]} axes are {state}"
        if len(axes) > 1
        else f"{axes[0]} axis is {state}"
        for axes, state in ((moved, "swapped"), (backwards, "reversed"))
        if axes
    ]
    return ", and its ".join(clauses)
