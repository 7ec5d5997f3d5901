"""Stata, SAS and SPSS files, whose columns declare their own types."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from repmeas._checks import count
from repmeas.reading._cells import MAX_CELLS, as_text, trimmed
from repmeas.reading._text import decoded

# First bytes, pyreadstat's name for the format, and whether the file says how its text is encoded.
_FORMATS = [
    (rb"<stata_dta><header><release>11[89]", "dta", True),
    (rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01", "dta", False),
    (rb"\$FL[23]", "sav", True),
    (rb"HEADER RECORD\*{7}LIB", "xport", False),
    (rb"\x00{12}\xc2\xea\x81\x60", "sas7bdat", True),
]
# pyreadstat knows only the commonest spellings of these formats.
_TIMES = r"%-?t[cC]|DATETIME|DATEAMPM|MDYAMPM|DTDATE|[EB]8601D[TNZ]|IS8601D[TNZ]"
_DATES = r"%-?t?d|DATE(?!TIME|AMPM)|DDMMYY|MMDDYY|YYMMDD|MONYY|WEEKDAT|WORDDAT|([EB]|IS)8601DA"
_MONTHS = {"%tm": 1, "%tq": 3, "%th": 6, "%ty": 12}


def format_of(data: bytes) -> tuple[str, bool] | None:
    return next(((kind, says) for start, kind, says in _FORMATS if re.match(start, data)), None)


def columns(data: bytes, kind: str, says: bool, encoding: str | None) -> tuple[pd.DataFrame, dict]:
    """The file's columns, and their value labels."""
    import pyreadstat

    if kind == "xport" and (len(data) % 80 or data.count(b"HEADER RECORD*******MEMB") > 1):
        raise ValueError("it is cut short, or holds several data sets; export one to a file")
    read, as_bytes = getattr(pyreadstat, f"read_{kind}"), bool(encoding) or not says
    options: dict[str, Any] = {"encoding": "ISO-8859-1" if as_bytes else None}
    try:
        meta = read(io.BytesIO(data), metadataonly=True, **options)[1]
        count("its number of cells", (meta.number_rows or 0) * meta.number_columns, 0, MAX_CELLS)
        formats = {name: shown or "" for name, shown in meta.original_variable_types.items()}
        for option, pattern in (("extra_date_formats", _DATES), ("extra_datetime_formats", _TIMES)):
            options[option] = [shown for shown in formats.values() if re.match(pattern, shown)]
        frame, meta = read(io.BytesIO(data), dates_as_pandas_datetime=True, **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as e:
        raise ValueError(f"it is a damaged {kind} file, or needs encoding= ({e})") from None
    if frame.empty:
        raise ValueError("it has no rows of data")
    types, labels = meta.readstat_variable_types, meta.variable_value_labels
    texts = [name for name in frame if types[name] == "string"]
    raw = list({*frame, *(x for name in texts for x in frame[name].dropna().unique()), ""})
    raw += [label for own in labels.values() for label in own.values()]
    plain = raw
    if as_bytes:
        joined = b"\n".join(b" ".join(text.encode("latin-1").split()) for text in raw)
        plain = decoded(joined, encoding, "a name or value").split("\n")
    words = dict(zip(raw, map(trimmed, plain), strict=True))
    for name, column in frame.items():
        if name in texts:
            frame[name] = column.map(words).replace("", np.nan)
        elif types[name] == "float" and column.dtype.kind == "f":  # 5.1 is not to be 5.0999999
            frame[name] = column.to_numpy(np.float32).astype(str).astype(float)
        elif kind == "dta" and column.dtype.kind == "M":  # as fine as Stata stores them
            frame[name] = column.dt.as_unit("ms" if re.match(_TIMES, formats[name]) else "s")
        if months := _MONTHS.get(formats[name][:3]):
            since_1970 = (column - 1960 * (months == 12)).to_numpy(float) * months - 120
            frame[name] = since_1970.astype("datetime64[M]").astype("datetime64[s]")
    named = {words[x]: {code: words[word] for code, word in labels[x].items()} for x in labels}
    return frame.rename(columns=words), named


def labelled(frame: pd.DataFrame, name: str, labels: dict, codes: set[str]) -> pd.Series:
    """Labels replace codes if they cover every value, in all the columns that share them."""
    sharing = frame[[other for other in labels if labels[other] == labels[name]]]
    if {*map(as_text, sharing.stack().dropna().unique())} - {*map(as_text, labels[name]), *codes}:
        return frame[name]
    own = pd.Series({code: x for code, x in labels[name].items() if as_text(code) not in codes})
    own = own[own.index.isin(frame[name])]
    repeated = {code: f"{x} ({as_text(code)})" for code, x in own[own.duplicated(False)].items()}
    return frame[name].map({**own, **repeated})
