"""The site: where the holes are, and the grid that they are drawn on."""

from dataclasses import dataclass, field

import numpy as np

from suntech.arguments import checked, choice
from suntech.columns import Floats
from suntech.errors import DataError, Remedy
from suntech.hole.grids import METRES_IN, MineGrid, map_grid
from suntech.orientation.angles import wrap_180

RANGES = {
    "latitude": (-90.0, 90.0, "degrees, south negative"),
    "longitude": (-180.0, 360.0, "degrees, west negative"),
    "elevation": (-12_000.0, 850_000.0, "metres above sea level"),
    "convergence": (-180.0, 360.0, "degrees from true north clockwise to grid north"),
}
_AGREEMENT = 0.01  # degrees between a stated convergence and the grid's own


class _Unstated(float):
    """A convergence that the caller did not give.

    This type lets `Site` tell a default of 0 from a convergence that was given as 0.
    """


_NONE = _Unstated(0.0)


@dataclass(frozen=True)
class Site:
    """The place of the holes, and the grid that they are drawn on.

    A site with no `convergence`, `crs` or `mine_grid` has no grid, and its `convergence` attribute
    is 0.

    Parameters
    ----------
    latitude, longitude : float
        WGS 84 degrees. South and west are negative.
    elevation : float, default 0.0
        Metres above sea level.
    convergence : float, optional
        Degrees from true north clockwise to grid north. By default, it is worked out from `crs` and
        `mine_grid`.
    crs : str or int, optional
        The EPSG code of the map grid, such as "EPSG:32750".
    mine_grid : MineGrid, optional
        A local grid that is turned and shifted from the map grid.

    Raises
    ------
    DataError
        If a value is out of range, if the site is far outside the area of `crs`, or if
        `convergence` does not agree with the grid.

    Examples
    --------
    >>> import suntech as st
    >>> site = st.Site(-31.95, 115.86, crs="EPSG:32750")
    >>> round(site.convergence, 1)
    0.6
    """

    latitude: float
    longitude: float
    elevation: float = 0.0
    convergence: float = _NONE
    crs: str | None = field(default=None, metadata={"since": 2})
    mine_grid: MineGrid | None = field(default=None, metadata={"since": 2})

    def __post_init__(self) -> None:
        stated = not isinstance(self.convergence, _Unstated)
        for name, (low, high, unit) in RANGES.items():
            value = checked(getattr(self, name), f"A site's {name}", low, high, unit)
            object.__setattr__(self, name, value)
        _require_mine_grid(self.mine_grid)
        place = np.array([self.longitude]), np.array([self.latitude])
        if self.crs is not None:
            grid = map_grid(self.crs)
            where = f"the site, at longitude {self.longitude:g} and latitude {self.latitude:g}"
            grid.check_area(*place, lambda _: where)
            object.__setattr__(self, "crs", grid.code)
        elif self.mine_grid is None:
            if not stated and self.convergence == 0:  # another value was copied from a site
                object.__setattr__(self, "convergence", _NONE)
            return
        angle, scale = (float(each[0]) for each in grid_factors(self, *place))
        if stated and abs(wrap_180(self.convergence - angle)) > _AGREEMENT:
            raise DataError(
                f"The site's grid has a convergence of {angle:.3f}°, not {self.convergence:g}°. "
                "Leave the convergence out. If your grid is turned from the map grid, describe "
                "it with a MineGrid."
            )
        object.__setattr__(self, "convergence", _Unstated(angle))
        object.__setattr__(self, "_scale", scale)

    @property
    def has_grid(self) -> bool:
        """Whether grid north is known, from `crs`, `mine_grid` or a stated convergence (even 0)."""
        return bool(self.crs or self.mine_grid) or not isinstance(self.convergence, _Unstated)

    @property
    def scale(self) -> float:
        """The length on the grid of one true metre at sea level, at this site.

        It is 1 for a site with no `crs`.
        """
        return float(getattr(self, "_scale", 1.0))

    @property
    def grid_name(self) -> str:
        """The name of the grid in words, or "" for a site with no grid."""
        name = map_grid(self.crs).name if self.crs else ""
        if self.mine_grid:
            return f"a mine grid turned {self.mine_grid.rotation:g}° from {name or 'true north'}"
        return name or "a grid of stated convergence" * self.has_grid

    @classmethod
    def from_grid(
        cls,
        east: float,
        north: float,
        crs: str | int,
        *,
        elevation: float | None = None,
        mine_grid: MineGrid | None = None,
        units: str | None = None,
    ) -> "Site":
        """Make a site from a collar's easting and northing.

        Parameters
        ----------
        east, north : float
            The coordinates, in the unit that `units` names. They are on `mine_grid` if you give
            one. Otherwise they are on the map grid `crs`.
        crs : str or int
            The EPSG code of the map grid, such as "EPSG:32750".
        elevation : float, optional
            The elevation in `units`, or the RL on a mine grid. The default is sea level.
        mine_grid : MineGrid, optional
            The local grid that the coordinates are on.
        units : {"m", "ft", "usft"}, optional
            The unit of the coordinates and the elevation. The default is metres. You must give
            `units` if the map grid is not in metres.

        Returns
        -------
        Site
            The site, with the given `crs` and `mine_grid`.

        Raises
        ------
        DataError
            If the grid is not known, `units` is needed and missing, or the point is far outside the
            grid's area.
        """
        grid = map_grid(crs)
        _require_mine_grid(mine_grid)
        if units is None and grid.metres != 1:
            raise DataError(
                f"{grid.name} is not in metres: its unit is the {grid.unit}. ",
                Remedy("units"),
                f" as one of {', '.join(METRES_IN)}, to say what these coordinates are in.",
            )
        metres = METRES_IN[choice(units or "m", "units", METRES_IN)]
        x, y, z = (
            np.array([checked(value, f"The site's {name}", -np.inf) * metres])
            for name, value in {"east": east, "north": north, "elevation": elevation or 0}.items()
        )
        if mine_grid is not None:
            x, y = mine_grid.to_map(x, y)
            z -= 0 if elevation is None else mine_grid.elevation
        longitude, latitude = grid.unproject(x, y)
        grid.check_area(longitude, latitude, lambda _: f"east {east:.10g}, north {north:.10g}")
        return cls(latitude[0], longitude[0], z[0], crs=grid.code, mine_grid=mine_grid)


def grid_factors(site: Site, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """Return the grid's convergence and scale at each place.

    If the site has no `crs`, they are the same at every place.
    """
    angle, scale = np.zeros(len(longitude)), np.ones(len(longitude))
    if site.crs is not None:
        angle, scale = map_grid(site.crs).factors(longitude, latitude)
    elif site.mine_grid is None:
        return angle + site.convergence, scale
    angle += site.mine_grid.rotation if site.mine_grid else 0.0
    return np.where(np.abs(angle) <= 180, angle, wrap_180(angle)), scale


def require_site(site: object) -> None:
    """Raise `DataError` unless `site` is a `Site`."""
    if not isinstance(site, Site):
        raise DataError(f"The site must be a Site(latitude, longitude), not {site!r}.")


def _require_mine_grid(grid: object) -> None:
    if not isinstance(grid, MineGrid | None):
        raise DataError(f"mine_grid must be a MineGrid(rotation, ...), not {grid!r}.")
