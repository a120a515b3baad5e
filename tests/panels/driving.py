"""Using a panel as an operator does, with no browser: only what is on show can be reached."""

import re
import time
from base64 import b64decode
from datetime import UTC, datetime

import ipywidgets as w
import lxml.html


def shown(widget):
    """The widget and all within it that are not hidden."""
    display = getattr(widget.layout, "display", None)  # a plotly figure has its own kind of layout
    if display != "none" and "st-hidden" not in widget._dom_classes:
        yield widget
        for child in getattr(widget, "children", ()):
            yield from shown(child)


def page(panel):
    """The HTML on show, parsed."""
    panel.wait()
    return _page(panel)


def _page(panel):
    parts = "".join(each.value for each in shown(panel) if isinstance(each, w.HTML))
    return lxml.html.fromstring(f"<div>{parts}</div>")


def text(panel):
    """The words on show, once the panel's actions have ended."""
    return " ".join(" ".join(page(panel).itertext()).split())


def button(panel, label):
    found = [b for b in shown(panel) if isinstance(b, w.Button) and b.description == label]
    assert found, f"No button {label!r} in: {text(panel)}"
    return next((each for each in found if not each.disabled), found[0])


def click(panel, *labels):
    """Click each in turn, waiting for what it starts."""
    for label in labels:
        panel.wait()
        assert not button(panel, label).disabled, f"{label!r} is disabled in: {text(panel)}"
        button(panel, label).click()
    panel.wait()


def entry(panel, label):
    """The input under that label, or the tick box with it."""
    panel.wait()
    for each in shown(panel):
        if "st-field" in each._dom_classes and each.children[0].value == label:
            return each.children[1]
        if isinstance(each, w.Checkbox) and each.description == label:
            return each
    raise AssertionError(f"No input {label!r} in: {text(panel)}")


def fill(panel, label, value):
    entry(panel, label).value = value
    panel.wait()


def upload(panel, label, files):
    """Send `{name: bytes}` through the file chooser with that label."""
    listed = entry(panel, label)
    (chooser,) = [c for c in shown(panel) if "st-chooser" in c._dom_classes and listed in shown(c)]
    (sender,) = [each for each in shown(chooser) if isinstance(each, w.FileUpload)]
    facts = {"type": "", "last_modified": datetime.now(UTC)}
    sender.value = [
        facts | {"name": name, "size": len(data), "content": memoryview(data)}
        for name, data in files.items()
    ]
    panel.wait()


def download(panel, label):
    """The name and content of the file behind a link."""
    (link,) = [a for a in page(panel).iter("a") if label in a.text]
    return link.get("download"), b64decode(re.sub(r"^data:.*?;base64,", "", link.get("href")))


def until(condition, timeout=30):
    """Wait for something that a background thread brings about."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.01)
    return result


def sees(panel, words):
    """Wait for the words to appear."""
    deadline = time.monotonic() + 30
    while words not in (now := text(panel)):
        assert time.monotonic() < deadline, f"No {words!r} in: {now}"
        time.sleep(0.01)
