"""Sphinx extension: the steps that the build shares with the scripts."""

import sys
from importlib import import_module
from pathlib import Path

from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, bool]:
    """Start kernels as the tests do, and put the handouts' archive on the site."""
    sys.path.append(str(Path(__file__).resolve().parents[2] / "scripts"))
    import_module("kernels").tune_kernels()
    write_archive = import_module("handouts").write_archive
    app.connect("build-finished", lambda *_: write_archive(Path(app.outdir) / "handouts.zip"))
    return {"parallel_read_safe": True, "parallel_write_safe": True}
