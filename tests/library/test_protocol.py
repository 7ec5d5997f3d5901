"""The analyses that a protocol names, against R (tests/r/mmrm.R) and statsmodels."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import repmeas as rm

R = json.loads((Path(__file__).parents[1] / "r" / "mmrm.json").read_text())
WEEKS = ["w0", "w2", "w4", "w8"]
FRAME = pd.DataFrame(R["readings"], columns=WEEKS, dtype=float).assign(
    arm=R["arm"], centre=R["centre"]
)


def trial_with(pre, frame=FRAME):
    times = R["times"][1 - pre :]
    return rm.Trial.from_wide(
        frame, arm="arm", control=0, pre=WEEKS[:pre], post=WEEKS[1:], times=times
    )


@pytest.mark.parametrize("inference", ["kenward_roger", "satterthwaite"])
def test_the_standard_mmrm_agrees_with_r(inference):
    model = rm.fit_mixed(
        trial_with(pre=0), inference=inference, covariates=["w0"], main_effects=["centre"]
    )
    table, theirs = model.by_visit(), R["mmrm"]
    assert repr(model).startswith("MMRM (unstructured)")
    assert table.index.tolist() == WEEKS[1:]
    means, errors = ["control", "treated", "estimate"], ["control_se", "treated_se", "se"]
    assert_allclose(table[means].T.stack(), theirs["estimate"], rtol=1e-4)
    assert_allclose(table[errors].T.stack(), theirs[inference]["se"], rtol=1e-4)
    assert_allclose(table.df, theirs[inference]["df"][-3:], rtol=1e-4)
    assert_allclose(model.reml_criterion, theirs["criterion"], rtol=1e-8)
    seen = model.residuals.notna().to_numpy().T
    assert_allclose(model.fitted.to_numpy().T[seen], theirs["fitted"], rtol=1e-5)
    assert_allclose(model.fitted + model.residuals, FRAME.loc[model.fitted.index, WEEKS[1:]])


def test_the_linear_difference_agrees_with_r():
    fit, theirs = rm.analyse(trial_with(pre=1), "mixed_slope", main_effects=["centre"]), R["slope"]
    expected = [theirs["estimate"], theirs["kenward_roger"]["se"], theirs["kenward_roger"]["df"]]
    assert_allclose([fit.estimate, fit.se, fit.df], expected, rtol=1e-4)
    model = rm.fit_mixed(trial_with(pre=1), main_effects=["centre"], linear=True)
    assert_allclose(model.reml_criterion, theirs["criterion"], rtol=1e-8)
    assert_allclose(model.effect().estimate, theirs["estimate"], rtol=1e-4)
    assert_allclose(model.by_visit().estimate, np.multiply([2, 4, 8], fit.estimate))


def test_a_small_centre_stops_the_fit_only_as_a_covariate():
    with pytest.raises(ValueError, match="'centre_tiny' never varies; .* main_effects="):
        rm.analyse(trial_with(pre=1), "mixed_last", covariates=["centre"])
    assert rm.analyse(trial_with(pre=1), "mixed_last", main_effects=["centre"]).n_used == 90


def test_many_centres_fit_as_main_effects():
    design = rm.Design(1, 9, rm.compound_symmetry(10, rho=0.6), 0.3)
    trial = rm.simulate_trial(design, 150)
    trial = replace(trial, patients=pd.DataFrame({"site": [f"s{i % 50}" for i in range(300)]}))
    # A centre's level cancels from every change within a patient.
    model = rm.fit_mixed(trial, common_baseline=False, main_effects=["site"])
    assert model.effect().estimate == pytest.approx(rm.analyse(trial, "change").estimate)


def test_with_complete_data_the_mmrm_is_an_ancova_at_each_visit():
    frame = FRAME.dropna()
    table = rm.fit_mixed(trial_with(0, frame), covariates=["w0"]).by_visit()
    for week, row in table.iterrows():
        fit = smf.ols(f"{week} ~ arm + w0", frame).fit()
        expected = [fit.params.arm, fit.bse.arm, *fit.conf_int().loc["arm"], fit.pvalues.arm]
        assert_allclose(row[["estimate", "se", "lower", "upper", "pvalue"]], expected, rtol=1e-6)


def test_the_log_scale_gives_geometric_means_and_their_ratio():
    frame = FRAME.dropna()
    row = rm.fit_mixed(trial_with(0, frame), scale="log").by_visit().loc["w8"]
    fit = smf.ols("np.log(w8) ~ arm", frame).fit()
    assert_allclose(row[["control", "treated"]], np.exp(fit.params.cumsum()))
    assert_allclose(row[["lower", "upper"]], np.exp(fit.conf_int().loc["arm"]))
    last = rm.analyse(trial_with(0), "mixed_last", scale="log", missing="complete")
    assert (last.estimate, last.n_used) == (pytest.approx(row.estimate), len(frame))


def test_a_summary_analysis_has_the_residuals_of_its_regression():
    frame = FRAME.assign(mean=FRAME[WEEKS[1:]].mean(axis=1))
    theirs = smf.ols("mean ~ arm + w0 + centre", frame).fit()
    ours = rm.analyse(trial_with(pre=1), "ancova", main_effects=["centre"])
    assert ours.residuals.index.equals(theirs.resid.index)
    assert_allclose(ours.residuals, theirs.resid, atol=1e-9)
    assert_allclose(ours.fitted, theirs.fittedvalues)


def test_results_go_into_a_frame_with_their_intervals():
    fit, theirs = rm.analyse(trial_with(0), [0, 0, 1]), smf.ols("w8 ~ arm", FRAME).fit()
    table = pd.DataFrame([fit, rm.analyse(trial_with(pre=1), "mixed_last")])
    assert table.method.tolist() == ["weights", "mixed_last"]
    expected = [*theirs.conf_int().loc["arm"], theirs.pvalues.arm]
    assert_allclose(table[["lower", "upper", "pvalue"]].iloc[0], expected)
    assert rm.Estimate(**asdict(fit)) == fit
    assert replace(fit, estimate=0).pvalue == 1


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (lambda t: rm.analyse(t, "mixed", se="hc2"), "by_arm=True"),
        (lambda t: rm.analyse(t, "mixed", se="bootstrap"), "Kenward-Roger"),
        (lambda t: rm.fit_mixed(t, covariates=["w0"]), r"pre=\[\]"),
        (lambda t: rm.fit_mixed(t, covariates=["centre"], main_effects=["centre"]), "twice"),
        (lambda t: rm.fit_mixed(t, common_baseline=False, linear=True), "common_baseline=True"),
        (lambda t: rm.fit_mixed(t, scale="ln"), "scale must be one of"),
        (lambda t: rm.fit_mixed(replace(t, values=-t.values), scale="log"), "above zero"),
        (
            lambda t: rm.fit_mixed(replace(t, patients=FRAME[["arm"]]), main_effects=["arm"]),
            "repeats the arm",
        ),
    ],
)
def test_impossible_requests_say_why(request_, cause):
    with pytest.raises(ValueError, match=cause):
        request_(trial_with(pre=1))
