"""Watching a probe's log grow, by reading the probe's record count (its number of shots).

If the record count does not work, the length of the log is found by fetching shots.
"""

from collections.abc import Callable
from dataclasses import replace

from suntech.probe.connection import Connection
from suntech.probe.link import Link
from suntech.probe.shots import read_count
from suntech.protocol.characteristics import Mode
from suntech.survey.run import Run
from suntech.survey.shots import log
from suntech.survey.timing import START_DELAY, Sighting
from suntech.workspace.surveying.store import SurveyStore

_WATCH_PERIOD = 30.0  # seconds between reads of the record count, while the probe is in range
_POLLS_PER_SHOT, _LONGEST_POLL, _MOST_RISES = 20, 0.5, 4


class LogWatch:
    """Reads the probe's record count, and saves the results in the survey's latest run.

    Its methods run in the radio's event loop.
    """

    def __init__(self, connection: Connection, store: SurveyStore) -> None:
        self._connection, self._store, self._clock = connection, store, connection.radio.clock
        self._watched: tuple[Link, float] | None = None

    @property
    def _run(self) -> Run:
        return self._store.state.run

    def is_due(self, link: Link) -> bool:
        """Return whether it is time to read the record count again."""
        if self._watched is None or self._watched[0] is not link:
            return True
        run, since = self._run, self._clock.steady() - self._watched[1]
        # If the connection was lost during the start, frequent reads can still show when an early
        # shot is logged.
        young = self._elapsed() < 3 * run.shot_interval + START_DELAY
        hurry = young and run.counted and not log.is_pinned(run)
        return since >= (run.shot_interval / _POLLS_PER_SHOT if hurry else _WATCH_PERIOD)

    async def look(self, link: Link) -> tuple[bool, int]:
        """Return whether the probe is logging, and the number of shots in its log.

        If the probe's record count does not work, the number is 0 until the logging stops.
        """
        seen = await self._sight(link)
        if seen is not None and self._contradicts(seen):
            # Check that the count really rises before concluding that the log is another survey's.
            return await self._note(link, *await self._rise(link, seen))
        return await self._note(link, *([seen] if seen else []))

    async def pin(self, link: Link, count: int) -> tuple[bool, int]:
        """Find exactly when the probe logs its shots, by watching its record count increase.

        A single count gives the time only to within one shot interval. A slow connection makes the
        time of each increase uncertain, so this may watch several increases. Returns whether the
        probe is logging, and the number of shots in its log.
        """
        recording = True
        for _ in range(_MOST_RISES):
            run = self._run
            if not (recording and run.counted) or run.trouble:
                break
            if count >= run.max_shots and log.count_has_risen(run):
                break
            last = Sighting(-1.0, -1.0, count)
            recording, count = await self._note(link, *await self._rise(link, last))
            if log.is_pinned(self._run):
                break
        return recording, count

    async def stop(self, link: Link, count: int) -> int:
        """Stop the probe logging, and return the number of shots in its log.

        `count` is the number of shots at the last read.
        """
        if self._run.counted:
            self._change(lambda run: replace(run, stop_count=count))
            await self._connection.go_idle(link)
            return await self.length(link)
        sent = log.telling_stop(self._run, self._elapsed())
        self._change(lambda run: replace(run, stop_sent=sent, stop_stretch=run.stopwatch.stretch))
        await self._clock.wait(sent - self._elapsed())
        await self._connection.go_idle(link)
        done = self._elapsed()
        self._change(lambda run: replace(run, stop_done=done))
        return (await self.look(link))[1]

    async def length(self, link: Link) -> int:
        """Return the number of shots in the log of an idle probe.

        Some firmware may give a record count of 0 when idle. The end of the log is then found by
        fetching shots.
        """
        run = self._run
        if log.count_has_risen(run) and (count := await read_count(link)):
            return count

        async def has(shot: int) -> bool:
            return await self._connection.fetch(link, shot) is not None

        # Start at the most likely length. Double the step until the end is passed, then bisect.
        by_time = int((run.stop_sent or self._elapsed()) / run.shot_interval)
        shot, step = run.idle_count or run.stop_count or by_time, 1
        logged, absent = 0, run.max_shots + 1
        while absent - logged > 1:
            shot = shot if logged < shot < absent else (logged + absent) // 2
            if await has(shot):
                logged, shot = shot, shot + step
            else:
                absent, shot = shot, shot - step
            step *= 2
        return logged

    def _elapsed(self) -> float:
        return self._run.stopwatch.at(self._clock.now()).elapsed

    def _change(self, change: Callable[[Run], Run]) -> None:
        def timed(run: Run) -> Run:
            return change(replace(run, stopwatch=run.stopwatch.at(self._clock.now())))

        self._store.note(lambda state: replace(state, runs=(*state.runs[:-1], timed(state.run))))

    def _contradicts(self, seen: Sighting) -> bool:
        run = self._run
        if run.trouble or self._connection.mode != Mode.SURVEY:
            return False
        return bool(log.observe(run, True, seen).trouble)

    async def _sight(self, link: Link) -> Sighting | None:
        watch = self._run.stopwatch
        before = watch.at(self._clock.now())
        # A record count that has worked before gets more tries.
        tries = 10 if log.count_has_risen(self._run) else 2
        count = await read_count(link, tries) if self._run.counted else None
        after = watch.at(self._clock.now())
        if count is None:
            return None
        return Sighting(before.elapsed, after.elapsed, count, after.skew, after.stretch)

    async def _rise(self, link: Link, last: Sighting) -> list[Sighting]:
        """Wait for the probe's record count to change, and return the counts before and after.

        Each count comes with its time. The list is empty if the count cannot be read, does not
        change in time, or increases faster than the probe can log shots.
        """
        interval, first = self._run.shot_interval, last
        deadline = max(self._elapsed() + 2 * interval, 1.1 * interval + START_DELAY)
        while True:
            await self._clock.wait(min(interval / _POLLS_PER_SHOT, _LONGEST_POLL))
            if (seen := await self._sight(link)) is None:
                return []
            if seen.count != last.count:
                possible = 2 + (seen.after - last.before) / interval
                reads = [seen] if last is first else [last, seen]
                return reads if seen.count - last.count < possible - 0.5 else []
            if seen.before > deadline:
                return []
            last = seen

    async def _note(self, link: Link, *sightings: Sighting) -> tuple[bool, int]:
        """Save in the run the record counts that the probe reported, given as `sightings`.

        Returns whether the probe is logging, and the number of shots in its log. If the probe is
        logging and `sightings` is empty, this notes in the run that the count does not work.
        """
        # The mode is read last. If the probe is still logging, it was logging at each read.
        recording = await self._connection.read_mode(link) == Mode.SURVEY
        if not recording:
            count, watch = await self.length(link), self._run.stopwatch.at(self._clock.now())
            sightings = (Sighting(watch.elapsed, watch.elapsed, count, watch.skew, watch.stretch),)

        def observe(run: Run) -> Run:
            for seen in sightings:
                run = log.observe(run, recording, seen)
            return run if sightings else log.uncounted(run)

        self._change(observe)
        self._watched = link, self._clock.steady()
        return recording, sightings[-1].count if sightings else 0
