"""The base class of every panel: its frame, messages, background jobs and closing."""

import logging
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from importlib.resources import files
from typing import Any, ClassVar, TypeVar, cast

import ipywidgets as w
from markupsafe import Markup

from suntech.errors import ConfirmationError, DataError, Message, SuntechError, doubts_to
from suntech.panels.kit import cells, markup
from suntech.panels.kit.controls import Binding, Html, close_all, column, row, set_options, show
from suntech.panels.kit.jobs import LONG, Job, Jobs
from suntech.panels.kit.remedies import Words, worded
from suntech.probe.stream import Reading
from suntech.progress import CancelledError, progress_to
from suntech.workspace import Probe, Workspace

log = logging.getLogger(__name__)

P = TypeVar("P", bound="Panel")
W = TypeVar("W", bound=w.Widget)
Action = Callable[[], object]

_KIT = files("suntech.panels.kit")
_SCRIPTS = ("keyboard.js", "messages.js")
_STYLE = Markup('<style onload="{}">{}</style>').format(
    "".join(_KIT.joinpath(name).read_text(encoding="utf-8") for name in _SCRIPTS),
    Markup(_KIT.joinpath("theme.css").read_text(encoding="utf-8")),
)
_SHORTEST_GAP = 0.03  # seconds between redraws, even if a simulated probe streams faster
_TIME_TO_NOTICE = 1.0  # a message counts as seen after this many seconds on screen
_REFUSAL_LASTS = 30.0  # seconds for which refused text stops the next click
_host: ContextVar["Panel | None"] = ContextVar("host", default=None)


