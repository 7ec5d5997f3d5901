"""The reconstructed CPK trial: its patients against print, and the fit that made its moments.

statsmodels works from the synthetic patients, and so shares no formula with the calibration.
"""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats
from statsmodels.stats.multivariate import test_mvmean_2indep as hotelling

import fit_cpk
import repmeas as rm
from repmeas.companion import cpk_targets as cpk
from repmeas.companion.cpk import cpk_trial
from repmeas.companion.sources import cells_of
from repmeas.companion.verdicts import agreement

TRIAL = cpk_trial()
ACTIVE, FOLLOW_UPS = TRIAL.treated, TRIAL.values[:, 3:]
EFFECT_CODED = sm.add_constant(ACTIVE - 0.5)
QUICK = ((2, 0, 6),)


def regress(outcome, method, baselines):
    baseline = TRIAL.values[:, 3 - baselines : 3].mean(axis=1)
    terms = np.column_stack([EFFECT_CODED, baseline]) if method == "ANCOVA" else EFFECT_CODED
    return sm.OLS(outcome - baseline * (method == "CHANGE"), terms).fit()


def comparisons():
    for row in ("ANCOVA p=3", "ANCOVA p=1", "CHANGE p=3", "CHANGE p=1", "POST"):
        method, _, p = row.partition(" p=")
        fit = regress(FOLLOW_UPS.mean(axis=1), method, int(p or 3))
        values = -fit.params[1], fit.bse[1], fit.tvalues[1], fit.pvalues[1], *fit.params[2:]
        for column, value in zip(("estimate", "SE", "t", "p-value", "beta"), values, strict=False):
            yield "frison-table-2.5.1", row, column, value
    for month, readings in zip(TRIAL.times[3:], FOLLOW_UPS.T, strict=True):
        for method in ("POST", "CHANGE", "ANCOVA"):
            fit = regress(readings, method, 3)
            for name, values in {"estimate": fit.params, "SE": fit.bse, "p": fit.pvalues}.items():
                yield "frison-table-6.1.1", f"month={month:g}", f"{method} {name}", values[1]
    for column, visit, p in (
        ("smallest (month 12, one baseline)", 7, 1),
        ("largest (month 4.5, three baselines)", 3, 3),
    ):
        t = regress(FOLLOW_UPS[:, visit], "ANCOVA", p).tvalues[1]
        yield "frison-text-2.5", "visit-wise t", column, t


def profile_tests():
    test = hotelling(FOLLOW_UPS[ACTIVE], FOLLOW_UPS[~ACTIVE])
    for column, value in {"T2": test.t2, "F(8,143)": test.statistic, "p": test.pvalue}.items():
        yield "frison-text-6.1.2.2", "Hotelling", column, value
    manova = sm.MANOVA(np.diff(FOLLOW_UPS), EFFECT_CODED)
    tests = manova.mv_test([("time", np.eye(2)[:1]), ("interaction", np.eye(2)[1:])])
    for row in ("time", "interaction"):
        wilks = tests[row]["stat"].loc["Wilks' lambda"]
        yield "frison-text-6.1.2.4", row, "F(7,144)", wilks["F Value"]
        yield "frison-text-6.1.2.4", row, "p", wilks["Pr > F"]

    anova = "frison-text-6.1.2.3"
    powers = np.vander(np.linspace(-1, 1, 8), increasing=True)
    fits = [sm.OLS(FOLLOW_UPS @ c, EFFECT_CODED).fit() for c in np.linalg.qr(powers)[0].T[1:]]
    for degree, fit in enumerate(fits, start=1):
        yield "frison-table-6.1.3", f"degree={degree}", "F(1,150)", fit.tvalues[0] ** 2
        yield "frison-table-6.1.3", f"degree={degree}", "p", fit.pvalues[0]
    yield anova, "quintic interaction", "p", fits[4].pvalues[1]
    yield anova, "group", "F(1,149)", regress(FOLLOW_UPS.mean(axis=1), "ANCOVA", 3).tvalues[1] ** 2
    # The split-plot F statistics pool the seven contrasts' sums of squares.
    scales = [fit.scale for fit in fits]
    time, interaction = np.average([fit.tvalues**2 for fit in fits], axis=0, weights=scales)
    roots = np.linalg.eigvalsh(np.cov([fit.resid for fit in fits]))
    greenhouse = roots.mean() ** 2 / (roots**2).mean()
    huynh = (152 * 7 * greenhouse - 2) / (7 * (150 - 7 * greenhouse))
    yield anova, "interaction", "F", interaction
    yield anova, "time", "F(7,1050)", time
    yield anova, "time", "p", stats.f.sf(time, 7, 1050)
    yield anova, "time", "p Huynh-Feldt", stats.f.sf(time, 7 * huynh, 1050 * huynh)
    yield anova, "sphericity", "Greenhouse-Geisser", greenhouse
    yield anova, "sphericity", "Huynh-Feldt", huynh


