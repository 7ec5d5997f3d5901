"""The first cell of a practice page, read so that each message names the setting at fault."""

from collections.abc import Collection, Mapping
from typing import Any

from repmeas import _checks as checks
from repmeas._hypothesis import ALTERNATIVES


class Settings:
    """A page's names in capitals, such as its `globals()`."""

    def __init__(self, names: Mapping[str, Any]) -> None:
        self._names = names

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise ValueError(f"{name} is not set: it belongs in the first cell, which runs first")
        return self._names[name]

    def number(self, name: str, *, positive: bool = False) -> float:
        return checks.number(name, self[name], positive=positive)

    def count(self, name: str, least: int) -> int:
        if isinstance(self[name], list | tuple):
            raise ValueError(f"{name} is how many visits there are; give their times in TIMES")
        return checks.count(name, self[name], least, checks.MAX_VISITS)

    def probability(self, name: str) -> float:
        return checks.probability(name, self[name])

    def between(self, name: str, low: float, high: float, meaning: str) -> float:
        if not low <= (value := self.number(name)) <= high:
            raise ValueError(f"{name} is {meaning}, from {low:g} to {high:g}; got {value:g}")
        return value

    def choice(self, name: str, options: Collection[str]) -> str:
        value = self[name]
        return checks.choice(name, value.lower() if isinstance(value, str) else value, options)

    def question(self) -> tuple[str, float]:
        """The alternative and the margin."""
        alternative, margin = self.choice("ALTERNATIVE", ALTERNATIVES), self.number("MARGIN")
        if alternative == "equivalence" and margin <= 0:
            raise ValueError(
                'with ALTERNATIVE = "equivalence", MARGIN is the largest difference either way '
                f"that would not matter, and must be above zero; got {margin:g}"
            )
        return alternative, margin
