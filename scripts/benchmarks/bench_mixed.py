"""Time the mixed model, fitted and simulated, beside R's nlme::gls, and measure its memory."""

import shutil
import subprocess
import time
import timeit
import tracemalloc
from functools import partial

import numpy as np

import repmeas as rm

PER_ARM, VISITS, MISSING = 76, 11, 0.05

# The same model: a mean per visit and arm, one baseline mean, unstructured covariance, REML.
GLS = """
d <- read.table("stdin", col.names = c("id", "k", "arm", "y"))
d$visit <- factor(d$k)
V <- model.matrix(~ 0 + visit, d)
d$X <- cbind(V, V[, -1] * d$arm)
colnames(d$X) <- seq_len(ncol(d$X))
library(nlme)
spent <- system.time(
  fit <- gls(y ~ 0 + X, d, corSymm(form = ~ k | id), varIdent(form = ~ 1 | visit))
)
cat(sprintf("%.9f", c(sum(spent[1:2]), mean(coef(fit)[-seq_len(ncol(V))]))))
"""


def make_trial(per_arm: int) -> rm.Trial:
    """Synthetic patients with one baseline, and readings missing completely at random."""
    cov = 0.5 + 0.5 * rm.autoregressive(VISITS, rho=0.6)
    values = rm.simulate_trial(rm.Design(1, VISITS - 1, cov, effect=0.4), per_arm, rng=1).values
    values = np.where(np.random.default_rng(2).random(values.shape) < MISSING, np.nan, values)
    return rm.Trial.from_arrays(values[:per_arm], values[per_arm:], pre=1)


def measure(trial: rm.Trial) -> tuple[float, float]:
    """Median CPU seconds and peak megabytes of a fit with its Kenward-Roger test."""
    seconds = []
    for _ in range(9):
        start = time.process_time()
        rm.fit_mixed(trial).effect()
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    rm.fit_mixed(trial).effect()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return float(np.median(seconds)), peak / 1e6


def beside_gls(trial: rm.Trial, seconds: float, target: int) -> str:
    """One line on R's fit to the same readings, leaving out R's start-up."""
    if not shutil.which("Rscript"):
        return "skipped, because Rscript is not installed"
    seen = np.argwhere(~np.isnan(trial.values))
    rows = "".join(f"{i} {k + 1} {int(trial.treated[i])} {trial.values[i, k]}\n" for i, k in seen)
    run = subprocess.run(["Rscript", "-e", GLS], input=rows, capture_output=True, text=True)
    if run.returncode:
        return f"skipped, because R failed: {' '.join(run.stderr.split())}"
    theirs, estimate = map(float, run.stdout.split())
    gap = abs(rm.fit_mixed(trial).effect().estimate / estimate - 1)
    return (
        f"{theirs:.2f} s, {theirs / seconds:,.0f} times as long (target: at least {target:,}); "
        f"the estimates differ by {gap:.0e} relative"
    )


def simulated() -> None:
    """Trials of 200 patients and 5 visits, with 30% lost."""
    cov, trials = 0.5 + 0.5 * rm.autoregressive(5, rho=0.6), 2000
    design = rm.Design(1, 4, cov, effect=0.4, retention=1 - 0.3 * np.arange(1, 5) / 4)
    print("A simulated trial of 200 patients and 5 visits, 30% lost (CPU time)")
    for method in ("mixed", "mixed_slope"):
        run = partial(rm.simulate, design, 100, methods=[method], progress=False)
        rounds = timeit.repeat(partial(run, trials), timer=time.process_time, repeat=5, number=1)
        seconds = float(np.median(rounds)) / trials
        print(f"  simulate, {method}: {1000 * seconds:.2f} ms")
        print(f"    nlme::gls: {beside_gls(rm.simulate_trial(design, 100), seconds, 1000)}")
    for many in (trials, 10 * trials):
        tracemalloc.start()
        run(many)
        print(
            f"  peak memory of {many:,} trials: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
        )
        tracemalloc.stop()


def main() -> None:
    """Print CPU times and memory."""
    simulated()
    trial = make_trial(PER_ARM)
    (seconds, memory), (longer, larger) = measure(trial), measure(make_trial(10 * PER_ARM))
    print(f"Unstructured REML, {VISITS} visits, {MISSING:.0%} of readings missing (CPU time)")
    print(f"  fit_mixed, {2 * PER_ARM} patients: {seconds:.3f} s, {memory:.1f} MB")
    print(
        f"  fit_mixed, {20 * PER_ARM} patients: {longer:.3f} s, {larger:.1f} MB; "
        f"{longer / seconds:.1f} and {larger / memory:.1f} times as much (target: at most 10)"
    )
    print(f"  nlme::gls, {2 * PER_ARM} patients: {beside_gls(trial, seconds, 300)}")


if __name__ == "__main__":
    main()
