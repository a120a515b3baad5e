"""Collars: where each hole starts."""

import numpy as np
import pandas as pd

from suntech.columns import Floats, numbers, require, vectors
from suntech.errors import DataError
from suntech.hole import tables
from suntech.hole.north import Site, require_site
from suntech.hole.tables import POSITION, Doubt

_EQUATOR_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # WGS 84
_LOCAL_REACH = 100_000.0


def collar_positions(collars: pd.DataFrame, names: pd.Index, doubt: Doubt) -> Floats:
    """East, north and elevation of each named hole, shape (3, holes). NaN for no collar."""
    require(collars, [], "Placing collars")
    if "longitude" in collars.columns and "east" not in collars.columns:
        raise DataError(
            "The collars are in longitude and latitude. Put them in metres with local_collars."
        )
    if "hole" not in collars.columns and collars.index.name == "hole":
        collars = collars.reset_index()
    points = vectors(collars, POSITION, "Placing collars")
    points[~np.isfinite(points)] = np.nan
    if len(collars) == len(names) == 1 and ("hole" not in collars.columns or names[0] == ""):
        places = np.zeros(1, dtype=np.intp)
    else:
        require(collars, ["hole"], "Placing collars")
        distinct = pd.DataFrame(points).assign(hole=[*map(tables.hole_text, collars["hole"])])
        distinct = distinct.drop_duplicates()
        known, points = pd.Index(distinct["hole"]), points[distinct.index]
        if known.has_duplicates:
            twice = tables.name_holes(known[known.duplicated()].unique())
            raise DataError(f"More than one collar position is given for {twice}. Keep one.")
        places = tables.find_holes(names, known)
        if len(unused := known.delete(places[places >= 0])):
            doubt(f"These collars have no measurements: {tables.name_holes(unused)}.")
    found = np.vstack([points, np.full(3, np.nan)])[places].T
    if (missing := np.isnan(found).any(axis=0)).any():
        doubt(
            f"No complete collar for {tables.name_holes(names[missing])}, so positions there are "
            "NaN. Add the collar, or check the hole's spelling."
        )
    return found


def local_collars(collars: pd.DataFrame, origin: Site) -> pd.DataFrame:
    """Add `east` and `north`, in metres from `origin`, to collars in `longitude` and `latitude`.

    The grid is the plane that touches the WGS 84 ellipsoid at the origin, turned by the origin's
    convergence. It suits one mine or prospect, and is refused beyond 100 km.
    """
    require_site(origin)
    require(collars, ["longitude", "latitude"], "Making a local grid")
    phi = np.radians(np.append(numbers(collars, "latitude"), origin.latitude))
    lam = np.radians(np.append(numbers(collars, "longitude") - origin.longitude, 0.0))
    radius = _EQUATOR_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(phi) ** 2)
    out = (radius + origin.elevation) * np.cos(phi)
    polar = (radius * (1 - _ECCENTRICITY_SQUARED) + origin.elevation) * np.sin(phi)
    points = np.array([out * np.cos(lam), out * np.sin(lam), polar])
    x, east, z = offsets = points[:, :-1] - points[:, -1:]
    if (far := np.linalg.norm(offsets, axis=0) > _LOCAL_REACH).any():
        raise DataError(
            "A local grid reaches 100 km from its origin, and these collars lie further: "
            f"{tables.name_rows(collars, np.flatnonzero(far))}. Check the origin and the signs."
        )
    north, turn = z * np.cos(phi[-1]) - x * np.sin(phi[-1]), np.radians(origin.convergence)
    return collars.assign(
        east=east * np.cos(turn) - north * np.sin(turn),
        north=east * np.sin(turn) + north * np.cos(turn),
    )
