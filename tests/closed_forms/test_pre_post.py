"""The reconstructed trials of Wan and Carstensen, and the closed forms on their pages."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import repmeas as rm
from repmeas.companion.acupuncture import acupuncture_trial
from repmeas.companion.sources import printed
from repmeas.companion.weight_loss import SCENARIOS, weight_loss_population, weight_loss_trial

sds, rhos, sizes = st.floats(0.2, 5), st.floats(-0.9, 0.95), st.integers(5, 200)


def pair(sx, sy, rho):
    return np.outer([sx, sy], [sx, sy]) * [[1, rho], [rho, 1]]


@pytest.mark.parametrize("rng", [0, 1])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_weight_loss_trials_give_back_their_inputs_in_wan_table_3(scenario, rng):
    trial = weight_loss_trial(scenario, rng)
    methods = {"ANCOVA I": "ancova", "ANCOVA II": "ancova_interaction"}
    if scenario == "homogeneous":
        methods = {"ANCOVA I": "ancova", "ANOVA": "post", "ANOVA-Change": "change"}
    fits = {label: rm.analyse(trial, method) for label, method in methods.items()}
    if scenario == "unbalanced":
        fits["cRM"] = rm.fit_mixed(trial, by_arm=True).effect()
    for label, fit in fits.items():
        theirs = printed("wan-table-3", f"{scenario} {label}")[["estimate", "se"]]
        assert_allclose([fit.estimate, fit.se], theirs, rtol=0, atol=5e-4)


def test_an_unknown_scenario_is_refused():
    with pytest.raises(ValueError, match="scenario must be one of"):
        weight_loss_population("heterogeneous")


def test_acupuncture_trial_gives_back_carstensen_to_seven_digits():
    trial = acupuncture_trial()
    cov = rm.fit_mixed(trial, "compound_symmetry", common_baseline=False).covariance
    rho = printed("carstensen-text-2.1.4.1", "components", "rho")
    assert cov[0, 1] / cov[0, 0] == pytest.approx(rho, abs=5e-8)
    se = printed("carstensen-text-2.2", "change: group", "se")
    assert rm.analyse(trial, "change").se == pytest.approx(se, abs=5e-7)


@given(sds, sds, rhos)
def test_wan_table_1_against_the_matrix_form(sx, sy, rho):
    design = rm.Design(1, 1, pair(sx, sy, rho))
    post, change, ancova = map(design.variance, ("post", "change", "ancova"))
    assert_allclose([post, ancova], [sy**2, sy**2 * (1 - rho**2)])
    assert_allclose(change - post, sx * (sx - 2 * rho * sy), atol=1e-10)
    assert_allclose(change - ancova, (sx - rho * sy) ** 2, atol=1e-10)


@given(sds, st.tuples(sds, sds), st.tuples(rhos, rhos), st.tuples(sizes, sizes))
def test_wan_table_2_against_generalised_least_squares(sx, sy, rho, n):
    covs = [pair(sx, *arm) for arm in zip(sy, rho, strict=True)]
    sy, rho, n = np.array([sy, rho, n])
    slope, share = rho * sy / sx, n / n.sum()
    noise, spread = (sy**2 * (1 - rho**2) / n).sum(), (np.diff(slope)[0] * sx) ** 2

    designs = np.array([[[1, 0, 0], [1, 1, 0]], [[1, 0, 0], [1, 1, 1]]])
    information = (n[:, None, None] * designs.mT @ np.linalg.inv(covs) @ designs).sum(axis=0)
    assert_allclose(np.linalg.inv(information)[2, 2], noise + spread / n.sum())

    weights = np.array([-share @ slope, 1])
    one_slope = (weights @ covs @ weights / n).sum()
    assert_allclose(one_slope, noise + spread * (share[::-1] ** 2 / n).sum())
    assert_allclose(one_slope, noise + spread * (1 / n.sum() + np.diff(share) ** 2 * (1 / n).sum()))


@given(st.integers(0, 10**6), sds, sds)
def test_wan_conditional_variances_against_the_sandwich(seed, omega0, omega1):
    arm = np.repeat([0, 1], [7, 12])
    x = np.random.default_rng(seed).normal(arm)
    x -= x.mean()
    n, noise = np.bincount(arm), np.array([omega0, omega1]) ** 2
    means = np.bincount(arm, x) / n
    squares = np.bincount(arm, (x - means[arm]) ** 2)
    closed = {
        3: noise @ (1 / n + np.diff(means) ** 2 * squares / squares.sum() ** 2),
        4: noise @ (1 / n + means**2 / squares),
    }
    for terms, variance in closed.items():
        influence = np.linalg.pinv(np.column_stack([arm**0, arm, x, arm * x])[:, :terms])[1]
        assert_allclose(influence**2 @ noise[arm], variance)


@given(sds, sds, rhos)
def test_a_random_intercept_misstates_the_variance_by_a_ratio_of_variances(sx, sy, rho):
    cov, mean_variance = pair(sx, sy, rho), (sx**2 + sy**2) / 2
    forced = cov[0, 1] / mean_variance
    assert_allclose(rm.Design(1, 1, cov).variance([-forced, 1]), sy**2 * (1 - forced**2))

    n = 1000
    trial = rm.Trial.from_arrays(*(rm.exact_sample(n, 0, cov, rng) for rng in (1, 2)), pre=1)
    reported = rm.fit_mixed(trial, "compound_symmetry", inference="model").effect().se ** 2
    assert_allclose(reported * n / 2, mean_variance * (1 - forced**2), rtol=1 / n)
