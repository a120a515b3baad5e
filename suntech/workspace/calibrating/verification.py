"""A verification: a test of the calibration in a probe on new samples, with a certificate."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from suntech.calibration import poses
from suntech.calibration.assessment.station_result import StationCheck
from suntech.calibration.assessment.verification import Tolerances, Verification
from suntech.calibration.coverage import Coverage
from suntech.calibration.poses import AS_USUAL, END_FOR_END, Pose
from suntech.calibration.records import FIELD, recorded_number
from suntech.errors import DataError, NotCalibratedError, ProbeError, doubts_to, warn
from suntech.files.stored.capture import Take, Trial
from suntech.orientation.calibration import Calibration
from suntech.probe.probe import NOT_CALIBRATED, Probe
from suntech.protocol.characteristics import short_id
from suntech.protocol.memory import trial_digest
from suntech.reports.certificate import write_certificate
from suntech.workspace.calibrating import capture_files, history, records
from suntech.workspace.calibrating.capture import Capture
from suntech.workspace.calibrating.takes import lies_reversed
from suntech.workspace.folder import Folder
from suntech.workspace.procedures.rig import Rig
from suntech.workspace.settings.configuration import ConfigurationFile

__all__ = ["VerificationRun"]

RESTART = "Switch the probe off and on again if you can, and wait until it is connected."
_RESTARTS = {
    "seen": "The probe was restarted before the first pose, and its connection was seen to drop.",
    "said": "The operator said that the probe was restarted. No drop of its connection was seen.",
}


class VerificationRun(Capture):
    """A test of the calibration in a probe. Its limits are fixed before the first pose.

    You get one from `Workspace.start_verification`. Take its poses as for any capture, and then
    call `result` and `certify`. The result and the certificate list any poses that were dropped or
    taken again.

    Attributes
    ----------
    probe : Probe
        The probe that is tested.
    """

    name, _raw = "verification", False

    def __init__(self, probe: Probe, file: capture_files.CaptureFile) -> None:
        super().__init__(probe, file)
        self._losses = probe._connection.losses

    @property
    def restart_wanted(self) -> bool:
        """Whether the operator should restart the probe now.

        It is true until the first pose is taken or `record_restart` is called.
        """
        state = self._file.current()
        return not (state.restart or state.takes)

    @property
    def instruction(self) -> str:
        """What the operator does next, in plain words."""
        return f"{RESTART} " * self.restart_wanted + super().instruction

    def coverage(self) -> Coverage:
        """Measure how well the samples cover all directions.

        Returns
        -------
        Coverage
            As for a capture, but with no `notes`, because those are advice for a fit.
        """
        return replace(super().coverage(), notes=())

    def record_restart(self, done: bool = True) -> None:
        """Record whether the probe was switched off and on since its capture.

        A restart shows any bias that changes at each power-up. A probe does not report a restart,
        so the certificate also says whether its connection was seen to drop.

        Parameters
        ----------
        done : bool, default True
            Pass False if this probe cannot be restarted.

        Raises
        ------
        DataError
            If a pose has been taken already.
        """
        if self._file.current().takes:
            raise DataError(
                "A restart counts only before the first pose. Start a new verification."
            )
        restart = "seen" if self.probe._connection.losses > self._losses else "said"
        self._change(lambda state: replace(state, restart=restart if done else "no"))

    @property
    def limits(self) -> Tolerances:
        """The largest errors that pass."""
        return self._trial.limits

    def result(self) -> Verification:
        """Test the probe's calibration on the samples, and add the verdict to its history.

        Returns
        -------
        Verification
            The verdict and each check.

        Raises
        ------
        DataError
            If poses are still to be taken.
        ProbeError
            If the probe's calibration has changed since the verification began.
        """
        state, calibration = self._finished(), self._tested()
        taken = Counter(take["pose"] for take in state.takes)
        missing = state.dropped.difference(taken)
        if not taken.keys() & self._reversed():  # the certificate says that this was not done
            missing -= self._reversed()
        verdict = records.judge(self._file.folder, state, calibration)
        remarks = {
            "Poses taken more than once": [number for number in taken if taken[number] > 1],
            "Poses of the plan that were not taken": missing,
            "Poses that were taken, undone and dropped": taken.keys() - state.latest().keys(),
        }
        notes = [f"{what}: {', '.join(map(str, sorted(n)))}." for what, n in remarks.items() if n]
        notes += filter(None, [_RESTARTS.get(state.restart)])
        if verdict.passed and state.failed:
            changed = f"This verification was judged more than once. {history.PASSED_AFTER_CHANGES}"
            verdict = replace(verdict, doubts=(*verdict.doubts, changed))
        return replace(verdict, notes=(*verdict.notes, *notes))

    def certify(
        self,
        *,
        operator: str = "",
        company: str = "",
        remarks: str = "",
        station: StationCheck | None = None,
        warnings: Iterable[str] = (),
        as_found: pd.DataFrame | None = None,
    ) -> Path:
        """Save the result, PASS or FAIL, as an HTML certificate in the workspace.

        The due date and the drift come from the workspace's records.

        Parameters
        ----------
        operator, company, remarks : str, default ""
            Text to print on the certificate.
        station : StationCheck, optional
            The result of a station check of this rig.
        warnings : list of str, optional
            More warnings to print, after those of the verification.
        as_found : pandas.DataFrame, optional
            The checks of the probe's old calibration, as from `CalibrationJob.as_found`.

        Returns
        -------
        pathlib.Path
            The certificate.
        """
        verdict, state, folder = self.result(), self._file.state, self._file.folder
        more = [warnings] if isinstance(warnings, str) else warnings
        with doubts_to(lambda _: None):  # Records names the files that it cannot read
            known = records.read_records(folder)
            drift = records.drift_table(known)
        record, digest = known[records.short(state.address)], self._trial.calibration
        drift = drift[(drift["probe"] == record.probe) & (drift["calibration"] == digest)]
        days = ConfigurationFile(folder).value.preferences.recalibration_days
        verdict = replace(
            verdict, doubts=(*verdict.doubts, *filter(None, [*more, record.rejected()]))
        )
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
                due=record.due(digest, days),
                as_found=as_found,
                drift=drift.drop(columns=["probe", "serial", "calibration"]),
            )

    def _judge(self) -> bool:
        return not self.result().passed

    def _tested(self) -> Calibration:
        calibration = self.probe.calibration
        if calibration is None or trial_digest(calibration) != self._trial.calibration:
            raise ProbeError(
                "The probe's calibration has changed since this verification began, so these "
                "samples cannot test it. Start a new verification."
            )
        return calibration

    def _reversed(self) -> set[int]:
        return {n for n, pose in enumerate(self._file.state.plan) if pose.mounting == END_FOR_END}

    def _remounting(self, number: int) -> str | None:
        wanted = super()._remounting(number)
        return None if wanted == END_FOR_END and self._file.state.not_reversed else wanted

    def _prepared(self, rig: Rig, wanted: list[int]) -> Iterator[int]:
        if rig.restart is not None and self.restart_wanted:
            self._drive(rig, rig.restart)
            self.record_restart()
            self.probe.wait_until_connected()
        # With nobody to turn the probe round, the other poses are a whole test by themselves.
        as_usual = rig.remount is None and self._mounting() != END_FOR_END
        whole = as_usual and wanted == self.remaining and not self._reversed() >= set(wanted)
        left_out = self._reversed().intersection(wanted if whole else ())
        yield from super()._prepared(rig, [n for n in wanted if n not in left_out])
        if left_out:
            self.drop(left_out)

    def _take(self, number: int, ref_temp: float | None, confirm: bool, patient: bool) -> None:
        before = self._file.state
        if self.probe.connected:
            self._tested()  # report a changed calibration now, and not after the last pose
        super()._take(number, ref_temp, confirm, patient)
        # The system can be slow to report a lost link, but these readings came over the new one.
        dropped = self.probe._connection.losses > self._losses
        if before.restart == "said" and dropped and not before.takes:
            self._change(lambda state: replace(state, restart="seen"))
        if self._file.state.not_reversed and not before.not_reversed:
            warn(
                f"Pose {number} needs the probe end for end, but the probe is mounted as usual. "
                "Such poses are counted as poses in the usual mounting, so they cannot show "
                "whether there is steel on the holder."
            )

    def _taken_as(self, take: Take) -> Pose:
        """Return the pose in which the probe should have been for the sample `take`.

        A pose may need the probe to be mounted end for end. If the operator has not confirmed that
        mounting, the measured direction of gravity decides between `end for end` and `as usual`.
        """
        pose = self.pose(take["pose"])
        if pose.mounting != END_FOR_END or self._mounting() == END_FOR_END:
            return pose
        return pose if lies_reversed(take, pose) else replace(pose, mounting=AS_USUAL)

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
    fit_plan: pd.DataFrame | None = None,
) -> VerificationRun:
    """Start a verification of the calibration in the probe.

    `fit_plan` lists the poses that were used to fit that calibration. If `plan` is None, the poses
    for the verification are chosen from `fit_plan`.
    """
    address = capture_files.identity(probe).address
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
    if plan is None:
        fit_plan = capture_files.last_fit_plan(folder, address) if fit_plan is None else fit_plan
        plan = poses.verification_for(poses.spiral() if fit_plan is None else fit_plan)
    return VerificationRun(probe, capture_files.create(folder, probe, plan, settings, trial))
