"""The checks of an argument."""

import math

import numpy as np
import pytest

from suntech.arguments import angle, checked, choice, positive, whole
from suntech.errors import DataError


@pytest.mark.parametrize("value", [None, "3", True, np.True_, 3j, math.nan, math.inf])
def test_what_is_no_finite_number_is_refused(value):
    with pytest.raises(DataError, match="The depth must be a finite number, 0 or more, not"):
        checked(value, "The depth")


def test_numbers_come_back_as_plain_ones():
    found = [angle(np.float32(-90), "dip", 90), whole(3.0, "count")]
    assert found == [-90, 3] and list(map(type, found)) == [float, int]
    assert checked(math.inf, "limit", infinite=True) == math.inf


@pytest.mark.parametrize(
    ("check", "words"),
    [
        (lambda: positive(0, "field", "µT"), "field must be above 0 (µT), not 0."),
        (lambda: angle(90.5, "dip", 90), "dip must be from -90 to 90 (degrees), not 90.5."),
        (lambda: whole(2.5, "count"), "count must be a whole number, not 2.5."),
        (lambda: checked(math.nan, "x", infinite=True), "x must be a number, 0 or more, not nan."),
        (lambda: choice(["a"], "kind", "ab"), "kind must be one of a, b, not ['a']."),
    ],
)
def test_the_message_says_what_would_do(check, words):
    with pytest.raises(DataError) as caught:
        check()
    assert str(caught.value) == words
