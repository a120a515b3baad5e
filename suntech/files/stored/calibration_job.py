"""The CalibrationJob file: the settings for one probe, and the result of each step."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from dataclasses import field as default
from datetime import datetime
from functools import partial
from typing import Any

import pandas as pd

from suntech.arguments import checked, choice, whole
from suntech.calibration import poses
from suntech.calibration.assessment.verification import Tolerances
from suntech.calibration.terms import TERM_SETS
from suntech.errors import DataError
from suntech.files.atomic import AnyPath
from suntech.files.stored.capture import CaptureSettings, check_truth
from suntech.files.versioned import checked_json, checksum, encode_json, stored_fields
from suntech.orientation.calibration import Calibration
from suntech.protocol.memory import decode_memory, encode_memory

KIND, VERSION = "calibration-job", 3
PLANS: dict[str, Callable[[], pd.DataFrame]] = {
    "spiral": poses.spiral,
    "spiral at azimuth 0": partial(poses.spiral, azimuth=0),
    "fourteen": poses.fourteen,
    "six": poses.six,
    "V-block": poses.roll_groups,
}
PLAN_LABELS = {
    "Rig: spiral, 36 poses": "spiral",
    "Rig: spiral at azimuth 0": "spiral at azimuth 0",
    "Rig: 6 faces and 8 corners": "fourteen",
    "Rig: 6 faces": "six",
    "V-block: roll groups": "V-block",
}
TAKING = ("count", "acc_limit", "mag_limit")


@dataclass(frozen=True, kw_only=True)
class JobSettings:
    """The settings of a calibration job. The next probe's job starts with the same settings.

    Parameters
    ----------
    plan : {"spiral", "spiral at azimuth 0", "fourteen", "six", "V-block"}, default "spiral"
        The poses to calibrate on. All plans except "V-block" need a calibration rig.
    temperatures : sequence of float, optional
        The set points of the temperature chamber, in °C. Every pose of the plan is sampled at each
        temperature.
    field : float, optional
        The magnetic field as measured at the rig, in µT.
    field_dip : float, optional
        The angle of that field below horizontal, in degrees.
    count : int, default 20
        The number of readings that are averaged at each pose.
    acc_limit : float, default 0.0004
        The accelerometer's limit for a still probe, in g. See `CaptureSettings`.
    mag_limit : float, default 0.0375
        The magnetometer's limit for a still probe, in µT.
    terms : str, default "auto"
        The set of terms to fit, as for `calibrate`.
    memory_format : {1, 2}, default 2
        The format of the probe's memory, as for `calibrate`.
    limits : Tolerances, optional
        The limits of the verification. The default is `Tolerances()`.
    north_offset : float, optional
        The north offset for `verify`, in degrees. The default is the one that the fit found.
    operator, company : str, optional
        The names to print on the certificate.

    Raises
    ------
    DataError
        If a value is not valid.
    """

    plan: str = "spiral"
    temperatures: tuple[float, ...] = ()
    field: float | None = None
    field_dip: float | None = None
    count: int = CaptureSettings.count
    acc_limit: float = CaptureSettings.acc_limit
    mag_limit: float = CaptureSettings.mag_limit
    terms: str = "auto"
    memory_format: int = 2
    limits: Tolerances = default(default_factory=Tolerances)
    north_offset: float | None = None
    operator: str = ""
    company: str = ""

    def __post_init__(self) -> None:
        put = partial(object.__setattr__, self)
        choice(self.plan, "plan", PLANS)
        choice(self.terms, "terms", ["auto", *TERM_SETS])
        put("memory_format", whole(self.memory_format, "memory_format", 1, 2))
        if not pd.api.types.is_list_like(self.temperatures):
            raise DataError("Give the temperatures as a list in °C, such as [5, 25, 45].")
        put("temperatures", tuple(checked(t, "A temperature", -80, 150) for t in self.temperatures))
        check_truth(self)
        taking = CaptureSettings(**{name: getattr(self, name) for name in TAKING})
        for name in TAKING:
            put(name, getattr(taking, name))
        if not (isinstance(self.operator, str) and isinstance(self.company, str)):
            raise DataError("Give the operator and the company as text.")

    @property
    def on_rig(self) -> bool:
        """Whether a calibration rig sets the poses exactly. It is False for a V-block."""
        return self.plan != "V-block"

    def capture_plan(self) -> pd.DataFrame:
        """Return the poses to calibrate on.

        Returns
        -------
        pandas.DataFrame
            One row for each pose. The plan is repeated at each temperature.
        """
        plan = PLANS[self.plan]()
        return poses.at_temperatures(plan, self.temperatures) if self.temperatures else plan

    def verification_plan(self) -> pd.DataFrame:
        """Return new poses for the verification, which the same rig or V-block can set.

        Returns
        -------
        pandas.DataFrame
            One row for each pose.
        """
        return poses.verification_for(self.capture_plan())


@dataclass(frozen=True, kw_only=True)
class Made:
    """The saved result of one step of a calibration job.

    - `basis` is a checksum of the inputs of the step. If the inputs change, the result is out of
      date.
    - `calibration` is a hash that identifies a calibration.
    - `file` is a path. For a file inside the workspace (the data folder), the path is relative to
      that folder.
    """

    basis: str
    state: str = "done"
    summary: str = ""
    file: str = ""
    calibration: str = ""


@dataclass(frozen=True, kw_only=True)
class JobState:
    """Everything that a CalibrationJob file stores.

    - `device` is the address to connect to, and `address` is the one that the probe reports.
    - `before` is the probe's calibration when the job began.
    - `undo_to` is a hash of the calibration to restore when an upload is undone. It is set only if
      that calibration differs from `before`.
    - `trials` counts the verifications that were started.
    - `made` has the result of each step. `furthest` is the largest number of results so far.
    - `reopened` maps each step that must be done again to the earlier step that caused this.
    - `fit_options` are the options of the last fit, and `tried_fit` are the options of a fit that
      was tried but is not used yet.
    - `id`, `serial` and `revision` are as in `CaptureState`.
    - Only earlier releases set `station`, the Capture file of a station check, and
      `station_calibration`, the calibration of the probe that made the check.
    """

    device: str
    address: str
    started: datetime
    settings: JobSettings
    before: Calibration | None = None
    station: str = ""
    station_calibration: Calibration | None = None
    trials: int = 0
    made: dict[str, Made] = default(default_factory=dict)
    furthest: int = 0
    id: str = ""
    serial: int = 0
    revision: str = ""
    undo_to: str = default(default="", metadata={"since": 3})
    remarks: str = default(default="", metadata={"since": 3})
    reopened: dict[str, str] | None = default(default=None, metadata={"since": 3})
    fit_options: dict[str, Any] | None = default(default=None, metadata={"since": 3})
    tried_fit: dict[str, Any] | None = default(default=None, metadata={"since": 3})


def encode_job(state: JobState) -> str:
    """Encode a job as JSON with a checksum. Calibrations are stored as memory images in hex."""
    content, version = stored_fields(state)
    content |= {
        "started": state.started.isoformat(timespec="seconds"),
        "settings": asdict(state.settings),
        "made": {name: asdict(made) for name, made in state.made.items()},
    }
    for name in ("before", "station_calibration"):
        content[name] = content[name] and encode_memory(content[name]).hex()
    return encode_json(KIND, max(version, 2), {"crc32": checksum(content), **content})


def read_job(path: AnyPath) -> JobState:
    """Open a CalibrationJob file, or raise `FileError`."""
    with checked_json(path, KIND, VERSION, "The calibration job") as (content, version):
        crc32 = checksum(content)
        settings = content["settings"]
        content["settings"] = JobSettings(**settings | {"limits": Tolerances(**settings["limits"])})
        content["started"] = datetime.fromisoformat(content["started"])
        content["made"] = {name: Made(**made) for name, made in content["made"].items()}
        for name in ("before", "station_calibration"):
            content[name] = content[name] and decode_memory(bytes.fromhex(content[name]))
        if version < 2:  # version 1 has no revision, so each file counts as its own writer
            content["revision"], content["furthest"] = f"{crc32:08x}-1", len(content["made"])
            content["serial"] = int(content["started"].timestamp())
        return JobState(**content)
