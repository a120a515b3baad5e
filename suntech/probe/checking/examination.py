"""The steps of a probe check. A step that cannot be done is reported as "not checked"."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable

from bleak import BleakScanner

from suntech.errors import BluetoothError, ProbeAwayError, ProbeError, ProtocolError
from suntech.orientation.calibration import Calibration
from suntech.probe.checking import live, logged, stored
from suntech.probe.checking.bench import Bench, NotChecked
from suntech.probe.checking.findings import (
    ACCEPTED,
    NOT_CHECKED,
    OK,
    PROBLEM,
    Judgement,
    ProbeFinding,
)
from suntech.probe.evidence import SEND_TRACE
from suntech.probe.failures import cancellation_as_error
from suntech.probe.identity import own_address
from suntech.probe.radio import Radio
from suntech.probe.shots import read_count
from suntech.probe.storage import read_twice
from suntech.progress import counted
from suntech.protocol.characteristics import Characteristic, Mode
from suntech.protocol.memory import SECTOR_COUNT, decode_header, decode_memory

log = logging.getLogger(__name__)

Step = Callable[[], AsyncIterator[Judgement]]
TEST_SURVEY = "Test survey"
_USUAL_SECTOR_READS = 2 * SECTOR_COUNT + 2  # blank memory needs the two extra reads
_LONGEST_WAIT = 10.0  # seconds for a live frame, beyond the usual wait for an answer


class Examination:
    """One check of a probe against the maker's documents.

    The check runs once, in the event loop of the Bluetooth thread. The property `findings` has a
    result for every step, even if the check is interrupted.

    The check calls `log_needed_by(address)` with the address that the probe reports. If a survey
    still needs the shots in the probe's log, that function must return the name of the survey.
    Otherwise it must return an empty string.
    """

    def __init__(
        self, radio: Radio, device: str, log_needed_by: Callable[[str], str], test_survey: bool
    ) -> None:
        self.bench, self._log_needed_by = Bench(radio, device), log_needed_by
        self._found: list[ProbeFinding] = []
        self._values: dict[Characteristic, bytes] = {}
        self._calibration: Calibration | None = None
        self.found_no_header = False  # if true, the next sync would write to the memory
        self._subscribed = False
        self._stopped = "The check was interrupted."
        self._steps: dict[str, Step] = {
            "Advertisement": self._advertisement,
            "Connection": self._connection,
            "Characteristics": self._characteristics,
            "Values": self._read_values,
            "Identity": self._identity,
            "Memory": self._memory,
            "Live frames": self._live_frames,
            "Sensors": self._sensors,
            TEST_SURVEY: self._test_survey,
            "Log": self._log,
        }
        if not test_survey:
            del self._steps["Advertisement"], self._steps[TEST_SURVEY]

    @property
    def findings(self) -> tuple[ProbeFinding, ...]:
        """The findings so far, followed by "not checked" for each step that was not finished."""
        left = (ProbeFinding(topic, NOT_CHECKED, self._stopped) for topic in self._steps)
        return (*self._found, *left)

    @property
    def _was_logging(self) -> bool:
        return stored.number(self._values, Characteristic.MODE) == Mode.SURVEY

    async def run(self) -> None:
        """Run the steps of the probe check, restore the probe's earlier mode, and disconnect."""
        bench = self.bench
        stop_noting = bench.radio.traced.connect(bench.note)
        try:
            for topic, step in counted(list(self._steps.items()), "steps"):
                await self._do(topic, step)
                del self._steps[topic]
                if topic != "Advertisement" and (
                    bench.link.lost.is_set() or not bench.link.characteristics
                ):
                    self._stopped = "There was no connection to a probe."
                    break
        finally:
            try:
                if bench.mode_written:
                    await self._do("Mode", self._put_mode_back)
            finally:
                await bench.link.close()
                stop_noting()

    async def _do(self, topic: str, step: Step) -> None:
        def add(outcome: str, text: str) -> None:
            # Remove the advice to run this check, which the driver's messages include.
            self._found.append(ProbeFinding(topic, outcome, text.replace(f" {SEND_TRACE}", "")))

        try:
            async for judgement in step():
                add(*judgement)
        except (NotChecked, BluetoothError) as error:
            add(NOT_CHECKED, str(error))
        except ProbeAwayError:
            self.bench.radio.trace("lost", self.bench.device)
            advice = "If this step fails again, the cause is the probe, and not the distance to it."
            add(NOT_CHECKED, f"The connection was lost. Run the check again. {advice}")
        except (ProbeError, ProtocolError) as error:
            add(PROBLEM, str(error))
        except Exception as error:  # the other steps and the trace are still useful
            log.exception("The check of %s failed", topic)
            add(NOT_CHECKED, f"suntech failed in this step ({error!r}).")

    async def _advertisement(self) -> AsyncIterator[Judgement]:
        radio, device = self.bench.radio, self.bench.device
        seen = {}
        # If Bluetooth itself fails, the next step says why.
        with contextlib.suppress(Exception), cancellation_as_error():
            async with radio.turn, asyncio.timeout(radio.timeouts.scan + radio.timeouts.connect):
                seen = await BleakScanner.discover(
                    radio.timeouts.scan, return_adv=True, **radio.backend.scanner
                )
        if device not in seen:
            raise NotChecked("The probe's Bluetooth advertisement was not received.")
        radio.trace("advertisement", device, services=(services := seen[device][1].service_uuids))
        lists = "lists" if Characteristic.MODE.service in services else "does not list"
        yield OK, f"The probe's Bluetooth advertisement {lists} the main service, FFF0."

    async def _connection(self) -> AsyncIterator[Judgement]:
        await self.bench.connect()
        self._subscribed = True
        yield OK, f"{self.bench.device} is connected."

    async def _characteristics(self) -> AsyncIterator[Judgement]:
        for judgement in stored.judge_table(self.bench.noted("table")[-1]["characteristics"]):
            yield judgement

    async def _read_values(self) -> AsyncIterator[Judgement]:
        link = self.bench.link
        for which in (*stored.NUMBERS, Characteristic.ADDRESS, Characteristic.DEVICE_ID):
            try:
                if which in link.characteristics:
                    self._values[which] = await link.read(which)
            except ProbeAwayError:
                raise
            except ProbeError as error:
                yield stored.outcome_without(which), str(error)
        for judgement in stored.judge_values(self._values):
            yield judgement

    async def _identity(self) -> AsyncIterator[Judgement]:
        for judgement in stored.judge_identity(self._values, self.bench.device):
            yield judgement

    async def _memory(self) -> AsyncIterator[Judgement]:
        bench = self.bench
        image = await read_twice(bench.link)
        self.found_no_header = decode_header(image) is None
        reads = sum(line["characteristic"] == "FF02" for line in bench.noted("read"))
        if bench.link.slow_memory:
            yield (
                ACCEPTED,
                (
                    "The probe is late to switch to the memory sector that is asked for (FF01), "
                    "so its memory is read slowly."
                ),
            )
        elif reads > _USUAL_SECTOR_READS:
            yield ACCEPTED, "Some sectors read wrongly once, and had to be read again."
        with contextlib.suppress(ProtocolError):
            self._calibration = decode_memory(image)
        for judgement in stored.judge_memory(image, bench.radio.clock.now().time):
            yield judgement

    async def _live_frames(self) -> AsyncIterator[Judgement]:
        self._need_frames()
        self._spare_log()  # it is not known whether live mode erases a real probe's log
        bench = self.bench
        stated = (stored.number(self._values, Characteristic.LIVE_INTERVAL) or 0) / 1000
        await bench.listen(bench.radio.timeouts.operation + min(stated, _LONGEST_WAIT))
        await bench.set_mode(Mode.IDLE)
        counted = stored.number(self._values, Characteristic.RECORD_COUNT)
        if counted and (count := await read_count(bench.link)) not in (counted, None):
            seen = f"Its record count (FFF4) went from {counted} to {count} in live mode"
            yield (
                PROBLEM,
                (
                    f"{seen}, so live readings may erase its log. Fetch the shots of each survey "
                    "before you use live readings."
                ),
            )
        if not bench.live and bench.link.subscription_problem:
            raise ProbeError(f"No frames arrived. {bench.link.subscription_problem}")
        for line in bench.noted("failed"):
            if line["action"] == "subscribe" and line["refused"]:
                text = f"The probe refuses a subscription to {line['characteristic']}"
                yield ACCEPTED, f"{text}, but it sends frames on its other shot characteristic."
        for judgement in live.judge_stream(bench.live, bench.evidence, stated):
            yield judgement

    async def _sensors(self) -> AsyncIterator[Judgement]:
        frames = [each.frame for each in self.bench.live]
        if len(frames) < live.FRAMES or self.bench.evidence.little_endian:
            raise NotChecked("There are too few usable live frames to check gravity and the field.")
        for judgement in live.judge_sensors(frames, self._calibration):
            yield judgement

    async def _test_survey(self) -> AsyncIterator[Judgement]:
        self._need_frames()
        self._spare_log()
        if self._was_logging:
            raise NotChecked("The probe was logging a survey, so its log was not erased.")
        interval = stored.number(self._values, Characteristic.SHOT_INTERVAL)
        async for judgement in logged.try_survey(self.bench, interval):
            yield judgement

    async def _log(self) -> AsyncIterator[Judgement]:
        self._need_frames()
        async for judgement in logged.check_log(self.bench):
            yield judgement

    async def _put_mode_back(self) -> AsyncIterator[Judgement]:
        bench, found = self.bench, stored.number(self._values, Characteristic.MODE)
        try:
            if bench.link.lost.is_set():
                await bench.connect()
            await bench.set_mode(Mode.IDLE)
            if found is not None and found >= Mode.LIVE:
                await bench.set_mode(found)
        except (NotChecked, ProbeAwayError, BluetoothError):
            doing = "logging the test survey" if bench.own_survey else "in another mode"
            yield (
                NOT_CHECKED,
                f"The probe's mode could not be put back, so it may still be {doing}.",
            )
        else:
            yield OK, f"It is left in {'live' if (found or 0) >= Mode.LIVE else 'idle'} mode."

    def _spare_log(self) -> None:
        address, _ = own_address(self._values.get(Characteristic.ADDRESS, b""), self.bench.device)
        if survey := self._log_needed_by(address):
            raise NotChecked(f"The probe's mode was not changed, because {survey} needs its log.")

    def _need_frames(self) -> None:
        if not self._subscribed:
            raise NotChecked("suntech cannot receive frames from this probe.")
