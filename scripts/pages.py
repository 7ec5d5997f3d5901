"""The book's pages, in reading order."""

from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[1]
BOOK = ROOT / "book"
AUDIT = "Against the source"  # the heading of the section that starts folded
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def pages() -> list[Path]:
    """Every page that the table of contents lists."""
    toc = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
    names = [toc["root"], *(page["file"] for part in toc["parts"] for page in part["chapters"])]
    notebooks = [ROOT / f"{name}.ipynb" for name in names]
    return [path if path.exists() else path.with_suffix(".md") for path in notebooks]


def notebooks() -> list[Path]:
    """The pages that run."""
    return [page for page in pages() if page.suffix == ".ipynb"]
