"""A survey as the operator drives it."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import pandas as pd

from suntech.arguments import checked
from suntech.errors import ProbeError, SaveError, SurveyError, warn
from suntech.hole.north import Site
from suntech.orientation.angles import wrap_360
from suntech.orientation.calibration import Calibration
from suntech.probe.connection import Connection
from suntech.probe.link import Link
from suntech.probe.signal import Signal
from suntech.survey import rules
from suntech.survey.events import Event
from suntech.survey.limits import Limits
from suntech.survey.state import Phase, SurveyState
from suntech.survey.timing import HOLD, START_DELAY
from suntech.workspace.progress import progress_bar
from suntech.workspace.surveying.measurements import log_table, recalibrated, warn_of
from suntech.workspace.surveying.run_driver import RunDriver
from suntech.workspace.surveying.store import SurveyStore

T = TypeVar("T")


class Survey:
    """One hole's survey, from `Workspace.start_survey`. Every change is saved at once.

    Depths are metres along the hole. Properties never wait for the probe.
    """

    def __init__(
        self, connection: Connection, store: SurveyStore, driver: RunDriver, events: Signal[Event]
    ) -> None:
        self._connection, self._store, self._events = connection, store, events
        self._clock, self._loop = connection.radio.clock, connection.radio.loop
        self._driver = driver
        self.state_path: Path = store.state_path
        self.report_path: Path = store.report_path
        self.changed: Signal[None] = store.changed

    def __repr__(self) -> str:
        return f"<Survey {self.hole!r}: {len(self._state.measurements)} measurements, {self.phase}>"

    @property
    def _state(self) -> SurveyState:
        return self._store.state

    @property
    def hole(self) -> str:
        """The hole's ID."""
        return self._state.hole

    @property
    def operator(self) -> str:
        """The operator's name."""
        return self._state.operator

    @property
    def company(self) -> str:
        """The company's name."""
        return self._state.company

    @property
    def mode(self) -> str:
        """`bore` or `core`."""
        return self._state.mode

    @property
    def direction(self) -> str:
        """`in` or `out`."""
        return self._state.direction

    @property
    def depth_interval(self) -> float:
        """Metres a step."""
        return self._state.depth_interval

    @property
    def limits(self) -> Limits:
        """The limits of the flags."""
        return self._state.limits

    @property
    def repeating(self) -> bool:
        """Whether a repeat is next."""
        return self._state.repeating

    @property
    def site(self) -> Site | None:
        """Where the hole is, if that was given."""
        return self._state.site

    @property
    def phase(self) -> Phase:
        """Where the latest run stands: running, withdrawn, fetching or done."""
        return self._state.run.phase

    @property
    def measurements(self) -> pd.DataFrame:
        """One row per measurement: the report's columns, then all of `orient`'s.

        `status` is `waiting` (not yet fetched; its values are NaN), `ok`, `flagged` (a check
        failed), `doubtful` or `missing`. The last two carry the flag `?`, and `note` says why.
        `not_checked` names what could not be checked: `field`, `temperature` or `movement`.
        `temp` is NaN on a probe with no temperature line. `time` is the local time of the press.
        """
        return self._store.table().copy()

    @property
    def unfetched(self) -> int:
        """How many measurements are still only in the probe."""
        return len(self._state.unfetched)

    @property
    def next_name(self) -> str:
        """The name that the next measurement gets."""
        return rules.next_name(self._state, self._state.repeating)

    @property
    def next_depth(self) -> float | None:
        """The depth that the next measurement gets; None with depth tracking off."""
        return rules.next_depth(self._state, self._state.repeating)

    @property
    def previous_depth(self) -> float | None:
        """The last measurement's depth, or None."""
        return self._state.measurements[-1].depth if self._state.measurements else None

    @property
    def hold_time(self) -> float:
        """Seconds that the probe must be still: 1.5 shot intervals."""
        return HOLD * self._state.run.shot_interval

    @property
    def hold_progress(self) -> float | None:
        """From 0 to 1 during a hold, and otherwise None."""
        state = self._state
        if not self._driver.holding or not state.measurements:
            return None
        held = state.run.stopwatch.at(self._clock.now()).elapsed - state.measurements[-1].pressed
        return min(1.0, held / self.hold_time)

    @property
    def time_left(self) -> float:
        """Seconds until the probe's log is full; 0 once the run has ended."""
        running = self.phase is Phase.RUNNING
        return rules.time_left(self._state.run, self._clock.now()) if running else 0.0

    @property
    def obstacle(self) -> str:
        """Why no measurement can be taken now, or an empty string."""
        if self._driver.holding:
            return "A measurement is being taken. Wait for its hold to end."
        state = self._state
        return self._store.retired or rules.obstacle(state, self._clock.now(), state.repeating)

    @property
    def problem(self) -> str:
        """What could not be saved, and any doubt about the probe's log; or an empty string."""
        return " ".join(filter(None, [*self._store.unsaved.values(), self._state.run.trouble]))

    def take_measurement(self, *, repeat: bool | None = None) -> str:
        """Mark this moment, and return the measurement's name after the hold.

        Keep the probe still until then. `repeat=True` stays at the last depth; the default follows
        `steer(repeat=...)`. An interrupted hold is kept, and marked as doubtful.
        """
        address, driver = self._connection.device, self._driver
        with self._store.lock:
            self._refuse_in_hold()
            repeat = self._state.repeating if repeat is None else repeat
            if reason := self._store.retired or rules.obstacle(
                self._state, self._clock.now(), repeat
            ):
                raise SurveyError(reason)
            depth = rules.next_depth(self._state, repeat)
            self._events.emit(Event("measuring", address, self._state, depth))
            now = self._clock.now()
            self._store.update(lambda state: rules.press(state, now, repeat))
            driver.holding = True
        try:
            self.changed.emit(None)
            self._loop.run(self._clock.wait_until(now.steady + self.hold_time))
            self._store.update(lambda state: rules.release(state, self._clock.now()))
        finally:
            driver.holding = False
            self.changed.emit(None)
        self._events.emit(Event("measured", address, self._state))
        self._connection.wake()
        self._store.warn_unsaved()
        return self._state.names[-1]

    def steer(
        self,
        *,
        depth: float | None = None,
        interval: float | None = None,
        direction: str | None = None,
        repeat: bool | None = None,
    ) -> None:
        """Set the next depth, the depth interval, "in" or "out", or that a repeat is next."""
        self._change(
            lambda state: rules.steer(
                state, depth=depth, interval=interval, direction=direction, repeat=repeat
            )
        )

    def correct_depth(self, measurement: str, depth: float) -> None:
        """Change the depth of a measurement that has been taken, and of its repeats."""
        self._change(lambda state: rules.correct_depth(state, measurement, depth))

    def rename(
        self, *, hole: str | None = None, operator: str | None = None, company: str | None = None
    ) -> None:
        """Correct the hole, operator or company in the state and report. File names stay."""
        self._change(lambda state: rules.rename(state, hole, operator, company))

    def set_limits(self, limits: Limits) -> None:
        """Flag by other limits. With a site, the expected field stays the site's."""
        self._change(lambda state: rules.with_limits(state, limits))

    def set_site(self, site: Site) -> None:
        """Say where the hole is. This turns the magnetic alarm on, with that site's field."""
        self._change(lambda state: rules.with_limits(replace(state, site=site), state.limits))

    def recompute(self, calibration: Calibration) -> pd.DataFrame:
        """Work the angles out again from the raw frames, and save. The probe is not changed."""
        self._change(lambda state: recalibrated(state, calibration))
        return self._reviewed()

    def target(self, measurement: str) -> dict[str, float]:
        """`roll`, `dip` and `azimuth` to turn the probe to, under its present roll zero.

        Warns if the measurement is flagged or doubtful.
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
        """Withdraw without waiting: the measurements are fetched when the probe is in range."""
        with self._store.lock:
            self._refuse_in_hold()
            self._change(rules.withdraw)
        self._events.emit(Event("ended", self._connection.device, self._state))
        self._connection.wake()

    def withdraw(self, timeout: float | None = 60.0) -> pd.DataFrame:
        """End the run, wait up to `timeout` seconds for the probe, fetch and save.

        Returns `measurements`. If the probe stays away this raises `ProbeAwayError`, and nothing
        is lost: the fetch happens by itself when the probe is back.
        """
        timeout = None if timeout is None else checked(timeout, "The timeout")
        self.end_run()
        self._loop.run(self._fetched(timeout))
        return self._reviewed()

    def fetch_again(self, *, confirm: bool = False) -> pd.DataFrame:
        """Ask the probe again for the last run's shots. Returns `measurements`.

        `confirm` reads a log that does not seem to be this run's; its shots are marked doubtful.
        """
        self._with_log(lambda link: self._driver.fetch_again(link, confirm))
        return self._reviewed()

    def download_log(
        self, *, progress: Callable[[int, int], None] | bool = True, confirm: bool = False
    ) -> pd.DataFrame:
        """Every shot of the last run, oriented, with `time` and the `measurement` that uses it.

        `progress` shows a bar, or is called with (done, total). `confirm` is as in `fetch_again`.
        """
        with progress_bar(progress, "shot") as report:

            async def download(link: Link) -> list[bytes]:
                await self._driver.open_log(link, confirm)
                return await self._driver.fetch_log(link, report)

            return log_table(self._state, self._with_log(download))

    def use_shot(self, measurement: str, shot: int) -> pd.DataFrame:
        """Give a measurement of the last run another shot from the log. Returns `measurements`."""
        index = self._state.position(measurement)
        if index not in self._state.of_run:
            raise SurveyError(
                f"Measurement {measurement} is from an earlier run, whose log is gone."
            )
        if checked(shot, "The shot", 1, self._state.run.max_shots) % 1:
            raise SurveyError(f"A shot has a whole number, not {shot}.")

        async def fetch(link: Link) -> bytes | None:
            await self._driver.open_log(link, confirm=False)
            return await self._connection.fetch(link, int(shot))

        if (frame := self._with_log(fetch)) is None:
            raise SurveyError(f"The probe's log has no shot {shot}.")
        picked = {"shot": int(shot), "frame": frame, "picked": True, "missing": ""}
        self._change(lambda state: state.with_measurement(index, doubt=state.run.trouble, **picked))
        return self._reviewed()

    def reset(self) -> None:
        """Cancel the survey, so that a new one can start. Its files stay.

        If the probe comes into range before the next start, it is stopped and fetched from.
        """
        with self._store.lock:
            self.end_run()
            self._change(lambda state: replace(state, cancelled=True))
        self._connection.changed.emit(self._connection.state)

    def save(self) -> None:
        """Write the state and the report again. Raises `SaveError` if one cannot be saved."""
        self._store.save_afresh()
        if self._store.unsaved:
            raise SaveError(" ".join(self._store.unsaved.values()))

    def _change(self, step: Callable[[SurveyState], SurveyState]) -> None:
        self._store.update(step)
        self._store.warn_unsaved()

    def _refuse_in_hold(self) -> None:
        if self._driver.holding:
            raise SurveyError(self.obstacle)

    def _reviewed(self) -> pd.DataFrame:
        table = self.measurements
        warn_of(table)
        self._store.warn_unsaved()
        return table

    async def _fetched(self, timeout: float | None) -> None:
        connection = self._connection

        def done() -> bool:
            return self.phase is Phase.DONE

        await connection.until(done, timeout)
        # The timeout is for the probe to come back. One that is back gets time to finish.
        timeouts = connection.radio.timeouts
        allowance = 4 * self.hold_time + START_DELAY + timeouts.operation * (1 + self.unfetched)
        await connection.until(
            lambda: done() or not connection.connected or bool(connection.work_problem), allowance
        )
        if done():
            return
        later = "Nothing is lost: the measurements are fetched as soon as it answers."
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
