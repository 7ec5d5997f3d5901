"""Join the pages of the built site into one document and print it with Chromium."""

from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import urldefrag, urljoin

from bs4 import BeautifulSoup

from browser import chromium
from pages import ROOT, pages

SITE = ROOT / "_build" / "html"
STYLE = """
* { animation: none !important; transition: none !important; }
body, .bd-main, .bd-content { display: block !important; }
html { font-size: 12px; }
.bd-article h1 { display: block !important; font-size: 2.2rem; } /* the theme hides it in print */
.bd-article h2 { font-size: 1.55rem; }
.bd-article h3 { font-size: 1.2rem; }
.bd-article { break-before: page; padding: 0 !important; }
h1, h2, h3, dt, summary, p:has(> a[id]) { break-after: avoid; }
p:has(> a[id]) + .cell { break-before: avoid; }
img, tr, div.math, .cell_input, p:has(> a[id]), .repmeas-table:not(.wordy) { break-inside: avoid; }
.cell_output img { max-width: 480px; }
.bd-content div.cell pre { white-space: pre-wrap; }
.bd-content div.cell_output .repmeas-table table { font-size: 0.8rem; }
.bd-article table.table, .pst-scrollable-table-container { break-inside: auto !important; }
.repmeas-table, .bd-article div.math { overflow: visible; }
"""
FOOTER = '<div style="font-size:9px;width:100%;text-align:center" class="pageNumber"></div>'


def parse(path: Path) -> Any:
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def printable(path: Path, numbers: dict[str, int]) -> Any:
    """A page's article, with folded code dropped, solutions open and links kept in the document."""
    article, address = parse(path).select_one("article.bd-article"), path.as_uri()
    for unwanted in article.select(".tag_hide-input details.hide, .headerlink, script, form"):
        unwanted.decompose()
    for solution in article.select("details:not([class]), details.repmeas-audit"):
        solution["open"] = ""
    for element in article.select("[id]"):
        element["id"] = f"p{numbers[address]}-{element['id']}"
    for image in article.select("img"):
        image["src"] = urljoin(address, image["src"])
    for link in article.select("a[href]"):
        target, anchor = urldefrag(urljoin(address, link["href"]))
        if target in numbers:
            link["href"] = f"#p{numbers[target]}" + f"-{anchor}" * bool(anchor)
        elif target.startswith("file:"):
            del link["href"]
    article["id"] = f"p{numbers[address]}"
    return article


def main() -> None:
    paths = [SITE / page.relative_to(ROOT).with_suffix(".html") for page in pages()]
    if not all(path.exists() for path in paths):
        raise SystemExit("build the site first, with `make book`")
    numbers = {path.as_uri(): number for number, path in enumerate(paths)}
    articles = [printable(path, numbers) for path in paths]
    entries = (f'<li><a href="#{a["id"]}">{escape(a.h1.get_text())}</a></li>' for a in articles[1:])
    contents = f'<article class="bd-article"><h1>Contents</h1><ul>{"".join(entries)}</ul></article>'
    model = SITE / "book" / "reference" / "notation.html"  # a page that loads MathJax
    head = parse(model).head
    for script in head.select("script"):
        if "mathjax" not in str(script).lower():
            script.decompose()
    joined = model.with_name("printable.html")
    joined.write_text(
        f'<!DOCTYPE html><html lang="en" data-theme="light">{head}<style>{STYLE}</style><body>'
        f'<main class="bd-main"><div class="bd-content">{articles[0]}{contents}'
        f"{''.join(map(str, articles[1:]))}</div></main></body></html>",
        encoding="utf-8",
    )
    try:
        with chromium() as browser:
            page = browser.new_page()
            page.goto(joined.as_uri(), timeout=600_000)
            page.evaluate("MathJax.startup.promise.then(() => document.fonts.ready).then(() => 0)")
            page.evaluate("document.title = document.querySelector('h1').textContent")
            page.pdf(
                path=ROOT / "_build" / "book.pdf",
                format="A4",
                margin={"top": "18mm", "bottom": "18mm", "left": "18mm", "right": "18mm"},
                display_header_footer=True,
                header_template="<span></span>",
                footer_template=FOOTER,
                print_background=True,
                outline=True,
                tagged=True,
            )
    finally:
        joined.unlink()
    print("wrote _build/book.pdf")


if __name__ == "__main__":
    main()
