"""Many SurveyState files as one table, with the site that they keep."""

import os
from collections.abc import Iterable

import pandas as pd

from suntech.errors import DataError, warn
from suntech.files.atomic import AnyPath
from suntech.files.survey_state import read_survey_state
from suntech.hole.places import PLACE
from suntech.hole.site import Site
from suntech.workspace.surveying.measurements import measurement_table, warn_of

_SAME_SHOT = ["probe", "hole", "time", "measurement"]


def read_surveys(state_paths: AnyPath | Iterable[AnyPath]) -> tuple[pd.DataFrame, Site | None]:
    """The measurements of SurveyState files as one table, and their site. Needs no probe.

    The columns are those of `recompute_survey`. A hole's runs count on from file to file, and a
    measurement that is in two files counts once. The site is the first with a grid, or else the
    first. Surveys on different grids give None, with a warning.
    """
    paths = [state_paths] if isinstance(state_paths, str | os.PathLike) else list(state_paths)
    if not paths:
        raise DataError("Give at least one SurveyState file.")
    states = [read_survey_state(path) for path in paths]
    sites = sorted((s.site for s in states if s.site), key=lambda site: not site.has_grid)
    parts, runs = [], dict.fromkeys((state.hole for state in states), 0)
    for state in states:
        part = measurement_table(state)
        warn_of(part)
        part["run"] += runs[state.hole]
        runs[state.hole] += len(state.runs)
        if state.site and len(set(sites)) > 1:
            part[list(PLACE)] = state.site.longitude, state.site.latitude
        parts.append(part)
    table = pd.concat(parts, ignore_index=True)
    if (copied := table.duplicated(_SAME_SHOT)).any():
        warn(f"{copied.sum():,} measurements that an earlier file also has were left out.")
        table = table[~copied].reset_index(drop=True)
    table.attrs = {"simulated": any(state.simulated for state in states)}
    grids = {(s.crs, s.mine_grid, None if s.crs else s.convergence) for s in sites if s.has_grid}
    if len(grids) > 1:
        warn("These surveys are on different grids, so none of their sites is used. State one.")
    return table, sites[0] if sites and len(grids) <= 1 else None
