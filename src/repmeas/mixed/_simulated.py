"""The constrained model fitted to many simulated trials at once."""

import numpy as np

from repmeas._checks import Array, Mask
from repmeas.mixed import _means, _reml
from repmeas.weights import Definition, Schedule


def fit_trials(values: Array, treated: Mask, method: Definition, schedule: Schedule) -> Array:
    """Estimate, standard error and df of each trial, as rows; NaN where the fit failed.

    The schedule's covariance only sets the units in which the fits are made.
    """
    scale, seen = np.sqrt(np.diag(schedule.cov)), ~np.isnan(values)
    level = np.where(seen, values, 0).sum(axis=1) / seen.sum(axis=1).clip(1)
    arm = _means.arm_shape(schedule.pre, schedule.elapsed, method.estimates == "rate")
    terms = _means.terms([np.eye(len(scale)), arm], scale)[0]
    z = np.column_stack([np.ones(len(treated)), treated])
    standardised = (values - level[:, None]) / scale
    data = _reml.summarise(standardised, z, np.zeros_like(treated), terms, unstructured=True)
    cov, status = _reml.maximise(data, _chain_of_regressions(data, schedule.pre)[:, None])

    results = np.full((3, len(values)), np.nan)
    attended = (seen[:, treated].sum(axis=1) * seen[:, ~treated].sum(axis=1)).all(axis=1)
    if (fitted := attended & (status == _reml.Status.CONVERGED)).any():
        point = _reml.Point(data.of(fitted), cov[fitted])
        weights = method.target(schedule) * scale
        size = np.abs(weights).max()
        variance, df = point.kenward_roger(np.array([0 * weights, weights / size]))
        results[:, fitted] = point.coefficients[:, 1] @ weights, size * np.sqrt(variance), df
    return results


def _chain_of_regressions(data: _reml.Patterns, pre: int) -> Array:
    """The covariance implied by regressing each visit on the earlier ones.

    If patients never return and the arms' means are free, this is REML's answer. So it is a
    start that leaves the search little to do.
    """
    m = data.seen.shape[1]
    cov = np.zeros((len(data.sums), m, m))
    for j in range(m):
        sums = data.sums[:, data.seen[:, j]].sum(axis=1)
        means = [0] if j < pre else [0, 1]
        given = np.array([*means, *range(2, 2 + j)])
        inverse = np.linalg.pinv(sums[:, given[:, None], given], hermitian=True)
        slopes = np.vecdot(inverse, sums[:, None, 2 + j, given])
        unexplained = sums[:, 2 + j, 2 + j] - np.vecdot(slopes, sums[:, 2 + j, given])
        slopes = slopes[:, len(means) :]
        cov[:, j, :j] = cov[:, :j, j] = np.vecdot(cov[:, :j, :j], slopes[:, None])
        df = (sums[:, 0, 0] - len(means)).clip(1)
        cov[:, j, j] = unexplained / df + np.vecdot(slopes, cov[:, j, :j])
    return cov
