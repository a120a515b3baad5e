"""Map grids (from pyproj) and local mine grids. East and north are always in metres."""

from dataclasses import dataclass, fields
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np

from suntech.arguments import checked
from suntech.columns import Floats
from suntech.errors import DataError, warn

METRES_IN = {"m": 1.0, "ft": 0.3048, "usft": 1200 / 3937}
# Degrees outside a grid's area. Mines stretch a zone a little, but never across the next one.
_NEAR_AREA, _FAR_FROM_AREA = 1.0, 6.0
_ROUGH_SHIFT = 4.0  # metres of error that get no warning. EPSG states this much for NAD83.
_STEP = 10.0  # metres over which a grid's turn and scale are measured
_MOST_STRETCH, _MOST_SKEW = 0.005, 0.1  # a fraction, and degrees


@dataclass(frozen=True)
class MineGrid:
    """A local mine grid, which is the map grid turned and shifted.

    The shift is given by one point whose coordinates are known on both grids. If the site has no
    `crs`, the map grid points to true north and has the site at (0, 0).

    Parameters
    ----------
    rotation : float
        Degrees from the map's north clockwise to the mine's north.
    map_east, map_north : float, default 0.0
        The coordinates of the known point on the map grid, in metres.
    east, north : float, default 0.0
        The coordinates of the same point on the mine grid, in metres.
    elevation : float, default 0.0
        The height of sea level on the mine's own scale of heights (its RL), in metres, such as
        1000.

    Raises
    ------
    DataError
        If a value is not a number or is out of range.
    """

    rotation: float
    map_east: float = 0.0
    map_north: float = 0.0
    east: float = 0.0
    north: float = 0.0
    elevation: float = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            most, unit = (360, "degrees") if name == "rotation" else (1e8, "metres")
            value = checked(getattr(self, name), f"A mine grid's {name}", -most, most, unit)
            object.__setattr__(self, name, value)

    def from_map(self, east: Any, north: Any) -> tuple[Any, Any]:
        """Convert points from the map grid to the mine grid.

        Parameters
        ----------
        east, north : float or array
            The points on the map grid, in metres.

        Returns
        -------
        east, north : float or array
            The points on the mine grid, in metres.
        """
        east, north = turned(east - self.map_east, north - self.map_north, self.rotation)
        return east + self.east, north + self.north

    def to_map(self, east: Any, north: Any) -> tuple[Any, Any]:
        """Convert points from the mine grid to the map grid.

        Parameters
        ----------
        east, north : float or array
            The points on the mine grid, in metres.

        Returns
        -------
        east, north : float or array
            The points on the map grid, in metres.
        """
        east, north = turned(east - self.east, north - self.north, -self.rotation)
        return east + self.map_east, north + self.map_north


