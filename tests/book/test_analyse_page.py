"""The page "Analyse your trial" runs on other files with only its first cell changed."""

import json

import numpy as np
import pytest

import make_example
import repmeas as rm
from pages import BOOK

VISITS = ["screening", "week 0", "week 4", "week 8", "week 12"]


def run_page(**settings):
    page = json.loads((BOOK / "practice" / "analyse.ipynb").read_text(encoding="utf-8"))
    first, *rest = (
        "".join(cell["source"]) for cell in page["cells"] if cell["cell_type"] == "code"
    )
    names = {}
    exec(first, names)
    names |= settings
    for cell in rest:
        exec(cell, names)
    return names


@pytest.fixture
def frame():
    return rm.read_table(make_example.FILE)


def test_a_long_european_file_with_three_arms(frame, tmp_path, capsys):
    frame.loc[::6, "group"] = "<5 mg & $"
    rows = frame.melt(["patient", "centre", "group"], VISITS, "when", "y").dropna()
    rows = rows.assign(y=rows.y / 10).sample(frac=1, random_state=0)
    rows.to_csv(tmp_path / "long.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    page = run_page(FILE=tmp_path / "long.csv", VISIT="when", VALUE="y", TREATED="active")
    pair = frame[frame.group != "<5 mg & $"]
    trial = rm.Trial.from_wide(
        pair, arm="group", control="placebo", pre=VISITS[:2], post=VISITS[2:]
    )
    expected = rm.analyse(trial, covariates=["centre"]).estimate / 10
    assert page["primary"].estimate == pytest.approx(expected)
    assert "Other arms were not used" in page["paragraph"]
    assert "SYNTHETIC" not in capsys.readouterr().out


def test_one_follow_up_and_no_baseline(frame):
    page = run_page(PRE=[], POST=["week 4"], TIMES=None, METHOD="post", COVARIATES=[], SUBJECT=None)
    means = frame.groupby("group")["week 4"].mean()
    assert page["primary"].estimate == pytest.approx(means["active"] - means["placebo"])


def test_a_workbook_in_which_nobody_has_every_visit(frame, tmp_path, capsys):
    frame.loc[::2, "week 8"] = frame.loc[1::2, "week 12"] = np.nan
    frame.to_excel(tmp_path / "gaps.xlsx", index=False, startrow=2, na_rep=".")
    page = run_page(FILE=tmp_path / "gaps.xlsx")
    assert page["fits"]["ANCOVA"] == page["primary"]
    assert "ANCOVA, complete data was not run" in capsys.readouterr().out


def test_unequal_dropout_on_a_trend_is_measured_and_the_mixed_model_can_be_primary(frame, tmp_path):
    frame[VISITS] += np.array([0, 0, 0, 20, 40])
    frame.loc[frame.index[frame.group == "active"][::2], VISITS[3:]] = np.nan
    frame.to_csv(tmp_path / "drift.csv", index=False)
    page = run_page(FILE=tmp_path / "drift.csv", METHOD="Mixed")
    assert page["primary"] == page["fits"]["Mixed model"]
    assert "mixed model" in page["paragraph"]
    bias = page["fits"]["ANCOVA"].estimate - page["primary"].estimate
    assert page["from_gaps"] == pytest.approx(bias, abs=page["primary"].se)
    assert page["from_gaps"] < -3 * page["primary"].se
