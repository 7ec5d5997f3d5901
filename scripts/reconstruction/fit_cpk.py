"""Fit sample moments to what the thesis prints about its CPK trial, and report the targets met.

The printed numbers leave much undecided, so a run gives another compatible solution, not the one
that the book stores. The default start ends close to the stored one; other seeds end elsewhere.
Many targets finish at the edge of their rounding interval, so the number met varies by a few with
the start and the processor. Nothing is written unless --out names a new file.
"""

import argparse
import sys
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
from scipy import optimize

from repmeas._checks import Array
from repmeas.companion import cpk_targets as cpk
from repmeas.companion.cpk import BASELINES
from repmeas.companion.cpk_targets import Moments, Target
from repmeas.companion.sources import printed

VISITS = len(cpk.MONTHS)
DEGREES = range(1, cpk.FOLLOW_UPS)

# The first three contradict the rest of their table. The last two are near misses that would
# drag other targets out of their rounding intervals.
GIVEN_UP: frozenset[Target] = frozenset(
    {
        ("frison-table-2.5.1", "ANCOVA p=1", "estimate"),
        ("frison-table-2.5.1", "ANCOVA p=1", "t"),
        ("frison-table-2.5.1", "ANCOVA p=1", "p-value"),
        ("frison-table-2.5.1", "ANCOVA p=3", "beta"),
        ("frison-table-2.3.2", "autoregressive", "gamma"),
    }
)
PROFILE_TESTS = "frison-text-6.1.2"

# Pull towards the first guess, error forgiven (in last printed digits), and steps allowed.
# The pull fades as the forgiven error grows to just under the half unit that rounding hides.
STAGES = ((2, 0, 15), (0.3, 0, 25), (0.05, 0.3, 40), (0.01, 0.45, 40), (0.002, 0.49, 60))
SMALLEST_EIGENVALUE = 0.008  # about a ninth of one visit's variance: keeps the matrix plausible

# The unknowns: correlations, log SDs, differences between arms, contrasts of the means over time.
SIZES = [len(cpk.LAGS), VISITS, VISITS, len(DEGREES)]
SCALE = np.repeat([0.06, 0.1, 0.02, 0.02], SIZES)


def to_moments(unknowns: Array) -> Moments:
    """Nothing printed fixes the level, so each baseline and the follow-up mean are set to zero."""
    correlations, log_sd, difference, contrasts = np.split(unknowns, np.cumsum(SIZES)[:-1])
    matrix = np.eye(VISITS)
    matrix[cpk.PAIRS] = matrix[cpk.PAIRS[::-1]] = correlations
    mean = np.concatenate([np.zeros(BASELINES), cpk.CONTRASTS @ contrasts])
    return Moments(matrix * np.exp(log_sd[:, None] + log_sd), difference, mean)


def first_guess(negative: Collection[int]) -> Array:
    """Unknowns read straight from print; `negative` lists the time contrasts taken as negative."""
    line = printed("frison-table-2.3.2", "linear")
    visits, overall = printed("frison-table-6.1.1"), printed("frison-table-2.5.1")["estimate"]
    correlations = line["intercept"] + line["t"] * cpk.LAGS
    sd = visits["POST SE"].to_numpy() / np.sqrt(cpk.H)
    log_sd = np.log(np.concatenate([np.full(BASELINES, sd.mean()), sd]))
    # POST less CHANGE is the difference at baseline; Table 2.5.1 has it with the sign reversed.
    of_three, last = (overall[f"CHANGE p={p}"] - overall["POST"] for p in (3, 1))
    earlier = (3 * of_three - last) / 2
    # An F statistic gives the size of a contrast but not its sign. One printed as 0.00 is nudged,
    # since the fit could not leave an exact zero.
    f = printed("frison-table-6.1.3")["F(1,150)"].to_numpy().clip(2e-4)
    noise = (sd**2).mean() * (1 - correlations.mean())
    contrasts = np.where(np.isin(DEGREES, list(negative)), -1, 1) * np.sqrt(f * noise / cpk.N)
    difference = [earlier, earlier, last, *visits["POST estimate"]]
    return np.concatenate([correlations, log_sd, difference, contrasts])


