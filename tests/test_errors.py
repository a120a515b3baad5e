"""A message keeps its remedies as data, and is still plain text."""

import copy
import json
import pickle

import pytest

import suntech as st
from suntech import cli
from suntech.errors import (
    ConfirmationError,
    DataError,
    Message,
    Remedy,
    SuntechWarning,
    doubts_to,
    warn,
)

PARTS = ("Odd {name}. ", Remedy("decimal", ","), ", or ", Remedy("field"), ".")
TEXT = 'Odd {name}. Pass decimal=",", or pass field.'


def test_a_message_is_its_python_text():
    message = Message(*PARTS)
    assert message == TEXT and json.loads(json.dumps(message)) == TEXT
    assert type(str(DataError(*PARTS))) is str and DataError(*PARTS).args == (TEXT,)


def test_a_view_words_the_remedies_that_it_knows():
    quoted = Message("\n").join(["In a.csv:", DataError(*PARTS)])
    worded = quoted.worded(lambda remedy: "choose a comma" * (remedy.argument == "decimal"))
    assert worded == "In a.csv:\nOdd {name}. Choose a comma, or pass field."


def test_a_doubt_keeps_its_remedies_as_a_warning_and_for_a_listener():
    with pytest.warns(SuntechWarning, match="or pass field") as caught:
        warn(*PARTS)
    with doubts_to((heard := []).append):
        warn(*PARTS)
    expected = [Remedy("decimal", ","), Remedy("field")]
    assert caught[0].message.message.remedies == heard[0].remedies == expected


@pytest.mark.parametrize("again", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_errors_can_be_copied(again):
    assert again(DataError(*PARTS)).message.parts == PARTS
    error = again(ConfirmationError("It erases.", "overwrite"))
    assert str(error) == "It erases. To go ahead, pass overwrite=True."
    assert (error.reason, error.argument) == error.args == ("It erases.", "overwrite")
    assert error.message.remedies == [Remedy("overwrite", True)]


def test_the_command_words_a_quoted_error_and_leaves_a_file_name_alone(tmp_path, capsys):
    text = st.sample_path("SurveyReport-sample.csv").read_text(encoding="utf-8")
    (tmp_path / "field=5.csv").write_text(text.replace("2015-03-04", "04/03/2015"), "utf-8")
    assert cli.main(["report", str(tmp_path)]) == 1
    said = capsys.readouterr().err
    assert "field=5.csv" in said
    assert "Pass --day-first for day/month/year, or pass --no-day-first for" in said
