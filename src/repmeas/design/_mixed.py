"""What the constrained mixed model can detect when patients leave at random and do not return.

Take from each reading its regression on the earlier ones, and scale what is left. These
innovations are independent, and everyone still present at a visit supplies that visit's. So the
model's estimate is a weighted sum of independent differences between the arms, one per follow-up.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from repmeas._checks import Array
from repmeas.design._power import Sizes, t_test_power
from repmeas.weights import Definition, Schedule


@dataclass(frozen=True)
class MixedTest:
    """The Kenward-Roger test of one mixed method. `retention` has a row for each arm."""

    method: Definition
    schedule: Schedule
    retention: Array

    @cached_property
    def _root(self) -> Array:
        return np.asarray(np.linalg.cholesky(self.schedule.cov), float)

    @cached_property
    def _effect(self) -> Array:
        """The true difference between the arms in each innovation."""
        return np.asarray(np.linalg.solve(self._root, self.schedule.shape), float)

    @cached_property
    def _line(self) -> Array:
        """The same for a difference that grows by one per unit of time."""
        return np.asarray(np.linalg.solve(self._root, self.schedule.elapsed), float)

    def _weights(self, noise: Array) -> Array:
        """The estimate's weight on each innovation, given the variances of their differences."""
        if self.method.estimates == "rate":
            return self._line / noise / (self._line**2 / noise).sum()
        return self.schedule.follow_up * (self.method.target(self.schedule) @ self._root)

    def moments(self, n: Sizes) -> tuple[float, float]:
        """The mean and the large-sample variance of the estimate."""
        noise = (1 / (np.array(n)[:, None] * self.retention)).sum(axis=0)
        weights = self._weights(noise)
        return float(weights @ self._effect), float(weights**2 @ noise)

    def fewest(self, ratio: float) -> float:
        """Controls needed for the last visit's regression on the rest to have a finite variance."""
        return (len(self._root) + 4) / float(self.retention[:, -1] @ [1, ratio])

    def power(self, n: Sizes, alpha: float) -> float:
        """Allows for chance in the numbers who stay, the estimated covariance and the test's df.

        Estimating the covariance costs what adjusting for some number of covariates would cost.
        That number is found to first order, and then the exact results for complete data are used.
        """
        present = np.array(n)[:, None] * self.retention
        if n[0] < self.fewest(n[1] / n[0]) - 1e-9:
            raise ValueError(
                f"n is too small: the model needs {len(self._root) + 4} patients at the last visit"
            )
        noise = ((1 + (1 - self.retention) / present) / present).sum(axis=0)
        weights, residual_df = self._weights(noise), present.sum(axis=0) - 2
        signal, known = weights @ self._effect, weights**2 @ noise
        # Each visit's slope on an earlier one has an error, which multiplies the chance difference
        # in that earlier visit among the patients still present.
        earlier = np.tri(len(noise), k=-1) / residual_df[:, None]
        fitted = self.schedule.follow_up * noise
        penalty, misfit = weights**2 @ (earlier * (noise[:, None] - fitted)).sum(axis=1), 0.0
        if self.method.estimates == "rate":  # and whatever a line leaves unfitted

            def cost(unfitted: Array) -> float:
                own, back = weights[:, None], weights * noise / noise[:, None]
                square = np.diag(unfitted)
                slopes = own**2 * square + 2 * own * back * unfitted + back**2 * square[:, None]
                return (earlier * slopes).sum() + 2 * weights**2 @ (square / residual_df)

            penalty += cost(np.diag(fitted) - known * np.outer(self._line, self._line))
            misfit = cost(np.outer(*[self._effect - signal * self._line] * 2))

        parts = weights**2 * noise
        df = known**2 / (parts**2 @ (1 / residual_df) + 2 * weights**2 @ earlier @ (parts * noise))
        spent = min(penalty / known, 1 - 2 / df)  # covariates, as a share of the df
        true = known + (penalty + misfit) / (1 - spent - 1 / df)
        claimed = known * (1 - spent) * (1 + 2 * spent)
        # The test takes its critical value from more df than its variance really has.
        left = df * (1 - spent)
        claimed *= (special.stdtrit(df, alpha / 2) / special.stdtrit(left, alpha / 2)) ** 2
        return t_test_power(signal**2 / true, left, 0, alpha, claimed / true)
