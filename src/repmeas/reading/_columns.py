"""From columns of cells to numbers, labels and missing values."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from repmeas.reading._cells import PLAIN, as_text, number, shapes
from repmeas.trial._labels import natural


class Column:
    """A column, read through its distinct cells and their few distinct shapes."""

    def __init__(self, column: pd.Series, gaps: set[Any], marks: str) -> None:
        self.column, self.codes = column, np.array([number(gap, ".") for gap in gaps], float)
        self.at, cells = pd.factorize(column.to_numpy(object))
        self.absent = pd.Index(cells, dtype=object).isin(["", *gaps, *map(as_text, gaps)])
        self.cells = np.where(self.absent, "", cells)
        self.shape, self.shapes = pd.factorize(shapes(self.cells))
        often = np.bincount(self.shape[self.at])
        found = {mark: np.array([number(x, mark) for x in self.shapes], float) for mark in marks}
        hits = {mark: often[~np.isnan(values)].sum() for mark, values in found.items()}
        self.hits = max(hits.values(), default=0)
        # The shapes as numbers, under each decimal mark that suits the column best.
        self.found = {mark: found[mark] for mark in marks if hits[mark] == self.hits}
        text = [
            x
            for x in self.shapes
            if isinstance(x, str) and any(number(x, m) is not None for m in marks)
        ]
        is_code = all(map(str.isdigit, text)) and any(x[15:] or x[:2] == "01" for x in text)
        if is_code or 2 * self.hits < max(often[self.shapes != ""].sum(), 1):
            self.found = {}

    def mark(self, shown: set[str], sep: str | None) -> str | None:
        """The column's decimal mark, or None if it holds labels. The whole file proves `shown`."""
        if len(self.found) < 2:
            return next((mark for mark in self.found if mark in shown), None)
        point, comma = self.found.values()
        doubtful = ~np.isclose(point, comma, equal_nan=True)
        marks = {mark for mark in ".," for shape in self.shapes[doubtful] if mark in shape}
        # Only the column itself can prove that a mark separates thousands.
        if len(marks) == 1 and marks == shown:
            return marks.pop()
        throughout = (doubtful | np.isnan(point)).all() and sep != ";" and not shown
        if not marks or (marks == {"."} and (sep == "," or throughout)):
            return "."
        line, cell = next(iter(self.column[doubtful[self.shape][self.at]].items()))
        raise ValueError(
            f"the decimal mark is unclear in column {self.column.name!r}: {cell!r} on line {line} "
            'could be read two ways; give decimal="." or decimal=","'
        )

    def given(self) -> pd.Series:
        return self.column.mask(self.absent[self.at])

    def numbers(self, mark: str) -> pd.Series:
        """Text among the numbers is kept, for `Trial` to point out."""
        numeric, values = ~np.isnan(self.found[mark])[self.shape], np.full(len(self.cells), np.nan)
        plain = self.cells[numeric]
        text = np.array([isinstance(x, str) for x in self.shapes])[self.shape][numeric]
        plain[text] = "\n".join(plain[text]).translate(PLAIN[mark]).split("\n")
        values[numeric] = plain.astype(float)
        values[np.isin(values, self.codes)] = np.nan
        whole = (np.abs(values) < 1e15) & (values == np.round(values))
        if (words := ~numeric & ~self.absent).any():
            values = np.where(words, self.cells, values)
            values[whole] = [int(value) for value in values[whole]]
        values = values.astype(int) if whole.all() else values
        return pd.Series(values[self.at], self.column.index, name=self.column.name)


def typed(columns: list[Column], sep: str | None, labels: list[int]) -> pd.DataFrame:
    """The frame with NaN for gaps and numbers for numbers."""
    # A file has one decimal mark. Under the other, "1,2" is a list and "1.2" a section.
    proofs: Counter[str] = Counter()
    for at, column in enumerate(columns):
        if len(column.found) == 1 and at not in labels:
            proofs.update(dict.fromkeys(column.found, column.hits))
    shown = {mark for mark, cells in proofs.items() if cells == max(proofs.values())}
    shown = {"."} if len(shown) > 1 and sep == "," else shown
    read = []
    for at, column in enumerate(columns):
        if at in labels:
            text = column.given().map(as_text, na_action="ignore")
            order = sorted(text.dropna().unique(), key=natural)
            read.append(text.astype(pd.CategoricalDtype(order)))
        elif mark := column.mark(shown, sep):
            read.append(column.numbers(mark))
        else:
            read.append(column.given().infer_objects())
    return pd.concat(read, axis=1).reset_index(drop=True)
