import ipywidgets as w
import pytest

from suntech.errors import FileError
from suntech.panels.kit import markup
from suntech.panels.kit.controls import Html, actions, body
from suntech.panels.kit.file_chooser import FileChooser
from suntech.panels.kit.paged_table import PagedTable
from suntech.panels.kit.panel import Panel
from suntech.panels.kit.steps import StepBar
from tests.panels.driving import button, click, entry, page, shown, text, upload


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
    assert saved == {"my log.CSV": b"first", "my log-2.CSV": b"other"}
    click(panel, "my log.CSV")
    assert heard[-1] == chooser.paths == [uploads / "my log-2.CSV"]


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


LONG = "SensorData-" + "north pit, " * 9 + "v1.2-20250102-030405.csv"


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        (LONG, LONG),
        ("Скважина №7 (钻孔) 1..2.csv", "Скважина №7 (钻孔) 1..2.csv"),
        ('a:b?"c".csv', "a_b__c_.csv"),
        ("NUL.csv", "_NUL.csv"),
        (".hidden.csv", "_.hidden.csv"),
    ],
)
def test_an_upload_keeps_all_of_its_name_that_windows_allows(ws, given, kept):
    panel, chooser, _ = chooser_in(ws)
    upload(panel, "File", {given: b"x"})
    assert chooser.path == ws.folder / "uploads" / kept
    assert entry(panel, "File").label == f"uploads/{kept}"


def test_a_name_that_the_disk_cannot_hold_is_refused_and_not_cut(ws):
    panel, _, _ = chooser_in(ws)
    upload(panel, "File", {"x" * 300 + ".csv": b"x"})
    assert "Give it a shorter name" in text(panel)
    assert not list(ws.folder.glob("uploads/*"))


@pytest.mark.parametrize("reader", ["check", "changed"])
def test_an_upload_that_cannot_be_read_is_not_kept_but_an_earlier_file_is(ws, reader):
    def refuse(given):
        raise FileError(f"{given[-1] if reader == 'changed' else given} has no header.")

    panel = Panel(ws, "Test")
    chooser = FileChooser(panel, "File", [], [".csv"], **{reader: refuse})
    panel.compose(chooser.widget)
    (ws.folder / "uploads").mkdir()
    (earlier := ws.folder / "uploads" / "earlier.csv").write_bytes(b"x")
    for name in ("earlier.csv", "new.csv"):
        upload(panel, "File", {name: b"x"})
    assert "Simulated new.csv has no header. The upload was not kept." in text(panel)
    assert chooser.paths == [] and list(ws.folder.glob("uploads/*")) == [earlier]


def test_a_long_table_is_paged_and_searched_to_its_last_row(ws):
    panel = Panel(ws, "Test")
    table = PagedTable(panel)
    panel.compose(table.widget)
    table.set(["Hole", "Dip"], range(399), lambda n: [f"DD-{n}", markup.badge(f"−{n}.5")])

    def holes():
        return [row[0].text for row in page(panel).iter("tr")][1:]

    assert "Rows 1 to 50 of 399" in text(panel)
    click(panel, *["Next page"] * 7)
    assert holes() == [f"DD-{n}" for n in range(350, 399)]
    assert button(panel, "Next page").disabled
    (search,) = [each for each in shown(panel) if isinstance(each, w.Text)]
    for sought, found in {"dd-398": ["DD-398"], "-250.5": ["DD-250"], "badge": []}.items():
        search.value = sought
        assert holes() == found
    table.set(["Hole"], [["DD-1"]])  # with no search box on show, no search hides a row
    assert holes() == ["DD-1"]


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
