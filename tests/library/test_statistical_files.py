"""Stata, SAS and SPSS files give what they declare. pandas, pyreadstat and this file write them."""

import struct
from datetime import date

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

import repmeas as rm

CLEAN = pd.DataFrame(
    {
        "id": [1, 2, 3, 4],
        "arm": ["None", "Médoc", "None", "Médoc"],
        "w0": [1200.5, 0.0, 13.25, -2.0],
        "w4": [7.1, np.nan, 9.0, 0.125],
    }
)
WRITERS = {
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "zsav": lambda *args, **options: pyreadstat.write_sav(*args, compress=True, **options),
    "xpt5": lambda *args: pyreadstat.write_xport(*args, file_format_version=5),
    "xpt8": lambda *args: pyreadstat.write_xport(*args, file_format_version=8),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trial.data"  # the name says nothing of the format


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_clean_frame(path, kind):
    WRITERS[kind](CLEAN, path)
    assert_frame_equal(rm.read_table(path), CLEAN)


@pytest.mark.parametrize("kind", WRITERS)
def test_text_stays_text_and_dates_are_dates(path, kind):
    days = [date(2024, 3, 5), date(1959, 12, 31), None]
    frame = pd.DataFrame({"site": ["1", "10", "2"], "drug": ["NA", "", "x"], "day": days})
    WRITERS[kind](frame, path)
    read = rm.read_table(path)
    assert read.site.tolist() == ["1", "10", "2"]
    assert read.drug.fillna("gap").tolist() == ["NA", "gap", "x"]
    assert read.day.tolist()[:2] == [*map(pd.Timestamp, days[:2])]
    assert pd.isna(read.day[2])


@pytest.mark.filterwarnings("ignore:.*read as Western text")
@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_as_pandas_writes_it(path, version):
    saved = CLEAN.astype({"id": "int8", "w4": "float32", "arm": "category"})
    saved.to_stata(path, write_index=False, version=version)
    assert_frame_equal(rm.read_table(path), CLEAN)


@pytest.mark.parametrize("unit", ["td", "tc", "tm", "tq", "th", "ty"])
def test_stata_dates_match_pandas(path, unit):
    frame = pd.DataFrame(
        {"id": [1, 2, 3], "day": pd.to_datetime(["2024-07-01", "1951-01-01", None])}
    )
    frame.to_stata(path, write_index=False, convert_dates={"day": unit})
    ours, theirs = rm.read_table(path)[["day"]], pd.read_stata(path)[["day"]]
    if pd.__version__.startswith("2"):  # which gave dates in nanoseconds, or as objects
        ours, theirs = ours.astype("M8[ns]"), theirs.astype("M8[ns]")
    assert_frame_equal(ours, theirs)


def test_an_old_stata_file_in_another_alphabet(path):
    disguised = "плацебо".encode("cp1251").decode("latin-1")
    pd.DataFrame({"id": [1], "arm": [disguised]}).to_stata(path, write_index=False, version=114)
    assert rm.read_table(path, encoding="cp1251").arm.tolist() == ["плацебо"]
    with pytest.raises(ValueError, match="a name or value is not UTF-8.*encoding="):
        rm.read_table(path)


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_labels_replace_codes_only_for_categories(path, kind):
    frame = pd.DataFrame({"arm": [0, 1, 1], "v0": [0, 4, 10], "v1": [0, 10, 0], "site": [1, 2, 3]})
    ends = {0: "no pain", 10: "worst"}
    labels = {"arm": {0: "placebo", 1: "drug"}, "v0": ends, "v1": ends}
    WRITERS[kind](frame, path, variable_value_labels=labels | {"site": {1: "a", 2: "a", 3: "b"}})
    named = frame.assign(arm=["placebo", "drug", "drug"], site=["a (1)", "a (2)", "b"])
    assert_frame_equal(rm.read_table(path), named)
    assert_frame_equal(rm.read_table(path, labels=False), frame)


@pytest.mark.parametrize("code", [9, "unknown"])
def test_a_labelled_code_can_be_declared_missing(path, code):
    labels = {"sex": {1: "F", 2: "M", 9: "unknown"}}
    pyreadstat.write_sav(pd.DataFrame({"sex": [1, 2, 9]}), path, variable_value_labels=labels)
    assert rm.read_table(path, missing=[code]).sex.fillna("gap").tolist() == ["F", "M", "gap"]


def test_declared_missing_values_are_missing(path):
    spss = pd.DataFrame({"y": [1.5, 99, -8]})
    pyreadstat.write_sav(spss, path, missing_ranges={"y": [99, {"lo": -9, "hi": -7}]})
    np.testing.assert_equal(rm.read_table(path).y.to_numpy(), [1.5, np.nan, np.nan])
    pyreadstat.write_dta(pd.DataFrame({"y": [1.5, "a"]}), path, missing_user_values={"y": ["a"]})
    np.testing.assert_equal(rm.read_table(path).y.to_numpy(), [1.5, np.nan])


def transport(frame):
    """A SAS transport file, version 5: 80-byte cards, and numbers in IBM's base-16 format."""

    def cards(data):
        return data + b" " * (-len(data) % 80)

    def heading(kind, digits="0" * 30):
        return cards(f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{digits}".encode())

    def field(cell):
        if isinstance(cell, str):
            return cell.encode().ljust(16)
        if np.isnan(cell) or cell == 0:
            return (b"." if cell else b"\0") + bytes(7)
        power = int(np.floor(np.log2(abs(cell)) / 4)) + 1
        fraction = int(abs(cell) * 16.0 ** (14 - power))
        return bytes([128 * (cell < 0) + 64 + power]) + fraction.to_bytes(7, "big")

    rows, date = frame.astype(object).to_numpy().tolist(), "01JAN24:00:00:00"
    names, position = b"", 0
    for number, (name, cell) in enumerate(zip(frame, rows[0], strict=True), 1):
        kind, size = (2, 16) if isinstance(cell, str) else (1, 8)
        described = struct.pack(">hhhh", kind, 0, size, number) + name.encode().ljust(56)
        names += described + struct.pack(">8x8s4xl52x", b" " * 8, position)
        position += size
    return b"".join(
        [
            heading("LIBRARY"),
            cards(f"{'SAS     SAS     SASLIB  9.4':64}{date}{date}".encode()),
            heading("MEMBER", "000000000000000001600000000140"),
            heading("DSCRPTR"),
            cards(f"{'SAS     TRIAL   SASDATA 9.4':64}{date}{date}".encode()),
            heading("NAMESTR", f"{frame.shape[1]:010}" + "0" * 20),
            cards(names),
            heading("OBS"),
            cards(b"".join(field(cell) for row in rows for cell in row)),
        ]
    )


@pytest.mark.parametrize("rows", [3, 4])
def test_sas_transport_keeps_zeros_and_the_last_patient(path, rows):
    path.write_bytes(transport(CLEAN[:rows]))
    assert_frame_equal(rm.read_table(path), CLEAN[:rows], check_exact=True)


def test_a_last_patient_whose_row_ends_in_blanks_is_kept(path):
    path.write_bytes(transport(pd.DataFrame({"id": [1, 2, 3], "note": ["left", "", ""]})))
    assert rm.read_table(path).id.tolist() == [1, 2, 3]


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_cut_short_is_refused(path, kind):
    WRITERS[kind](pd.concat([CLEAN] * 50), path)
    path.write_bytes(path.read_bytes()[:-207])
    with pytest.raises(ValueError, match="trial.data: it is (a damaged|cut short)"):
        rm.read_table(path)


def sas_data_set(frame, deleted):
    """A 32-bit .sas7bdat of numbers on one page. Deleted rows stay in it, flagged in a bitmap."""
    (rows, width), size = frame.shape, 4096

    def part(layout, *fields, length=0):
        return struct.pack("<" + layout, *fields).ljust(length, b"\0")

    def sized(signature, body):
        return part("iH6x", signature, len(body) + 8) + body + bytes(8)

    parts = [
        part("I16x3I28xI", 0xF7F7F7F7, 8 * width, rows, len(deleted), rows, length=480),
        part("II4x", 0xF6F6F6F6, width),
        sized(-3, bytes(20) + "".join(f"{name:8}" for name in frame).encode()),
        sized(-1, b"".join(part("3H2x", 0, 28 + 8 * at, len(x)) for at, x in enumerate(frame))),
        sized(-4, b"".join(part("IIHBx", 8 * at, 8, 4, 1) for at in range(width))),
        *[part("i", -1026, length=64)] * width,  # no formats or labels
    ]
    starts = size - np.cumsum([len(x) for x in parts])
    page = part("16x3H2x", 0x280, rows + len(parts), len(parts))
    page += b"".join(part("II4x", at, len(x)) for at, x in zip(starts, parts, strict=True))
    page += bytes(-len(page) % 8) + frame.to_numpy("<f8").tobytes()
    page += np.packbits(np.isin(range(rows), deleted)).tobytes()
    magic = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
    header = magic + part("4sxBxc30xB13x8s", b'"\0\0"', 1, b"2", 20, b"SAS FILE", length=164)
    header += part("3I8x8s3s", 1024, size, 1, b"9.0401M5", b"WIN", length=1024 - 196)
    return header + page.ljust(starts[-1], b"\0") + b"".join(reversed(parts))


@pytest.mark.parametrize("deleted", [[], [0], [3, 4, 10]])
def test_rows_deleted_in_sas_are_gone(path, deleted):
    frame = pd.DataFrame({"id": range(11), "y": np.random.default_rng(0).normal(size=11)})
    path.write_bytes(sas_data_set(frame, deleted))
    assert_frame_equal(rm.read_table(path), frame.drop(deleted).reset_index(drop=True))
