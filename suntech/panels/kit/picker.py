"""A list from which the user chooses one line. Each line can have status lights and badges."""

from collections.abc import Callable, Mapping
from functools import partial

import ipywidgets as w

from suntech.panels.kit.controls import Html, close_all, row, set_class


class Picker(w.VBox):
    """A list from which the user chooses one line.

    `value` is the key of the chosen line, or None. `changed()` is called when the user chooses a
    line.
    """

    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__(_dom_classes=["st-picker"])
        self.value: str | None = None
        self._changed = changed
        self._lines: dict[str, w.HBox] = {}

    def set_lines(self, lines: Mapping[str, tuple[str, str]]) -> None:
        """Show a line of (label, details) for each key. Existing lines keep their widgets."""
        gone = [self._lines.pop(key) for key in self._lines.keys() - lines.keys()]
        if self.value not in lines:
            self.value = None
        for key, (label, details) in lines.items():
            if key not in self._lines:
                button = w.Button()
                button.on_click(partial(self._choose, key))
                self._lines[key] = row(button, Html(), css="st-line")
            line = self._lines[key]
            line.children[0].description = label
            line.children[1].set(details)
            set_class(line, "st-chosen", key == self.value)
        self.children = [self._lines[key] for key in lines]
        close_all(*gone)

    def _choose(self, key: str, _: w.Button) -> None:
        self.value = key
        self._changed()
