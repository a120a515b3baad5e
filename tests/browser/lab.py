"""A real JupyterLab on 127.0.0.1, and a headless Chromium to drive it.

Outside pytest, to look at a panel:

    with Lab(Path("look").resolve()) as lab:
        notebook = lab.open(["import suntech as st", "..."])
        notebook.screenshot("look/panel.png")
"""

import contextlib
import itertools
import json
import os
import secrets
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
from playwright.sync_api import expect, sync_playwright

from suntech.lab.notebooks import fresh_copy

PATIENCE = 60_000  # ms. Only a failure waits this long.
SETTINGS = {
    "apputils-extension/notification": {"checkForUpdates": False},
    "docmanager-extension/plugin": {"autosave": False},
}
LAPTOP, NARROW = (1280, 720), (800, 720)
CURRENT = "window.jupyterapp.shell.currentWidget"
_SUNTECH = "import sys, suntech.cli; sys.exit(suntech.cli.main())"
_UNCOVERED = """target => {
    const box = target.getBoundingClientRect();
    const top = document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2);
    return target.contains(top) || top.contains(target);
}"""


def find_browser():
    """The path of a Chromium on this computer, or None."""
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    with sync_playwright() as playwright:
        own = playwright.chromium.executable_path
    return own if Path(own).exists() else None


class Lab:
    """`suntech lab --demo`, and one page, 1280 px wide, with one notebook open at a time."""

    def __init__(self, folder, height=1400):
        self.folder, self._height = Path(folder), height
        self._numbers = itertools.count(1)
        self._stack = contextlib.ExitStack()

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            server, token = self._serve(stack)
            playwright = stack.enter_context(sync_playwright())
            browser = playwright.chromium.launch(executable_path=find_browser())
            stack.callback(browser.close)
            self.page = browser.new_page(viewport={"width": 1280, "height": self._height})
            self.page.set_default_timeout(PATIENCE)
            expect.set_options(timeout=PATIENCE)
            self.page.goto(f"http://127.0.0.1:{self._port(server)}/lab?reset&token={token}")
            self.page.wait_for_function("window.jupyterapp !== undefined")
            self.page.evaluate("window.jupyterapp.restored.then(() => null)")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def open(self, cells, *, run=True, beside=None):
        """Open a notebook in a new folder: a list of code cells, or a shipped .ipynb file.

        That is copied as `suntech lab` does, so its console opens by itself: pass `run=False`.
        `beside` has the names and texts of other files for the folder.
        """
        folder = self.folder / "root" / f"notebook-{next(self._numbers)}-{secrets.token_hex(2)}"
        folder.mkdir()
        for name, text in (beside or {}).items():
            (folder / name).write_text(text, encoding="utf-8")
        if isinstance(cells, Path):
            content = nbformat.reads(fresh_copy(cells, demo=True).decode(), as_version=4)
        else:
            content = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
            content.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
        nbformat.write(content, folder / "test.ipynb")
        self.page.evaluate(
            """async path => {
                const panel = await window.jupyterapp.commands.execute("docmanager:open", {path});
                await panel.context.ready;
                await panel.sessionContext.ready;
                await panel.sessionContext.session.kernel.info;
            }""",
            f"{folder.name}/test.ipynb",
        )
        _resize(self.page, (1280, self._height))
        notebook = Notebook(self.page, folder)
        notebook.wait_until_idle()
        if run:
            notebook.run_all()
        return notebook

    def _serve(self, stack):
        for name, values in SETTINGS.items():
            path = self.folder / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(values), encoding="utf-8")
        (self.folder / "settings/@jupyterlab/apputils-extension/themes.jupyterlab-settings").unlink(
            missing_ok=True
        )
        (self.folder / "root").mkdir(exist_ok=True)
        homes = {
            "JUPYTERLAB_SETTINGS_DIR": "settings",
            "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
            "JUPYTER_CONFIG_DIR": "config",
            "JUPYTER_DATA_DIR": "data",
            "JUPYTER_RUNTIME_DIR": "runtime",
            "IPYTHONDIR": "ipython",
        }
        token = secrets.token_hex(16)
        environment = os.environ | {name: str(self.folder / each) for name, each in homes.items()}
        environment.pop("MPLBACKEND", None)
        options = [
            "--no-browser",
            "--ip=127.0.0.1",
            "--port=0",
            "--ServerApp.jpserver_extensions=jupyter_lsp=False",
            "--LabApp.expose_app_in_browser=True",
            "--LabApp.extension_manager=readonly",
            "--LabApp.news_url=",
        ]
        server = subprocess.Popen(
            [sys.executable, "-c", _SUNTECH, "lab", "--demo", self.folder / "root", *options],
            env=environment | {"JUPYTER_TOKEN": token},
            stdout=stack.enter_context((self.folder / "server.log").open("w", encoding="utf-8")),
            stderr=subprocess.STDOUT,
        )
        stack.callback(_stop, server)
        return server, token

    def _port(self, server):
        deadline = time.monotonic() + PATIENCE / 1000
        while server.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError, ValueError):
                facts = self.folder / "runtime" / f"jpserver-{server.pid}.json"
                return json.loads(facts.read_text(encoding="utf-8"))["port"]
            time.sleep(0.1)
        raise RuntimeError(
            f"JupyterLab did not start:\n{(self.folder / 'server.log').read_text(encoding='utf-8')}"
        )


