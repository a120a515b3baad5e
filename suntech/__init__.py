"""Control, calibrate and survey with BoreCam and CoreCam borehole probes.

The everyday calls are here. The rest is by subject: `orientation`, `calibration`, `diagnostics`,
`survey`, `hole`, `motion`, `files`, `plots`, `reports`, `simulator`, `workspace` and `panels`. Each
lists its public names in `__all__`; anything else may change.
"""

import pkgutil
from importlib.metadata import version

from suntech.moved import exports

__version__ = version("suntech")
__getattr__, __dir__, _names = exports(__name__, __file__)
# A star import leaves out the subjects, so that it loads no panels.
__all__ = sorted(set(_names) - {each.name for each in pkgutil.iter_modules(__path__)})
