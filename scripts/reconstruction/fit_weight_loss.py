"""Find sample moments that give back the inputs of Wan's Table 3, and store them."""

import json

import numpy as np
from scipy import optimize

import repmeas as rm
from repmeas._checks import Array
from repmeas.companion.sources import printed
from repmeas.companion.weight_loss import (
    MOMENTS,
    SCENARIOS,
    Moments,
    matched_trial,
    weight_loss_population,
)

STARTS = 12  # the distance has a local minimum for each sign of the imbalance at baseline


def row(name: str) -> Array:
    """A printed estimate and its standard error."""
    return printed("wan-table-3", name)[["estimate", "se"]].to_numpy()


def solved() -> Moments:
    """Three estimates and two standard errors fix both differences and the pooled covariance."""
    n, means, _ = weight_loss_population("homogeneous")
    (dy, se_post), (change, se_change) = row("homogeneous ANOVA"), row("homogeneous ANOVA-Change")
    dx, h = dy - change, (1 / n).sum()
    slope = (dy - row("homogeneous ANCOVA I")[0]) / dx
    syy = se_post**2 / h
    sxx = (syy - se_change**2 / h) / (2 * slope - 1)
    cov = [[sxx, slope * sxx], [slope * sxx, syy]]
    return n, means[0] + [[0, 0], [dx, dy]], np.array([cov, cov])


def nearest(scenario: str) -> Moments:
    """Of the moments that match print, those fewest standard errors from the population's."""
    n, means, covs = weight_loss_population(scenario)
    roots = np.linalg.cholesky(covs)
    methods = ["ANCOVA I", "ANCOVA II", "cRM"][: 3 if scenario == "unbalanced" else 2]
    target = np.concatenate([row(f"{scenario} {method}") for method in methods])

    def moments(errors: Array) -> Moments:
        # Five nearly independent sampling errors per arm: two means and a triangular root.
        u = errors.reshape(2, 5) / np.sqrt(n)[:, None]
        drift = np.tile(np.eye(2), (2, 1, 1))
        drift[:, [0, 1, 1], [0, 0, 1]] += u[:, 2:] * np.sqrt([0.5, 1, 0.5])
        return n, means + (roots @ u[:, :2, None])[..., 0], roots @ drift @ (roots @ drift).mT

    def misfit(errors: Array) -> Array:
        trial = matched_trial(moments(errors))
        fits = [rm.analyse(trial, "ancova"), rm.analyse(trial, "ancova_interaction")]
        if "cRM" in methods:
            fits.append(rm.fit_mixed(trial, by_arm=True).effect())
        return np.ravel([(fit.estimate, fit.se) for fit in fits]) - target

    searches = [
        optimize.minimize(
            lambda errors: errors @ errors / 2,
            start,
            jac=lambda errors: errors,
            method="SLSQP",
            bounds=[(-4, 4)] * len(start),
            constraints={"type": "eq", "fun": misfit},
            options={"ftol": 1e-12, "maxiter": 60},
        )
        for start in np.random.default_rng(2021).normal(size=(STARTS, 10))
    ]
    return moments(min((found for found in searches if found.success), key=lambda f: f.fun).x)


def main() -> None:
    """Write the moments of all three trials."""
    lines = []
    for scenario in SCENARIOS:
        _, means, covs = solved() if scenario == "homogeneous" else nearest(scenario)
        stored = {"means": means.round(5).tolist(), "covs": covs.round(4).tolist()}
        lines.append(f'"{scenario}": {json.dumps(stored)}')
    MOMENTS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
