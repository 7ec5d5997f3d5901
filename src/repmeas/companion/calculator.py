"""The site's sample-size calculator: a table made by `Design`, which the page only looks up."""

import json
from itertools import product
from typing import Any

from repmeas.companion.sources import DATA
from repmeas.covariance import linear_decay
from repmeas.design import Design
from repmeas.plots import style

METHODS = ("post", "change", "ancova")
CHOICES: dict[str, list[Any]] = {
    "pre": list(range(5)),
    "post": list(range(1, 11)),
    "rho": [step / 20 for step in range(2, 20)],
    "decay": [0, 0.01, 0.02, 0.03, 0.05, 0.1],
}
POWERS = (0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99)
SCALE = 10**9  # variances travel as whole numbers, which read the same on every machine


def _variances(pre: int, post: int, rho: float, decay: float) -> list[int] | None:
    """None where no such covariance exists. With no baseline there is only POST."""
    try:
        design = Design(pre, post, linear_decay(pre + post, rho, decay=decay))
    except ValueError:
        return None
    return [_whole(design.variance(method)) for method in METHODS[: 3 if pre else 1]]


def _whole(value: float) -> int:
    return int(SCALE * value + 0.4876)  # off-centre, so that no round number is a tie


class Calculator:
    """A form, its table of variances and its script, as one notebook output."""

    def __init__(self) -> None:
        unit = Design(0, 1, [[1.0]], effect=1.0)
        self.table = {
            "choices": CHOICES,
            "scale": SCALE,
            "methods": [{"name": method} | style(method) for method in METHODS],
            "perVariance": {p: _whole(unit.sample_size("post", p).unrounded) for p in POWERS},
            "fewest": Design(0, 1, [[1.0]], effect=1000).sample_size("post").n_control,
            "variances": [_variances(*case) for case in product(*CHOICES.values())],
        }

    def __repr__(self) -> str:
        return "Sample-size calculator (needs a browser)"

    def _repr_html_(self) -> str:
        page = (DATA / "calculator.html").read_text(encoding="utf-8")
        return page.replace("TABLE_FROM_PYTHON", json.dumps(self.table, separators=(",", ":")))
