"""A survey's work with its probe: start the log, watch it, stop it and fetch from it.

Each step saves before the next, so that after a dropped link or a killed kernel the next
connection carries on from the state alone.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from suntech.errors import ConfirmationError, ProbeAwayError, ProbeError
from suntech.probe.connection import Connection
from suntech.probe.link import Link
from suntech.protocol.characteristics import Characteristic, Mode
from suntech.survey import log, rules
from suntech.survey.state import Measurement, Phase, Run, SurveyState
from suntech.survey.stopwatch import Stopwatch
from suntech.survey.timing import START_DELAY, Sighting
from suntech.workspace.ledger import Ledger

_WATCH_PERIOD = 30.0  # seconds between looks at the record count, at the surface
_POLLS_PER_SHOT, _LONGEST_POLL, _MOST_RISES = 20, 0.5, 4
_NOT_LOGGED = "The probe did not log this shot: it had restarted, or its log was full."


async def start_log(connection: Connection, link: Link, serial: int) -> Run:
    """Put the probe into survey mode, which erases its last log."""
    info, clock = connection.info, connection.radio.clock
    assert info is not None
    if not info.shot_interval or not info.max_shots:
        raise ProbeError(
            "The probe reports a shot interval or a log size of 0, so it cannot survey."
        )
    if connection.mode != Mode.IDLE or connection.stream.on:
        await connection.go_idle(link)
    started = clock.now()
    await link.write_number(Characteristic.MODE, Mode.SURVEY)
    await connection.expect_mode(link, Mode.SURVEY)
    return Run(
        probe=info.address,
        device=connection.device,
        serial=serial,
        started=started.time,
        shot_interval=info.shot_interval,
        max_shots=info.max_shots,
        stopwatch=Stopwatch(started),
        calibration=connection.synced.calibration,
    )


class Attendant:
    """Runs in the radio's loop, holding the connection's link."""

    def __init__(self, connection: Connection, ledger: Ledger) -> None:
        self._connection, self._ledger, self._clock = connection, ledger, connection.radio.clock
        self.holding = False
        self._next_save = 0.0
        self._watched: tuple[Link, float] | None = None
        self._trusted: Link | None = None  # nobody else can have touched the log on this link

    @property
    def _run(self) -> Run:
        return self._ledger.state.run

    async def tend(self, link: Link) -> None:
        """Do whatever the run's phase calls for."""
        if self._ledger.retired:
            return
        if self._ledger.unsaved and time.monotonic() > self._next_save:
            self._next_save = time.monotonic() + self._connection.radio.timeouts.retry
            self._ledger.update(lambda state: state)
        with self._ledger.lock:
            state = self._ledger.state
            if state.mode == "core" and state.of_run and not self.holding and not self._ended():
                self._ledger.update(rules.withdraw)
        if self._run.phase is Phase.RUNNING and self._look_is_due(link):
            await self._look(link)
        if self._run.phase is Phase.WITHDRAWN:
            await self._stop(link)
        if self._run.phase is Phase.FETCHING:
            try:
                await self._fetch_waiting(link)
            except ProbeError as error:
                if isinstance(error, ProbeAwayError) or not self._ledger.state.cancelled:
                    raise
                # A survey that was reset gets one try, and must not stand in the next one's way.
                self._ledger.update(partial(log.give_up, reason=str(error)))

    async def find_first_shot(self, link: Link) -> None:
        """Shot 1 may come at once or an interval later. See which, while the probe is in range."""
        recording, count = await self._look(link)
        if recording and not log.is_pinned(self._run):
            await self._pin(link, count)

    async def open_log(self, link: Link, confirm: bool) -> None:
        """Make sure that the log is this run's, and the probe ready to read it out."""
        if not await self._same_log(link):
            if any(each.frame for each in self._of_run()):
                raise ProbeError(
                    "The probe no longer holds this run's log. What was fetched stands."
                )
            if not confirm:
                raise ConfirmationError(
                    f"{log.REPLACED} Reading it anyway stops the probe, and marks what is read "
                    "as doubtful."
                )
            self._ledger.update(lambda state: state.with_run(trouble=log.REPLACED))
            await self._connection.go_idle(link)
            count = await link.read_number(Characteristic.RECORD_COUNT)
            self._ledger.update(lambda state: state.with_run(idle_count=count))
        self._trusted = link

    async def fetch_again(self, link: Link, confirm: bool) -> None:
        """Ask again for each of the run's shots. A frame is never given up for no answer."""
        await self.open_log(link, confirm)
        self._ledger.update(_reopened)
        await self._fetch(link, self._ledger.state.of_run)

    async def fetch_log(self, link: Link, progress: Callable[[int, int], None]) -> list[bytes]:
        """Every frame in the log, in order."""
        frames: list[bytes] = []
        total = max(self._run.idle_count or 0, self._run.stop_count or 0)
        for shot in range(1, total + 1):
            frame = await self._connection.fetch(link, shot, confirm=self._connection.has_streamed)
            frames += [] if frame is None else [frame]
            progress(shot, total)
        return frames

    def _ended(self) -> bool:
        return self._run.phase is not Phase.RUNNING

    def _of_run(self) -> list[Measurement]:
        state = self._ledger.state
        return [state.measurements[index] for index in state.of_run]

    def _look_is_due(self, link: Link) -> bool:
        if self._watched is None or self._watched[0] is not link:
            return True
        run, since = self._run, self._clock.steady() - self._watched[1]
        # If the link dropped during the start, there is still time to see an early shot logged.
        young = run.stopwatch.at(self._clock.now()).elapsed < 3 * run.shot_interval + START_DELAY
        hurry = young and not log.is_pinned(run)
        return since >= (run.shot_interval / _POLLS_PER_SHOT if hurry else _WATCH_PERIOD)

    async def _sight(self, link: Link) -> Sighting:
        watch = self._run.stopwatch
        before = watch.at(self._clock.now())
        count = await link.read_number(Characteristic.RECORD_COUNT)
        after = watch.at(self._clock.now())
        return Sighting(before.elapsed, after.elapsed, count, after.skew)

    async def _look(self, link: Link) -> tuple[bool, int]:
        return await self._note(link, await self._sight(link))

    async def _note(self, link: Link, *sightings: Sighting) -> tuple[bool, int]:
        """Keep these reads of the count. Returns whether the probe records, and the last count."""
        # The mode comes last: a probe that is still recording was so at each count.
        recording = await self._connection.read_mode(link) == Mode.SURVEY

        def observe(state: SurveyState) -> SurveyState:
            run = replace(state.run, stopwatch=state.run.stopwatch.at(self._clock.now()))
            for seen in sightings if recording else sightings[-1:]:
                run = log.observe(run, recording, seen)
            return replace(state, runs=(*state.runs[:-1], run))

        self._ledger.update(observe)
        self._watched = link, self._clock.steady()
        return recording, sightings[-1].count

    async def _pin(self, link: Link, count: int) -> tuple[bool, int]:
        """One count places the probe's clock to within an interval; seeing it rise, far better.

        A slow link blurs each rise, so then a few are watched.
        """
        interval, recording = self._run.shot_interval, True
        for _ in range(_MOST_RISES):
            if not recording or count >= self._run.max_shots or self._run.trouble:
                break
            deadline = self._clock.steady() + 2 * interval + START_DELAY
            reads: list[Sighting] = []
            while not reads or (reads[-1].count == count and self._clock.steady() < deadline):
                await self._clock.wait(min(interval / _POLLS_PER_SHOT, _LONGEST_POLL))
                reads = [*reads[-1:], await self._sight(link)]
            recording, count = await self._note(link, *reads)
            if log.is_pinned(self._run):
                break
        return recording, count

    async def _stop(self, link: Link) -> None:
        if await self._stopped_unheard(link):
            recording = False
        else:
            recording, count = await self._look(link)
        if recording and self._ledger.state.unfetched:
            recording, count = await self._pin(link, count)
        if self._run.trouble == log.REPLACED:
            # It may be recording for someone else, so it is left as it is.
            self._ledger.update(lambda state: log.give_up(state, log.REPLACED))
            return
        if recording:
            self._ledger.update(lambda state: state.with_run(stop_count=count))
            await self._connection.go_idle(link)
        idle_count = await link.read_number(Characteristic.RECORD_COUNT)
        self._trusted = link
        self._ledger.update(lambda state: log.assign_shots(state, idle_count))

    async def _stopped_unheard(self, link: Link) -> bool:
        """Whether our order to stop arrived, on firmware whose count reads 0 when idle."""
        return (
            self._run.stop_count is not None
            and await self._connection.read_mode(link) != Mode.SURVEY
            and await link.read_number(Characteristic.RECORD_COUNT) == 0
            and await self._ends_where_stopped(link)
        )

    async def _ends_where_stopped(self, link: Link) -> bool:
        run, fetch = self._run, self._connection.fetch
        beyond = log.most_after_stop(run) + 1
        if not run.stop_count or await fetch(link, run.stop_count) is None:
            return False
        return beyond > run.max_shots or await fetch(link, beyond) is None

    async def _same_log(self, link: Link) -> bool:
        if await self._connection.read_mode(link) == Mode.SURVEY:
            return False
        for each in self._of_run():
            if each.frame is not None and each.shot is not None:
                return await self._connection.fetch(link, each.shot) == each.frame
        count = await link.read_number(Characteristic.RECORD_COUNT)
        if count == self._run.idle_count == 0 and self._run.stop_count and not self._run.trouble:
            return await self._ends_where_stopped(link)
        return count == self._run.idle_count

    async def _fetch_waiting(self, link: Link) -> None:
        if self._trusted is not link and not await self._same_log(link):
            self._ledger.update(lambda state: log.give_up(state, log.REPLACED))
            return
        self._trusted = link
        await self._fetch(link, self._ledger.state.unfetched)

    async def _fetch(self, link: Link, positions: list[int]) -> None:
        failure = None
        for index in positions:
            shot = self._ledger.state.measurements[index].shot
            assert shot is not None
            try:
                frame = (
                    await self._connection.fetch(link, shot)
                    if shot <= self._run.max_shots
                    else None
                )
            except ProbeAwayError:
                raise
            except ProbeError as error:
                failure = error  # one stubborn shot must not hold up the rest
                continue
            self._ledger.update(partial(_with_frame, index=index, frame=frame))
        if not self._ledger.state.unfetched:
            self._ledger.update(lambda state: state.with_run(phase=Phase.DONE))
        if failure is not None:
            raise failure


def _with_frame(state: SurveyState, index: int, frame: bytes | None) -> SurveyState:
    if frame is not None:
        return state.with_measurement(index, frame=frame, missing="")
    if state.measurements[index].frame is None:
        return state.with_measurement(index, missing=_NOT_LOGGED)
    return state


def _reopened(state: SurveyState) -> SurveyState:
    for index in state.of_run:
        state = state.with_measurement(index, missing="")
    return log.assign_shots(state, state.run.idle_count or 0)
