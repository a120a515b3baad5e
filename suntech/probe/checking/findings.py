"""One line of the result of a probe check."""

from dataclasses import dataclass

OK, ACCEPTED, NOT_CHECKED, PROBLEM = "ok", "accepted", "not checked", "problem"

Judgement = tuple[str, str]  # an outcome and its text


@dataclass(frozen=True)
class ProbeFinding:
    """What one comparison of a probe with the maker's documents showed.

    Attributes
    ----------
    topic : str
        What was compared, such as `Memory`.
    outcome : str
        `ok`, `accepted` (a difference that suntech works with), `not checked` or `problem`.
    text : str
        What was seen, in plain words.
    """

    topic: str
    outcome: str
    text: str

    def __str__(self) -> str:
        return f"{self.outcome:<12} {self.topic}: {self.text}"
