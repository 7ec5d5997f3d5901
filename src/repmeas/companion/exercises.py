"""Numeric answers that a student can check without seeing them."""

import hashlib
from typing import Any

from repmeas.companion.tables import format_number


def _key(value: float, digits: int) -> str:
    return hashlib.sha256(format_number(float(value), digits).encode()).hexdigest()[:12]


class Answer:
    """The number that ends a solution. The handouts keep only its fingerprint."""

    def __init__(self, what: str, value: float, digits: int) -> None:
        self.text = f"{what}: {format_number(float(value), digits)}"
        self.question = {"what": what, "digits": digits, "key": _key(value, digits)}

    def __repr__(self) -> str:
        return self.text

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        return {"text/plain": self.text}, {"answer": self.question}


def answer(what: str, value: float, digits: int = 3) -> Answer:
    """Show a solution's result. `what` is all that a student's copy reveals.

    >>> answer("Variance of ANCOVA", 0.285, digits=3)
    Variance of ANCOVA: 0.285
    """
    return Answer(what, value, digits)


def check_answer(value: float | None, *, digits: int, key: str) -> None:
    """Say whether a student's number is right to `digits` decimals.

    The key stops a glance from giving the answer away. It would not stop a search, so do not rely
    on it in an examination.

    >>> check_answer(0.2851, digits=3, key=answer("Variance", 0.285).question["key"])
    Correct.
    """
    if value is None:
        print("Replace None with your answer.")
    elif key in {_key(value + side * 10.0 ** -(digits + 5), digits) for side in (-1, 0, 1)}:
        print("Correct.")
    else:
        print(f"Not yet: {value:g} does not round to the answer at {digits} decimals.")
