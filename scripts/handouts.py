"""Student copies of the pages: no solutions or outputs, and a check for each numeric answer."""

import argparse
import tempfile
import zipfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient

from kernels import tune_kernels
from pages import BOOK, ROOT, notebooks, pages

READ_ME = """# Student notebooks

Install the book's environment as its README says, run `jupyter lab` in this folder and open
`intro.ipynb`. Run a page from the top before you try its exercises. Where an exercise ends in a
number, put yours in place of `None` and the cell says whether it is right.
"""


def self_check(question: dict[str, Any]) -> str:
    """Code that accepts the right answer without holding it."""
    digits = question["digits"]
    precision = f"to {digits} decimal place{'s' * (digits > 1)}" if digits else "as a whole number"
    return (
        "from repmeas.companion import check_answer\n\n"
        f"# {question['what']}, {precision}\nmy_answer = None\n"
        f'check_answer(my_answer, digits={digits}, key="{question["key"]}")'
    )


def handout(path: Path) -> Any:
    """One page as a student gets it."""
    notebook, cells = nbformat.read(path, as_version=4), []
    for cell in notebook.cells:
        if "solution" in cell.metadata.get("tags", []):
            outputs = [output.get("metadata", {}) for output in cell.get("outputs", [])]
            questions = [output["answer"] for output in outputs if "answer" in output]
            cells += [nbformat.v4.new_code_cell(self_check(question)) for question in questions]
            continue
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
        cells.append(cell)
        if cell.source.startswith("**Exercise"):
            cells.append(nbformat.v4.new_code_cell("# Your work"))
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    notebook.cells = cells
    return notebook


def write_archive(target: Path) -> None:
    """Every handout, in the book's folders so that links between them work."""
    files = {path.relative_to(BOOK): nbformat.writes(handout(path)) for path in notebooks()}
    for path in sorted(set(pages()) - set(notebooks())):
        files[path.relative_to(BOOK)] = path.read_text(encoding="utf-8")
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("handouts/README.md", READ_ME)
        for path, text in files.items():
            archive.writestr(f"handouts/{path.as_posix()}", text)


def run_alone(path: Path) -> str:
    """Run a handout in an empty folder, as a student might."""
    tune_kernels()
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(handout(path), resources={"metadata": {"path": folder}}).execute()
    return f"ran the handout of {path.relative_to(BOOK)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", action="store_true", help="also run each one in an empty folder")
    run = parser.parse_args().run
    archive = ROOT / "_build" / "handouts.zip"
    write_archive(archive)
    with zipfile.ZipFile(archive) as written:
        written.extractall(archive.parent)
    print("wrote _build/handouts/ and _build/handouts.zip")
    if run:
        with ProcessPoolExecutor() as pool:
            for line in pool.map(run_alone, notebooks()):
                print(line, flush=True)


if __name__ == "__main__":
    main()
