"""On Windows, a file that anyone has open cannot be replaced, nor read while it is replaced."""

import errno
import os
import time

import pytest

from suntech.errors import SaveError
from suntech.files import atomic
from suntech.files.atomic import write_atomically


@pytest.fixture
def hold(monkeypatch):
    """Hold every file for some seconds of a clock that only sleeping moves. Returns the sleeps."""
    slept, real = [], os.replace

    def start(seconds):
        def replace(source, target):
            if sum(slept) < seconds:
                raise PermissionError(errno.EACCES, "Access is denied")
            real(source, target)

        slept.clear()
        monkeypatch.setattr(os, "replace", replace)
        monkeypatch.setattr(time, "sleep", slept.append)
        return slept

    return start


@pytest.mark.parametrize("seconds", [0.05, 0.5])
def test_a_brief_reader_does_not_fail_a_save(tmp_path, hold, seconds):
    slept = hold(seconds)
    assert write_atomically(tmp_path / "a.xml", b"new").read_bytes() == b"new"
    assert sum(slept) < 2 * seconds


def test_a_file_that_stays_open_is_waited_for_only_once(tmp_path, hold):
    path = write_atomically(tmp_path / "a.csv", b"old")
    for longest in (1.5, 0):
        slept = hold(60)
        with pytest.raises(SaveError, match="open in another program such as Excel"):
            write_atomically(path, b"new")
        assert sum(slept) <= longest
    assert path.read_bytes() == b"old" and list(tmp_path.iterdir()) == [path]
    for seconds in (0, 0.05):
        hold(seconds)
        write_atomically(path, b"new")


@pytest.mark.parametrize(("mode", "words"), [(0o644, "another program"), (0o444, "is read-only")])
def test_excel_is_not_blamed_for_what_it_did_not_do(tmp_path, hold, mode, words):
    write_atomically(tmp_path / "a.xml", b"old").chmod(mode)
    hold(60)
    with pytest.raises(SaveError, match=words) as caught:
        write_atomically(tmp_path / "a.xml", b"new")
    assert "Excel" not in str(caught.value).rpartition("a.xml")[2]


def test_a_read_that_meets_a_replace_is_tried_again(tmp_path):
    outcomes = [b"content", PermissionError(errno.EACCES, "Permission denied")]

    def read():
        if isinstance(outcome := outcomes.pop(), OSError):
            raise outcome
        return outcome

    assert atomic.retry_if_held(tmp_path / "a.xml", read) == b"content"


def test_reading_a_file_that_excel_has_open_does_not_make_the_next_save_wait(tmp_path, hold):
    path = write_atomically(tmp_path / "a.csv", b"old")
    for longest in (1.5, 0):
        slept = hold(60)
        assert atomic.read_if_there(path) == b"old"
        with pytest.raises(SaveError, match="Excel"):
            write_atomically(path, b"new")
        assert sum(slept) <= longest
