"""The folded hints at the end of the harder exercises."""

import json
import re
from typing import NamedTuple

import pytest

from pages import notebooks

HEADING = re.compile(r"\*\*Exercise (\S+)\*\* \((\w+), (\w+)\)")
# Without the blank lines, neither JupyterLab nor the site reads the text as Markdown.
HINT = re.compile(
    r'\n\n<details class="repmeas-hint"><summary>Hint</summary>\n\n(\S.*\S)\n\n</details>\Z', re.S
)
LABEL = r"(?:[Ee]quation \(\d+\)|(?:Table|Figure|Exercise) [\w.-]+)"


class Exercise(NamedTuple):
    number: str
    needs_hint: bool
    text: str
    answers: list[str]
    equations: set[str]


def exercises():
    for path in notebooks():
        cells, found = json.loads(path.read_text(encoding="utf-8"))["cells"], []
        texts = ["".join(cell["source"]) for cell in cells]
        equations = set(re.findall(r"\\tag\{(\d+)\}", "".join(texts)))
        for cell, text in zip(cells, texts, strict=True):
            if heading := HEADING.match(text):
                number, level, kind = heading.groups()
                needed = level == "hard" or (level, kind) == ("medium", "derive")
                found.append(Exercise(number, needed, text, [], equations))
            for output in cell.get("outputs", []):
                if found and "answer" in output.get("metadata", {}):
                    found[-1].answers.append("".join(output["data"]["text/plain"]).split(": ")[-1])
        yield from found


def gives_away(hint, answer):
    """Whether the hint holds the answer, whatever its sign, or the same share in per cent."""
    size = abs(float(answer.replace("−", "-")))
    numbers = re.findall(r"(?<![\d.^_])(\d+(?:\.\d+)?)(%?)", re.sub(LABEL, "", hint))
    return any(
        float(number) == size or (per_cent and float(number) == round(100 * size, 8))
        for number, per_cent in numbers
    )


EXERCISES = list(exercises())
HINTS = [(exercise, found[1]) for exercise in EXERCISES if (found := HINT.search(exercise.text))]


def test_every_hard_exercise_and_medium_derivation_ends_with_one_folded_hint():
    due = [e for e in EXERCISES if e.needs_hint or "hint" in e.text.lower()]
    assert due
    assert [e.number for e in due if not HINT.search(e.text) or e.text.count("<details") > 1] == []


def test_no_hint_holds_its_answer():
    pairs = [(e.number, hint, answer) for e, hint in HINTS for answer in e.answers]
    assert pairs
    assert [number for number, hint, answer in pairs if gives_away(hint, answer)] == []


def test_a_hint_cites_only_equations_that_its_page_numbers():
    cited = [(e, tag) for e, hint in HINTS for tag in re.findall(r"quation \((\d+)\)", hint)]
    assert cited
    assert [(e.number, tag) for e, tag in cited if tag not in e.equations] == []


@pytest.mark.parametrize(
    ("hint", "answer", "given"),
    [
        ("You should find 0.6.", "0.60", True),
        ("It is about $-0.38$.", "-0.38", True),
        ("Expect 68% power.", "0.68", True),
        ("Use equation (2) and Table 2.", "2", False),
        ("Start from 0.68 and $\\sigma^2$.", "2", False),
    ],
)
def test_an_answer_is_told_from_a_label_or_another_number(hint, answer, given):
    assert gives_away(hint, answer) == given
