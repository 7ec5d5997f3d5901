"""What a notebook needs away from the site: a list of contents, a way onward, and the library."""

import os
import re
from pathlib import Path
from typing import Any

from nbformat import v4

import repmeas
from pages import BOOK, METADATA, WHEEL, outline, source_of

CONTENTS = BOOK / "contents.ipynb"
SET_UP = """\
# Set-up. If the book's library is missing, or older than this page, this installs it
# from {where}.
import sys

try:
    from repmeas import __version__ as installed
except ImportError:
    installed = "0"
if [int(part) for part in installed.split(".")] < {needed}:
    %pip install -q "{wanted}"
    for loaded in [name for name in sys.modules if name.split(".")[0] == "repmeas"]:
        del sys.modules[loaded]  # or the older library would stay in use"""


def set_up(site: str = "") -> Any:
    """A cell that installs the library if it is missing or too old: from the site, if known."""
    if site:
        where, wanted = "the book's site", f"repmeas[notebooks] @ {site.rstrip('/')}/{WHEEL}"
    else:
        where, wanted = f"{WHEEL}, which you upload first", f"./{WHEEL}[notebooks]"
    needed = [int(part) for part in repmeas.__version__.split(".")]
    source = SET_UP.format(where=where, wanted=wanted, needed=needed)
    return v4.new_code_cell(source, id="set-up")


def add(copies: dict[Path, Any]) -> None:
    """Link each of these pages to its neighbours, and put the contents among them."""
    titles = {page: re.findall("(?m)^# (.*)", nb.cells[0].source)[0] for page, nb in copies.items()}

    def link(page: Path, origin: Path) -> str:
        path = Path(os.path.relpath(page, origin.parent)).as_posix()
        return f"[{titles.get(page, 'Contents')}]({path})"

    order = list(copies)
    for before, page, after in zip([None, *order], order, [*order[1:], None], strict=False):
        ways = [f"Before: {link(before, page)}"] if before else []
        ways += [f"Next: {link(after, page)}"] if after else []
        listed = "\n".join(f"- {way}" for way in (*ways, link(CONTENTS, page)))
        # Under a heading of its own, so that Run All ends here and leaves the audit folded.
        copies[page].cells.append(v4.new_markdown_cell(f"## Read on\n\n{listed}"))

    front, headings = outline()
    opening = f"# Contents\n\nBegin with {link(source_of(front), CONTENTS)}."
    parts = [
        f"## {heading}\n\n" + "\n".join(f"- {link(source_of(name), CONTENTS)}" for name in names)
        for heading, names in headings.items()
    ]
    cells = [*map(v4.new_markdown_cell, (opening, *parts))]
    copies[CONTENTS] = v4.new_notebook(cells=cells, metadata=METADATA)
