"""The printed book, made from a small stand-in for the site and read back as text."""

import re

import pytest
from pypdf import PdfReader

import pdf

FILLER = "<p>A line that takes up room.</p>"
PARTS = {"1 Means": ["one/long", "one/short"], "Slopes & more": ["two/last"]}
TITLES = {
    "one/long": "A long lesson",
    "one/short": "A short lesson",
    "two/last": "The last lesson, whose title goes on for much too long to be set on one line",
}
EXERCISES = ["1.1-1", "1.1-2", "Wan-1"]


def exercise(number, lines=0):
    return (
        f"<p><strong>Exercise {number}</strong> (hard, derive). Question {number}.</p>"
        f'<details class="repmeas-hint"><summary>Hint</summary><p>Nudge {number}.</p></details>'
        f"<details><summary>Solution</summary><p>Working {number}.</p>{FILLER * lines}"
        f'<div class="cell tag_solution"><pre>code({number})</pre></div></details>'
    )


def write_site(site, **changed):
    bodies = {
        "front": '<p><a href="two/last.html#result">See the result</a></p>',
        "one/long": exercise("1.1-1", lines=50) + FILLER * 70 + exercise("1.1-2"),
        "one/short": "<p>Nothing to solve.</p>",
        "two/last": f'{FILLER * 50}<p id="result">The result.</p>{exercise("Wan-1")}',
    }
    for name, body in (bodies | changed).items():
        path = site / f"{name}.html"
        path.parent.mkdir(exist_ok=True)
        article = f'<article class="bd-article"><h1>{TITLES.get(name, "A small book")}</h1>{body}'
        path.write_text(f"<html><head></head><body>{article}</article></body></html>", "utf-8")
    return site


@pytest.fixture(scope="module")
def book(chromium, tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("site"))
    pdf.write_pdf(chromium, site, "front", PARTS, site / "book.pdf", ["By the authors"])
    return PdfReader(site / "book.pdf")


@pytest.fixture(scope="module")
def text(book):
    """Each page's words from top to bottom, by the page's place in the file."""
    pages = (page.extract_text(extraction_mode="layout") for page in book.pages)
    return {number: " ".join(words.split()) for number, words in enumerate(pages, 1)}


def pages_with(text, words):
    return [number for number in text if words in text[number]]


def links(book, number):
    """The pages to which the links on one page lead."""
    places = (book.named_destinations[link["/Dest"]] for link in book.pages[number - 1].annotations)
    return {book.get_destination_page_number(place) + 1 for place in places}


def test_every_page_is_numbered_but_the_title_page(text):
    assert text[1].startswith("A small book") and text[1].endswith("By the authors")
    assert [text[number].split()[-1] for number in text][1:] == [str(n) for n in text][1:]


def test_the_contents_give_the_page_on_which_each_thing_starts(text):
    def line(title):
        return f"{title} {next(number for number in pages_with(text, title) if number > 2)}"

    lines = ["Contents", line("Introduction")]
    for caption, names in PARTS.items():
        lines += [caption, *(line(TITLES[name]) for name in names)]
    lines.append(line("Solutions to the exercises"))
    lines += [f"{caption} {pages_with(text, caption)[-1]}" for caption in PARTS]
    assert text[2] == " ".join([*lines, "2"])


@pytest.mark.parametrize("number", EXERCISES)
def test_a_hint_stays_with_its_exercise_and_the_solution_is_only_at_the_back(text, number):
    back = pages_with(text, "Solutions to the exercises")[1]
    (asked,) = pages_with(text, f"Question {number}.")
    assert pages_with(text, f"Nudge {number}.") == [asked]
    for part in (f"Working {number}.", f"code({number})"):
        (solved,) = pages_with(text, part)
        assert asked < back <= solved


@pytest.mark.parametrize("number", EXERCISES)
def test_an_exercise_and_its_solution_name_and_link_each_others_page(book, text, number):
    (asked,), (solved,) = (pages_with(text, f"{w} {number}.") for w in ("Question", "Working"))
    assert f"Nudge {number}. Solution on page {solved} " in text[asked]
    assert f"Solution {number} Exercise on page {asked} " in text[solved]
    assert solved in links(book, asked) and asked in links(book, solved)


def test_a_link_to_another_page_of_the_site_stays_in_the_document(book, text):
    (start,) = pages_with(text, "See the result")
    assert links(book, start) == set(pages_with(text, "The result."))


def test_the_outline_lists_every_page(book):
    listed = [item.title for item in book.outline if not isinstance(item, list)]
    assert listed == ["Contents", "Introduction", *TITLES.values(), "Solutions to the exercises"]


def test_numbers_that_never_settle_stop_the_printing(chromium):
    """The anchor moves to the second page whenever it is said to be on the first, and back."""
    with chromium.new_page() as page:
        page.set_content(f'<a href="#end">{pdf.page_of("end")}</a><p id="end">End</p>')
        page.evaluate(
            """new MutationObserver(() => {
                const first = document.links[0].textContent == '1';
                document.getElementById('end').style.breakBefore = first ? 'page' : 'auto';
            }).observe(document.links[0], {childList: true, subtree: true})"""
        )
        with pytest.raises(SystemExit, match="not settled"):
            pdf.print_until_settled(page)


def test_an_anchor_that_is_not_in_the_pdf_stops_the_printing(chromium):
    with chromium.new_page() as page:
        page.set_content(pdf.page_of("nowhere"))
        with pytest.raises(SystemExit, match="#nowhere"):
            pdf.print_until_settled(page)


@pytest.mark.parametrize("before", ["", exercise("0-1")], ids=["first", "after another"])
def test_a_solution_with_no_exercise_is_refused(tmp_path, before):
    stray = f"{before}<details><summary>Solution</summary></details>"
    site = write_site(tmp_path, **{"one/short": stray})
    with pytest.raises(SystemExit, match="A short lesson"):
        pdf.document(site, "front", PARTS, [])


def test_an_unbuilt_page_is_named(tmp_path):
    with pytest.raises(SystemExit, match=re.escape("new.html is missing")):
        pdf.document(write_site(tmp_path), "front", {"Part": ["new"]}, [])
