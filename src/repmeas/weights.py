"""Each summary statistic as a weight vector: the only place that defines one.

A definition sees which visits a patient has, so a patient with gaps gets the weights of their own
schedule. Leading axes broadcast, over patients and over simulated trials.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from repmeas._checks import Array, Mask, choice


def _total(weights: Array) -> Array:
    return weights.sum(axis=-1, keepdims=True)


def _ratio(top: Array, bottom: Array) -> Array:
    """NaN, without a warning, marks a patient whose visits cannot give the statistic."""
    return top / np.where(bottom == 0, np.nan, bottom)


@dataclass(frozen=True)
class Schedule:
    """What a definition may use.

    Attributes:
        pre: Number of baselines.
        times: Time of each visit.
        seen: Which visits the patient has.
        cov: Covariance of all the visits, assumed or estimated.
        shape: Assumed difference between arms at each visit, zero at baseline.
    """

    pre: int
    times: Array
    seen: Mask
    cov: Array
    shape: Array

    @cached_property
    def elapsed(self) -> Array:
        """Time since the last baseline (or since time 0), with every baseline placed at 0."""
        return np.maximum(self.times - self.times[self.pre - 1], 0) if self.pre else self.times

    @cached_property
    def follow_up(self) -> Array:
        """1 at each follow-up that the patient has."""
        return self.seen * (np.arange(len(self.times)) >= self.pre).astype(float)

    @cached_property
    def baseline_mean(self) -> Array:
        """Weights that average the baselines the patient has."""
        baselines = self.seen - self.follow_up
        return _ratio(baselines, _total(baselines))

    @cached_property
    def beta(self) -> Array:
        """Slope of the follow-up mean on the baseline mean."""
        mixed = self.cov[..., self.pre :, : self.pre].mean(axis=(-2, -1))
        return (mixed / self.cov[..., : self.pre, : self.pre].mean(axis=(-2, -1)))[..., None]


def _post(s: Schedule) -> Array:
    return _ratio(s.follow_up, _total(s.follow_up))


def _change(s: Schedule) -> Array:
    return _post(s) - s.baseline_mean


def _ancova(s: Schedule) -> Array:
    return _post(s) - s.beta * s.baseline_mean


def _ancova_separate(s: Schedule) -> Array:
    mixed = s.cov[: s.pre, s.pre :].mean(axis=1)
    slopes = np.linalg.solve(s.cov[: s.pre, : s.pre], mixed)
    return _post(s) - np.pad(slopes, (0, len(s.times) - s.pre))


def _trapezoid(s: Schedule, start: float) -> Array:
    """Each follow-up weighs as much as the span between its neighbours; `start` may precede it."""
    at = np.where(s.follow_up > 0, s.elapsed, np.nan)
    edge = np.ones_like(at[..., :1])
    before = np.fmax.accumulate(np.concatenate([start * edge, at[..., :-1]], axis=-1), axis=-1)
    later = np.concatenate([at[..., 1:], np.nan * edge], axis=-1)
    after = np.fmin.accumulate(later[..., ::-1], axis=-1)[..., ::-1]
    span = np.where(s.follow_up > 0, np.fmax(after, at) - np.fmin(before, at), 0)
    return _ratio(span, _total(span))


def _auc_post(s: Schedule) -> Array:
    return _trapezoid(s, start=np.nan)


def _auc_change(s: Schedule) -> Array:
    return _trapezoid(s, start=0) - s.baseline_mean


def _slope(s: Schedule) -> Array:
    # However many baselines a patient has, their mean is one point on the line.
    points = s.follow_up + (np.nan_to_num(s.baseline_mean) if s.pre else 0)
    return points * (s.elapsed - _ratio(_total(points * s.elapsed), _total(points)))


def _rto(s: Schedule) -> Array:
    return s.follow_up * s.elapsed


def _best_under_symmetry(s: Schedule, shape: Array) -> Array:
    """The inverse of a compound-symmetric matrix times `shape`: the shape, shifted downwards."""
    if s.pre:
        shift = s.beta / s.pre
    else:
        visits = len(s.times)
        variance = np.trace(s.cov, axis1=-2, axis2=-1) / visits
        pairs = (s.cov.sum(axis=(-2, -1)) - visits * variance) / max(visits * (visits - 1), 1)
        shift = (pairs / (variance - pairs))[..., None]
    # Compound symmetry keeps beta below 1 but an estimate can pass it. For a patient with no
    # baseline the weights could then see no effect at all, and explode when scaled.
    lost_baselines = s.pre - _total(s.seen - s.follow_up)
    stretch = np.maximum(1 - shift * lost_baselines, 1e-6) + shift * _total(s.follow_up)
    return s.seen * (stretch * shape - shift * _total(s.seen * shape))


def _slanc(s: Schedule) -> Array:
    return _best_under_symmetry(s, s.elapsed)


def _optimal_cs(s: Schedule) -> Array:
    return _best_under_symmetry(s, s.shape)


def _optimal(s: Schedule) -> Array:
    # Unseen visits are cut loose from the rest, so that they get no weight.
    cov = np.where(s.seen[..., :, None] & s.seen[..., None, :], s.cov, np.eye(len(s.times)))
    return np.asarray(np.linalg.solve(cov, (s.seen * s.shape)[..., None])[..., 0], float)


def _optimal_nonnegative(s: Schedule) -> Array:
    """The optimum on a subset of visits: none kept is negative, and none dropped would help.

    Principal pivoting finds the subsets of all patients at once; scipy's nnls takes one at a time.
    """
    if (s.shape > 0).any() and (s.shape < 0).any():
        raise ValueError("optimal_nonnegative needs an effect with one sign at every follow-up")
    kept = replace(s, shape=np.abs(s.shape))
    for step in range(100 * len(s.times)):
        weights = _optimal(kept)
        gain = kept.shape - np.einsum("...jk,...k->...j", s.cov, weights)
        wrong = (s.follow_up > 0) & np.where(kept.seen, weights < 0, gain > 1e-9 * kept.shape.max())
        if not wrong.any():
            return weights
        if step >= len(s.times):
            # Swapping many visits is quick but can cycle; swapping only the first cannot.
            wrong &= wrong.cumsum(axis=-1) == 1
        kept = replace(kept, seen=kept.seen ^ wrong)
    raise ValueError(
        "the covariance is too near singular for optimal_nonnegative; use fewer visits"
    )


DEFINITIONS: dict[str, Callable[[Schedule], Array]] = {
    "post": _post,
    "change": _change,
    "ancova": _ancova,
    "ancova_separate": _ancova_separate,
    "auc_post": _auc_post,
    "auc_change": _auc_change,
    "slope": _slope,
    "rto": _rto,
    "slanc": _slanc,
    "optimal": _optimal,
    "optimal_cs": _optimal_cs,
    "optimal_nonnegative": _optimal_nonnegative,
}
RATES = ("slope", "rto", "slanc")
OPTIMA = ("optimal", "optimal_cs", "optimal_nonnegative")
ON_BASELINE_MEAN = ("ancova", "ancova_interaction", "percent_change")
NEEDS_BASELINE = ("change", "ancova_separate", "auc_change", *ON_BASELINE_MEAN)


def require_visits(method: str, pre: int, times: Array) -> None:
    """Refuse a method that even a patient with every visit could not supply."""
    if pre == 0 and method in NEEDS_BASELINE:
        raise ValueError(f"{method} needs a baseline visit, but pre is 0; use post instead")
    if len(times) - pre == 1 and (method == "auc_post" or (method == "slope" and pre == 0)):
        raise ValueError(f"{method} needs at least two follow-up visits; use post instead")
    if pre == 0 and method in ("rto", "slanc") and times[0] <= 0:
        raise ValueError(f"with no baseline, {method} counts from time 0: times must be above 0")


def raw_weights(method: str, schedule: Schedule) -> Array:
    """The weights of a named method. The scale of slopes and optima is left to the caller."""
    require_visits(choice("method", method, DEFINITIONS), schedule.pre, schedule.times)
    return DEFINITIONS[method](schedule)


def planning_weights(method: str, schedule: Schedule) -> Array:
    """Follow-up weights sum to 1; where they sum to 0, the weights estimate as `analyse` does."""
    weights = raw_weights(method, schedule)
    total = weights[schedule.pre :].sum()
    if abs(total) > 1e-9 * np.abs(weights).sum():
        return weights / total
    return estimating_weights(method, schedule)


def estimating_weights(method: str, schedule: Schedule) -> Array:
    """Weights scaled so that every patient's summary estimates the same thing.

    For slopes that is the divergence per unit of time. For the optima it is the mean difference
    over follow-ups or, if the assumed shape averages zero, its largest value.
    """
    weights = raw_weights(method, schedule)
    if method in RATES:
        return _ratio(weights, _total(weights * schedule.elapsed))
    if method in OPTIMA:
        shape = schedule.shape[schedule.pre :]
        peak = shape[np.abs(shape).argmax()]
        unit = shape.mean() if abs(shape.mean()) > 1e-9 * abs(peak) else peak
        return _ratio(weights, _total(weights * schedule.shape / unit))
    return weights
