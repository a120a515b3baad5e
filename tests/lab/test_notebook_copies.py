import json

import pytest

from suntech.lab.notebooks import copy_notebooks, is_demo, is_shipped_console


def change(path, edit):
    notebook = json.loads(path.read_bytes())
    edit(notebook["cells"])
    path.write_text(json.dumps(notebook), encoding="utf-8")
    return path.read_bytes()


def rewrite(old, new):
    return lambda cells: cells[0].update(source="".join(cells[0]["source"]).replace(old, new))


def first_cell(path):
    return "".join(json.loads(path.read_bytes())["cells"][0]["source"])


@pytest.fixture
def survey(tmp_path):
    copy_notebooks(tmp_path, demo=True)
    return tmp_path / "survey.ipynb"


def test_a_notebook_that_was_only_run_follows_the_choice_of_probes_and_is_not_lost(survey):
    output = {"output_type": "stream", "name": "stdout", "text": "a result"}
    saved = change(survey, lambda cells: cells[3].update(outputs=[output], execution_count=1))
    assert copy_notebooks(survey.parent, demo=True) == []
    assert survey.read_bytes() == saved
    assert copy_notebooks(survey.parent, demo=False) == []
    assert is_demo(survey) is False
    assert [path.read_bytes() for path in survey.parent.glob("earlier-notebooks/*")] == [saved]


def test_a_choice_of_real_probes_made_by_hand_is_kept_and_opens(survey):
    edited = change(survey, rewrite("DEMO = True", "DEMO = False"))
    assert copy_notebooks(survey.parent, demo=True) == [survey]
    assert survey.read_bytes() == edited
    assert is_shipped_console(first_cell(survey))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("suntech-data", "mine"),
        ("DEMO = True", "DEMO = True; print(1)"),
        ("import", "1\nimport"),
        ("real probe", "real probe\rprint(1)"),
        ("real probe", "real probe\u2028%run other"),
    ],
)
def test_an_edited_cell_is_never_run_unasked(survey, old, new):
    assert is_shipped_console(first_cell(survey))
    change(survey, rewrite(old, new))
    assert not is_shipped_console(first_cell(survey))


@pytest.mark.parametrize("content", ["", "[]", '{"cells": [1]}', '{"cells": []}'])
def test_a_broken_notebook_is_kept(survey, content):
    survey.write_text(content, encoding="utf-8")
    assert copy_notebooks(survey.parent, demo=False) == [survey]
    assert is_demo(survey) is None
