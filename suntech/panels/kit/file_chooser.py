"""Choosing files from the workspace and the samples, or uploading them."""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from suntech.errors import DataError, FileError, Message, SuntechError, doubts_to
from suntech.files.atomic import AnyPath
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Panel
from suntech.workspace.uploads import (
    LARGEST_UPLOAD,
    UPLOADS,
    by_name,
    files_to_choose,
    save_upload,
    shown_name,
)


class FileChooser:
    """A list of files to choose from, and an Upload button. Put its `widget` in the panel.

        self.data = FileChooser(self, "Samples", ["CalibrationData"], [".csv"], changed=self._load)

    The list has the files whose names begin with one of `kinds` and end with one of the lower-case
    `suffixes` (see `files_to_choose`). They come from the workspace, or from the working folder if
    the panel has no workspace. No file is chosen at first. With `several`, each chosen file is
    added to the others, and gets a button that removes it.

    After the user changes the choice, `changed(paths)` runs in the background. It may read the
    files, and its errors are shown. An uploaded file is deleted again if `changed` or `check`
    refuses it. A panel that reads its files later should give its reader as `check`.
    """

    def __init__(
        self,
        panel: Panel,
        label: str,
        kinds: Collection[str],
        suffixes: Collection[str],
        *,
        several: bool = False,
        samples: bool = True,
        changed: Callable[[list[Path]], object] = lambda _: None,
        check: Callable[[Path], object] = lambda _: None,
    ) -> None:
        self._panel, self._several, self._changed = panel, several, changed
        self._folder = panel.workspace.folder if panel.workspace else Path.cwd()
        self._suffixes, self._check = suffixes, check
        self._offered = partial(files_to_choose, self._folder, kinds, suffixes, samples=samples)
        self.titles: dict[str, str] = {}  # text to show before a file's name in the list
        self.paths: list[Path] = []  # the chosen files, in order
        self._drawn: dict[Path, str] = {}
        self._list, self._chosen = w.Dropdown(), ui.row(css="st-chips")
        panel.bind(self._list, self._shown, self._picked)
        self._upload = w.FileUpload(accept=",".join(suffixes), multiple=several, icon="")
        self._upload.observe(self._uploaded, "value")
        limit = ui.Html(markup.hint(f"up to {LARGEST_UPLOAD / 1e6:g} MB"))
        sender = ui.column(limit, self._upload, css="st-sender")
        choice = ui.row(ui.field(label, self._list, wide=True), sender)
        self.widget = ui.column(choice, self._chosen, css="st-chooser")
        panel.on_draw(self._draw)

    @property
    def path(self) -> Path | None:
        """The first chosen file, or None."""
        return next(iter(self.paths), None)

    def choose(self, paths: Iterable[AnyPath]) -> None:
        """Show these files as chosen, even if they are in another folder.

        `changed` is not called.
        """
        chosen = list(dict.fromkeys(Path(path).absolute() for path in paths))
        self.paths = chosen if self._several else chosen[-1:]
        self._panel.request_redraw()

    def _shown(self) -> str:
        value = "" if self._several else str(self.path or "")
        return value if value in dict(self._list.options).values() else ""

    def _draw(self) -> None:
        paths, files = self.paths, self._offered()
        if self._several:
            files = {label: path for label, path in files.items() if path not in paths}
        else:
            files |= {str(path): path for path in paths if path not in files.values()}
        prompt = "Add a file…" if self._several and paths else "Choose a file…"
        options = ((self.titles.get(name, "") + name, str(path)) for name, path in files.items())
        self._panel.set_bound_options(self._list, ((prompt, ""), *options))
        names = {path: shown_name(path) for path in paths}
        if self._several and names != self._drawn:
            earlier, self._drawn = self._chosen.children, names
            self._chosen.children = [
                self._panel.button(
                    name, partial(self._remove, path), look="quiet chip", tooltip="Remove"
                )
                for path, name in names.items()
            ]
            self._panel.discard(*earlier)
        ui.show(self._chosen, self._chosen.children)

    def _picked(self, value: str) -> None:
        if value:
            self._change([*self.paths, Path(value)])
        elif not self._several:
            self._change([])

    def _remove(self, path: Path) -> None:
        self._panel.run(lambda: self._change([each for each in self.paths if each != path]))

    def _uploaded(self, change: Any) -> None:
        if files := [(each["name"], bytes(each["content"])) for each in change.new]:
            self._upload.value = ()  # frees the memory, and lets the same file be sent again
            self._panel.messages = []
            self._panel.run(partial(self._save, files), doing="Saving the upload…")

    def _save(self, files: list[tuple[str, bytes]]) -> None:
        earlier, before, saved = set((self._folder / UPLOADS).glob("*")), self.paths, []

        def refuse(error: SuntechError, *paths: Path) -> None:
            for path in set(paths) - earlier:
                path.unlink(missing_ok=True)
            self._panel.say(Message(by_name(error, paths[0]), " The upload was not kept."), "error")

        for name, content in files:
            try:
                path = save_upload(self._folder, name, content, self._suffixes)
            except SuntechError as error:
                self._panel.say(error.message, "error")
                continue
            try:
                with doubts_to(lambda _: None):  # the panel shows the warnings later
                    self._check(path)
                saved.append(path)
            except (FileError, DataError) as error:
                refuse(error, path)
        try:
            if saved:
                self._change([*before, *saved])
        except (FileError, DataError) as error:
            self.choose(before)
            refuse(error, *saved)

    def _change(self, paths: list[Path]) -> None:
        self.choose(paths)
        self._changed(list(self.paths))