def targets(hold_out: bool) -> list[Target]:
    """The printed numbers that the fit aims at."""
    every = cpk.statistics(to_moments(first_guess(())))
    return [
        target
        for target in every
        if target not in GIVEN_UP and not (hold_out and target[0].startswith(PROFILE_TESTS))
    ]


def fit(
    aims: Sequence[Target],
    *,
    seed: int,
    negative: Collection[int],
    stages: Sequence[tuple[float, float, int]] = STAGES,
) -> Moments:
    """Least squares on the errors, each counted in units of its last printed digit."""
    guess = first_guess(negative)
    table = cpk.calibration(to_moments(guess)).loc[list(aims)]
    wanted, unit = table["printed"].to_numpy(float), table["unit"].to_numpy()

    def residuals(unknowns: Array, pull: float, forgiven: float) -> Array:
        moments = to_moments(unknowns)
        with np.errstate(all="ignore"):  # a trial step may leave the positive definite matrices
            reached = cpk.statistics(moments)
        errors = (np.array([reached[aim] for aim in aims]) - wanted) / unit
        errors -= errors.clip(-forgiven, forgiven)
        barrier = 1e4 * max(SMALLEST_EIGENVALUE - np.linalg.eigvalsh(moments.cov)[0], 0)
        terms = np.concatenate([errors, [barrier], pull * (unknowns - guess) / SCALE])
        return np.nan_to_num(terms, nan=1e6)

    jitter = np.repeat([0.2, 0.2, 0, 0], SIZES) * SCALE
    unknowns = guess + jitter * np.random.default_rng(seed).standard_normal(len(guess))
    for stage, (pull, forgiven, steps) in enumerate(stages, start=1):
        print(f"stage {stage} of {len(stages)}", file=sys.stderr)
        unknowns = optimize.least_squares(
            residuals, unknowns, args=(pull, forgiven), x_scale=SCALE, max_nfev=steps
        ).x
    return to_moments(unknowns)


def report(moments: Moments, aims: Collection[Target]) -> str:
    """How many printed numbers the moments meet, and a line for each missed or not aimed at."""
    table = cpk.calibration(moments)
    aimed = table.index.isin(aims)
    lines = [
        f"{table.met.sum()} of {len(table)} printed numbers met "
        f"({table.met[aimed].sum()} of the {aimed.sum()} aimed at)"
    ]
    for target, row in table[~table.met | ~aimed].iterrows():
        note = "missed" if target in aims else "not aimed at"
        lines.append(
            f"  {', '.join(target)}: printed {row.printed}, got {row.reached:.4g} ({note})"
        )
    gap = np.abs(moments.correlations() - cpk.stored_moments().correlations()).max()
    lines.append(f"Correlations differ from the book's stored solution by up to {gap:.3f}")
    return "\n".join(lines)


def main(arguments: Sequence[str] | None = None) -> None:
    """Fit, report and, if asked, save."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="picks the starting point")
    parser.add_argument(
        "--negative",
        type=int,
        nargs="*",
        choices=DEGREES,
        default=[2],
        metavar="DEGREE",
        help="polynomial time contrasts (1 to 7) that start out negative; default 2",
    )
    parser.add_argument(
        "--hold-out", action="store_true", help="predict the tests of section 6.1.2, not fit them"
    )
    parser.add_argument("--out", type=Path, help="a new JSON file for the moments")
    options = parser.parse_args(arguments)
    if options.seed < 0:
        parser.error("--seed cannot be negative")
    if options.out and (options.out.exists() or not options.out.parent.is_dir()):
        parser.error(f"--out must be a new file in a folder that exists; got {options.out}")

    aims = targets(options.hold_out)
    moments = fit(aims, seed=options.seed, negative=options.negative)
    print(report(moments, aims))
    if options.out:
        options.out.write_text(moments.to_json() + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
