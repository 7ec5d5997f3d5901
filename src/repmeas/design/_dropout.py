"""What dropout at random costs a design. `retention` is the share still seen at each visit."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from repmeas import _checks as checks
from repmeas._checks import Array
from repmeas.weights import Definition, Schedule

MODELS = ("exact", "approximate", "summaries", "complete")


def checked(retention: ArrayLike, pre: int, post: int) -> Array:
    """Retention at every visit, from that or from the follow-ups' alone."""
    kept = checks.finite("retention", retention)
    if kept.shape == (post,):
        kept = np.concatenate([np.ones(pre), kept])
    kept = checks.vector("retention", kept, pre + post, f"follow-up ({post}) or per visit")
    if kept[0] > 1 or kept[-1] <= 0 or (np.diff(kept) > 0).any() or (kept[:pre] != 1).any():
        raise ValueError(
            "retention is the share still seen at each visit: 1 at baseline, never rising, and "
            f"above 0 at the end; got {kept.tolist()}"
        )
    return kept


def cov_of_means(cov: Array, retention: Array | None, model: str) -> Array:
    """Covariance of one arm's visit means, times the number randomised."""
    if retention is None or model == "summaries":
        return cov
    if model == "complete":
        return cov / retention[-1]
    if model == "approximate":
        return cov / np.sqrt(np.outer(retention, retention))
    return cov / np.maximum.outer(retention, retention)


def leavers(
    method: Definition, full: Array, schedule: Schedule, retention: Array
) -> tuple[Array, Array]:
    """Weights and shares of the patients who leave at each visit yet can be summarised.

    They are on the scale of `full`, the weights of a patient who stays.
    """
    shares = retention - np.append(retention[1:], 0)
    patterns = replace(schedule, seen=np.tri(len(shares), dtype=bool))
    weights = method.outcome(patterns)
    usable = np.isfinite(weights).all(axis=1)
    weights, shares = weights[usable], shares[usable]
    if not method.on_baseline:
        return weights * (full @ full) / (full @ weights[-1]), shares
    # One regression serves everyone, whenever they left.
    cov, terms = schedule.cov, np.eye(len(full))[: schedule.pre]
    terms = terms.mean(axis=0, keepdims=True) if method.adjusts_for == "baseline mean" else terms
    mixed = terms @ cov @ np.average(weights, axis=0, weights=shares)
    return weights - np.linalg.solve(terms @ cov @ terms.T, mixed) @ terms, shares


def moments(weights: Array, shares: Array, cov: Array, difference: Array) -> tuple[float, float]:
    """c'δ, and c'Σc per patient randomised, for a mixture of patients with different weights."""
    signals = weights @ difference
    signal = np.average(signals, weights=shares)
    # An effect that varies over time makes the treated arm, half the trial, more variable.
    spread = np.einsum("mj,jk,mk->m", weights, cov, weights) + (signals - signal) ** 2 / 2
    return float(signal), float(np.average(spread, weights=shares) / shares.sum())
