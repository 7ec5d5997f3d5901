"""Sphinx extension: HTML anchors as link targets, fresh pages on every build, and buttons."""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment


def register_anchors(app: Sphinx, doctree: nodes.document) -> None:
    """Let `page.ipynb#anchor` resolve, so that a mistyped anchor fails the build."""
    slugs = app.env.metadata[app.env.docname].setdefault("myst_slugs", {})
    for raw in doctree.findall(nodes.raw):
        for anchor in re.findall(r'<a id="([\w-]+)"', raw.astext()):
            slugs[anchor] = (raw.line, anchor, anchor)


def reread_everything(app: Sphinx, env: BuildEnvironment, *_: Any) -> list[str]:
    """Sphinx cannot tell that the library changed, so no page is taken from an earlier build."""
    return sorted(env.found_docs)


def announce(app: Sphinx, docname: str, source: list[str]) -> None:
    """Sphinx holds back a worker's log until its whole batch is done, so print directly."""
    if not app.quiet:
        print(f"running {docname}", flush=True)


def offer_buttons(app: Sphinx, config: Config) -> None:
    """One setting, the repository's address, is enough for every button that needs it."""
    options = config.html_theme_options
    if options.get("repository_url"):
        options.update(use_repository_button=True, use_source_button=True)
        options["launch_buttons"].update(
            binderhub_url="https://mybinder.org", notebook_interface="jupyterlab"
        )
    else:
        options["launch_buttons"] = {}


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", offer_buttons)
    app.connect("source-read", announce)
    app.connect("doctree-read", register_anchors)
    app.connect("env-get-outdated", reread_everything)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
