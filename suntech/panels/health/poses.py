"""The guided part of a health check, which says how to place the probe for each pose."""

from collections.abc import Sequence

from markupsafe import Markup

from suntech.panels.calibrating.procedure import ProcedurePanel
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Action
from suntech.probe.stream import Reading
from suntech.workspace import HealthRun

_ADVICE = (
    "An error of up to about 15° in the pose does not matter. Rest the probe on wood or sand, "
    "several metres from steel, and keep its middle in one place. Let go of the probe before you "
    "press the button."
)


class HealthPoses(ProcedurePanel[HealthRun]):
    """The poses of a health check. `finish` is called after the last pose, or on “Finish now”."""

    def __init__(self, run: HealthRun, finish: Action) -> None:
        super().__init__(run.workspace, run, run.turn_simulated)
        self._finish = finish
        self.lay_out(self.button("Finish now", finish, enabled=lambda: run.taken))

    def _next(self, readings: Sequence[Reading]) -> Markup:
        run = self.procedure
        label = f"Pose {len(run.taken) + 1}. Keep still for {markup.duration(run.pose_seconds)}"
        return markup.readouts({label: str(run.next_pose)}) + markup.hint(_ADVICE)

    def _list(self) -> None:
        poses = enumerate(self.procedure.poses[: len(self.procedure.taken)], 1)
        self._table.set(["Pose", "Taken"], [(n, str(pose)) for n, pose in poses][::-1], left=(0, 1))

    def _taken(self, result: object) -> None:
        if self.procedure.done:
            self._finish()
