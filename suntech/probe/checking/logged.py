"""Checking the probe's log: the shots that it holds, and a short test survey."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator

from suntech.errors import ProbeError
from suntech.probe.checking.bench import Bench, NotChecked
from suntech.probe.checking.findings import ACCEPTED, NOT_CHECKED, OK, PROBLEM, Judgement
from suntech.probe.evidence import BIG_ENDIAN
from suntech.probe.shots import read_count
from suntech.protocol.characteristics import Characteristic, Mode
from suntech.protocol.frames import NO_SUCH_RECORD, decode_shots

_RAW_GRAVITY = (0.5, 1.5)  # g. The probe may have been in someone's hands.
_LOOKS = 6  # reads of the record count, each half way between two shots
_LONGEST_LOG = 4 * _LOOKS


async def check_log(bench: Bench) -> AsyncIterator[Judgement]:
    """Check the log by asking for the first shot, the last shot, and a shot that does not exist."""
    await bench.set_mode(Mode.IDLE)
    count, first = await read_count(bench.link), await bench.fetch(1)
    if first is None:
        await bench.requests.check_byte_order(bench.link)
        if count:
            yield PROBLEM, f"Its record count (FFF4) is {count}, but it has no shot 1."
        else:
            yield (
                NOT_CHECKED,
                "The log is empty, so no shot was read. A test survey logs a few shots to read.",
            )
        return
    gravity = math.hypot(*decode_shots([first]).filter(like="raw_acc").iloc[0])
    seen = f"Shot 1 arrived in format {first[0]}, and its raw gravity is {gravity:.2f} g."
    if bench.live and first[0] != bench.live[0].frame[0]:
        yield PROBLEM, f"{seen} The probe's live frames have a different format from this shot."
    elif not _RAW_GRAVITY[0] <= gravity <= _RAW_GRAVITY[1]:
        yield (
            PROBLEM,
            (
                f"{seen} That is too far from 1 g, unless the probe was knocked when it logged "
                "the shot."
            ),
        )
    else:
        yield OK, seen
    if not count:
        yield ACCEPTED, "Its record count (FFF4) does not show how many shots are in its log."
    elif await bench.fetch(count) is None:
        yield PROBLEM, f"Its record count (FFF4) is {count}, but it has no shot {count}."
    absent = min(count + 1 if count else NO_SUCH_RECORD, NO_SUCH_RECORD - 1)
    if await bench.fetch(absent) is None:
        yield (
            OK,
            (
                f"The probe correctly says that it has no shot {absent}, which is past the end of "
                "its log."
            ),
        )
    else:
        yield PROBLEM, f"It sent shot {absent}, although its record count (FFF4) is {count}."


async def try_survey(bench: Bench, interval: int | None) -> AsyncIterator[Judgement]:
    """Run a short test survey, which erases the probe's log.

    `interval` is the time between logged shots, in seconds.
    """
    if interval is None:
        raise NotChecked("The probe's shot interval cannot be used, so no survey was started.")
    clock, counts = bench.radio.clock, []
    await bench.set_mode(Mode.IDLE)
    await bench.set_mode(Mode.SURVEY)
    started = clock.steady()
    for look in range(_LOOKS):
        await clock.wait_until(started + (look + 0.5) * interval)
        counts.append(await read_count(bench.link))
        if look == 1:
            answered = await _answers_a_request(bench)
    if (mode := await bench.mode()) != Mode.SURVEY:
        raise ProbeError(f"It left survey mode by itself, and its mode (FFF2) reads {mode}.")
    whole = int((clock.steady() - started) / interval)
    await bench.set_mode(Mode.IDLE)

    seen = f"While the probe logged, its record count (FFF4) read {', '.join(map(str, counts))}"
    rise = (counts[-1] or 0) - (counts[0] or 0)
    if rise > 0 and all((each or 0) % 256 == 0 for each in counts):
        yield PROBLEM, BIG_ENDIAN.format("its record count rises by 256 for each shot")
    elif None in counts:
        yield ACCEPTED, "The record count (FFF4) cannot be read while the probe is logging."
    else:
        yield (
            (OK, f"{seen}.")
            if rise > 0
            else (ACCEPTED, f"{seen}, so the count does not rise during a survey.")
        )
    yield OK, f"It {'answers' if answered else 'does not answer'} shot requests during a survey."
    length = 0
    while length < _LONGEST_LOG and await bench.fetch(length + 1):
        length += 1
    seen = f"After {whole} whole shot intervals of {interval} s, the log has {length} shots"
    if length in (whole, whole + 1):
        when = "at the start" if length > whole else "one interval after the start"
        yield OK, f"{seen}. So shot 1 is logged {when}."
    else:
        more = " or more" * (length == _LONGEST_LOG)
        yield PROBLEM, f"{seen}{more}. It should have {whole} or {whole + 1} shots."


async def _answers_a_request(bench: Bench) -> bool:
    before = len(bench.noted("frame"))
    with contextlib.suppress(ProbeError):  # a lost link shows at the next read
        await bench.link.write_number(Characteristic.SHOT_REQUEST, 1)
        await asyncio.sleep(bench.radio.timeouts.reply)
    return len(bench.noted("frame")) > before
