"""The triglyceride trial of the thesis, as synthetic patients matched to its printed moments."""

import numpy as np

from repmeas._checks import Array, Seed
from repmeas.companion.sources import printed
from repmeas.simulation import exact_sample
from repmeas.trial import Trial

ITEM = "frison-text-3.3.3"
MOMENTS = ["mean pre", "mean post", "var pre", "cov", "var post"]
ARMS = "A", "B"
TOLERANCE = 1e-13
LONGEST_STEP = 0.1  # in log units: the exponential is nearly straight over this distance
MAX_STEPS = 500


def triglyceride_trial(rng: Seed = 1994) -> Trial:
    """219 synthetic patients with the printed means and covariances, both raw and on logs.

    These are not the trial's data (Frison, section 3.3.3). Only the arm sizes and those twenty
    moments are used, and no result of an analysis. Whatever the moments leave open depends on
    `rng`. Drug A stands as the control, so that effects are B minus A.

    >>> trial = triglyceride_trial()
    >>> np.log(trial.values[trial.treated]).mean(axis=0).round(6).tolist()
    [0.488, 0.484]
    """
    generator = np.random.default_rng(rng)
    drug_a, drug_b = (_arm(name, generator) for name in ARMS)
    return Trial.from_arrays(drug_a, drug_b, pre=1, times=[0, 6], arms=ARMS)


def _arm(name: str, rng: np.random.Generator) -> Array:
    """Start from log-normal patients and nudge them until the raw moments are right as well."""
    target = np.array(
        [printed(ITEM, f"{scale} {name}")[MOMENTS] for scale in ("log", "raw")]
    ).ravel()
    n = int(printed(ITEM, "patients", name))
    logs = exact_sample(n, target[:2], [target[2:4], target[3:5]], rng)
    for _ in range(MAX_STEPS):
        raw = np.exp(logs)
        gap = target - np.concatenate([_moments(logs), _moments(raw)])
        if np.abs(gap).max() < TOLERANCE:
            return raw
        jacobian = np.concatenate([_gradients(logs), _gradients(raw) * raw]).reshape(len(gap), -1)
        # There are far more readings than moments, so take the shortest step that closes the gap.
        step = np.linalg.lstsq(jacobian, gap)[0].reshape(logs.shape)
        logs = logs + step * min(1, LONGEST_STEP / np.abs(step).max())
    raise ValueError(f"arm {name} did not reach its printed moments; try another rng")


def _moments(values: Array) -> Array:
    return np.concatenate([values.mean(axis=0), np.cov(values.T)[np.triu_indices(2)]])


def _gradients(values: Array) -> Array:
    """Derivative of each moment by each reading: (moments, patients, visits)."""
    n = len(values)
    x, y = (values - values.mean(axis=0)).T / (n - 1)
    share, zero = np.full(n, 1 / n), np.zeros(n)
    by_visit = [[share, zero], [zero, share], [2 * x, zero], [y, x], [zero, 2 * y]]
    return np.swapaxes(by_visit, 1, 2)
