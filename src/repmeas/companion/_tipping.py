"""How wrong the treated arm's missed readings would have to be, for a claim to be lost."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from repmeas._checks import Array
from repmeas._hypothesis import Hypothesis
from repmeas.estimate import Estimate


def additive(fit: Estimate) -> float:
    """The estimate as a difference: of the readings, or of their logarithms."""
    return float(np.log(fit.estimate)) if fit.is_ratio else fit.estimate


def is_shown(fit: Estimate, hypothesis: Hypothesis) -> bool:
    """Whether the 95% interval bears the claim out. The margin is on the additive scale."""
    return _surplus(fit, hypothesis) > 0


def _surplus(fit: Estimate, hypothesis: Hypothesis) -> float:
    level = 0.05 if hypothesis.alternative == "two-sided" else 0.025
    return level - float(hypothesis.pvalue(additive(fit), fit.se, fit.df))


@dataclass(frozen=True)
class Shifts:
    """A mixed model's estimate, with what each treated patient's missed visits weigh in it."""

    fit: Estimate
    missed: Array

    def by(self, delta: float) -> Estimate:
        """The estimate if every missed reading were `delta` above the model's prediction."""
        moved = additive(self.fit) + delta * self.missed.mean()
        se = np.sqrt(self.fit.se**2 + delta**2 * self.missed.var(ddof=1) / len(self.missed))
        return replace(self.fit, estimate=np.exp(moved) if self.fit.is_ratio else moved, se=se)

    def tipping_point(self, hypothesis: Hypothesis) -> float | None:
        """The smallest shift, up or down, that loses the claim; None if there is none to lose."""
        if not is_shown(self.fit, hypothesis) or not self.missed.mean():
            return None
        bounds = [hypothesis.margin]
        if hypothesis.alternative == "equivalence":
            bounds.append(-hypothesis.margin)
        # The claim is surely lost by the time that the estimate itself reaches a bound.
        reaches = ((bound - additive(self.fit)) / self.missed.mean() for bound in bounds)
        roots = (
            optimize.brentq(
                lambda delta: _surplus(self.by(delta), hypothesis), 0, end, xtol=1e-12 * abs(end)
            )
            for end in reaches
        )
        return float(min(roots, key=abs))
