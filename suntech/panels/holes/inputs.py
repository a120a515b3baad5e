"""The inputs of the hole panel, which are saved at each change and restored after a restart."""

import threading
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import ipywidgets as w

from suntech.errors import DataError, SaveError
from suntech.panels.kit import controls as ui
from suntech.panels.kit.file_chooser import FileChooser
from suntech.panels.kit.panel import Panel
from suntech.workspace.surveying.hole_project import HoleProject

W = TypeVar("W", bound=w.Widget)
_UNKNOWN = object()


class Inputs:
    """The hole panel's input widgets, whose values are saved in `project`.

    Each value is saved under a name. These names are part of the file format.
    """

    def __init__(self, panel: Panel, project: HoleProject) -> None:
        self._panel, self.project = panel, project
        self._lock = threading.RLock()
        self._widgets: dict[str, w.Widget] = {}
        self._showers: dict[str, tuple[Any, Callable[[Any], object]]] = {}  # (default, show)
        self._shown: dict[str, Any] = {}
        self._not_shared: set[str] = set()
        self._quiet = threading.local()  # `on` while this thread changes widgets for the program
        self._with_first_change: dict[str, Any] = {}
        self.with_each_change: dict[str, Any] = {}  # saved only together with another change
        self.problem = ""  # why the last change is not saved

    def get(self, name: str, default: Any = None) -> Any:
        """Return the saved value with that name, or `default`."""
        return self.project.values.get(name, default)

    def set(self, name: str, value: Any) -> None:
        """Save a value under that name. None removes the value."""
        first = {} if self.project.values else self._with_first_change
        self.change(partial(self.project.update, first | self.with_each_change | {name: value}))

    def change(self, action: Callable[[], None]) -> None:
        """Run an action that changes the project.

        If the project cannot be saved, the panel tries to save it again at each redraw.
        """
        with self._lock:
            try:
                action()
            except SaveError as error:
                self.problem = error.message
        self._panel.request_redraw()

    def start_afresh(self, source: Path | None) -> None:
        """Empty all the inputs, or fill them from the file of another project."""
        self.change(partial(self.project.start_afresh, source))
        self._shown |= dict.fromkeys(self._not_shared, _UNKNOWN)

    def keep(self, name: str, widget: W, *, shared: bool = True) -> W:
        """Save a widget's value under `name` whenever the user changes it.

        The widget's present value becomes its default. If `shared` is False, the saved value is
        restored when the panel opens, but the widget does not follow changes that are made in
        another panel.
        """
        default = widget.value
        self._not_shared |= set() if shared else {name}

        def edited(change: Any) -> None:
            if self.by_user:
                with self._lock:
                    self._shown[name] = change.new
                    self.set(name, None if change.new == default else change.new)

        self._widgets[name] = widget
        self._follow(name, default, partial(_show, widget))
        widget.observe(edited, "value")
        return widget

    def chooser(
        self, name: str, *args: Any, default: Iterable[Path] = (), **options: Any
    ) -> FileChooser:
        """Make a `FileChooser` with these arguments, and save its choice under that name."""
        usual = list(map(self.project.name_of, default))
        if usual:  # save the default too, so that a copy of the project has these files
            self._with_first_change[name] = usual

        def changed(paths: list[Path]) -> None:
            names = list(dict.fromkeys(map(self.project.name_of, paths)))
            self.set(name, names if names or usual else None)

        chooser = FileChooser(self._panel, *args, changed=changed, **options)
        self._follow(name, usual, lambda names: chooser.choose(map(self.project.path_of, names)))
        return chooser

    def set_options(self, name: str, options: Iterable[tuple[str, Any]]) -> None:
        """Change the options of the drop-down list whose value is saved under `name`.

        If the saved value is not among the new options, it is added and marked "not found".
        """
        options, value = list(options), self.get(name)
        if value is not None and value not in [each for _, each in options]:
            options.append((f"{value} (not found)", value))
        self.quietly(ui.set_options, self._widgets[name], options)

    def quietly(self, action: Callable[..., object], *args: Any) -> None:
        """Call `action(*args)`, which changes widgets, without saving their new values."""
        before, self._quiet.on = not self.by_user, True
        try:
            action(*args)
        finally:
            self._quiet.on = before

    @property
    def by_user(self) -> bool:
        """Whether the user made the widget change that is now being handled."""
        return not getattr(self._quiet, "on", False)

    def draw(self) -> None:
        """Show the values that are saved now. Another notebook or laptop may have changed them."""
        with self._lock:
            self.project.refresh()
        if not self.project.unsaved:
            self.problem = ""
        for name, widget in list(self._widgets.items()):
            if widget.comm is None:  # the widget was closed
                del self._widgets[name], self._showers[name], self._shown[name]
        for name, (default, show) in list(self._showers.items()):
            with self._lock:
                follows = name not in self._not_shared or self._shown[name] is _UNKNOWN
                if follows and (value := self.get(name, default)) != self._shown[name]:
                    self._shown[name] = value
                    self.quietly(show, value)

    def _follow(self, name: str, default: Any, show: Callable[[Any], object]) -> None:
        self._showers[name], self._shown[name] = (default, show), self.get(name, default)
        self.quietly(show, self._shown[name])


