"""Convert collar positions between longitude and latitude and grid coordinates.

This module also makes a `Site` from the positions of the collars.
"""

import numpy as np
import pandas as pd

from suntech.columns import Floats, has_values, numbers, require, vectors
from suntech.errors import DataError, Remedy, warn
from suntech.hole import tables
from suntech.hole.arcs import Indices
from suntech.hole.collars import collar_rows, stated
from suntech.hole.grids import MineGrid, map_grid, turned
from suntech.hole.site import Site, grid_factors, require_site

# The columns for the place of a measurement's collar, which sets its field and convergence.
PLACE = ("collar_longitude", "collar_latitude")
_DEGREES, _METRES = ("longitude", "latitude"), ("east", "north")
_EQUATOR_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # WGS 84
_LOCAL_REACH = 100_000.0
_FAR_FROM_SITE = 300_000.0  # metres: half the way to the same easting in the next UTM zone
_DATUM_SHIFT = 500.0  # metres by which a collar's degrees may be from its easting and northing


def local_collars(collars: pd.DataFrame, origin: Site) -> pd.DataFrame:
    """Work out the east and north of collars from their longitude and latitude.

    Parameters
    ----------
    collars : pandas.DataFrame
        Has `longitude` and `latitude` in WGS 84 degrees.
    origin : Site
        The site whose grid is used. If the site has no `crs`, the grid is a flat plane that touches
        the WGS 84 ellipsoid at the site, and is turned by the site's convergence. Such a grid is
        accurate enough for one mine or prospect.

    Returns
    -------
    pandas.DataFrame
        The collars with `east` and `north` in metres. On a mine grid, `elevation` becomes the
        mine's RL, unless the collars already had an `east` column.

    Raises
    ------
    DataError
        If a column is missing, or if a collar is far outside the map grid's area. Without a `crs`,
        a collar must be within 100 km of the origin.
    """
    require_site(origin)
    require(collars, _DEGREES, "Making a local grid")
    east, north = _on_grid(collars, origin)
    if origin.crs:
        map_grid(origin.crs).check_datum(*(numbers(collars, name) for name in _DEGREES))
    if origin.crs and (grid := map_grid(origin.crs)).metres != 1:
        warn(
            f"East and north are in metres, though the unit of {grid.name} is the {grid.unit}. "
            "Export in that unit to match other data on this grid."
        )
    if origin.mine_grid and "elevation" in collars.columns and "east" not in collars.columns:
        level = numbers(collars, "elevation") + origin.mine_grid.elevation
        collars = collars.assign(elevation=level)
    return collars.assign(east=east, north=north)


def locate_collars(collars: pd.DataFrame, site: Site) -> pd.DataFrame:
    """Give each collar both its grid coordinates and its longitude and latitude.

    The site needs a `crs` to work out longitude and latitude from east and north. Without a `crs`,
    all collars also get the same convergence and scale.

    Parameters
    ----------
    collars : pandas.DataFrame
        Has `east` and `north` (m), or `longitude` and `latitude` (WGS 84 degrees), or both.
    site : Site
        The site and its grid.

    Returns
    -------
    pandas.DataFrame
        The collars with `east`, `north`, `longitude`, `latitude`, `convergence` (degrees) and
        `scale`. The last two are NaN if the site has no grid. If the grid has an old datum, a
        longitude and latitude that are worked out from east and north can be wrong by 100 m or
        more. Do not use them to find a collar on the ground.

    Raises
    ------
    DataError
        If the collars have no coordinates, or are far outside the grid's area.
    """
    require_site(site)
    require(collars, [], "Placing collars")
    if "east" not in collars.columns:
        collars = local_collars(collars, site)
    east, north = vectors(collars, _METRES, "Placing collars").T
    longitude, latitude = _degrees(collars, site)
    collars = collars.assign(longitude=longitude, latitude=latitude)
    if site.crs is not None:
        found = _on_grid(collars, site)
        if len(off := np.flatnonzero(np.hypot(found[0] - east, found[1] - north) > _DATUM_SHIFT)):
            warn(
                f"On {site.grid_name}, the longitude and latitude do not match the east and north "
                f"for {_name(collars, off)}. Check the grid."
            )
        grid, lacking = map_grid(site.crs), np.isnan(east + north)
        grid.check_datum(longitude[lacking], latitude[lacking])
        east, north = np.where(lacking, found, [east, north])
        if grid.units in ("ft", "usft") and site.mine_grid is None:
            collars.attrs["grid_units"] = grid.units
            if collars.attrs.get("units", grid.units) != grid.units:
                warn(
                    f"The unit of {grid.name} is the {grid.unit}, but the collars were read in "
                    "the other foot (there is an international foot and a US survey foot). That "
                    f"moves them by {2e-6 * np.nanmax(np.hypot(east, north)):.1f} m. To read them "
                    "in the grid's foot, ",
                    Remedy("units", grid.units),
                    ".",
                )
    angle, scale = grid_factors(site, longitude, latitude) if site.has_grid else (np.nan, np.nan)
    return collars.assign(east=east, north=north, convergence=angle, scale=scale)


