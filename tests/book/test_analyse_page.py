"""The page "Analyse your trial" runs on other files with only its first cell changed."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import make_example
import repmeas as rm

VISITS = ["screening", "week 0", "week 4", "week 8", "week 12"]


@pytest.fixture
def frame():
    return rm.read_table(make_example.FILE)


def test_a_long_european_file_with_three_arms(run_page, frame, tmp_path):
    frame.loc[::6, "group"] = "<5 mg & $"
    rows = frame.melt(["patient", "centre", "group"], VISITS, "when", "y").dropna()
    rows = rows.assign(y=rows.y / 10).sample(frac=1, random_state=0)
    rows.to_csv(tmp_path / "long.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    page = run_page(
        "analyse",
        FILE=tmp_path / "long.csv",
        VISIT="when",
        VALUE="y",
        TREATED="active",
        ANALYSIS="ancova",
    )
    pair = frame[frame.group != "<5 mg & $"]
    trial = rm.Trial.from_wide(
        pair, arm="group", control="placebo", pre=VISITS[:2], post=VISITS[2:]
    )
    expected = rm.analyse(trial, covariates=["centre"]).estimate / 10
    assert page["primary"].estimate == pytest.approx(expected)
    assert "Other arms were not used" in page["paragraph"]
    assert "SYNTHETIC" not in page["paragraph"]


def test_one_follow_up_and_no_baseline(run_page, frame):
    page = run_page(
        "analyse",
        PRE=[],
        POST=["week 4"],
        TIMES=None,
        ANALYSIS="post",
        MAIN_EFFECTS=[],
        SUBJECT=None,
    )
    means = frame.groupby("group")["week 4"].mean()
    assert page["primary"].estimate == pytest.approx(means["active"] - means["placebo"])


def test_a_workbook_in_which_nobody_has_every_visit(run_page, frame, tmp_path, capsys):
    frame.loc[::2, "week 8"] = frame.loc[1::2, "week 12"] = np.nan
    frame.to_excel(tmp_path / "gaps.xlsx", index=False, startrow=2, na_rep=".")
    page = run_page("analyse", FILE=tmp_path / "gaps.xlsx", ANALYSIS="ancova")
    assert page["fits"]["ANCOVA"] == page["primary"]
    assert "ANCOVA, complete data was not run" in capsys.readouterr().out


def test_unequal_dropout_on_a_trend_draws_a_warning(run_page, frame, tmp_path):
    frame[VISITS] += np.array([0, 0, 0, 20, 40])
    frame.loc[frame.index[frame.group == "active"][::2], VISITS[3:]] = np.nan
    frame.to_csv(tmp_path / "drift.csv", index=False)
    with pytest.warns(UserWarning, match="gaps alone"):
        page = run_page("analyse", FILE=tmp_path / "drift.csv", ANALYSIS="Mixed")
    assert page["primary"] == page["fits"]["Mixed model"]
    assert "mixed model" in page["paragraph"]
    bias = page["fits"]["ANCOVA"].estimate - page["primary"].estimate
    assert bias < -3 * page["primary"].se


@pytest.mark.parametrize("analysis", ["mmrm", "ancova"])
def test_the_last_visit_of_a_complete_trial_is_a_regression(run_page, frame, tmp_path, analysis):
    frame = frame.dropna()
    frame.to_csv(tmp_path / "whole.csv", index=False)
    settings = {"COMPARISON": "last", "MAIN_EFFECTS": [], "COVARIATES": ["age"]}
    page = run_page("analyse", FILE=tmp_path / "whole.csv", ANALYSIS=analysis, **settings)
    frame = frame.assign(y=frame["week 12"], x=frame[VISITS[:2]].mean(axis=1))
    fit = smf.ols("y ~ I(1 * (group == 'active')) + x + age", frame).fit()
    expected = [fit.params.iloc[1], fit.bse.iloc[1]]
    assert [page["primary"].estimate, page["primary"].se] == pytest.approx(expected)
    assert "at the last visit" in page["paragraph"]


def test_a_margin_and_a_covariance_for_each_arm_reach_the_paragraph(run_page):
    page = run_page("analyse", SE="hc2", ALTERNATIVE="less", MARGIN=-4)
    fit = page["primary"]
    expected = stats.t.cdf((fit.estimate + 4) / fit.se, fit.df)
    assert (
        f"below −4 was not shown at the one-sided 2.5% level (p = {expected:.3f})"
        in page["paragraph"]
    )
    assert "observed information" in page["paragraph"] and "Kenward" not in page["paragraph"]


def test_a_prepared_frame_with_a_baseline_column_on_the_log_scale(run_page, frame):
    frame = frame.dropna().assign(group=lambda x: np.where(x.group == "active", 2, 1))
    rows = frame.rename(columns=dict(zip(VISITS[2:], (1, 2, 3), strict=True)))
    rows = rows.melt(["patient", "group", "week 0"], [1, 2, 3], "when", "y")
    page = run_page(
        "analyse",
        **dict(FILE=rows, CONTROL=1, VISIT="when", VALUE="y", NAMES={1: "dummy", 2: "<b>drug $"}),
        **dict(BASELINE="week 0", PRE=[], POST=[1, 2, 3], TIMES=[0, 4, 8, 12], MAIN_EFFECTS=[]),
        **dict(SCALE="log", COMPARISON="last", ANALYSIS="mmrm"),
    )
    logs = frame.assign(y=np.log(frame["week 12"]), x=np.log(frame["week 0"]))
    ratio = np.exp(smf.ols("y ~ group + x", logs).fit().params["group"])
    assert f"(<b>drug $ over dummy) was {ratio:.3f}" in page["paragraph"]
    assert "<b>" not in page["paragraph"]._repr_html_()
    assert list(page["by_visit"].index) == VISITS[2:]


def test_a_trial_brings_its_own_visits(run_page):
    design = rm.Design(1, 2, rm.compound_symmetry(3, rho=0.6), 0, [0, 3, 9], retention=[0.9, 0.7])
    trial = rm.simulate_trial(design, 100, mean=10, rng=1)
    question = {"ALTERNATIVE": "equivalence", "MARGIN": 0.5}
    page = run_page("analyse", FILE=trial, MAIN_EFFECTS=[], **question)
    assert page["primary"].estimate == pytest.approx(rm.analyse(trial, "mixed").estimate)
    assert "weeks 3 and 9" in page["paragraph"] and "claim would be lost" in page["paragraph"]


@pytest.mark.parametrize("comparison", ["mean", "last", "slope"])
def test_the_tipping_point_is_where_shifted_readings_end_significance(run_page, comparison):
    page = run_page("analyse", COMPARISON=comparison, MAIN_EFFECTS=[])
    assert ("per week" in page["paragraph"]) == (comparison == "slope")
    # Fill each gap with its conditional mean, shift the treated arm's, and adjust for baseline.
    trial = page["trial"]
    model = rm.fit_mixed(trial, linear=comparison == "slope")
    residuals, cov = model.residuals.to_numpy().copy(), model.covariance
    for row, treated in zip(residuals, trial.treated, strict=True):
        gap = np.isnan(row)
        slopes = np.linalg.solve(cov[~gap][:, ~gap], cov[~gap][:, gap])
        row[gap] = row[~gap] @ slopes + page["tipping"] * treated
    filled = replace(trial, values=model.fitted.to_numpy() + residuals)
    unshifted = filled.values - page["tipping"] * np.isnan(trial.values)
    at_tipping = page["report"].shifted(page["tipping"])
    elapsed = np.maximum(trial.times, 0)
    best = np.linalg.solve(cov, elapsed)
    weights = {
        "mean": [0, 0, 1, 1, 1],
        "last": [0, 0, 0, 0, 3],
        "slope": 3 * best / (best @ elapsed),
    }
    moved = (filled.values - unshifted)[trial.treated].mean(axis=0) @ weights[comparison] / 3
    assert at_tipping.estimate == pytest.approx(page["primary"].estimate + moved)
    if comparison == "last":
        refitted = rm.analyse(filled, "mixed_last").estimate
        assert refitted == pytest.approx(at_tipping.estimate, abs=0.1)
    assert at_tipping.upper == pytest.approx(0, abs=1e-6)
