"""Many SurveyState files as one table, with the site that they keep."""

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

_Version = tuple[str, SurveyState]  # a file's name, and what it holds


def read_surveys(
    state_paths: AnyPath | Iterable[AnyPath], *, prefer: Prefer = (), **reading: Any
) -> tuple[pd.DataFrame, Site | None]:
    """The measurements of SurveyState files or of folders as one table, and their site.

    It needs no probe. Files that are versions of one survey count once. The latest gives the hole,
    depths and exclusions, whatever the order of the files, and differences get a warning.

    Parameters
    ----------
    state_paths : path or list of paths
        SurveyStates and folders. A folder's SurveyReports are read too, as by
        `files.read_survey_reports`.
    prefer : path or list of paths, optional
        The files that count where versions of a survey differ, the most preferred first.
    **reading
        `sheet`, `encoding`, `decimal` and `day_first`, for a folder's SurveyReports.

    Returns
    -------
    DataFrame
        The columns of `recompute_survey`, with each row's `file` and `run_id`. A hole's runs count
        on from survey to survey.
    Site or None
        The first with a grid, or else the first. Different grids give None, with a warning.

    Raises
    ------
    FileError
        If there is no survey, or a file that was given by name cannot be read.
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
        warn("These surveys are on different grids, so none of their sites is used. State one.")
    return table, sites[0] if sites and len(grids) <= 1 else None


def versions_of(files: dict[str, SurveyState], prefer: Prefer = ()) -> list[list[_Version]]:
    """For each survey, its files and what they hold, the latest first."""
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
    """One table from the versions of a survey."""
    (first, latest), outdated = versions[0], []
    for place, (name, state) in enumerate(versions):
        if place and SURVEYS.includes(latest, state):
            outdated.append(place)
        elif place and state.revision and np.isinf(preference(first, prefer)):
            warn(
                f"{first} and {name} are two versions of one survey, and each has changes that the "
                "other lacks. The measurements of both are used, with the hole, depths and site of "
                "the first, which got further.",
                code=COPIES_DIFFER,
            )
    parts = [measurement_table(state).assign(file=name) for name, state in versions]
    return join_copies(parts, prefer=prefer, latest_first=True, outdated=outdated)