def correlation_summaries():
    matrix = np.corrcoef([sm.OLS(visit, EFFECT_CODED).fit().resid for visit in TRIAL.values.T])
    first, second = np.triu_indices(8, 1)
    post = matrix[3:, 3:][first, second]
    for column, value in {
        "pre": matrix[[0, 0, 1], [1, 2, 2]].mean(),
        "mixed": matrix[:3, 3:].mean(),
        "post": post.mean(),
        "slope": stats.linregress(second - first, post).slope,
    }.items():
        yield "frison-table-1.5.1", "CHD 1 CPK", column, value
    lags, correlations = rm.correlations_by_lag(matrix, TRIAL.times)
    yield "frison-text-2.3.1", "CPK", "min correlation", correlations.min()
    yield "frison-text-2.3.1", "CPK", "max correlation", correlations.max()
    for model, names in {
        "compound symmetry": ["rho"],
        "linear": ["intercept", "t"],
        "quadratic": ["intercept", "t", "t^2"],
        "autoregressive": ["gamma"],
        "damped exponential": ["gamma"],
    }.items():
        curve = rm.fit_correlation_curve(lags, correlations, model.replace(" ", "_"))
        for name, value in zip(
            ["SS", *names], [curve.sum_of_squares, *curve.parameters], strict=False
        ):
            yield "frison-table-2.3.2", model, name, value


@pytest.fixture(scope="module")
def from_patients():
    rows = (*comparisons(), *profile_tests(), *correlation_summaries())
    return {(item, row, column): float(value) for item, row, column, value in rows}


def test_patients_give_every_printed_number_but_the_five_given_up(from_patients):
    missed = {
        (item, row, column)
        for (item, row, column), value in from_patients.items()
        if agreement(value, cells_of(item)[row, column].text) != "reproduced"
    }
    assert (len(from_patients), len(missed)) == (144, 5)
    assert missed == fit_cpk.GIVEN_UP


def test_statistics_from_moments_equal_those_from_patients(from_patients):
    assert cpk.statistics(cpk.stored_moments()) == approx(from_patients, rel=1e-6)


def test_each_arm_has_exactly_the_stored_moments():
    cov, difference, mean = cpk.stored_moments()
    for members, side in ((ACTIVE, 1), (~ACTIVE, -1)):
        assert members.sum() == 76
        assert np.cov(TRIAL.values[members].T) == approx(cov)
        assert TRIAL.values[members].mean(axis=0) == approx(mean + side * difference / 2)


@pytest.mark.parametrize("baselines", [0, 1, 2])
def test_fewer_baselines_are_the_same_patients(baselines):
    trial = cpk_trial(baselines)
    assert trial.pre == baselines
    assert np.array_equal(trial.values, TRIAL.values[:, 3 - baselines :])


def test_requests_for_data_that_do_not_exist_are_refused():
    with pytest.raises(ValueError, match="baselines must be 0 to 3"):
        cpk_trial(4)
    with pytest.raises(ValueError, match="name must be"):
        cpk.stored_moments("original")


def test_the_stored_refit_is_compatible_but_different():
    refit = cpk.stored_moments("refit")
    table = cpk.calibration(refit).loc[fit_cpk.targets(hold_out=False)]
    assert ((table.reached - table.printed.astype(float)).abs() < table.unit).all()
    assert np.abs(refit.correlations() - cpk.stored_moments().correlations()).max() > 0.1


def test_the_held_out_solution_met_its_aims_without_the_profile_tests():
    aims = fit_cpk.targets(hold_out=True)
    assert len(fit_cpk.targets(hold_out=False)) - len(aims) == 15
    assert cpk.calibration(cpk.stored_moments("held-out")).met.loc[aims].all()


def test_a_few_steps_of_the_fit_move_towards_print():
    aims = fit_cpk.targets(hold_out=False)

    def error(moments):
        table = cpk.calibration(moments).loc[aims]
        return (((table.reached - table.printed.astype(float)) / table.unit) ** 2).sum()

    start = fit_cpk.to_moments(fit_cpk.first_guess([2]))
    assert error(fit_cpk.fit(aims, seed=0, negative=[2], stages=QUICK)) < error(start) / 10


def test_script_reports_and_writes_only_where_asked(tmp_path, monkeypatch, capsys):
    stored = cpk.stored_moments()
    monkeypatch.setattr(fit_cpk, "fit", lambda *_, **__: stored)
    monkeypatch.chdir(tmp_path)
    fit_cpk.main([])
    assert capsys.readouterr().out.startswith("139 of 144 printed numbers met (139 of the 139")
    assert not list(tmp_path.iterdir())

    fit_cpk.main(["--out", "moments.json"])
    saved = cpk.Moments.from_json((tmp_path / "moments.json").read_text())
    assert np.vstack(saved) == approx(np.vstack(stored))


@pytest.mark.parametrize(
    "arguments", [["--out", "taken.json"], ["--out", "absent/new.json"], ["--seed", "-1"]]
)
def test_script_refuses_bad_options_before_fitting(arguments, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.json").write_text("kept")
    with pytest.raises(SystemExit):
        fit_cpk.main(arguments)
    assert f"error: {arguments[0]}" in capsys.readouterr().err
    assert (tmp_path / "taken.json").read_text() == "kept"
