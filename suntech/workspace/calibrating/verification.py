"""A fresh test of the calibration that is in a probe, ending in a certificate."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from suntech.calibration import poses
from suntech.calibration.assessment.station_result import StationCheck
from suntech.calibration.assessment.verification import Tolerances, Verification, verify
from suntech.calibration.records import FIELD, recorded_number
from suntech.errors import DataError, NotCalibratedError, ProbeError
from suntech.files.capture import Trial
from suntech.orientation.calibration import Calibration
from suntech.probe.probe import NOT_CALIBRATED, Probe
from suntech.protocol.characteristics import short_id
from suntech.protocol.memory import digest
from suntech.reports.certificate import write_certificate
from suntech.workspace.calibrating import capture_files, history
from suntech.workspace.calibrating.capture import Capture
from suntech.workspace.folder import Folder

__all__ = ["VerificationRun"]


class VerificationRun(Capture):
    """A capture whose limits and calibration were fixed before its first pose.

    From `Workspace.start_verification`. Take its poses as for any capture; then `result`, and
    `certify`. Poses that were dropped or taken again are named in both.
    """

    @property
    def limits(self) -> Tolerances:
        """The largest errors that pass."""
        return self._trial.limits

    def result(self) -> Verification:
        """Judge the probe's calibration on this run's samples."""
        self._file.sync()
        state, trial, calibration = self._file.state, self._trial, self.probe.calibration
        if left := self.remaining:
            raise DataError(
                f"The verification is not finished: {len(left)} poses are left, from pose "
                f"{left[0]}. Take them, or drop those that cannot be reached."
            )
        if calibration is None or trial_digest(calibration) != trial.calibration:
            raise ProbeError(
                "The probe's calibration has changed since this verification began, so these "
                "samples are no fresh test of it. Start a new verification."
            )
        taken = Counter(take["pose"] for take in state.takes)
        verdict = verify(
            calibration,
            state.samples(with_dropped=True),
            trial.limits,
            field=trial.field,
            field_dip=trial.field_dip,
            north_offset=trial.north_offset,
            exclude=sorted(state.dropped.intersection(taken)),
        )
        history.record_verdict(self._file.folder, state, verdict.passed)
        remarks = {
            "Poses taken more than once": [number for number in taken if taken[number] > 1],
            "Poses of the plan that were not taken": state.dropped.difference(taken),
        }
        notes = [f"{what}: {', '.join(map(str, sorted(n)))}." for what, n in remarks.items() if n]
        return replace(verdict, notes=(*verdict.notes, *notes))

    def certify(
        self,
        *,
        operator: str = "",
        company: str = "",
        remarks: str = "",
        station: StationCheck | None = None,
        warnings: Iterable[str] = (),
    ) -> Path:
        """Save `result`, pass or fail, as an HTML certificate in the workspace.

        `station` is the result of a station check of this rig, if one was made. `warnings` are
        stated with the test's own.
        """
        verdict, state, folder = self.result(), self._file.state, self._file.folder
        more = [warnings] if isinstance(warnings, str) else warnings
        verdict = replace(verdict, doubts=(*verdict.doubts, *more))
        with folder.locked(capture_files.LOCK):
            return write_certificate(
                verdict,
                folder.new_path("Certificate", ".html", short_id(state.address)),
                probe=state.address,
                serial=state.device_id,
                company=company,
                operator=operator,
                remarks=remarks,
                station=station,
                issued=folder.clock.now().time,
            )

    @property
    def _trial(self) -> Trial:
        assert self._file.state.trial is not None
        return self._file.state.trial


def new_verification(
    folder: Folder,
    probe: Probe,
    plan: pd.DataFrame | None,
    settings: dict[str, Any],
    *,
    limits: Tolerances | None,
    field: float | None,
    field_dip: float | None,
    north_offset: float | None,
) -> VerificationRun:
    """Start a run on the calibration that the probe holds now."""
    capture_files.identity(probe)
    if (calibration := probe.calibration) is None:
        raise NotCalibratedError(NOT_CALIBRATED)
    if probe.problem:  # such as a calibration that this computer has and the probe has not
        raise ProbeError(f"The probe cannot be verified yet. {probe.problem}")
    trial = Trial(
        calibration=trial_digest(calibration),
        limits=Tolerances() if limits is None else limits,
        field=recorded_number(calibration, FIELD) if field is None else field,
        field_dip=field_dip,
        north_offset=north_offset or 0.0,
    )
    plan = poses.verification() if plan is None else plan
    return VerificationRun(probe, capture_files.create(folder, probe, plan, settings, trial))


def reopened(probe: Probe, file: capture_files.CaptureFile) -> Capture:
    """The capture in a file, as the kind that it was started as."""
    return (Capture if file.state.trial is None else VerificationRun)(probe, file)


def trial_digest(calibration: Calibration) -> str:
    """Of what a verification tests. A new roll zero, and the timestamp it brings, are not that."""
    tested = replace(calibration.with_roll_zero(0.0), timestamp=None)
    return digest(tested)
