"""Run notebooks and store their outputs in place. An unchanged page gives an empty diff.

With no arguments, refresh the whole book and the ledger of verdicts that the Scorecard reads.
"""

import argparse
import base64
import os
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient

import ledger
from kernels import jobs, tune_kernels
from pages import AUDIT, METADATA, ROOT, notebooks

README_FIGURE = ROOT / "docs" / "lessons.png"
FOLDED = {"source_hidden": True}


def cell_metadata(cell: Any) -> dict[str, Any]:
    """What the site and JupyterLab each need, derived from a cell's tags and outputs."""
    tags = set(cell.metadata.get("tags", []))
    metadata: dict[str, Any] = {}
    if cell.cell_type == "code" and "solution" in tags:
        tags.add("hide-cell")
        metadata = {"collapsed": True, "jupyter": FOLDED | {"outputs_hidden": True}}
        metadata["mystnb"] = {
            "code_prompt_show": "Solution code",
            "code_prompt_hide": "Hide the solution code",
        }
    elif tags & {"hide-input", "remove-input"}:
        metadata = {"jupyter": FOLDED}
    elif "".join(cell.source).startswith(f"## {AUDIT}"):
        metadata = {"jp-MarkdownHeadingCollapsed": True}
    for output in cell.get("outputs", []):
        if alt := output.get("metadata", {}).get("alt"):
            metadata.setdefault("mystnb", {})["image"] = {"alt": alt}
    return metadata | ({"tags": sorted(tags)} if tags else {})


def refresh(path: Path) -> str:
    """Run one notebook in place; return a line of progress."""
    start = time.perf_counter()
    tune_kernels()
    os.environ["REPMEAS_NEW_LEDGER"] = "1"  # the values stored here are to become the book's own
    notebook = nbformat.read(path, as_version=4)
    folder = {"metadata": {"path": str(path.parent)}}
    client = NotebookClient(notebook, resources=folder, record_timing=False, coalesce_streams=True)
    client.execute()
    notebook.metadata = METADATA
    for cell in notebook.cells:
        cell.metadata = cell_metadata(cell)
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")
    return f"{time.perf_counter() - start:5.1f} s  {os.path.relpath(path, ROOT)}"


def refresh_all(paths: list[Path]) -> None:
    """Run notebooks side by side."""
    with ProcessPoolExecutor(jobs()) as pool:
        for line in pool.map(refresh, paths):
            print(line, flush=True)


def opening_figure() -> bytes:
    """The picture on the book's first page, which the README repeats."""
    cells = nbformat.read(notebooks()[0], as_version=4).cells
    return base64.b64decode(next(c.outputs[0].data["image/png"] for c in cells if "outputs" in c))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path)
    if chosen := parser.parse_args().notebooks:
        refresh_all(chosen)
        return
    readers = [path for path in notebooks() if path.stem in ledger.READERS]
    refresh_all([path for path in notebooks() if path not in readers])
    ledger.write()
    refresh_all(readers)
    README_FIGURE.write_bytes(opening_figure())


if __name__ == "__main__":
    main()
