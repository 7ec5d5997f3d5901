"""Wan's three simulated weight-loss trials, as synthetic patients matched to Table 3."""

import json

import numpy as np

from repmeas._checks import Array, Seed, choice
from repmeas.companion.sources import DATA, printed
from repmeas.simulation import exact_sample
from repmeas.trial import Trial

MOMENTS = DATA / "weight-loss-moments.json"  # written by fit_weight_loss.py
SCENARIOS = "homogeneous", "balanced", "unbalanced"
Moments = tuple[Array, Array, Array]  # sizes, means and covariances, each with control first


def weight_loss_population(scenario: str) -> Moments:
    """The arm sizes, means and covariances from which Wan drew a trial.

    >>> weight_loss_population("unbalanced")[0].tolist()
    [60, 120]
    """
    given = printed("wan-text-data-example", "design")
    alike = choice("scenario", scenario, SCENARIOS) == "homogeneous"
    means, covs = [], []
    for arm in ("control", "treated"):
        rho = given["homogeneous correlation" if alike else f"{arm} correlation"]
        sd = [given["baseline SD"], given[f"{arm} SD"]]
        means.append([given["baseline mean"], given[f"{arm} mean"]])
        covs.append(np.outer(sd, sd) * [[1, rho], [rho, 1]])
    sizes = [given[f"{'balanced' if alike else scenario} n{arm}"] for arm in (0, 1)]
    return np.array(sizes, dtype=int), np.array(means), np.array(covs)


def weight_loss_trial(scenario: str, rng: Seed = 0) -> Trial:
    """Synthetic patients that give back a few entries of Table 3; not the paper's data.

    Every seed gives different patients with the same means and covariances.

    >>> from repmeas import analyse
    >>> round(analyse(weight_loss_trial("balanced"), "ancova").estimate, 3)
    -3.203
    """
    sizes = weight_loss_population(scenario)[0]
    stored = json.loads(MOMENTS.read_text(encoding="utf-8"))[scenario]
    return matched_trial((sizes, np.array(stored["means"]), np.array(stored["covs"])), rng)


def matched_trial(moments: Moments, rng: Seed = 0) -> Trial:
    """A trial with one baseline whose arms have exactly these sample moments.

    >>> matched_trial(weight_loss_population("balanced")).values.mean(axis=0).round(9).tolist()
    [88.0, 84.5]
    """
    generator = np.random.default_rng(rng)
    control, treated = (exact_sample(n, m, c, generator) for n, m, c in zip(*moments, strict=True))
    return Trial.from_arrays(control, treated, pre=1)
