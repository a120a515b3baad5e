"""A calibration station, built from scipy's rotations and nothing of ours but the plan."""

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from suntech.calibration import station_plan

FIELD, DIP, REACH = 58.2778, -65.73, 0.4  # µT, degrees, metres from the pivot to the sensor
LEVEL = FIELD * np.cos(np.radians(DIP))


def about(axis, degrees):
    return Rotation.from_rotvec(np.multiply.outer(degrees, np.eye(3)["xyz".index(axis)]), True)


def direction(rng, size=3):
    vector = rng.normal(size=size)
    return vector / np.linalg.norm(vector)


def any_gradient(rng, size):
    """Symmetric, with no trace, and `size` µT/m rms over all directions."""
    tensor = rng.normal(size=(3, 3))
    tensor = tensor + tensor.T - 2 * np.trace(tensor) / 3 * np.eye(3)
    return tensor * size * np.sqrt(3) / np.linalg.norm(tensor)


# Each costs 0.45° rms: a skew over √2, and a stray field over √3 times the horizontal field.
STRAY = np.radians(0.45) * np.sqrt(3) * LEVEL
FAULTS = {
    "skew chuck": ("chuck", lambda rng: {"skew": 0.45 * np.sqrt(2) * direction(rng, 2)}),
    "steel on the chuck": ("steel", lambda rng: {"steel": STRAY * direction(rng)}),
    "steel along the axis": ("steel", lambda rng: {"steel": [STRAY, 0, 0]}),
    "steel on the cradle": ("steel", lambda rng: {"cradle_steel": STRAY * direction(rng)}),
    "gradient": ("gradient", lambda rng: {"gradient": any_gradient(rng, STRAY / REACH)}),
}


def sweep(
    seed,
    plan=None,
    *,
    skew=(0, 0),
    steel=(0, 0, 0),
    cradle_steel=(0, 0, 0),
    gradient=((0, 0, 0),) * 3,
    dipole=None,
    drift=(0, 0, 0),
    setting=0.02,
    eccentric=0.05,
    reversed_reach=REACH,
    mountings=None,
    dip=DIP,
    uncalibrated=1.0,
    noisy=1.0,
):
    """An uncalibrated probe on a crooked rig, mounted by hand: 5° rough in roll, 0.01° in tilt.

    `setting` is the rig's random error in degrees, `dipole` a (position, moment) in m and µT m³,
    and `drift` the µT by which the field has changed at the end. `uncalibrated` scales the probe's
    own errors: 0 is a probe with its true calibration. `noisy` scales its noise.
    """
    rng = np.random.default_rng(seed)
    plan = station_plan() if plan is None else plan
    count, asked = len(plan), plan[["roll", "pitch", "azimuth"]].to_numpy()
    wobble = eccentric * np.sin(np.radians(asked + rng.uniform(0, 360, 3)))
    roll, pitch, azimuth = (asked + wobble + rng.normal(0, setting, (count, 3))).T
    a = rng.normal(0, 0.3, 6)
    yoke = about("x", a[0]) * about("y", a[1]) * about("z", azimuth + a[2] + rng.uniform(-180, 180))
    cradle = yoke * about("x", a[3]) * about("y", pitch + a[4])
    chuck = cradle * about("z", a[5]) * about("x", roll)
    ways = {
        "as usual": about("x", 0),
        "half turn": about("x", 180 + rng.normal(0, 5)),
        "end for end": about("y", 180) * about("x", rng.uniform(0, 360)),
    }
    ways = {k: Rotation.from_rotvec(rng.normal(0, 0.01, 3), True) * way for k, way in ways.items()}
    lies = plan["mounting"].replace(mountings or {})
    held = Rotation.from_rotvec([0, *skew], True) * Rotation.concatenate([ways[k] for k in lies])
    probe = chuck * held

    place = probe.apply([1, 0, 0]) * np.where(lies == "end for end", reversed_reach, REACH)[:, None]
    field = about("y", -dip).apply([FIELD, 0, 0]) + place @ np.array(gradient)
    field += chuck.apply(steel) + cradle.apply(cradle_steel)
    field += np.outer(np.linspace(0, 1, count), drift)
    if dipole is not None:
        away = place - dipole[0]
        far = np.linalg.norm(away, axis=1, keepdims=True)
        field += (3 * away * (away @ dipole[1])[:, None] / far**2 - dipole[1]) / far**3
    table = pd.DataFrame(asked, columns=["ref_roll", "ref_pitch", "ref_azimuth"])
    for name, world, size, noise in (("acc", [0, 0, 1], 1, 0.00022), ("mag", field, FIELD, 0.0075)):
        true = probe.inv().apply(world) / size
        raw = true @ (np.eye(3) + rng.normal(0, 0.015, (3, 3))) + rng.normal(0, 0.012, 3)
        raw += rng.normal(0, 0.002, 3) * true**3
        raw = true + uncalibrated * (raw - true)
        table[[f"raw_{name}_{axis}" for axis in "xyz"]] = rng.normal(size * raw, noisy * noise)
    return table.assign(mounting=plan["mounting"].to_numpy())
