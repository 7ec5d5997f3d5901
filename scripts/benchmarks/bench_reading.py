"""Time `read_table` beside `pandas.read_csv`, on a clean file of 40,000 rows and 30 columns."""

import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import repmeas as rm


def on_one_thread(path: Path) -> pd.DataFrame:
    """Recent releases of pandas spread a file over the cores."""
    with pd.option_context("mode.max_threads", 1):
        return pd.read_csv(path)


def main() -> None:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(100, 15, (40_000, 27))).add_prefix("week ")
    frame = frame.mask(rng.random(frame.shape) < 0.05).assign(
        id=np.arange(40_000),
        arm=rng.choice(["placebo", "high dose"], 40_000),
        centre=rng.choice(["Malmö", "Oslo", "Ely"], 40_000),
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trial.csv")
        for digits in (1, 3, 15):
            frame.round(digits).to_csv(path, index=False)
            readers = (
                partial(rm.read_table, path),
                partial(on_one_thread, path),
                partial(pd.read_csv, path),
            )
            rounds = [[timeit.timeit(read, number=1) for read in readers] for _ in range(7)]
            ours, single, threaded = np.median(rounds, axis=0)
            print(
                f"read_table, {digits} decimals: {ours:.2f} s, {ours / single:.1f} times read_csv "
                f"on one thread (target: at most 10); {ours / threaded:.1f} times on every core"
            )


if __name__ == "__main__":
    main()