def _show(widget: w.Widget, value: Any) -> None:
    if not isinstance(widget, w.Dropdown):
        widget.value = value
    elif value in (values := [each for _, each in widget.options]):
        widget.index = values.index(value)  # a value of None would select no line
    elif value is not None:
        widget.options = [*widget.options, (str(value), value)]  # until `set_options` lists it
        widget.value = value


class HoleForm:
    """A drop-down list of holes, with text boxes for the chosen hole.

    The form saves what the user types for each hole, under the key `<name>/<hole>`.
    """

    def __init__(self, inputs: Inputs, name: str, labels: Mapping[str, str]) -> None:
        self._inputs, self._name = inputs, name
        self.hole = inputs.keep(f"{name}_hole", w.Dropdown(), shared=False)
        self.boxes = {key: ui.text_box() for key in labels}
        for key, box in self.boxes.items():
            box.observe(partial(self._edited, key), "value")
        self.hole.observe(self._recall, "value")
        fields = (ui.field(labels[key], box) for key, box in self.boxes.items())
        self.widget = ui.row(ui.field("Hole", self.hole), *fields)
        self._recalled: object = None

    def read(self, holes: list[str]) -> dict[str, dict[str, str]]:
        """List these holes, and return the typed texts of each hole that has any.

        Call this from `draw`.
        """
        self._inputs.quietly(ui.set_options, self.hole, [(name, name) for name in holes])
        self._recall()
        typed = self._inputs.project.under(self._name)
        return {name: typed[name] for name in holes if name in typed}

    def rename(self, old: str, new: str) -> None:
        """Move the typed texts of a hole to its new name."""
        if texts := self._inputs.get(f"{self._name}/{old}"):
            self._inputs.set(f"{self._name}/{new}", texts)
            self._inputs.set(f"{self._name}/{old}", None)

    def _edited(self, key: str, change: Any) -> None:
        if self._inputs.by_user:
            name = f"{self._name}/{self.hole.value}"
            texts = self._inputs.get(name, {}) | {key: change.new.strip()}
            texts = {key: text for key, text in texts.items() if text}
            self._inputs.set(name, texts or None)
            self._recalled = self.hole.value, texts

    def _recall(self, _: object = None) -> None:
        texts = self._inputs.get(f"{self._name}/{self.hole.value}", {})
        if (self.hole.value, texts) != self._recalled:
            self._recalled = self.hole.value, texts
            for key, box in self.boxes.items():
                self._inputs.quietly(setattr, box, "value", texts.get(key, ""))


def typed_numbers(
    what: str, hole: str, texts: Mapping[str, str], needed: Iterable[str]
) -> dict[str, float]:
    """Convert one hole's texts from a `HoleForm` to numbers. `what` names the form in an error."""
    names = {key: f"The {key.replace('_', ' ')} of {hole}" for key in texts}
    numbers = {key: ui.parse_number(text, names[key]) for key, text in texts.items()}
    if lacking := [key.replace("_", " ") for key in needed if key not in texts]:
        raise DataError(f"The {what} of {hole} still needs its {' and '.join(lacking)}.")
    return numbers
