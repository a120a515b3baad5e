"""No panel gives advice that only code can follow."""

import ast
import re
import tempfile
from pathlib import Path

import pytest

import suntech as st
from suntech.arguments import angle, positive
from suntech.errors import DataError, Message, Remedy
from suntech.panels.calibrating.console import views
from suntech.panels.comparing import words as comparing
from suntech.panels.health import findings
from suntech.panels.holes import words as holes
from suntech.panels.kit import markup
from suntech.panels.kit.remedies import WITHOUT_CONTROL, worded

PACKAGE = Path(st.__file__).parent
# Each panel's words, by the folder that has its controls.
WORDS = [
    ("calibrating", views.REMEDIES),
    ("comparing", comparing.REMEDIES),
    ("health", findings.REMEDIES),
    ("holes", holes.REMEDIES),
    ("holes", holes.QUESTIONS),
]
CODE = re.compile(r"\b[a-z]+_[a-z_]+\b|\w\(|\w=|(?:^|[.,;] |or |So )(?:[Pp]ass|[Cc]all) ")
CODE_ADVICE = re.compile(r"\w\(\)|\b[a-z_]+=\S|(?:^|[.,;] |or |So )(?:[Pp]ass|[Cc]all) [a-z\[]")
# No panel calls anything in these.
NO_PANEL = re.compile(
    r"cli/|lab/|motion/|simulator/|files/(logs|nmea|thetis)|calibration/still"
    r"|diagnostics/(error_model|turn)"
)
# These refuse an argument that a panel never gives, such as one of the wrong type.
WRONG_CALLS = re.compile(
    r"Give the limits as |exclude takes|This table has positions already|decode_shots takes"
    r"|The readings have no date|The recordings do not have the same|The Bench panel works only"
    r"|Expected a probe or|A 3D view needs axes"
)


def sources(folder=""):
    for path in sorted((PACKAGE / folder).rglob("*.py")):
        if not NO_PANEL.match(name := path.relative_to(PACKAGE).as_posix()):
            yield name, ast.parse(path.read_text(encoding="utf-8"))


def calls(tree, name):
    found = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [call for call in found if ast.unparse(call.func).startswith(name)]


def texts(tree, but=()):
    """The strings of a module, without its docstrings and those in the calls named."""
    skipped = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    skipped.update(node for call in calls(tree, tuple(but)) for node in ast.walk(call))
    nodes = (node for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return [node.value for node in nodes if isinstance(node.value, str) and node not in skipped]


@pytest.fixture(scope="module")
def package():
    return dict(sources())


def test_every_remedy_has_words_for_a_panel_with_no_control_for_it(package):
    arguments = {
        node.value
        for tree in package.values()
        for call in calls(tree, "Remedy")
        for node in ast.walk(call.args[0])
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    }
    assert len(arguments) > 30
    assert arguments - set(WITHOUT_CONTROL) == set()
    for argument in WITHOUT_CONTROL:
        message = Message("It failed. ", Remedy(argument, 2), ".")
        for words in ({}, *(words for _, words in WORDS)):
            assert not CODE.search(shown := worded(message, words)), shown


@pytest.mark.parametrize(("folder", "words"), WORDS)
def test_every_control_that_a_remedy_names_exists(package, folder, words):
    trees = [tree for name, tree in package.items() if name.startswith(f"panels/{folder}/")]
    labels = {text for tree in trees for text in texts(tree)}
    for argument in words:
        named = re.findall("“(.*?)”", worded(Message(Remedy(argument)), words))
        assert named or argument == "columns", argument
        assert set(named) <= labels, argument


def test_advice_for_code_is_always_a_remedy(package):
    found = [
        f"{name}: {text}"
        for name, tree in package.items()
        for text in texts(tree, but=["Remedy", "log.", "re."])
        if len(text.split()) > 3 and not re.search("[<>]", text)
        if CODE_ADVICE.search(text) and not WRONG_CALLS.match(text)
    ]
    assert not found, "\n".join(found)


def test_a_sentence_is_replaced_whole_and_its_cause_is_kept():
    cause = "a.csv, line 2: '1,234' is ambiguous. "
    message = Message(cause, Remedy("decimal", ","), " or ", Remedy("decimal", "."), ". Retry.")
    assert worded(message) == f"{cause}{WITHOUT_CONTROL['decimal']} Retry."
    assert worded(message, {"decimal": "choose {}"}) == f"{cause}Choose , or choose .. Retry."
    assert worded(Message("Pose 3 is out; ", Remedy("residuals"), " for how far.")) == (
        "Pose 3 is out."
    )
    assert WITHOUT_CONTROL["decimal"] in markup.note(message)  # however it reaches the page


def test_an_arguments_name_is_put_in_words():
    for refuse, start in (
        (lambda: angle(100, "field_dip", 90), "The field dip must be from -90 to 90"),
        (lambda: st.calibration.Tolerances(roll_max=-1), "The limit of the largest roll error"),
        (lambda: positive(0, "Depth", "m"), "Depth must be above 0"),
    ):
        with pytest.raises(DataError) as caught:
            refuse()
        assert worded(caught.value).startswith(start)
    with pytest.raises(DataError, match=r"^field_dip must"):  # Python still names the argument
        angle(100, "field_dip", 90)


def test_a_temporary_file_goes_by_its_name():
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "mine.xml").write_text("no XML", encoding="utf-8")
        with pytest.raises(st.SuntechError) as caught:
            st.read_calibration(path)
    assert worded(caught.value).startswith("mine.xml")
