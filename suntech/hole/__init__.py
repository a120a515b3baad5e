"""From measurements to the hole: trajectory, north, quality checks and oriented core."""

from suntech.hole.north import MagneticField, Site, magnetic_field

__all__ = ["MagneticField", "Site", "magnetic_field"]
