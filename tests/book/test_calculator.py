"""The calculator as stored on its page, driven in Chromium and held to `Design`."""

import itertools

import nbformat
import numpy as np
import pytest

import repmeas as rm
from pages import BOOK

FIELDS = ("pre", "post", "rho", "decay", "effect", "power")
ENTER = """cases => cases.map(values => {
    const form = document.querySelector('form');
    for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
    form.dispatchEvent(new Event('input'));
    const sizes = [...document.querySelectorAll('[data-method]')];
    return Object.fromEntries(sizes.map(size => [size.dataset.method, Number(size.textContent)]));
})"""


@pytest.fixture
def page(chromium):
    notebook = nbformat.read(BOOK / "practice" / "calculator.ipynb", as_version=4)
    output = next(cell.outputs[0] for cell in notebook.cells if cell.cell_type == "code")
    page = chromium.new_page(viewport={"width": 375, "height": 700})
    page.set_content(output.data["text/html"])
    yield page
    page.close()


def by_library(pre, post, rho, decay, effect, power):
    try:
        design = rm.Design(pre, post, rm.linear_decay(pre + post, rho, decay=decay), effect)
    except ValueError:
        return {}
    methods = ["post", "change", "ancova"] if pre else ["post"]
    return {method: design.sample_size(method, power).n_control for method in methods}


def test_sizes_match_design(page):
    choices = (
        range(5),
        (1, 2, 5, 10),
        (0.1, 0.55, 0.95),
        (0, 0.02, 0.1),
        (0.1, -0.37, 9),
        (0.8, 0.99),
    )
    everything = list(itertools.product(*choices))
    cases = [everything[i] for i in np.random.default_rng(0).permutation(len(everything))[:250]]
    expected = [by_library(*case) for case in cases]
    assert {} in expected
    assert (
        page.evaluate(ENTER, [dict(zip(FIELDS, case, strict=True)) for case in cases]) == expected
    )


def test_it_works_by_keyboard_and_its_python_call_gives_the_same_number(page):
    for key in ("Tab", "ArrowDown", "Tab", "ArrowUp", "Tab", "Tab", "ArrowDown", "Tab"):
        page.keyboard.press(key)
    page.keyboard.type("0,25\n")
    *setup, call = page.locator("pre").inner_text().splitlines()
    names = {}
    exec("\n".join(setup), names)
    shown = int(page.locator("[data-method=ancova]").inner_text())
    assert eval(call, names).n_control == shown == by_library(2, 3, 0.7, 0.01, 0.25, 0.8)["ancova"]
    assert page.locator("polyline").count() == 3
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"post": 10, "rho": 0.1, "decay": 0.1}, "not positive definite"),
        ({"effect": "0"}, "zero is impossible"),
        ({"effect": ""}, "as a number"),
        ({"effect": "<b>big</b>"}, "as a number"),
        ({"pre": 0}, "without a baseline"),
    ],
)
def test_an_impossible_combination_is_named_and_gets_no_number(page, values, cause):
    assert "ancova" not in page.evaluate(ENTER, [values])[0]
    assert cause in page.locator(".problem").inner_text()
