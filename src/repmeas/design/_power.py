"""Power of a two-sample test, whatever the summary statistic."""

from collections.abc import Callable

import numpy as np
from scipy import special

from repmeas import _checks as checks

ArmSizes = float | tuple[float, float]


def arm_sizes(n: ArmSizes) -> tuple[float, float]:
    """Patients in the control and the treated arm, from one number or a pair."""
    sizes = checks.vector("n", n, 2, "arm", repeat=True)
    if sizes.min() < 1:
        raise ValueError(f"n must be at least 1 patient in each arm; got {n!r}")
    return float(sizes[0]), float(sizes[1])


def t_test_power(noncentrality: float, df: float, slopes: int, alpha: float) -> float:
    """Imbalance in normal covariates shrinks the squared noncentrality by a beta variable."""
    shrink, mass = np.ones(1), np.ones(1)
    if slopes:
        # Tanh-sinh nodes on the beta quantiles cope with their steep ends at any sample size.
        steps = np.linspace(-3, 3, 49)
        quantiles = special.expit(np.pi * np.sinh(steps))
        mass = np.cosh(steps) * quantiles * (1 - quantiles)
        shrink = special.betaincinv((df + 1) / 2, slopes / 2, quantiles)
    critical = special.stdtrit(df, alpha / 2) ** 2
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
