import json

import pytest

from pages import BOOK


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
