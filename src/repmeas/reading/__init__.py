"""Files into frames: delimited text, Excel, Stata, SAS and SPSS, as people really save them."""

from collections.abc import Hashable, Mapping, Sequence
from importlib.util import find_spec
from os import PathLike
from pathlib import Path

import pandas as pd

from repmeas._checks import count
from repmeas.reading import _cells, _columns, _statistical, _text
from repmeas.reading._cells import MAX_BYTES, trimmed
from repmeas.trial._labels import as_list, find

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "a compressed or R data file",
    b"%PDF": "a PDF",
}


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | None = None,
    header: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Sequence[str | float] | Mapping[Hashable, Sequence[str | float]] = (),
    categorical: Sequence[Hashable] = (),
    skip: Sequence[int] = (),
    labels: bool = True,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, Stata, SAS or SPSS file as a frame. Its first bytes say which it is.

    The encoding, separator, decimal mark and header line are found from the file. Where a file can
    be read two ways, an error names the place and the option that settles it, and a warning reports
    any assumption. The page "Reading your data" gives the rules and the limits.

    Args:
        path: The file.
        sheet: Name of the worksheet, if more than one holds a table.
        header: Line (or worksheet row) of the column names, counted from 1.
        sep: The separator; by default a comma, semicolon, tab or vertical bar.
        decimal: "." or ",".
        encoding: Such as "cp1250", for text that is not Unicode.
        missing: Further codes for a missing value, such as [-99, "ND"] for any column, or
            {"week 4": [99]} for some. In text and workbooks these always are: an empty cell, ".",
            NA, N/A, n/a, #N/A, NaN, nan, NULL and <NA>.
        categorical: Columns to keep as labels although they look like numbers, such as centres
            1, 2, 3 or patients 1.1 and 1.10.
        skip: Lines to leave out, such as a line of units under the column names.
        labels: False keeps the codes of a Stata or SPSS column whose every value has a label.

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
    skip = [count("skip", line, 1) for line in as_list("skip", skip, ordered=False)]
    by_column = missing if isinstance(missing, Mapping) else {None: missing}
    codes = {k: {*map(trimmed, as_list("missing", v, ordered=False))} for k, v in by_column.items()}
    everywhere = codes.pop(None, set())
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"there is no file {file.absolute()}")
    try:
        if not file.is_file():
            raise ValueError("it is a folder or device, not a file")
        count("its size in bytes", file.stat().st_size, 0, MAX_BYTES)
        data = file.read_bytes()
        for start, kind in _UNREAD.items():
            if data.startswith(start):
                raise ValueError(f"it is {kind}; save it as CSV or plain xlsx")
        if sheet is not None and not data.startswith(b"PK\x03\x04"):
            raise ValueError("it is not an xlsx workbook, so it has no sheet to choose")
        as_labels = as_list("categorical", categorical, ordered=False)
        if form := _statistical.format_of(data):
            cells, named, like_numbers = _statistical.columns(data, *form, encoding)
            as_labels = as_labels + like_numbers
        else:
            rows, sep = _rows(data, sheet, sep, encoding)
            named, everywhere = {}, everywhere | {*_cells.MISSING}
            rows = {line: row for line, row in rows.items() if line not in skip}
            cells = _cells.table(rows, header, everywhere, ragged=sep is None)
        names = cells.columns.tolist()
        own = {find(name, names, "the columns"): listed for name, listed in codes.items()}
        columns = []
        for at, (name, column) in enumerate(cells.items()):
            gaps = everywhere | own.get(at, set())
            if name in named:
                gaps |= {code for code, label in named[name].items() if label in gaps}
                column = _statistical.labelled(cells, name, named, gaps) if labels else column
            columns.append(_columns.Column(column, gaps, decimal or ".,"))
        chosen = [find(name, names, "the columns") for name in as_labels]
        return _columns.typed(columns, sep, chosen)
    except ValueError as error:
        raise ValueError(f"cannot read {file.name}: {error}") from None


def _rows(
    data: bytes, sheet: str | None, sep: str | None, encoding: str | None
) -> tuple[_cells.Rows, str | None]:
    if not data.startswith(b"PK\x03\x04"):
        return _text.delimited(_text.decoded(data, encoding), sep)
    if not find_spec("openpyxl"):
        raise ImportError("xlsx needs openpyxl: `pip install openpyxl`, or save the sheet as CSV")
    from repmeas.reading._workbook import sheet_rows

    return sheet_rows(data, sheet), None
