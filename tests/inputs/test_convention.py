"""The form of each lesson's inputs and of its exhibits' settings, read from the pages."""

import ast
import importlib
import json
import symtable
from pathlib import Path

import pytest

from lessons import OPENING, Lesson, lessons

each_lesson = pytest.mark.parametrize("path", lessons(), ids=lambda path: path.stem)


def assigned(source):
    """The names that a cell sets for the whole page."""
    symbols = symtable.symtable(source, "cell", "exec").get_symbols()
    return {each.get_name() for each in symbols if each.is_assigned() or each.is_imported()}


def read(source):
    """The page's names that a cell reads, within its functions too."""
    found, tables = set(), [symtable.symtable(source, "cell", "exec")]
    for table in tables:
        tables += table.get_children()
        found |= {x.get_name() for x in table.get_symbols() if x.is_global() and x.is_referenced()}
    return found


@each_lesson
def test_inputs_are_named_once_in_view_with_an_invitation(path):
    lesson, page = Lesson(path), json.loads(path.read_text(encoding="utf-8"))["cells"]
    assert lesson.inputs
    for each in lesson.inputs:
        cell = lesson.cells[each.cell]
        assert cell.tags == ["parameters"] and cell.source.startswith(OPENING)
        assert "".join(page[each.cell + 1]["source"]).startswith("**Try it.**")
        setting = [at for at, other in lesson.cells.items() if each.name in assigned(other.source)]
        assert setting == [each.cell], f"{each.name} is set again"
    assert len({each.name for each in lesson.inputs}) == len(lesson.inputs)


@each_lesson
def test_a_range_holds_the_shipped_value(path):
    lesson = Lesson(path)
    for each in lesson.inputs + lesson.settings:
        assert each.ends[0] != each.ends[1], each.name
        if each.is_interval:
            assert min(each.ends) <= each.value <= max(each.ends), each.name


@each_lesson
def test_a_computed_exhibit_opens_with_settings_of_its_own(path):
    lesson = Lesson(path)
    inputs = {each.name for each in lesson.inputs}
    for at, cell in lesson.cells.items():
        own = [each for each in lesson.settings if each.cell == at]
        if cell.basis in ("From formulas", "From simulation"):
            assert own, f"{cell.label} has no settings"
        assert cell.basis or not own, f"cell {at} is no exhibit of a source"
        opening = ast.parse(cell.source).body[: len(own)]
        assert [line.lineno - 1 for line in opening] == [each.line for each in own], cell.label
        assert all(each.name.isupper() for each in own), cell.label
        assert not cell.basis or not read(cell.source) & inputs, f"{cell.label} reads an input"
        others = {each.name for each in lesson.settings} - {each.name for each in own}
        borrowed = read(cell.source) & others - assigned(cell.source)
        assert not borrowed, f"cell {at} borrows another exhibit's {borrowed}"


def test_every_lesson_is_rerun_by_a_test_of_what_it_teaches():
    modules = (
        importlib.import_module(path.stem) for path in Path(__file__).parent.glob("test_*.py")
    )
    tests = [thing for module in modules for thing in vars(module).values()]
    rerun = [test.reruns.lesson.path for test in tests if getattr(test, "__name__", "") == "test"]
    assert sorted(rerun) == sorted(lessons())
