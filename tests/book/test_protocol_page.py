"""The imputation written out on the page "From the thesis to a protocol of today"."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import repmeas as rm
from pages import BOOK
from repmeas.companion.real_trials import real_trial


@pytest.fixture(scope="module")
def page():
    """The page's names, from its visible cells."""
    path, names = BOOK / "6-perspectives/protocol-today.ipynb", {}
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        tags = cell["metadata"].get("tags", [])
        if cell["cell_type"] == "code" and set(tags) <= {"parameters"}:
            exec("".join(cell["source"]), names)
    return names


def test_nobody_returns_in_the_pages_trial(page):
    assert (np.diff(np.isnan(page["trial"].values).astype(int)) >= 0).all()


def test_missing_at_random_is_a_chain_of_regressions(page):
    trial = page["trial"]
    expected = trial.values.copy()
    for k in range(1, 5):
        seen = np.isfinite(trial.values[:, k])
        columns = np.column_stack([np.ones(len(seen)), trial.treated, expected[:, :k]])
        slopes = np.linalg.lstsq(columns[seen], expected[seen, k])[0]
        expected[~seen, k] = columns[~seen] @ slopes
    assert page["fill"](trial, jump=False) == pytest.approx(expected, abs=1e-4)
    fit = page["ancova"](expected, trial.treated)
    assert fit.estimate == pytest.approx(page["clda"].effect(8).estimate, abs=1e-4)


def test_the_jump_takes_the_fitted_effect_from_treated_patients_who_left(page):
    trial, fill = page["trial"], page["fill"]
    effects = np.diff(page["clda"].means, axis=0)
    lost = np.isnan(trial.values) * trial.treated[:, None] * effects
    assert fill(trial, jump=True) == pytest.approx(fill(trial, jump=False) - lost)


def test_a_patient_who_returns_has_not_jumped(page):
    trial = real_trial("HELP")
    before, returned = trial.values.copy(), np.isfinite(trial.values[:, -1])
    assert np.isnan(before[returned & trial.treated]).any()
    jumped, at_random = (page["fill"](trial, jump) for jump in (True, False))
    assert jumped[returned] == pytest.approx(at_random[returned])
    np.testing.assert_array_equal(trial.values, before)


def test_it_recovers_the_effect_when_patients_really_jump(page):
    design = rm.Design(1, 2, rm.linear_decay(3, rho=0.7, decay=0.2), effect=[1, 2])
    trial = rm.simulate_trial(design, n=4000, rng=1)
    values = trial.values.copy()
    leaves = values[:, 1] > 0.8  # more often if treated, and on a reading that is seen
    values[leaves & trial.treated, 2] -= 2
    unseen_truth = page["ancova"](values, trial.treated).estimate
    values[leaves, 2] = np.nan
    filled = page["fill"](replace(trial, values=values), jump=True)
    assert unseen_truth < 1
    assert page["ancova"](filled, trial.treated).estimate == pytest.approx(unseen_truth, abs=0.06)


def test_rubins_rules_under_missing_at_random_give_back_the_model(page):
    model, (estimate, se) = page["clda"].effect(8), page["pooled"]["Missing at random"]
    assert estimate == pytest.approx(model.estimate, abs=3 * 0.11)
    assert se == pytest.approx(model.se, rel=0.08)


def test_the_protocols_size_holds_when_patients_really_stop(page):
    n, rng = page["patients_needed"](0.2), np.random.default_rng(0)
    cov = rm.block_correlations(1, 4, rho_pre=0.7, rho_mix=0.5, rho_post=0.7, decay=0.15 / 4, sd=11)
    significant = []
    for _ in range(400):
        y = rng.multivariate_normal(np.zeros(5), cov, (2, n))
        y[1, :, 1:] -= 5 * (rng.random((n, 1)) > [0.05, 0.1, 0.15, 0.2])
        y[..., 1:][rng.random((2, n, 1)) > [0.975, 0.95, 0.925, 0.9]] = np.nan
        with warnings.catch_warnings(action="ignore"):
            significant.append(
                rm.analyse(rm.Trial.from_arrays(*y, pre=1), "mixed_last").pvalue < 0.05
            )
    assert np.mean(significant) == pytest.approx(0.9, abs=3 * 0.015)


def test_with_complete_data_the_jackknife_is_that_of_a_regression(page):
    trial = real_trial("Progabide")
    columns = np.column_stack([np.ones(59), trial.treated, trial.values[:, 0]])
    inverse = np.linalg.pinv(columns)
    hat, y = columns @ inverse, trial.values[:, -1]
    influence = inverse[1] * (y - hat @ y) / (1 - np.diag(hat))
    assert page["jackknife_se"](trial, jump=True) == pytest.approx(np.sqrt(58 * influence.var()))
