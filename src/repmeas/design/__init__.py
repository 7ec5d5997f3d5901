"""Design: variance, efficiency, power and sample size, all from c'Σc and c'δ."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from repmeas import _checks as checks
from repmeas._checks import Array
from repmeas.design import _dropout
from repmeas.design._power import ArmSizes, arm_sizes, normal_shift, root, t_test_power
from repmeas.weights import DEFINITIONS, Definition, Schedule, look_up, planning_weights

Method = str | ArrayLike


@dataclass(frozen=True, repr=False)
class SampleSize:
    """Patients to randomise, with the assumptions behind the number.

    Attributes:
        n_control: Control patients, rounded up.
        n_treated: Treated patients, rounded up.
        unrounded: The control arm before rounding.
        power: The exact (small-sample) power that the rounded sizes reach.
        assumptions: The design and the request, in words.
    """

    n_control: int
    n_treated: int
    unrounded: float
    power: float
    assumptions: str

    @property
    def total(self) -> int:
        """Patients in both arms."""
        return self.n_control + self.n_treated

    def __repr__(self) -> str:
        return (
            f"{self.n_control} control + {self.n_treated} treated = {self.total} patients "
            f"(control arm unrounded: {self.unrounded:.2f}; exact power {self.power:.3f})\n"
            f"{self.assumptions}"
        )


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Design:
    """A visit schedule with an assumed covariance and effect (Frison, sections 2.1, 2.4, 5.1).

    A `method` is a weight per visit or one of: post, change, ancova, ancova_separate, auc_post,
    auc_change, slope, rto, slanc, optimal, optimal_cs, optimal_nonnegative. `n` counts patients
    randomised, per arm or as (control, treated). Tests are two-sided.

    Args:
        pre: Number of baseline visits; may be 0.
        post: Number of follow-up visits.
        cov: Covariance of all the visits, baselines first, common to both arms.
        effect: Treated minus control, one number or one per follow-up. Power and sample size
            need it; without it, weights and efficiencies are for a constant difference.
        times: One per visit, baselines included; by default ..., -1, 0, 1, ..., post.
        retention: Share of patients still seen at each visit, given for every visit or for the
            follow-ups alone. Patients leave at random and do not return.
        dropout: The analysis that `retention` is costed for. "exact": weighted visit means of
            the patients available. "approximate": the same with Wang and Duan's optimistic
            covariance. "summaries": each patient summarised over the visits they have, as
            `analyse` does by default, taking the control mean as flat over time. "complete":
            only patients with every visit.

    >>> from repmeas import compound_symmetry
    >>> design = Design(pre=1, post=4, cov=compound_symmetry(5, rho=0.7), effect=0.5)
    >>> [round(design.variance(method), 3) for method in ("post", "change", "ancova")]
    [0.775, 0.375, 0.285]
    """

    pre: int
    post: int
    cov: Array
    effect: Array | None
    times: Array
    retention: Array | None
    dropout: str

    def __init__(
        self,
        pre: int,
        post: int,
        cov: ArrayLike,
        effect: ArrayLike | None = None,
        times: ArrayLike | None = None,
        *,
        retention: ArrayLike | None = None,
        dropout: str = "exact",
    ) -> None:
        pre, post = checks.count("pre", pre), checks.count("post", post, 1)
        checks.count("the number of visits", pre + post, 1, checks.MAX_VISITS)
        if effect is not None:
            effect = checks.vector("effect", effect, post, "follow-up", repeat=True)
        vars(self).update(
            pre=pre,
            post=post,
            cov=checks.covariance_matrix("cov", cov, pre + post),
            effect=effect,
            times=checks.visit_times(times, pre, post),
            retention=None if retention is None else _dropout.checked(retention, pre, post),
            dropout=checks.choice("dropout", dropout, _dropout.MODELS),
        )

    def __repr__(self) -> str:
        effect = "no effect given" if self.effect is None else f"effect {_list(self.effect)}"
        sd = np.sqrt(np.diag(self.cov))
        text = f"{self.pre} + {self.post} visits, {effect}, SD {_span(sd)}"
        if len(sd) > 1:
            pairs = (self.cov / np.outer(sd, sd))[np.triu_indices(len(sd), 1)]
            text += f", correlation {_span(pairs)}"
        if self.retention is not None:
            text += f", retention {_list(self.retention[self.pre :])} ({self.dropout})"
        return f"Design: {text}"

    def weights(self, method: Method) -> Array:
        """The weight c of each visit, for a patient who attends them all.

        A named method's follow-up weights sum to 1. Where they sum to 0, as for SLOPE with no
        baseline, they are on the scale of `analyse`: for a slope, per unit of time.

        >>> Design(1, 2, [[1, 0.6, 0.6], [0.6, 1, 0.6], [0.6, 0.6, 1]]).weights("ancova").tolist()
        [-0.6, 0.5, 0.5]
        """
        if isinstance(method, str):
            return planning_weights(method, self._schedule(method)) + 0.0
        return checks.weight_vector(method, len(self.cov))

    def variance(self, method: Method) -> float:
        """c'Σc. Multiply by 1/n_control + 1/n_treated for the variance of the estimate.

        With `retention`, Σ is inflated so that the same rule holds for patients randomised.

        >>> Design(1, 1, [[4, 3], [3, 4]]).variance("change")
        2.0
        """
        return self._moments(method)[1]

    def efficiency(self, method: Method, against: Method = "optimal") -> float:
        """Patients that `against` needs, as a share of those that `method` needs.

        >>> Design(1, 1, [[1, 0.5], [0.5, 1]]).efficiency("change", against="ancova")
        0.75
        """
        self._require_effect(assume_constant=True)
        signal, variance = self._moments(method)
        return signal**2 / variance / self._information(against)

    def power(self, method: Method, n: ArmSizes, alpha: float = 0.05, exact: bool = False) -> float:
        """Chance of a significant result.

        By default this is the thesis's normal formula, which counts one tail. `exact=True` uses
        the noncentral t, averaged over chance imbalance in any covariate. It takes the weights
        of slanc, optimal_cs and optimal_nonnegative as known and, with dropout, the number of
        patients analysed as its expected value.

        >>> design = Design(1, 1, [[1, 0.6], [0.6, 1]], effect=0.5)
        >>> [round(design.power("ancova", n=30, exact=exact), 3) for exact in (False, True)]
        [0.677, 0.655]
        """
        alpha = checks.probability("alpha", alpha)
        if exact and self.effect is not None and not self.effect.any():
            self.weights(method)  # refuses a method that the design cannot supply
            return self._exact_power(method, 0.0, arm_sizes(n), alpha)
        self._require_effect()
        information = self._information(method)
        if exact:
            return self._exact_power(method, information, arm_sizes(n), alpha)
        shift = math.sqrt(information / sum(1 / size for size in arm_sizes(n)))
        return float(special.ndtr(shift + special.ndtri(alpha / 2)))

    def sample_size(
        self,
        method: Method,
        power: float = 0.8,
        alpha: float = 0.05,
        ratio: float = 1,
        exact: bool = False,
    ) -> SampleSize:
        """Patients to randomise, with `ratio` treated for each control.

        Never fewer than the test needs to have a degree of freedom.

        >>> Design(1, 1, [[1, 0.6], [0.6, 1]], effect=0.5).sample_size("ancova")
        41 control + 41 treated = 82 patients (control arm unrounded: 40.19; exact power 0.793)
        Design: 1 + 1 visits, effect 0.5, SD 1, correlation 0.6
        ancova, power 0.8, two-sided alpha 0.05, normal formula
        """
        self._require_effect()
        ratio = checks.number("ratio", ratio, positive=True)
        information = self._information(method)
        needed = (1 + 1 / ratio) * normal_shift(power, alpha) ** 2
        if needed > 1e12 * information:
            raise ValueError("the effect is too near zero: it needs over a trillion patients")
        unrounded = needed / information
        smallest = (3 + self._covariates(method)) / self._share_analysed(method) / (1 + ratio)
        smallest = max(smallest, 1, 1 / ratio)

        def surplus(n: float) -> float:
            return self._exact_power(method, information, (n, ratio * n), alpha) - power

        if exact and surplus(smallest) >= 0:
            unrounded = smallest
        elif exact:
            ceiling = 2 * max(unrounded, smallest)
            while surplus(ceiling) < 0:
                ceiling *= 2
            unrounded = root(surplus, smallest, ceiling, 1e-10)
        n_control = _round_up(max(unrounded, smallest))
        n_treated = _round_up(ratio * n_control)
        reached = self._exact_power(method, information, (n_control, n_treated), alpha)
        name = method if isinstance(method, str) else f"weights {_list(self.weights(method))}"
        rule = "noncentral t" if exact else "normal formula"
        assumptions = f"{self!r}\n{name}, power {power:g}, two-sided alpha {alpha:g}, {rule}"
        return SampleSize(n_control, n_treated, float(unrounded), reached, assumptions)

    def detectable_effect(
        self,
        method: Method,
        n: ArmSizes,
        power: float = 0.8,
        alpha: float = 0.05,
        exact: bool = False,
    ) -> float:
        """The smallest effect found with the given power.

        An effect that varies over time keeps its shape, and its largest value is returned.

        >>> round(Design(1, 1, [[1, 0.6], [0.6, 1]]).detectable_effect("ancova", n=40), 3)
        0.501
        """
        shape = np.ones(self.post) if self.effect is None else self.effect
        self._require_effect(assume_constant=True)
        unit = replace(self, effect=shape / np.abs(shape).max())
        variance = sum(1 / size for size in arm_sizes(n)) / unit._information(method)
        effect = normal_shift(power, alpha) * math.sqrt(variance)
        if not exact and not self._summarises_leavers():
            return effect

        def surplus(size: float) -> float:
            scaled = replace(unit, effect=size * shape / np.abs(shape).max())
            return scaled.power(method, n, alpha, exact) - power

        for ceiling in effect * 2.0 ** np.arange(1, 20):
            if surplus(ceiling) > 0:
                return root(surplus, effect * 1e-6, ceiling, effect * 1e-12)
        raise ValueError(f"no effect of this shape reaches power {power}; raise n")

    @property
    def difference(self) -> Array:
        """δ, treated minus control at every visit (0 at baseline; 1 if no effect was given)."""
        effect = np.ones(self.post) if self.effect is None else self.effect
        return np.concatenate([np.zeros(self.pre), effect])

    def _require_effect(self, *, assume_constant: bool = False) -> None:
        if self.effect is None and not assume_constant:
            raise ValueError("this needs the difference to detect: give Design an effect")
        if not self.difference.any():
            raise ValueError("effect is zero, so there is nothing to detect: give a nonzero effect")

    def _summarises_leavers(self) -> bool:
        return self.retention is not None and self.dropout == "summaries"

    def _cov_of_means(self) -> Array:
        return _dropout.cov_of_means(self.cov, self.retention, self.dropout)

    def _definition(self, method: Method) -> Definition:
        return look_up(method, self.pre, self.times, among=DEFINITIONS)

    def _schedule(self, method: Method) -> Schedule:
        if self._definition(method).estimates == "shape":
            self._require_effect(assume_constant=True)
        every_visit = np.ones(len(self.cov), dtype=bool)
        return Schedule(self.pre, self.times, every_visit, self._cov_of_means(), self.difference)

    def _leavers(self, method: Method) -> tuple[Array, Array]:
        assert self.retention is not None
        return _dropout.leavers(
            self._definition(method), self.weights(method), self._schedule(method), self.retention
        )

    def _moments(self, method: Method) -> tuple[float, float]:
        """c'δ and c'Σc."""
        if self._summarises_leavers():
            return _dropout.moments(*self._leavers(method), self.cov, self.difference)
        c = self.weights(method)
        return float(c @ self.difference), float(c @ self._cov_of_means() @ c)

    def _information(self, method: Method) -> float:
        """(c'δ)² / c'Σc, to which the sample size is inversely proportional."""
        signal, variance = self._moments(method)
        if abs(signal) <= 1e-12 * np.abs(self.weights(method)).sum() * abs(self.difference).max():
            raise ValueError(
                "these weights see an effect of zero (c'δ = 0): choose a method that suits "
                "the shape of the effect"
            )
        return signal**2 / variance

    def _covariates(self, method: Method) -> int:
        """How many slopes the test of this method estimates."""
        return self._definition(method).slopes(self.pre, len(self.cov))

    def _share_analysed(self, method: Method) -> float:
        if self._summarises_leavers():
            return float(self._leavers(method)[1].sum())
        return 1.0 if self.retention is None else float(self.retention[-1])

    def _exact_power(
        self, method: Method, information: float, n: tuple[float, float], alpha: float
    ) -> float:
        slopes = self._covariates(method)
        df = sum(n) * self._share_analysed(method) - 2 - slopes
        if df < 1 - 1e-9:
            raise ValueError(f"n is too small: the test needs {3 + slopes} patients analysed")
        return t_test_power(information / (1 / n[0] + 1 / n[1]), df, slopes, alpha)


def _round_up(n: float) -> int:
    return math.ceil(round(n, 8))  # 1.1 * 50 must give 55


def _list(values: Array) -> str:
    shown = [f"{value:.3g}" for value in values]
    return shown[0] if len(set(shown)) == 1 else f"[{', '.join(shown)}]"


def _span(values: Array) -> str:
    low, high = (f"{float(f'{value:.10g}'):.3g}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
