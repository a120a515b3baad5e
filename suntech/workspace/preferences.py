"""The operator's settings, and the probes that the workspace remembers."""

from dataclasses import dataclass, field, fields

from suntech.arguments import checked, choice
from suntech.diagnostics.stand import Stand
from suntech.errors import DataError
from suntech.survey.limits import Limits
from suntech.survey.rules import DEEPEST
from suntech.survey.state import DEPTH_UNITS

MODES = ("bore", "core")
ROLES = {"gold": "bore", "black": "core", "white": "core"}  # and the mode that each serves
KINDS = {"gold": "BoreCam", "black": "CoreCam", "white": "CoreCam"}  # the probe that suits each


@dataclass(frozen=True, kw_only=True)
class Preferences:
    """Kept across restarts. Change them with `Workspace.update_preferences`.

    Depths are metres and thresholds degrees. Starting a survey carries its hole, operator,
    company, initial depth, depth interval and units over to here. `units` is `m` or `ft`: it is
    what the console offers for the next survey, and does not change the depths here. A station
    check expires after `station_check_days`. A probe is due for calibration after
    `recalibration_days`, or never if that is 0. Roll checks use the fixed `stand`.
    """

    mode: str = "bore"
    advanced: bool = False
    multishot: bool = True
    depth_tracking: bool = True
    initial_depth: float = 0.0
    depth_interval: float = 10.0
    roll_threshold: float = 0.1
    dip_threshold: float = 0.1
    show_dip_gauge: bool = True
    symmetric_roll: bool = False
    beep: bool = True
    hole: str = ""
    operator: str = ""
    company: str = ""
    email_to: str = ""
    limits: Limits = field(default_factory=Limits)
    units: str = "m"
    stand: Stand = field(default_factory=Stand)
    station_check_days: float = 30.0
    recalibration_days: float = 365.0

    def __post_init__(self) -> None:
        for each in fields(self):
            value, what = getattr(self, each.name), f"The {each.name.replace('_', ' ')}"
            if each.type is float:
                most = DEEPEST if "depth" in each.name else 3650 if "days" in each.name else 180
                object.__setattr__(self, each.name, checked(value, what, 0, most))
            elif isinstance(each.type, type) and not isinstance(value, each.type):
                raise DataError(f"{what} must be a {each.type.__name__}, not {value!r}.")
        choice(self.units, "The unit of depth", DEPTH_UNITS)
        if self.mode not in MODES:
            raise DataError(f'The mode is "bore" or "core", not {self.mode!r}.')


@dataclass(frozen=True, kw_only=True)
class KnownProbe:
    """A device from a scan. `own_address` is what it reported, if it has connected as a probe."""

    address: str
    name: str = ""
    role: str | None = None
    own_address: str | None = None

    def __post_init__(self) -> None:
        if not all(
            isinstance(text, str) for text in (self.address, self.name, self.own_address or "")
        ):
            raise DataError("A probe's address and name must be text.")
        if self.role is not None and self.role not in ROLES:
            raise DataError(f'A role is "gold", "black", "white" or None, not {self.role!r}.')