def turned(east: Any, north: Any, degrees: Any) -> tuple[Any, Any]:
    """Return the coordinates of points on axes that are turned clockwise by `degrees`."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return east * cos - north * sin, east * sin + north * cos


@dataclass(frozen=True)
class MapGrid:
    """A projected coordinate system. Longitudes and latitudes are WGS 84 degrees."""

    code: str
    name: str
    unit: str
    metres: float  # the length of the grid's unit
    bounds: tuple[float, float, float, float] | None  # west, south, east, north
    transformer: Any  # from WGS 84, with the change of datum
    projection: Any  # without the change of datum, whose jumps would spoil the convergence
    ellipsoid: Any

    @property
    def units(self) -> str | None:
        """The grid's unit as "m", "ft" or "usft", or None for any other unit."""
        return next((name for name, m in METRES_IN.items() if abs(m - self.metres) < 1e-9), None)

    def check_datum(self, longitude: Floats, latitude: Floats) -> None:
        """Warn if the conversion from WGS 84 to this grid's datum is inaccurate at these places.

        Only the outermost places are tested. The conversion matters only for a position that is
        worked out from longitude and latitude. It hardly affects azimuths: at latitude 70°, a
        position error of 500 m changes the convergence by only 0.012°. The declination changes just
        as little.
        """
        import pyproj

        if not (known := np.isfinite(longitude + latitude)).any():
            return
        places, worst = np.array([longitude, latitude])[:, known], 0.0
        # Each part of a grid's area may have its own shift.
        for row in {*places.argmin(axis=1), *places.argmax(axis=1)}:
            self.project(*places[:, [row]])
            try:
                step = self.transformer.get_last_used_operation()
            except pyproj.exceptions.ProjError:  # there was only one operation to choose from
                step = self.transformer
            worst = max(worst, np.inf if "ballpark" in step.description.lower() else step.accuracy)
        if worst > _ROUGH_SHIFT:
            kind = "rough" if worst < np.inf else "ballpark"
            error = f"{worst:g} m" if worst < np.inf else "100 m or more"
            warn(
                f"Only a {kind} datum shift is known from WGS 84 to {self.name}. Collars that are "
                f"placed by longitude and latitude may be wrong by {error}. Use their surveyed "
                "east and north if you have them."
            )

    def project(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        """Convert longitude and latitude to east and north in metres."""
        east, north = _apply(self.transformer.transform, longitude, latitude)
        return east * self.metres, north * self.metres

    def unproject(self, east: Floats, north: Floats) -> tuple[Floats, Floats]:
        """Convert east and north to longitude and latitude. An impossible point gives infinity."""
        place = _apply(
            self.transformer.transform, east / self.metres, north / self.metres, direction="INVERSE"
        )
        # A northing beyond the pole gives a place that is somewhere else on the grid.
        back = self.project(*place)
        lost = ~(np.hypot(back[0] - east, back[1] - north) < 1000) & np.isfinite(east + north)
        return np.where(lost, np.inf, place[0]), np.where(lost, np.inf, place[1])

    def factors(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        """Return the grid's convergence (degrees) and scale at each place.

        Both are measured along the grid's own axes, because the coordinates of some grids increase
        towards the south and west.
        """

        def slope(azimuth: float) -> Any:
            ends = []
            for way in (azimuth, azimuth + 180):
                steps = np.full_like(latitude, way), np.full_like(latitude, _STEP)
                end = _apply(self.ellipsoid.fwd, longitude, latitude, *steps)
                east, north = _apply(self.projection, *end[:2])
                ends.append(north + 1j * east)  # so that its angle is an azimuth
            return (ends[0] - ends[1]) * self.metres / (2 * _STEP)

        north, east = slope(0), slope(90)
        if ((east * north.conj()).imag < 0).any():
            raise DataError(
                f"{self.name} has mirrored axes, so azimuths on it run anticlockwise. Use the "
                "version of this grid whose coordinates increase towards the east and north."
            )
        scale = np.sqrt(np.abs(north * east))
        skew = np.degrees(np.abs(east - 1j * north) / scale)
        if (np.abs(scale - 1) > _MOST_STRETCH).any() or (skew > _MOST_SKEW).any():
            warn(
                f"{self.name} distorts lengths here by up to {np.nanmax(np.abs(scale - 1)):.1%} "
                f"and angles by up to {np.nanmax(skew):.2f}°, so the paths of holes will not "
                "match this grid. Use a survey grid, such as the UTM zone."
            )
        return -np.degrees(np.angle(north)) + 0.0, scale

    def check_area(self, longitude: Floats, latitude: Floats, what: Any) -> None:
        """Warn of points outside the grid's area, and refuse points that are far outside it.

        `what` is a function that names such points for the message, given their indices.
        """
        west, south, east, north = self.bounds or (-180, -90, 180, 90)
        width = (east - west) % 360 or 360
        with np.errstate(invalid="ignore"):
            across = np.abs((longitude - west - width / 2 + 180) % 360 - 180) - width / 2
        outside = np.fmax(across, np.maximum(south - latitude, latitude - north))
        area = f"{self.name} (longitude {west:g} to {east:g}, latitude {south:g} to {north:g})"
        if len(far := np.flatnonzero(outside > _FAR_FROM_AREA)):
            raise DataError(
                f"Far outside the area of {area}: {what(far)}. Check the grid's code, the signs "
                "and the unit. Also check that east and north are not swapped, and that they are "
                "not on a local mine grid."
            )
        if len(near := np.flatnonzero(outside > _NEAR_AREA)):
            warn(f"Outside the area of {area}: {what(near)}. Check the grid's zone.")


def map_grid(crs: object) -> MapGrid:
    """Return the map grid for an EPSG code, or for any other definition that pyproj reads."""
    if isinstance(crs, Integral) or (isinstance(crs, str) and crs.strip().isdigit()):
        crs = f"EPSG:{int(crs)}"
    return _map_grid(str(crs).strip())


@lru_cache(maxsize=16)
def _map_grid(text: str) -> MapGrid:
    import pyproj

    advice = 'Give the EPSG code of the collars\' map grid, such as "EPSG:32750" for UTM zone 50S.'
    try:
        whole = pyproj.CRS.from_user_input(text)
        crs = whole.to_2d()  # elevations are taken as they are
        if not crs.is_projected:
            kind = "in longitude and latitude" if crs.is_geographic else f"a {crs.type_name}"
            raise DataError(f"{text:.60} ({crs.name}) is {kind}, and has no grid north. {advice}")
        transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
        projection = pyproj.Proj(crs)
    except pyproj.exceptions.ProjError:
        raise DataError(f"{text!r:.60} is not a known coordinate system. {advice}") from None
    authority, axis = whole.to_authority(min_confidence=100), crs.axis_info[0]
    area = whole.area_of_use or crs.area_of_use
    return MapGrid(
        code=":".join(authority) if authority else text,
        name=f"{':'.join(authority)}, {crs.name}" if authority else f"the grid {crs.name!r}",
        unit=axis.unit_name,
        metres=axis.unit_conversion_factor,
        bounds=area.bounds if area else None,
        transformer=transformer,
        projection=projection,
        ellipsoid=crs.get_geod(),
    )


def _apply(function: Any, *arrays: Floats, **options: Any) -> list[Floats]:
    # Pass lists. pyproj converts an array of one value to a number, which numpy deprecates.
    found = function(*(array.tolist() for array in arrays), **options)
    missing = np.isnan(arrays).any(axis=0)  # pyproj makes such a point infinite
    return [np.where(missing, np.nan, each) for each in found]
