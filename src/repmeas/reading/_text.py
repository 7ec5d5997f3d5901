"""Delimited text into rows of cells: its encoding, its separator and its quotes."""

import csv
import io
import re
from collections import Counter

from repmeas._checks import count, warn
from repmeas.reading._cells import CELL, MAX_CELLS, SAMPLE, Rows, trimmed

_UNICODE = "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"  # longest mark first


def decoded(data: bytes, encoding: str | None, place: str = "line {}") -> str:
    """The text. Messages fill `place` with the line of a fault."""
    marked = next((name for name in _UNICODE if data.startswith("\ufeff".encode(name))), None)
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if not (encoding := marked or encoding) and abs(even - odd) > len(data[:2000]) / 10:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text, fault = data.decode(encoding or "utf-8"), None
    except (LookupError, TypeError):
        raise ValueError(f'encoding {encoding!r} is unknown; give one such as "cp1252"') from None
    except UnicodeDecodeError as error:
        text = data.decode(encoding or "cp1252", "replace")
        fault = len(data[: error.start].decode(encoding or "cp1252", "replace"))
    if "\0" in (text := text.rstrip("\0")):
        where = place.format(len(text[: text.index("\0") + 1].splitlines()))
        raise ValueError(f"{where} holds a null byte: the file is damaged, or of another kind")
    if fault is not None:
        where = f"{place.format(len(text[: fault + 1].splitlines()))} is not {encoding or 'UTF-8'}"
        advice = 'give encoding=, such as "cp1252" (Western), "cp1250" or "cp1251"'
        if not encoding and not text[:fault].isascii():
            raise ValueError(f"{where}, but earlier text seems to be; retype it, or {advice}")
        if re.search("\ufffd|[^\0-\x7f]{4}", text):  # a run of accents means another alphabet
            raise ValueError(f"{where}{'' if encoding else ', nor Western'} text; {advice}")
        near = text[max(0, fault - 15) : fault + 15]
        warn(f"{where} and was read as Western text, {near!r}; to be sure, {advice}")
    return text.removeprefix("\ufeff")


def _separator(text: str) -> str:
    """The candidate that cuts the most lines into the same number of cells, quoted text apart."""
    lines = re.sub(r'(?<![^\s;|,])"(?:[^"]|"")*"', "x", text[:100_000]).splitlines()[:SAMPLE]
    cuts = {sep: Counter(line.count(sep) for line in lines if sep in line) for sep in "\t;|,"}
    # A tie goes against the comma, which may be a decimal mark.
    if not cuts[sep := max(cuts, key=lambda x: max([0, *cuts[x].values()]))] and text.strip():
        raise ValueError("no comma, semicolon, tab or bar separates its columns; give sep=")
    return sep


def delimited(text: str, sep: str | None) -> tuple[Rows, str]:
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        sep, text = sep or declared[1], text[declared.end() :]
    sep, end = sep or _separator(text), "\n" if "\n" in text else "\r"
    count("its number of cells", text.count(sep) + text.count(end), 0, MAX_CELLS)
    file = io.BytesIO((text if sep == CELL else text.replace(CELL, "")).encode())
    lines = [*io.TextIOWrapper(file, "utf-8"), "\n"]  # one more, so that an open quote spans lines
    reader, rows, done = csv.reader(lines, delimiter=sep, skipinitialspace=True), {}, 0
    try:
        for row in reader:
            if len(spanned := lines[done : reader.line_num]) > 1:
                tidy = (re.sub(r'" +', '"', line) for line in spanned)
                list(csv.reader(tidy, delimiter=sep, skipinitialspace=True, strict=True))
                if {line.count(sep) + 1 for line in spanned} == {len(row)}:
                    if any(cell[:1] == cell[-1:] == sep and "\n" in cell for cell in row):
                        raise csv.Error  # two ditto marks, each alone in its cell
                    warn(f"quotation marks join lines {done + 1} to {reader.line_num} into one row")
            rows[done + 1], done = CELL.join(row), reader.line_num
    except csv.Error:
        raise ValueError(f"a quotation mark on line {done + 1} is not closed in its cell") from None
    return dict(zip(rows, trimmed("\0".join(rows.values())).split("\0"), strict=True)), sep
