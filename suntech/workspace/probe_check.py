"""Running a probe check from a workspace, without harming a survey, and saving its zip file."""

import asyncio
import contextlib
import json
from collections import Counter
from collections.abc import AsyncIterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from suntech.errors import ConfirmationError, SuntechError, SurveyError, warn
from suntech.files.atomic import AnyPath
from suntech.files.stored.trace import TRACE, SupportFile, header_line, write_support_file
from suntech.probe.checking.examination import TEST_SURVEY, Examination
from suntech.probe.checking.findings import ACCEPTED, NOT_CHECKED, OK, PROBLEM
from suntech.probe.checking.findings import ProbeFinding as ProbeFinding
from suntech.probe.connection import Connection
from suntech.probe.radio import Radio
from suntech.probe.status import ConnectionState
from suntech.workspace.folder import Folder
from suntech.workspace.ownership import claim_probe
from suntech.workspace.session import ProbeSession
from suntech.workspace.surveying.finding import ProbeRuns

_BEING_CHECKED = "The probe is being checked. Try again when the check has ended."
_ABOUT_TRACE = (
    "The probe's address, name and characteristics, and every request and frame of the check. This "
    "includes its calibration and a few readings."
)
_SUMMARIES = {  # the worst first
    PROBLEM: "Problems found: {}. If you cannot solve a problem, report it and send the zip file.",
    NOT_CHECKED: (
        "The check is not complete. Items not checked: {}. The other items show no problem."
    ),
    ACCEPTED: "Differences from the maker's documents: {}. All are ones that suntech can handle.",
    OK: "The probe is as documented, in all {} items that this check compares.",
}


@dataclass(frozen=True)
class ProbeCheck:
    """How a probe compares with the maker's documents. Print it to see each finding.

    Attributes
    ----------
    findings : tuple of ProbeFinding
        The result of each item, in the order of the check.
    file : SupportFile
        The zip file, with the findings and the recorded Bluetooth traffic.
    """

    findings: tuple[ProbeFinding, ...]
    file: SupportFile

    @property
    def outcome(self) -> str:
        """The worst result among the findings: `problem`, `not checked`, `accepted` or `ok`."""
        return next(o for o in _SUMMARIES if any(each.outcome == o for each in self.findings))

    @property
    def summary(self) -> str:
        """The outcome of the check, as a short text for the user."""
        counts = Counter(each.outcome for each in self.findings)
        text = _SUMMARIES[self.outcome].format(counts[self.outcome])
        skipped = counts[NOT_CHECKED] if self.outcome == PROBLEM else 0
        if self.outcome in (OK, ACCEPTED) and all(f.topic != TEST_SURVEY for f in self.findings):
            text += " Only a test survey shows whether the probe logs at the right times."
        return text + f" Items not checked: {skipped}." * bool(skipped)

    def __repr__(self) -> str:
        return "\n".join([*map(str, self.findings), "", self.summary, repr(self.file)])


def check_probe(
    radio: Radio,
    folder: Folder,
    device: str,
    session: ProbeSession | None,
    path: AnyPath | None,
    test_survey: bool,
    confirm: bool,
) -> ProbeCheck:
    """Check a probe. See `Workspace.check_probe`.

    `session` is the workspace's session with the probe, or None if the probe is not connected.
    """
    log_needed_by = partial(_log_needed_by, folder, session, device)
    with contextlib.nullcontext() if session else claim_probe(folder, device):
        if session and session.connection.retired:
            raise session.connection.absence()
        if test_survey and (survey := log_needed_by(None)):
            raise SurveyError(
                f"A test survey would erase the probe's log, which {survey} still needs. Connect "
                "the probe, and withdraw that survey first."
            )
        if test_survey and not confirm:
            raise ConfirmationError(
                f"A test survey erases the log of probe {device}. If another workspace or "
                "handheld has not yet fetched its measurements from that log, they will be lost."
            )
        target = Path(path or folder.new_path("Support", ".zip", "Check", claim=True))
        examination = Examination(radio, device, log_needed_by, test_survey)
        # Save now, so that a bad path is refused before the probe is used.
        _save(examination, target)
        running = asyncio.Lock()

        async def examine() -> None:
            async with running, _paused(session.connection if session else None, examination):
                await examination.run()

        async def ended() -> None:
            async with running:  # wait for the cancelled check to restore the probe's mode
                pass

        try:
            radio.loop.run(examine())
        except BaseException:
            try:
                radio.loop.run(ended())
            finally:
                warn(f"The check was stopped.\n{_save(examination, target)!r}")
            raise
        return _save(examination, target)


@contextlib.asynccontextmanager
async def _paused(connection: Connection | None, examination: Examination) -> AsyncIterator[None]:
    """Pause the workspace's connection to the probe, so that only the check uses the probe."""
    if connection is None:
        yield
        return
    was_on = connection.state is not ConnectionState.DISCONNECTED
    try:
        async with contextlib.AsyncExitStack() as held:
            with contextlib.suppress(SuntechError):  # it may be unable to connect
                # Wait for any upload to end.
                await held.enter_async_context(connection.exclusive())
            connection.retired = connection.retired or _BEING_CHECKED
            await connection.stop()
        yield
    finally:
        # The user has not disconnected the probe during the check.
        if connection.retired == _BEING_CHECKED:
            connection.retired = ""
            has_copy = connection.synced.calibration is not None
            if examination.found_no_header and has_copy and not connection.surveying:
                warn(
                    f"Probe {connection.device} is left disconnected, because connecting would "
                    "write this workspace's copy of the calibration to the probe's memory."
                )
            elif was_on:
                await connection.start()


def _log_needed_by(
    folder: Folder, session: ProbeSession | None, device: str, own: str | None
) -> str:
    runs = ProbeRuns(folder, own, device)
    states = [file.record for file in (*runs.unfinished(), runs.current()) if file]
    if session and (store := session.store):
        states.append(store.state)  # this is newer than the file if a save failed
    for state in states:
        if state.under_way or state.unfetched:
            return f"the survey of hole {state.hole!r}"
    return ""


def _save(examination: Examination, path: Path) -> ProbeCheck:
    findings, lines = examination.findings, [header_line(), *examination.bench.lines]
    trace = "".join(json.dumps(line) + "\n" for line in lines).encode()
    text = "".join(f"{each}\n" for each in findings)
    more = {
        "findings.txt": ("The findings of the check, one on each line.", text.encode()),
        TRACE: (_ABOUT_TRACE, trace),
    }
    return ProbeCheck(findings, write_support_file(path, trace, more))