def _resize(page, size):
    # The file browser is open, as at first; in a narrow window anyone would close it.
    page.set_viewport_size({"width": size[0], "height": size[1]})
    page.evaluate(f"window.jupyterapp.shell.{'collapse' if size[0] < 1000 else 'expand'}Left()")
    page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done, 50)))")


def _stop(server):
    server.terminate()
    try:
        server.wait(20)
    except subprocess.TimeoutExpired:
        server.kill()
        server.wait()


class Notebook:
    """The open notebook. `folder` is its kernel's working folder; `panel` finds its panels."""

    def __init__(self, page, folder):
        self.page, self.folder = page, folder
        self.panel = page.locator(".jp-NotebookPanel .st-frame")

    def wait_until_idle(self):
        self.page.wait_for_function(f"{CURRENT}.sessionContext.session?.kernel?.status === 'idle'")

    def reload(self):
        """Load the page again, and wait until this notebook has its kernel back."""
        path = self.page.evaluate(f"{CURRENT}.context.path")
        self.page.once("dialog", lambda leave_the_page: leave_the_page.accept())
        self.page.reload()
        self.page.wait_for_function("window.jupyterapp !== undefined")
        self.page.evaluate("window.jupyterapp.restored.then(() => null)")
        self.command("docmanager:open", path=path)
        self.wait_until_idle()

    def kill_kernel(self):
        """End the kernel as a crash would. JupyterLab then starts another, and says so."""
        os.kill(int(self.execute("import os; print(os.getpid())")), signal.SIGTERM)
        self.page.locator(".jp-Dialog .jp-mod-accept").click()

    def run_all(self):
        self.command("notebook:run-all-cells")
        self.assert_no_errors()

    def run(self, index):
        """Run one cell, again if need be."""
        self.page.evaluate(f"index => {{ {CURRENT}.content.activeCellIndex = index }}", index)
        self.command("notebook:run-cell")
        self.assert_no_errors()

    def command(self, name, **arguments):
        self.page.evaluate(
            "([name, args]) => window.jupyterapp.commands.execute(name, args).then(() => null)",
            [name, arguments],
        )

    def execute(self, code):
        """Run code in the kernel, outside any cell. Returns what it printed."""
        printed, reply = self.page.evaluate(
            f"""async code => {{
                const kernel = {CURRENT}.sessionContext.session.kernel;
                const future = kernel.requestExecute({{code, store_history: false}});
                let printed = "";
                future.onIOPub = message => {{ printed += message.content.text ?? "" }};
                const reply = await future.done;
                return [printed, reply.content];
            }}""",
            code,
        )
        assert reply["status"] == "ok", "\n".join(reply.get("traceback", []))
        return printed.strip()

    def errors(self):
        """Exceptions and tracebacks among the outputs, and widgets that failed to draw."""
        cells = self.page.evaluate(f"{CURRENT}.content.model.toJSON().cells")
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        found = ["\n".join(each["traceback"]) for each in outputs if "traceback" in each]
        found += [
            text for each in outputs if "Traceback" in (text := "".join(each.get("text", "")))
        ]
        found += self.page.locator(".jupyter-widgets-error-widget").all_inner_texts()
        return found + self.panel.get_by_text("That did not work").all_inner_texts()

    def assert_no_errors(self):
        errors = self.errors()
        assert not errors, "\n".join(errors)

    def button(self, name, within=None):
        """The visible button with exactly that label."""
        return (within or self.panel).get_by_role("button", name=name, exact=True)

    def text(self, text, within=None):
        """The first visible element that holds that text."""
        return (within or self.panel).get_by_text(text).locator("visible=true").first

    def field(self, label, within=None):
        """The visible input or list under that label."""
        named = self.page.locator(".st-label").get_by_text(label, exact=True)
        fields = (within or self.panel).locator(".st-field").filter(has=named)
        return fields.locator("input, select").locator("visible=true")

    def fill(self, label, text, within=None):
        self.field(label, within).fill(str(text))
        self.field(label, within).blur()  # Enter would also submit its form

    def download(self, name, within=None):
        """Click the link with that label. Returns the saved file."""
        with self.page.expect_download() as started:
            (within or self.panel).get_by_role("link", name=name).click()
        path = self.folder / "downloads" / started.value.suggested_filename
        started.value.save_as(path)
        return path

    def tap(self, name):
        """Touch a button with a finger, as on a tablet."""
        self.button(name).click(trial=True)  # waits until it is still and enabled
        box = self.button(name).bounding_box()
        finger = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        device = self.page.context.new_cdp_session(self.page)
        device.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": [finger]})
        device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        device.detach()

    def upload(self, label, *paths, within=None):
        """Send files through the Upload button of the file chooser with that label."""
        named = self.page.locator(".st-label").get_by_text(label, exact=True)
        chooser = (within or self.panel).locator(".st-chooser").filter(has=named)
        with self.page.expect_file_chooser() as opened:
            chooser.locator(".widget-upload").locator("visible=true").click()
        opened.value.set_files(paths)

    def resize(self, size):
        """Give the window a size such as `LAPTOP`, and scroll the first panel to the top of it."""
        _resize(self.page, size)
        self.panel.first.evaluate("panel => panel.scrollIntoView({block: 'nearest'})")

    def assert_in_view(self, *targets, sizes=(LAPTOP, NARROW)):
        """At each size, the panel fits the window, and each target is whole in it and uncovered.

        A target is a locator or a button's label. Nothing inside the panel is scrolled to find it.
        """
        before = self.page.viewport_size
        for size in sizes:
            self.resize(size)
            expect(self.panel.first, f"The panel at {size}").to_be_in_viewport(ratio=0.995)
            for target in targets:
                found = self.button(target) if isinstance(target, str) else target
                expect(found, f"{target} at {size}").to_be_in_viewport(ratio=0.98)
                assert found.evaluate(_UNCOVERED), f"{target} is covered at {size}"
            assert self.clipped() == [], size
        self.resize((before["width"], before["height"]))

    def clipped(self):
        """The text of whatever is cut off, or sticks out of its panel."""
        return self.panel.evaluate_all(
            """panels => panels.flatMap(panel => {
                const edge = panel.getBoundingClientRect().right + 1;
                const kinds = "button, a, label, .widget-html-content, .st-table, .st-card";
                return [...panel.querySelectorAll(kinds)]
                    .filter(each => each.offsetParent && each.clientWidth)
                    .filter(each => each.scrollWidth > each.clientWidth + 1
                        || each.getBoundingClientRect().right > edge)
                    .map(each => each.innerText.slice(0, 80));
            })"""
        )

    def set_theme(self, theme):
        """`Light` or `Dark`."""
        body, name = self.page.locator("body"), f"JupyterLab {theme}"
        if body.get_attribute("data-jp-theme-name") != name:
            self.command("apputils:change-theme", theme=name)
            expect(body).to_have_attribute("data-jp-theme-name", name)
            expect(self.page.locator("#jupyterlab-splash")).to_have_count(0)

    def screenshot(self, path, target=None):
        """Save a picture of the first panel, or of `target`."""
        (target or self.panel.first).screenshot(path=path)
        return Path(path)

    def close(self):
        self.page.evaluate(
            f"""async () => {{
                const panel = {CURRENT};
                await panel.sessionContext.shutdown();
                panel.dispose();
            }}"""
        )
