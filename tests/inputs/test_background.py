"""What the lessons of chapter 1 teach, at a reader's numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from repmeas.companion.real_trials import STUDIES, real_trial
from reruns import numbers_in, reruns


@reruns(
    "1-background/repeated-measures",
    stale=("rho", "bracket = 1 + (r - 1) * rho"),
    impossible="positive definite",
)
def test_repeated_measures(page):
    n, p, r, rho, sd = page.n, page.p, page.r, page.rho, page.sd
    cov = sd**2 * (rho + (1 - rho) * np.eye(p + r))
    ax = page.axes("Figure A")
    readings = np.array([line.get_ydata() for line in ax.lines[: 2 * n]])
    means = 160 + np.outer(np.repeat([0, page.delta], n), np.repeat([0, 1], [p, r]))
    errors = np.linalg.solve(np.linalg.cholesky(cov), (readings - means).T)
    assert 3e-5 < stats.chi2.cdf((errors**2).sum(), errors.size) < 1 - 3e-5  # about 4 SE
    times = ax.lines[0].get_xdata()
    assert page.mark("Figure A", "Follow-ups").get_position()[0] == times[p:].mean()
    dividers = [line.get_xdata()[0] for line in ax.lines[2 * n :]]
    assert [(times < x).sum() for x in dividers] == ([p] if p else [])

    inflation = cov[p:, p:].mean() / (sd**2 / r)
    assert page.numbers("are worth") == pytest.approx([r, r / inflation], abs=0.0051)
    significant = 100 * stats.chi2.sf(stats.chi2.isf(0.05, 1) / inflation, 1)
    assert page.numbers("^a 5% test") == pytest.approx([5, significant], abs=0.51)
    assert page.numbers(r"^\[\[") == pytest.approx(cov[0, :3], abs=0.051)

    gamma, lags = page.gamma, np.arange(1, page.visits)
    for name, correlations in {
        "Compound symmetry": np.full(len(lags), gamma),
        "Linear decay": gamma - page.kappa * (lags - 1),
        "AR(1)": gamma**lags,
        "MA(1)": np.where(lags == 1, min(gamma, 0.5), 0),
        f"Damped, θ = {page.theta:g}": gamma ** (lags**page.theta),
    }.items():
        (line,) = (x for x in page.axes("Figure B").lines if x.get_label().endswith(name))
        assert line.get_xydata() == pytest.approx(np.column_stack([lags, correlations]))
        assert numbers_in(line.get_label())[0] == pytest.approx(correlations[-1], abs=0.0051)

    assert numbers_in(page.axes("Figure C").get_title()) == [2, page.visits - 2]
    times = np.arange(page.visits)
    fanning = 1 + 0.3**2 * np.outer(times, times) + 0.7**2 * np.eye(page.visits)
    fanning /= np.sqrt(np.outer(np.diag(fanning), np.diag(fanning)))
    written = [float(text.get_text()) for text in page.axes("Figure C", panel=1).texts]
    assert written == pytest.approx(fanning.ravel(), abs=0.0051)


@reruns("1-background/summary-statistics", stale=("rho", "rm.compound_symmetry(1 + r, rho=rho)"))
def test_summary_statistics(page):
    rho, r = page.rho, page.r
    first, second, third = page.effects
    noise = page.sd**2 * (1 - rho)
    for name, (signal, variance) in {
        "Follow-up mean": ((first + second + third) / 3, page.sd**2 * rho + noise / 3),
        "Last minus baseline": (third, 2 * noise),
        "Slope": ((3 * third + second - first) / 10, noise / 5),
    }.items():
        row = page.table("Table A").loc[name].tolist()
        assert row == pytest.approx([signal, variance, variance / signal**2], abs=0.0051)

    t = np.arange(1 + r) / r
    cov = rho + (1 - rho) * np.eye(1 + r)
    weights = {
        "POST": np.r_[0, np.full(r, 1 / r)],
        "CHANGE": np.r_[-1, np.full(r, 1 / r)],
        "ANCOVA": np.r_[-rho, np.full(r, 1 / r)],
        "SLOPE": t - t.mean(),
    }
    table = page.table("Table B")
    for name, shape in page.shapes.items():
        delta = shape(t)
        best = delta @ np.linalg.solve(cov, delta)
        exact = {method: (c @ delta) ** 2 / (c @ cov @ c) / best for method, c in weights.items()}
        assert table.loc[name].to_dict() == pytest.approx(exact, abs=0.0051)
    assert table.ANCOVA["Constant"] == 1

    trial, about = real_trial(page.study), STUDIES[page.study]
    readings = pd.DataFrame(trial.values)
    times = readings * 0 + trial.times
    centred = times.sub(times.mean(axis=1), axis=0)
    slopes = (centred * readings).sum(axis=1) / (centred**2).sum(axis=1)
    control, treated = slopes[~trial.treated].dropna(), slopes[trial.treated].dropna()
    difference, *percent = page.numbers(f"^difference .* a {about.unit}$")
    exact = treated.mean() - control.mean()
    assert difference == pytest.approx(exact, abs=6e-4)
    assert percent == ([round(100 * np.expm1(exact))] if about.scale == "log" else [])
    test = stats.ttest_ind(treated, control)
    assert page.numbers("^t = ") == pytest.approx([test.statistic, test.pvalue], abs=0.0051)
    assert page.numbers("no slope") == [slopes.isna().sum()]
    assert page.curve("Figure B", "treated", panel=1).tolist() == pytest.approx(treated.tolist())
    assert about.outcome in page.axes("Figure B").get_ylabel()
    assert about.unit in page.axes("Figure B", panel=1).get_ylabel()


@pytest.mark.inputs
@pytest.mark.parametrize("study", ["Beat the Blues", "HELP", "PBC", "Polyps", "Arthritis"])
def test_the_other_real_trials_have_slopes_too(study):
    summaries = test_summary_statistics.reruns
    summaries.ends({summaries.inputs["study"]: study})
