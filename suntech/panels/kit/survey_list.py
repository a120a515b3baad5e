"""A cached list of the workspace's surveys, for a panel that redraws often."""

from collections import Counter
from typing import Any

from suntech.workspace import Workspace

NO_CHOICE = ("Choose a survey", "")


class SurveyList:
    """A cache of `Workspace.surveys`, which is read again only when a SurveyState file changes."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._files: object = None
        self._rows: list[Any] = []

    def rows(self) -> list[Any]:
        """Return the surveys as named tuples, with the latest first."""
        files = self._workspace.files("SurveyState").to_numpy().tolist()
        if files != self._files:
            self._rows = list(self._workspace.surveys().itertuples(index=False))
            self._files = files
        return self._rows


def survey_options(rows: list[Any]) -> list[tuple[str, str]]:
    """Return the options for a drop-down list of surveys, as (label, path) pairs.

    If two surveys would have the same label, each label also includes the file name.
    """
    labels = [
        f"{row.hole or 'Unnamed hole'}, {row.started:%Y-%m-%d %H:%M}, {row.mode}, "
        f"{row.measurements} measurement{'s' * (row.measurements != 1)}, probe {row.probe}"
        + {"done": "", "reset": ", reset"}.get(row.phase, ", in progress")
        for row in rows
    ]
    counts = Counter(labels)
    options = [
        (label + f" ({row.name})" * (counts[label] > 1), str(row.path))
        for label, row in zip(labels, rows, strict=True)
    ]
    return [NO_CHOICE, *options]
