"""Time the three commands and each notebook, and weigh each page of the site."""

import re
import statistics
import subprocess
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from kernels import tune_kernels
from lessons import lessons
from pages import ROOT, notebooks

PEAK = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"


def cost(path: Path) -> tuple[float, float]:
    """Seconds, kernel start included, and the kernel's peak megabytes."""
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(PEAK))
    start = time.perf_counter()
    NotebookClient(notebook).execute()
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return time.perf_counter() - start, int(notebook.cells[-1].outputs[0].text) / per_megabyte


def megabytes(page: Path) -> float:
    """A page and its figures, without the assets that all pages share."""
    images = re.findall(r'src="([^"]*_images/[^"]+)"', page.read_text(encoding="utf-8"))
    return sum(path.stat().st_size for path in [page, *(page.parent / i for i in images)]) / 2**20


def report(what: str, values: dict[str, float], unit: str, limit: float) -> None:
    name = max(values, key=values.__getitem__)
    print(f"{what}: {name}, {values[name]:.1f} {unit} (target: under {limit:g})", flush=True)


def main() -> None:
    for target, limit in (("book", 240), ("test", 480), ("test-inputs", 900)):
        start = time.perf_counter()
        if subprocess.run(["make", target], cwd=ROOT, capture_output=True).returncode:
            raise SystemExit(f"`make {target}` failed; run it to see why")
        seconds = time.perf_counter() - start
        print(f"make {target}: {seconds:.0f} s (target: under {limit})", flush=True)
    tune_kernels()
    costs = {path.stem: cost(path) for path in notebooks()}
    report("slowest notebook", {name: value[0] for name, value in costs.items()}, "s", 30)
    median = statistics.median(costs[path.stem][0] for path in lessons())
    print(f"median lesson: {median:.1f} s (target: about 3)", flush=True)
    report("largest notebook", {name: value[1] for name, value in costs.items()}, "MB", 1024)
    site = (ROOT / "_build" / "html" / "book").rglob("*.html")
    report("heaviest page", {page.stem: megabytes(page) for page in site}, "MB", 3)


if __name__ == "__main__":
    main()
