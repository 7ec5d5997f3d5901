"""Each assignment worked without the library's methods, rightly and then with a common mistake.

A function takes the givens of one draw. For each answer it returns the right value, a mistaken
one, and the marks that the mistake deserves out of 2.
"""

import numpy as np
import pandas as pd
from scipy import integrate, stats

from repmeas.companion.real_trials import real_trial

F_80, F_90 = ((stats.norm.ppf(0.975) + stats.norm.ppf(power)) ** 2 for power in (0.8, 0.9))


def patients(name, rows, raw=False):
    whole = real_trial(name, raw=raw)
    return whole.values[rows], whole.treated[rows]


def regress(outcome, *columns):
    """Least squares with the intercept last, leaving out missing outcomes."""
    from statsmodels.regression.linear_model import OLS

    terms = np.column_stack([*columns, np.ones(len(outcome))]).astype(float)
    return OLS(outcome, terms, missing="drop").fit()


def difference(values, treated):
    return values[treated].mean() - values[~treated].mean()


def centred(y, treated):
    return y - np.where(treated[:, None], y[treated].mean(axis=0), y[~treated].mean(axis=0))


def week1(rows):
    y, treated = patients("Arthritis", rows)
    X, Y, df = y[:, 0], y[:, 1:].mean(axis=1), len(y) - 2
    post, change, ancova = regress(Y, treated), regress(Y - X, treated), regress(Y, treated, X)
    readings = regress(y[:, 1:].ravel(), treated.repeat(3))
    uncorrelated = regress(X, treated).scale + regress(y[:, 3], treated).scale
    return {
        "d_post": (post.params[0], -post.params[0], 1),
        "se_post": (post.bse[0], readings.bse[0], 0),
        "d_change": (change.params[0], (Y - X)[treated].mean(), 0),
        "beta": (ancova.params[1], regress(Y, X).params[0], 1),
        "d_ancova": (ancova.params[0], change.params[0], 0),
        "V_last": (regress(y[:, 3] - X, treated).scale, uncorrelated, 0),
        "V_ancova": (ancova.ssr / df, (ancova.ssr / df) ** 0.5, 1),
    }


def week2(sd_between, sd_within, r, gap, months_apart, fall_per_month):
    total = sd_between**2 + sd_within**2
    rho = sd_between**2 / total

    def V(p, r, mix=rho, post=rho):
        return total * (post + (1 - post) / r - mix**2 / (rho + (1 - rho) / p))

    def decayed(kappa):  # the mean lags are (r + 1)/2 and (r + 1)/3 visits
        return V(1, r, rho - kappa * (r - 1) / 2, rho - kappa * (r - 2) / 3)

    saved, low = 100 * (1 - V(2, r) / V(1, r)), rho - gap
    return {
        "rho": (rho, sd_between / (sd_between + sd_within), 0),
        "V_draft": (V(1, r), sd_within**2 * (1 / r + 1), 0),
        "saved_follow_up": (100 * (1 - V(1, r + 1) / V(1, r)), 100 / (r + 1), 0),
        "saved_baseline": (saved, 100 * (V(1, r) / V(2, r) - 1), 1),
        "V_gap": (V(1, r, low), V(1, r, low, low), 0),
        "saved_with_gap": (100 * (1 - V(2, r, low) / V(1, r, low)), saved, 0),
        "V_decay": (decayed(fall_per_month * months_apart), decayed(fall_per_month), 1),
    }


def week3(sd, delta, r, rho_mix, rho_post, ratio, pilot, funded, recruiting):
    def V(r=r, mix=rho_mix):
        return sd**2 * (rho_post + (1 - rho_post) / r - mix**2)

    def power(variance):
        return 100 * stats.norm.cdf(delta / np.sqrt(2 * variance / funded) - 1.96)

    n = 2 * F_90 * V() / delta**2
    costs = [2 * n * V(k) / V() * (recruiting + k + 1) for k in range(1, 9)]
    limits = (pilot - 3) / np.array(stats.chi2.interval(0.6, pilot - 3))
    controls = F_90 * V() * (1 + 1 / ratio) / delta**2
    return {
        "V": (V(), V(mix=rho_post), 0),
        "n_formula": (n, 2 * F_80 * V() / delta**2, 1),
        "N_protocol": (2 * np.ceil(n + 1.5), 2 * np.ceil(n), 1),
        "N_unequal": (controls * (1 + ratio), controls, 1),
        "n_cautious": (n * limits[0], n * limits[1], 0),
        "power_if_lower": (power(V(mix=rho_mix - 0.1)), power(V()), 0),
        "least_cost": (min(costs), costs[-1], 0),
    }


