from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import repmeas as rm

TIMES = np.array([-2, 1, 2, 4, 9.0])
DESIGN = rm.Design(2, 3, rm.autoregressive(TIMES, rho=0.9), effect=[0.2, 0.5, 1], times=TIMES)
METHODS = [
    "post",
    "change",
    "ancova",
    "ancova_separate",
    "ancova_interaction",
    "auc_post",
    "auc_change",
    "slope",
    "rto",
    "slanc",
    "optimal",
    "optimal_cs",
    "optimal_nonnegative",
]


def make_trial(gaps=0.0, n=(30, 45)):
    trial, rng = rm.simulate_trial(DESIGN, n, mean=20, rng=1), np.random.default_rng(2)
    values = np.where(rng.random(trial.values.shape) < gaps, np.nan, trial.values)
    patients = trial.patients.assign(
        age=rng.normal(60, 8, len(values)), centre=rng.choice(["Lund", "Oslo", "Ely"], len(values))
    )
    return replace(trial, values=values, patients=patients)


def summaries(trial):
    frame = pd.DataFrame(trial.values, columns=list("abcde"))
    frame = frame.assign(x=frame[["a", "b"]].mean(axis=1), y=frame[["c", "d", "e"]].mean(axis=1))
    return frame.assign(arm=trial.treated.astype(int)).join(trial.patients)


def assert_same(fit, model):
    expected = model.params["arm"], model.bse["arm"], model.df_resid, model.pvalues["arm"]
    assert (fit.estimate, fit.se, fit.df, fit.pvalue) == pytest.approx(expected, rel=1e-8)
    assert fit.confidence_interval(0.9) == pytest.approx(tuple(model.conf_int(0.1).loc["arm"]))
    assert fit.n_used == model.nobs


@pytest.mark.parametrize("gaps", [0, 0.3])
@pytest.mark.parametrize("covariates", [[], ["age", "centre"]])
@pytest.mark.parametrize(("se", "cov_type"), [("model", "nonrobust"), ("hc2", "HC2")])
@pytest.mark.parametrize(
    ("method", "formula"),
    [
        ("post", "y ~ arm"),
        ("change", "I(y - x) ~ arm"),
        ("ancova", "y ~ arm + x"),
        ("ancova_separate", "y ~ arm + a + b"),
        ("percent_change", "I(100 * (y - x) / x) ~ arm"),
        ([0, -1, 0, 0, 1], "I(e - b) ~ arm"),
    ],
)
def test_matches_statsmodels(method, formula, se, cov_type, covariates, gaps):
    trial = make_trial(gaps)
    model = smf.ols(" + ".join([formula, *covariates]), summaries(trial))
    fit = rm.analyse(trial, method, se=se, covariates=covariates)
    assert_same(fit, model.fit(cov_type=cov_type, use_t=True))
    assert fit.n_used + fit.n_left_out == 75


def test_interaction_model_and_wans_added_term():
    trial = make_trial(0.3)
    frame = summaries(trial).dropna(subset=["x", "y"])
    model = smf.ols("y ~ arm * z", frame.assign(z=frame.x - frame.x.mean()))
    assert_same(rm.analyse(trial, "ancova_interaction"), model.fit())
    robust = model.fit(cov_type="HC2")
    variance = robust.bse["arm"] ** 2 + robust.params["arm:z"] ** 2 * frame.x.var() / len(frame)
    fit = rm.analyse(trial, "ancova_interaction", se="hc2")
    assert fit.se**2 == pytest.approx(variance)
    assert fit.coefficients["treated:baseline"] == pytest.approx(robust.params["arm:z"])


def test_log_scale_reports_a_ratio():
    trial = make_trial()
    model = smf.ols("y ~ arm + x", summaries(replace(trial, values=np.log(trial.values)))).fit()
    fit = rm.analyse(trial, "ancova", scale="log")
    assert (fit.estimate, fit.pvalue) == pytest.approx(
        (np.exp(model.params.arm), model.pvalues.arm)
    )
    assert fit.confidence_interval() == pytest.approx(tuple(np.exp(model.conf_int().loc["arm"])))


def test_a_slope_uses_the_times_that_each_patient_has():
    trial = make_trial(0.45)
    frame, elapsed = summaries(trial), np.array([0, 1, 3, 8])
    points = frame[["x", "c", "d", "e"]].to_numpy()
    frame["slope"] = [
        np.polyfit(elapsed[seen], row[seen], 1)[0] if seen.sum() > 1 else np.nan
        for row, seen in zip(points, ~np.isnan(points), strict=True)
    ]
    fit = rm.analyse(trial, "slope")
    assert_same(fit, smf.ols("slope ~ arm", frame).fit())
    assert fit.left_out and list(fit.left_out) == frame.index[frame.slope.isna()].tolist()


@pytest.mark.parametrize("method", METHODS)
def test_complete_cases_are_the_trial_without_the_others(method):
    trial = make_trial(0.1)
    whole = ~np.isnan(trial.values).any(axis=1)
    arms = (trial.values[whole & (trial.treated == arm)] for arm in (False, True))
    expected = rm.analyse(rm.Trial.from_arrays(*arms, pre=2, times=TIMES), method)
    fit = rm.analyse(trial, method, missing="complete")
    assert (fit.estimate, fit.se, fit.df) == pytest.approx(
        (expected.estimate, expected.se, expected.df)
    )
    assert fit.n_left_out == (~whole).sum()


