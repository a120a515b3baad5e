import re
from email import message_from_bytes, policy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import suntech as st
from suntech.errors import DataError
from suntech.files import email_bytes, safe_name

SAMPLE = st.sample_path("SurveyReport-sample.csv")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("DD-12", "DD-12"),
        ("Скважина 7", "Скважина_7"),
        ("../A/1", "A_1"),
        ("C:\\holes\\1.", "C_holes_1"),
        ("CON", "_CON"),
        ("com1.csv", "_com1.csv"),
        ("CONTROL", "CONTROL"),
        ("", "unnamed"),
        ("..", "unnamed"),
        ("é" * 500, "é" * 32),
    ],
)
def test_safe_name(text, name):
    assert safe_name(text) == name


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(some.text(some.characters(), max_size=100))
def test_any_text_gives_a_safe_name(text):
    name = safe_name(text)
    assert 0 < len(name.encode()) <= 64
    assert not re.search(r'[<>:"/\\|?*\s\x00-\x1f]|^[.-]|\.$|\.\.', name)


def mail(**fields):
    return message_from_bytes(email_bytes(SAMPLE, **fields), policy=policy.default)


def test_a_draft_with_the_file_attached():
    message = mail(to='a@example.com; "Office, Perth" <b@example.com>', body="Grüße")
    assert (message["X-Unsent"], message["Subject"]) == ("1", SAMPLE.name)
    assert [to.addr_spec for to in message["To"].addresses] == ["a@example.com", "b@example.com"]
    assert message.get_body().get_content().strip() == "Grüße"
    (attachment,) = message.iter_attachments()
    assert attachment.get_filename() == SAMPLE.name
    assert attachment.get_payload(decode=True) == SAMPLE.read_bytes()


@pytest.mark.parametrize(
    "subject", ["Скважина\r\nBcc: c@example.com", "=?utf-8?q?a=0D=0ABcc:_c@example.com?="]
)
def test_header_text_stays_text(subject):
    message = mail(subject=subject)
    assert list(message) == ["X-Unsent", "Subject", "MIME-Version", "Content-Type"]
    assert "c@example.com" in message["Subject"]
    assert "\n" not in message["Subject"]


@pytest.mark.parametrize("to", ["office", "a@example.com\nBcc: c@example.com", "a@b.c d@e.f"])
def test_a_bad_address_is_refused(to):
    with pytest.raises(DataError, match="not an email address"):
        mail(to=to)
