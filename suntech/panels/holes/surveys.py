"""The Surveys step: choosing survey files from the workspace, or uploading them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd
from markupsafe import Markup

from suntech import workspace
from suntech.columns import ACC, MAG
from suntech.errors import DataError, Message, Remedy
from suntech.files.holes.copies import COPY_CHOSEN
from suntech.hole import Site, replace_runs, tables
from suntech.panels.holes.choices import Choices
from suntech.panels.holes.reading import TABLES, TableFiles, check_upload
from suntech.panels.holes.words import LABELS, hole_names, notes
from suntech.panels.holes.work import Outcome, Work, WorkingPanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.paged_table import PagedTable
from suntech.workspace.uploads import stamp

_HINT = (
    "Choose SurveyState or SurveyReport files, or upload another package's survey tables as CSV "
    "files or workbooks. The steel check and the steel correction need a SurveyState."
)
_NO_READINGS = markup.toned("No: it needs a SurveyState", "muted")
_UNREAD = Outcome(error=Message("A survey file cannot be read yet."))


class SurveysPage:
    """The Surveys step. `read` returns the measurements, and the site that is stored with them.

    `renamed(old, new)` is called when a hole in the chosen files has been renamed.
    """

    def __init__(
        self, panel: WorkingPanel, renamed: Callable[[str, str], None], given: list[Path]
    ) -> None:
        self._panel, self._kinds = panel, dict[Path, str]()
        kinds = ("SurveyState", "SurveyReport")
        self.chooser = panel.inputs.chooser(
            "surveys/files",
            "Surveys",
            kinds,
            (".xml", *TABLES),
            default=given,
            several=True,
            check=_try_to_read,
        )
        self._tables = TableFiles(panel, self._kinds.__getitem__)
        self._sorting, self._states, self._joining = Work(panel), Work(panel), Work(panel)
        self._found, self._drawn = ui.Html(markup.hint(_HINT)), object()
        self._holes, self._choices, self._replacing = PagedTable(panel), Choices(panel), Work(panel)
        self.warnings: tuple[Message, ...] = ()  # from reading and joining the files
        self._named: dict[str, str] = {}  # the hole of each measurement, when last read
        self._renamed = renamed
        self._name = panel.inputs.keep("surveys/hole", ui.text_box())
        self._naming = ui.field(LABELS["hole"], self._name)
        ui.show(self._naming, False)
        versions, runs = self._choices.widgets
        files = self.chooser.widget, self._tables.widget, self._found, versions
        self.widget = ui.column(*files, self._holes.widget, runs, self._naming)

    @property
    def doubtful(self) -> bool:
        """Whether there is a warning about the surveys.

        A warning that only reports what the user chose, such as a version of a file, does not
        count.
        """
        return any(each.code not in (COPY_CHOSEN, tables.LEFT_OUT) for each in self.warnings)

    def read(self) -> Outcome | None:
        """Join the chosen surveys into one table.

        Return an `Outcome`, which holds either the result or an error, and any warnings. Return
        None if no file is chosen, or if the files are still being read.
        """
        outcome = self._read(self.chooser.paths)
        self._choices.draw(outcome)
        if outcome and outcome.value and (replaced := self._choices.replaced):
            outcome = self._replacing.get((outcome, replaced), partial(_replace, outcome, replaced))
        self.warnings += outcome.doubts if outcome else ()
        if outcome is not self._drawn:
            self._drawn = outcome
            content = markup.hint(_HINT)
            if outcome is not None:
                content = Markup() if outcome is _UNREAD else notes(outcome, files=self._kinds)
            self._found.set(markup.stack(content))
            if outcome is not None and outcome.value:
                _list_holes(self._holes, outcome.value[0])
                self._follow_names(outcome.value[0])
            else:
                self._holes.set((), ())
        return outcome

    def _follow_names(self, table: pd.DataFrame) -> None:
        presses = table.reindex(columns=["probe", "time", "hole"]).dropna()
        named = {f"{probe} {time}": hole for probe, time, hole in presses.to_numpy() if probe}
        # Save one measurement of each hole, to detect a rename while the panel is closed.
        before, self._named = self._named or self._panel.inputs.get("surveys/presses", {}), named
        one_each = {press: hole for hole, press in {h: p for p, h in named.items()}.items()}
        self._panel.inputs.with_each_change["surveys/presses"] = one_each or None
        holes, earlier = set(named.values()), set(before.values())
        for old, new in {(before[press], named[press]) for press in before.keys() & named.keys()}:
            if old not in holes and new not in earlier:
                self._renamed(old, new)

    def _read(self, paths: list[Path]) -> Outcome | None:
        self.warnings, prefer = (), self._choices.prefer
        if not paths:
            self._tables.read([])
            self._ask_name(False)
            return None
        if (kinds := self._sorting.get(tuple(map(stamp, paths)), partial(_kinds, paths))) is None:
            return None
        if kinds.error:
            return kinds
        self._kinds.update(kinds.value)
        states = [path for path in paths if self._kinds[path] == "state"]
        files = [path for path in paths if path not in states]
        others = self._tables.read(files)
        kept = self._states.get(
            (*map(stamp, states), prefer), partial(_read_states, states, prefer)
        )
        if others is None or kept is None:
            return None
        if kept.error:
            return kept
        if any(each.error for each in others):
            return _UNREAD
        first = kept.value[0]
        self._ask_name(first is not None and (first["hole"] == "").any())
        name = self._name.value.strip()
        self.warnings = tuple(doubt for each in others for doubt in each.doubts)
        join = partial(_join, kept, others, files, name, prefer)
        return self._joining.get((kept, *others, name), join)

    def _ask_name(self, needed: bool) -> None:
        ui.show(self._naming, needed)
        if not needed:  # otherwise the next unnamed survey would get this name
            self._name.value = ""


def _kinds(paths: list[Path]) -> dict[Path, str]:
    return {path: workspace.survey_kind(path) for path in paths}


def _try_to_read(path: Path) -> None:
    if (kind := workspace.survey_kind(path)) == "state":
        _read_states([path])
    else:
        check_upload(kind, path)


def _read_states(
    paths: list[Path], prefer: tuple[Path, ...] = ()
) -> tuple[pd.DataFrame | None, Site | None]:
    return workspace.read_surveys(paths, prefer=prefer) if paths else (None, None)


def _join(
    kept: Outcome, others: list[Outcome], files: list[Path], name: str, prefer: tuple[Path, ...]
) -> tuple[pd.DataFrame, Site | None]:
    first, site = kept.take()
    if first is not None and (unnamed := first["hole"] == "").any():
        if not name:
            raise DataError(
                "A survey has no hole ID. ",
                Remedy("hole"),
                ". Every survey with no ID gets that name.",
            )
        first = first.assign(hole=first["hole"].mask(unnamed, name))
    parts = [each.value.assign(file=str(path)) for each, path in zip(others, files, strict=True)]
    table = workspace.join_surveys(parts if first is None else [first, *parts], prefer=prefer)
    if table.empty:
        raise DataError("These files have no measurements. Choose others.")
    if tables.is_excluded(table).all():
        raise DataError("All the measurements in these files are excluded. Choose others.")
    tables.hole_codes(table)  # raises any error about hole names in this step
    return table, site


def _replace(joined: Outcome, replaced: tuple[str, ...]) -> tuple[pd.DataFrame, Site | None]:
    table, site = joined.take()
    return replace_runs(table, set(replaced) & set(table["run_id"])), site


def _list_holes(listing: PagedTable, table: pd.DataFrame) -> None:
    names, codes = hole_names(table), tables.hole_codes(table)[1]
    six_axes = table.reindex(columns=[*ACC, *MAG]).notna().all(axis=1).to_numpy()
    norths, excluded = tables.row_norths(table), tables.is_excluded(table)

    bench = tables.is_marked(table, "bench")

    def cells(code: int) -> list[str]:
        own, left_out = (codes == code) & ~excluded, excluded[codes == code].sum()
        top, end = (markup.number(depth, 1) for depth in table["depth"][own].agg(["min", "max"]))
        steel = "Yes" if six_axes[own].any() else _NO_READINGS
        north = ", ".join(norths[own].unique())
        count = f"{own.sum():,}" + f" ({left_out:,} more excluded)" * bool(left_out)
        facts = [f"{top} to {end}", north, steel] if own.any() else [""] * 3
        mark = " " + markup.badge("Bench test", "warning") if bench[own].any() else ""
        return [markup.join([names[code], mark]), count, *facts]

    headings = ["Hole", "Measurements", "Depths (m)", "North", "Readings for the steel check"]
    listing.set(headings, range(len(names)), cells, left=(0, 3, 4))
