"""R's default stream of normal draws, so that a simulation published in R can be repeated."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from repmeas._checks import Array, count


class RStream:
    """The draws that follow set.seed(seed) in R: Mersenne Twister, with normals by inversion.

    >>> RStream(1).normal(3).round(7).tolist()
    [-0.6264538, 0.1836433, -0.8356286]
    """

    def __init__(self, seed: int) -> None:
        # R fills the generator's 624 words from a congruential sequence, after skipping 51 terms.
        words = [count("seed", seed, 1 - 2**31, 2**31 - 1)]
        for _ in range(51 + 624):
            words.append((69069 * words[-1] + 1) % 2**32)
        self._bits = np.random.MT19937()
        key = np.array(words[-624:], dtype=np.uint32)
        self._bits.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}

    def normal(self, n: int, mean: ArrayLike = 0.0, sd: ArrayLike = 1.0) -> Array:
        """The next n draws, as rnorm(n, mean, sd) gives them when sd is above zero."""
        words = self._bits.random_raw((count("n", n), 2))
        # One word gives the leading 27 bits of a probability and the next gives the rest.
        coarse, fine = words[:, 0] >> 5, np.maximum(words[:, 1], 0.5) / 2**32
        return np.asarray(mean) + np.asarray(sd) * special.ndtri((coarse + fine) / 2**27)
