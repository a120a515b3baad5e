"""The Capture file: a pose plan, and every sample that has been taken for it."""

import json
from dataclasses import asdict, dataclass, fields
from dataclasses import field as default
from datetime import datetime
from functools import cached_property
from typing import Any

import pandas as pd

from suntech.arguments import checked, whole
from suntech.calibration.assessment.verification import Tolerances
from suntech.calibration.poses import AS_USUAL, Pose
from suntech.columns import RAW_ACC, RAW_MAG, REF_POSE
from suntech.errors import DataError
from suntech.files.atomic import AnyPath
from suntech.files.versioned import checked_json, checksum
from suntech.orientation.steadiness import ACC_LIMIT, MAG_LIMIT

__all__ = ["read_capture"]

VERSION = 4
MEANS = (*RAW_ACC, *RAW_MAG, "raw_temp", "acc_temp", "mag_temp")
_NUMBERS = (*MEANS, *REF_POSE, "ref_temp", "acc_sd", "mag_sd")
_TAKE = ("pose", "time", "count", "group", *_NUMBERS)
# These fields are written only if they are set, so that an earlier release can open a file that
# does not use them.
_SINCE_4 = ("undone", "not_reversed", "restart", "cancelled", "calibration", "failed")
_MAGNETIC = (*RAW_MAG, "mag_temp", "mag_sd")
_TRUTH = {
    "field": ("The field, in µT,", 1, 1000),
    "field_dip": ("The field dip", -90, 90),
    "north_offset": ("The north offset", -360, 360),
}

Take = dict[str, Any]  # one sample, with the keys in _TAKE; None for a missing value


@dataclass(frozen=True, kw_only=True)
class CaptureSettings:
    """The settings for taking a sample at each pose.

    Parameters
    ----------
    count : int, default 20
        The number of readings that are averaged.
    acc_limit : float, default 0.0004
        The limit for a still probe, in g. The probe is still when five readings are within this
        limit of their mean. The readings that are then averaged must stay within twice this limit.
    mag_limit : float, default 0.0375
        The same limit for the magnetometer, in µT.
    timeout : float, default 30.0
        How many seconds to wait for the probe to be still.
    pose_tolerance : float or None, default 15.0
        How many degrees the direction of raw gravity may differ from a planned rig pose. None turns
        this check off.

    Raises
    ------
    DataError
        If a value is out of range.
    """

    count: int = 20
    acc_limit: float = ACC_LIMIT
    mag_limit: float = MAG_LIMIT
    timeout: float = 30.0
    pose_tolerance: float | None = 15.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", whole(self.count, "count", 2, 10_000))
        optional = () if self.pose_tolerance is None else ("pose_tolerance",)
        for name in ("acc_limit", "mag_limit", "timeout", *optional):
            object.__setattr__(self, name, checked(getattr(self, name), name, 1e-9))


@dataclass(frozen=True, kw_only=True)
class Trial:
    """The settings of a verification, which are fixed before its first pose.

    `calibration` is a hash that identifies the calibration under test.
    """

    calibration: str
    limits: Tolerances
    field: float | None
    north_offset: float
    field_dip: float | None = None

    def __post_init__(self) -> None:
        check_truth(self)


def check_truth(settings: Any) -> None:
    """Check that `limits`, `field`, `field_dip` and `north_offset` in `settings` are valid."""
    if not isinstance(settings.limits, Tolerances):
        raise DataError("Give the limits as Tolerances, such as Tolerances(azimuth_rms=0.3).")
    for name, (what, least, most) in _TRUTH.items():
        if (value := getattr(settings, name)) is not None:
            object.__setattr__(settings, name, checked(value, what, least, most))


