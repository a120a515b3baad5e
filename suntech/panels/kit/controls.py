"""Layout and inputs in the panels' style.

Never put a user's text in a `Label` or a `description`: JupyterLab typesets those as mathematics.
"""

import math
import re
import threading
import time
from collections.abc import Callable, Iterable
from importlib.resources import files
from typing import Any

import ipywidgets as w
from markupsafe import Markup, escape

from suntech.errors import DataError, SuntechError

_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Html(w.HTML):
    """A widget that shows `Markup` as HTML, and escapes other text. It takes no space if empty."""

    value: str

    def __init__(self, content: str = "", *, css: str = "") -> None:
        super().__init__(str(escape(content)), _dom_classes=css.split())

    def set(self, content: str) -> None:
        """Replace the content. Nothing is sent to the browser if the content is the same."""
        if (value := str(escape(content))) != self.value:
            self.value = value


def row(*children: w.Widget, css: str = "") -> w.HBox:
    """Put widgets side by side. They wrap to a new line if there is no space."""
    return w.HBox(children, _dom_classes=["st-row", *css.split()])


def column(*children: w.Widget, css: str = "") -> w.VBox:
    """Put widgets one above the other."""
    return w.VBox(children, _dom_classes=["st-column", *css.split()])


def columns(*children: w.Widget) -> w.HBox:
    """Put widgets in columns of equal width. On a narrow page they go one above the other."""
    return row(*children, css="st-columns")


def body(*children: w.Widget) -> w.VBox:
    """Make the part of a console that scrolls, so that the console fits the window.

    Give it directly to `compose`. The widgets before and after it stay in view. In an embedded
    panel it is a plain column, and the outer panel scrolls instead. To fit a plot to the window,
    use the CSS variable `--st-room`, which is the greatest height of the console.
    """
    return column(*children, css="st-body")


def actions(*children: w.Widget) -> w.HBox:
    """Make a row of main buttons that stays in view. Put it after the `body`, or last in a page."""
    return row(*children, css="st-middle st-actions")


def card(title: str, *children: w.Widget, css: str = "") -> w.VBox:
    """Group widgets inside a border, under a heading. An empty `title` gives no heading."""
    heading = [Html(Markup('<h4 class="st-heading">{}</h4>').format(title))] if title else []
    return column(*heading, *children, css=f"st-card {css}")


def field(label: str, widget: w.Widget, *, wide: bool = False) -> w.VBox:
    """Put a label above an input. A long label wraps, so it is never cut off."""
    return column(
        Html(label, css="st-label"), widget, css="st-field st-wide" if wide else "st-field"
    )


def form(box: w.Box, submit: w.Button) -> w.Box:
    """Make the Enter key in any text box inside `box` click the button `submit`.

    The button must be inside `box` too. Never use this for a button that takes a measurement,
    writes to a probe or deletes something.
    """
    submit.add_class("st-submit")
    return box.add_class("st-form")


def stylesheet(package: str, name: str) -> w.Widget:
    """Load a panel's own CSS file as a hidden widget. Give the widget to `compose`."""
    css = Markup(files(package).joinpath(name).read_text(encoding="utf-8"))
    return Html(Markup("<style>{}</style>").format(css), css="st-hidden")


def text_box(value: str = "", placeholder: str = "") -> w.Text:
    """Make a one-line text box. It sends its text when the user presses Enter or leaves it."""
    return w.Text(value, placeholder=placeholder, continuous_update=False)


def check_box(label: str, value: bool = False) -> w.Checkbox:
    """Make a tick box."""
    return w.Checkbox(value, description=label, indent=False)


def switch(options: Iterable[Any], *, css: str = "") -> w.ToggleButtons:
    """Make joined buttons for choosing one of a few options. `css="st-tabs"` gives a tab bar."""
    return w.ToggleButtons(options=list(options), _dom_classes=css.split())


def on_change(call: Callable[[Any], object], *widgets: w.Widget) -> None:
    """Call a function whenever the value of one of these inputs changes."""
    for widget in widgets:
        widget.observe(call, "value")


