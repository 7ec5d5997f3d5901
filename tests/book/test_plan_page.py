"""The planning notebook must run below its first cell whatever a reader sensibly puts there."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.power import TTestIndPower

import repmeas as rm


def test_one_visit_and_no_dropout_is_a_plain_t_test(run_page):
    page = run_page("plan", ANALYSIS="post", BASELINES=0, FOLLOW_UPS=1, RETENTION=1, RATIO=2)
    expected = TTestIndPower().solve_power(5 / 14, alpha=0.05, power=0.9, ratio=2)
    assert page["chosen"].unrounded == pytest.approx(expected, rel=1e-5)
    assert "correlation" not in page["paragraph"] and "drop out" not in page["paragraph"]


def test_a_pilot_in_any_unit_replaces_the_guesses(run_page):
    blocks = {"rho_pre": 0.9, "rho_mix": 0.6, "rho_post": 0.8}
    cov = rm.block_correlations(2, 3, **blocks, sd=9, decay=0.02)
    pilot = rm.Trial.from_arrays(*(rm.exact_sample(500, 0, cov, seed) for seed in (1, 2)), pre=2)
    pilot = replace(pilot, times=30 * pilot.times)
    page = run_page("plan", PILOT=pilot, SHAPE="linear", COMPARISON="slope", ANALYSIS="slanc")
    assert page["design"].cov == pytest.approx(cov, rel=5e-3)  # the allowance, and REML's divisor
    power = page["rates"].loc["power"]
    assert power.simulated == pytest.approx(0.9, abs=3 * power.SE)
    assert "SLANC" in page["paragraph"]


@pytest.mark.parametrize("comparison", ["last", "slope"])
def test_a_pilot_whose_spread_grows_keeps_its_own_matrix(run_page, comparison):
    times = np.arange(5) / 2
    cov = rm.random_slopes(times, sd_intercept=7, sd_slope=5, sd_error=3)
    pilot = rm.Trial.from_arrays(*(rm.exact_sample(500, 0, cov, seed) for seed in (1, 2)), pre=1)
    schedule = {"BASELINES": 1, "FOLLOW_UPS": 4, "SHAPE": "linear", "RETENTION": 1}
    page = run_page("plan", PILOT=pilot, COMPARISON=comparison, **schedule)
    own = rm.Design(1, 4, cov, -5 * times[1:] / 2).sample_size(
        f"mixed_{comparison}", 0.9, exact=True
    )
    assert page["chosen"].unrounded == pytest.approx(own.unrounded, rel=0.005)
    # Random slopes are linear in time, so the truth at other visits is known too.
    other = rm.random_slopes([0, 2 / 3, 4 / 3, 2], sd_intercept=7, sd_slope=5, sd_error=3)
    assert page["plan"].with_visits(1, 3).design().cov == pytest.approx(other, rel=0.05)


def test_a_small_pilot_gets_the_allowance_for_its_noise(run_page):
    cov = rm.compound_symmetry(3, rho=0.6, sd=10)
    pilot = rm.Trial.from_arrays(*(rm.exact_sample(10, 0, cov, seed) for seed in (1, 2)), pre=1)
    page = run_page("plan", PILOT=pilot, BASELINES=1, FOLLOW_UPS=2, RETENTION=1)
    k = stats.nct.ppf(0.9, 17, 1.96) / (1.96 + 1.2816)
    inflation = page["design"].cov / rm.fit_mixed(pilot).covariance
    assert inflation == pytest.approx(k**2, abs=1e-3)
    assert "17 degrees of freedom" in page["paragraph"]


def test_a_slope_has_its_own_rule_and_a_margin_in_the_outcomes_units(run_page):
    question = {"EFFECT": 0, "ALTERNATIVE": "equivalence", "MARGIN": 6, "ALPHA": 0.025}
    page = run_page("plan", COMPARISON="slope", ANALYSIS="slanc", RETENTION=1, **question)
    rho = page["correlations"].to_numpy()
    assert rho[1, 2] - rho[1, 4] == pytest.approx(0.3 * 4 / 6)
    rates = page["rates"]
    assert (abs(rates.simulated - rates.planned) < 3 * rates.SE).all()
    for words in ("within ±6 by the last visit", "the arms do not truly differ"):
        assert words in page["paragraph"]


def test_the_unit_of_time_changes_nothing(run_page):
    settings = {"COMPARISON": "last", "ANALYSIS": "ancova"}
    months = run_page("plan", **settings)
    years = run_page("plan", **settings, TIME_UNIT="year", DURATION=0.5, BASELINE_GAP=1 / 12)
    assert years["chosen"].unrounded == pytest.approx(months["chosen"].unrounded)
    assert np.allclose(years["correlations"], months["correlations"])
    # ANCOVA of the last reading, in the 80% who have one.
    cov = months["correlations"].drop(columns="SD").to_numpy()
    variance = 14**2 * (1 - cov[:2, -1].mean() ** 2 / cov[:2, :2].mean()) / 0.8
    assert months["design"].variance("ancova") == pytest.approx(variance)
    with pytest.raises(ValueError, match="in the same unit"):
        run_page("plan", TIME_UNIT="year", DURATION=0.5)


def test_the_last_visit_is_planned_for_unequal_dropout(run_page):
    page = run_page("plan", COMPARISON="last", RETENTION=0.7, RETENTION_TREATED=0.6)
    power = page["rates"].loc["power"]
    assert power.simulated == pytest.approx(0.9, abs=3 * power.SE)
    for words in ("at the last visit, estimated by a mixed model", "and 60% of treated"):
        assert words in page["paragraph"]


def test_an_analysis_that_cannot_make_the_comparison_is_refused(run_page):
    with pytest.raises(ValueError, match='comparison "slope", ANALYSIS must be one of mixed'):
        run_page("plan", COMPARISON="slope", ANALYSIS="ancova")


def test_real_times_reach_the_size_and_every_other_schedule(run_page, first_cell):
    times = np.array([0, 4, 12, 24, 52])
    cov = 0.9 - 0.4 * abs(times[:, None] - times) / 52 + 0.1 * np.eye(5)
    arms = (rm.exact_sample(2000, 0, cov, seed) for seed in (1, 2))
    pilot = rm.Trial.from_arrays(*arms, pre=1, times=times)
    schedule = {"BASELINES": 1, "FOLLOW_UPS": 4, "TIMES": list(times), "TIME_UNIT": "week"}
    page = run_page("plan", PILOT=pilot, EFFECT=0.25, **schedule)
    own = rm.Design(1, 4, cov, 0.25, times, retention=1 - 0.2 * times[1:] / 52)
    expected = own.sample_size("mixed", 0.9, exact=True).unrounded
    assert page["chosen"].unrounded == pytest.approx(expected, rel=2e-3)
    assert page["patients"].loc[4, 1] == page["chosen"].total
    assert "weeks 4, 12, 24 and 52" in page["paragraph"]
    assert "carried over" not in page["paragraph"] and "guess" not in page["paragraph"]


def test_the_table_of_schedules_tells_the_front_pages_story(run_page):
    """The front page's bars: 76, 53 and 49 an arm."""
    page = run_page("plan", ANALYSIS="ancova", EFFECT=0.4, SD=1, POWER=0.8, RETENTION=1)
    for p, r in ((1, 1), (1, 4), (2, 4)):
        cov = rm.block_correlations(p, r, rho_pre=0.7, rho_mix=0.5, rho_post=0.7)
        typed = rm.Design(p, r, cov, 0.4).sample_size("ancova", exact=True)
        assert page["patients"].loc[r, p] == typed.total
