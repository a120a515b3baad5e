"""The readers for table files that the user chooses.

If a file does not make its layout or its units clear, the reader asks the user.
"""

import zlib
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets as w
import pandas as pd

from suntech import files
from suntech.errors import DataError, FileError, Remedy, warn
from suntech.hole.core import LINE
from suntech.panels.holes import words
from suntech.panels.holes.work import Outcome, Work, WorkingPanel, attempt
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.remedies import Words
from suntech.workspace.uploads import shown_name, stamp

TABLES = (".csv", ".txt", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_NO_COLUMN = "\0none"
_RECOGNISED = ("As recognised", "")
_CHOICES: dict[str, dict[str, Any]] = {
    "dip": {
        "Choose…": None,
        "positive-down (Datamine)": "positive-down",
        "negative-down (Micromine)": "negative-down",
        "from-vertical (oil wells)": "from-vertical",
    },
    "north": {
        "As the file says": None,
        "magnetic north": "magnetic",
        "true north": "true",
        "grid north": "grid",
    },
    "units": {"As the file says, or m": None, "m": "m", "ft": "ft", "US survey ft": "usft"},
    "line": {"Choose…": None, **words.LINES},
    "sheet": {"The one that fits": ""},
    "decimal": {"As the file shows": None, ". (point)": ".", ", (comma)": ","},
    "day_first": {"As the file shows": None}
    | {text: key for key, text in words.DATE_ORDERS.items()},
}
_PLAIN = ("sheet", "decimal", "encoding")
_PLAN = ("planned_dip", "planned_azimuth")
_CONVENTIONS = ("dip", "north", "units")


class _Kind(NamedTuple):
    reader: str
    options: tuple[str, ...]
    always: tuple[str, ...] = ()  # always asked, because the reader cannot detect a wrong default
    columns: tuple[str, ...] = ()  # the columns that “More options” lets the user choose

    @property
    def words(self) -> Words:
        """The advice to show in error messages about this kind of file, by argument name.

        Each text tells the user which of the panel's questions about the file to answer.
        """
        return {n: words.QUESTIONS[n] for n in (*self.options, *["columns"] * bool(self.columns))}


_KINDS = {
    "report": _Kind("read_survey_report", (*_PLAIN, "day_first", "hole")),
    "table": _Kind(
        "read_survey_table",
        (*_CONVENTIONS, *_PLAIN, "day_first", "end_marker", "hole"),
        _CONVENTIONS,
        ("hole", "depth", "dip", "azimuth"),
    ),
    "collars": _Kind(
        "read_collars",
        (*_CONVENTIONS, *_PLAIN, "day_first"),
        ("units",),
        ("hole", "east", "north", "elevation", "total_depth", "dip", "azimuth", *_PLAN),
    ),
    "structures": _Kind(
        "read_structures",
        ("line", "units", *_PLAIN, "hole"),
        ("units",),
        ("hole", "depth", "alpha", "beta"),
    ),
}


def check_upload(kind: str, path: Path) -> None:
    """Raise `FileError` if an uploaded file cannot be read.

    Raise nothing if the user could make the file readable by answering a question about it, such as
    which column holds the depth.
    """
    error = attempt(partial(getattr(files, _KINDS[kind].reader), path)).error
    if error and not any(each.argument in _KINDS[kind].words for each in error.remedies):
        raise FileError(error)


class TableFile:
    """A reader for one table file, which asks the user about anything that the file leaves unclear.

    Its `widget` is shown only if there is a question or a message.
    """

    def __init__(self, panel: WorkingPanel, path: Path, kind: str) -> None:
        self._panel, self.path = panel, path
        self._kind, self._saved = _KINDS[kind], panel.inputs
        self._prefix = f"answers/{kind}/{panel.inputs.project.name_of(path)}"
        self._work, self._looking = Work(panel), Work(panel)
        self._inputs: dict[str, w.Widget] = {}
        self._columns: dict[str, w.Dropdown] = {}
        self._notes, self._fields = ui.Html(), ui.row(css="st-questions")
        self._name = ui.Html(css="st-grow")
        self._more = panel.button("More options", self._offer_all, look="quiet")
        self._all = False
        self._confirm = panel.button("The answers are right", self._answered)
        title = ui.row(self._name, self._confirm, self._more, css="st-middle")
        self.widget = ui.card("", title, self._notes, self._fields)
        ui.show(self.widget, False)

    def read(self, only_hole: str) -> Outcome | None:
        """Read the table, using the user's answers to the panel's questions about the file.

        Return None while the table is being read. If the file names no hole, the hole name in
        `only_hole` is used, unless it is empty. That name is saved with the answers, so that the
        file does not move to another hole when other surveys are chosen.
        """
        saved = self._saved.project.under(self._prefix)
        answers = {name: saved[name] for name in self._kind.options if name in saved}
        named = self._saved.project.under(f"{self._prefix}/columns")
        now = _checksum(self.path, stamp(self.path)) if answers or named else None
        changed = now is not None and now != saved.get("crc32", now)
        key = stamp(self.path), repr(answers), repr(named), changed
        if (outcome := self._work.get(key, partial(self._read, answers, named, changed))) is None:
            return None
        remedies = [remedy for message in outcome.messages for remedy in message.remedies]
        if only_hole and Remedy("hole") in remedies:
            self._saved.set(f"{self._prefix}/hole", only_hole)
            return self.read("")
        asked = {*self._kind.always, *answers, *(remedy.argument for remedy in remedies)}
        if outcome.value is not None and "north_reference" in outcome.value:
            asked.add("north")
        if self._all:
            asked.update(set(self._kind.options) - {"hole", "line"})
        self._ask([name for name in self._kind.options if name in asked])
        columns = [n for r in remedies if isinstance(r.value, dict) for n in r.value]
        any_column = self._all or Remedy("columns") in remedies
        if self._kind.columns:
            self._ask_columns([*named, *columns, *(self._kind.columns if any_column else ())])
        self._name.set(markup.fill("<b>{}</b>", shown_name(self.path)))
        self._notes.set(words.notes(outcome, files=[self.path], words=self._kind.words))
        ui.show(self._confirm, changed)
        ui.show(self._more, not self._all)
        ui.show(self.widget, outcome.messages or self._inputs)
        if "sheet" in self._inputs or self._columns:
            self._list_contents(answers)
        return outcome

    def _read(self, answers: dict[str, Any], named: dict[str, Any], changed: bool) -> pd.DataFrame:
        if changed:
            warn(
                f"{self.path} has changed since you answered the questions about it. Check your "
                "answers, and click “The answers are right”."
            )
        options = dict(answers)
        if "end_marker" in options:
            options["end_marker"] = ui.parse_number(options["end_marker"], "The end marker")
        if named:
            options["columns"] = {n: None if h == _NO_COLUMN else h for n, h in named.items()}
        name, line = options.pop("hole", "").strip(), options.pop("line", None)
        table = getattr(files, self._kind.reader)(self.path, **options)
        if "line" in self._kind.options:
            table = _with_line(table, line, self.path)
        if "hole" not in self._kind.options or table.empty or any(words.hole_names(table)):
            return table
        if not name:  # otherwise two unnamed files would be joined as one hole
            raise DataError(f"{self.path} does not name its hole. ", Remedy("hole"), ".")
        return table.assign(hole=name)

    def _offer_all(self) -> None:
        self._all = True

    def _ask(self, names: Sequence[str]) -> None:
        for name in (name for name in names if name not in self._inputs):
            choices = _CHOICES.get(name)
            box = w.Dropdown(options=list(choices.items()), index=0) if choices else ui.text_box()
            self._inputs[name] = self._add(name, words.LABELS[name], box)

    def _ask_columns(self, names: Sequence[str]) -> None:
        for name in names:
            if name not in self._columns:
                box = w.Dropdown(options=[_RECOGNISED])
                self._columns[name] = self._add(f"columns/{name}", words.column_label(name), box)

    def _add(self, name: str, label: str, widget: w.Widget) -> w.Widget:
        self._saved.keep(f"{self._prefix}/{name}", widget)
        widget.observe(self._answered, "value")
        self._fields.children += (ui.field(label, widget),)
        return widget

    def _answered(self, _: object = None) -> None:
        """Save the file's checksum, so that a later change of the file can be noticed."""
        if self._saved.by_user and (now := _checksum(self.path, stamp(self.path))) is not None:
            self._saved.set(f"{self._prefix}/crc32", now)

    def _list_contents(self, answers: dict[str, Any]) -> None:
        how = answers.get("sheet"), answers.get("encoding")
        look = partial(_contents, self.path, self._kind.columns, *how)
        if (found := self._looking.get((stamp(self.path), how), look)) is None:
            return
        sheets, headers = found.value or ([], {})
        if "sheet" in self._inputs:
            listed = [*_CHOICES["sheet"].items(), *((name, name) for name in sheets)]
            self._saved.set_options(f"{self._prefix}/sheet", listed)
        for name in self._columns:
            is_axis = name.startswith(("acc_", "mag_"))
            negated = [
                (f"-{h}", f"-{h}") for h in headers.values() if is_axis and isinstance(h, str)
            ]
            listed = [_RECOGNISED, *headers.items(), *negated, ("There is none", _NO_COLUMN)]
            self._saved.set_options(f"{self._prefix}/columns/{name}", listed)


@lru_cache(maxsize=1000)
def _checksum(path: Path, _stamp: Hashable) -> int | None:
    try:
        return zlib.crc32(path.read_bytes())
    except OSError:  # the reader reports this error
        return None


def _with_line(table: pd.DataFrame, answer: str | None, path: Path) -> pd.DataFrame:
    """Add to each row the reference line (top or bottom) from which beta is measured.

    `answer` is the line that the user chose. It is used where the file gives no line.
    """
    lines = table.reindex(columns=[LINE])[LINE].astype(object).replace("", None)
    if lines.isna().any() and answer is None:
        raise DataError(
            f"{path} does not say whether beta is measured from the top or the bottom line. ",
            Remedy("line"),
            ".",
        )
    return table.assign(**{LINE: lines.where(lines.notna(), answer)})


def _contents(
    path: Path, usual: Sequence[str], sheet: str | None, encoding: str | None
) -> tuple[list[str], dict[str, str | int]]:
    """Return two values: the names of the file's sheets, and a dict of its columns.

    The dict maps a label for the user to the column's header. If a header is empty or repeated, the
    dict gives the column's position instead. The columns come from `sheet`. If `sheet` is None,
    they come from all the sheets.
    """
    from suntech.files.holes.matching import sought
    from suntech.files.tables.decoding import read_bytes
    from suntech.files.tables.finding import MAX_BYTES, find_table
    from suntech.files.tables.header import Column
    from suntech.files.tables.workbooks import Workbook

    sheets: list[str] = []
    with suppress(FileError):  # the file is not a workbook
        sheets = Workbook(read_bytes(path, limit=MAX_BYTES), path).visible
    columns = sought([Column(name, required=False) for name in usual], None)
    headers: dict[str, str | int] = {}
    for name in [sheet] if sheet or not sheets else sheets:
        found = attempt(partial(find_table, path, columns, sheet=name, encoding=encoding)).value
        cells = found.header.cells if found else ()
        for place, cell in enumerate(cells):
            if cell and len(found.header.find([cell])) < 2:
                headers[cell] = cell
            else:
                headers[f"{cell or 'No header'} (column {place + 1})"] = place
    return sheets, headers


class TableFiles:
    """A `TableFile` reader for each chosen file.

    The user's answers to the questions about a file are saved under the file's name.
    """

    def __init__(self, panel: WorkingPanel, kind_of: Callable[[Path], str]) -> None:
        self._panel, self._kind_of = panel, kind_of
        self._files: dict[tuple[Path, str], TableFile] = {}
        self.widget = ui.column()

    def read(self, paths: Sequence[Path], only_hole: str = "") -> list[Outcome] | None:
        """Read the files, and return None until all of them have been read.

        Then return an `Outcome` for each file, which holds either its table or an error, and any
        warnings.
        """
        wanted = [(path, self._kind_of(path)) for path in paths]
        gone = [self._files.pop(key).widget for key in list(self._files) if key not in wanted]
        for key in wanted:
            if key not in self._files:
                self._files[key] = TableFile(self._panel, *key)
        self.widget.children = [each.widget for each in self._files.values()]
        if gone:
            self._panel.discard(*gone)
        outcomes = [outcome for key in wanted if (outcome := self._files[key].read(only_hole))]
        ui.show(self.widget, any(not each.layout.display for each in self.widget.children))
        return outcomes if len(outcomes) == len(paths) else None
