"""Results that are calculated in the background, and calculated again when their inputs change."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

from suntech.errors import Message, SuntechError, doubts_to, warn
from suntech.panels.holes.inputs import Inputs
from suntech.panels.kit.panel import Panel
from suntech.progress import CancelledError


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of a function call: either a `value` or an `error`.

    `doubts` holds the warnings that the call gave. An `Outcome` is equal only to itself. You can
    therefore use an `Outcome` in the `key` of a later `Work.get`.
    """

    value: Any = None
    error: Message | None = None
    doubts: tuple[Message, ...] = ()

    @property
    def messages(self) -> tuple[Message, ...]:
        """The error, if there is one, followed by the warnings."""
        return (self.error, *self.doubts) if self.error else self.doubts

    def take(self) -> Any:
        """Return `value`, and issue the stored warnings again.

        A calculation that calls this method then includes these warnings in its own result.
        """
        for doubt in self.doubts:
            warn(doubt)
        return self.value


_CANCELLED = Message("This was cancelled. To run it again, click “Start again”.")


def attempt(call: Callable[[], Any]) -> Outcome:
    """Call a library function now, and return its value, error and warnings as an `Outcome`."""
    doubts: list[str] = []
    value, problem = None, None
    try:
        with doubts_to(doubts.append):
            value = call()
    except SuntechError as error:
        problem = error.message
    return Outcome(value, problem, tuple(map(Message, dict.fromkeys(doubts))))


class WorkingPanel(Panel):
    """A panel that calculates its results in the background, with `Work` objects.

    A subclass's `draw` must start by setting `pending` to False.
    """

    inputs: Inputs
    pending = False  # whether the last redraw was still waiting for a result
    cancelled: tuple["Work", ...] = ()

    def start_again(self) -> None:
        """Restart the calculations that the user cancelled."""
        for work in self.cancelled:
            work.forget()

    def wait(self, timeout: float = 60.0) -> None:
        """Wait until everything on screen has been calculated from the present inputs.

        This is for scripts and tests. Call it before you read `checked` or `planes`.

        Parameters
        ----------
        timeout : float, default 60.0
            The longest wait for each stage of the calculation, in seconds.

        Raises
        ------
        SuntechError
            If a stage is still running after `timeout`.
        """
        while True:
            super().wait(timeout)
            with self._drawing:
                if not (self.pending and self.visible and not self.workspace.closed):
                    return


class Work:
    """A background calculation, which keeps its result until the inputs change.

    `get` never returns a result that was calculated from other inputs.
    """

    def __init__(self, panel: WorkingPanel, *, alongside: bool = False) -> None:
        self._panel, self._alongside, self._running = panel, alongside, False
        self._done: tuple[Hashable, Outcome] | None = None
        self._started: tuple[Hashable, object] | None = None
        self._outdated = False  # the inputs changed while the job was running

    @property
    def last(self) -> Outcome | None:
        """The latest result, even if its inputs have changed since."""
        return self._done[1] if self._done else None

    def get(self, key: Hashable, call: Callable[[], Any]) -> Outcome | None:
        """Run `call` in the background, and return None until it has finished.

        Then return its value or error, and its warnings, as an `Outcome`. `key` identifies the
        inputs of the call. The call is run again when `key` changes.
        """
        if (done := self._done) and done[0] == key:
            return done[1]
        self._panel.pending = True
        if not self._running:  # one job at a time, so that quick changes do not build a queue
            if self in self._panel.cancelled:
                self.forget()
            self._running, self._outdated = True, False
            make = partial(self._make, key, call)
            self._started = key, make
            self._panel.run(make, alongside=self._alongside, cancellable=True)
        elif self._started and self._started[0] != key:
            self._outdated = True
            self._panel.cancel(self._started[1])
        return None

    def forget(self) -> None:
        """Drop the result, so that it is calculated again."""
        self._done = None
        self._panel.cancelled = tuple(each for each in self._panel.cancelled if each is not self)

    def _make(self, key: Hashable, call: Callable[[], Any]) -> None:
        try:
            self._done = key, attempt(call)
        except CancelledError:
            if not self._outdated:
                self._done = key, Outcome(error=_CANCELLED)
                self._panel.cancelled += (self,)
        except Exception as error:  # store an outcome, or the call would be repeated for ever
            self._panel.last_error = error
            text = f"That did not work ({type(error).__name__}: {error})."
            self._done = key, Outcome(error=Message(text))
        finally:
            self._running = False
