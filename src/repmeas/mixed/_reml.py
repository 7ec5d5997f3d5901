"""REML for a patterned covariance matrix, from sums of products per arm and missingness pattern.

A patient with regressors z has mean B'z, where B has a column per visit and some of its entries
are held at zero. Patients of one arm who share a pattern of visits share an inverse covariance W
(padded with zeros at the visits they miss), so each sum over patients is a sum over patterns.

Derivatives are taken along directions E = C F C, where C is the symmetric root of the current
covariance and F runs through a fixed basis. The covariance is linear in these parameters, as
Kenward-Roger needs, and their information stays well conditioned however high the correlations.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from repmeas._checks import Array, Mask

MAX_ITERATIONS = 200
CONVERGED = 1e-20  # squared distance still to go, in standard errors
SINGULAR = 1e-8  # smallest eigenvalue of the covariance of standardised readings


class Singular(ArithmeticError):
    """The likelihood rises towards a singular matrix, which is the argument."""


class Patterns(NamedTuple):
    """Sufficient statistics, a row per pattern, and the model to be fitted to them."""

    n: Array
    seen: Mask
    zz: Array
    zy: Array
    yy: Array
    blocks: list[slice]  # the patterns that share each covariance matrix
    free: Mask  # the entries of B that are estimated, flattened
    basis: Array  # the directions F, a flattened matrix per row


def summarise(y: Array, z: Array, group: Mask, free: Mask, unstructured: bool) -> Patterns:
    """Reduce readings y (NaN where missing) to patterns. Each group has its own covariance."""
    seen, m, q = ~np.isnan(y), y.shape[1], z.shape[1]
    codes = np.column_stack([seen, group]) @ (1 << np.arange(m + 1))
    order = np.argsort(codes, kind="stable")
    _, starts, n = np.unique(codes[order], return_index=True, return_counts=True)
    rows = np.hstack([z, np.where(seen, y, 0)])[order]
    sums = np.array([part.T @ part for part in np.split(rows, starts[1:])])
    cut = int((~group[order[starts]]).sum())
    blocks = [slice(0, cut), slice(cut, None)] if group.any() else [slice(None)]
    if unstructured or m == 1:
        cells = np.eye(m * m).reshape(m, m, m, m)
        basis = (cells + cells.swapaxes(2, 3))[np.triu_indices(m)]
    else:
        basis = np.array([np.full((m, m), 1 / m), np.eye(m) - 1 / m])
    zz, zy, yy = sums[:, :q, :q], sums[:, :q, q:], sums[:, q:, q:]
    flat = basis.reshape(len(basis), -1)
    return Patterns(n.astype(float), seen[order[starts]], zz, zy, yy, blocks, free.ravel(), flat)


def _outer_sum(left: Array, right: Array) -> Array:
    """The sum over patterns of left[a, b] right[c, d], indexed [a, c, b, d]."""
    total = left.reshape(len(left), -1).T @ right.reshape(len(right), -1)
    return total.reshape(*left.shape[1:], *right.shape[1:]).swapaxes(1, 2)


class Point:
    """Generalised least squares at one covariance, with the derivatives of REML there."""

    def __init__(self, data: Patterns, cov: Array) -> None:
        self.data, self.cov = data, cov
        q, m = data.zy.shape[1:]
        values, vectors = np.linalg.eigh(cov)
        if values.min() < SINGULAR:
            raise Singular(cov[values[:, 0].argmin()])
        self.roots = vectors * np.sqrt(values)[:, None, :] @ vectors.mT
        owner = np.zeros(len(data.n), dtype=int)
        owner[data.blocks[-1]] = len(cov) - 1
        both = data.seen[:, :, None] & data.seen[:, None, :]
        padded = np.where(both, cov[owner], np.eye(m))
        w = np.linalg.inv(padded) * both
        self.wc = w @ self.roots[owner]
        self.cwc = self.roots[owner] @ self.wc

        chosen = np.ix_(data.free, data.free)
        precision = _outer_sum(data.zz, w).reshape(q * m, q * m)[chosen]
        self.phi = np.zeros((q * m, q * m))  # the covariance of B, flattened
        self.phi[chosen] = np.linalg.inv(precision)
        self.coefficients = (self.phi @ (data.zy @ w).sum(axis=0).ravel()).reshape(q, m)
        self.zr = data.zy - data.zz @ self.coefficients
        self.rr = data.yy - data.zy.mT @ self.coefficients - self.coefficients.T @ self.zr
        self.criterion = float(
            data.n @ np.linalg.slogdet(padded)[1]
            + np.linalg.slogdet(precision)[1]
            + (w * self.rr).sum()
            + (data.n @ data.seen.sum(axis=1) - data.free.sum()) * np.log(2 * np.pi)
        )

    def _whiten(self, products: Array) -> Array:
        return self.wc.mT @ products @ self.wc

    def _traces(self, white: Array) -> Array:
        """The sum of tr(white F), for each direction."""
        data = self.data
        return np.concatenate([data.basis @ white[own].sum(axis=0).ravel() for own in data.blocks])

    def _pair_traces(self, white: Array) -> Array:
        """The sum of tr(white F CWC F'), for each pair of directions."""
        basis = self.data.basis
        k, size = basis.shape
        traces = np.zeros((k * len(self.cov),) * 2)
        for start, own in zip((0, k), self.data.blocks, strict=False):
            pairs = _outer_sum(white[own], self.cwc[own]).reshape(size, size)
            traces[start : start + k, start : start + k] = basis @ pairs @ basis.T
        return traces

    def _pulls(self, zr: Array) -> Array:
        """X'W E W r for each direction, a row each, given the products of z and r."""
        basis, left = self.data.basis, zr @ self.wc
        sums = (_outer_sum(left[own], self.wc[own]) for own in self.data.blocks)
        return np.vstack([basis @ total.reshape(len(self.phi), -1).T for total in sums])

    def _curvature(self, rr: Array, zr: Array) -> Array:
        """r'W E P E' W r for each pair of directions, where P is REML's projection."""
        pulls = self._pulls(zr)
        return self._pair_traces(self._whiten(rr)) - pulls @ self.phi @ pulls.T

    @cached_property
    def _leverage(self) -> Array:
        """What estimating the means takes out of each pattern's whitened residual products."""
        q, m = self.coefficients.shape
        phi = self.phi.reshape(q, m, q, m).swapaxes(1, 2).reshape(q * q, m * m)
        return self._whiten((self.data.zz.reshape(-1, q * q) @ phi).reshape(-1, m, m))

    @cached_property
    def score(self) -> Array:
        """Gradient of the restricted log likelihood."""
        expected = self.data.n[:, None, None] * self.cwc - self._leverage
        return self._traces(self._whiten(self.rr) - expected) / 2

    @cached_property
    def expected(self) -> Array:
        """Expected information, tr(P E P E') / 2."""
        data, (q, m) = self.data, self.coefficients.shape
        slopes = np.empty((len(self.cov), len(data.basis), q, m, q * m))  # X'W E W X
        for visit in range(m):  # one at a time, to bound the memory
            left = (data.zz[..., None] * self.wc[:, None, None, visit]).reshape(-1, q * q, m)
            for group, own in enumerate(data.blocks):
                total = _outer_sum(left[own], self.wc[own]).reshape(-1, m * m)
                slopes[group, :, :, visit] = (data.basis @ total.T).reshape(-1, q, q * m)
        moved = slopes.reshape(-1, q * m, q * m) @ self.phi
        of_means = moved.reshape(len(moved), -1) @ moved.mT.reshape(len(moved), -1).T
        within = self._pair_traces(data.n[:, None, None] * self.cwc - 2 * self._leverage)
        return (within + of_means) / 2

    @cached_property
    def observed(self) -> Array:
        """Observed information: minus the Hessian of the restricted log likelihood."""
        return self._curvature(self.rr, self.zr) - self.expected

    def satterthwaite(self, contrast: Array) -> tuple[float, float]:
        """Model-based variance of a contrast of B, and its df by the observed information."""
        variance, gradient, _ = self._sensitivity(contrast)
        uncertainty = float(gradient @ np.linalg.solve(self.observed, gradient))
        return variance, 2 * variance**2 / uncertainty

    def kenward_roger(self, contrast: Array) -> tuple[float, float]:
        """Inflated variance of a contrast of B, and its df by the expected information."""
        variance, gradient, products = self._sensitivity(contrast)
        spread = np.linalg.inv(self.expected)
        inflation = 2 * (spread * self._curvature(*products)).sum()
        return variance + inflation, 2 * variance**2 / float(gradient @ spread @ gradient)

    def variance(self, contrast: Array) -> float:
        """Variance of a contrast of B, were the covariance known."""
        return float(contrast.ravel() @ self.phi @ contrast.ravel())

    def _sensitivity(self, contrast: Array) -> tuple[float, Array, tuple[Array, Array]]:
        direction = (self.phi @ contrast.ravel()).reshape(contrast.shape)
        zr = self.data.zz @ direction
        rr = direction.T @ zr
        return self.variance(contrast), self._traces(self._whiten(rr)), (rr, zr)


def maximise(data: Patterns) -> Point:
    """Fisher scoring from independence; then Newton's method, which converges faster close in."""
    groups, m = len(data.blocks), data.seen.shape[1]
    point = Point(data, np.tile(np.eye(m), (groups, 1, 1)))
    if np.linalg.eigvalsh(point.expected)[0] < 1e-9:
        raise ValueError(
            "too few patients to estimate the covariance: once the means are fitted, nothing is "
            "left to tell some variance or correlation; use fewer visits or a simpler covariance"
        )
    previous = np.inf
    for _ in range(MAX_ITERATIONS):
        step = np.linalg.solve(point.expected, point.score)
        distance = float(step @ point.score)
        if distance < 1 and (newton := _newton(point)) is not None:
            # Newton's method squares the distance, until rounding error is all that is left.
            if distance < CONVERGED or previous / 2 < distance < 1e-12:
                return point
            step = newton
        previous = distance
        change = (step.reshape(groups, -1) @ data.basis).reshape(groups, m, m)
        # No direction may lose over nine tenths of its variance, so the matrix stays valid.
        change *= 0.9 / max(0.9, -np.linalg.eigvalsh(change).min())
        change = point.roots @ change @ point.roots
        for halvings in range(30):
            moved = Point(data, point.cov + (change + change.mT) / 2 ** (halvings + 1))
            if distance < 1e-4 or moved.criterion < point.criterion:
                break
        point = moved
    raise ValueError(
        f"the REML fit did not converge in {MAX_ITERATIONS} iterations: the data say too little "
        "about the covariance; use fewer visits or a simpler covariance"
    )


def _newton(point: Point) -> Array | None:
    """Newton's step, where the likelihood is concave."""
    try:
        np.linalg.cholesky(point.observed)  # fails unless the matrix is positive definite
        return np.asarray(np.linalg.solve(point.observed, point.score), float)
    except np.linalg.LinAlgError:
        return None
