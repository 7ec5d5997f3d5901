"""A lesson's inputs and their promised ranges, read from its page; and the page rerun with others.

An input is a line of a cell tagged `parameters`. A setting is a line of the same form at the head
of the cell that makes one of a source's numbered exhibits.
"""

import ast
import contextlib
import io
import json
import linecache
import random
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import matplotlib as mpl

from ledger import CAPTION
from pages import notebooks

OPENING = "# Change these and run all the cells. The text describes the values given here."
LINE = re.compile(r"(?P<name>\w+) = (?P<value>.+?)  # .+; try (?P<range>.+)")
LABEL = re.compile(r"^\*\*((?:Table|Figure|Summary)[^*]*?)\.?\*\*", re.M)


def lessons() -> list[Path]:
    """The notebooks of the chapters, the comparisons, the real trials and the open problems."""
    return [
        path for path in notebooks() if path.parent.name not in ("book", "practice", "reference")
    ]


@dataclass(frozen=True, eq=False)
class Input:
    """One line that a reader is invited to change."""

    name: str
    value: Any
    ends: tuple[Any, Any]
    is_interval: bool  # "A to B", as against "A or B"
    cell: int
    line: int

    def draw(self, rng: random.Random) -> Any:
        """A value that a reader might type: whole if the ends are, else one digit finer."""
        if not self.is_interval:
            return rng.choice([self.value, *self.ends])
        if all(isinstance(number, int) for number in (self.value, *self.ends)):
            return rng.randint(*sorted(self.ends))
        places = max(-int(Decimal(str(end)).as_tuple().exponent) for end in self.ends)
        return round(rng.uniform(*self.ends), places + 1)


Changes = Mapping[Input, Any]


def _input(text: str, cell: int, line: int) -> Input:
    found = LINE.fullmatch(text)
    parts = re.fullmatch(r"(.+) (to|or) (.+)", found["range"]) if found else None
    if not found or not parts:
        raise ValueError(f"write `name = literal  # meaning; try A to B` or `A or B`, not: {text}")
    value, first, last = map(ast.literal_eval, (found["value"], parts[1], parts[3]))
    return Input(found["name"], value, (first, last), parts[2] == "to", cell, line)


@dataclass(frozen=True)
class Cell:
    """A code cell, with the label and basis that its caption gives it, if any."""

    source: str
    tags: list[str]
    label: str  # such as "Figure A" or "Table 2.2.1"
    basis: str  # such as "From formulas", for a source's numbered exhibit alone


@dataclass
class Run:
    """What a lesson printed and showed in each cell, and the names that it left."""

    names: dict[str, Any] = field(default_factory=lambda: {"__name__": "__main__"})
    printed: dict[int, str] = field(default_factory=dict)
    shown: dict[int, Any] = field(default_factory=dict)


class Lesson:
    """A notebook's code cells, by their place in it, with its inputs and its exhibits' settings."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.cells: dict[int, Cell] = {}
        self.inputs: list[Input] = []
        self.settings: list[Input] = []
        above = ""
        for at, cell in enumerate(json.loads(path.read_text(encoding="utf-8"))["cells"]):
            source = "".join(cell["source"])
            if cell["cell_type"] == "code":
                self._add(at, source, cell["metadata"].get("tags", []), above)
            above = source.strip().split("\n\n")[-1] if cell["cell_type"] == "markdown" else ""

    def _add(self, at: int, source: str, tags: list[str], caption: str) -> None:
        label, exhibit = LABEL.search(caption), CAPTION.search(caption)
        self.cells[at] = Cell(
            source, tags, label[1] if label else "", exhibit[4] if exhibit else ""
        )
        for number, line in enumerate(source.splitlines()):
            if "parameters" in tags and not line.startswith("#"):
                self.inputs.append(_input(line, at, number))
            elif re.search(r"#.*; try ", line):
                self.settings.append(_input(line, at, number))

    def code(self, changes: Changes) -> dict[int, str]:
        """Each cell as a reader would have edited it."""
        lines = {at: cell.source.splitlines() for at, cell in self.cells.items()}
        for each, value in changes.items():
            lines[each.cell][each.line] = f"{each.name} = {value!r}"
        return {at: "\n".join(text) for at, text in lines.items()}

    def run(self, code: Mapping[int, str]) -> Run:
        """Run all the cells, here and not in a kernel. No figure is drawn until it is asked for."""
        run = Run()
        with warnings.catch_warnings(), mpl.rc_context():
            for at, source in code.items():
                name = f"<{self.path.stem}, cell {at}>"
                linecache.cache[name] = len(source), None, source.splitlines(True), name
                with contextlib.redirect_stdout(io.StringIO()) as printed:
                    run.shown[at] = _evaluate(source, name, run.names)
                run.printed[at] = printed.getvalue()
        return run

    def one_at_a_time(self) -> Iterator[Changes]:
        """Each input at each end of its range."""
        return ({each: end} for each in self.inputs for end in each.ends if end != each.value)

    def corners(self) -> list[Changes]:
        """All the inputs at their first ends, and all at their last."""
        return [{each: each.ends[side] for each in self.inputs} for side in (0, 1) if self.inputs]

    def other_settings(self) -> list[Changes]:
        """Each setting at each end. A run changes one setting of every exhibit at once."""
        runs: list[dict[Input, Any]] = []
        for at in self.cells:
            own = [each for each in self.settings if each.cell == at]
            edits = [(each, end) for each in own for end in each.ends if end != each.value]
            runs += [{} for _ in edits[len(runs) :]]
            for changes, (each, end) in zip(runs, edits, strict=False):
                changes[each] = end
        return list(runs)


def _evaluate(source: str, name: str, names: dict[str, Any]) -> Any:
    """Run a cell, and return the value of its last line, as Jupyter would show it."""
    tree = ast.parse(source)
    last = tree.body[-1] if tree.body else None
    if not isinstance(last, ast.Expr):
        return exec(compile(tree, name, "exec"), names)
    tree.body.pop()
    exec(compile(tree, name, "exec"), names)
    return eval(compile(ast.Expression(last.value), name, "eval"), names)


def describe(changes: Changes) -> str:
    """The edits in one line."""
    return ", ".join(f"{each.name} = {value!r}" for each, value in changes.items())
