from . import calibration as calibration
from . import coverage as coverage
from . import diagnostics as diagnostics
from . import hole as hole
from . import log as log
from . import motion as motion
from . import scene as scene
