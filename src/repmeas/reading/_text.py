"""Delimited text into rows of cells: its encoding, its separator and its quotes."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

from repmeas._checks import count, warn
from repmeas.reading._cells import MAX_CELLS, SAMPLE, Rows, trimmed_row

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def decoded(data: bytes, encoding: str | None, lines: bool = True) -> str:
    """The text. Messages name a line, unless the data have no `lines` that the user can see."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if not (encoding := marked or encoding) and abs(even - odd) > len(data[:2000]) / 10:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise ValueError(f'encoding {encoding!r} is unknown; give one such as "cp1252"') from None
    except UnicodeDecodeError as error:
        if encoding:
            place = _place(data[: error.start].decode(encoding, "replace"), lines)
            raise ValueError(f"{place} is not {encoding} text") from None
        text = data.decode("cp1252", "replace")
        if "\0" not in text:
            _report_code_page(text, error.start, lines)
    if "\0" in (text := text.rstrip("\0")):
        place = _place(text[: text.index("\0")], lines)
        raise ValueError(f"{place} holds a null byte: the file is damaged, or of another kind")
    return text


def _place(before: str, lines: bool) -> str:
    return f"line {len((before + '.').splitlines())}" if lines else "a name or value"


def _report_code_page(text: str, fault: int, lines: bool) -> None:
    """Warn that `text` was read as Western, or refuse if that is plainly wrong."""
    where = f"{_place(text[:fault], lines)} is not UTF-8"
    near = text[max(0, fault - 15) : fault + 15]
    advice = 'give encoding=, such as "cp1252" (Western), "cp1250" or "cp1251"'
    if not text[:fault].isascii():
        raise ValueError(f"{where}, but earlier text seems to be; retype it, or {advice}")
    if re.search("\ufffd|[^\0-\x7f]{4}", text):  # a run of accents means another alphabet
        raise ValueError(f"{where}, and the file does not look like Western text; {advice}")
    warn(f"{where} and was read as Western text, {near!r}; to be sure, {advice}")


def _separator(text: str) -> str:
    """The candidate that cuts the most lines into the same number of cells."""

    def agreement(sep: str) -> int:
        reader = csv.reader(io.StringIO(text[:100_000], None), delimiter=sep, skipinitialspace=True)
        widths = Counter(len(row) for row in islice(reader, SAMPLE) if len(row) > 1)
        return max(widths.values(), default=0)

    sep = max("\t;|,", key=agreement)  # a tie goes against the comma, which may be a decimal mark
    if text.strip() and not agreement(sep):
        raise ValueError("no comma, semicolon, tab or bar separates its columns; give sep=")
    return sep


def delimited(text: str, sep: str | None) -> tuple[Rows, str]:
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        sep, text = sep or declared[1], text[declared.end() :]
    sep = sep or _separator(text)
    count("its number of cells", text.count(sep) + max(map(text.count, "\r\n")), 0, MAX_CELLS)
    lines = io.StringIO(text + "\n\n", None).readlines()  # so that an open quote spans lines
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
            rows[done + 1], done = trimmed_row(row), reader.line_num
    except csv.Error:
        raise ValueError(f"a quotation mark on line {done + 1} is not closed in its cell") from None
    return rows, sep
