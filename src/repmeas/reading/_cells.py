"""From a grid of cells to a frame: finding the header, the gaps and the numbers."""

import re
import unicodedata
from collections.abc import Collection
from itertools import zip_longest
from statistics import median_low
from typing import Any

import numpy as np
import pandas as pd

from repmeas._checks import warn
from repmeas.trial._labels import find, natural

Rows = dict[int, list[Any]]  # by line of the file, counted from 1

# Not "None" or "Na": one is the name of many a control arm, and the other is sodium.
MISSING = ("", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "<NA>")
SAMPLE = 200  # rows that decide the layout

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789+-.,"}
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+)([{mark}]\d*)?"
        r"([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: str.maketrans(f"−{mark}", "-.", f"{other} '’") for mark, other in (".,", ",.")}


def trimmed(cell: Any) -> Any:
    """A cell without stray spaces or invisible marks; an empty one is ""."""
    if not isinstance(cell, str):
        return "" if cell is None else cell
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return " ".join(cell.split())


def _as_text(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _number(cell: Any, mark: str) -> float | None:
    if isinstance(cell, str):
        cell = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
        return float(cell.translate(_PLAIN[mark])) if _NUMBER[mark].fullmatch(cell) else None
    return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None


def _is_number(cell: Any) -> bool:
    return _number(cell, ".") is not None or _number(cell, ",") is not None


def filled(row: list[Any]) -> int:
    """Number of cells that are not empty."""
    return len(row) - row.count("")


def _header(rows: Rows, gaps: Collection[Any]) -> int:
    """The first line as full as a typical one, unless it looks like data or the next like names."""
    lines = list(rows)[:SAMPLE]
    typical = median_low([filled(rows[line]) for line in lines if filled(rows[line]) > 1] or [1])
    # R and pandas leave the column of row names without a name.
    while filled(row := rows[lines[0]]) + (row[0] == "" and filled(row) > 1) < typical:
        skipped = lines.pop(0)
        if filled(row) == len(row) == typical - 1 > 1 and _is_number(rows[lines[0]][0]):
            raise ValueError(
                f"line {lines[0]} has {typical} cells for {len(row)} column names on line "
                f"{skipped}; name every column (from R, write with row.names = FALSE), put quotes "
                f"round any cell that holds the separator, or give header={lines[0]}"
            )
    while True:
        first, *below = (rows[line] for line in lines)
        below = [row for row in below if row != first]
        columns = list(zip_longest(first, *below, fillvalue=""))
        if len(below) < 2 or not _names_over_numbers([cells[1:] for cells in columns], gaps):
            break
        if filled(below[0]) <= filled(first):
            raise ValueError(
                f"lines {lines[0]} and {lines[1]} both look like column names; give header="
                f"{lines[1]} if the first is a title, or delete the second if it holds units"
            )
        lines.pop(0)
    words = [cells for cells in columns if cells[0] not in gaps and not _is_number(cells[0])]
    if any(map(_is_number, first)) and (not words or any(top in rest for top, *rest in words)):
        raise ValueError(
            f"no line of column names was found: line {lines[0]} looks like data; name every "
            "column, or give the line that holds the names in header="
        )
    return lines[0]


def _names_over_numbers(columns: list[tuple[Any, ...]], gaps: Collection[Any]) -> bool:
    tops = []
    for top, *rest in columns:
        given = [cell for cell in rest if cell not in gaps]
        if top not in gaps and given and all(map(_is_number, given)):
            tops.append(top)
    return bool(tops) and not any(_is_number(top) or str(top)[0] in "<>" for top in tops)


def table(rows: Rows, header: int | None, gaps: Collection[Any], ragged: bool) -> pd.DataFrame:
    """The cells under the header, indexed by line. `ragged` rows may differ in length."""
    rows = {line: row for line, row in rows.items() if filled(row)}
    if not rows:
        raise ValueError("it is empty")
    header = _header(rows, gaps) if header is None else header
    if header not in rows:
        raise ValueError(f"header is {header}, but that line is empty; lines count from 1")
    names = rows[header]
    body = {line: row for line, row in rows.items() if line > header and row != names}
    _drop_notes(body, len(names))
    if not body:
        raise ValueError(f"it has no rows of data under the column names on line {header}")
    if not ragged:
        _check_lengths(body, names)
    columns = zip_longest(names, *body.values(), fillvalue="")
    frame = pd.DataFrame(dict(enumerate(columns)), [header, *body], dtype=object)
    frame = frame.loc[:, (frame != "").any()]
    labels = [_as_text(name) or f"column {at + 1}" for at, name in frame.iloc[0].items()]
    return frame.iloc[1:].set_axis(labels, axis=1)


def _drop_notes(body: Rows, width: int) -> None:
    """Remove lone text at the foot of the table, if it is a phrase or stands apart."""
    notes = []
    for line, row in reversed(body.items()):
        text = "".join(map(str, row))
        if width < 2 or filled(row) > 1 or _is_number(text):
            break
        if re.fullmatch(r"\w\S*", text) and line - 1 in body:  # perhaps a patient with no data
            break
        notes.append((line, text))
    for line, text in reversed(notes):
        warn(f"line {line} was taken for a note under the table and left out: {text[:60]!r}")
        del body[line]


def _check_lengths(body: Rows, names: list[Any]) -> None:
    width = max(at for at, name in enumerate(names) if name != "") + 1
    usual = max(len(names), median_low(map(len, body.values())))
    for line, row in body.items():
        if len(row) > usual or filled(row[len(names) :]):
            raise ValueError(
                f"line {line} has {len(row)} cells for {len(names)} column names; name every "
                "column, and put quotes round any cell that holds the separator, such as a "
                "number with a decimal comma"
            )
    if short := [line for line, row in body.items() if len(row) < width]:
        warn(
            f"line {short[0]} has fewer cells than there are column names ({len(short)} such "
            "lines); the last columns were taken as missing"
        )


def typed(
    cells: pd.DataFrame,
    sep: str | None,
    decimal: str | None,
    gaps: Collection[Any],
    categorical: list[Any],
) -> pd.DataFrame:
    """The frame with NaN for gaps and numbers for numbers."""
    labelled = {find(name, cells.columns.tolist(), "the columns") for name in categorical}
    codes = {number for gap in gaps if (number := _number(gap, ".")) is not None}
    columns = [column.where(~column.isin(list(gaps))) for _, column in cells.items()]
    readings = {
        at: found
        for at, column in enumerate(columns)
        if at not in labelled and (found := _readings(column, decimal))
    }
    shown = {mark for found in readings.values() if len(found) == 1 for mark in found}
    for at, column in enumerate(columns):
        if at in labelled:
            column = column.map(_as_text, na_action="ignore")
            order = sorted(column.dropna().unique(), key=natural)
            column = column.astype(pd.CategoricalDtype(order))
        elif at in readings:
            numbers = _settled(column, readings[at], shown, sep)
            values = {
                cell: _value(numbers.get(cell, cell), codes) for cell in column.dropna().unique()
            }
            column = column.map(values)
        elif not isinstance(column.dtype, pd.CategoricalDtype):
            column = column.infer_objects()
        columns[at] = column
    return pd.concat(columns, axis=1).reset_index(drop=True)


def _value(cell: Any, codes: set[float]) -> Any:
    if cell in codes:
        return np.nan
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


def _readings(column: pd.Series, decimal: str | None) -> dict[str, dict[Any, float]]:
    """The column's numbers under each decimal mark that suits it best; none if it holds labels."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return {}
    distinct = column.dropna().unique().tolist()
    found = {
        mark: {cell: number for cell in distinct if (number := _number(cell, mark)) is not None}
        for mark in decimal or ".,"
    }
    hits = {mark: int(column.isin(list(numbers)).sum()) for mark, numbers in found.items()}
    found = {mark: numbers for mark, numbers in found.items() if hits[mark] == max(hits.values())}
    text = [cell for numbers in found.values() for cell in numbers if isinstance(cell, str)]
    is_code = all(map(str.isdigit, text)) and any(
        len(cell) > 15 or (len(cell) > 1 and cell[0] == "0") for cell in text
    )
    return {} if is_code or 2 * max(hits.values()) < max(column.count(), 1) else found


def _settled(
    column: pd.Series, found: dict[str, dict[Any, float]], shown: set[str], sep: str | None
) -> dict[Any, float]:
    """One reading of the column. `shown` holds the decimal marks that other columns prove."""
    first, *others = found.values()
    if not others or first == others[0]:
        return first
    point, comma = found["."], found[","]
    doubtful = [cell for cell in point | comma if point.get(cell) != comma.get(cell)]
    marks = {mark for mark in ".," for cell in doubtful if mark in cell}
    # Only the column itself can prove that a mark separates thousands.
    if len(marks) == 1 and marks == shown:
        return found[marks.pop()]
    if marks == {"."} and (
        sep == "," or (sep != ";" and not shown and len(doubtful) == len(point))
    ):
        return point
    line = column.index[column == doubtful[0]][0]
    raise ValueError(
        f"the decimal mark is unclear in column {column.name!r}: {doubtful[0]!r} on line {line} "
        'could be read two ways; give decimal="." or decimal=","'
    )
