"""The CPK trial of the thesis, as synthetic patients matched to its printed summaries."""

import json

import numpy as np

from repmeas.companion.sources import DATA
from repmeas.simulation import exact_sample
from repmeas.trial import Trial

PER_ARM = 76
BASELINES = 3


def cpk_trial(baselines: int = BASELINES) -> Trial:
    """152 synthetic patients with the stored moments, keeping the last `baselines` baselines.

    These are not the trial's data. The overall level is unknown and is set to zero.

    >>> cpk_trial(baselines=1).visits[:3]
    (0, 1.5, 3)
    """
    if baselines not in range(BASELINES + 1):
        raise ValueError(f"baselines must be 0 to {BASELINES}; got {baselines!r}")
    moments = json.loads((DATA / "cpk-moments.json").read_text(encoding="utf-8"))
    rng, first = np.random.default_rng(1994), BASELINES - baselines
    placebo, active = (
        exact_sample(PER_ARM, moments[arm], moments["cov"], rng)[:, first:]
        for arm in ("placebo", "active")
    )
    times = moments["months"][first:]
    return Trial.from_arrays(
        placebo, active, pre=baselines, times=times, arms=("placebo", "active")
    )
