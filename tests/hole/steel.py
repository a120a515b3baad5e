"""Holes with steel along the probe, for the tests and the benchmark of its correction.

They are made with scipy's rotations, and share no code with suntech's simulator or its angles.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import suntech as st

DATE = "2025-06-01"
SITES = {
    "Kalgoorlie": st.Site(-30.75, 121.47),
    "Sudbury": st.Site(46.49, -81.01),
    "Antofagasta": st.Site(-23.65, -70.40),
}


def simulate(
    seed,
    holes,
    field,
    field_dip,
    *,
    stations=31,
    steel=(1.0, 2.0),
    rock=0.1,
    model_error=1.0,
    calibration=0.0,
    gain=0.0,
    regional=0.0,
    dip=None,
    azimuth=None,
    bend=3.0,
    rolls=360.0,
):
    """Six-axis readings every 10 m, with `true_azimuth`, `true_dip`, `true_x/y/z` and `rock`.

    Collars point evenly over the sphere, and holes bend by `bend` degrees per 100 m (sd) in dip and
    in azimuth. `steel` is a range of µT, in any direction, or a vector. Each hole's true field is
    off the given one by `model_error` times 0.13 µT and 0.2° (sd). A share `rock` of the stations,
    in one zone, get 0.5 to 5 µT more. Noise is 0.0003 g and 0.02 µT. `calibration` is the sd of
    each sensor's scale and cross-axis errors. The magnetometer reads too high or too low by the
    fraction `gain`, and each hole lies in an anomaly of `regional` µT, in any direction.
    """
    rng = np.random.default_rng(seed)
    shape, depth = (holes, stations), 10.0 * np.arange(1, stations + 1)

    def any_way(*shape):
        vectors = rng.normal(size=(*shape, 3))
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)

    dip = np.degrees(np.arcsin(rng.uniform(-1, 1, (holes, 1)))) if dip is None else dip
    azimuth = rng.uniform(0, 360, (holes, 1)) if azimuth is None else azimuth
    dip = np.clip(dip + rng.normal(0, bend, (holes, 1)) * depth / 100, -89, 89)
    azimuth = (azimuth + rng.normal(0, bend, (holes, 1)) * depth / 100) % 360
    turns = np.stack([azimuth, -dip, rng.uniform(0, rolls, shape)], axis=-1)
    to_probe = Rotation.from_euler("ZYX", turns.reshape(-1, 3), degrees=True).inv()

    strength = field + model_error * rng.normal(0, 0.13, holes)
    slope = np.radians(field_dip + model_error * rng.normal(0, 0.2, holes))
    earth = strength[:, None] * np.column_stack([np.cos(slope), 0 * slope, np.sin(slope)])
    length = round(rock * stations)
    place = np.arange(stations) - rng.integers(0, stations - length + 1, (holes, 1))
    zone = (place >= 0) & (place < length)
    anomaly = any_way(holes, 1) * (zone * rng.uniform(0.5, 5, shape))[..., None]
    if len(steel) == 2:
        steel = any_way(holes) * rng.uniform(*steel, (holes, 1))
    steel = np.repeat(np.broadcast_to(steel, (holes, 3)), stations, axis=0)

    table = pd.DataFrame(
        {
            "hole": np.repeat([f"H{number:04}" for number in range(holes)], stations),
            "depth": np.tile(depth, holes),
            "true_dip": dip.ravel(),
            "true_azimuth": azimuth.ravel(),
            "rock": zone.ravel(),
        }
    )
    table[["true_x", "true_y", "true_z"]] = steel
    if regional:
        earth += regional * any_way(holes)
    mag = to_probe.apply((earth[:, None] + anomaly).reshape(-1, 3)) + steel
    if gain:
        mag *= 1 + gain * np.repeat(rng.choice([-1, 1], (holes, 1)), stations, axis=0)
    for name, true, noise in (("acc", to_probe.apply([0, 0, 1.0]), 3e-4), ("mag", mag, 0.02)):
        errors = np.repeat(rng.normal(0, calibration, (holes, 3, 3)), stations, axis=0)
        read = true + np.einsum("nij,nj->ni", errors, true) + rng.normal(0, noise, true.shape)
        table[[f"{name}_{axis}" for axis in "xyz"]] = read
    return table


def error(table, name="azimuth", truth="true_azimuth"):
    return (table[name] - table[truth] + 180) % 360 - 180


def study(seed, holes, **conditions):
    """Figures for that many holes at each site. Errors are of the stations outside the rock."""
    parts, clean = [], []
    for number, (name, site) in enumerate(SITES.items()):
        model = st.hole.magnetic_field(site, DATE)
        for kept, steel in ((parts, {}), (clean, {"steel": (0, 0)})):
            key = [seed, number, bool(steel)]
            table = simulate(key, holes, model.field, model.field_dip, **conditions | steel)
            table["hole"] += name
            with warnings.catch_warnings(action="ignore", category=st.SuntechWarning):
                kept.append(st.hole.correct_interference(table, site=site, date=DATE))
    table, clean = pd.concat(parts, ignore_index=True), pd.concat(clean, ignore_index=True)
    sound = table[~table["rock"]]
    before, after = (
        (error(sound, name) ** 2).groupby(sound["hole"]).mean() ** 0.5
        for name in ("azimuth_measured", "azimuth")
    )
    done = table[table["corrected"]]
    held, flagged = error(done).abs() <= 2 * done["azimuth_std"], done["flags"] == "M*"
    return {
        "median before": before.median(),
        "median": after.median(),  # holes that were left alone count too
        "worst corrected": after[done["hole"].unique()].max(),
        "made worse": (after > before + 0.1).mean(),
        "corrected": table["corrected"].mean(),
        "within 2 sigma": held.mean(),
        "within 1 sigma": (error(done).abs() <= done["azimuth_std"]).mean(),
        "rock flagged": flagged[done["rock"]].mean(),
        "sound flagged": flagged[~done["rock"]].mean(),
        "clean corrected": clean["corrected"].mean(),
    }


def harm(seed, holes, reference="site", **conditions):
    """Of holes with no steel, the shares that are corrected, made worse, and made worse by more
    than their stated error. `reference` is "site", "measured" or "rounded".
    """
    parts = []
    for number, (name, site) in enumerate(SITES.items()):
        model = st.hole.magnetic_field(site, DATE)
        earth = {"field": model.field, "field_dip": model.field_dip}
        usual = {"steel": (0, 0), "model_error": float(reference == "site")}
        table = simulate([seed, number], holes, *earth.values(), **usual | conditions)
        table["hole"] += name
        options = {
            "site": {"site": site, "date": DATE},
            "measured": earth,
            "rounded": {key: round(value) for key, value in earth.items()},
        }
        with warnings.catch_warnings(action="ignore", category=st.SuntechWarning):
            parts.append(st.hole.correct_interference(table, **options[reference]))
    sound = pd.concat(parts, ignore_index=True).query("not rock")
    before, after, stated = (
        (values**2).groupby(sound["hole"]).mean() ** 0.5
        for values in (error(sound, "azimuth_measured"), error(sound), sound["azimuth_std"])
    )
    return {
        "corrected": sound["corrected"].mean(),
        "worse by 0.1°": (after > before + 0.1).mean(),
        "worse beyond stated error": (after > before + stated).mean(),
    }


def volve(path, **options):
    """Run 1's rms degrees from the contractor's azimuths: as measured, and corrected."""
    run = pd.read_csv(path).query("run == 1")
    field, field_dip = run[["reference_field", "reference_field_dip"]].iloc[0]
    table = st.hole.correct_interference(
        run, field=field, field_dip=field_dip, axes="axial", **options
    )
    return tuple(
        float((error(table, name, "published_azimuth") ** 2).mean() ** 0.5)
        for name in ("azimuth_measured", "azimuth")
    )