def week4(rows):
    y, treated = patients("Hepatitis", rows, raw=True)
    X, Y = np.log(y[:, [0, 2]]).T
    ancova, baseline = regress(Y, treated, X), regress(X, treated)
    effect, z = ancova.params[0], baseline.tvalues[0]
    inflation = ancova.normalized_cov_params[0, 0] / (4 / len(y))
    bias_change = difference(Y - X, treated) - effect
    percent = difference(100 * (y[:, 2] - y[:, 0]) / y[:, 0], treated)
    return {
        "ratio": (np.exp(effect), np.exp(-effect), 1),
        "ratio_upper": (np.exp(ancova.conf_int()[0, 1]), np.exp(effect + 1.96 * ancova.bse[0]), 1),
        "z": (z, baseline.params[0] / baseline.scale**0.5, 0),
        "inflation": (100 * (inflation - 1), 100 * (inflation**0.5 - 1), 1),
        "bias_post": (difference(Y, treated) - effect, difference(X, treated), 0),
        "bias_change": (bias_change, -bias_change, 1),
        "d_percent": (percent, -percent, 1),
    }


def week5(mean, sd_between, sd_within, cutoff, readings, towns_apart, deep, rows):
    sd = np.hypot(sd_between, sd_within)
    rho = (sd_between / sd) ** 2

    def screened(count):
        """The share who enter and their mean noise, by summing over the true levels."""
        level, noise = mean + sd_between * np.linspace(-9, 9, 2001), sd_within / count**0.5
        density, needed = stats.norm.pdf(level, mean, sd_between), (cutoff - level) / noise
        share = integrate.trapezoid(density * stats.norm.sf(needed), level)
        return share, integrate.trapezoid(density * noise * stats.norm.pdf(needed), level) / share

    (share, fall), (_, averaged) = screened(1), screened(readings)
    kept = stats.truncnorm.var((cutoff - mean) / sd, np.inf)
    var_y = sd**2 * (1 - rho**2 + rho**2 * kept)
    before, after = patients("OPT", rows)[0][:, :2].T
    worst, line = before > deep, regress(before - after, before)
    predicted = line.fittedvalues[worst].mean()
    return {
        "entering": (100 * share, 100 * stats.norm.sf((cutoff - mean) / sd_between), 0),
        "fall": (fall, (1 - rho) * (cutoff - mean), 0),
        "fall_averaged": (averaged, fall / readings, 0),
        "V_ancova": (var_y - rho**2 * sd**2 * kept, var_y, 0),
        "false_effect": (towns_apart - rho * towns_apart, 0, 0),
        "fall_seen": ((before - after)[worst].mean(), (after - before)[worst].mean(), 1),
        "fall_predicted": (predicted, predicted - (before - after).mean(), 1),
    }


def week6(sd, rho, tau, years, early, funded):
    u, cov = np.array(years), sd**2 * (rho + (1 - rho) * np.eye(4))
    slope, per_visit = (np.polyfit(times, np.eye(4), 1)[0] for times in (u, range(4)))
    ancova, slanc = np.array([-rho, *[1 / 3] * 3]), (1 + 3 * rho) * u / u.sum() - rho
    steady = early * (u > 0)

    def n(c, effect=tau * u):
        return 2 * F_80 * (c @ cov @ c) / (c @ effect) ** 2

    def power(c):
        return 100 * stats.norm.cdf(np.sqrt(F_80 * funded / n(c, steady)) - 1.96)

    efficiency = n(ancova, steady) / n(slanc, steady)
    return {
        "V_slope": (slope @ cov @ slope, per_visit @ cov @ per_visit, 1),
        "n_slope": (n(slope), 2 * n(slope), 1),
        "n_ancova": (n(ancova), n(ancova, tau * u[-1] * (u > 0)), 0),
        "first_weight": (slanc[1], u[1] / u.sum(), 0),
        "n_best": (n(slanc), n(slope), 0),
        "efficiency": (efficiency, efficiency**0.5, 1),
        "power": (power(slanc), power(ancova), 0),
    }


