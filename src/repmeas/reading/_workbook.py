"""One sheet of an xlsx workbook into rows of cells, as a spreadsheet program shows them."""

import io
import warnings
import zipfile
import zlib
from itertools import islice
from typing import Any
from xml.etree import ElementTree

import openpyxl
from openpyxl.utils.escape import unescape

from repmeas._checks import count
from repmeas.reading._cells import MAX_BYTES, MAX_CELLS, SAMPLE, Rows, filled, trimmed
from repmeas.trial._labels import find, quoted


def sheet_rows(data: bytes, name: str | None) -> Rows:
    try:
        with zipfile.ZipFile(file := io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, never values
            unpacked = sum(part.file_size for part in archive.infolist())
            count("its unpacked size in bytes", unpacked, 0, MAX_BYTES)
            # openpyxl reports this flag as set whenever the file leaves it out.
            settings = ElementTree.fromstring(archive.read("xl/workbook.xml")).find("{*}calcPr")
            stale = settings is None or settings.get("fullCalcOnLoad") in ("1", "true")
            results = _chosen(openpyxl.load_workbook(file, True, data_only=True).worksheets, name)
            return _rows(results, openpyxl.load_workbook(file)[results.title], stale)
    except (zipfile.BadZipFile, LookupError, OSError, SyntaxError, TypeError, zlib.error) as error:
        raise ValueError(f"it is damaged, or is not an xlsx workbook ({error})") from None


def _chosen(sheets: list[Any], name: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs record a wrong size
    if name is not None:
        return sheets[find(name, [sheet.title for sheet in sheets], "the sheets")]
    sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    tables = [
        sheet
        for sheet in sheets
        if sum(filled(list(map(trimmed, row))) > 1 for row in islice(sheet.values, SAMPLE)) > 1
    ]
    if len(tables) > 1:
        titles = quoted(sheet.title for sheet in tables)
        raise ValueError(f"sheets {titles} each hold a table; name one in sheet=")
    return (tables or sheets)[0]


def _rows(results: Any, written: Any, stale: bool) -> Rows:
    rows, width, formulas = {}, 0, []
    for line, row in enumerate(results.rows, 1):
        stored = (cell for cell in row if hasattr(cell, "column"))
        formulas += [cell for cell in stored if written.cell(line, cell.column).data_type == "f"]
        cells = [trimmed(unescape(c.value) if isinstance(c.value, str) else c.value) for c in row]
        if filled(cells):
            rows[line], width = cells, max(width, len(cells))
            count("its number of cells", len(rows) * width, 0, MAX_CELLS)
    # A program that cannot calculate leaves a formula with no result, or with a zero or blank one.
    stale = stale and not any(cell.value for cell in formulas)
    for cell in formulas:
        if stale or (cell.value is None and cell.data_type == "n"):
            raise ValueError(
                f"cell {cell.coordinate} has a formula but no result, as it was never calculated; "
                "open the workbook in a spreadsheet program, recalculate it and save it again"
            )
    rows = {line: row + [""] * (width - len(row)) for line, row in rows.items()}
    for left, top, _, bottom in (merged.bounds for merged in written.merged_cells.ranges):
        for line in range(top + 1, bottom + 1):
            if top in rows and line in rows and left <= width:
                rows[line][left - 1] = rows[top][left - 1]
    return rows