class Panel(w.VBox):
    """A widget that shows the library's state, and passes clicks on to the library.

    A subclass builds its widgets, calls `compose` at the end of `__init__`, and overrides `draw`. A
    panel closes when its cell is run again. If the front end gives cells no ids, a new panel closes
    the previous one that has the same class, workspace and `key`.
    """

    tick = 0.5  # seconds between redraws when nothing asks for one
    remedies: ClassVar[Words] = {}  # advice that names its controls; if empty, the outer panel's
    drawn_warnings: ClassVar[tuple[str, ...]] = ()  # codes of warnings that `draw` shows itself

    def __init__(self, workspace: Workspace | None, title: str, *, key: Hashable = None) -> None:
        if workspace is not None and not isinstance(workspace, Workspace):
            raise DataError(f"A panel needs a Workspace, not a {type(workspace).__name__}.")
        super().__init__()
        self.workspace = cast(Workspace, workspace)  # only some subclasses allow None
        self.title, self.closed = title, False
        self.messages: list[tuple[str, str]] = []  # (tone, text)
        self.question = ""
        self.last_error: Exception | None = None  # kept with its traceback, for a bug report
        self._logged = ""
        self.status = Html(css="st-status")
        self._host, self._guests = _host.get(), list["Panel"]()
        self._own_mode: str | None = None
        self._jobs, self._redraw_due = Jobs(), threading.Event()
        self._drawing = threading.RLock()
        self._selected, self._displayed = True, True
        self._cleanups: list[Action] = []
        self._drawers: list[Action] = []
        self._stop_stream: Action | None = None
        self._buttons: dict[w.Button, Callable[[], bool]] = {}
        self._bindings: list[Binding] = []
        self._notes, self._prompt = Html(), Html(css="st-grow")
        self._answers = row()
        self._asking = row(self._prompt, self._answers, css="st-question")
        show(self._asking, False)
        self._progress = Html(css="st-grow")
        cancel = self.button("Cancel", self.cancel, look="quiet", while_busy=True)
        self._working = row(self._progress, cancel, css="st-middle st-working")
        self._dialogue = column(self._notes, self._working, self._asking, css="st-messages")
        self.dialogue = (self._dialogue,)  # under the title, unless `compose` is given it
        self._unseen: dict[tuple[str, str], float] = {}  # the time at which each message was added
        self._just_typed = False
        self._notices, self._notices_read = Html(css="st-grow"), 0
        read = self.button("Dismiss", self._read_notices, look="quiet", while_busy=True)
        self._notice_row = row(self._notices, read, css="st-middle")
        self._from_elsewhere = column(self._notice_row, css="st-messages")
        show(self._from_elsewhere, False)
        if self._host is None:
            cells.register(self, (id(type(self)), id(workspace), key))
            self._view_count = 0  # asks the front end to count this panel's views
            self.observe(self._views_changed, "_view_count")

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: open this notebook in JupyterLab to use it>"

    def compose(self, *parts: w.Widget) -> None:
        """Lay out the widgets under the title, and start drawing."""
        simulated = self._host is None and self.workspace and self.workspace.simulation
        badge = markup.badge("Simulated", "warning") if simulated else ""
        self.heading = Html(Markup('<h3 class="st-title">{}</h3>{}').format(self.title, badge))
        self.header = row(self.heading, self.status, css="st-header")
        style = [Html(_STYLE, css="st-hidden"), self._receipt()] if self._host is None else []
        dialogue = [each for each in self.dialogue if each not in parts]
        self.children = [*style, self.header, self._from_elsewhere, *dialogue, *parts]
        self.add_class("st-panel").add_class("st-embedded" if self._host else "st-frame")
        self.refresh()
        threading.Thread(target=self._redraw_loop, name="suntech-panel", daemon=True).start()

    def draw(self) -> None:
        """Update the widgets. This runs often, so it must be quick and must never wait."""

    def stream(self, probe: Probe, take: Callable[[Reading], None]) -> None:
        """Pass each reading of the probe to `take` while the panel is visible.

        Call this from `draw`.
        """
        self._stop_stream = self._stop_stream or probe.watch(take)

    def conceal(self) -> None:
        """Stop the stream of readings.

        This is called instead of `draw` while the panel is hidden.
        """
        if (stop := self._stop_stream) is not None:
            self._stop_stream = None
            stop()

    @property
    def visible(self) -> bool:
        """Whether the panel is open, is on the page, and is in the selected tab."""
        host = self._host is None or self._host.visible
        return host and self._selected and self._displayed and not self.closed

    @property
    def busy(self) -> bool:
        """Whether a background job is making the panel busy.

        Only a job that was given a `doing` text in `run` counts. It counts until it ends.
        """
        return any(job.doing for job in self._jobs.unfinished)

    @property
    def mode(self) -> str:
        """The mode, "bore" or "core". It comes from the console, or else from the preferences."""
        if self._host is not None:
            return self._host.mode
        return self._own_mode or self.workspace.preferences.mode

    def set_mode(self, mode: str) -> None:
        """Change between bore and core mode, in this console and in the preferences."""
        if self._host is not None:
            return self._host.set_mode(mode)
        self.workspace.update_preferences(mode=mode)
        self._own_mode = self._own_mode and mode
        self._request_redraw_all()

    def select(self, selected: bool) -> None:
        """Show or hide an embedded panel, as when the user changes tabs."""
        if selected != self._selected:
            self._selected = selected
            self._request_redraw_all()
        show(self, selected)

    def request_redraw(self, *_: object) -> None:
        """Ask for a redraw soon. Any thread may call this, and any arguments are ignored."""
        self._redraw_due.set()

    poke = request_redraw  # the name in earlier releases

    def refresh(self) -> None:
        """Redraw the panel now."""
        with self._drawing:
            if self.closed:
                return
            if self.workspace is not None and self.workspace.closed:
                self.conceal()
                self.messages = [("error", "The workspace is closed. Run its cell again.")]
            else:
                self._perform(self._draw_all if self.visible else self.conceal)
            for button, enabled in list(self._buttons.items()):
                button.disabled = not self._attempt(enabled)
            self._draw_messages()

    def run(
        self,
        job: Callable[..., Any],
        *,
        doing: str = "",
        then: Callable[[Any], object] | None = None,
        alongside: bool = False,
        cancellable: bool = False,
    ) -> None:
        """Call `job()` in the background, and then `then(result)`. Show any error or warning.

        Jobs run one after another, unless `alongside` is true. The text `doing` is shown while the
        job runs, and makes the panel `busy`. A single space makes it busy with no text.

        A `ConfirmationError` becomes a question. If the user answers yes, the job is called again
        with the keyword that the error names, so give the job as a `functools.partial`.

        A job that calls `report_progress` gets a progress bar. A `cancellable` job also gets a
        Cancel button, which stops it at its next `report_progress`. `then` is not called in that
        case.
        """
        state = Job(job, doing, cancellable)
        options: dict[str, Any] = {"then": then, "alongside": alongside, "cancellable": cancellable}

        def work() -> None:
            try:
                with progress_to(state.report):
                    result = job()
                if then is not None and not self.closed:
                    then(result)
            except CancelledError:
                self.say("The work was cancelled.")
            except ConfirmationError as error:
                again = partial(job, **{error.argument: True})
                yes = partial(self.run, again, doing=doing, **options)
                self.ask(f"{error.reason} Go ahead?", {"Yes": yes, "No": None}, danger=True)

        self._jobs.start(partial(self._perform, work), state, alongside, self.request_redraw)
        self.request_redraw()

    def cancel(self, only: object = None) -> None:
        """Stop the jobs that were started with `cancellable=True`, as soon as that is safe.

        To stop just one job, pass that job's function as `only`.
        """
        for job in self._jobs.unfinished:
            if only in (None, job.call):
                job.cancelled = job.cancellable

    def wait(self, timeout: float = 60.0) -> None:
        """Wait until the panel's background jobs have ended, and then redraw it.

        This is for scripts and tests. A user of the panel never needs it.

        Parameters
        ----------
        timeout : float, default 60.0
            The longest wait, in seconds.

        Raises
        ------
        SuntechError
            If a job is still running after `timeout`.
        """
        if not self._jobs.wait(timeout):
            raise SuntechError(f"The panel is still busy after {timeout:g} s.")
        self.refresh()
        for guest in list(self._guests):
            guest.wait(timeout)
        with self._drawing:
            if not self.closed:
                self._draw_messages()  # hidden inner panels may have new messages

    def say(self, text: str, tone: str = "info") -> None:
        """Show a message until the next click. `tone` is "info", "good", "warning" or "error"."""
        if tone == "warning" and Message(text).code in self.drawn_warnings:
            return
        text = worded(text, self.remedies or (self._host or self).remedies)
        if (tone, text) not in self.messages:
            self.messages = [*self.messages[-7:], (tone, text)]
            if tone in ("warning", "error"):
                self._unseen = self._unseen | {(tone, text): time.monotonic()}
            self.request_redraw()

    def ask(
        self, question: str, answers: Mapping[str, Action | None], *, danger: bool = False
    ) -> None:
        """Ask a question, with a button for each answer. Other buttons are disabled meanwhile."""

        def answer(action: Action | None, button: w.Button) -> None:
            if button in self._answers.children and self.question:
                self.dismiss()
                self._click(action)

        with self._drawing:
            if self.closed:
                return
            earlier, buttons = self._answers.children, [w.Button(description=a) for a in answers]
            for button, action in zip(buttons, answers.values(), strict=True):
                button.on_click(partial(answer, action))
            buttons[0].add_class("st-danger" if danger else "st-primary")
            self.question, self._answers.children = question, buttons
            self._prompt.set(question)
            show(self._asking, True)
            close_all(*earlier)
        self.request_redraw()

    def confirm(
        self, question: str, job: Action, yes: str = "Yes", no: str = "No", **options: Any
    ) -> None:
        """Ask a question, and run the job in the background if the user answers yes.

        `options` may hold `danger`, and any keyword of `run`.
        """
        danger = options.pop("danger", False)
        self.ask(question, {yes: partial(self.run, job, **options), no: None}, danger=danger)

    def ask_discard(self, loss: str, action: Action, note: str = "") -> None:
        """Ask the user before `action` discards work. If `loss` is empty, do not ask.

        `loss` names the work, as in "the 5 poses taken so far". `action` runs like the action of a
        button. `note` holds any further sentences that the user must read first.
        """
        if loss:
            question = f"This discards {loss}. {note}".strip() + " Go ahead?"
            self.ask(question, {"Discard": action, "Keep": None}, danger=True)
        else:
            action()

    def dismiss(self) -> None:
        """Remove the open question without answering it."""
        self.question = ""
        show(self._asking, False)
        self.request_redraw()

    def button(
        self,
        label: str,
        action: Action,
        *,
        enabled: Callable[[], object] = lambda: True,
        look: str = "",
        while_busy: bool = False,
        tooltip: str = "",
    ) -> w.Button:
        """Make a button that is enabled only while `enabled()` is true.

        `look` may hold "primary", "danger", "quiet" and "big". `action` runs in the kernel's
        thread, so it must pass any slow work to `run`.
        """

        def free() -> bool:
            if self.closed or (self.workspace is not None and self.workspace.closed):
                return False
            return while_busy or not (self.busy or self.question)

        def applies() -> bool:
            return free() and bool(enabled())

        def press() -> None:
            # Check again, because the second click of a double click arrives before any redraw.
            if self._attempt(applies) and (while_busy or not self._stopped_by_refusal()):
                self._click(action)

        def clicked(_: w.Button) -> None:
            if not while_busy and free() and any(each.sending for each in self._bindings):
                self.run(press)  # queued, so that text typed just before it is applied first
            else:
                press()

        classes = [f"st-{name}" for name in look.split()]
        button = w.Button(description=label, tooltip=tooltip, _dom_classes=classes)
        button.on_click(clicked)
        self._buttons[button] = applies
        return button

    def bind(self, widget: W, get: Callable[[], Any], put: Callable[[Any], object]) -> W:
        """Make an input show `get()`, and call `put(value)` in the background when it is edited.

        If `put` refuses typed text, the next button click within 30 s does not run its action. It
        shows the error again instead.
        """

        def send(job: Action) -> None:
            self._just_typed = False
            self._click(partial(self.run, job))
            self._just_typed = isinstance(widget, w.Text)

        self._bindings.append(Binding(widget, get, put, send))
        return widget

    def set_bound_options(self, widget: w.Widget, options: Iterable[tuple[str, Any]]) -> None:
        """Change the options of a list that was given to `bind`, without calling its `put`."""
        next(each for each in self._bindings if each.widget is widget).change(set_options, options)

    def embed(self, make: Callable[..., P], *args: Any, **options: Any) -> P:
        """Make a panel inside this one with `make(*args, **options)`.

        The inner panel has no frame of its own, and closes when this panel closes.
        """
        token = _host.set(self)
        try:
            guest = make(*args, **options)
        finally:
            _host.reset(token)
        self._guests = [*(each for each in self._guests if not each.closed), guest]
        return guest

    def discard(self, *widgets: w.Widget) -> None:
        """Close widgets that were removed from the panel, and all the widgets inside them."""
        close_all(*widgets)
        self._buttons = {b: rule for b, rule in self._buttons.items() if b.comm is not None}
        self._bindings = [each for each in self._bindings if each.widget.comm is not None]

    def on_draw(self, draw: Action) -> None:
        """Register a function that is called after each `draw`, to update one part of the panel."""
        self._drawers.append(draw)

    def on_close(self, cleanup: Action) -> None:
        """Register a function that is called when the panel closes, such as to stop listening."""
        self._cleanups.append(cleanup)

    def close(self) -> None:
        """Close the panel, and stop its streams and its timer. The probes stay connected."""
        if getattr(self, "closed", True):  # ipywidgets also calls this at garbage collection
            return
        with self._drawing:
            self.closed = True
            self._attempt(self.conceal)
        self.cancel()
        self.request_redraw()
        for cleanup in [*(guest.close for guest in self._guests), *self._cleanups]:
            self._attempt(cleanup)
        cells.forget(self)
        super().close()
        close_all(*self.children, self.layout)

    def _receipt(self) -> w.Button:
        """Make a hidden button that tells the browser when the panel has handled typed text.

        keyboard.js clicks the button after the user types. The button's label changes when the
        background jobs have ended and the page shows their results.
        """
        button, asked = w.Button(_dom_classes=["st-receipt"]), list[None]()
        show(button, False)

        def answer(number: int) -> None:
            with suppress(SuntechError):
                self.wait()
                if number == len(asked):
                    button.description = str(number)

        def ask(_: w.Button) -> None:
            asked.append(None)
            threading.Thread(target=answer, args=[len(asked)], daemon=True).start()

        button.on_click(ask)
        return button

    def _draw_all(self) -> None:
        self._attempt(self.draw)  # the step bar must still be drawn if the page fails
        for draw in list(self._drawers):
            draw()
        for binding in list(self._bindings):
            binding.update()

    def _draw_messages(self) -> None:
        if self.visible:
            since = time.monotonic() - _TIME_TO_NOTICE
            self._unseen = {said: at for said, at in self._unseen.items() if at > since}
        notices = self._draw_from_elsewhere() if self._host is None else []
        notes = [markup.note(text, tone) for tone, text in self.messages if text not in notices]
        self._notes.set(markup.join(notes))
        show(self._dialogue, self._draw_progress() or notes or self.question)

    def _draw_from_elsewhere(self) -> list[str]:
        """Show new notices from the workspace, and the messages of hidden embedded panels.

        Return the list of the workspace's new notices.
        """
        notices = self.workspace.notices[self._notices_read :] if self.workspace else []
        hidden = list(self._hidden_guests())
        notes = [markup.note(text, "warning") for text in notices] + [
            markup.note(f"{guest.title}: " * bool(guest.title) + text, tone)
            for guest in hidden
            for tone, text in guest.messages
            if (tone, text) in guest._unseen and text not in notices
        ]
        questions = [guest._asking for guest in hidden if guest.question]
        self._notices.set(markup.join(notes))
        self._from_elsewhere.children = (self._notice_row, *questions)
        show(self._notice_row, notes)
        show(self._from_elsewhere, notes or questions)
        return notices

    def _hidden_guests(self, hidden: bool = False) -> Iterator["Panel"]:
        for guest in (each for each in self._guests if not each.closed):
            if out_of_sight := hidden or not guest._selected:
                yield guest
            yield from guest._hidden_guests(out_of_sight)

    def _stopped_by_refusal(self) -> bool:
        """Return True if the library has just refused a typed value, and show that error again.

        The caller must then ignore the button click, because the button's action would use the old
        value.
        """
        since = time.monotonic() - _REFUSAL_LASTS
        refused = [each for each in self._bindings if each.refusal and each.refused_at > since]
        for each in refused:
            self.say(each.refusal, "error")
            each.refusal = ""
        if refused:
            self._just_typed = False
            self.say(
                "The box shows its old value again, and nothing was done. Check the value, and "
                "click again."
            )
        return bool(refused)

    def _draw_progress(self) -> bool:
        """Show the progress of one background job. Return True if a job is shown.

        This is the oldest job that has a `doing` text, or that is slow and can be cancelled.
        """
        jobs = self._jobs.unfinished
        told = (j for j in jobs if j.doing.strip() or (j.cancellable and j.seconds > LONG))
        job = next(told, None)
        show(self._working, job)
        if job is not None:
            text = "Cancelling…" if job.cancelled else job.doing.strip() or "Working…"
            if job.progress:
                done, total, unit = job.progress
                bar = markup.progress(done / max(total, 1), f"{text} {done:,} of {total:,} {unit}")
                self._progress.set(bar)
            else:
                self._progress.set(text + f" {job.seconds:.0f} s" * (job.seconds > LONG))
            show(self._working.children[1], job.cancellable and not job.cancelled)
        return job is not None

    def _redraw_loop(self) -> None:
        while not self.closed:
            is_open = self.workspace is None or not self.workspace.closed
            self._redraw_due.wait(self.tick if self.visible and is_open else None)
            self._redraw_due.clear()
            self.refresh()
            time.sleep(_SHORTEST_GAP)

    def _click(self, action: Action | None) -> None:
        if not self._just_typed:  # keep the warning about a value that this click has just sent
            self.messages = []
        self._just_typed = False
        if action is not None:
            self._perform(action)
        self.request_redraw()

    def _perform(self, action: Action) -> None:
        with doubts_to(partial(self.say, tone="warning")):
            self._attempt(action)

    def _attempt(self, action: Action) -> object:
        try:
            return action()
        except SuntechError as error:
            self.last_error, text = error, cast(str, error.message)
        except Exception as error:
            self.last_error, text = error, f"That did not work ({type(error).__name__}: {error})."
        if text != self._logged:  # a page that cannot be drawn fails again at every redraw
            self._logged = text
            log.error("%s showed an error", type(self).__name__, exc_info=self.last_error)
        self.say(text, "error")
        return None

    def _read_notices(self) -> None:
        self._notices_read = len(self.workspace.notices) if self.workspace else 0
        for guest in self._hidden_guests():
            guest._unseen = {}

    def _views_changed(self, change: Any) -> None:
        self._displayed = bool(change.new)
        self._request_redraw_all()

    def _request_redraw_all(self) -> None:
        self.request_redraw()
        for guest in self._guests:
            guest._request_redraw_all()
