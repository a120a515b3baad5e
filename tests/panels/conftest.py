import pytest

from suntech.errors import SuntechError
from suntech.panels.kit import cells


@pytest.fixture(autouse=True)
def close_panels(ws):
    """Closes every panel before the workspace, and fails if one met an error that is not ours."""
    yield

    def family(panel):
        return [panel, *(each for guest in panel._guests for each in family(guest))]

    panels = [each for panel in list(cells._owners) for each in family(panel)]
    for panel in panels:
        panel.close()
    for panel in panels:
        if panel.last_error is not None and not isinstance(panel.last_error, SuntechError):
            raise panel.last_error