def week7(rows):
    y, treated = patients("HELP", rows)
    X, Y, N = y[:, 0], y[:, 1:].mean(axis=1), len(y)
    change, ancova, h = regress(Y - X, treated), regress(Y, treated, X), 4 / N
    residuals = centred(y, treated)
    within = (residuals - residuals.mean(axis=1, keepdims=True)) ** 2
    symmetric = np.sqrt(h * (1 + 1 / 4) * within.sum() / (4 * (N - 2)))  # the split-plot ANOVA's
    shared = np.sqrt(h * ancova.ssr / (N - 2) * N / (N - 2))  # Kenward and Roger's factor is last
    R, (first, *_, last) = np.corrcoef(residuals.T), residuals.var(axis=0)
    claims = 100 * stats.chi2.sf(stats.chi2.ppf(0.95, 1) * (symmetric / change.bse[0]) ** 2, 1)
    mix, post = R[0, 1:].mean(), (R[1:, 1:].sum() - 4) / 12
    return {
        "d_free": (change.params[0], ancova.params[0], 0),
        "d_shared": (ancova.params[0], -ancova.params[0], 1),
        "se_shared": (shared, ancova.bse[0], 1),
        "se_symmetric": (symmetric, change.bse[0], 0),
        "false_claims": (claims, claims / 2, 1),
        "gap": (post - mix, R[1:, 1:].mean() - mix, 1),
        "variance_ratio": ((first + last) / (2 * last), first / last, 0),
    }


def week8(rows, sd, rho, decay, delta, retention):
    y, treated = patients("Beat the Blues", rows)
    complete = regress(y[:, -1], treated, y[:, 0])
    carried = pd.DataFrame(y).ffill(axis=1)[4].to_numpy()
    target = y[:, -1]
    for k in (4, 3, 2, 1):  # with no returns, the mixed model is a chain of regressions
        step = regress(target, treated, y[:, :k])
        target = np.column_stack([treated, y[:, :k], np.ones(len(y))]) @ step.params
    mixed, stayed = step.params[0], 1 - np.isnan(y[treated, -1]).mean()

    lag = np.abs(np.subtract.outer(range(5), range(5)))
    cov = sd**2 * np.where(lag, rho - decay * (lag - 1), 1)
    leaving = -np.diff([1, *retention, 0])  # shares with 1, 2, ... 5 readings
    information = np.zeros((5, 5))
    for k, share in enumerate(leaving, start=1):
        information[:k, :k] += share * np.linalg.inv(cov[:k, :k])
    V = np.linalg.inv(information[1:, 1:])[-1, -1]
    no_dropout = cov[4, 4] - cov[0, 4] ** 2 / cov[0, 0]
    n = 2 * F_90 * V / delta**2
    return {
        "d_complete": (complete.params[0], regress(y[:, -1], treated).params[0], 0),
        "d_locf": (regress(carried, treated, y[:, 0]).params[0], difference(carried, treated), 0),
        "d_mixed": (mixed, -mixed, 1),
        "se_mixed": (kenward_roger(y, treated), complete.bse[0], 0),
        "d_jump": (stayed * mixed, (1 - stayed) * mixed, 1),
        "V_last": (V, no_dropout / retention[-1], 1),
        "n_next": (n, 2 * n, 1),
    }


def kenward_roger(y, treated):
    """The standard error of cLDA's last difference, from Kenward and Roger's (1997) matrices."""
    arms = [np.hstack([np.eye(5), arm * np.eye(5)[:, 1:]]) for arm in (0, 1)]
    seen = np.isfinite(y).ravel()
    X, readings = np.vstack([arms[int(arm)] for arm in treated])[seen], y.ravel()[seen]
    pairs = [np.outer(*np.eye(5)[[i, j]]) for i in range(5) for j in range(i + 1)]
    G = np.array([np.kron(np.eye(len(y)), np.maximum(e, e.T))[seen][:, seen] for e in pairs])
    theta = np.nanvar(y) * np.array([np.trace(e) for e in pairs])
    for _ in range(100):  # Fisher scoring of the restricted likelihood
        inverse = np.linalg.inv(np.tensordot(theta, G, 1))
        A = inverse @ X
        Phi = np.linalg.inv(X.T @ A)
        P = inverse - A @ Phi @ A.T
        PG, e = P @ G, P @ readings
        W = 2 * np.linalg.inv(np.tensordot(PG, PG, ([1, 2], [2, 1])))
        theta, previous = W @ (G @ e @ e) / 2, theta
        if np.allclose(theta, previous, rtol=1e-6):
            break
    b = G @ A @ Phi[-1]
    return np.sqrt(Phi[-1, -1] + 2 * np.sum(W * (b @ P @ b.T)))
