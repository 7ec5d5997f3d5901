"""The reconstructed triglyceride trial, against print and against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm

import repmeas as rm
from repmeas.companion import printed, triglycerides
from repmeas.companion.triglycerides import triglyceride_trial

ITEM = "frison-text-3.3.3"


@pytest.mark.parametrize("seed", [1994, *range(5)])
def test_all_twenty_printed_moments_are_matched(seed):
    trial = triglyceride_trial(seed)
    for arm, members in {"A": ~trial.treated, "B": trial.treated}.items():
        raw = trial.values[members]
        assert len(raw) == printed(ITEM, "patients", arm)
        for scale, values in {"raw": raw, "log": np.log(raw)}.items():
            (var_pre, cov), (_, var_post) = np.cov(values.T)
            ours = [*values.mean(axis=0), var_pre, cov, var_post]
            names = ["mean pre", "mean post", "var pre", "cov", "var post"]
            np.testing.assert_allclose(
                ours, printed(ITEM, f"{scale} {arm}")[names], atol=1e-12, rtol=0
            )


@pytest.mark.parametrize("scale", ["raw", "log"])
@pytest.mark.parametrize("method", ["post", "change", "ancova"])
def test_linear_analyses_do_not_depend_on_the_seed(method, scale):
    one, other = (rm.analyse(triglyceride_trial(seed), method, scale=scale) for seed in (1, 2))
    assert (one.estimate, one.se) == pytest.approx((other.estimate, other.se), abs=1e-11)


def test_a_seed_fixes_the_patients_and_another_changes_them():
    first, again, other = (triglyceride_trial(seed).values for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert np.abs(first - other).max() > 1


def test_no_printed_result_is_used(monkeypatch):
    asked = set()

    def recording(item, row, column=None):
        asked.add((item, row))
        return printed(item, row, column)

    monkeypatch.setattr(triglycerides, "printed", recording)
    triglyceride_trial()
    assert asked == {(ITEM, row) for row in ("patients", "raw A", "raw B", "log A", "log B")}


def test_rounding_error_does_not_grow(monkeypatch):
    """Another processor starts from draws that differ in their last bits."""
    expected = triglyceride_trial().values

    def jittered(*arguments):
        sample = rm.exact_sample(*arguments)
        return sample + 1e-15 * np.random.default_rng(0).standard_normal(sample.shape)

    monkeypatch.setattr(triglycerides, "exact_sample", jittered)
    np.testing.assert_allclose(triglyceride_trial().values, expected, atol=1e-11, rtol=0)


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(triglycerides, "MAX_STEPS", 1)
    with pytest.raises(ValueError, match="arm A did not reach its printed moments"):
        triglyceride_trial()


def test_log_ancova_is_drug_b_over_drug_a_as_in_statsmodels():
    trial = triglyceride_trial()
    x, y = np.log(trial.values).T
    oracle = sm.OLS(y, sm.add_constant(np.column_stack([trial.treated, x]))).fit()
    fit = rm.analyse(trial, "ancova", scale="log")
    assert trial.arms == ("A", "B")
    assert fit.confidence_interval() == pytest.approx(np.exp(oracle.conf_int()[1]))
    assert round(fit.pvalue, 3) == printed("frison-table-3.3.2", "log(Y/X^delta)", "p-value")
    assert fit.estimate > 1
