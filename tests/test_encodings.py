"""Text with no stated encoding is read in the local code page on Windows.

Ruff's PLW1514 sees only calls whose receiver it can infer, so this goes by the names alone.
"""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
NOT_TEXT = {"os", "wave", "tarfile", "webbrowser", "Image"}


def lacks_encoding(call):
    keywords = {each.arg: each.value for each in call.keywords}
    if "encoding" in keywords:
        return False
    if keywords.keys() & {"text", "universal_newlines"} and "subprocess" in ast.unparse(call.func):
        return True
    owner, _, name = ast.unparse(call.func).rpartition(".")
    if owner and name in ("read_text", "write_text"):
        return len(call.args) == (name == "write_text")
    if name != "open" or owner in NOT_TEXT:
        return False
    mode = keywords.get("mode") or next(iter(call.args[0 if owner else 1 :]), ast.Constant("r"))
    return isinstance(mode, ast.Constant) and set(str(mode.value)) <= set("rwxat+")


def offences(source):
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    return [call for call in calls if lacks_encoding(call)]


@pytest.mark.parametrize(
    ("source", "count"),
    [
        ("(a / 'b').read_text(); a.write_text(b); open(a); a.open('w'); open(a, mode='a')", 5),
        ("subprocess.run(a, text=True)", 1),
        ("a.read_text('utf-8'); open(a, 'rb'); a.open('wb'); a.write_text(b, encoding=c)", 0),
    ],
)
def test_the_check_itself(source, count):
    assert len(offences(source)) == count


def test_all_text_has_a_stated_encoding():
    found = [
        f"{path.relative_to(ROOT)}:{call.lineno}"
        for folder in ("suntech", "tests", "benchmarks", ".ci")
        for path in (ROOT / folder).rglob("*.py")
        for call in offences(path.read_bytes())
    ]
    assert not found
