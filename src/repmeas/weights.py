"""Each summary statistic as a weight vector, and the one table that describes every method.

A definition sees which visits a patient has, so a patient with gaps gets the weights of their own
schedule. Leading axes broadcast, over patients and over simulated trials.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from repmeas._checks import Array, Mask, choice, weight_vector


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

    @classmethod
    def complete(cls, pre: int, times: Array) -> "Schedule":
        """Every visit attended, for a definition that needs no covariance and no shape."""
        visits = len(times)
        return cls(pre, times, np.ones(visits, dtype=bool), np.eye(visits), np.zeros(visits))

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


def _on_each_baseline(s: Schedule, mixed: Array) -> Array:
    """The regression on the baselines of an outcome that has covariances `mixed` with them."""
    return np.pad(np.linalg.solve(s.cov[: s.pre, : s.pre], mixed), (0, len(s.times) - s.pre))


def _ancova_separate(s: Schedule) -> Array:
    return _post(s) - _on_each_baseline(s, s.cov[: s.pre, s.pre :].mean(axis=1))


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


def _last(s: Schedule) -> Array:
    return np.eye(len(s.times))[-1]


def _adjusted_last(s: Schedule) -> Array:
    return _last(s) - _on_each_baseline(s, s.cov[: s.pre, -1])


def _optimal_slope(s: Schedule) -> Array:
    return _optimal(replace(s, shape=s.elapsed))


@dataclass(frozen=True)
class Definition:
    """All that `Design`, `analyse` and `simulate` know of a method.

    Attributes:
        weights: The weight of each visit, as planned; None if the method cannot be planned.
            For a mixed model, those of the summary that it comes to when nobody leaves.
        adjusts_for: What the comparison of the arms is regressed on. "contrasts" are those that
            the assumed effect cannot move.
        estimates: A difference in "level", a "rate" per unit of time, or the size of an effect
            of an assumed "shape".
        needs: What the schedule must have, of the keys of `_NEEDS`.
        timed: Whether the result depends on the times of the visits.
        covariance: Which patients supply the covariance, if the weights are estimated from it:
            those with each of the "pairs" of visits, or those with "all" visits.
        centred: Whether each visit's mean is subtracted first. It must be if the weights do not
            sum to the same number for every pattern of gaps, or the outcome's level leaks in.
        fit: By least squares (as it is, with a baseline slope for each arm, or on percent
            change), or by the constrained mixed model.
        reads: For a mixed model, the weights of the fitted differences that it reports.
    """

    weights: Callable[[Schedule], Array] | None
    adjusts_for: Literal["baseline mean", "each baseline", "contrasts"] | None = None
    estimates: Literal["level", "rate", "shape"] = "level"
    needs: str | None = None
    timed: bool = False
    covariance: Literal["pairs", "all"] | None = None
    centred: bool = False
    fit: Literal["least squares", "interaction", "percent", "mixed"] = "least squares"
    reads: Callable[[Schedule], Array] = _post

    @property
    def on_baseline(self) -> bool:
        """Whether the baselines are covariates, which leaves the follow-up mean as the outcome."""
        return self.adjusts_for in ("baseline mean", "each baseline")

    def slopes(self, pre: int, visits: int) -> int:
        """How many regression coefficients the test estimates, beside the arms' means."""
        counts = {None: 0, "baseline mean": 1, "each baseline": pre, "contrasts": visits - 1}
        return counts[self.adjusts_for]

    def outcome(self, schedule: Schedule) -> Array:
        """Weights of the outcome, scaled so that every patient's summary estimates the same thing.

        For slopes that is the divergence per unit of time. For the optima it is the mean difference
        over follow-ups or, if the assumed shape averages zero, its largest value.
        """
        if self.on_baseline or self.weights is None:
            return _post(schedule)
        return self.scaled(self.weights(schedule), schedule)

    def target(self, schedule: Schedule) -> Array:
        """Weights that turn a mixed model's fitted differences into its estimate."""
        return self.scaled(self.reads(schedule), schedule)

    def scaled(self, weights: Array, schedule: Schedule) -> Array:
        """`weights` on the scale of what the method estimates."""
        if self.estimates == "rate":
            return _ratio(weights, _total(weights * schedule.elapsed))
        if self.estimates == "shape":
            shape = schedule.shape[schedule.pre :]
            peak = shape[np.abs(shape).argmax()]
            unit = shape.mean() if abs(shape.mean()) > 1e-9 * abs(peak) else peak
            return _ratio(weights, _total(weights * schedule.shape / unit))
        return weights


