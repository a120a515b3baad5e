import gc
import threading
import weakref
from functools import partial

import ipywidgets as w
import pytest

from suntech.errors import ConfirmationError, DataError, warn
from suntech.panels.kit import markup
from suntech.panels.kit.controls import Html, field, parse_number, text_box
from suntech.panels.kit.panel import Panel
from suntech.progress import counted
from tests.panels.driving import button, click, download, entry, fill, page, shown, text, until

HOSTILE = '<img src=x onerror="alert(1)"> & $x$'


class Sample(Panel):
    def __init__(self, ws, job=lambda: None, key=None):
        super().__init__(ws, "Sample", key=key)
        self.results, self.depth = [], 5.0
        go = self.button("Go", partial(self.run, job, doing="Going", then=self.results.append))
        box = self.bind(text_box(), lambda: f"{self.depth:g}", self.set_depth)
        self.content = Html()
        self.compose(go, field("Depth", box), self.content)

    def set_depth(self, typed):
        self.depth = parse_number(typed, "The depth")


def test_a_click_returns_at_once_and_a_double_click_acts_once(ws):
    gate = threading.Event()
    panel = Sample(ws, gate.wait)
    button(panel, "Go").click()
    button(panel, "Go").click()
    until(lambda: button(panel, "Go").disabled)
    gate.set()
    panel.wait()
    assert panel.results == [True]
    assert not button(panel, "Go").disabled


def test_errors_and_doubts_are_shown_as_text_every_time(ws):
    def job():
        warn("It may be wrong.")
        raise DataError(HOSTILE)

    panel = Sample(ws, job)
    for _ in range(2):
        click(panel, "Go")
        assert f"It may be wrong. {HOSTILE}" in text(panel)
    assert not page(panel).findall(".//img")


def test_an_error_from_elsewhere_is_named(ws):
    panel = Sample(ws, lambda: 1 / 0)
    click(panel, "Go")
    assert "That did not work (ZeroDivisionError" in text(panel)
    panel.last_error = None


def test_each_confirmation_becomes_a_question(ws):
    def job(confirm=False, overwrite=False):
        if not confirm:
            raise ConfirmationError("It is another probe's.")
        if not overwrite:
            raise ConfirmationError("Its memory is unknown.", "overwrite")
        return "loaded"

    panel = Sample(ws, job)
    click(panel, "Go")
    assert "It is another probe's. Go ahead?" in text(panel)
    assert button(panel, "Go").disabled
    click(panel, "Yes", "No")
    assert panel.results == []
    click(panel, "Go", "Yes", "Yes")
    assert panel.results == ["loaded"]


def test_an_input_follows_the_library_and_a_refused_edit_is_undone(ws):
    panel = Sample(ws)
    fill(panel, "Depth", "12.5")
    assert panel.depth == 12.5
    fill(panel, "Depth", "1,234")
    assert "1,234 can mean two numbers. Type 1234 or 1.234." in text(panel)
    assert entry(panel, "Depth").value == "12.5"
    panel.depth = 7
    assert entry(panel, "Depth").value == "7"


@pytest.mark.parametrize(
    ("typed", "number"),
    [("62,5", 62.5), ("−0,125", -0.125), ("1234,567", 1234.567), ("1,25", 1.25), ("1.000", 1)],
)
def test_a_decimal_comma_is_accepted(typed, number):
    assert parse_number(typed, "It") == number


@pytest.mark.parametrize("typed", ["1,000", "-57,300", "1,000,000", "1,000.5", "1.000,5", "1, 5"])
def test_a_comma_that_may_separate_thousands_is_refused(typed):
    with pytest.raises(DataError):
        parse_number(typed, "It")


@pytest.mark.parametrize(("typed", "results"), [("7", [7]), ("4x", [])])
def test_a_click_waits_for_what_was_typed_and_stops_if_that_is_refused(ws, typed, results):
    gate, panel = threading.Event(), Sample(ws, lambda: panel.depth)
    panel.run(gate.wait)  # so that the click arrives before the text is taken
    (box,) = [each for each in shown(panel) if isinstance(each, w.Text)]
    box.value = typed
    button(panel, "Go").click()
    gate.set()
    panel.wait()
    assert panel.results == results
    assert ("not '4x'" in text(panel)) == (not results)


