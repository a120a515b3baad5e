"""The guided part of a health check: how to lay the probe, and taking each pose."""

from collections.abc import Callable

from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Action, Panel
from suntech.probe.stream import Reading
from suntech.workspace import DataStatus
from suntech.workspace.health_run import HealthRun

_ADVICE = (
    "Within about 15° is near enough. Rest it on wood or sand, several metres from steel, and keep "
    "its middle in one place. Let go of it before you press."
)


class PoseGuide:
    """Forwards to `run`. `changed` is called when its poses change, and `finish` after the last."""

    def __init__(self, panel: Panel, changed: Callable[[], None], finish: Action) -> None:
        self._panel, self._changed, self._finish = panel, changed, finish
        self.run: HealthRun | None = None
        self._latest: Reading | None = None
        self._pose, self._live, self._progress = ui.Html(), ui.Html(), ui.Html()
        self.widget = ui.column(self._pose, self._live, self._progress)

        def more() -> bool:
            return self.run is not None and not self.run.done and self.run.probe.connected

        def some() -> bool:
            return self.run is not None and bool(self.run.taken)

        button = panel.button
        turn = button("Turn simulated probe", self._turn, enabled=more)
        ui.show(turn, panel.workspace.simulation)
        self._stop = button("Stop", self.stop, while_busy=True)
        self.buttons = ui.row(
            button("Take pose", self._take, enabled=more, look="primary big"),
            self._stop,
            turn,
            button("Undo", self._undo, enabled=some),
            button("Finish now", lambda: panel.run(finish, doing="Checking…"), enabled=some),
            css="st-middle",
        )

    def draw(self) -> None:
        """Bring the guide up to date, while it shows."""
        if (run := self.run) is None:
            return
        self._panel.stream(run.probe, self._note)
        taken, count, progress = len(run.taken), len(run.poses), run.progress
        bar = markup.progress(taken / count, f"{taken} of {count} poses")
        if (pose := run.next_pose) is not None:
            still = f"Still for {markup.duration(run.pose_seconds)}"
            bar += markup.readouts({f"Pose {taken + 1}. {still}": str(pose)}) + markup.hint(_ADVICE)
        self._pose.set(markup.fill('<div class="st-stack">{}</div>', bar))
        now = self._latest if run.probe.data_status is DataStatus.RECEIVING else None
        names = ("dip", "roll") if run.probe.kind == "CoreCam" else ("dip", "azimuth", "roll")
        angles = {f"{n} now": markup.angle(n, now[n]) if now else "No data" for n in names}
        self._live.set(markup.readouts(angles) + markup.note(run.probe.problem, "warning"))
        self._progress.set("" if progress is None else markup.progress(progress, "Keep it still"))
        ui.show(self._stop, progress is not None)

    def stop(self) -> None:
        """End the pose that is being taken, if one is."""
        if self.run is not None:
            self.run.stop()

    def _note(self, reading: Reading) -> None:
        self._latest = reading

    def _turn(self) -> None:
        assert self.run is not None
        self._panel.run(self.run.turn_simulated, doing=" ")

    def _take(self) -> None:
        run = self.run
        assert run is not None

        def taken(_: None) -> None:
            self._changed()
            if run.done:
                self._finish()

        self._panel.run(run.take, doing=" ", then=taken)

    def _undo(self) -> None:
        assert self.run is not None
        self.run.undo()
        self._changed()
