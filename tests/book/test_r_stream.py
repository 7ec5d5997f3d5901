import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from repmeas.companion.r_stream import RStream

R = json.loads((Path(__file__).parents[1] / "r" / "r_stream.json").read_text())


@pytest.mark.parametrize("stored", R["draws"], ids=lambda stored: str(stored["seed"]))
def test_draws_are_those_of_r(stored):
    positions = np.array(R["positions"])
    ours = RStream(stored["seed"]).normal(positions.max())
    assert_allclose(ours[positions - 1], stored["normal"], rtol=0, atol=1e-14)


def test_calls_continue_one_stream():
    stream, whole = RStream(3), RStream(3).normal(5)
    assert_allclose(stream.normal(2), whole[:2])
    assert_allclose(stream.normal(3, [1, 2, 3], 10), [1, 2, 3] + 10 * whole[2:])


@pytest.mark.parametrize("seed", [1.5, 2**31, None])
def test_a_seed_must_be_an_r_integer(seed):
    with pytest.raises(ValueError, match="seed"):
        RStream(seed)
