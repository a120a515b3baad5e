import nbformat
import pytest
from nbclient import NotebookClient

from suntech.files.shipped import shipped_folder

NOTEBOOKS = sorted(shipped_folder("notebooks").glob("*.ipynb"))


def test_each_job_has_a_notebook():
    assert {"survey", "calibration", "analysis", "diagnostics"} <= {path.stem for path in NOTEBOOKS}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_from_any_folder_with_no_probe(path, tmp_path, monkeypatch, request):
    if path.stem == "motion":
        request.getfixturevalue("vqf")
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    # Two notebooks drive no probe: real data comes in as files.
    files = {"analysis": "REPORTS = ", "motion": "FOLDER = "}
    change = files.get(path.stem, "DEMO = True  # False for a real probe")
    assert change in "".join(cell.source for cell in notebook.cells)
    for cell in (cell for cell in notebook.cells if "console" in cell.metadata.get("tags", ())):
        assert cell is notebook.cells[0]
        assert cell.metadata.jupyter.source_hidden
        assert cell.source.split("\n")[-1].startswith("st.panels.")
    NotebookClient(notebook, timeout=180, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert outputs
    assert not [output for output in outputs if "Traceback" in output.get("text", "")]