_RATE = partial(Definition, estimates="rate", timed=True)
_OPTIMUM = partial(Definition, estimates="shape", centred=True)
METHODS = {
    "post": Definition(_post),
    "change": Definition(_change, needs="baseline"),
    "ancova": Definition(_ancova, "baseline mean", needs="baseline"),
    "ancova_separate": Definition(_ancova_separate, "each baseline", needs="baseline"),
    "auc_post": Definition(_auc_post, needs="two follow-ups", timed=True),
    "auc_change": Definition(_auc_change, needs="baseline", timed=True),
    "slope": _RATE(_slope, needs="two times"),
    "rto": _RATE(_rto, needs="origin", centred=True),
    "slanc": _RATE(_slanc, needs="origin", covariance="pairs", centred=True),
    "optimal": _OPTIMUM(_optimal, "contrasts", covariance="all"),
    "optimal_cs": _OPTIMUM(_optimal_cs, covariance="pairs"),
    "optimal_nonnegative": _OPTIMUM(_optimal_nonnegative, covariance="all"),
    "ancova_interaction": Definition(None, "baseline mean", needs="baseline", fit="interaction"),
    "percent_change": Definition(None, "baseline mean", needs="baseline", fit="percent"),
    "mixed": Definition(_ancova_separate, fit="mixed"),
    "mixed_last": Definition(_adjusted_last, fit="mixed", reads=_last),
    "mixed_slope": _RATE(_optimal_slope, needs="origin", fit="mixed", reads=_last),
}
DEFINITIONS = {name: method.weights for name, method in METHODS.items() if method.weights}
RATES = tuple(name for name, method in METHODS.items() if method.estimates == "rate")
OPTIMA = tuple(name for name, method in METHODS.items() if method.estimates == "shape")

_TWO = "{} needs at least two follow-up visits; use post instead"
_NEEDS: dict[str | None, tuple[Callable[[int, Array], bool], str]] = {
    None: (lambda pre, times: True, ""),
    "baseline": (
        lambda pre, times: pre > 0,
        "{} needs a baseline visit, but pre is 0. If the baseline has a column of its own, use "
        "post with that column in covariates=; if there is none, use post instead",
    ),
    "two follow-ups": (lambda pre, times: len(times) - pre > 1, _TWO),
    "two times": (lambda pre, times: len(times) > 1, _TWO),
    "origin": (
        lambda pre, times: pre > 0 or times[0] > 0,
        "with no baseline, {} counts from time 0: times must be above 0",
    ),
}


def require_visits(method: str, pre: int, times: Array) -> None:
    """Refuse a method that even a patient with every visit could not supply."""
    met, refusal = _NEEDS[METHODS[method].needs if method in METHODS else None]
    if not met(pre, times):
        raise ValueError(refusal.format(method))


def look_up(
    method: str | ArrayLike, pre: int, times: Array, among: Collection[str] = METHODS
) -> Definition:
    """The entry of a named method that suits the schedule, or one made for a user's own weights."""
    if isinstance(method, str):
        require_visits(choice("method", method, among), pre, times)
        return METHODS[method]
    own = weight_vector(method, len(times))
    return Definition(lambda schedule: np.where(schedule.seen | (own == 0), own, np.nan))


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
    """The weights of a named method, on the scale of what it estimates."""
    weights = raw_weights(method, schedule)
    return METHODS[method].scaled(weights, schedule)
