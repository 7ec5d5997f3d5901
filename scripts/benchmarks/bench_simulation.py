"""Time `simulate` beside numpy's bare draws and a statsmodels loop, and measure its memory."""

import subprocess
import sys
import timeit
from dataclasses import replace

import numpy as np
import statsmodels.api as sm

import repmeas as rm

TRIALS, LOOPED, PER_ARM = 10_000, 500, 76
DESIGN = rm.Design(pre=3, post=8, cov=rm.compound_symmetry(11, rho=0.65), effect=0.2)
LEAVING = replace(DESIGN, retention=1 - 0.3 * np.arange(1, 9) / 8)
MILLION = """
import repmeas as rm
rm.simulate(rm.Design(3, 8, rm.compound_symmetry(11, rho=0.65), 0.2), n=76, trials=1_000_000)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def statsmodels_loop() -> None:
    """The same three analyses, a trial at a time."""
    rng, root = np.random.default_rng(1), np.linalg.cholesky(DESIGN.cov)
    arm = np.repeat([0.0, 1.0], PER_ARM)
    arms = sm.add_constant(arm)
    for _ in range(LOOPED):
        values = rng.standard_normal((len(arm), 11)) @ root.T + np.outer(arm, DESIGN.difference)
        pre, post = values[:, :3].mean(axis=1), values[:, 3:].mean(axis=1)
        for outcome, terms in ((post, arms), (post - pre, arms), (post, np.c_[arms, pre])):
            _ = sm.OLS(outcome, terms).fit().pvalues[1]


def main() -> None:
    reused = np.ones((TRIALS, 2 * PER_ARM, 11))  # so that numpy pays nothing for fresh memory
    contenders = [
        lambda: np.random.default_rng(1).standard_normal(reused.shape),
        lambda: np.random.default_rng(1).standard_normal(out=reused),
        lambda: rm.simulate(DESIGN, n=PER_ARM, trials=TRIALS, rng=1),
        lambda: rm.simulate(LEAVING, n=PER_ARM, trials=TRIALS, rng=1),
        statsmodels_loop,
    ]
    rounds = [[timeit.timeit(run, number=1) for run in contenders] for _ in range(7)]
    draws, warm, ours, leaving, loop = np.median(rounds, axis=0) * [1, 1, 1, 1, TRIALS / LOOPED]
    print(f"simulate, {TRIALS:,} trials of 152 x 11, three analyses: {ours:.3f} s")
    print(
        f"  numpy's draws alone: {draws:.3f} s, so {ours / draws:.2f} times (target: at most 1.5)"
    )
    print(f"  the same into an existing array: {warm:.3f} s, so {ours / warm:.2f} times")
    print(
        f"  with 30% dropout: {leaving:.3f} s, so {leaving / draws:.2f} times the draws (target: "
        f"at most 3) and {leaving / warm:.2f} times those into an existing array"
    )
    print(f"  statsmodels loop: {loop:.1f} s, so {loop / ours:.0f} times faster (target: 20)")
    if sys.platform == "linux":
        peak = int(subprocess.check_output([sys.executable, "-c", MILLION])) / 1024
        print(f"  peak memory of a million trials: {peak:.0f} MB (target: under 500)")


if __name__ == "__main__":
    main()
