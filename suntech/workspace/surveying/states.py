"""Many SurveyState files as one table, with the site that they keep."""

import os
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from suntech.errors import DataError, warn
from suntech.files.atomic import AnyPath
from suntech.files.holes.copies import COPIES_DIFFER, join_copies
from suntech.files.survey_state import read_survey_state
from suntech.hole.places import PLACE
from suntech.hole.site import Site
from suntech.survey.state import SurveyState
from suntech.workspace.surveying.measurements import measurement_table, warn_of
from suntech.workspace.surveying.store import SURVEYS

_Version = tuple[str, SurveyState]  # a file's name, and what it holds


def read_surveys(state_paths: AnyPath | Iterable[AnyPath]) -> tuple[pd.DataFrame, Site | None]:
    """The measurements of SurveyState files as one table, and their site. Needs no probe.

    The columns are those of `recompute_survey`. A hole's runs count on from survey to survey. The
    site is the first with a grid, or else the first. Surveys on different grids give None, with a
    warning.

    Files that are versions of one survey count once. The latest gives the hole, depths and
    exclusions, whatever the order of the files, and differences get a warning.
    """
    paths = [state_paths] if isinstance(state_paths, str | os.PathLike) else list(state_paths)
    if not paths:
        raise DataError("Give at least one SurveyState file.")
    surveys: dict[Hashable, list[_Version]] = {}
    for path in paths:
        state = read_survey_state(path)
        surveys.setdefault(state.identity, []).append((str(path), state))
    ordered = [_latest_first(versions) for versions in surveys.values()]
    states = [versions[0][1] for versions in ordered]
    sites = sorted((s.site for s in states if s.site), key=lambda site: not site.has_grid)
    parts, runs = [], dict[str, dict[Hashable, int]]()
    for state, versions in zip(states, ordered, strict=True):
        part = _one_survey(versions, runs.setdefault(state.hole, {}))
        warn_of(part)
        if state.site and len(set(sites)) > 1:
            part[list(PLACE)] = state.site.longitude, state.site.latitude
        parts.append(part)
    table = join_copies(parts, [versions[0][0] for versions in ordered])
    grids = {(s.crs, s.mine_grid, None if s.crs else s.convergence) for s in sites if s.has_grid}
    if len(grids) > 1:
        warn("These surveys are on different grids, so none of their sites is used. State one.")
    return table, sites[0] if sites and len(grids) <= 1 else None


def _latest_first(versions: list[_Version]) -> list[_Version]:
    def lateness(version: _Version) -> tuple[object, ...]:
        name, state = version
        included = sum(SURVEYS.includes(state, other) for _, other in versions)
        return included, SURVEYS.rank(state), name  # the name only makes the choice repeatable

    return sorted(versions, key=lateness, reverse=True)


def _one_survey(versions: list[_Version], runs: dict[Hashable, int]) -> pd.DataFrame:
    """One table from the versions of a survey. `runs` gains the numbers of its hole's runs."""
    (first, latest), parts, outdated = versions[0], [], []
    for place, (name, state) in enumerate(versions):
        numbers = [runs.setdefault(run.identity, len(runs) + 1) for run in state.runs]
        part = measurement_table(state)
        part["run"] = np.array(numbers)[part["run"] - 1]
        parts.append(part)
        if place and SURVEYS.includes(latest, state):
            outdated.append(place)
        elif place and state.revision:
            warn(
                f"{first} and {name} are two versions of one survey, and each has changes that the "
                "other lacks. The measurements of both are used, with the hole, depths and site of "
                "the first, which got further.",
                code=COPIES_DIFFER,
            )
    names = [name for name, _ in versions]
    return join_copies(parts, names, latest_first=True, outdated=outdated)
