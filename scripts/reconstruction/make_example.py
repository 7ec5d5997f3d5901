"""Write the synthetic trial that the page "Analyse your trial" reads. No patient in it is real."""

from pathlib import Path

import numpy as np
import pandas as pd

import repmeas as rm

FILE = Path(rm.__file__).parent / "companion" / "data" / "synthetic-trial.csv"
TITLE = "Synthetic blood pressures (mmHg): no real patients. Made by make_example.py."


def example() -> str:
    """The file's text: 120 patients, three centres, a true effect of -6 and dropout at random."""
    rng, n, weeks = np.random.default_rng(1994), 120, [-4, 0, 4, 8, 12]
    cov = rm.damped_exponential(weeks, rho=0.78, theta=0.3, sd=13)
    readings = rng.multivariate_normal([156, 156, 152, 151, 150], cov, n, method="cholesky")
    centre = np.repeat([0, 1, 2], n // 3)
    active = rng.permuted(np.tile([False, True], (n // 4, 2)), axis=1).ravel()  # blocks of four
    readings += np.array([-4, 0, 4])[centre, None] + np.outer(active, [0, 0, -6, -6, -6])
    readings[rng.random((n, 1)) > [1, 1, 0.96, 0.9, 0.82]] = np.nan
    patients = {
        "patient": [f"S{number:03}" for number in range(1, n + 1)],
        "centre": np.array(["North", "Central", "South"])[centre],
        "age": rng.integers(40, 76, n),
        "group": np.where(active, "active", "placebo"),
    }
    visits = dict(
        zip(["screening", "week 0", "week 4", "week 8", "week 12"], readings.T, strict=True)
    )
    table = pd.DataFrame(patients | visits)
    return f"{TITLE}\n" + table.to_csv(index=False, float_format="%.0f", lineterminator="\n")


if __name__ == "__main__":
    FILE.write_text(example(), encoding="utf-8", newline="\n")
