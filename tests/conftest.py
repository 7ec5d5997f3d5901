import gc
import json
import os

import pytest
from hypothesis import HealthCheck, settings

import browser
from kernels import tune_kernels
from pages import BOOK

tune_kernels()
gc.set_threshold(100_000)  # as in the kernels: collecting so often only slows the imports

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")


@pytest.fixture(scope="module")
def chromium():
    if browser.executable() is None:
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)(browser.ABSENT)
    with browser.chromium() as instance:
        yield instance


@pytest.fixture
def run_page():
    """Runs a practice page with some settings of its first cell changed, and returns its names."""

    def run(name, **settings):
        page = json.loads((BOOK / "practice" / f"{name}.ipynb").read_text(encoding="utf-8"))
        first, *rest = ("".join(c["source"]) for c in page["cells"] if c["cell_type"] == "code")
        names = {}
        exec(first, names)
        assert set(settings) <= set(names)
        names |= settings
        for cell in rest:
            exec(cell, names)
        return names

    return run
