from playwright.sync_api import expect

CELL = """
import threading
from suntech.panels import markup
from suntech.panels.controls import Html, card, field, row, text_box
from suntech.panels.panel import Panel

class Sample(Panel):
    def __init__(self):
        super().__init__(None, "Sample")
        self.gate, name = threading.Event(), text_box()
        greet = lambda _: self.say(name.value)
        wait = lambda: self.run(self.gate.wait, doing="Waiting", then=greet)
        link = Html(markup.download_link("Download", "a.csv", "1,2"))
        self.compose(card("Card", row(field("Name", name), self.button("Wait", wait), link)))

made = [*globals().get("made", []), Sample()]
made[-1]
"""


def test_a_panel_works_in_the_background_and_closes_with_its_cell(open_notebook):
    notebook = open_notebook([CELL])
    notebook.fill("Name", "<b>$x$</b>")
    notebook.button("Wait").click()
    expect(notebook.button("Wait")).to_be_disabled()
    notebook.execute("made[0].gate.set()")  # the kernel is free meanwhile
    expect(notebook.text("<b>$x$</b>")).to_be_visible()
    assert notebook.download("Download").read_text() == "1,2"

    notebook.run(0)
    assert notebook.execute("print([panel.closed for panel in made])") == "[True, False]"
    expect(notebook.panel).to_have_count(1)
