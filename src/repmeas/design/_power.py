"""Power of a two-sample test, whatever the summary statistic."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from repmeas import _checks as checks
from repmeas._checks import Array

Sizes = tuple[float, float]  # control, treated
ArmSizes = float | Sizes


def arm_sizes(n: ArmSizes) -> Sizes:
    """Patients in the control and the treated arm, from one number or a pair."""
    sizes = checks.vector("n", n, 2, "arm", repeat=True)
    if sizes.min() < 1:
        raise ValueError(f"n must be at least 1 patient in each arm; got {n!r}")
    return float(sizes[0]), float(sizes[1])


class SummaryTest(NamedTuple):
    """The t test of a summary statistic. The arrays have an entry for each arm."""

    signal: float
    variances: Array  # of the arm's mean summary, times the patients randomised to it
    analysed: Array  # the share of them who can be summarised
    slopes: int

    def moments(self, n: Sizes) -> tuple[float, float]:
        """The mean and the large-sample variance of the estimate."""
        return self.signal, float((self.variances / n).sum())

    def fewest(self, ratio: float) -> float:
        """Controls needed for the test to have a degree of freedom."""
        return (3 + self.slopes) / float(self.analysed @ [1, ratio])

    def power(self, n: Sizes, alpha: float) -> float:
        """By the noncentral t, with one variance pooled over the arms as `analyse` pools it."""
        used, variance = self.analysed * n, self.moments(n)[1]
        df = used.sum() - 2 - self.slopes
        if df < 1 - 1e-9:
            raise ValueError(f"n is too small: the test needs {3 + self.slopes} patients analysed")
        claimed = np.average(self.variances * self.analysed, weights=used) * (1 / used).sum()
        return t_test_power(self.signal**2 / variance, df, self.slopes, alpha, claimed / variance)


def t_test_power(
    noncentrality: float, df: float, slopes: int, alpha: float, claimed: float = 1
) -> float:
    """Imbalance in normal covariates shrinks the squared noncentrality by a beta variable.

    `claimed` is the mean of the test's squared standard error, over the estimate's true variance.
    """
    shrink, mass = np.ones(1), np.ones(1)
    if slopes:
        # Tanh-sinh nodes on the beta quantiles cope with their steep ends at any sample size.
        steps = np.linspace(-3, 3, 49)
        quantiles = special.expit(np.pi * np.sinh(steps))
        mass = np.cosh(steps) * quantiles * (1 - quantiles)
        shrink = special.betaincinv((df + 1) / 2, slopes / 2, quantiles)
    critical = special.stdtrit(df, alpha / 2) ** 2 * claimed
    missed = special.ncfdtr(1, df, np.minimum(noncentrality * shrink, 1e9), critical)
    # The distribution function underflows to NaN only where a miss is beyond belief.
    return float(1 - np.average(np.nan_to_num(missed), weights=mass))


def normal_shift(power: float, alpha: float) -> float:
    """Standard errors between null and alternative that the normal formula asks for."""
    power, alpha = checks.probability("power", power), checks.probability("alpha", alpha)
    if power <= alpha:
        raise ValueError(f"power ({power:g}) must exceed alpha ({alpha:g}), which chance gives")
    return float(special.ndtri(power) - special.ndtri(alpha / 2))


def root(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Where `function` crosses zero, between `low` and `high`."""
    from scipy.optimize import brentq  # only now, to keep `import repmeas` quick

    return float(brentq(function, low, high, xtol=tolerance))
