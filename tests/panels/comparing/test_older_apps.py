from suntech.panels.comparing.comparison import ComparisonPanel
from tests.calibration.instruments import Instrument
from tests.panels.comparing.test_comparison import open_tab
from tests.panels.driving import click, fill


def test_a_fit_for_older_apps_stands_beside_the_default():
    panel = ComparisonPanel(None, samples=Instrument().by_hand())
    click(panel, "Fit")
    open_tab(panel, "Options")
    fill(panel, "For older apps", True)
    click(panel, "Fit")
    formats = {name: fit.calibration.memory_format for name, fit in panel.calibrations.items()}
    assert formats == {"fit": 2, "format 1 fit": 1}
