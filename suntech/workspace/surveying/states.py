"""Reading several SurveyState files into one table of measurements, with their site."""

import os
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from suntech.errors import DataError, warn
from suntech.files.atomic import AnyPath
from suntech.files.holes.copies import COPIES_DIFFER, Prefer, join_copies, preference
from suntech.files.holes.measurements import measurement_table, warn_of
from suntech.files.holes.reports import read_files
from suntech.hole.places import PLACE
from suntech.hole.site import Site
from suntech.survey.state import SurveyState
from suntech.workspace.surveying.store import SURVEYS

_Version = tuple[str, SurveyState]  # a file's name, and the survey in that file


def read_surveys(
    state_paths: AnyPath | Iterable[AnyPath], *, prefer: Prefer = (), **reading: Any
) -> tuple[pd.DataFrame, Site | None]:
    """Read the measurements of several surveys into one table, and find their site.

    No probe is needed. Files that are versions of the same survey are counted once. The hole,
    depths and exclusions come from the latest version, whatever the order of the files. A warning
    is given if versions disagree.

    Parameters
    ----------
    state_paths : path or list of paths
        SurveyState files and folders. The SurveyReports in a folder are read too, in the same way
        as by `files.read_survey_reports`.
    prefer : path or list of paths, optional
        The files to use where versions of a survey disagree, with the most preferred first.
    **reading
        `sheet`, `encoding`, `decimal` and `day_first`, for the SurveyReports in a folder.

    Returns
    -------
    measurements : pandas.DataFrame
        The columns of `Survey.measurements`, and each row's `file` and `run_id`. The run numbers of
        a hole continue from one survey to the next.
    site : Site or None
        The first site that has a grid, or else the first site. If the surveys use different grids,
        the site is None and a warning is given.

    Raises
    ------
    FileError
        If there is no survey, or a file that was given by name cannot be read.
    DataError
        If `state_paths` is empty.
    """
    paths = [state_paths] if isinstance(state_paths, str | os.PathLike) else list(state_paths)
    if not paths:
        raise DataError("Give at least one SurveyState file.")
    files, reports = read_files(paths, "state", **reading)
    ordered = versions_of(files, prefer)
    states = [versions[0][1] for versions in ordered]
    sites = sorted((s.site for s in states if s.site), key=lambda site: not site.has_grid)
    parts = []
    for state, versions in zip(states, ordered, strict=True):
        part = _one_survey(versions, prefer)
        warn_of(part)
        if state.site and len(set(sites)) > 1:
            part[list(PLACE)] = state.site.longitude, state.site.latitude
        parts.append(part)
    table = join_copies([*parts, *reports], prefer=prefer)
    grids = {(s.crs, s.mine_grid, None if s.crs else s.convergence) for s in sites if s.has_grid}
    if len(grids) > 1:
        warn(
            "These surveys are on different grids, so none of their sites is used. Give the site "
            "that you want to use."
        )
    return table, sites[0] if sites and len(grids) <= 1 else None


def versions_of(files: dict[str, SurveyState], prefer: Prefer = ()) -> list[list[_Version]]:
    """Group the files by survey. In each group, the latest version comes first."""
    surveys: dict[Hashable, list[_Version]] = {}
    for file, state in files.items():
        surveys.setdefault(state.identity, []).append((file, state))
    return [_latest_first(versions, prefer) for versions in surveys.values()]


def _latest_first(versions: list[_Version], prefer: Prefer) -> list[_Version]:
    def lateness(version: _Version) -> tuple[object, ...]:
        name, state = version
        included = sum(SURVEYS.includes(state, other) for _, other in versions)
        # The name only makes the choice repeatable.
        return -preference(name, prefer), included, SURVEYS.rank(state), name

    return sorted(versions, key=lateness, reverse=True)


def _one_survey(versions: list[_Version], prefer: Prefer) -> pd.DataFrame:
    """Join the versions of one survey into one table of measurements."""
    (first, latest), outdated = versions[0], []
    for place, (name, state) in enumerate(versions):
        if place and SURVEYS.includes(latest, state):
            outdated.append(place)
        elif place and state.revision and np.isinf(preference(first, prefer)):
            warn(
                f"{first} and {name} are two versions of one survey, and each has changes that the "
                "other lacks. The measurements of both are used, with the hole, depths and site of "
                "the first file, which is more complete.",
                code=COPIES_DIFFER,
            )
    parts = [measurement_table(state).assign(file=name) for name, state in versions]
    return join_copies(parts, prefer=prefer, latest_first=True, outdated=outdated)
