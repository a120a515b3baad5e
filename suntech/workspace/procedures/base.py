"""The base class of every procedure that takes poses from a probe, by hand or on a rig."""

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
from suntech.progress import CancelledError, Progress, progress_bar, report_progress
from suntech.workspace.procedures.rig import GRACE, NO_SHUTDOWN, Driver, Rig

log = logging.getLogger(__name__)

Numbers = int | Iterable[int]
ABANDONED = 15 * 60.0  # a procedure releases its probe after this many seconds with no pose
_CLAIMS = threading.Lock()
_AT_WORK: set["Procedure"] = set()


class StoppedError(ProbeError, CancelledError):
    """A procedure was stopped during a pose or a run."""


class Procedure(ABC):
    """The base class of captures and checks, which take the poses of a plan from a probe.

    Each subclass has its own plan, limits and result.

    Attributes
    ----------
    probe : Probe
        The probe that is being read.
    calibration : Calibration or None
        The calibration that the probe held at the first pose.
    progress : float or None
        The completed fraction of the current pose, from 0 to 1. It is None between poses.
    changed : Signal
        Sent when a pose is taken or discarded.
    """

    name: ClassVar[str]  # the name in messages, such as "roll check"
    _raw: ClassVar[bool] = False  # true if it keeps raw readings, which no calibration affects

    def __init__(self, probe: Probe) -> None:
        self.probe, self.calibration = probe, probe.calibration
        self.progress: float | None = None
        self.changed: Signal[None] = Signal()
        self._rig: Rig | None = None  # the rig that was used last
        self._thread: int | None = None  # the thread that is taking a pose or running the rig
        self._stopping, self._held_until = threading.Event(), 0.0

    def __repr__(self) -> str:
        taken, size = self._counts()
        return f"<{type(self).__name__} of {self.probe.name}: {taken} of {size} poses taken>"

    @property
    def done(self) -> bool:
        """Whether all the poses have been taken."""
        return not self._left()

    @property
    def busy(self) -> bool:
        """Whether a `take` or a `run` is in progress."""
        return self._thread is not None

    @property
    @abstractmethod
    def pose_seconds(self) -> float:
        """The seconds that the next pose takes, if the probe is still from the start."""

    @abstractmethod
    def take(self) -> Any:
        """Take the next pose, after you have set the probe in that pose by hand."""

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
        """Take the remaining poses on a motorised rig.

        After an error or a stop, call this again to continue. A driver is a function of your own
        that controls the equipment. It can be plain or async, and must return only when its work is
        done.

        Parameters
        ----------
        move_to : callable
            The driver that turns the rig. It is called with a `Pose`.
        numbers : int or list of int, optional
            For a capture only: the poses to take, even if they have been taken before. The default
            is all the remaining poses.
        set_temperature : callable, optional
            The driver that sets the chamber's temperature and lets the probe soak. It is called
            with the temperature in °C, and may return the reading of a reference thermometer.
            Without this driver, the run stops where the plan's temperature changes.
        ref_temp : float, optional
            The reading of a reference thermometer in °C, for poses at which `set_temperature` is
            not called.
        confirm : bool, default False
            Whether to keep a pose even if the probe seems to be in a different pose.
        progress : bool or callable, default True
            Whether to show a progress bar. If you pass a function, it is called with `(done,
            total)` instead.
        remount : callable, optional
            The driver that mounts the probe another way. It is called with the name of the
            mounting, such as `end for end`. Without this driver, a verification skips the poses
            that need another mounting, and other procedures stop before those poses.
        restart : callable, optional
            The driver that switches the probe off and on before the first pose of a verification.
        shutdown : callable, optional
            The driver that makes the rig and the chamber safe. It is called at the end of the run,
            even after an error. Without this driver, the chamber stays at its last temperature.

        Returns
        -------
        pandas.DataFrame
            The `samples` of a capture, or the `readings` of a check.

        Raises
        ------
        ProbeInUseError
            If another procedure is using the probe or the rig.
        ProbeError
            If the run is stopped, or the probe does not stay still.
        """
        rig = Rig(move_to, set_temperature, remount, restart, shutdown)
        return self._run(rig, numbers, ref_temp=ref_temp, confirm=confirm, progress=progress)

    def undo(self) -> None:
        """Discard the pose that was taken last, if there is one."""
        self._refuse_if_busy()
        self._undo()
        log.info("%r: the last pose was undone", self)

    def stop(self) -> None:
        """Stop the `take` or `run` that is in progress, and release the probe.

        This can be called from any thread. An async driver is cancelled. The poses that were taken
        are kept, and the procedure can continue later.
        """
        self._held_until = 0.0
        self._stopping.set()

    @abstractmethod
    def _counts(self) -> tuple[int, int]:
        """Return the number of poses taken, and the number of poses in the plan."""

    @abstractmethod
    def _pose(self, number: int) -> Pose:
        """Return the pose with this number, to give to a rig's driver."""

    @abstractmethod
    def _take(self, number: int, ref_temp: float | None, confirm: bool, patient: bool) -> None:
        """Take the readings for one pose, and keep them.

        If `patient` is true, wait for a slow rig to reach the pose.
        """

    @abstractmethod
    def _undo(self) -> None: ...

    @abstractmethod
    def _table(self) -> pd.DataFrame:
        """Return the table that is the result of `run`."""

    def _left(self) -> list[int]:
        """Return the numbers of the poses that have not been taken."""
        return list(range(*self._counts()))

    def _wanted(self, numbers: Numbers | None) -> list[int]:
        """Return the numbers of the poses that a run should take."""
        if numbers is not None:
            raise DataError(f"A {self.name} takes its poses in order. Do not give pose numbers.")
        return self._left()

    def _prepared(self, rig: Rig, wanted: list[int]) -> Iterator[int]:
        """Yield the numbers in `wanted`, one at a time.

        A subclass can prepare the probe before it yields a number, for example by mounting the
        probe another way.
        """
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
        """Yield a sliding window of live readings, as tables of `size` rows.

        The first table has the next `size` readings. Each later table drops the oldest `step`
        readings and adds `step` new readings. There are at most `more` later tables.
        """

        def arrived(count: int, wanted: int) -> None:
            self._check_stop()
            self.progress = (size - wanted + count) / size
            report_progress(size - wanted + count, size, "readings")

        with contextlib.ExitStack() as stack:
            stack.callback(setattr, self, "progress", None)
            window = self.probe.record(size, timeout=timeout, progress=arrived)
            yield window
            # Keep the probe streaming between blocks.
            stack.callback(self.probe.watch(lambda _: None))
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
        """Reserve the probe and the rig for this procedure.

        If another procedure is only waiting for its next pose, this procedure takes the probe and
        the rig from it. If the other procedure is busy with either of them, an error is raised.
        """
        if self.probe._connection.retired:
            raise self.probe._connection.absence()
        self.probe._wait_or_refuse("take a pose")
        with _CLAIMS:
            if isinstance(holder := self.probe.procedure, Procedure):
                holder._refuse_if_busy()
            # The rig must also be at rest for a pose taken by hand.
            self._rig = used = rig or self._rig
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
            if problem := self._shut_down(rig):  # only warn, so that the first error is raised
                warn(problem)
            elif rig.set_temperature is not None and rig.shutdown is None:
                warn(f"The run ended early. {NO_SHUTDOWN}")
            raise
        if problem := self._shut_down(rig):
            raise SuntechError(problem)

    def _shut_down(self, rig: Rig) -> str:
        """Call the rig's shutdown driver. Return an error message, or an empty string."""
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

    # The probe calls the methods below on the procedure that has reserved it.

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
        self.stop()  # a user may end a capture early by uploading a fit of the poses so far
        warn(f"The {state}. Its samples are raw readings, so this upload does not change them.")

    def _close(self) -> None:
        """Stop the procedure and make sure that the rig is shut down, before the process ends."""
        self.stop()
        if (rig := self._rig) is None or self._thread == threading.get_ident():
            return
        # A plain driver cannot be cancelled. When it returns, `run` shuts the rig down again.
        if not rig.wait(lambda: not self.busy, GRACE + 1) and (problem := self._shut_down(rig)):
            self.probe._connection.radio.notify(problem)


def celsius(reading: object) -> float | None:
    """Check a reference thermometer's reading in °C, and return it. None is allowed."""
    return None if reading is None else checked(reading, "The reference temperature", -80, 150)