def test_a_refusal_of_long_ago_stops_no_click(ws):
    panel = Sample(ws, lambda: "done")
    fill(panel, "Depth", "4x")
    panel._bindings[0].refused_at -= 60
    click(panel, "Go")
    assert panel.results == ["done"]


def test_a_warning_about_typed_text_outlasts_the_click_that_sent_it(ws):
    panel = Sample(ws)
    box = panel.bind(text_box(), str, lambda _: warn("That is deep."))
    box.value = "9000"
    click(panel, "Go")
    assert "That is deep." in text(panel)
    click(panel, "Go")
    assert "That is deep." not in text(panel)


def test_what_a_hidden_panel_says_and_asks_is_shown_by_its_console(ws):
    host, answers = Panel(ws, "Host"), []
    guest = host.embed(Sample, ws)
    host.compose(guest)
    guest.select(False)
    guest.say("It broke.", "error")
    assert "Sample: It broke." in text(host)
    click(host, "Dismiss")
    guest.ask_discard("the fit", lambda: answers.append("gone"))
    assert text(host).endswith("Simulated This discards the fit. Go ahead?")
    click(host, "Discard")
    assert answers == ["gone"] and text(host).endswith("Simulated")


@pytest.mark.parametrize("cancellable", [True, False])
def test_a_job_shows_its_progress_and_stops_only_if_it_may(ws, cancellable):
    gate, done, panel = threading.Event(), [], Sample(ws)

    def job():
        for hole in counted("abc", "holes"):
            done.append(hole)
            if hole == "b":
                gate.wait()

    panel.run(job, doing="Writing…", then=panel.results.append, cancellable=cancellable)
    until(lambda: any("1 of 3 holes" in str(getattr(e, "value", "")) for e in shown(panel)))
    panel.refresh()
    assert ("Cancel" in [getattr(each, "description", "") for each in shown(panel)]) == cancellable
    panel.cancel()
    gate.set()
    assert ("cancelled" in text(panel)) == cancellable
    assert (done, panel.results) == ((["a", "b"], []) if cancellable else (list("abc"), [None]))


def test_a_new_panel_closes_its_like_and_nothing_is_left(ws):
    other = Sample(ws, key="other")
    before = set(w.widget._instances), set(threading.enumerate())
    first = Sample(ws)
    guest = first.embed(Sample, ws)
    first.ask("Sure?", {"Yes": None})
    assert not first.closed
    second = Sample(ws)
    assert (first.closed, guest.closed, second.closed, other.closed) == (True, True, False, False)
    second.close()
    until(lambda: set(threading.enumerate()) <= before[1])
    assert set(w.widget._instances) <= before[0]
    gone = weakref.ref(first)
    del first, guest
    gc.collect()
    assert gone() is None


def test_a_closed_workspace_is_said_and_disables_the_buttons(ws):
    panel = Sample(ws)
    ws.close()
    assert "The workspace is closed" in text(panel)
    assert button(panel, "Go").disabled


def test_every_piece_of_markup_escapes_its_text(ws):
    panel = Sample(ws)
    pieces = [
        markup.toned(HOSTILE, "good"),
        markup.badge(HOSTILE),
        markup.light(HOSTILE, "good"),
        markup.note(HOSTILE),
        markup.hint(HOSTILE),
        markup.readouts({HOSTILE: HOSTILE}),
        markup.facts({HOSTILE: HOSTILE}),
        markup.progress(0.5, HOSTILE),
        markup.table([HOSTILE], [[HOSTILE]]),
        HOSTILE,
        markup.download_link(HOSTILE, HOSTILE, b"\x00\xff"),
    ]
    for piece in pieces:
        panel.content.set(piece)
        assert HOSTILE in text(panel)
        assert not page(panel).findall(".//img")
    assert download(panel, HOSTILE) == (HOSTILE, b"\x00\xff")


@pytest.mark.parametrize("typed", ["", "nan", "inf", "1_0", "ten"])
def test_only_a_number_is_a_number(typed):
    with pytest.raises(DataError, match="must be a number"):
        parse_number(typed, "The depth")
