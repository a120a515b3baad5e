"""What every procedure shares: take, undo, run, stop, progress, and its hold on probe and rig."""

import contextlib
import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator
from numbers import Real
from typing import Any, ClassVar

import pandas as pd

from suntech.arguments import checked
from suntech.calibration.poses import Pose
from suntech.errors import DataError, ProbeError, ProbeInUseError, Remedy, SuntechError, warn
from suntech.probe.probe import Probe
from suntech.probe.signal import Signal
from suntech.progress import CancelledError, report_progress
from suntech.workspace.procedures.rig import GRACE, NO_SHUTDOWN, Driver, Rig
from suntech.workspace.progress import Progress, progress_bar

log = logging.getLogger(__name__)

Numbers = int | Iterable[int]
ABANDONED = 15 * 60.0  # seconds with no pose, after which a procedure lets go of its probe
_CLAIMS = threading.Lock()
_AT_WORK: set["Procedure"] = set()


class StoppedError(ProbeError, CancelledError):
    """A procedure was stopped during a pose or a run."""


class Procedure(ABC):
    """Takes the poses of a plan from a live probe. Each kind gives its plan, limits and result.

    Attributes
    ----------
    probe : Probe
    calibration : Calibration or None
        What the probe held at the first pose.
    progress : float or None
        From 0 to 1 while a pose is being read.
    changed : Signal
        Fires when the poses change.
    """

    name: ClassVar[str]  # as in "the roll check"
    _raw: ClassVar[bool] = False  # whether it keeps raw readings, which no calibration changes

    def __init__(self, probe: Probe) -> None:
        self.probe, self.calibration = probe, probe.calibration
        self.progress: float | None = None
        self.changed: Signal[None] = Signal()
        self._rig: Rig | None = None  # the last that it ran on
        self._thread: int | None = None  # that takes a pose or runs the rig
        self._stopping, self._held_until = threading.Event(), 0.0

    def __repr__(self) -> str:
        taken, size = self._counts()
        return f"<{type(self).__name__} of {self.probe.name}: {taken} of {size} poses taken>"

    @property
    def done(self) -> bool:
        """Whether no pose is left to take."""
        return not self._left()

    @property
    def busy(self) -> bool:
        """Whether a `take` or a `run` is under way."""
        return self._thread is not None

    @property
    @abstractmethod
    def pose_seconds(self) -> float:
        """How long the next pose takes, if the probe is still from the start."""

    @abstractmethod
    def take(self) -> Any:
        """Take the next pose, which has been set by hand."""

    def run(
        self,
        move_to: Callable[[Pose], Any],
        numbers: Numbers | None = None,
        *,
        set_temperature: Callable[[float], Any] | None = None,
        ref_temp: float | None = None,
        confirm: bool = False,
        progress: Progress | bool = True,
        remount: Callable[[str], Any] | None = None,
        restart: Callable[[], Any] | None = None,
        shutdown: Callable[[], Any] | None = None,
    ) -> pd.DataFrame:
        """Take the remaining poses on a motorised rig. After an error or a stop, call it again.

        Each driver is a plain or an async function, which returns when its work is done.

        Parameters
        ----------
        move_to : callable
            Gets a `Pose`, and turns the rig to it.
        numbers : int or list of int, optional
            Of a capture: take only these poses, also if they have been taken.
        set_temperature : callable, optional
            Gets °C, and lets the probe soak. It may return a reference thermometer's reading.
            Without it, the run stops where the plan's temperature changes.
        ref_temp : float, optional
            A reference thermometer's reading in °C, for poses with no `set_temperature`.
        confirm : bool
            Keep a pose even if the probe seems to lie in another.
        progress : bool or callable
            A bar, nothing, or a function of `(done, total)`.
        remount : callable, optional
            Gets the name of a mounting, such as `end for end`, and mounts the probe that way.
            Without it, a verification leaves those poses out, and other runs stop there.
        restart : callable, optional
            Switches the probe off and on, before the first pose of a verification.
        shutdown : callable, optional
            Makes the rig and the chamber safe. It is called however the run ends. Without it,
            a chamber stays at its last temperature, also after an error.

        Returns
        -------
        pandas.DataFrame
            A capture's `samples`, or a check's `readings`.

        Raises
        ------
        ProbeInUseError
            If another procedure is using the probe or the rig.
        ProbeError
            If the run is stopped, or the probe does not lie still.
        """
        rig = Rig(move_to, set_temperature, remount, restart, shutdown)
        return self._run(rig, numbers, ref_temp=ref_temp, confirm=confirm, progress=progress)

    def undo(self) -> None:
        """Discard the pose that was taken last, if there is one."""
        self._refuse_if_busy()
        self._undo()
        log.info("%r: the last pose was undone", self)

    def stop(self) -> None:
        """End the `take` or `run` under way, from any thread, and let go of the probe.

        An async driver is cancelled. The poses so far are kept, and the procedure can go on later.
        """
        self._held_until = 0.0
        self._stopping.set()

    @abstractmethod
    def _counts(self) -> tuple[int, int]:
        """The poses that are taken, and those in the plan."""

    @abstractmethod
    def _pose(self, number: int) -> Pose:
        """That pose, for a rig."""

    @abstractmethod
    def _take(self, number: int, ref_temp: float | None, confirm: bool, patient: bool) -> None:
        """Read and keep a pose. A `patient` take waits for it, as a rig may be slow to start."""

    @abstractmethod
    def _undo(self) -> None: ...

    @abstractmethod
    def _table(self) -> pd.DataFrame:
        """What `run` returns."""

    def _left(self) -> list[int]:
        """The numbers of the poses still to take."""
        return list(range(*self._counts()))

    def _wanted(self, numbers: Numbers | None) -> list[int]:
        """The numbers of a run's poses."""
        if numbers is not None:
            raise DataError(f"A {self.name} takes its poses in order. Leave out the numbers.")
        return self._left()

    def _prepared(self, rig: Rig, wanted: list[int]) -> Iterator[int]:
        """Each of those numbers, once the probe is ready for that move."""
        return iter(wanted)

    def _run(
        self,
        rig: Rig,
        numbers: Numbers | None = None,
        *,
        ref_temp: float | None = None,
        confirm: bool = False,
        progress: Progress | bool = False,
    ) -> pd.DataFrame:
        wanted, ref_temp, set_point = self._wanted(numbers), celsius(ref_temp), None
        shown = progress if wanted else False
        with self._holding(rig), self._shutting_down(rig), progress_bar(shown, "pose") as show:
            for done, number in enumerate(self._prepared(rig, wanted)):
                show(done, len(wanted))
                pose = self._pose(number)
                if pose.temperature is not None and pose.temperature != set_point:
                    if rig.set_temperature is not None:
                        reading = self._drive(rig, rig.set_temperature, pose.temperature)
                        measured = isinstance(reading, Real) and not isinstance(reading, bool)
                        ref_temp = celsius(reading) if measured else None
                    elif done:
                        warn(
                            f"The run stops before pose {number}. Let the probe soak at "
                            f"{pose.temperature:g} °C and run again."
                        )
                        break
                    set_point = pose.temperature
                self._drive(rig, rig.move_to, pose)
                self._keep(number, ref_temp, confirm, patient=True)
                show(done + 1, len(wanted))
        return self._table()

    def _keep(self, number: int, ref_temp: float | None, confirm: bool, patient: bool) -> None:
        if not self._counts()[0]:
            self.calibration = self.probe.calibration
        self._take(number, ref_temp, confirm, patient)
        log.info("%r: pose %d was taken", self, number)

    def _windows(
        self, size: int, step: int = 0, more: int = 0, timeout: float = 10.0
    ) -> Generator[pd.DataFrame, None, None]:
        """The next `size` readings, and then `more` windows, each `step` readings later."""

        def arrived(count: int, wanted: int) -> None:
            self._check_stop()
            self.progress = (size - wanted + count) / size
            report_progress(size - wanted + count, size, "readings")

        with contextlib.ExitStack() as stack:
            stack.callback(setattr, self, "progress", None)
            window = self.probe.record(size, timeout=timeout, progress=arrived)
            yield window
            stack.callback(self.probe.watch(lambda _: None))  # it streams between the blocks
            for _ in range(more):
                block = self.probe.record(step, timeout=timeout, progress=arrived)
                window = pd.concat([window, block], ignore_index=True).tail(size)
                yield window

    def _drive(self, rig: Rig, driver: Driver, *target: object) -> Any:
        self._check_stop()
        log.info("%r: the rig is told %s", self, target[0] if target else "to restart the probe")
        return rig.call(driver, *target, check=self._check_stop)

    def _check_stop(self) -> None:
        if self._stopping.is_set():
            raise StoppedError(f"The {self.name} was stopped. The poses before this one are kept.")

    @contextlib.contextmanager
    def _holding(self, rig: Rig | None = None) -> Iterator[None]:
        """Have the probe and the rig alone. A procedure that is between two poses gives way."""
        if self.probe._connection.retired:
            raise self.probe._connection.absence()
        self.probe._wait_or_refuse("take a pose")
        with _CLAIMS:
            if isinstance(holder := self.probe.procedure, Procedure):
                holder._refuse_if_busy()
            self._rig = used = rig or self._rig  # a pose by hand needs its rig at rest too
            for other in _AT_WORK:
                if used and other._rig and used.machines & other._rig.machines:
                    raise ProbeInUseError(
                        f"The rig is in use by the {other.name} of {other.probe.name}. Wait until "
                        "that ends, or stop it."
                    )
            _AT_WORK.add(self)
            self._stopping.clear()
            self._thread, self.probe._procedure = threading.get_ident(), self
        try:
            yield
        except BaseException as error:
            log.info("%r: ended by %r", self, error)
            if rig is not None:
                self.stop()
            raise
        finally:
            with _CLAIMS:
                self._held_until = 0.0 if self._stopping.is_set() else time.monotonic() + ABANDONED
                self._thread = None
                _AT_WORK.discard(self)

    @contextlib.contextmanager
    def _shutting_down(self, rig: Rig) -> Iterator[None]:
        try:
            yield
        except BaseException:
            if problem := self._shut_down(rig):  # the first error is the one to raise
                warn(problem)
            elif rig.set_temperature is not None and rig.shutdown is None:
                warn(f"The run ended early. {NO_SHUTDOWN}")
            raise
        if problem := self._shut_down(rig):
            raise SuntechError(problem)

    def _shut_down(self, rig: Rig) -> str:
        """Returns what went wrong, or an empty string."""
        try:
            if rig.shutdown is not None:
                log.info("%r: the rig is shut down", self)
                rig.call(rig.shutdown)
        except Exception as error:
            log.exception("The rig's shutdown failed")
            return f"The rig's shutdown failed ({error!r}). Switch off the rig and chamber by hand."
        return ""

    def _refuse_if_busy(self) -> None:
        if self.busy:
            raise ProbeInUseError(
                f"The {self.name} of {self.probe.name} is taking poses. Wait until it ends, or "
                "stop it."
            )

    # The rest is what a probe asks of the procedure that has it.

    def _holds(self) -> bool:
        recent = time.monotonic() < self._held_until
        return self.busy or (recent and self._counts()[0] > 0 and not self.done)

    def _give_way(self, action: str, upload: bool) -> None:
        self._refuse_if_busy()
        taken, size = self._counts()
        state = f"{self.name} of {self.probe.name} is not finished ({taken} of {size} poses)"
        if not (upload and self._raw):
            remedy = Remedy("procedure", python="call probe.procedure.stop()")
            first = f"The {state}, so the probe cannot {action}. Finish it first, or "
            raise ProbeInUseError(first, remedy, ".")
        self.stop()  # a fit on the poses so far is a fair way to end a capture
        warn(f"The {state}. Its samples are raw readings, so this upload does not change them.")

    def _close(self) -> None:
        """Stop, and see that the rig is shut down, since the process may be about to end."""
        self.stop()
        if (rig := self._rig) is None or self._thread == threading.get_ident():
            return
        # A plain driver cannot be cancelled. Its run shuts down again when it returns.
        if not rig.wait(lambda: not self.busy, GRACE + 1) and (problem := self._shut_down(rig)):
            self.probe._connection.radio.notify(problem)


def celsius(reading: object) -> float | None:
    """A reference thermometer's reading, checked."""
    return None if reading is None else checked(reading, "The reference temperature", -80, 150)
