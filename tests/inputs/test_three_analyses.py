"""What the first two lessons of chapter 2 teach, at a reader's numbers."""

import numpy as np
import pytest
import statsmodels.api as sm

from reruns import reruns

METHODS = ["POST", "CHANGE", "ANCOVA"]


@reruns(
    "2-fundamentals/three-analyses",
    stale=("p", "cov[p:, p:].mean()"),
    quick={"trials": 4_000},
    impossible="positive definite",
)
def test_three_analyses(page):
    n, p, r = page.n, page.p, page.r
    X, Y = page.trial.values[:, :p].mean(axis=1), page.trial.values[:, p:].mean(axis=1)
    assert page.trial.values.shape == (2 * n, p + r)
    fit = sm.OLS(Y, np.column_stack([np.ones(2 * n), page.trial.treated, X])).fit()
    assert page.numbers("^effect") == pytest.approx(fit.params[1:], abs=0.006)
    assert page.table("Table A").estimate["ANCOVA"] == pytest.approx(fit.params[1], abs=0.006)
    assert page.numbers("^formula") == pytest.approx([fit.bse[1]] * 2, abs=6e-4)

    apart = np.abs(np.subtract.outer(range(p + r), range(p + r)))
    sd = np.repeat([14, 15], [p, r])
    cov = np.where(apart, page.rho - 0.1 * (apart - 1), 1) * np.outer(sd, sd)
    pre, mix, post = cov[:p, :p].mean(), cov[p:, :p].mean(), cov[p:, p:].mean()
    variances = np.array([post, post + pre - 2 * mix, post - mix**2 / pre])
    for method, variance in zip(METHODS, variances, strict=True):
        by_hand_and_library = page.numbers(f"^{method.lower()} ")[1:]
        assert by_hand_and_library == pytest.approx([variance] * 2, abs=0.051)

    lowest = page.mark("Figure C", "ANCOVA").xy
    assert lowest == pytest.approx((mix / pre, variances[2]))
    assert page.curve("Figure C", "V(a)").min() >= lowest[1] - 1e-9

    table = page.table("Table B")
    expected = 2 / n * variances * [1, 1, (2 * n - 3) / (2 * n - 4)]
    assert table["with the slope's cost"].to_numpy() == pytest.approx(expected, abs=0.006)
    assert np.all(abs(table["mean"] - page.delta) < 4 * np.sqrt(expected / page.trials) + 0.005)
    assert table["variance"].to_numpy() == pytest.approx(expected, rel=5 * (2 / page.trials) ** 0.5)


def symmetric(p, r, rho):
    """Equation (1) of the lesson, for unit variance."""
    beta = p * rho / (1 + (p - 1) * rho)
    floors = np.array([rho, (1 - rho) / p, beta * (1 - rho) / p])
    return dict(zip(METHODS, (1 - rho) / r + floors, strict=True))


@reruns("2-fundamentals/compound-symmetry", stale=("rho", "noise = sd**2 * (1 - rho) / r"))
def test_compound_symmetry(page):
    table = page.table("Table A")
    for method, variance in symmetric(page.p, page.r, page.rho).items():
        by_hand_and_library = table.loc[method, ["V", "library"]].tolist()
        assert by_hand_and_library == pytest.approx([page.sd**2 * variance] * 2, abs=0.051)

    rho, most = page.settings("Figure 2.2.1")
    floors = [line.get_ydata()[0] for line in page.axes("Figure 2.2.1").lines[3:]]
    for method, floor in zip(METHODS, floors, strict=True):
        above_its_floor = page.curve("Figure 2.2.1", method) - floor
        assert above_its_floor.to_numpy() == pytest.approx((1 - rho) / np.arange(1, most + 1))

    rhos, r, most = page.settings("Table 2.2.1")
    for rho in rhos:
        expected = symmetric(most, r, rho)["CHANGE"] / symmetric(1, r, rho)["ANCOVA"]
        assert page.relative.loc[(rho, "CHANGE"), most] == pytest.approx(expected)

    for rho, best in page.table("Table B").best.items():
        every = [symmetric(p, page.total - p, rho)["ANCOVA"] for p in range(1, page.total)]
        assert every[int(best) - 1] == pytest.approx(min(every))

    r, rho = page.follow_ups, page.rho_post
    two_baselines = (1 - rho) / r + rho - (rho - 0.1) ** 2 / ((1 + rho) / 2)
    expected = 100 * two_baselines / symmetric(1, r, rho)["ANCOVA"]
    assert page.table("Table C").loc[0.1, f"2 + {r}"] == pytest.approx(expected, abs=0.51)
