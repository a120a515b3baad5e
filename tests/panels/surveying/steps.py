"""Steps that the tests of the survey panels share."""

import ipywidgets as w

from tests.panels.driving import click, page, sees, shown


def table(panel):
    rows = page(panel).findall(".//tbody/tr")
    return [[" ".join(" ".join(cell.itertext()).split()) for cell in row] for row in rows]


def measure(panel, name, answer="Proceed"):
    click(panel, f"Take measurement {name}", "Confirm", answer)


def withdraw(panel):
    click(panel, "Withdraw", "End run")
    sees(panel, "Survey complete")


def finished(ws, probe, count=2, hole="DD-12", **options):
    survey = ws.start_survey(probe, hole, initial_depth=100, **options)
    for _ in range(count):
        survey.take_measurement()
    survey.withdraw()
    return survey


def open_view(panel, name):
    panel.wait()
    next(each for each in shown(panel) if name in getattr(each, "options", ())).value = name
    panel.wait()


def toggle(panel, label):
    panel.wait()
    (found,) = [e for e in shown(panel) if isinstance(e, w.ToggleButton) and e.description == label]
    found.value = not found.value
    panel.wait()
