"""One line of the result of a probe check."""

from dataclasses import dataclass

OK, ACCEPTED, NOT_CHECKED, PROBLEM = "ok", "accepted", "not checked", "problem"

Judgement = tuple[str, str]  # an outcome and its text


@dataclass(frozen=True)
class ProbeFinding:
    """One result of a probe check, which compares a probe with the maker's documents.

    Attributes
    ----------
    topic : str
        What was compared, such as `Memory`.
    outcome : str
        `ok`, `accepted` (a difference that suntech can handle), `not checked` or `problem`.
    text : str
        What was seen, in plain words.
    """

    topic: str
    outcome: str
    text: str

    def __str__(self) -> str:
        return f"{self.outcome:<12} {self.topic}: {self.text}"
