"""nbval, as `make test` runs it, must notice a formula that is wrong by half a percent."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

import repmeas
from pages import BOOK, ROOT

PAGE = BOOK / "2-fundamentals" / "compound-symmetry.ipynb"
MOVING = """from repmeas.companion import Slider, moving
def draw(ax, height):
    ax.bar([0], [height])
    return "A short bar."
figure = moving(draw, Slider("Height", [1, 2], 1), alt="A bar.", xlim=(-1, 1), ylim=(0, 3))
figure"""


def write_bent_library(folder):
    shutil.copytree(Path(repmeas.__file__).parent, folder / "repmeas")
    weights, true = folder / "repmeas" / "summaries.py", "return post(s) - s.baseline_mean\n"
    assert weights.read_text(encoding="utf-8").count(true) == 1
    bent = weights.read_text(encoding="utf-8").replace(true, true.replace("- s.", "- 1.005 * s."))
    weights.write_text(bent, encoding="utf-8")


def moving_figure_stored_with(old, new):
    names = {}
    exec(MOVING, names)
    data = {"text/plain": repr(names["figure"]), "text/html": names["figure"].html()}
    assert old in data["text/html"]
    data["text/html"] = data["text/html"].replace(old, new)
    output = new_output("execute_result", data, execution_count=1)
    return new_code_cell(f"# stored with {new}\n{MOVING}", execution_count=1, outputs=[output])


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    """What nbval, with our settings and kernels, says of the first cell that holds some code."""
    write_bent_library(folder := tmp_path_factory.mktemp("bent"))
    cells = [cell for cell in nbformat.read(PAGE, 4).cells if cell.cell_type == "code"][:8]
    cells.append(moving_figure_stored_with("base64,", "base64,AAAA"))
    cells.append(moving_figure_stored_with("short", "tall"))
    nbformat.write(new_notebook(cells=cells), folder / "page.ipynb")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "--verbosity=1"]
    command += ["-c", ROOT / "pyproject.toml", "--confcutdir", folder, "-p", "conftest"]
    path = os.pathsep.join(map(str, [folder, ROOT / "tests", ROOT / "scripts"]))
    environment = os.environ | {"PYTHONPATH": path}
    report = subprocess.run(
        [*command, folder / "page.ipynb"], cwd=ROOT, env=environment, capture_output=True, text=True
    ).stdout
    assert "Cell outputs differ" in report
    assert "Cell execution caused an exception" not in report

    def of(code):
        number = next(i for i, cell in enumerate(cells) if code in cell.source)
        return report.split(f"Cell {number} ")[1].split()[0]

    return of


def test_a_bent_formula_fails_a_table_cell_and_a_figure_cell(outcome):
    assert outcome("Table(pd.DataFrame") == "FAILED"
    assert outcome('ratios("CHANGE", "POST"') == "FAILED"
    assert outcome('ratios("ANCOVA", "POST"') == "PASSED"  # CHANGE has no part in this figure


def test_a_moving_figure_is_held_to_its_words_and_not_to_its_pixels(outcome):
    assert outcome("stored with base64,AAAA") == "PASSED"
    assert outcome("stored with tall") == "FAILED"
