"""The order and signs of a sensor's axes: with the right ones, the field's dip is constant."""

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


# All 48, those that change least first. `matrix @ reading` is the reading in its new order.
MAPPINGS = _mappings()


def find_axes(samples: pd.DataFrame, *, hemisphere: str | None = None) -> pd.DataFrame:
    """Rank the 48 signed orders of the magnetometer's axes by the spread of field dip.

    `samples` holds both sensors (raw if present) in varied poses. Returns, best first, `axes` and
    the dip's `mean`, `sd` (over n - 1) and `range`, in degrees below horizontal. `"y,-x,z"` means
    that the probe's x is the column y, and its y is minus the column x.

    Each order ties with its negative. `hemisphere` (`north` or `south` of the magnetic equator)
    settles that; without it, the one with fewer minus signs is first. `apply_axes` applies it.
    Either sensor's offset is taken out first, with a warning, if it is large enough to hide the
    answer.
    """
    if hemisphere is not None:
        hemisphere = choice(str(hemisphere).lower(), "hemisphere", ["north", "south"])
    found = sensors(samples, "find_axes", raw=True)
    if len(found) < 2:
        raise DataError("find_axes needs both sensors: raw_acc_x/y/z and raw_mag_x/y/z.")
    usable = (lengths(found["acc"]) > 0) & (lengths(found["mag"]) > 0)
    if usable.sum() < 3:
        raise DataError(
            f"find_axes needs both sensors' readings in 3 or more poses, not {usable.sum()}."
        )
    acc, mag = found["acc"][usable], found["mag"][usable]
    offsets = _hiding_offsets({"acc": acc, "mag": mag})
    for sensor, offset in offsets.items():
        warn(
            f"The {NAMES[sensor]} has a large offset, ({', '.join(f'{x:.3g}' for x in offset)}). "
            "It was taken out for this ranking; calibrate to remove it for good."
        )
    ranking = rank_axes(acc - offsets.get("acc", 0.0), mag - offsets.get("mag", 0.0), hemisphere)
    if not _decisive(ranking):
        best, second = ranking.iloc[0], ranking.iloc[2]
        warn(
            f"The samples hardly tell {best['axes']} (sd {best['sd']:.2f}°) from {second['axes']} "
            f"({second['sd']:.2f}°). Add poses at other rolls, dips and headings, away from steel."
        )
    return ranking


def rank_axes(acc: Floats, mag: Floats, hemisphere: str | None = None) -> pd.DataFrame:
    """`find_axes` for whole, non-zero readings."""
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
    """The sensors' offsets, where they are so large that they would hide the right order."""
    step = max(len(readings["acc"]) // 1999, 1)
    some = {sensor: values[::step] for sensor, values in readings.items()}
    offsets, certain = {}, False
    for sensor, values in some.items():
        if (sphere := _sphere(values)) is None:
            continue
        centre, radius, all_round = sphere
        # Any sphere fits one turn or one patch, so there the strength must visibly vary.
        varies = len(values) >= 12 and lengths(values).std() >= 0.15 * lengths(values).mean()
        if (all_round or varies) and (size := np.linalg.norm(centre) / radius) > 0.2:
            offsets[sensor] = centre
            # Readings that hardly turn have a steady dip in any order, so the spread cannot judge.
            certain |= all_round and bool(size > 1)
    if certain or not offsets:
        return offsets
    as_read = rank_axes(some["acc"], some["mag"])
    acc, mag = (some[name] - offsets.get(name, 0.0) for name in ("acc", "mag"))
    centred = rank_axes(acc, mag)
    return offsets if centred["sd"].iloc[0] < as_read["sd"].iloc[0] / 2 else {}


def _sphere(values: Floats) -> tuple[Floats, float, bool] | None:
    """The readings' centre and radius, and whether they lie on that sphere and all round it."""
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
    """Whether the best pair of orders is clearly better than the next."""
    return bool(ranking["sd"].iloc[2] > 1.25 * ranking["sd"].iloc[0] + 0.1)


def apply_axes(
    samples: pd.DataFrame, axes: str | pd.DataFrame | pd.Series, *, sensor: str = "magnetometer"
) -> pd.DataFrame:
    """A copy of `samples` with the sensor's axes put in the order `axes`, such as `"x,-y,z"`.

    `axes` may also be what `find_axes` returned, or one row of it. The raw columns are reordered,
    and what was worked out from them is dropped: `orient` the result. A table without raw columns
    has its calibrated ones reordered, and its angles worked out again (with no roll zero).
    """
    require(samples, (), "apply_axes")
    short = choice(sensor, "sensor", NAMES.values())[:3]
    if isinstance(axes, pd.DataFrame) and len(axes):
        axes = axes.iloc[0]
    text = axes.get("axes") if isinstance(axes, pd.Series) else axes
    name = re.sub(r"[\s+()]", "", text).lower().replace("−", "-") if isinstance(text, str) else ""
    if name not in MAPPINGS:
        raise DataError(f'axes must name x, y and z once each, such as "x,-y,z", not {text!r}.')
    if not (names := sensor_columns(samples, short, raw=True)):
        raise DataError(f"apply_axes needs {sensor} readings, in {', '.join(COLUMNS[short][1])}.")
    values, matrix = vectors(samples, names, "apply_axes"), MAPPINGS[name]
    mapped = samples.copy()
    mapped[list(names)] = values[:, np.abs(matrix).argmax(axis=1)] * matrix.sum(axis=1)
    stale = [column for column in _DERIVED[short] if column in mapped.columns]
    found = sensors(mapped, "apply_axes")
    if names == COLUMNS[short][1]:
        return mapped.drop(columns=[*stale, *COLUMNS[short][0]], errors="ignore")
    if "acc" not in found:
        return mapped.drop(columns=[column for column in stale if column != "field"])
    angles = angles_from_vectors(found["acc"], found.get("mag"))
    return mapped.assign(**{column: angles[column] for column in stale})


def describe_axes(name: str) -> str:
    """What is wrong with a sensor that needs this order, such as `y axis is reversed`."""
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
