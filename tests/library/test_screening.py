"""Screening against quadrature, scipy's truncated normal, simulation and tail expansions."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import repmeas as rm

PRESSURE = rm.Screening(mean=90, var_between=36, var_within=16, cutoff=95)
screenings = st.builds(
    rm.Screening,
    mean=st.floats(-2, 2),
    var_between=st.floats(1, 9),
    var_within=st.floats(0.1, 9),
    cutoff=st.floats(-3, 3),
    readings=st.integers(1, 9),
    select=st.sampled_from(["above", "below"]),
)


def standard(z):
    """A screening value with unit variance, cut at z."""
    return rm.Screening(0, 0.75, 0.25, cutoff=z)


@given(screenings)
def test_screening_value_is_scipys_truncated_normal(s):
    sd = math.sqrt(s.var_between + s.var_within / s.readings)
    edge = (s.cutoff - s.mean) / sd
    limits = (edge, np.inf) if s.select == "above" else (-np.inf, edge)
    expected = stats.truncnorm.stats(*limits, loc=s.mean, scale=sd)
    assert_allclose([s.means[0], s.cov[0, 0]], expected, rtol=1e-8, atol=1e-12)
    assert s.share_selected == pytest.approx(np.diff(special.ndtr(limits))[0])


@given(screenings)
def test_repeat_value_and_classification_match_quadrature_over_true_levels(s):
    side, sd = (1 if s.select == "above" else -1), math.sqrt(s.var_between)
    nodes, weights = special.roots_legendre(200)
    distance = 15 * sd * (nodes + 1) / 2
    level = s.cutoff + side * np.array([distance, -distance])  # eligible, then not
    mass = 7.5 * sd * weights * stats.norm.pdf(level, s.mean, sd)
    enters = special.ndtr(side * (level - s.cutoff) / math.sqrt(s.var_within / s.readings))
    inside, outside = (mass * enters).sum(axis=1), (mass * (1 - enters)).sum(axis=1)
    assert_allclose(list(s.classification.values()), [*inside, *outside], atol=1e-10)
    assert s.predictive_value == pytest.approx(inside[0] / inside.sum())
    assert s.sensitivity == pytest.approx(inside[0] / (inside[0] + outside[0]))
    mean = np.average(level, weights=mass * enters)
    spread = np.average((level - mean) ** 2, weights=mass * enters)
    assert_allclose([s.means[1], s.cov[1, 1]], [mean, spread + s.var_within], atol=1e-8)
    assert s.regression_effect == pytest.approx(s.means[0] - mean, abs=1e-8)


def assert_sample_has(sample, cov, mean=None):
    """Within four Monte Carlo standard errors, entry by entry."""
    centred, root_n = sample - sample.mean(axis=0), math.sqrt(len(sample))
    products = centred[:, :, None] * centred[:, None, :]
    assert (abs(products.mean(axis=0) - cov) < 4 * products.std(axis=0) / root_n).all()
    if mean is not None:
        assert (abs(sample.mean(axis=0) - mean) < 4 * sample.std(axis=0) / root_n).all()


@pytest.mark.parametrize("select", ["above", "below"])
def test_unequal_variances_digress_in_simulation(select):
    s = replace(PRESSURE, select=select, var_repeat=121, rho=0.8)
    cov = rm.compound_symmetry(2, 0.8, sd=[math.sqrt(52), 11])
    draws = np.random.default_rng(1).multivariate_normal([90, 90], cov, 300_000, method="cholesky")
    sample = draws[(draws[:, 0] > 95) == (select == "above")]
    assert_sample_has(sample, s.cov, s.means)
    assert s.slope == pytest.approx(np.polyfit(*sample.T, 1)[0], abs=0.02)
    assert s.correlation == pytest.approx(np.corrcoef(sample.T)[0, 1], abs=0.01)
    assert abs(s.means[1] - 90) > abs(s.means[0] - 90)
    assert_allclose(s.restrict(cov), s.cov)


def test_a_noisier_repeat_changes_only_its_own_variance():
    noisier = replace(PRESSURE, var_repeat=62)
    assert_allclose(noisier.means, PRESSURE.means)
    assert_allclose(noisier.cov - PRESSURE.cov, [[0, 0], [0, 10]])


def test_restrict_matches_simulation_with_two_readings_and_decay():
    cov = rm.autoregressive(4, 0.6, sd=[5, 5, 6, 7])
    draws = np.random.default_rng(2).multivariate_normal([0] * 4, cov, 300_000, method="cholesky")
    restricted = rm.Screening(0, 15, 10, cutoff=-2, readings=2, select="below").restrict(cov)
    assert_sample_has(draws[draws[:, :2].mean(axis=1) < -2], restricted)


@pytest.mark.parametrize("z", [2, 3.999, 4, 6, 10, 40, 1e3, 1e5])
def test_far_tail_moments_match_quadrature_of_the_excess(z):
    def moment(k):  # of z times the excess over the cutoff, which is nearly exponential
        return integrate.quad(lambda w: w**k * math.exp(-w - (w / z) ** 2 / 2), 0, 80)[0]

    mean, square = moment(1) / moment(0), moment(2) / moment(0)
    s = standard(z)
    assert_allclose(s.mills_ratio, z + mean / z, rtol=1e-12)
    assert_allclose(s.cov[0, 0], (square - mean**2) / z**2, rtol=1e-10)
    assert_allclose(s.regression_effect, 0.25 * (z + mean / z), rtol=1e-12)


@pytest.mark.parametrize("z", [100, 1e3, 1e5])
def test_far_out_the_eligible_sit_on_the_cutoff_and_half_are_found(z):
    s = standard(z)
    excess = 0.75 / z / 0.5  # mean distance of an eligible level past the cutoff, in noise SDs
    assert_allclose(s.sensitivity - 0.5, excess / math.sqrt(2 * math.pi), rtol=1e-3)
    assert s.predictive_value < 1e-300
    assert s.classification["rightly excluded"] == pytest.approx(1)


def test_predictive_value_survives_when_the_share_selected_underflows():
    s = rm.Screening(0, 1, 1e-4, cutoff=45)
    level = np.linspace(44.8, 45.8, 100_001)
    entrants = np.exp((45**2 - level**2) / 2) * special.ndtr((level - 45) / 0.01)
    assert s.share_selected == 0
    expected = integrate.simpson(entrants[20_000:]) / integrate.simpson(entrants)
    assert s.predictive_value == pytest.approx(expected)


@pytest.mark.parametrize("z", [-10, -40, -1e5])
def test_a_cutoff_that_excludes_nobody_changes_nothing(z):
    s = standard(z)
    assert_allclose([s.regression_effect, s.variance_lost, *s.means], 0, atol=1e-20)
    assert_allclose(s.cov, [[1, 0.75], [0.75, 1]])
    assert_allclose([s.sensitivity, s.predictive_value], 1)


def test_without_noise_nobody_regresses_or_is_misclassified():
    s = replace(PRESSURE, var_within=0)
    assert s.regression_effect == 0
    assert_allclose([s.sensitivity, s.predictive_value, s.correlation], 1)


@pytest.mark.parametrize("unit", [1e-100, 1e-3, 1e100])
def test_units_do_not_matter(unit):
    s = rm.Screening(90 * unit, 36 * unit**2, 16 * unit**2, 95 * unit)
    assert s.regression_effect / unit == pytest.approx(PRESSURE.regression_effect)
    assert s.correlation == pytest.approx(PRESSURE.correlation)
    assert s.classification == pytest.approx(PRESSURE.classification)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mean": math.nan}, "mean must be a finite number"),
        ({"cutoff": "95"}, "cutoff must be a finite number"),
        ({"cutoff": 1e9}, "check the units"),
        ({"var_between": 0}, "var_between must be above zero"),
        ({"var_within": -1}, "var_within cannot be negative"),
        ({"readings": 0}, "readings must be a whole number"),
        ({"readings": 1.5}, "readings must be a whole number"),
        ({"select": "over"}, "select must be one of above, below"),
        ({"rho": 1.2}, "rho is a correlation"),
        ({"var_repeat": 0, "rho": 0.5}, "var_repeat must be above zero"),
        ({"var_repeat": 30}, "give rho as well"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        replace(PRESSURE, **change)


@pytest.mark.parametrize(
    ("readings", "cov", "message"),
    [
        (1, np.eye(2), "variance of 1, but .* is 52"),
        (3, 36 + 16 * np.eye(2), "start with the 3 screening readings"),
        (1, [[52, 60], [60, 52]], "not positive definite"),
    ],
)
def test_restrict_refuses_a_matrix_that_does_not_fit(readings, cov, message):
    with pytest.raises(ValueError, match=message):
        replace(PRESSURE, readings=readings).restrict(cov)


def test_single_precision_arguments_cost_no_precision():
    single = replace(PRESSURE, rho=np.float32(0.5), var_repeat=np.float32(60))
    double = replace(PRESSURE, rho=0.5, var_repeat=60)
    assert float(single.regression_effect) == double.regression_effect
