"""A console opens with its notebook, and comes back after a reload or a kernel restart."""

import json
import re
from pathlib import Path

from playwright.sync_api import expect

from suntech.files.shipped import shipped_folder
from tests.browser.lab import CURRENT

SURVEY = shipped_folder("notebooks") / "survey.ipynb"
# The first cell as that release copied it: its output names a widget that no longer exists.
RELEASED = Path(__file__).parents[1] / "formats" / "notebooks" / "survey-806f108.ipynb"
LEAVES_A_MARK = "open(__name__ + '.ran', 'w').close()"


def marks(notebook):
    return sorted(path.stem for path in notebook.folder.glob("*.ran"))


def restart(notebook):
    notebook.page.evaluate(f"{CURRENT}.sessionContext.restartKernel()")


def is_folded(notebook):
    return notebook.page.evaluate(f"{CURRENT}.content.widgets[0].inputHidden")


def test_no_file_beside_the_notebook_runs_until_the_user_imports_it(open_notebook):
    # pandas tries to import bottleneck, which need not be installed.
    names = ("suntech", "ipywidgets", "ipykernel_launcher", "bottleneck", "scipy", "my_rig")
    beside = {f"{name}.py": LEAVES_A_MARK for name in names}
    notebook = open_notebook(SURVEY, run=False, beside=beside)
    expect(notebook.button("Scan")).to_be_visible(timeout=30_000)
    assert marks(notebook) == []
    notebook.execute("import my_rig, scipy")
    assert marks(notebook) == ["my_rig"]


def test_a_released_notebooks_console_comes_back_after_a_reload_and_a_restart(open_notebook):
    notebook = open_notebook(RELEASED, run=False)
    notebook.button("Scan").click()
    notebook.button("Connect").click()
    notebook.fill("Hole ID", "DD-7")
    notebook.button("Start survey").click()
    expect(notebook.button("Take measurement 1")).to_be_enabled()

    notebook.execute("before = ws")
    notebook.reload()  # this must not run the cell again, which would end what is under way
    expect(notebook.button("Take measurement 1")).to_be_enabled()
    assert notebook.execute("print(ws is before, ws.closed)") == "True False"

    for end_the_kernel in (restart, lambda each: each.kill_kernel()):
        notebook.panel.evaluate("panel => panel.classList.add('earlier')")
        end_the_kernel(notebook)
        expect(notebook.page.locator(".earlier")).to_have_count(0)
        expect(notebook.button("Take measurement 1")).to_be_enabled()
        assert notebook.execute("print('before' in globals())") == "False"
        assert is_folded(notebook)
    notebook.assert_in_view("Take measurement 1")


def test_an_edited_cell_waits_for_a_click_and_stays_folded(open_notebook, tmp_path):
    content = json.loads(RELEASED.read_bytes())
    content["cells"][0]["source"].insert(1, "import my_rig\n")
    (edited := tmp_path / "edited.ipynb").write_text(json.dumps(content), encoding="utf-8")
    notebook = open_notebook(edited, run=False, beside={"my_rig.py": LEAVES_A_MARK})
    button = notebook.button("Open the console", notebook.page)
    for _ in range(2):
        expect(button).to_be_visible()
        assert marks(notebook) == []
        button.click()
        expect(notebook.button("Scan")).to_be_visible()
        expect(button).to_have_count(0)
        assert marks(notebook) == ["my_rig"]
        assert is_folded(notebook)
        (notebook.folder / "my_rig.ran").unlink()
        restart(notebook)


def test_a_console_that_cannot_open_or_was_restarted_elsewhere_says_so(open_notebook):
    notebook = open_notebook(SURVEY, run=False, beside={"suntech-data": "a file, not a folder"})
    page = notebook.page
    expect(notebook.text(re.compile("could not open.*suntech-data"), page)).to_be_in_viewport()
    (notebook.folder / "suntech-data").unlink()
    notebook.button("Open the console", page).click()
    expect(notebook.button("Scan")).to_be_visible()

    page.evaluate(RESTART_AS_ANOTHER_PAGE)
    expect(notebook.text("Reload this page", page)).to_be_visible(timeout=15_000)
    expect(notebook.button("Scan")).to_be_hidden()


RESTART_AS_ANOTHER_PAGE = f"""async () => {{
    const {{id, serverSettings: {{baseUrl, token}}}} = {CURRENT}.sessionContext.session.kernel;
    const headers = {{Authorization: `token ${{token}}`}};
    await fetch(`${{baseUrl}}api/kernels/${{id}}/restart`, {{method: "POST", headers}});
}}"""
