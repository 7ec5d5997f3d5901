"""Mixed models for repeated measures: a mean per visit and arm, and a patterned covariance."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from repmeas import _checks as checks
from repmeas._checks import Array, Mask
from repmeas.estimate import Estimate
from repmeas.mixed import _reml
from repmeas.trial import Trial, require_trial, with_covariates
from repmeas.trial._labels import find, quoted

MAX_VISITS = 30  # time grows as the sixth power of the visits
MAX_SIZE = 5000  # (2 + covariate columns) times visits squared; memory grows as its square


@dataclass(frozen=True, eq=False, repr=False)
class MixedModel:
    """A model fitted by `fit_mixed`.

    Attributes:
        name: cRM if the arms share their baseline means and RM if not, with the covariance.
        means: Fitted mean of each arm (rows) at each visit, at the mean of any covariates.
        covariance: Fitted covariance of the visits; with `by_arm`, control's then treated's,
            stacked.
        reml_criterion: Minus twice the restricted log likelihood, as nlme and lme4 report it.
            Compare it only between models with the same means and covariates.
        inference: How standard errors and degrees of freedom are found.
        n_control: Control patients used.
        n_treated: Treated patients used.
        left_out: Identifiers of patients with no reading at all, or with a gap in a covariate.
    """

    name: str
    means: pd.DataFrame
    covariance: Array
    reml_criterion: float
    inference: str
    n_control: int
    n_treated: int
    left_out: tuple[Hashable, ...]
    _trial: Trial = field(kw_only=True)
    _fit: _reml.Point = field(kw_only=True)
    _gaps: Array = field(kw_only=True)
    _scale: Array = field(kw_only=True)

    def effect(self, visit: Hashable | None = None) -> Estimate:
        """The arm difference in change from the baseline mean: at one follow-up, or their mean.

        >>> trial = Trial.from_arrays([[5, 6], [7, 7], [9, 11]], [[4, 7], [8, 12], [9, 12]], pre=1)
        >>> round(fit_mixed(trial).effect(1).estimate, 3)
        2.333
        """
        pre, follow_ups = self._trial.pre, self._trial.visits[self._trial.pre :]
        chosen, label = np.ones(len(follow_ups)), "mean of follow-ups"
        if visit is not None:
            at = find(visit, follow_ups, "the follow-ups")
            chosen, label = np.eye(len(follow_ups))[at], f"visit {visit}"
        weights = np.concatenate([-np.ones(pre) / max(pre, 1), chosen / chosen.sum()])
        return self._estimate(weights, label)

    def contrast(self, weights: ArrayLike) -> Estimate:
        """The arm difference in any weighted sum of the visit means, baselines included.

        >>> trial = Trial.from_arrays([[5, 6], [7, 7], [9, 11]], [[4, 7], [8, 12], [9, 12]], pre=1)
        >>> round(fit_mixed(trial, common_baseline=False).contrast([-1, 1]).estimate, 3)
        2.333
        """
        return self._estimate(checks.weight_vector(weights, len(self._scale)), "contrast")

    def _estimate(self, weights: Array, label: str) -> Estimate:
        fit, contrast = self._fit, np.zeros_like(self._fit.coefficients)
        contrast[1] = weights * self._scale * fit.data.free.reshape(contrast.shape)[1]
        if not (size := np.abs(contrast).max()):
            raise ValueError("the arms share their baseline means: give some follow-up a weight")
        contrast /= size
        if self.inference == "kenward_roger":
            variance, df = fit.kenward_roger(contrast)
        elif self.inference == "satterthwaite":
            variance, df = fit.satterthwaite(contrast)
        else:
            variance, df = fit.variance(contrast), self.n_control + self.n_treated - len(contrast)
        return Estimate(
            method=f"{self.name}, {label}",
            estimate=float(weights @ self._gaps),
            se=float(size * np.sqrt(variance)),
            df=float(df),
            n_control=self.n_control,
            n_treated=self.n_treated,
            left_out=self.left_out,
        )

    def __repr__(self) -> str:
        return f"{self.effect()!r}\nREML criterion {self.reml_criterion:.2f}; {self.inference} SE"


def fit_mixed(
    trial: Trial,
    covariance: str = "unstructured",
    common_baseline: bool = True,
    by_arm: bool = False,
    inference: str = "kenward_roger",
    *,
    covariates: Sequence[Hashable] = (),
) -> MixedModel:
    """Fit a mean per visit and arm to every reading, baselines included, by REML.

    Every patient with a reading is used, even if it is only a baseline. The fit is valid if
    readings are missing at random, given those that were seen. The limit is 30 visits, and fewer
    with many covariates: (2 + covariate columns) times visits squared may not exceed 5,000.

    With complete data and one unstructured covariance, the estimate is exactly that of
    ancova_separate (ancova, with one baseline) if the baseline is common, and that of change if
    not, with the same covariates. The standard error is exactly that of change, but only close
    to ANCOVA's: it allows for the expected imbalance at baseline, and ANCOVA for the observed one.

    Args:
        trial: The data.
        covariance: "unstructured" or "compound_symmetry" (whose correlation may be negative).
        common_baseline: Give both arms the same baseline means, as randomisation implies (the
            constrained model, cRM). False leaves them free (RM).
        by_arm: Give each arm a covariance matrix of its own.
        inference: "kenward_roger" inflates the standard error for the estimated covariance and
            finds degrees of freedom, on the linear parameters with expected information, as
            pbkrtest does. "satterthwaite" finds only degrees of freedom, with observed
            information, as lmerTest does. "model" treats the covariance as known, on patients
            minus 2 minus covariate columns degrees of freedom.
        covariates: Further baseline columns of the trial. Each gets its own coefficient at every
            visit, baselines included, the same in both arms.

    >>> trial = Trial.from_arrays([[5, 6], [7, 7], [9, 11]], [[4, 7], [8, 12], [9, 12]], pre=1)
    >>> effect = fit_mixed(trial, common_baseline=False).effect()
    >>> round(effect.estimate, 3), round(effect.se, 3), round(effect.df, 3)
    (2.333, 0.667, 4.0)
    """
    require_trial(trial)
    checks.choice("covariance", covariance, ("unstructured", "compound_symmetry"))
    checks.choice("inference", inference, ("kenward_roger", "satterthwaite", "model"))
    for name, flag in (("common_baseline", common_baseline), ("by_arm", by_arm)):
        if not isinstance(flag, bool | np.bool_):
            raise ValueError(f"{name} must be True or False; got {flag!r}")
    unstructured, m = covariance == "unstructured", len(trial.visits)
    if m > MAX_VISITS:
        raise ValueError(
            f"fit_mixed takes at most {MAX_VISITS} visits and the trial has {m}; average "
            "neighbouring visits, or use analyse"
        )
    measured = np.asarray(~np.isnan(trial.values).all(axis=1))
    used, further, labels = with_covariates(trial, covariates, measured)
    y, treated, further = trial.values[used], trial.treated[used], further[used]
    _require_readings(trial, ~np.isnan(y), treated, common_baseline, by_arm, unstructured)
    if (2 + further.shape[1]) * m**2 > MAX_SIZE:
        raise ValueError(
            f"with {m} visits fit_mixed takes at most {MAX_SIZE // m**2 - 2} covariate columns; "
            f"got {further.shape[1]} (a category is a column); merge categories, or use analyse"
        )

    # Standardising first makes the fit, and its tolerances, the same in any units.
    further = further - further[0]
    spread = np.where(further.any(axis=0), further.std(axis=0), 1)
    z = np.column_stack([np.ones(len(y)), treated, (further - further.mean(axis=0)) / spread])
    free = np.ones((z.shape[1], m), dtype=bool)
    free[1, : trial.pre] = not common_baseline
    start, residuals, scale = _visit_by_visit(trial, y, z, free, labels)
    if not unstructured:
        scale = np.full(m, np.sqrt((scale**2).mean()))
    data = _reml.summarise(residuals / scale, z, treated & by_arm, free, unstructured)
    try:
        fit = _reml.maximise(data)
    except _reml.Singular as singular:
        raise ValueError(_why_singular(trial, singular.args[0])) from None

    level, gaps = (start + fit.coefficients * scale)[:2]
    fitted = fit.cov * np.outer(scale, scale)
    units = (data.n @ data.seen - free.sum(axis=0)) @ np.log(scale) + m * np.log(spread).sum()
    return MixedModel(
        name=f"{'cRM' if common_baseline else 'RM'} ({covariance}{' by arm' if by_arm else ''})",
        means=pd.DataFrame([level, level + gaps], list(trial.arms), list(trial.visits)),
        covariance=fitted if by_arm else fitted[0],
        reml_criterion=float(fit.criterion + 2 * units),
        inference=inference,
        n_control=int((~treated).sum()),
        n_treated=int(treated.sum()),
        left_out=tuple(trial.patients.index[~used].tolist()),
        _trial=trial,
        _fit=fit,
        _gaps=gaps,
        _scale=scale,
    )


def _require_readings(
    trial: Trial, seen: Mask, treated: Mask, common_baseline: bool, by_arm: bool, unstructured: bool
) -> None:
    """Every mean and every covariance in the model needs some patient to estimate it from."""
    arms = {
        f" in arm {trial.arms[0]!r}": seen[~treated],
        f" in arm {trial.arms[1]!r}": seen[treated],
    }
    for index, visit in enumerate(trial.visits):
        shared = common_baseline and index < trial.pre
        for where, rows in ({"": seen} if shared and not by_arm else arms).items():
            if not rows[:, index].any():
                raise ValueError(
                    f"no usable patient{where} has a reading at visit {visit!r}; leave it out"
                )
    for where, rows in (arms if by_arm else {"": seen}).items():
        apart = np.argwhere(~(rows.T @ rows))
        if unstructured and len(apart):
            first, second = (trial.visits[index] for index in apart[0])
            raise ValueError(
                f"visits {first!r} and {second!r} are never seen together{where}, so their "
                'covariance cannot be estimated; leave one out, or use "compound_symmetry"'
            )
        if len(apart) and rows.sum(axis=1).max() < 2:
            raise ValueError(f"no two visits are ever seen together{where}; use analyse")


def _visit_by_visit(
    trial: Trial, y: Array, z: Array, free: Mask, labels: list[str]
) -> tuple[Array, Array, Array]:
    """Least-squares coefficients, residuals and residual SD of each visit taken alone."""
    start, residuals, scale = np.zeros(free.shape), np.full_like(y, np.nan), np.empty(y.shape[1])
    for index, visit in enumerate(trial.visits):
        rows, terms = ~np.isnan(y[:, index]), free[:, index]
        x, readings = z[rows][:, terms], y[rows, index]
        if len(x) <= x.shape[1]:
            raise ValueError(
                f"too few patients at visit {visit!r}: {len(x)} readings for {x.shape[1]} "
                "coefficients and a variance; leave the visit out"
            )
        start[terms, index], _, rank, _ = np.linalg.lstsq(x, readings - readings[0], rcond=1e-6)
        if rank < x.shape[1]:
            flat = [labels[at] for at in np.flatnonzero(np.ptp(z[rows, 2:], axis=0) == 0)]
            cause = (
                f"{quoted(flat)} never varies"
                if flat
                else "a category is empty, or a covariate repeats the arm or another"
            )
            raise ValueError(
                f"the covariates cannot be separated at visit {visit!r}: among the patients seen "
                f"then, {cause}; merge rare categories, or leave the covariate out"
            )
        residuals[rows, index] = readings - readings[0] - x @ start[terms, index]
        scale[index] = np.sqrt((residuals[rows, index] ** 2).sum() / (len(x) - rank))
        start[0, index] += readings[0]
        if scale[index] <= 1e-13 * np.abs(readings).max():
            raise ValueError(
                f"the covariance is singular: readings at visit {visit!r} are constant within "
                "arms, or a covariate repeats them; leave the visit or the covariate out"
            )
    return start, residuals, scale


def _why_singular(trial: Trial, cov: Array) -> str:
    loadings = np.abs(np.linalg.eigh(cov)[1][:, 0])
    visits = [trial.visits[index] for index in np.flatnonzero(loadings > 0.05 * loadings.max())]
    return (
        f"the covariance is singular: some combination of visits {visits} has no variance left. "
        "Either one visit repeats others, or too few patients have them all; use fewer visits or "
        "a simpler covariance"
    )
