"""The whole book's verdicts, read from the ledger that `make refresh` collects from the pages."""

import csv

import pandas as pd

from repmeas.companion.sources import DATA, printed_cells
from repmeas.companion.verdicts import VERDICTS


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / name, sep="\t", dtype=str, na_filter=False, quoting=csv.QUOTE_NONE)


def source_of(name: str) -> str:
    """The work, or thesis chapter, that an item or an anchor belongs to.

    >>> source_of("frison-table-2.2.1"), source_of("wang-duan-text-4")
    ('Frison, chapter 2', 'Wang & Duan')
    """
    if name.startswith("frison"):
        return f"Frison, chapter {name.split('-')[2][0]}"
    return "Wang & Duan" if name.startswith("wang") else name.split("-")[0].capitalize()


def verdicts() -> pd.DataFrame:
    """Every printed number, with our value, its verdict and the page that compares it.

    A dash in a printed table is checked on its page, but is not a number.
    """
    rows = [
        (item, *key, *cell)
        for item, cells in printed_cells().items()
        for key, cell in cells.items()
        if cell.text != "-"
    ]
    frame = pd.DataFrame(rows, columns=["item", "row", "column", "printed", "is_input"])
    keys = ["item", "row", "column"]
    compared = _read("verdicts.tsv").drop(columns="printed").drop_duplicates(keys)
    frame = frame.merge(compared, on=keys, how="left")
    frame.loc[frame.pop("is_input"), "verdict"] = "input"
    if frame.verdict.isna().any():
        first = frame.loc[frame.verdict.isna(), keys].iloc[0].tolist()
        raise ValueError(f"no page compares the printed number at {first}")
    return frame.assign(verdict=pd.Categorical(frame.verdict, VERDICTS))


def exhibits() -> pd.DataFrame:
    """Every numbered table and figure, with its anchor, label, basis and page."""
    return _read("exhibits.tsv")
