"""Results that follow the inputs: each is worked out in the background when its inputs change."""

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
    """What a call gave: a `value` or an `error`, and its `doubts`. It can key later work."""

    value: Any = None
    error: Message | None = None
    doubts: tuple[Message, ...] = ()

    @property
    def messages(self) -> tuple[Message, ...]:
        """The error, if any, and the doubts."""
        return (self.error, *self.doubts) if self.error else self.doubts

    def take(self) -> Any:
        """Return the value, and give its warnings again so that a later outcome includes them."""
        for doubt in self.doubts:
            warn(doubt)
        return self.value


_CANCELLED = Message("This was cancelled. To do it after all, click “Start again”.")


def attempt(call: Callable[[], Any]) -> Outcome:
    """Make a library call now."""
    doubts: list[str] = []
    value, problem = None, None
    try:
        with doubts_to(doubts.append):
            value = call()
    except SuntechError as error:
        problem = error.message
    return Outcome(value, problem, tuple(map(Message, dict.fromkeys(doubts))))


class WorkingPanel(Panel):
    """A panel whose `draw` asks `Work` for what it shows. It must first clear `pending`."""

    inputs: Inputs
    pending = False  # whether the last redraw lacked a result
    cancelled: tuple["Work", ...] = ()

    def start_again(self) -> None:
        """Work out what was cancelled."""
        for work in self.cancelled:
            work.forget()

    def wait(self, timeout: float = 60.0) -> None:
        """Block until all that is on show follows from the inputs. For scripts and tests."""
        while True:
            super().wait(timeout)
            with self._drawing:
                if not (self.pending and self.visible and not self.workspace.closed):
                    return


class Work:
    """One result. It is given only for the inputs that it came from, so it is never stale."""

    def __init__(self, panel: WorkingPanel, *, alongside: bool = False) -> None:
        self._panel, self._alongside, self._running = panel, alongside, False
        self._done: tuple[Hashable, Outcome] | None = None
        self._started: tuple[Hashable, object] | None = None
        self._outdated = False  # the inputs changed while the job was running

    @property
    def last(self) -> Outcome | None:
        """The latest result, whatever its inputs were."""
        return self._done[1] if self._done else None

    def get(self, key: Hashable, call: Callable[[], Any]) -> Outcome | None:
        """The outcome of `call`, whose inputs `key` stands for; None while it is worked out."""
        if (done := self._done) and done[0] == key:
            return done[1]
        self._panel.pending = True
        if not self._running:  # so a dragged slider queues nothing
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
        """Drop the result, so that it is worked out again."""
        self._done = None
        self._panel.cancelled = tuple(each for each in self._panel.cancelled if each is not self)

    def _make(self, key: Hashable, call: Callable[[], Any]) -> None:
        try:
            self._done = key, attempt(call)
        except CancelledError:
            if not self._outdated:
                self._done = key, Outcome(error=_CANCELLED)
                self._panel.cancelled += (self,)
        except Exception as error:  # an outcome all the same, or it would be tried for ever
            self._panel.last_error = error
            text = f"That did not work ({type(error).__name__}: {error})."
            self._done = key, Outcome(error=Message(text))
        finally:
            self._running = False
