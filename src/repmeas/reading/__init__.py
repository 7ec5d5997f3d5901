"""Files into frames: delimited text, Excel, Stata and SAS, as people really save them."""

import codecs
import csv
import io
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from repmeas._checks import count, warn
from repmeas.reading import _cells
from repmeas.reading._cells import Rows, filled, trimmed
from repmeas.trial._labels import as_list, find, quoted

MAX_BYTES = 200_000_000  # for a workbook, once unpacked
MAX_CELLS = 10_000_000

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"$FL": "an SPSS file",
    b"\x1f\x8b": "a compressed or R data file",
    b"%PDF": "a PDF",
    b"HEADER RECORD*******LIBV8": "a version 8 SAS transport file (version 5 is read)",
}


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | None = None,
    header: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Sequence[str | float] = (),
    categorical: Sequence[Hashable] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, Stata (.dta) or SAS (.xpt, .sas7bdat) file as a frame.

    The encoding, separator, decimal mark and header line are found from the file. Titles above the
    header, blank rows and stray spaces are removed. Where a file can be read two ways, an error
    names the place and the option that settles it. A warning reports three assumptions: the Western
    Windows code page, a note under the table, and lines that stop short of the last column.

    Column names become text. Codes with leading zeros stay text, and so does a cell such as "<5"
    among numbers, which `Trial` will then point out. The limits are 200 MB (for xlsx, once
    unpacked) and 10 million cells. Reading xlsx needs openpyxl.

    Args:
        path: The file.
        sheet: Name of the worksheet, if more than one holds a table.
        header: Line (or worksheet row) of the column names, counted from 1.
        sep: The separator; by default a comma, semicolon, tab or vertical bar.
        decimal: "." or ",".
        encoding: Such as "cp1250", for text that is not Unicode.
        missing: Further codes for a missing value, such as -99 or "ND", in any column. These always
            are: an empty cell, ".", NA, N/A, n/a, #N/A, NaN, nan, NULL and <NA>.
        categorical: Columns to keep as labels although they look like numbers, such as centres
            1, 2, 3 or patients 1.1 and 1.10.

    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "trial.csv")
    ...     _ = path.write_text("Our trial\\n\\nid;week 4\\n1;2,5\\n2;.", encoding="utf-16")
    ...     read_table(path).to_dict("list")
    {'id': [1, 2], 'week 4': [2.5, nan]}
    """
    if not isinstance(path, str | PathLike):
        raise ValueError(f"path must be the name of a file; got a {type(path).__name__}")
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ","; got {decimal!r}')
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise ValueError(f"sep must be one character, and not a quote or line end; got {sep!r}")
    header = None if header is None else count("header", header, 1)
    gaps = {*_cells.MISSING, *map(trimmed, as_list("missing", missing, ordered=False))}
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"there is no file {file.absolute()}")
    try:
        if not file.is_file():
            raise ValueError("it is a folder or device, not a file")
        count("its size in bytes", file.stat().st_size, 0, MAX_BYTES)
        data, suffix = file.read_bytes(), file.suffix.lower()
        for start, kind in _UNREAD.items():
            if data.startswith(start):
                raise ValueError(f"it is {kind}; save it as CSV or plain xlsx")
        if data.startswith(b"PK\x03\x04"):
            cells = _cells.table(_workbook(data, sheet), header, gaps, ragged=True)
        elif sheet is not None:
            raise ValueError("it is not an xlsx workbook, so it has no sheet to choose")
        elif suffix in (".dta", ".xpt", ".xport", ".sas7bdat"):
            cells = _statistical(data, suffix, encoding)
        else:
            rows, sep = _delimited(_decoded(data, encoding), sep)
            cells = _cells.table(rows, header, gaps, ragged=False)
        labels = as_list("categorical", categorical, ordered=False)
        return _cells.typed(cells, sep, decimal, gaps, labels)
    except ValueError as error:
        raise ValueError(f"cannot read {file.name}: {error}") from None


def _decoded(data: bytes, encoding: str | None) -> str:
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
            line = _line(data[: error.start].decode(encoding, "replace"))
            raise ValueError(f"line {line} is not {encoding} text") from None
        text = data.decode("cp1252", "replace")
        if "\0" not in text:
            _report_code_page(text, error.start)
    if "\0" in (text := text.rstrip("\0")):
        raise ValueError(
            f"line {_line(text[: text.index(chr(0))])} holds a null byte: the file is damaged, "
            "or is not text, xlsx, Stata (.dta) or SAS (.xpt, .sas7bdat)"
        )
    return text


def _line(before: str) -> int:
    return len((before + ".").splitlines())


def _report_code_page(text: str, fault: int) -> None:
    """Warn that `text` was read as Western, or refuse if that is plainly wrong."""
    where = f"line {_line(text[:fault])} is not UTF-8"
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
        widths = Counter(len(row) for row in islice(reader, _cells.SAMPLE) if len(row) > 1)
        return max(widths.values(), default=0)

    sep = max("\t;|,", key=agreement)  # a tie goes against the comma, which may be a decimal mark
    if text.strip() and not agreement(sep):
        raise ValueError("no comma, semicolon, tab or bar separates its columns; give sep=")
    return sep


def _delimited(text: str, sep: str | None) -> tuple[Rows, str]:
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        sep, text = sep or declared[1], text[declared.end() :]
    sep = sep or _separator(text)
    lines = max(text.count("\n"), text.count("\r"))
    count("its number of cells", text.count(sep) + lines, 0, MAX_CELLS)
    # Two more line ends give a last empty row, unless an open quote swallows them.
    reader = csv.reader(io.StringIO(text + "\n\n", None), delimiter=sep, skipinitialspace=True)
    rows, line, row = {}, 1, []
    try:
        for row in reader:
            if reader.line_num > line and any(
                "\n" in cell and cell.count(sep) >= max(len(row) - 1, 2) for cell in row
            ):
                break
            rows[line], line = list(map(trimmed, row)), reader.line_num + 1
    except csv.Error:
        row = [""]
    if row:
        line = line if line <= reader.line_num else max(rows)
        raise ValueError(f"a quotation mark on line {line} is not closed within its cell")
    count("its number of cells", len(rows) * max(map(len, rows.values())), 0, 2 * MAX_CELLS)
    return rows, sep


def _workbook(data: bytes, sheet: str | None) -> Rows:
    try:
        import openpyxl
    except ImportError:
        raise ImportError(
            "reading xlsx needs openpyxl: run `pip install openpyxl`, or save the sheet as CSV"
        ) from None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, never values
            unpacked = sum(part.file_size for part in archive.infolist())
            count("its unpacked size in bytes", unpacked, 0, MAX_BYTES)
            sheets = openpyxl.load_workbook(io.BytesIO(data), True, data_only=True).worksheets
            if sheet is not None:
                sheets = [sheets[find(sheet, [page.title for page in sheets], "the sheets")]]
            elif len(sheets) > 1:
                sheets = [page for page in sheets if _holds_table(page)] or sheets[:1]
            if len(sheets) > 1:
                titles = quoted(page.title for page in sheets)
                raise ValueError(f"sheets {titles} each hold a table; name one in sheet=")
            return _worksheet(sheets[0], archive.read(sheets[0]._worksheet_path))
    except (
        zipfile.BadZipFile,
        KeyError,
        IndexError,
        OSError,
        SyntaxError,
        TypeError,
        zlib.error,
    ) as error:
        raise ValueError(f"it is damaged, or is not an xlsx workbook ({error})") from None


def _holds_table(sheet: Any) -> bool:
    sheet.reset_dimensions()  # some programs record a wrong size
    rows = islice(sheet.values, _cells.SAMPLE)
    return sum(filled(list(map(trimmed, row))) > 1 for row in rows) > 1


def _worksheet(sheet: Any, xml: bytes) -> Rows:
    from openpyxl.utils import range_boundaries

    # The streaming reader shows neither merged cells nor formulas that were never calculated.
    formula = rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
    if pending := re.search(formula, xml):
        raise ValueError(
            f"cell {pending[1].decode()} has a formula but no result; open the workbook in a "
            "spreadsheet program and save it again"
        )
    sheet.reset_dimensions()
    rows, width = {}, 0
    for line, row in enumerate(sheet.values, 1):
        if filled(cells := list(map(trimmed, row))):
            rows[line], width = cells, max(width, len(cells))
            count("its number of cells", len(rows) * width, 0, MAX_CELLS)
    rows = {line: row + [""] * (width - len(row)) for line, row in rows.items()}
    for merged in re.findall(rb'<mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        left, top, _, bottom = range_boundaries(merged.decode())
        for line in range(top + 1, bottom + 1):
            if top in rows and line in rows and left <= width:
                rows[line][left - 1] = rows[top][left - 1]
    return rows


def _statistical(data: bytes, suffix: str, encoding: str | None) -> pd.DataFrame:
    try:
        if suffix == ".dta":
            frame = pd.read_stata(io.BytesIO(data), order_categoricals=False)
        elif suffix == ".sas7bdat":
            frame = pd.read_sas(io.BytesIO(data), format="sas7bdat", encoding=None)
        else:
            frame = _transport(data)
    except Exception as error:  # a damaged file can fail anywhere in these parsers
        raise ValueError(f"pandas does not accept it as a {suffix} file ({error})") from None
    if "" in frame.columns or not frame.columns.is_unique:
        # Seen with files from R's write_sas; pandas then fills such columns from one another.
        raise ValueError("pandas loses some of its column names; save it as CSV or .xpt")
    if frame.empty:
        raise ValueError("it has no rows of data")
    count("its number of cells", frame.size, 0, MAX_CELLS)
    frame.index += 1
    for name, column in frame.items():
        if column.dtype == np.float32:  # Stata's default: 5.1 should not become 5.0999999
            frame[name] = column.to_numpy().astype(str).astype(float)
        elif column.dtype.kind == "O":
            cells = column.astype(object).where(column.notna(), "")
            if raw := [cell for cell in cells.unique() if isinstance(cell, bytes)]:
                joined = b"\n".join(b" ".join(cell.replace(b"\0", b"").split()) for cell in raw)
                text = dict(zip(raw, _decoded(joined, encoding).split("\n"), strict=True))
                cells = cells.map(text).fillna("")
            frame[name] = cells.map(trimmed).astype(object)
    return frame


def _transport(data: bytes) -> pd.DataFrame:
    if data.count(b"HEADER RECORD*******MEMBER") > 1:
        raise ValueError("it holds several data sets; export one to a file")
    if len(data) % 80:
        raise ValueError("it is cut short")
    reader: Any = pd.read_sas(io.BytesIO(data), format="xport", encoding=None, iterator=True)
    # pandas takes blank text in the last rows for padding, and would lose a patient.
    size = reader.record_length
    reader.nobs = -((reader.record_start - len(data.rstrip(b" "))) // size)
    frame = reader.read()
    numbers = frame.select_dtypes("number")
    frame[numbers.columns] = numbers.mask(numbers.abs() < 1e-78, 0)  # pandas reads 0 as 5.4e-79
    return frame
