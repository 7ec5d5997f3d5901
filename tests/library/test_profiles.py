"""Profile tests against R (tests/r/profiles.R), statsmodels, algebra and simulation."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.multivariate.manova import MANOVA
from statsmodels.stats import multivariate
from statsmodels.stats.anova import AnovaRM

import repmeas as rm
from repmeas import profiles

CASES = json.loads((Path(__file__).parents[1] / "r" / "profiles.json").read_text())["cases"]
F_TEST = ["F", "df1", "df2", "pvalue"]
OVER_TIME = [
    profiles.anova,
    profiles.sphericity,
    profiles.polynomial_contrasts,
    profiles.manova,
    profiles.antedependence_order,
]
WHOLE = [*OVER_TIME, profiles.hotelling, partial(profiles.antedependence, order=1)]
close = partial(assert_allclose, rtol=1e-8)


@pytest.fixture(params=CASES)
def case(request):
    r = CASES[request.param]
    arms = np.split(np.array(r["values"], dtype=float), r["n"][:1])
    return rm.Trial.from_arrays(*arms, pre=2, times=[-1, 0, *r["times"]]), r


def draw(seed=0, n=(9, 14), pre=1, post=4):
    cov = rm.autoregressive(pre + post, 0.6, sd=np.linspace(1, 2, pre + post))
    return rm.simulate_trial(rm.Design(pre, post, cov, effect=0.5), n, rng=seed)


trials = st.builds(
    draw,
    st.integers(0, 10**6),
    st.tuples(st.integers(5, 20), st.integers(6, 20)),
    st.integers(1, 3),
    st.integers(2, 6),
)


@pytest.mark.parametrize("method", ["post", "change", "ancova"])
def test_per_visit_matches_lm(case, method):
    trial, r = case
    fits = profiles.per_visit(trial, method)
    assert list(fits) == r["times"]
    close([[fit.estimate, fit.se, fit.pvalue, fit.df] for fit in fits.values()], r[method])
    absent = np.isnan(trial.values[:, 2:]).sum(axis=0)
    assert [fit.n_left_out for fit in fits.values()] == absent.tolist()


def test_hotelling_matches_r(case):
    trial, r = case
    close(profiles.hotelling(trial).table[F_TEST], [r["hotelling"]])
    close(profiles.hotelling(trial, adjust=True).table[F_TEST], [r["hotelling_adjusted"]])


def test_anova_and_its_corrections_match_car(case):
    trial, r = case
    table, corrections = profiles.anova(trial).table, np.array(r["corrections"])
    close(table[F_TEST], r["anova"])
    close(table[["p_greenhouse_geisser", "p_lecoutre"]][1:], corrections[:, [1, 3]])


def test_sphericity_matches_r(case):
    trial, r = case
    result = profiles.sphericity(trial)
    ours, (gg, _, corrected, _) = result.table.iloc[0], r["corrections"][0]
    close(ours[["W", "pvalue"]], r["mauchly"])
    close(ours[["greenhouse_geisser", "lecoutre"]], [gg, min(corrected, 1)])
    # The formula of 1976 has N where the correction has N - 1.
    original = min(
        corrected + gg / (result.n_control + result.n_treated - 2 - gg * (trial.post - 1)), 1
    )
    close(ours.huynh_feldt, original)
    for test in profiles.anova(trial).table[1:].itertuples():
        close(test.p_huynh_feldt, stats.f.sf(test.F, original * test.df1, original * test.df2))


def test_polynomial_contrasts_and_manova_match_r(case):
    trial, r = case
    close(profiles.polynomial_contrasts(trial).table.F, np.ravel(r["polynomial"]))
    close(profiles.manova(trial).table[F_TEST], [r["anova"][0], *r["manova"]])


@pytest.mark.parametrize("adjust", [False, True])
def test_antedependence_matches_r_likelihoods(case, adjust):
    trial, r = case
    wanted = r["antedependence" + "_adjusted" * adjust]
    close(profiles.antedependence_order(trial, adjust=adjust).table.wilks, wanted["order"])
    tests = [profiles.antedependence(trial, g, adjust=adjust) for g in range(trial.post)]
    close([test.table.wilks["arm"] for test in tests], wanted["arm"])


@pytest.mark.parametrize("test", WHOLE)
def test_patients_with_gaps_are_named_and_the_data_left_alone(case, test):
    trial, r = case
    before, result = trial.values.copy(), test(trial)
    assert list(result.left_out) == r["left_out"]
    assert result.n_control == r["n"][0] - sum(i < r["n"][0] for i in r["left_out"])
    assert result.n_control + result.n_treated + len(result.left_out) == len(before)
    assert repr(result).endswith(f"{len(r['left_out'])} left out")
    np.testing.assert_array_equal(trial.values, before)


def test_a_missing_baseline_matters_only_when_it_is_used():
    values = draw().values.copy()
    values[3, 0] = np.nan
    trial = replace(draw(), values=values)
    assert profiles.anova(trial).left_out == ()
    assert profiles.anova(trial, adjust=True).left_out == (3,)
    assert profiles.per_visit(trial, "change")[1].left_out == (3,)


def test_hotelling_and_manova_match_statsmodels():
    trial = draw()
    y = trial.values[:, 1:]
    theirs = multivariate.test_mvmean_2indep(y[trial.treated], y[~trial.treated])
    close(profiles.hotelling(trial).table[["T2", "pvalue"]], [[theirs.t2, theirs.pvalue]])
    x = np.column_stack([np.ones(len(y)), trial.treated - trial.treated.mean()])
    tests = MANOVA(np.diff(y), x).mv_test().results.values()
    wanted = [test["stat"].loc["Wilks' lambda", ["F Value", "Pr > F"]].tolist() for test in tests]
    close(profiles.manova(trial).table[["F", "pvalue"]][1:], wanted)


def test_anova_matches_statsmodels_when_the_arms_have_the_same_means():
    control = draw(n=(10, 10), pre=0).values
    treated = 2 * control.mean(axis=0) - control
    long = pd.DataFrame(np.vstack([control, treated])).stack().rename_axis(["id", "time"])
    theirs = AnovaRM(long.reset_index(name="y"), "y", "id", ["time"]).fit().anova_table
    ours = profiles.anova(rm.Trial.from_arrays(control, treated, pre=0)).table
    # AnovaRM knows no arms, so it has one more df per contrast for the same residuals.
    close(ours.F["time"] * 39 / 38, theirs["F Value"]["time"])


@given(trials)
def test_the_sums_of_squares_of_table_6_1_2(trial):
    y = trial.values[:, trial.pre :]
    n, r = y.shape
    cell = pd.DataFrame(y).groupby(trial.treated).transform("mean").to_numpy()
    arm, patient = cell.mean(axis=1, keepdims=True), y.mean(axis=1, keepdims=True)
    visit, grand = y.mean(axis=0), y.mean()
    parts = arm - grand, patient - arm, visit - grand, cell - arm - visit + grand
    squares = [(np.broadcast_to(x, y.shape) ** 2).sum() for x in (*parts, y - patient - cell + arm)]
    close(sum(squares), ((y - grand) ** 2).sum())
    ms = np.divide(squares, [1, n - 2, r - 1, r - 1, (n - 2) * (r - 1)])
    close(profiles.anova(trial).table.F, [ms[0] / ms[1], ms[2] / ms[4], ms[3] / ms[4]])


@given(trials)
def test_the_arm_row_is_a_summary_statistic(trial):
    for test in (profiles.anova, profiles.manova):
        close(test(trial).table.pvalue["arm"], rm.analyse(trial, "post").pvalue)
        close(test(trial, adjust=True).table.pvalue["arm"], rm.analyse(trial, "ancova").pvalue)


@given(trials)
def test_t2_is_the_largest_squared_t_and_the_highest_order_of_antedependence(trial):
    y = trial.values[:, trial.pre :]
    gap = y[trial.treated].mean(axis=0) - y[~trial.treated].mean(axis=0)
    weights = np.linalg.solve(trial.covariance()[trial.pre :, trial.pre :], gap)
    t2 = profiles.hotelling(trial).table.T2["arm"]
    close(t2, rm.analyse(trial, np.pad(weights, (trial.pre, 0))).statistic ** 2)
    close(profiles.antedependence(trial, trial.post - 1).table.wilks, 1 / (1 + t2 / (len(y) - 2)))


def test_antedependence_tests_hold_their_size_in_a_small_trial():
    pvalues = []
    for seed in range(300):
        trial = rm.simulate_trial(rm.Design(0, 4, rm.autoregressive(4, 0.7), 0), (4, 6), rng=seed)
        order, arm = profiles.antedependence_order(trial), profiles.antedependence(trial, 1)
        pvalues.append([order.table.pvalue[1], arm.table.pvalue["arm"]])
    assert stats.kstest(pvalues, "uniform").pvalue.min() > 0.01


@pytest.mark.parametrize("test", WHOLE)
@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_units_do_not_matter(test, scale, shift):
    trial = draw()
    moved = replace(trial, values=scale * trial.values + shift)
    assert_allclose(test(moved).table, test(trial).table, rtol=1e-6)


def test_two_follow_ups_are_always_spherical():
    row = profiles.sphericity(draw(post=2)).table.iloc[0]
    close(row[["W", "pvalue", "greenhouse_geisser", "huynh_feldt", "lecoutre"]], 1)


def test_anova_alone_survives_more_visits_than_patients():
    trial = draw(n=(3, 3), post=8)
    assert profiles.anova(trial).table.p_greenhouse_geisser["time"] > 0
    for test in (profiles.hotelling, profiles.manova, profiles.sphericity):
        with pytest.raises(ValueError, match="too few patients.*there are 6"):
            test(trial)


@pytest.mark.parametrize("test", OVER_TIME)
def test_one_follow_up_has_no_profile(test):
    with pytest.raises(ValueError, match="two or more follow-ups"):
        test(draw(post=1))


@pytest.mark.parametrize("test", [*WHOLE, profiles.per_visit])
def test_unusable_data_are_refused(test):
    trial = draw()
    with pytest.raises(ValueError, match="must be a Trial"):
        test(trial.values)
    with pytest.raises(ValueError, match="constant within arms"):
        test(replace(trial, values=np.full(trial.values.shape, 0.1)))
    lost = np.where(trial.treated[:, None] & (trial.times == 4), np.nan, trial.values)
    with pytest.raises(ValueError, match=r"4\].*9 control, 0 treated"):
        test(replace(trial, values=lost))


def test_bad_requests_name_their_cause():
    trial = draw()
    with pytest.raises(ValueError, match="singular"):
        profiles.hotelling(replace(trial, values=trial.values[:, [0, 1, 2, 3, 3]]))
    with pytest.raises(ValueError, match="no baseline"):
        profiles.anova(draw(pre=0), adjust=True)
    with pytest.raises(ValueError, match="method must be one of"):
        profiles.per_visit(trial, "slope")
    with pytest.raises(ValueError, match="order is 4, above the limit of 3"):
        profiles.antedependence(trial, 4)


@given(st.integers(0, 10**6))
def test_a_chain_of_regressions_gives_the_mixed_models_effects_under_dropout(seed):
    trial = draw(seed, n=(25, 30), post=3)
    y = trial.values.copy()
    y[:, 2:][np.logical_or.accumulate(y[:, 1:-1] < -1.5, axis=1)] = np.nan
    delta = [0.0]
    for k in range(1, 4):
        seen = ~np.isnan(y[:, k])
        x = np.column_stack([y[:, :k], trial.treated, np.ones(len(y))])
        delta.append(np.linalg.lstsq(x[seen], y[seen, k])[0] @ [*delta, 1, 0])
    model = rm.fit_mixed(replace(trial, values=y))
    assert_allclose([model.effect(k).estimate for k in range(1, 4)], delta[1:], atol=1e-7)
