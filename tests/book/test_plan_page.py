"""The planning notebook must run below its first cell whatever a reader sensibly puts there."""

import nbformat
import pytest
from statsmodels.stats.power import TTestIndPower

import repmeas as rm
from pages import BOOK


def run(**assumptions):
    page = nbformat.read(BOOK / "practice" / "plan.ipynb", as_version=4)
    first, *rest = (cell.source for cell in page.cells if cell.cell_type == "code")
    names = {}
    exec(first, names)
    names.update(assumptions)
    for code in rest:
        exec(code, names)
    return names


def test_one_visit_and_no_dropout_is_a_plain_t_test():
    names = run(METHOD="post", BASELINES=0, FOLLOW_UPS=1, RETENTION=1, RATIO=2, DECAY=0)
    expected = TTestIndPower().solve_power(5 / 14, alpha=0.05, power=0.9, ratio=2)
    assert names["chosen"].unrounded == pytest.approx(expected, rel=1e-5)


def test_a_pilot_replaces_the_guesses_and_slanc_leads_for_a_linear_effect():
    cov = rm.linear_decay(4, rho=0.8, decay=0.01, sd=9)
    pilot = rm.Trial.from_arrays(*(rm.exact_sample(15, 0, cov, seed) for seed in (1, 2)), pre=1)
    names = run(PILOT=pilot, SHAPE="linear", METHOD="slanc")
    assert (names["SD"], names["CORRELATION"], names["DECAY"]) == pytest.approx((9, 0.8, 0.01))
    assert names["by_method"]["linear", 1].idxmin() == "SLANC"
    assert names["rates"]["power"] == pytest.approx(0.9, abs=3 * names["errors"]["power"])


def test_a_monthly_decay_left_in_place_for_weeks_is_refused():
    with pytest.raises(ValueError, match="give a smaller DECAY"):
        run(TIME_UNIT="week", DURATION=52)
