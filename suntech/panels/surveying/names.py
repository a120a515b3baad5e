"""Boxes that correct the hole, operator and company of a survey that has started."""

from functools import partial
from typing import TYPE_CHECKING

import ipywidgets as w

from suntech.panels.kit.controls import field, row, text_box

if TYPE_CHECKING:
    from suntech.panels.surveying.probe_survey import Station

_LABELS = {"hole": "Rename hole", "operator": "Change operator", "company": "Change company"}


def name_boxes(station: "Station") -> w.Widget:
    """A row of boxes that follow the station's survey."""

    def get(name: str) -> str:
        return str(getattr(station.follower.survey, name, ""))

    def put(name: str, text: str) -> None:
        station.current.rename(**{name: text})

    boxes = {name: text_box() for name in _LABELS}
    for name, box in boxes.items():
        station.bind(box, partial(get, name), partial(put, name))
    return row(*(field(_LABELS[name], box) for name, box in boxes.items()))
