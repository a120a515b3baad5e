"""A survey in progress: taking measurements, and fetching them from the probe."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from suntech.arguments import checked
from suntech.errors import ProbeError, SurveyError, warn
from suntech.files.holes.measurements import MEASUREMENT_NOTE, readings_of
from suntech.orientation.angles import wrap_360
from suntech.orientation.calibration import Calibration
from suntech.probe.connection import Connection
from suntech.probe.link import Link
from suntech.probe.signal import Signal
from suntech.progress import progress_bar
from suntech.survey import edits, rules
from suntech.survey.events import Event
from suntech.survey.reasons import Reason, sentence
from suntech.survey.run import Phase
from suntech.survey.shots import log
from suntech.survey.state import SurveyState
from suntech.survey.timing import HOLD, START_DELAY
from suntech.survey.verdicts import hold_doubts
from suntech.workspace.surveying.measurements import log_table
from suntech.workspace.surveying.run_driver import RunDriver
from suntech.workspace.surveying.saved import OUT_OF_SEQUENCE, SavedSurvey
from suntech.workspace.surveying.store import SurveyStore

T = TypeVar("T")

REPEATED = "repeated-interrupted"  # the code of a warning


class Survey(SavedSurvey):
    """A survey of one hole with a probe. Get one from `Workspace.start_survey`.

    Every change is saved at once. All the corrections of a `SavedSurvey` are available. Reading a
    property never waits for the probe.

    Depths are measured along the hole, in the survey's `units`. Depths in tables are in metres.

    Attributes
    ----------
    changed : Signal
        Sent after each change. Listen to it with `changed.connect(function)`.
    """

    def __init__(
        self, connection: Connection, store: SurveyStore, driver: RunDriver, events: Signal[Event]
    ) -> None:
        super().__init__(store)
        self._connection, self._events, self._driver = connection, events, driver
        self._clock, self._loop = connection.radio.clock, connection.radio.loop

    @property
    def direction(self) -> str:
        """The direction in which the probe is moving along the hole: `in` or `out`."""
        return self._state.direction

    @property
    def depth_interval(self) -> float:
        """The distance from one measurement to the next, in the survey's `units`."""
        state = self._state
        return state.in_units(state.depth_interval)

    @property
    def repeating(self) -> bool:
        """Whether the next measurement will repeat the last one, at the same depth."""
        return self._state.repeating

    @property
    def interrupted(self) -> bool:
        """Whether the last measurement was interrupted. If so, the next measurement repeats it."""
        state = self._state
        return state.repeating and rules.is_interrupted(state)

    @property
    def next_name(self) -> str:
        """The name of the next measurement, such as `3` or `2B`."""
        state = self._state
        return rules.next_name(state, state.repeating)

    @property
    def next_depth(self) -> float | None:
        """The depth of the next measurement in `units`, or None if depth tracking is off."""
        state = self._state
        depth = rules.next_depth(state, state.repeating)
        return None if depth is None else state.in_units(depth)

    @property
    def next_depth_warning(self) -> str:
        """A warning if the next depth is far out of sequence, or an empty string."""
        return rules.next_depth_warning(self._state)

    @property
    def previous_depth(self) -> float | None:
        """The depth of the last measurement in `units`, or None if there is no such depth."""
        state = self._state
        depth = state.measurements[-1].depth if state.measurements else None
        return None if depth is None else state.in_units(depth)

    @property
    def hold_time(self) -> float:
        """The seconds that the probe must stay still for a measurement: 1.5 shot intervals."""
        return HOLD * self._state.run.shot_interval

    @property
    def hold_progress(self) -> float | None:
        """How much of the current measurement's time has passed, from 0 to 1.

        The value is None if no measurement is being taken.
        """
        state = self._store.state
        if not self._store.holding or not state.measurements:
            return None
        held = state.run.stopwatch.at(self._clock.now()).elapsed - state.measurements[-1].pressed
        return min(1.0, held / self.hold_time)

    @property
    def time_left(self) -> float:
        """The seconds until the probe's log is full, or 0 if the run has ended."""
        running = self.phase is Phase.RUNNING
        return rules.time_left(self._state.run, self._clock.now()) if running else 0.0

    @property
    def obstacle(self) -> str:
        """The reason why no measurement can be taken now, or an empty string."""
        if self._store.holding:
            return "A measurement is being taken. Wait for its hold to end."
        state = self._state
        return self._store.retired or rules.obstacle(state, self._clock.now(), state.repeating)

    @property
    def log_problem(self) -> str:
        """The reason why the probe's log may not belong to this run, or an empty string."""
        return sentence(self._state.run.trouble)

    @property
    def problem(self) -> str:
        """A message about unsaved files and any `log_problem`, or an empty string."""
        return " ".join(filter(None, [*self._store.unsaved.values(), self.log_problem]))

    def take_measurement(self, *, repeat: bool | None = None) -> str:
        """Take a measurement at the next depth. Keep the probe still until this call returns.

        The time of the measurement is saved now. Its reading is fetched from the probe later, by
        `withdraw`.

        If the hold is interrupted, the measurement is kept and marked as `doubtful`. The next
        measurement then repeats it, unless you pass `repeat=False` or set another depth.

        Parameters
        ----------
        repeat : bool, optional
            Whether to measure again at the last depth. The default is the value of the property
            `repeating`, which you can set with `steer`.

        Returns
        -------
        str
            The measurement's name, such as `3` or `2B`.

        Raises
        ------
        SurveyError
            If no measurement can be taken now, for example because the run has ended or the probe's
            log is full. `obstacle` gives the reason.

        Examples
        --------
        >>> import suntech as st
        >>> ws = st.Workspace("site-7", demo=True)
        >>> survey = ws.start_survey(ws.scan()["address"][0], hole="DD-12", initial_depth=100)
        >>> survey.take_measurement()
        '1'
        >>> survey.take_measurement(repeat=True)
        '1B'
        >>> survey.next_depth
        110.0
        """
        address, store = self._connection.device, self._store
        with store.lock:
            self._refuse_in_hold()
            state = store.update(lambda state: state)
            after_interruption = repeat is None and self.interrupted
            repeat = state.repeating if repeat is None else repeat
            if reason := rules.obstacle(state, self._clock.now(), repeat):
                raise SurveyError(reason)
            self._events.emit(Event("measuring", address, state, rules.next_depth(state, repeat)))
            now = self._clock.now()
            store.holding = True
            try:
                store.update(lambda state: rules.press(state, now, repeat))
            except BaseException:
                store.holding = False
                raise
        try:
            in_range = self._loop.run(self._hold(now.steady + self.hold_time))
            ended = self._clock.now()
            state = store.update(lambda state: rules.release(state, ended, in_range, now.time))
        finally:
            store.holding = False
            if self.interrupted:
                store.catch_up()
            self.changed.emit(None)
        self._events.emit(Event("measured", address, state))
        self._connection.wake()
        store.warn_unsaved()
        name = state.names[-1]
        if after_interruption:
            why = "The last hold was interrupted, so this measurement repeats it"
            warn(f"{why} as {name}, at the same depth.", code=REPEATED)
        for text in hold_doubts(state, state.measurements[-1]).values():
            warn(f"Measurement {name}: {text}", code=MEASUREMENT_NOTE)
        return name

    def steer(
        self,
        *,
        depth: float | None = None,
        interval: float | None = None,
        direction: str | None = None,
        repeat: bool | None = None,
    ) -> None:
        """Change the depth, depth interval, direction or repeat setting of the next measurement.

        Settings that are not given stay as they are.

        Parameters
        ----------
        depth : float, optional
            The next depth, in the survey's `units`. It overrides the automatic depth.
        interval : float, optional
            The distance between measurements from now on, in the survey's `units`.
        direction : {"in", "out"}, optional
            Whether the probe is going into the hole or coming out.
        repeat : bool, optional
            Whether the next measurement repeats the last one, at the same depth.

        Raises
        ------
        DataError
            If a value is not valid.
        SurveyError
            If a depth is given but depth tracking is off, or if there is no measurement to repeat.

        Warns
        -----
        SuntechWarning
            If the next depth is far out of sequence, or the interval is 0.
        """
        self._change(
            lambda state: rules.steer(
                state, depth=depth, interval=interval, direction=direction, repeat=repeat
            )
        )
        if depth is not None and (warning := self.next_depth_warning):
            warn(warning, code=OUT_OF_SEQUENCE)
        if interval is not None:
            rules.warn_of_no_interval(self._state)

    def target(self, measurement: str) -> dict[str, float]:
        """Return the angles to which to turn the probe, so that it matches a measurement.

        Parameters
        ----------
        measurement : str
            The measurement's name, such as "3" or "2B".

        Returns
        -------
        dict of str to float
            `roll`, `dip` and `azimuth`, in degrees. The roll uses the probe's current roll zero.

        Raises
        ------
        SurveyError
            If there is no such measurement, or it has no data.

        Warns
        -----
        SuntechWarning
            If the measurement's status is not `ok`.
        """
        state = self._state
        index = state.position(measurement)
        row = self._store.table().iloc[index]
        if state.measurements[index].frame is None:
            raise SurveyError(f"Measurement {measurement} has no data. {row['note']}".strip())
        if row["status"] != "ok":
            warn(f"Measurement {measurement}: {row['status']}. {row['note']}")
        then = state.runs[state.measurements[index].run].calibration or Calibration()
        now = self._connection.synced.calibration or then
        roll = wrap_360(row["roll"] + then.roll_zero - now.roll_zero)
        return {"roll": float(roll), "dip": float(row["dip"]), "azimuth": float(row["azimuth"])}

    def end_run(self) -> None:
        """End the run without waiting. The measurements are fetched when the probe is in range.

        Raises
        ------
        SurveyError
            If a hold is in progress.
        """
        with self._store.lock:
            self._refuse_in_hold()
            self._change(rules.withdraw)
        self._events.emit(Event("ended", self._connection.device, self._state))
        self._connection.wake()

    def withdraw(self, timeout: float | None = 60.0) -> pd.DataFrame:
        """End the run, wait for the probe, and fetch and save its measurements.

        Parameters
        ----------
        timeout : float or None, default 60.0
            The seconds to wait for the probe to come into range. None waits without a limit.

        Returns
        -------
        pandas.DataFrame
            The table of `measurements`, which is also saved as the SurveyReport.

        Raises
        ------
        ProbeAwayError
            If the probe does not come into range in time. Nothing is lost: the measurements are
            fetched automatically when the probe is back.
        ProbeError
            If the probe is in range but does not send its shots. Nothing is lost in this case
            either.
        SurveyError
            If a hold is in progress.

        Examples
        --------
        >>> import suntech as st
        >>> ws = st.Workspace("site-7", demo=True)
        >>> survey = ws.start_survey(ws.scan()["address"][0], hole="DD-12", initial_depth=100)
        >>> survey.take_measurement()
        '1'
        >>> survey.withdraw()["depth"].tolist()
        [100.0]
        """
        timeout = None if timeout is None else checked(timeout, "The timeout")
        self.end_run()
        self._loop.run(self._fetched(timeout))
        return self._reviewed()

    def fetch_again(self, *, confirm: bool = False) -> pd.DataFrame:
        """Fetch the shots of the last run from the probe again.

        Parameters
        ----------
        confirm : bool, default False
            Whether to read a log that does not seem to belong to this run. Its measurements are
            marked as `doubtful`.

        Returns
        -------
        pandas.DataFrame
            The new table of `measurements`.

        Raises
        ------
        SurveyError
            If the run has not been withdrawn.
        ConfirmationError
            If the log does not seem to belong to this run, and `confirm` is false.
        ProbeError
            If the probe is out of range, or no longer holds this run's log.
        """
        self._with_log(lambda link: self._driver.fetch_again(link, confirm))
        return self._reviewed()

    def download_log(
        self, *, progress: Callable[[int, int], None] | bool = True, confirm: bool = False
    ) -> pd.DataFrame:
        """Fetch every shot of the last run, including those between the measurements.

        Parameters
        ----------
        progress : bool or callable, default True
            Whether to show a progress bar. If you pass a function, it is called with `(done,
            total)` instead.
        confirm : bool, default False
            Whether to read a log that does not seem to belong to this run.

        Returns
        -------
        pandas.DataFrame
            One row for each `shot`, with its local `time`, the name of the `measurement` that uses
            it (or an empty string), and the columns of `orient`.

        Raises
        ------
        SurveyError
            If the run has not been withdrawn.
        ConfirmationError
            If the log does not seem to belong to this run, and `confirm` is false.
        ProbeError
            If the probe is out of range, or no longer holds this run's log.
        """
        with progress_bar(progress, "shot") as report:

            async def download(link: Link) -> list[bytes]:
                await self._driver.open_log(link, confirm)
                return await self._driver.fetch_log(link, report)

            return log_table(self._state, self._with_log(download))

    def seconds_from_hold(self, measurement: str, shot: int) -> float:
        """Estimate the time from a measurement's hold to the logging of a shot in the last run.

        Parameters
        ----------
        measurement : str
            The measurement's name.
        shot : int
            The shot's number in the log.

        Returns
        -------
        float
            Seconds: 0 if the shot is inside the hold, and negative if it is before the hold.
        """
        state = self._state
        each = state.measurements[self._pickable(measurement, shot)]
        return log.seconds_from_hold(state.run, each, int(shot))

    def use_shot(self, measurement: str, shot: int) -> pd.DataFrame:
        """Use another shot from the probe's log for a measurement of the last run.

        The measurement is marked as `doubtful`, unless the shot was certainly logged during the
        hold, or agrees with a shot that was. `undo` restores the earlier shot.

        Parameters
        ----------
        measurement : str
            The measurement's name, such as "3" or "2B".
        shot : int
            The shot's number, from 1, as in the table from `download_log`.

        Returns
        -------
        pandas.DataFrame
            The new table of `measurements`.

        Raises
        ------
        SurveyError
            If the run has not been withdrawn, the measurement is not in the last run, or the log
            has no such shot.
        ProbeError
            If the probe is out of range, or no longer holds this run's log.
        """
        pressed = self._state.measurements[self._pickable(measurement, shot)].time

        async def fetch(link: Link) -> bytes | None:
            await self._driver.open_log(link, confirm=False)
            return await self._connection.fetch(link, int(shot))

        if (frame := self._with_log(fetch)) is None:
            raise SurveyError(f"The probe's log has no shot {shot}.")

        def pick(state: SurveyState) -> SurveyState:
            index = state.pressed_at(pressed)
            each = state.measurements[index]
            doubt = state.run.trouble or (
                "" if _is_sure(state, index, int(shot), frame) else Reason.PICKED
            )
            picked = {"shot": int(shot), "frame": frame, "picked": True, "missing": ""}
            return state.with_replaced(index, each.with_frames(doubt=doubt, **picked))

        self._edit(pick)
        return self._reviewed()

    def reset(self) -> None:
        """Cancel the survey, so that a new one can start. Its files are kept.

        If the probe comes into range before the next survey starts, its log is stopped and the
        measurements are fetched.
        """
        with self._store.lock:
            self.end_run()
            self._change(lambda state: replace(state, cancelled=True))
        self._connection.changed.emit(self._connection.state)

    def _refuse_in_hold(self) -> None:
        if self._store.holding:
            raise SurveyError(self.obstacle)

    def _pickable(self, measurement: str, shot: int) -> int:
        state = self._state
        if (index := state.position(measurement)) not in state.of_run:
            raise SurveyError(
                f"Measurement {measurement} is from an earlier run, whose log is gone."
            )
        if checked(shot, "The shot", 1, state.run.max_shots) % 1:
            raise SurveyError(f"The shot must be a whole number, not {shot}.")
        return index

    async def _hold(self, until: float) -> bool:
        """Wait while the probe stays still for a measurement, until the time `until`.

        Return True if the probe answered by radio during the wait.
        """
        answered = await self._connection.answers()
        await self._clock.wait_until(until)
        return answered or await self._connection.answers()

    async def _fetched(self, timeout: float | None) -> None:
        connection = self._connection

        def done() -> bool:
            return self.phase is Phase.DONE

        def over() -> bool:
            return done() or not connection.connected or bool(connection.work_problem)

        await connection.until(done, timeout)
        # The timeout limits only the wait for the probe to come into range. After that, the probe
        # gets time to stop its log, and more time for as long as it keeps sending shots.
        timeouts = connection.radio.timeouts
        allowance = 4 * self.hold_time + START_DELAY + timeouts.operation * (1 + self.unfetched)
        shots = None
        while shots != self._driver.shots_fetched and not over():
            shots = self._driver.shots_fetched
            await connection.until(over, allowance)
        if done():
            return
        later = "Nothing is lost: the measurements are fetched as soon as the probe answers."
        if connection.connected:
            raise ProbeError(f"{connection.work_problem or 'The probe is slow.'} {later}")
        absence = connection.absence()
        raise type(absence)(f"{absence} {later}")

    def _with_log(self, job: Callable[[Link], Awaitable[T]]) -> T:
        async def run() -> T:
            async with self._connection.exclusive() as link:
                if self._store.retired:
                    raise SurveyError(self._store.retired)
                await self._driver.advance(link)
                return await job(link)

        if self.phase is Phase.RUNNING:
            raise SurveyError("The probe is still logging. Withdraw it first.")
        return self._loop.run(run())


def _is_sure(state: SurveyState, index: int, shot: int, frame: bytes) -> bool:
    """Return True if a shot that the user chose can be trusted for this measurement.

    The shot is trusted if the probe logged it during the measurement. It is also trusted if it
    shows the same direction and roll as the shot that the probe logged then.
    """
    timed = edits.as_measured(state).measurements[index]
    if log.is_in_hold(state.run, timed, shot):
        return True
    if timed.frame is None or timed.doubt or not timed.held:
        return False
    return log.is_same_rest(
        *readings_of({0: timed.frame, 1: frame}, state.run.calibration).values()
    )
