import pytest

from suntech.panels.kit.controls import Html, actions, body
from suntech.panels.kit.file_chooser import FileChooser
from suntech.panels.kit.panel import Panel
from suntech.panels.kit.steps import StepBar
from tests.panels.driving import button, click, entry, text, upload


def chooser_in(ws, **options):
    panel, heard = Panel(ws, "Test"), []
    chooser = FileChooser(panel, "File", ["SensorData"], [".csv"], changed=heard.append, **options)
    panel.compose(chooser.widget)
    return panel, chooser, heard


def test_the_chooser_offers_files_of_its_kinds_and_chooses_none_by_itself(ws):
    panel, chooser, heard = chooser_in(ws)
    for name in ("SensorData-1.csv", "mine.CSV", "SurveyReport-1.csv", "notes.txt", "~$mine.csv"):
        (ws.folder / name).write_text("x", encoding="utf-8")
    assert set(dict(entry(panel, "File").options)) == {
        "Choose a file…",
        "SensorData-1.csv",
        "mine.CSV",
        "Sample: SensorData-sample.csv",
    }
    assert chooser.path is None
    entry(panel, "File").label = "mine.CSV"
    panel.wait()
    (ws.folder / "SensorData-2.csv").write_text("x", encoding="utf-8")
    assert entry(panel, "File").label == "mine.CSV"
    assert heard == [[ws.folder / "mine.CSV"]]


def test_uploads_get_safe_names_and_replace_nothing(ws):
    panel, chooser, heard = chooser_in(ws, several=True)
    for content in (b"first", b"other", b"first"):
        upload(panel, "File", {"..\\../my log.CSV": content})
    uploads = ws.folder / "uploads"
    saved = {path.name: path.read_bytes() for path in uploads.iterdir()}
    assert saved == {"my_log.csv": b"first", "my_log-2.csv": b"other"}
    click(panel, "my_log.csv")
    assert heard[-1] == chooser.paths == [uploads / "my_log-2.csv"]


@pytest.mark.parametrize(
    ("name", "size", "why"),
    [("a.exe", 1, "must end in .csv"), ("a.csv", 0, "empty"), ("a.csv", 10_000_001, "over 10 MB")],
)
def test_a_refused_upload_says_why_and_spares_the_others(ws, name, size, why):
    panel, chooser, _ = chooser_in(ws, several=True)
    upload(panel, "File", {name: bytes(size), "good.csv": b"x"})
    assert why in text(panel)
    assert chooser.paths == list((ws.folder / "uploads").iterdir())
    assert chooser.path.name == "good.csv"


def test_steps_open_in_turn_and_can_be_revisited(ws):
    panel, states = Panel(ws, "Test"), {"One": "open", "Two": "locked"}
    steps = StepBar(panel, {name: Html(f"Page {name}") for name in states}, states.get)
    panel.compose(steps.widget, body(steps.pages), actions(steps.next_button))
    assert button(panel, "Two").disabled
    assert button(panel, "Next: Two").disabled
    states.update(One="done", Two="open")
    click(panel, "Next: Two")
    assert text(panel).endswith("Simulated Page Two")
    click(panel, "One")
    assert text(panel).endswith("Simulated Page One")
