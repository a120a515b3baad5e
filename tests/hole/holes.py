"""Holes whose shape is known in closed form."""

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from suntech.columns import ACC, MAG
from suntech.orientation.angles import angles_from_vectors

XYZ = ["east", "north", "elevation"]


def survey(depth, dip, azimuth, **columns):
    return pd.DataFrame({"depth": depth, "dip": dip, "azimuth": azimuth, **columns})


def circle(depth, radius=400.0):
    """An arc in a tilted plane, whose azimuth crosses north: its survey and its true points."""
    start = np.array([-0.2, 0.6, -0.7])
    start /= np.linalg.norm(start)
    inward = np.cross(start, [0.1, 0.4, 0.9])
    inward /= np.linalg.norm(inward)
    angle = np.asarray(depth, dtype=float)[:, None] / radius
    east, north, up = (start * np.cos(angle) + inward * np.sin(angle)).T
    points = radius * (start * np.sin(angle) + inward * (1 - np.cos(angle)))
    dip, azimuth = -np.degrees(np.arcsin(up)), np.degrees(np.arctan2(east, north)) % 360
    return survey(depth, dip, azimuth), points


def magnetic_hole():
    """The circle, with azimuths 12° out at 140 to 160 m. Also the true survey and points."""
    true, points = circle(np.arange(0.0, 301, 10))
    zone = true["depth"].between(140, 160)
    measured = true.assign(
        hole="DD-1",
        azimuth=(true["azimuth"] + 12 * zone) % 360,
        field=58.0 + 4 * zone,
        field_dip=-66.0,
        flags=np.where(true["depth"] == 150, "M*", ""),
    )
    return measured, true, points


EARTH = {"field": 58.0, "field_dip": -66.0}


def steel_hole(steel=0.6, rock=0.0):
    """Six-axis shots with µT of steel along the probe, and of rock at 150 m. Also the truth."""
    depth = np.arange(0.0, 301, 10)
    true = survey(depth, 60 - depth / 30, 100 + depth / 20, hole="DD-1")
    angles = np.column_stack([true["azimuth"], -true["dip"], depth * 13])
    to_probe = Rotation.from_euler("ZYX", angles, degrees=True).inv()
    dip = np.radians(EARTH["field_dip"])
    earth = EARTH["field"] * np.array([np.cos(dip), 0, np.sin(dip)])
    mag = to_probe.apply(earth + np.outer(depth == 150, [0, rock, -rock])) + np.array([steel, 0, 0])
    acc = to_probe.apply([0, 0, 1])
    read = angles_from_vectors(acc, mag)
    columns = {name: read[name] for name in ("azimuth", "gravity", "field", "field_dip")}
    return true.assign(**columns, **dict(zip(ACC + MAG, [*acc.T, *mag.T], strict=True))), true
