"""The station checks that are saved in a workspace, and which of them is the valid one."""

import functools
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from suntech.calibration.assessment.station_result import StationCheck
from suntech.columns import RAW_MAG
from suntech.errors import DataError, SaveError, doubts_to
from suntech.files.stored.calibration_job import read_job
from suntech.files.stored.capture import CaptureState, read_capture_state
from suntech.probe.probe import Probe
from suntech.protocol.characteristics import short_id
from suntech.workspace.calibrating import job_files
from suntech.workspace.calibrating.capture_files import CAPTURES, is_station_check, reopen
from suntech.workspace.calibrating.saved import peek
from suntech.workspace.calibrating.station import StationRun, judge_station
from suntech.workspace.folder import Folder
from suntech.workspace.revisions import open_or_tell, stamp_of

_CHUCK_ONLY = (
    "This check was made with a CoreCam, so it tests the chuck but not the magnetic field."
)


@dataclass(frozen=True)
class StationRecord:
    """A station check that is saved in the workspace, from `Workspace.station_check`.

    Attributes
    ----------
    path : Path
        Its Capture file.
    time : datetime
        When it began. A pose that is taken again later does not make it newer.
    probe : str
        The address of the probe that was used.
    check : StationCheck or None
        Its result. None if it has too few poses, or if they cannot be judged.
    problem : str
        Why it has no result, or an empty string.
    expired : bool
        Whether it is older than the preference `station_check_days`.
    """

    path: Path
    time: datetime
    probe: str
    check: StationCheck | None
    problem: str = ""
    expired: bool = False

    @property
    def verdict(self) -> str:
        """`PASS`, `FAIL` or `INCOMPLETE`."""
        return "INCOMPLETE" if self.check is None else self.check.verdict

    @property
    def origin(self) -> str:
        """The date of the check and the probe that was used, in words."""
        return f"{self.time:%Y-%m-%d %H:%M}, with probe {short_id(self.probe)}"


def saved_checks(folder: Folder) -> dict[Path, CaptureState]:
    """Return the station checks that were not cancelled, latest first by their recorded dates."""
    found = [
        (path, state)
        for path in folder.path.glob("Capture-*-Station-*.json")
        if (state := peek(read_capture_state, path) or _mended(folder, path))
        and is_station_check(state)
        and state.simulated == folder.simulated
        and not state.cancelled
    ]
    found.sort(key=lambda each: (each[1].started, each[1].serial, each[0].stem), reverse=True)
    return dict(found)


def latest_verdict(folder: Folder, days: float, kind: str | None = None) -> StationRecord | None:
    """Return the latest check that passed or failed. It is `expired` if older than `days`."""
    for path in saved_checks(folder):
        if (found := judged(folder, path, kind)).verdict != "INCOMPLETE":
            age = folder.clock.now().time - found.time
            if age < -timedelta(days=1):
                passed = found.verdict == "PASS"
                folder.notify(
                    f"The station check {path.name} is dated in the future, so a computer's clock "
                    f"is wrong or was wrong. Its {found.verdict} "
                    + ("does not count." if passed else "counts until you delete that file.")
                )
                if passed:  # it would hide every later check, and would not expire
                    continue
            return replace(found, expired=age > timedelta(days=days))
    return None


def incomplete(folder: Folder, kind: str | None = None) -> StationRecord | None:
    """Return the latest check if it has neither passed nor failed, or else None."""
    path = next(iter(saved_checks(folder)), None)
    found = judged(folder, path, kind) if path else None
    return found if found and found.verdict == "INCOMPLETE" else None


def cancel(folder: Folder, probes: list[Probe]) -> None:
    """Cancel the incomplete station check, for `Workspace.cancel_station_check`."""
    if (found := incomplete(folder)) is None or (file := reopen(folder, found.path.name)) is None:
        raise DataError(
            "There is no incomplete station check to cancel. To replace a check that passed or "
            "failed, make a new one."
        )
    for probe in probes:
        if isinstance(run := probe.procedure, StationRun) and run.path == found.path:
            run.stop()
    file.update(lambda state: replace(state, cancelled=True))
    if file.problem:
        raise SaveError(file.problem)


def judged(folder: Folder, path: Path, kind: str | None = None) -> StationRecord:
    """Work out the result of the station check in a file. The result is cached.

    `kind` is the kind of probe to be calibrated. For a CoreCam, a check with no magnetometer
    readings is enough, and only the rig's chuck is judged.
    """
    return _judged(folder, path, kind == "CoreCam", stamp_of(path))


@functools.lru_cache(maxsize=1024)
def _judged(folder: Folder, path: Path, core: bool, _hint_to_read_again: object) -> StationRecord:
    state = read_capture_state(path)
    record = _record(folder, path, state)
    check = record.check
    if core and check is not None and RAW_MAG[0] not in state.samples():
        chuck = check.checks.loc[["chuck"]]
        failures = tuple(chuck["finding"][chuck["result"] != "pass"])
        check = replace(check, checks=chuck, failures=failures, notes=(_CHUCK_ONLY, *check.notes))
        record = replace(record, check=check)
    if record.verdict == "INCOMPLETE" and state.failed:  # or an older PASS would count
        takes = tuple(state.takes[place] for place in sorted(state.failed))
        untaken = frozenset(range(len(state.plan))).difference(take["pose"] for take in takes)
        as_failed = replace(state, takes=takes, dropped=untaken, undone=frozenset())
        return _record(folder, path, as_failed)
    return record


def _record(folder: Folder, path: Path, state: CaptureState) -> StationRecord:
    record = StationRecord(path, state.started, state.address, None)
    if left := state.remaining():
        return replace(record, problem=f"{len(left)} of its {len(state.plan)} poses are not taken.")
    # Earlier releases kept the probe's calibration in the job that began the check.
    jobs = (peek(read_job, each) for each in job_files.paths(folder))
    own = next((job.station_calibration for job in jobs if job and job.station == path.name), None)
    try:
        with doubts_to(lambda _: None):
            return replace(record, check=judge_station(state, own))
    except DataError as error:
        return replace(record, problem=error.message)


def _mended(folder: Folder, path: Path) -> CaptureState | None:
    """Restore the damaged file of a station check from its spare copy, and return the content.

    Without this repair, an older check would count as the latest check.
    """
    file = open_or_tell(folder, CAPTURES, path)
    return file.record if file else None
