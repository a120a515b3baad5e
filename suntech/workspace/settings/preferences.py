"""The operator's settings, and the probes that the workspace remembers."""

from dataclasses import dataclass, field, fields

from suntech.arguments import checked, choice
from suntech.diagnostics.stand import Stand
from suntech.errors import DataError
from suntech.survey.limits import Limits
from suntech.survey.rules import DEEPEST
from suntech.survey.state import DEPTH_UNITS

MODES = ("bore", "core")
ROLES = {"gold": "bore", "black": "core", "white": "core"}  # the survey mode of each role
# The kind of probe for each role.
KINDS = {"gold": "BoreCam", "black": "CoreCam", "white": "CoreCam"}


def kind_for(role: str) -> str:
    """Return the kind of probe that suits a role. Raise `DataError` if there is no such role."""
    if role not in KINDS:
        raise DataError(f'A role is "gold", "black" or "white", not {role!r}.')
    return KINDS[role]


@dataclass(frozen=True, kw_only=True)
class Preferences:
    """The settings of a workspace, which are kept across restarts.

    Change them with `Workspace.update_preferences`. Starting a survey also saves its hole,
    operator, company, initial depth, depth interval and units here.

    Parameters
    ----------
    mode : {"bore", "core"}, default "bore"
        The kind of survey that the console shows.
    advanced : bool, default False
        Whether the panels show their advanced controls.
    multishot : bool, default True
        Whether the survey panel offers to repeat each measurement.
    depth_tracking : bool, default True
        Whether a new survey records a depth for each measurement.
    initial_depth : float, default 0.0
        The depth of the first measurement, in metres.
    depth_interval : float, default 10.0
        The distance between measurements, in metres.
    roll_threshold, dip_threshold : float, default 0.1
        How close to the target the roll and the dip must be to count as aligned, in degrees.
    show_dip_gauge : bool, default True
        Whether to show the dip gauge when aligning the probe to a bore measurement.
    symmetric_roll : bool, default False
        Whether to show and report roll from -180° to 180°, instead of from 0° to 360°.
    beep : bool, default True
        Whether to beep when a hold ends.
    hole, operator, company : str, default ""
        The names for the next survey.
    email_to : str, default ""
        The address to which files are emailed.
    limits : Limits, optional
        The limits for the flags of a survey. The default is `Limits()`.
    units : {"m", "ft"}, default "m"
        The unit of depth that the console offers for the next survey. The depths in these
        preferences are always in metres.
    stand : Stand, optional
        The fixed stand that roll checks use. The default is `Stand()`.
    station_check_days : float, default 30.0
        The number of days after which a station check expires.
    recalibration_days : float, default 365.0
        The number of days after which a probe is due for calibration. With 0, a probe is never due.

    Raises
    ------
    DataError
        If a value has the wrong type or is out of range.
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
    """A Bluetooth device that a scan has found.

    `own_address` is the address that the device reported, or None if it has never connected as a
    probe.
    """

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
