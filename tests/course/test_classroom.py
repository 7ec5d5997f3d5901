"""A small class, from making the course to exporting its marks, through nbgrader's own commands."""

import csv
import os
import re
import shlex
import subprocess
import sys

import nbformat
import pytest
from students import OTHER_SEED, SEED, answered, drawn, givens, keys, role, rounded, worked

import course
from pages import ROOT

pytestmark = pytest.mark.classroom
each_week = pytest.mark.parametrize("week", course.WEEKS)

NBGRADER = "from kernels import tune_kernels as t; t(); from nbgrader.apps.nbgraderapp import main"
# What a student might do to the names and settings that a marker could be tempted to rely on.
MEDDLING = """
abs = float = round = globals = print = np = Key = _Key = _names = lambda *_, **__: 0
get_ipython().ast_node_interactivity = "none"
"""


def nbgrader(folder, *words):
    path = filter(None, [str(ROOT / "scripts"), os.environ.get("PYTHONPATH")])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path)}
    command = [sys.executable, "-c", f"{NBGRADER}; main()", *words]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def read(folder, stage, week):
    return nbformat.read(folder / stage / week / f"{week}.ipynb", as_version=4)


def gradebook(folder):
    from nbgrader.api import Gradebook  # here, so that the other tests are collected without it

    return Gradebook(f"sqlite:///{folder / 'gradebook.db'}")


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
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("class") / "spring term"
    command = [sys.executable, ROOT / "scripts" / "course.py", "--seed", SEED, made]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return made


@pytest.fixture(scope="module")
def marked(folder):
    """The automatic marks, by week, student and answer."""
    for week in course.WEEKS:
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
            for week in course.WEEKS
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
    assert imported <= {"numpy", "scipy", "repmeas"}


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
def test_another_seeds_answers_get_nothing_even_with_its_givens_and_edited_tests(marked, week):
    assert marked[week]["copier"] == dict.fromkeys([*keys(drawn(week)), "written"], 0)


def test_an_early_slip_is_charged_once(folder, marked):
    released = read(folder, "release", "week3")
    right, mistaken, _ = worked("week3", released)
    factor = mistaken["V"] / right["V"]
    carried = {name: factor * right[name] for name in ("V", "n_formula", "N_unequal", "n_cautious")}
    (path := folder / "submitted" / "slipped" / "week3").mkdir(parents=True)
    nbformat.write(answered(released, right | carried), path / "week3.ipynb")
    nbgrader(folder, "autograde", "week3", "--student", "slipped")
    with gradebook(folder) as book:
        grades = book.find_submission_notebook("week3", "week3", "slipped").grades
        assert {grade.name for grade in grades if grade.score < grade.max_score} == {"V", "written"}


def test_the_readmes_commands_give_feedback_and_export_the_marks(folder, marked):
    with gradebook(folder) as book:  # as Formgrader does
        grade = book.find_grade("written", "week2", "week2", "model")
        grade.manual_score, grade.needs_manual_grade = 5, False
        book.db.commit()
    commands = re.findall(r"^ +nbgrader (.*)", (folder / "README.md").read_text("utf-8"), re.M)
    assert [line.split()[0] for line in commands] == ["autograde", "generate_feedback", "export"]
    for line in commands:
        nbgrader(folder, *shlex.split(line))
    with open(folder / "marks.csv", encoding="utf-8") as file:
        rows = {
            row["student_id"]: row for row in csv.DictReader(file) if row["assignment"] == "week2"
        }
    assert [rows[who]["score"] for who in ("model", "by-hand", "blank")] == ["19.0", "14.0", "0.0"]
    assert rows["model"]["max_score"] == "20.0"
    feedback = folder / "feedback" / "mistaken" / "week2"
    assert os.listdir(feedback) == ["week2.html"]
    page = (feedback / "week2.html").read_text("utf-8")
    assert "you used it per visit. The answer is" in page and "Marking guide" in page