@given(st.sampled_from(METHODS), st.floats(-8, 8), st.floats(-1e4, 1e4))
def test_units_and_origin_change_no_test(method, exponent, origin):
    trial = make_trial(0.15)
    moved = replace(trial, values=(trial.values + origin) * 10.0**exponent)
    expected = rm.analyse(trial, method).statistic
    assert rm.analyse(moved, method).statistic == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("method", ["slope", "rto", "slanc"])
def test_slopes_are_per_unit_of_time(method):
    control = rm.exact_sample(20, 5, DESIGN.cov)
    trial = rm.Trial.from_arrays(
        control, control + 0.3 * np.array([0, 0, 1, 3, 8]), pre=2, times=TIMES
    )
    assert rm.analyse(trial, method).estimate == pytest.approx(0.3)


@pytest.mark.parametrize("method", ["post", "ancova", "ancova_interaction"])
def test_the_bootstrap_is_seeded_and_nears_the_sandwich(method):
    trial = make_trial(n=(200, 300))
    first, again, other = (rm.analyse(trial, method, se="bootstrap", rng=s).se for s in (1, 1, 2))
    assert first == again != other
    sandwich = rm.analyse(trial, method, se="hc2").se
    assert first == pytest.approx(sandwich, rel=3 / np.sqrt(2 * 2000))


def edited(columns, value, rows=slice(None)):
    values = make_trial().values.copy()
    values[rows, columns] = value
    return replace(make_trial(), values=values)


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (lambda: rm.analyse(pd.DataFrame()), "must be a Trial"),
        (lambda: rm.analyse(make_trial(n=(1, 9)), "post", "bootstrap"), "arm of one patient"),
        (lambda: rm.analyse(make_trial(), se="bootstrap", rng="one"), "rng must be"),
        (lambda: rm.analyse(make_trial(), "anova"), "method must be one of"),
        (lambda: rm.analyse(make_trial(), se="hc3"), "se must be one of"),
        (lambda: rm.analyse(make_trial(), missing="locf"), "missing must be one of"),
        (lambda: rm.analyse(make_trial(), effect=1), "leave it out"),
        (lambda: rm.analyse(make_trial(), se="bootstrap", resamples=10**9), "limit"),
        (lambda: rm.analyse(make_trial(n=(2, 3)), "optimal"), "more patients"),
        (lambda: rm.analyse(make_trial(n=(2, 2)), "ancova_separate"), "too few patients"),
        (lambda: rm.analyse(edited(slice(0, 2), 0.1)), "constant"),
        (lambda: rm.analyse(edited(slice(2, 5), 0.1), "post"), "constant"),
        (lambda: rm.analyse(edited(4, np.nan, slice(0, 30)), missing="complete"), "arm 'control'"),
        (lambda: rm.analyse(edited(3, 0, 7), scale="log"), "patient 7 has 0 at visit 4"),
        (lambda: rm.analyse(edited(slice(0, 2), -1, 7), "percent_change"), "patient 7"),
        (lambda: rm.analyse(replace(make_trial(), pre=0), "change"), "needs a baseline"),
    ],
)
def test_impossible_requests_say_why(request_, cause):
    with pytest.raises(ValueError, match=cause):
        request_()


def test_a_change_that_is_constant_but_for_rounding_has_no_test():
    baseline = np.random.default_rng(0).normal(100, 20, (2, 15, 1))
    trial = rm.Trial.from_arrays(*(baseline + np.array([0, 0.1])), pre=1)
    with pytest.raises(ValueError, match="constant"):
        rm.analyse(trial, "change")


def test_a_bootstrap_never_reports_a_standard_error_of_zero():
    trial = rm.Trial.from_arrays([[1, None], [4, None]], [[None, 2], [None, 7]], pre=0)
    with pytest.raises(ValueError, match="resamples agree"):
        rm.analyse(trial, "rto", se="bootstrap")


@pytest.mark.parametrize("fit", [rm.analyse, lambda *a, **k: rm.fit_mixed(*a, **k).effect()])
def test_covariates_may_come_from_an_iterator(fit):
    names = ["age", "centre"]
    assert fit(make_trial(), covariates=iter(names)) == fit(make_trial(), covariates=names)


def test_a_trend_with_unequal_dropout_biases_summaries_but_not_the_mixed_model():
    design = rm.Design(1, 2, rm.compound_symmetry(3, rho=0.6), effect=0)
    trial = rm.simulate_trial(design, 2000, mean=[0, 1, 3])
    values = trial.values.copy()
    values[-1000:, -1] = np.nan  # half the treated arm average 1 in place of 2
    trial = replace(trial, values=values)
    with pytest.warns(UserWarning, match="gaps alone"):
        summary = rm.analyse(trial)
    mixed = rm.fit_mixed(trial).effect()
    assert summary.estimate == pytest.approx(-0.5, abs=3 * summary.se)
    assert mixed.estimate == pytest.approx(0, abs=3 * mixed.se)
