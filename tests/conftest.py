import gc
import os

import pytest
from hypothesis import HealthCheck, settings

import browser
from kernels import tune_kernels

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
