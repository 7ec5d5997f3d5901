"""From a grid of cells to a frame: tidying each cell, and finding the header."""

import re
import unicodedata
from collections.abc import Collection
from itertools import takewhile, zip_longest
from statistics import median_low
from typing import Any

import numpy as np
import pandas as pd

from repmeas._checks import count, warn

Rows = dict[int, list[Any]]  # by line of the file, counted from 1

# Not "None" or "Na": one is the name of many a control arm, and the other is sodium.
MISSING = ("", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "<NA>")
MAX_BYTES = 200_000_000  # for a workbook, once unpacked
MAX_CELLS = 10_000_000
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
PLAIN = {
    mark: str.maketrans(
        f"−－＋{mark}{chr(ord(mark) + 0xFEE0)}", "--+..", f"{other}{chr(ord(other) + 0xFEE0)} '’"
    )
    for mark, other in (".,", ",.")
}
_SHAPES = str.maketrans("0123456789", "\x01" + "1" * 9)


def trimmed(cell: Any) -> Any:
    """A cell without stray spaces or invisible marks; an empty one is ""."""
    if not isinstance(cell, str):
        return "" if cell is None else cell
    if not cell.isascii() or "\x1a" in cell:
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return " ".join(cell.split())


def trimmed_row(row: list[str]) -> list[str]:
    """Every cell trimmed, in one pass."""
    tidy = trimmed(joined := "\0".join(row)).replace(" \0", "\0").replace("\0 ", "\0")
    return row if tidy == joined else tidy.split("\0")


def shapes(cells: Any) -> Any:
    """Text with every digit made 1, unless it is a leading zero. A stored number becomes 1.0."""
    text = "\n" + "\n".join(cell if isinstance(cell, str) else "\2" for cell in cells)
    text = (text if text.isascii() else text.translate(_FULL_WIDTH)).translate(_SHAPES)
    found = np.array(
        re.sub("([\n+−-])\1", r"\g<1>0", text).replace("\1", "1").split("\n")[1:], object
    )
    other = np.flatnonzero(found == "\2")
    found[other] = [1.0 if is_number(cell) else "?" for cell in cells[other]]
    return found[: len(cells)]


def as_text(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def number(cell: Any, mark: str) -> float | None:
    if isinstance(cell, str):
        cell = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
        return float(cell.translate(PLAIN[mark])) if _NUMBER[mark].fullmatch(cell) else None
    return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None


def is_number(cell: Any) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def filled(row: list[Any]) -> int:
    """Number of cells that are not empty."""
    return len(row) - row.count("")


def _header(rows: Rows, gaps: Collection[Any]) -> int:
    """The first line as full as a typical one, unless it looks like data or the next like names."""
    lines = list(rows)[:SAMPLE]
    typical = median_low([filled(rows[line]) for line in lines if filled(rows[line]) > 1] or [1])

    def columns(start: int) -> list[tuple[Any, ...]]:
        below = (rows[line] for line in lines[start + 1 :] if rows[line] != rows[lines[0]])
        return list(zip_longest(rows[lines[start]], *below, fillvalue=""))

    # R and pandas leave the column of row names without a name.
    while filled(row := rows[lines[0]]) + (row[0] == "" and filled(row) > 1) < typical:
        if filled(row) == len(row) == typical - 1 > 1 and is_number(rows[lines[1]][0]):
            raise ValueError(
                f"line {lines[1]} has {typical} cells for {len(row)} column names on line "
                f"{lines[0]}; name every column (from R, write with row.names = FALSE), put quotes "
                f"round any cell that holds the separator, or give header={lines[1]}"
            )
        most = 2 * filled(row) > typical <= len(row) and any(map(is_number, rows[lines[1]]))
        if filled(row) > 1 and (
            _like_data(columns(1), gaps) or (most and _names_over_numbers(columns(0), gaps))
        ):
            break  # a header that leaves some columns without a name
        lines.pop(0)
    while len(lines) > 2 and rows[lines[1]] != rows[lines[0]]:
        wordy = len(list(takewhile(lambda at: not any(map(is_number, rows[at])), lines[1:4])))
        extra = [k for k in range(1, max(wordy, 1) + 1) if _names_over_numbers(columns(k), gaps)]
        if not extra:
            break
        if filled(rows[lines[1]]) <= filled(rows[lines[0]]):
            further = lines[1 : extra[0] + 1]
            doubt = f"lines {lines[0]} and {lines[1]} both look like column names"
            if len(further) > 1:
                doubt = f"lines {' and '.join(map(str, further))} look like further header lines"
            raise ValueError(
                f"{doubt}; give skip={further} to keep line {lines[0]}'s names, or "
                f"header={further[-1]} if that line is a title"
            )
        lines.pop(0)
    if _like_data(columns(0), gaps):
        raise ValueError(
            f"no line of column names was found: line {lines[0]} looks like data; name every "
            "column, or give the line that holds the names in header="
        )
    return lines[0]


def _like_data(columns: list[tuple[Any, ...]], gaps: Collection[Any]) -> bool:
    """Whether the top row has numbers, and no word unlike those beneath it."""
    words = [
        shapes(np.array(c, object)) for c in columns if c[0] not in gaps and not is_number(c[0])
    ]
    recurs = not words or any(top in rest for top, *rest in words)
    return recurs and any(is_number(cells[0]) for cells in columns)


def _names_over_numbers(columns: list[tuple[Any, ...]], gaps: Collection[Any]) -> bool:
    tops = []
    for top, *rest in columns:
        given = [cell for cell in rest if cell not in gaps]
        if top not in gaps and given and all(map(is_number, given)):
            tops.append(top)
    return bool(tops) and not any(is_number(top) or str(top)[0] in "<>" for top in tops)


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
    width = max(map(len, [names, *body.values()]))
    count("its number of cells", len(body) * width, 0, 2 * MAX_CELLS)
    cells = np.array([row + [""] * (width - len(row)) for row in (names, *body.values())], object)
    kept = [at for at in range(width) if cells[0, at] != "" or (cells[:, at] != "").any()]
    labels = [as_text(cells[0, at]) or f"column {at + 1}" for at in kept]
    return pd.DataFrame(cells[1:, kept], list(body), labels, dtype=object)


def _drop_notes(body: Rows, width: int) -> None:
    """Remove lone text at the foot of the table, if it is a phrase or stands apart."""
    notes = []
    for line, row in reversed(body.items()):
        text = "".join(map(str, row))
        if width < 2 or filled(row) > 1 or is_number(text):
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
