"""Controlling the probe in a survey: starting, watching, stopping and fetching its log.

Each step is saved before the next begins. After a lost connection or a killed kernel, the next
connection continues from the saved state.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from suntech.errors import ConfirmationError, ProbeAwayError, ProbeError
from suntech.files.holes.measurements import readings_of
from suntech.probe.connection import Connection
from suntech.probe.link import Link
from suntech.progress import counted
from suntech.protocol.characteristics import Characteristic, Mode
from suntech.protocol.frames import record_number
from suntech.survey import rules
from suntech.survey.reasons import Reason, sentence
from suntech.survey.run import Measurement, Phase, Run
from suntech.survey.shots import choice, log
from suntech.survey.shots.stillness import Readings
from suntech.survey.state import SurveyState
from suntech.survey.stopwatch import Stopwatch
from suntech.workspace.surveying.log_watch import LogWatch
from suntech.workspace.surveying.store import SurveyStore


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
        serial=max(serial, int(started.time.timestamp())),
        started=started.time,
        shot_interval=info.shot_interval,
        max_shots=info.max_shots,
        stopwatch=Stopwatch(started),
        calibration=connection.synced.calibration,
        start_lag=clock.steady() - started.steady,
    )


class RunDriver:
    """Stops a run's log and fetches its shots, whenever the probe is in range.

    Its methods run in the radio's event loop. The caller must have exclusive use of the connection.
    """

    def __init__(self, connection: Connection, store: SurveyStore) -> None:
        self._connection, self._store = connection, store
        self._watch = LogWatch(connection, store)
        self.shots_fetched = 0  # this count shows whether a fetch is making progress
        self._reset_earlier = store.state.cancelled
        # The connection on which the log was confirmed to be this run's.
        self._trusted: Link | None = None

    @property
    def _run(self) -> Run:
        return self._store.state.run

    async def advance(self, link: Link) -> None:
        """Do the next step of the run: watch the log, stop it, or fetch its shots."""
        if self._store.begin_work(self._connection.radio.timeouts.retry):
            self._trusted = None  # another computer may have used the probe
        if self._store.retired:
            return
        with self._store.lock:
            state = self._store.state
            if (
                state.mode == "core"
                and state.of_run
                and not self._store.holding
                and not self._ended()
            ):
                self._store.note(rules.withdraw)
        try:
            if self._run.phase is Phase.RUNNING and self._watch.is_due(link):
                await self._watch.look(link)
            if self._run.phase is Phase.WITHDRAWN:
                await self._stop(link)
            if self._run.phase is Phase.FETCHING:
                await self._fetch_waiting(link)
        except ProbeError as error:
            if isinstance(error, ProbeAwayError) or not self._store.state.cancelled:
                raise
            # A survey that was reset gets only one try, so that it cannot block the next survey.
            self._store.note(partial(log.give_up, reason=Reason.NOT_FETCHED))

    async def find_first_shot(self, link: Link) -> None:
        """Find whether the probe logs shot 1 at once or one interval after the start."""
        recording, count = await self._watch.look(link)
        if recording and not log.is_pinned(self._run):
            await self._watch.pin(link, count)

    async def open_log(self, link: Link, confirm: bool) -> None:
        """Check that the probe's log belongs to this run, and prepare the probe for fetching."""
        if not await self._same_log(link):
            if any(each.frame for each in self._of_run()):
                raise ProbeError(
                    "The probe no longer holds this run's log. The measurements that were already "
                    "fetched are kept."
                )
            if not confirm:
                raise ConfirmationError(
                    f"{sentence(Reason.REPLACED)} If you read the log anyway, the probe stops "
                    "logging, and the fetched measurements are marked as doubtful."
                )
            self._store.note(lambda state: state.with_run(trouble=Reason.REPLACED))
            await self._connection.go_idle(link)
            count = await self._watch.length(link)
            self._store.note(lambda state: state.with_run(idle_count=count))
        self._trusted = link

    async def fetch_again(self, link: Link, confirm: bool) -> None:
        """Fetch the run's shots again. If the probe does not answer, the earlier data is kept."""
        await self.open_log(link, confirm)
        self._store.note(_reopened)
        await self._fetch(link, again=True)

    async def fetch_log(self, link: Link, progress: Callable[[int, int], None]) -> list[bytes]:
        """Fetch all the shots in the probe's log, and return the raw bytes of each, in order."""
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
        state = self._store.state
        return [state.measurements[index] for index in state.of_run]

    async def _stop(self, link: Link) -> None:
        recording, count = await self._watch.look(link)
        if recording and self._reset_earlier and not self._run.counted:
            # The log may belong to another survey, and ours was reset, so let the probe log on.
            self._store.note(partial(log.give_up, reason=Reason.LEFT_LOGGING))
            return
        if recording and self._store.state.unfetched:
            recording, count = await self._watch.pin(link, count)
        # Do not stop the probe if its record count shows that it is logging another survey.
        if recording and self._run.trouble != Reason.REPLACED:
            count = await self._watch.stop(link, count)
        if self._run.trouble == Reason.REPLACED:
            self._store.note(lambda state: log.give_up(state, Reason.REPLACED))
            return
        self._trusted = link
        self._store.note(lambda state: choice.assign_shots(state, count))

    async def _same_log(self, link: Link) -> bool:
        if await self._connection.read_mode(link) == Mode.SURVEY:
            return False
        for each in self._of_run():
            if each.frame is not None and each.shot is not None:
                return await self._connection.fetch(link, each.shot) == each.frame
        return log.is_own_length(self._run, await self._watch.length(link))

    async def _fetch_waiting(self, link: Link) -> None:
        if self._trusted is not link and not await self._same_log(link):
            self._store.note(lambda state: log.give_up(state, Reason.REPLACED))
            return
        self._trusted = link
        await self._fetch(link)

    async def _fetch(self, link: Link, again: bool = False) -> None:
        failure = await self._fetch_each(link, again)
        if not self._store.state.unfetched:
            before = self._store.state
            readings = _readings(before)
            if choice.doubt_timing(before, readings) != before:
                self._store.note(lambda state: choice.doubt_timing(state, readings))
                failure = await self._fetch_each(link, False) or failure
                readings = _readings(self._store.state)
            self._store.note(lambda state: _finished(state, readings))
        if failure is not None:
            raise failure

    async def _fetch_each(self, link: Link, again: bool) -> ProbeError | None:
        failure, of_run = None, self._store.state.of_run
        try:
            for index in counted(of_run, "measurements") if again else of_run:
                try:
                    await self._fetch_one(link, index, again)
                except ProbeAwayError:
                    raise
                except ProbeError as error:
                    failure = error  # one failed shot must not block the others
        except BaseException:
            self._catch_up()
            raise
        if self._store.state.unfetched:
            self._catch_up()
        return failure

    def _catch_up(self) -> None:
        if not self._store.retired:
            self._store.note(lambda state: state)  # the report then shows what was fetched

    async def _fetch_one(self, link: Link, index: int, again: bool) -> None:
        run, each = self._run, self._store.state.measurements[index]
        if each.shot is None or each.missing:
            return
        kept = _frames(each)
        own = [each.shot] if again or each.frame is None else []
        others = [s for s in choice.candidates(run, each) if s not in kept and s != each.shot]
        frames: dict[int, bytes] = {}
        try:
            for shot in (*own, *others):
                if shot <= run.max_shots and (frame := await self._connection.fetch(link, shot)):
                    frames[shot] = frame
                    self.shots_fetched += 1
        except ProbeError:
            if frames:  # keep partial results, in case the connection is lost often
                self._keep(index, each, frames)
            raise
        if frames:
            self._keep(index, each, frames)
        elif each.frame is None:
            self._store.add_fetched(index, replace(each, missing=Reason.NOT_LOGGED))

    def _keep(self, index: int, each: Measurement, frames: dict[int, bytes]) -> None:
        shot = each.shot if each.frame or each.shot in frames else max(frames)
        frame = frames.get(shot or 0, each.frame)
        if (kept := each.with_frames(*frames.values(), shot=shot, frame=frame)) != each:
            self._store.add_fetched(index, kept)


