"""The planning notebook must run below its first cell whatever a reader sensibly puts there."""

from dataclasses import replace

import numpy as np
import pytest
from statsmodels.stats.power import TTestIndPower

import repmeas as rm


def test_one_visit_and_no_dropout_is_a_plain_t_test(run_page):
    page = run_page("plan", ANALYSIS="post", BASELINES=0, FOLLOW_UPS=1, RETENTION=1, RATIO=2)
    expected = TTestIndPower().solve_power(5 / 14, alpha=0.05, power=0.9, ratio=2)
    assert page["chosen"].unrounded == pytest.approx(expected, rel=1e-5)
    assert "correlation" not in page["paragraph"] and "leave" not in page["paragraph"]


def test_a_pilot_in_any_unit_replaces_the_guesses(run_page):
    blocks = {"rho_pre": 0.9, "rho_mix": 0.6, "rho_post": 0.8}
    cov = rm.block_correlations(2, 3, **blocks, sd=9, decay=0.02)
    pilot = rm.Trial.from_arrays(*(rm.exact_sample(500, 0, cov, seed) for seed in (1, 2)), pre=2)
    pilot = replace(pilot, times=30 * pilot.times)
    page = run_page("plan", PILOT=pilot, SHAPE="linear", COMPARISON="slope", ANALYSIS="slanc")
    found = [page[name] for name in ("SD", "RHO_PRE", "RHO_MIX", "RHO_POST", "DECAY")]
    assert found == pytest.approx([9, 0.9, 0.6, 0.8, 0.06], rel=2e-3)  # REML's divisor differs
    power = page["rates"].loc["power"]
    assert power.simulated == pytest.approx(0.9, abs=3 * power.SE)
    assert "SLANC" in page["paragraph"]


def test_the_unit_of_time_changes_nothing(run_page):
    settings = {"COMPARISON": "last", "ANALYSIS": "ancova"}
    months = run_page("plan", **settings)
    years = run_page("plan", **settings, TIME_UNIT="year", DURATION=0.5, BASELINE_GAP=1 / 12)
    assert years["chosen"].unrounded == pytest.approx(months["chosen"].unrounded)
    assert np.allclose(years["correlations"], months["correlations"])
    # ANCOVA of the last reading, in the 80% who have one.
    cov = months["correlations"].to_numpy()
    variance = 14**2 * (1 - cov[:2, -1].mean() ** 2 / cov[:2, :2].mean()) / 0.8
    assert months["design"].variance("ancova") == pytest.approx(variance)
    with pytest.raises(ValueError, match="in the same unit"):
        run_page("plan", TIME_UNIT="year", DURATION=0.5)


def test_the_last_visit_is_planned_for_unequal_dropout(run_page):
    page = run_page("plan", COMPARISON="last", RETENTION=0.7, RETENTION_TREATED=0.6)
    power = page["rates"].loc["power"]
    assert power.simulated == pytest.approx(0.9, abs=3 * power.SE)
    for words in ("at the last visit, estimated by a mixed model", "40% of treated"):
        assert words in page["paragraph"]


def test_an_analysis_that_cannot_make_the_comparison_is_refused(run_page):
    with pytest.raises(ValueError, match='comparison "slope", ANALYSIS must be one of mixed'):
        run_page("plan", COMPARISON="slope", ANALYSIS="ancova")
