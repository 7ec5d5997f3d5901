"""Rerun a lesson with a reader's numbers, and hand the result to a test of what it teaches.

    @reruns("2-fundamentals/three-analyses", stale=("n", "2 * n, 2 / n"))
    def test_three_analyses(page): ...

Every rerun must first pass the checks in `faults.py`, which know nothing of the lesson's subject.
"""

import functools
import random
import re
import traceback
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import faults
import repmeas
from lessons import Lesson, describe
from pages import BOOK

LIBRARY = Path(repmeas.__file__).parent


@dataclass(frozen=True)
class Rerun:
    """The ends of ranges, a seeded draw between them, or the hunt for a stale literal."""

    kind: str
    changes: object = None


class Page:
    """A finished run. `page.rho` is the page's own `rho`; exhibits are found by their labels."""

    def __init__(self, lesson, changes, code):
        self.lesson, self.changes = lesson, changes
        self.run = lesson.run(code)

    def __getattr__(self, name):
        try:
            return self.run.names[name]
        except KeyError:
            raise AttributeError(f"the page defines no {name}") from None

    def _cell(self, label):
        (at,) = (at for at, cell in self.lesson.cells.items() if cell.label == label)
        return at

    def shown(self, label):
        return self.run.shown[self._cell(label)]

    def settings(self, label):
        """The values at the head of a source's exhibit, in order."""
        own = (each for each in self.lesson.settings if each.cell == self._cell(label))
        return [self.changes.get(each, each.value) for each in own]

    def table(self, label):
        """The cells of one of our own tables as the reader sees them, as numbers where they are."""

        def number(text):
            try:
                return float(text.replace("−", "-").replace(",", "").removesuffix("%"))
            except ValueError:
                return text

        return self.shown(label).text.map(number)

    def axes(self, label, panel=0):
        return self.shown(label).figure.axes[panel]

    def curve(self, label, name, panel=0):
        """The line of that name, as y indexed by x."""
        (line,) = (line for line in self.axes(label, panel).lines if line.get_label() == name)
        x, y = np.asarray(line.get_xydata()).T
        return pd.Series(y, x)

    def mark(self, label, words, panel=0):
        """The label whose text matches a pattern. Its `xy` is the point that it belongs to."""
        texts = self.axes(label, panel).texts
        (found,) = (text for text in texts if re.search(words, text.get_text()))
        return found

    def numbers(self, words):
        """The numbers in the first printed line that matches a pattern."""
        lines = "".join(self.run.printed.values()).splitlines()
        return numbers_in(next(line for line in lines if re.search(words, line)))


def numbers_in(text):
    text = re.sub(r"(?<=\d),(?=\d{3})", "", text.replace("−", "-"))
    return [float(x) for x in re.findall(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?", text)]


def _is_the_librarys(error):
    """Raised on purpose by repmeas, and not by numpy or by the page."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    return Path(last.filename).is_relative_to(LIBRARY) and last.line.startswith("raise")


class Reruns:
    def __init__(self, name, teaches, stale, quick, impossible):
        self.lesson = Lesson(BOOK / f"{name}.ipynb")
        self.teaches, self.stale, self.impossible = teaches, stale, impossible
        self.inputs = {each.name: each for each in self.lesson.inputs}
        self.quick = {self.inputs[name]: value for name, value in quick.items()}

    def listed(self, draws, seed):
        """Each rerun, by a name that says what it changes."""
        lesson = self.lesson
        found = {"shipped": Rerun("ends", {})}
        for changes in lesson.one_at_a_time():
            if self.quick | changes != self.quick:
                found[describe(changes).replace(" ", "")] = Rerun("ends", changes)
        for number, changes in enumerate(lesson.other_settings(), 1):
            found[f"settings-{number}"] = Rerun("ends", changes)
        if lesson.inputs:
            first, last = lesson.corners()
            found |= {"corner-first": Rerun("corner", first), "corner-last": Rerun("corner", last)}
            found |= {f"draw-{k}": Rerun("draw", (seed, k)) for k in range(1, draws + 1)}
            found["stale-literal"] = Rerun("stale_literal")
        return found

    def page(self, changes, edit=str):
        changes = self.quick | changes
        code = {at: edit(source) for at, source in self.lesson.code(changes).items()}
        with faults.as_for_a_reader():
            return Page(self.lesson, changes, code)

    @functools.cached_property
    def shipped(self):
        return self.page({})

    def judge(self, page, changes):
        print(f"Rerun with {describe(page.changes) or 'no change'}")
        faults.look_for(self.lesson, self.shipped.run, page.run, changes)
        self.teaches(page)

    def together(self, changes):
        """Inputs may be impossible together, and then the library must say why."""
        changes = {each: value for each, value in changes.items() if each not in self.quick}
        try:
            return self.page(changes)
        except ValueError as error:
            if (
                self.impossible
                and re.search(self.impossible, str(error))
                and _is_the_librarys(error)
            ):
                return None
            error.add_note(f"Rerun with {describe(changes)}")
            raise

    def ends(self, changes):
        self.judge(self.page(changes) if changes else self.shipped, changes)

    def corner(self, changes):
        if page := self.together(changes):
            self.judge(page, {})

    def draw(self, seed):
        rng = random.Random(f"{self.lesson.path.stem} {seed}")
        for _ in range(20):
            if page := self.together({each: each.draw(rng) for each in self.lesson.inputs}):
                return self.judge(page, {})
        pytest.fail("twenty draws in a row were impossible: narrow the ranges")

    def stale_literal(self, _):
        """The test of the teaching must fail when a piece of code stops following its input."""
        each, piece = self.inputs[self.stale[0]], self.stale[1]
        frozen = re.sub(rf"\b{each.name}\b(?!=)", repr(each.value), piece)
        assert frozen != piece and any(piece in cell.source for cell in self.lesson.cells.values())
        with pytest.raises(AssertionError):
            for end in each.ends:
                self.teaches(self.page({each: end}, lambda code: code.replace(piece, frozen)))


def reruns(name, *, stale=None, quick=None, impossible=None):
    """Mark a test of what a lesson teaches. `conftest.py` repeats it for each rerun.

    Args:
        name: The page, within `book/` and without its suffix.
        stale: An input, and a piece of the page's code that uses it. The test must notice when
            the input's shipped value is typed in its place there.
        quick: Inputs that only cost time, such as the number of simulated trials, and the values
            to hold them at while the others change.
        impossible: The library's message for inputs that cannot be had together.
    """

    def decorate(teaches):
        lesson = Reruns(name, teaches, stale, quick or {}, impossible)

        @pytest.mark.inputs
        def test(rerun):
            getattr(lesson, rerun.kind)(rerun.changes)

        test.reruns = lesson
        return test

    return decorate