@dataclass(frozen=True, kw_only=True)
class CaptureState:
    """Everything that a Capture file stores.

    - `takes` has every sample, and none is ever removed. The last sample of a pose is used, unless
      the pose is in `dropped`.
    - `undone` has the positions in `takes` of the samples that were undone.
    - `not_reversed` has the poses that were planned with the probe reversed end for end, but were
      taken the usual way round.
    - `restart` says whether the probe was restarted before a verification. It is `seen` if the
      connection was seen to drop, `said` if only the operator said so, `no`, or "" if nobody
      answered.
    - `calibration` is the probe's calibration when a station check began, as a memory image in hex.
    - `failed` has the positions in `takes` of the samples that were in use when a verification or a
      station check failed. It is set only if the capture was changed afterwards.
    - `id` is random. It is empty in a capture that began before version 3.
    - `serial` is a number that grows with each change, and `revision` counts the saves of each
      writer.
    """

    address: str
    device_id: str
    firmware: str
    simulated: bool
    started: datetime
    plan: tuple[Pose, ...]
    settings: CaptureSettings = default(default_factory=CaptureSettings)
    trial: Trial | None = None
    takes: tuple[Take, ...] = ()
    dropped: frozenset[int] = frozenset()
    undone: frozenset[int] = frozenset()
    not_reversed: frozenset[int] = frozenset()
    restart: str = ""
    cancelled: bool = False
    calibration: str = ""
    failed: frozenset[int] = frozenset()
    id: str = ""
    serial: int = 0
    revision: str = ""

    @cached_property
    def take_checksums(self) -> tuple[int, ...]:
        """The checksums of all samples, followed by an extra checksum for each undone sample."""
        takes = [checksum({name: take[name] for name in _TAKE}) for take in self.takes]
        return *takes, *(checksum({"undone": takes[place]}) for place in sorted(self.undone))

    def standing(self) -> dict[int, Take]:
        """Return the samples that have not been undone, by their position in `takes`."""
        return {place: take for place, take in enumerate(self.takes) if place not in self.undone}

    def counted(self) -> list[int]:
        """Return the positions in `takes` of the samples that are in use, earliest first."""
        places = {take["pose"]: place for place, take in self.standing().items()}
        return sorted(place for number, place in places.items() if number not in self.dropped)

    @property
    def last_taken(self) -> datetime:
        """When the last sample was taken, or when the capture began if it has none."""
        time = datetime.fromisoformat(self.takes[-1]["time"]) if self.takes else self.started
        return time if time.tzinfo else time.replace(tzinfo=self.started.tzinfo)

    def latest(self) -> dict[int, Take]:
        """Return the last sample of each pose, by pose number. Dropped poses are included."""
        return {take["pose"]: take for take in self.standing().values()}

    def remaining(self) -> list[int]:
        """Return the numbers of the poses that are neither taken nor dropped."""
        done = self.dropped.union(self.latest())
        return [number for number in range(len(self.plan)) if number not in done]

    def samples(self, with_dropped: bool = False) -> pd.DataFrame:
        """Return a table of the samples that are in use, indexed by pose number."""
        takes = [t for n, t in self.latest().items() if with_dropped or n not in self.dropped]
        table = pd.DataFrame(takes, columns=["pose", *_NUMBERS, "group", "count", "time"])
        table = table.astype(dict.fromkeys(_NUMBERS, float) | {"pose": int, "count": int})
        table["time"] = pd.to_datetime(table["time"], format="ISO8601")
        if len(table) and table[RAW_MAG[0]].isna().all():
            table = table.drop(columns=list(_MAGNETIC))
        table = table.set_index("pose").sort_index()
        if mountings := {n: pose.mounting for n, pose in enumerate(self.plan) if pose.mounting}:
            mountings |= dict.fromkeys(self.not_reversed, AS_USUAL)
            table["mounting"] = table.index.map(mountings)
        table.attrs.update(simulated=self.simulated, probe_id=self.address)
        return table


def read_capture(path: AnyPath) -> pd.DataFrame:
    """Read the samples in a Capture file. No probe is needed.

    Parameters
    ----------
    path : str or Path
        The Capture file.

    Returns
    -------
    pandas.DataFrame
        One row for each pose that was taken and not dropped, with the columns of `Capture.samples`.

    Raises
    ------
    FileError
        If the file cannot be read, or is damaged.
    """
    return read_capture_state(path).samples()


def encode_capture(state: CaptureState) -> bytes:
    """Encode a capture as JSON with a checksum, with one line for each pose and each sample."""
    # Only a plan with mountings needs version 4, so an earlier release still opens the others.
    mounted = any(pose.mounting for pose in state.plan)
    columns = [each.name for each in fields(Pose) if mounted or each.name != "mounting"]
    content: dict[str, Any] = {
        "probe": {name: getattr(state, name) for name in ("address", "device_id", "firmware")},
        "simulated": state.simulated,
        "started": state.started.isoformat(timespec="seconds"),
        "id": state.id,
        "serial": state.serial,
        "revision": state.revision,
        "settings": asdict(state.settings),
        "verification": state.trial and asdict(state.trial),
        "dropped": sorted(state.dropped),
        "plan_columns": columns,
        "plan": [[getattr(pose, name) for name in columns] for pose in state.plan],
        "take_columns": _TAKE,
        "takes": [[take[name] for name in _TAKE] for take in state.takes],
    }
    for name in _SINCE_4:
        if value := getattr(state, name):
            content[name] = sorted(value) if isinstance(value, frozenset) else value
    head: dict[str, Any] = {
        "format": "suntech-capture",
        "version": VERSION if mounted or content.keys() & _SINCE_4 else 3,
        "crc32": checksum(content),
    }
    lines = []
    for name, value in (head | content).items():
        text = json.dumps(value, allow_nan=False)
        if name in ("plan", "takes") and value:
            text = "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]"
        lines.append(f'  "{name}": {text}')
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def read_capture_state(path: AnyPath) -> CaptureState:
    """Open a Capture file, or raise `FileError`."""
    with checked_json(path, "capture", VERSION, "The capture") as (content, version):
        trial, started = content["verification"], datetime.fromisoformat(content["started"])
        if version < 3:  # its revision was one count for all writers
            revision = f"earlier-{content['revision']}"
            content |= {"id": "", "serial": int(started.timestamp()), "revision": revision}
        added: dict[str, Any] = {
            name: frozenset(value) if isinstance(value, list) else value
            for name, value in content.items()
            if name in ("dropped", *_SINCE_4)
        }
        return CaptureState(
            **content["probe"],
            simulated=content["simulated"],
            started=started,
            plan=tuple(Pose(**row) for row in _rows(content["plan_columns"], content["plan"])),
            settings=CaptureSettings(**content["settings"]),
            trial=trial and Trial(**trial | {"limits": Tolerances(**trial["limits"])}),
            takes=tuple(_rows(content["take_columns"], content["takes"])),
            **added,
            id=content["id"],
            serial=content["serial"],
            revision=content["revision"],
        )


def _rows(columns: list[str], rows: list[list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in rows]
