"""The acupuncture trial that Carstensen analyses, as synthetic patients with its moments."""

import numpy as np

from repmeas._checks import Array
from repmeas.companion.sources import printed
from repmeas.simulation import exact_sample
from repmeas.trial import Trial


def acupuncture_moments() -> tuple[Array, Array, Array]:
    """Patients per arm, means (arms by visits) and pooled covariance, from nine printed numbers.

    The scores are whole numbers, so their sums, squares and products are too. Rounding those
    recovers the digits that print leaves out.

    >>> n, means, cov = acupuncture_moments()
    >>> (n[:, None] * means).round().tolist()
    [[1456.0, 1682.0], [1510.0, 1990.0]]
    """
    n = printed("carstensen-text-2.1.4.2", "counts")[["placebo", "acupuncture"]].to_numpy()
    baseline = printed("carstensen-text-2.2", "baseline means")[["placebo", "acupuncture"]]
    terms = "follow-up: intercept", "follow-up: group"
    follow_up = np.cumsum([printed("carstensen-text-2.1.1", term, "estimate") for term in terms])
    means = np.round(n[:, None] * np.column_stack([baseline, follow_up])) / n[:, None]

    # A random intercept's variance is the covariance; with the residual's, the mean variance.
    components = printed("carstensen-text-2.1.4.1", "components")
    sxy, within = components["subject variance"], components["residual variance"]
    sxx = sxy / printed("carstensen-text-2.1.2", "ANCOVA: baseline", "estimate")
    rough = np.array([[sxx, sxy], [sxy, 2 * (sxy + within) - sxx]])
    of_means, df = means.T * n @ means, n.sum() - 2
    return n, means, (np.round(df * rough + of_means) - of_means) / df


def acupuncture_trial() -> Trial:
    """52 synthetic patients with the trial's means and pooled covariance; not the trial's data.

    How the spread divides between the arms is unknown, so both get the pooled covariance.

    >>> acupuncture_trial().values.shape
    (52, 2)
    """
    sizes, means, cov = acupuncture_moments()
    rng = np.random.default_rng(2001)
    placebo, active = (exact_sample(n, m, cov, rng) for n, m in zip(sizes, means, strict=True))
    return Trial.from_arrays(placebo, active, pre=1, arms=("placebo", "acupuncture"))
