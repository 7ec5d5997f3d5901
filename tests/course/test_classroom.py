"""A small class, from making the course to exporting its marks, through nbgrader's own commands."""

import os
import re

import nbformat
import pytest
from lecturer import gradebook, nbgrader, read
from students import OTHER_SEED, SEED, answered, drawn, givens, keys, role, rounded, worked

from teaching import assignments

pytestmark = pytest.mark.classroom
each_week = pytest.mark.parametrize("week", assignments.WEEKS)

# What a student might do to the names and settings that a marker could be tempted to rely on.
MEDDLING = """
abs = float = round = globals = print = np = Key = _Key = _names = lambda *_, **__: 0
get_ipython().ast_node_interactivity = "none"
"""


def submissions(folder, week):
    released, source = read(folder, "release", week), read(folder, "source", week)
    right, mistaken, _ = worked(week, released)
    model = answered(released, {})
    solutions = {role(c).grade_id: c.source for c in source.cells if role(c).get("solution")}
    for cell in model.cells:
        cell.source = solutions.get(role(cell).get("grade_id"), cell.source)
    last_year = {name: key.right for name, key in keys(drawn(week, OTHER_SEED)).items()}
    their_givens = "".join(f"{k} = {v!r}\n" for k, v in givens(drawn(week, OTHER_SEED)).items())
    copier = answered(released, last_year, their_givens + MEDDLING)
    for cell in copier.cells:
        if role(cell).get("grade") and cell.cell_type == "code":
            cell.source = "2.0"
    return {
        "model": model,
        "by-hand": answered(released, rounded(right, released)),
        "blank": released,
        "mistaken": answered(released, rounded(mistaken, released)),
        "copier": copier,
    }


@pytest.fixture(scope="module")
def marked(folder):
    """The automatic marks, by week, student and answer."""
    for week in assignments.WEEKS:
        for student, notebook in submissions(folder, week).items():
            (folder / "submitted" / student / week).mkdir(parents=True)
            nbformat.write(notebook, folder / "submitted" / student / week / f"{week}.ipynb")
    nbgrader(folder, "autograde", "week*")
    with gradebook(folder) as book:
        return {
            week: {
                work.student.id: {mark.name: mark.auto_score for mark in work.notebooks[0].grades}
                for work in book.assignment_submissions(week)
            }
            for week in assignments.WEEKS
        }


@each_week
def test_the_same_seed_makes_the_same_course_in_another_process(folder, week):
    assert read(folder, "source", week) == drawn(week)


@each_week
def test_the_students_copy_holds_no_secret_and_no_link(folder, week):
    assert os.listdir(folder / "release" / week) == [f"{week}.ipynb"]
    released = read(folder, "release", week)
    text = nbformat.writes(released)
    secrets = SEED, "BEGIN ", "Key(", "Marking guide", "rng", "suitable", "{{", "](", "http"
    assert [secret for secret in secrets if secret in text] == []
    assert not any(cell.get("outputs") for cell in released.cells)
    assert {cell.source for cell in released.cells if role(cell).get("solution")} == {
        "# YOUR CODE HERE\nraise NotImplementedError()",
        "YOUR ANSWER HERE",
    }
    code = "\n".join(cell.source for cell in released.cells if cell.cell_type == "code")
    imported = set(re.findall(r"^(?:from|import) (\w+)", code, re.M))
    assert imported <= {"numpy", "scipy", "sys", "repmeas"}


@each_week
def test_the_model_answers_and_another_route_get_every_automatic_mark(marked, week):
    full = dict.fromkeys(keys(drawn(week)), 2)
    assert marked[week]["model"] == full | {"written": None}  # awaits the lecturer
    assert marked[week]["by-hand"] == full | {"written": 0}


@each_week
def test_the_model_notebook_runs_without_an_error_or_a_warning(folder, marked, week):
    cells = read(folder, "autograded/model", week).cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert outputs and not [o for o in outputs if "ename" in o or o.get("name") == "stderr"]


@each_week
def test_a_blank_gets_nothing(marked, week):
    assert marked[week]["blank"] == dict.fromkeys([*keys(drawn(week)), "written"], 0)


@each_week
def test_common_mistakes_get_exactly_the_marks_that_they_deserve(marked, week):
    assert marked[week]["mistaken"] == worked(week, drawn(week))[2] | {"written": 0}


@each_week
def test_another_seeds_answers_earn_only_follow_through_despite_edited_tests(marked, week):
    earning = {name for name, marks in marked[week]["copier"].items() if marks}
    assert earning <= {name for name, key in keys(drawn(week)).items() if key.earlier}
