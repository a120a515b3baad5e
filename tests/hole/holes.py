"""Holes whose shape is known in closed form."""

import numpy as np
import pandas as pd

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
