"""The CalibrationJob file: one probe's settings, and what each step of its job has made."""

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
from suntech.files.capture import CaptureSettings, check_truth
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
    """How a probe is calibrated. The next probe's job starts with the same.

    - `plan`: `spiral`, `spiral at azimuth 0`, `fourteen` or `six` on a rig; or `V-block`.
    - `temperatures`: the chamber's set points in °C, at each of which the plan is taken.
    - `field` (µT), `field_dip` (degrees below horizontal): as measured at the station.
    - `count`, `acc_limit` (g), `mag_limit` (µT): as in `CaptureSettings`.
    - `terms`, `memory_format`: as for `calibrate`.
    - `limits`, `north_offset` (degrees): as for `verify`. The offset defaults to the fit's.
    - `operator`, `company`: for the certificate.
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
        """Whether the poses are set exactly, and not by hand in a V-block."""
        return self.plan != "V-block"

    def capture_plan(self) -> pd.DataFrame:
        """The poses to calibrate on."""
        plan = PLANS[self.plan]()
        return poses.at_temperatures(plan, self.temperatures) if self.temperatures else plan

    def verification_plan(self) -> pd.DataFrame:
        """Other poses than those, which the same station can set."""
        return poses.verification_for(self.capture_plan())


@dataclass(frozen=True, kw_only=True)
class Made:
    """What a step left behind. It stands only while `basis`, a checksum of its inputs, holds.

    `file` is relative to the workspace if it lies there. `calibration` is a digest.
    """

    basis: str
    state: str = "done"
    summary: str = ""
    file: str = ""
    calibration: str = ""


@dataclass(frozen=True, kw_only=True)
class JobState:
    """`device` is the address to connect to, and `address` the one that the probe reports.

    `before` is the probe's calibration when the job began. `undo_to` is the digest of the one that
    undoing an upload puts back, if that is another. `trials` counts the verifications that were
    started, and `furthest` is the most entries that `made` has had. `reopened` pairs each step that
    was undone with the earlier step that undid it. `fit_options` are those of the last fit, and
    `tried_fit` those of one that is not used yet. `id`, `serial` and `revision` are as in a
    `CaptureState`.

    Only earlier releases set `station`, the Capture file of a station check, and
    `station_calibration`, that of the probe which made it.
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
    """JSON, with calibrations as the hex of their memory images, and a checksum of the values."""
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
        if version < 2:  # nothing says which of two such files is later, so each is its own writer
            content["revision"], content["furthest"] = f"{crc32:08x}-1", len(content["made"])
            content["serial"] = int(content["started"].timestamp())
        return JobState(**content)
