"""The built site, served on this machine and read in Chromium."""

import functools
import re
import zipfile
from pathlib import Path
from urllib.parse import unquote, urldefrag, urljoin, urlparse
from urllib.request import url2pathname

import pytest
import yaml
from playwright.sync_api import expect

from handouts import alone
from pages import ROOT, notebooks, pages
from quick_site import build_from_stored_outputs

ADDRESSES = [page.relative_to(ROOT).with_suffix(".html").as_posix() for page in pages()]
SAMPLE = "book/2-fundamentals/sample-size.html"
PHONE = {"width": 375, "height": 700}
INSPECT = (Path(__file__).parent / "inspect_page.js").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def phone(chromium, origin):
    """One tab for all the tests, which halves their time, and the faults seen in it."""
    page, faults = chromium.new_page(viewport=PHONE, reduced_motion="reduce"), []
    local = (origin, "data:", "blob:")
    page.on("request", lambda sent: sent.url.startswith(local) or faults.append(sent.url))
    page.on("response", lambda reply: reply.status < 400 or faults.append(reply.url))
    # The theme declares this constant twice, to no ill effect.
    page.on("pageerror", lambda error: "THEBE_JS_URL" in error.message or faults.append(error))
    return page, faults


@pytest.fixture
def visit(phone, origin):
    """Opens a page, and fails the test on an outside request, a missing file or a script error."""
    page, faults = phone
    faults.clear()

    def open_page(address):
        page.goto(origin + address)
        page.evaluate("window.MathJax?.startup?.promise")
        return page

    yield open_page
    assert faults == []


@pytest.mark.parametrize("address", ADDRESSES)
def test_a_page_is_typeset_readable_and_fits_a_phone(visit, address):
    assert visit(address).evaluate(INSPECT) == []


def test_the_inspection_notices_each_kind_of_fault(visit):
    page = visit(SAMPLE)
    page.evaluate(
        """document.querySelector('article.bd-article').insertAdjacentHTML('beforeend',
        '<p>**raw**</p><span class="math">x</span><img><p style="width:99em;color:#eee">x</p>')"""
    )
    kinds = {fault.split(":")[0] for fault in page.evaluate(INSPECT)}
    assert kinds == {"raw markup", "not typeset", "no alt text", "overflows", "faint in light"}


def test_no_link_is_broken(site):
    @functools.cache
    def parsed(path):
        html = path.read_text(encoding="utf-8")
        links = re.findall(r'<a\b[^>]*?\shref="([^"]*)"', html)
        assert links
        return set(re.findall(r'\sid="([^"]*)"', html)), set(links)

    broken = []
    for address in ADDRESSES:
        for href in parsed(site / address)[1]:
            target, anchor = urldefrag(urljoin((site / address).as_uri(), href))
            path = Path(url2pathname(urlparse(target).path))
            local = target.startswith("file:")
            if local and not (path.exists() and (not anchor or unquote(anchor) in parsed(path)[0])):
                broken.append((address, href))
    assert broken == []


def test_search_finds_slanc(visit):
    results = visit("search.html?q=SLANC").locator("#search-results")
    expect(results.locator('a[href*="5-optimal-summaries/slopes"]').first).to_be_visible()


@pytest.mark.parametrize("fold", ["details:not([class])", "details.repmeas-audit"])
def test_one_click_unfolds_a_solution_or_the_audit(visit, fold):
    folded = visit(SAMPLE).locator(f"article {fold}").first
    inside = [folded.locator(part).first for part in ("> p", ".cell_output")]
    for part in inside:
        expect(part).to_be_hidden()
    folded.locator("> summary").click()
    for part in inside:
        expect(part).to_be_visible()


def test_the_menu_works_on_a_phone(visit):
    page = visit(SAMPLE)
    page.locator(".primary-toggle:visible").click()
    page.get_by_role("link", name="Glossary", exact=True).locator("visible=true").first.click()
    expect(page.locator("article.bd-article h1")).to_contain_text("Glossary")


def test_each_page_offers_its_student_copy(site):
    for path in notebooks():
        name = path.relative_to(ROOT).as_posix()
        assert f"_sources/{name}" in (site / name).with_suffix(".html").read_text(encoding="utf-8")
        assert (site / "_sources" / name).read_text(encoding="utf-8") == alone(path)


def test_the_handouts_and_the_library_can_be_downloaded(visit):
    page = visit("book/reference/course-guide.html")
    with page.expect_download() as download:
        page.locator('a[href$="handouts.zip"]').first.click()
    names = zipfile.ZipFile(download.value.path()).namelist()
    assert sum(name.endswith(".ipynb") for name in names) == len(pages())
    wheel = next(name for name in names if name.endswith(".whl"))
    page = visit("book/reference/run-it-yourself.html")
    with page.expect_download() as download:
        page.locator('a[href$=".whl"]').click()
    assert f"handouts/{download.value.suggested_filename}" == wheel


def test_one_setting_turns_on_the_launch_and_source_buttons(site, tmp_path):
    assert "mybinder" not in (site / SAMPLE).read_text(encoding="utf-8")
    chapter = {"chapters": [{"file": SAMPLE.removesuffix(".html")}]}
    toc = {"format": "jb-book", "root": "book/reference/notation", "parts": [chapter]}
    (tmp_path / "_toc.yml").write_text(yaml.safe_dump(toc), encoding="utf-8")
    built = build_from_stored_outputs(tmp_path, repository="https://github.com/OWNER/NAME")
    html = (built / SAMPLE).read_text(encoding="utf-8")
    assert "https://mybinder.org/v2/gh/OWNER/NAME/main" in html
    assert "https://github.com/OWNER/NAME/blob/main/" in html