def collar_site(
    collars: pd.DataFrame, crs: str | int | None = None, *, mine_grid: MineGrid | None = None
) -> Site:
    """Make a site at the collar that is nearest to the middle of all the collars.

    Parameters
    ----------
    collars : pandas.DataFrame
        Has `longitude` and `latitude`. With a `crs`, `east` and `north` in metres are enough.
    crs : str or int, optional
        The EPSG code of the map grid, such as "EPSG:32750".
    mine_grid : MineGrid, optional
        The local grid that the collars are on.

    Returns
    -------
    Site
        The site, with the given `crs` and `mine_grid`.

    Raises
    ------
    DataError
        If no collar has a position, or if `crs` is needed and missing.
    """
    require(collars, [], "Finding the site")
    in_degrees = has_values(collars, _DEGREES)
    if crs is None and not in_degrees:
        raise DataError("To find the site from east and north, ", Remedy("crs"), ".")
    points = vectors(collars, _DEGREES if in_degrees else _METRES, "Finding the site")
    if not len(rows := np.flatnonzero(np.isfinite(points.sum(axis=1)))):
        raise DataError("No collar has a position, so the site cannot be found.")
    row = rows[np.abs(points[rows] - np.median(points[rows], axis=0)).sum(axis=1).argmin()]
    (x, y), z = points[row], stated(collars, "elevation")[row]
    if crs is None or in_degrees:
        code = None if crs is None else map_grid(crs).code
        return Site(y, x, float(np.nan_to_num(z)), crs=code, mine_grid=mine_grid)
    elevation = None if np.isnan(z) else z
    return Site.from_grid(x, y, crs, elevation=elevation, mine_grid=mine_grid, units="m")


def with_places(table: pd.DataFrame, collars: pd.DataFrame | None, site: Site) -> pd.DataFrame:
    """Add the longitude, latitude and date of each row's collar, where they are known."""
    require_site(site)
    if collars is None or not len(table):
        return table
    names, hole = tables.hole_codes(table)
    collars, places = collar_rows(collars, names)
    rows = np.append(places, -1)[hole]
    if (days := tables.dates(collars)) is not None:
        table = table.assign(
            collar_date=days.dt.tz_localize(None).array.take(rows, allow_fill=True)
        )
    if site.crs is None and not has_values(collars, _DEGREES):
        return table
    found = zip(PLACE, _degrees(collars, site), strict=True)
    return table.assign(**{name: np.append(values, np.nan)[rows] for name, values in found})


def places_of(table: pd.DataFrame, site: Site) -> Floats:
    """Return the longitude and latitude of each row's collar, with shape (2, rows).

    A row whose collar has no known place gets the place of the site.
    """
    place = np.array([stated(table, name) for name in PLACE])
    place[:, np.isnan(place.sum(axis=0))] = [[site.longitude], [site.latitude]]
    return place


def _on_grid(collars: pd.DataFrame, site: Site) -> tuple[Floats, Floats]:
    longitude, latitude = (numbers(collars, name) for name in _DEGREES)
    if site.crs is not None:
        grid = map_grid(site.crs)
        grid.check_area(longitude, latitude, lambda rows: _name(collars, rows))
        east, north = grid.project(longitude, latitude)
    else:
        east, north, distance = _from_site(longitude, latitude, site)
        if len(far := np.flatnonzero(distance > _LOCAL_REACH)):
            raise DataError(
                "A local grid is valid only within 100 km from its origin, and these collars are "
                f"further away: {_name(collars, far)}. Check the origin and the signs, or ",
                Remedy("crs", python="give the site a crs"),
                ".",
            )
    if site.mine_grid is not None:
        return site.mine_grid.from_map(east, north)
    return (east, north) if site.crs else turned(east, north, site.convergence)


def _degrees(collars: pd.DataFrame, site: Site) -> tuple[Floats, Floats]:
    """Return each collar's longitude and latitude, or NaN if they are not known.

    Stated values are used first. Otherwise they are worked out from east and north.
    """
    place = np.array([stated(collars, name) for name in _DEGREES])
    if site.crs is not None:
        grid, points = map_grid(site.crs), [stated(collars, name) for name in _METRES]
        found = grid.unproject(*(site.mine_grid.to_map(*points) if site.mine_grid else points))
        place = np.where(np.isnan(place.sum(axis=0)), found, place)
        grid.check_area(place[0], place[1], lambda rows: _name(collars, rows))
    if len(far := np.flatnonzero(_from_site(place[0], place[1], site)[2] > _FAR_FROM_SITE)):
        warn(
            f"These collars are over {_FAR_FROM_SITE / 1000:g} km from the site: "
            f"{_name(collars, far)}. Check the site, and the grid's zone."
        )
    return place[0], place[1]


def _from_site(longitude: Floats, latitude: Floats, site: Site) -> tuple[Floats, Floats, Floats]:
    """Measure how far each point is from the site, in metres.

    Returns three arrays: the offset towards true east, the offset towards true north, and the
    distance in a straight line.
    """
    phi = np.radians(np.append(latitude, site.latitude))
    lam = np.radians(np.append(longitude - site.longitude, 0.0))
    radius = _EQUATOR_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(phi) ** 2)
    out = (radius + site.elevation) * np.cos(phi)
    polar = (radius * (1 - _ECCENTRICITY_SQUARED) + site.elevation) * np.sin(phi)
    points = np.array([out * np.cos(lam), out * np.sin(lam), polar])
    x, east, z = offsets = points[:, :-1] - points[:, -1:]
    return east, z * np.cos(phi[-1]) - x * np.sin(phi[-1]), np.linalg.norm(offsets, axis=0)


def _name(collars: pd.DataFrame, rows: Indices) -> str:
    if "hole" in collars.columns:
        return tables.name_holes(collars["hole"].take(rows))
    return tables.name_rows(collars, rows)
