"""Control, calibrate and survey with BoreCam and CoreCam borehole probes.

The everyday calls are here. The rest is by subject: `orientation`, `calibration`, `diagnostics`,
`survey`, `hole`, `files`, `plots`, `reports`, `simulator`, `workspace` and `panels`. Each lists its
public names in `__all__`; anything else may change.
"""

import pkgutil
from importlib.metadata import version

import lazy_loader

from suntech import moved as moved

__version__ = version("suntech")

# The names in __init__.pyi load on first use, so that `import suntech` pulls in no radio, plotting
# or solver library. A star import leaves out the subjects, for the same reason.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = sorted(set(_names) - {each.name for each in pkgutil.iter_modules(__path__)})