def _frames(each: Measurement) -> dict[int, bytes]:
    return {record_number(frame): frame for frame in each.frames}


def _readings(state: SurveyState) -> dict[int, Readings]:
    """Return the readings of the run's fetched shots, as nested dicts.

    The first key is the measurement's index in the survey, and the second is the shot number.
    """
    frames = {index: _frames(state.measurements[index]) for index in state.of_run}
    places = [(index, shot) for index, own in frames.items() for shot in own]
    flat = {number: frames[index][shot] for number, (index, shot) in enumerate(places)}
    readings: dict[int, dict[int, dict[str, float]]] = {}
    for number, reading in readings_of(flat, state.run.calibration).items() if flat else ():
        index, shot = places[number]
        readings.setdefault(index, {})[shot] = reading
    return dict(readings)


def _finished(state: SurveyState, readings: dict[int, Readings]) -> SurveyState:
    measurements = list(state.measurements)
    for index, (shot, sure) in choice.choose_shots(state, readings).items():
        each = measurements[index]
        measurements[index] = each.with_frames(
            shot=shot, frame=_frames(each)[shot], doubt="" if sure else each.doubt
        )
    return replace(state, measurements=tuple(measurements)).with_run(phase=Phase.DONE)


def _reopened(state: SurveyState) -> SurveyState:
    for index in state.of_run:
        state = state.with_measurement(index, missing="")
    return choice.assign_shots(state, state.run.idle_count or 0)