def show(widget: w.Widget, shown: object) -> None:
    """Show or hide a widget."""
    if widget.layout.display != (display := None if shown else "none"):
        widget.layout.display = display


def set_class(widget: w.Widget, name: str, wanted: object) -> None:
    """Add the CSS class `name` to a widget if `wanted` is true, and otherwise remove it."""
    (widget.add_class if wanted else widget.remove_class)(name)


def set_options(widget: w.Widget, options: Iterable[tuple[str, Any]]) -> None:
    """Change the (label, value) options of a list. Keep the selection if it is still offered."""
    options, chosen = tuple(options), widget.value
    if options != tuple(widget.options):
        values = [value for _, value in options]
        widget.options = options
        widget.value = chosen if chosen in values else next(iter(values), None)


def parse_number(text: str, what: str, *, optional: bool = False) -> Any:
    """Convert typed text to a number. Blank text gives None if it is `optional`.

    `what` names the value at the start of an error message. A decimal comma is accepted, unless it
    could be a thousands separator, as in `1,000`.
    """
    if not text.strip():
        if optional:
            return None
        raise DataError(f"{what} must be a number such as 12.5, but it is blank.")
    typed = text.strip().replace("−", "-")
    if _THOUSANDS.fullmatch(typed):
        raise DataError(
            f"{what} is not clear: {typed} can mean two numbers. "
            f"Type {typed.replace(',', '')} or {typed.replace(',', '.')}."
        )
    try:
        number = float(typed.replace(",", ".").replace("_", " "))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise DataError(f"{what} must be a number such as 12.5, not {text.strip()!r}.")
    return number


def parse_numbers(text: str, what: str) -> list[float]:
    """Convert typed text to a list of numbers. A comma with no space after it is a decimal mark."""
    return [parse_number(each, what) for each in text.replace(";", " ").replace(", ", " ").split()]


def number_text(value: float | None) -> str:
    """Format a number for a text box. None gives an empty string."""
    return "" if value is None else f"{value:.10g}"


def close_all(*widgets: w.Widget) -> None:
    """Close widgets and everything in them.

    ipywidgets keeps a widget in memory until it is closed.
    """
    for widget in widgets:
        parts = [getattr(widget, name, None) for name in ("layout", "style")]
        parts += getattr(widget, "children", ())
        widget.close()
        close_all(*(part for part in parts if isinstance(part, w.Widget)))


class Binding:
    """A link that keeps an input widget and a value in the library the same.

    If a user's edit has not reached the library yet, the link does not overwrite the widget.
    """

    def __init__(
        self,
        widget: w.Widget,
        get: Callable[[], Any],
        put: Callable[[Any], object],
        run: Callable[[Callable[[], None]], None],
    ) -> None:
        self.widget, self._get, self._put, self._run = widget, get, put, run
        self._updater: int | None = None
        self._unsent: list[Any] = []
        self.refusal, self.refused_at = "", 0.0  # why the last text was refused, and when
        widget.observe(self._edited, "value")

    @property
    def sending(self) -> bool:
        """Whether an edit is still waiting to be passed to the library."""
        return bool(self._unsent)

    def update(self) -> None:
        """Show the library's value. This also undoes an edit that the library refused."""
        if not self._unsent and (value := self._get()) != self.widget.value:
            self.change(setattr, "value", value)

    def change(self, call: Callable[..., object], *args: Any) -> None:
        """Run `call(widget, *args)`, without treating the change as an edit by the user."""
        if not self._unsent:
            self._updater = threading.get_ident()
            try:
                call(self.widget, *args)
            finally:
                self._updater = None

    def _edited(self, change: Any) -> None:
        def send() -> None:
            try:
                self.refusal = ""
                self._put(change.new)
            except SuntechError as error:
                self.refused_at = time.monotonic()
                self.refusal = error.message if isinstance(self.widget, w.Text) else ""
                raise
            finally:
                self._unsent.pop()

        if self._updater != threading.get_ident():
            self._unsent.append(change.new)
            self._run(send)
