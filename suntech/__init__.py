"""Control, calibrate and survey with BoreCam and CoreCam borehole probes.

The everyday functions and classes are directly in `suntech`. The others are in one package for each
subject: `orientation`, `calibration`, `diagnostics`, `survey`, `hole`, `motion`, `files`, `plots`,
`reports`, `simulator`, `workspace` and `panels`. Each package lists its public names in `__all__`.
Any other name may change in a later release.
"""

import pkgutil
from importlib.metadata import version

from suntech.moved import exports

__version__ = version("suntech")
__getattr__, __dir__, _names = exports(__name__, __file__)
# `from suntech import *` leaves out the subpackages, so that it does not load the panels.
__all__ = sorted(set(_names) - {each.name for each in pkgutil.iter_modules(__path__)})
