"""What all consoles share: keys, messages and forms. One notebook serves all the checks."""

from playwright.sync_api import expect

from tests.browser.lab import CURRENT, LAPTOP

CONSOLE = """
import suntech as st

ws = st.Workspace("data", demo=st.simulator.Simulation(speed=200))
ws.assign(ws.simulation.borecam.address, "gold")
console = st.panels.Console(ws, mode="bore")
console
"""
CELLS = f"{CURRENT}.content.model.toJSON().cells.map(cell => [cell.cell_type, cell.source])"


def test_keys_messages_and_forms(open_notebook):
    notebook = open_notebook([CONSOLE, "# another cell"])
    notebook.resize(LAPTOP)
    for check in (no_key_is_a_command, messages_are_in_view, typing_counts, clicks_are_never_late):
        check(notebook)


def no_key_is_a_command(notebook):
    page, before = notebook.page, notebook.page.evaluate(CELLS)

    def type_commands():
        page.keyboard.type("dd-13xrab", delay=10)
        assert page.evaluate(CELLS) == before

    probes = notebook.field("Simulated probe")
    probes.click()  # the other cell was the active one
    page.keyboard.press("Escape")
    type_commands()
    probes.focus()
    type_commands()
    notebook.text("At the surface").click()
    type_commands()
    notebook.button("Saved surveys").click()  # which hides the button that has the focus
    expect(notebook.text("There are no surveys")).to_be_visible()
    type_commands()
    notebook.button("Back").click()  # which removes it
    expect(notebook.button("Start survey")).to_be_visible()
    type_commands()
    page.evaluate(f"{CURRENT}.content.widgets[0].node.focus()")  # as JupyterLab does at times
    type_commands()

    page.locator(".jp-NotebookPanel .jp-InputPrompt").first.click()
    page.keyboard.press("b")  # outside the console, the notebook's keys work
    page.wait_for_function(f"{CELLS}.length > {len(before)}")
    assert page.evaluate(CELLS) == [before[0], ["code", ""], *before[1:]]
    notebook.resize(LAPTOP)


def messages_are_in_view(notebook):
    notebook.button("Preferences").click()
    for label, typed, words in (
        ("Field tolerance (nT)", "4x", "must be a number"),
        ("Expected field (nT)", "57,5", "1 µT is 1,000 nT"),
    ):
        notebook.fill(label, typed)
        expect(notebook.text(words)).to_be_in_viewport(ratio=0.98)
        expect(notebook.field(label)).to_be_in_viewport(ratio=0.98)
    notebook.execute("console.panels['Survey'].ask('Is it so?', {'It is': None})")
    expect(notebook.button("It is")).to_be_in_viewport(ratio=0.98)  # from a hidden tab
    notebook.button("It is").click()
    notebook.button("Survey").click()


def typing_counts(notebook):
    keyboard = notebook.page.keyboard
    notebook.field("Hole ID").fill("DD-13")
    notebook.field("Initial depth (m)").fill("62,5")
    keyboard.press("Enter")
    depth = notebook.field("Next depth (m)")
    expect(depth).to_have_value("62.5")

    depth.fill("4x")
    notebook.button("Take measurement 1").click()
    expect(notebook.text("not '4x'")).to_be_in_viewport(ratio=0.98)
    expect(depth).to_have_value("62.5")
    assert notebook.button("Confirm").count() == 0
    depth.fill("70")
    notebook.button("Take measurement 1").click(delay=300)  # the error goes while it is pressed
    expect(notebook.text("Take measurement 1 at 70 m?")).to_be_in_viewport(ratio=0.98)
    notebook.button("Cancel").click()
    depth.fill("80")
    keyboard.press("Enter")
    keyboard.press("Enter")
    expect(notebook.text("80.00 m")).to_be_visible()
    assert notebook.button("Confirm").count() == 0

    notebook.execute(NEEDS_TEXT)
    notebook.field("Name").fill("typed")
    notebook.button("Greet").click(force=True)  # disabled, since the kernel has no text yet
    expect(notebook.text("Hello, typed")).to_be_visible()


NEEDS_TEXT = """
from suntech.panels.kit import controls as ui

box = ui.text_box()
hello = lambda: console.say(f"Hello, {box.value}")
greet = console.button("Greet", hello, enabled=lambda: box.value)
console.children += (ui.row(ui.field("Name", box), greet),)
console.refresh()
"""


def clicks_are_never_late(notebook):
    page = notebook.page
    notebook.execute(LATE)
    expect(page.locator(".st-receipt")).to_be_hidden()
    notebook.field("Name").fill("early")
    notebook.button("Measure").click(force=True)  # disabled, as during a hold
    expect(page.locator(".st-receipt")).to_have_text("2")
    page.wait_for_timeout(100)
    notebook.execute("free = True")
    expect(notebook.button("Measure")).to_be_enabled()
    page.wait_for_timeout(100)
    assert notebook.execute("print(done)") == "[]"

    notebook.button("Measure").click()
    expect(notebook.button("Erase")).to_be_enabled()
    page.mouse.down(click_count=2)  # the second half of a slow double click
    page.mouse.up(click_count=2)
    assert notebook.execute("print(done)") == "['Measure']"

    notebook.field("Slow").fill("new")
    assert notebook.download("Get it").read_text(encoding="utf-8") == "new"


LATE = """
import time
from suntech.panels.kit import markup

free, done, kept, link = False, [], "old", ui.Html()

def measure():
    done.append(act.description)
    act.description = "Erase"

def keep(text):
    global kept
    time.sleep(1.5)
    kept = text

act = console.button("Measure", measure, enabled=lambda: free)
slow = console.bind(ui.text_box(), lambda: kept, keep)
console.on_draw(lambda: link.set(markup.download_link("Get it", "it.txt", kept)))
console.children[-1].children += (act, ui.field("Slow", slow), link)
console.refresh()
"""
