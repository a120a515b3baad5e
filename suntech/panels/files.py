"""The Files panel, which lists the workspace's files to download, email or delete."""

import contextlib
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
from markupsafe import Markup

from suntech.errors import FileError, SuntechError
from suntech.panels.kit import markup
from suntech.panels.kit.controls import Html, field, on_change, row, show, text_box
from suntech.panels.kit.paged_table import PAGE, Pager
from suntech.panels.kit.panel import Panel
from suntech.panels.kit.picker import Picker
from suntech.panels.kit.survey_list import SurveyList
from suntech.panels.preferences import advanced_box
from suntech.workspace import FILE_TYPES, Workspace
from suntech.workspace.surveying.opening import present_name, state_beside


class FilesPanel(Panel):
    """List the workspace's files, to download, email or delete them.

    Emailing and deleting need advanced mode, as on the handheld.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    """

    tick = 1.0

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, "Files")
        kinds = [("All types", ""), *((label, kind) for kind, label in FILE_TYPES.items())]
        self._type, self._filter = w.Dropdown(options=kinds), w.Text()
        on_change(self._search_again, self._type, self._filter)
        self._pager = Pager(self)
        self._list, self._about = Picker(self.request_redraw), Html()
        self._download, self._email, self._problem = Html(), Html(), Html()
        self._linked: object = None
        self._surveys = SurveyList(workspace)
        self._names: dict[tuple[Path, str], str] = {}  # by (file, its hole's present name)
        recipient = self.bind(
            text_box(placeholder="name@example.com"),
            lambda: workspace.preferences.email_to,
            lambda text: workspace.update_preferences(email_to=text.strip()),
        )
        self._recipient = field("Email to", recipient)
        self._delete = self.button(
            "Delete", self._ask_delete, enabled=lambda: self._list.value, look="danger"
        )
        self.compose(
            row(field("Type", self._type), field("Name contains", self._filter)),
            self._pager.widget,
            self._list,
            self._about,
            row(self._download, self._recipient, self._email, self._delete),
            self._problem,
            *self.dialogue,
            advanced_box(self, "Advanced mode: email and delete"),
        )

    def draw(self) -> None:
        files = self.workspace.files(self._type.value or None).itertuples(index=False)
        wanted = self._filter.value.strip().casefold()
        holes = {_survey_part(row.path): row.hole for row in self._surveys.rows()}
        found, names = {}, {}
        for file in files:
            hole = holes.get(_survey_part(file.path), "")
            # Finding a file's present name reads its survey, so do it only for the listed files.
            known = self._names.get((file.path, hole), "")
            if any(wanted in text.casefold() for text in (file.name, hole, known)):
                found[file.name] = file
        for file in self._pager.shown(list(found.values())):
            key = file.path, holes.get(_survey_part(file.path), "")
            names[file.name] = self._names[key] = self._names.get(key) or present_name(file.path)
        show(self._pager.widget, len(found) > PAGE)
        self._list.set_lines({key: (names[key], _size_and_time(found[key])) for key in names})
        chosen, name = found.get(self._list.value), names.get(self._list.value, "")
        count = f"{len(found)} file{'s' * (len(found) != 1)} in {self.workspace.folder}."
        choose = " Choose one to download it." * bool(found and not self._list.value)
        if chosen is not None and name != chosen.name:
            choose = f" This hole was renamed. In the folder, its file is still {chosen.name}."
        self._about.set(markup.hint(count + choose))

        preferences = self.workspace.preferences
        for each in (self._recipient, self._email, self._delete):
            show(each, preferences.advanced)
        if (linked := (chosen, name, preferences)) != self._linked:
            self._linked = linked
            for each in (self._download, self._email, self._problem):
                each.set("")
            if chosen is not None:
                self._link(chosen.path, name, preferences.advanced)

    def _search_again(self, _: object) -> None:
        self._pager.page = 0
        self.request_redraw()

    def _link(self, path: Path, name: str, email: bool) -> None:
        try:
            if (state := state_beside(path)) and state != path:
                with contextlib.suppress(FileError):  # a damaged state must not hide its report
                    self.workspace.open_survey(state)  # this writes an outdated report again
            self._download.set(markup.file_link("Download", path, primary=True, name=name))
            if email:
                message = self.workspace.email_file(path)
                draft = f"{Path(name).stem}.eml"
                self._email.set(markup.download_link("Email (.eml)", draft, message))
        except SuntechError as error:
            self._problem.set(markup.note(error, "error"))

    def _ask_delete(self) -> None:
        name = self._list.value or ""
        job = partial(self.workspace.delete_file, name)
        delete = partial(self.run, job, doing=" ", then=lambda _: self.say(f"{name} is deleted."))
        self.ask_discard(f"the file {name}", delete, "A deleted file cannot be restored.")


def _survey_part(path: Path) -> str:
    """Return the file's name without its extension and its "SurveyState-" or "SurveyReport-".

    The result is the same for the state file and the report of one survey.
    """
    return path.stem.removeprefix("SurveyState-").removeprefix("SurveyReport-")


def _size_and_time(file: Any) -> Markup:
    text = f"{-(-file.size // 1000):,} kB\N{EM SPACE}{file.modified:%Y-%m-%d %H:%M}"
    return markup.toned(text, "muted")
