"""What can be wrong with any rerun of any lesson, found by setting it beside the shipped run."""

import contextlib
import os
import re
import warnings
from unittest import mock

import matplotlib as mpl
import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.text import Annotation

from repmeas.companion import sliders
from repmeas.companion.comparison import Comparison
from repmeas.companion.figures import LOOK, Picture

NOT_A_NUMBER = re.compile(r"\b(nan|inf)\b|(?<!\S)–(?!\S)", re.I)  # a table shows NaN as a dash
_drawn = {}  # the faults of each figure by its digest, since most reruns leave most figures alone


@contextlib.contextmanager
def as_for_a_reader():
    """A mismatch with print stops nothing. The library may warn, but numpy may not."""
    with (
        mock.patch.dict(os.environ, REPMEAS_STRICT="0"),
        mock.patch.object(sliders, "_png", lambda figure: ""),  # most of a moving figure's time
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        yield


def output(run, at):
    """A cell's words and numbers. A figure counts by its data and labels, not by its alt text."""
    shown = run.shown[at]
    text = "" if shown is None else repr(shown)
    return run.printed[at] + text.removeprefix(getattr(shown, "alt", ""))


def _points(ax):
    """Each line's and each scatter's points, as fractions of the axes."""
    drawn = [(line.get_transform(), line.get_xydata()) for line in ax.lines]
    dots = (each for each in ax.collections if isinstance(each, PathCollection))
    drawn += [(each.get_offset_transform(), each.get_offsets()) for each in dots]
    drawn += [(bar.get_transform(), [(0.5, 1)]) for bars in ax.containers for bar in _bars(bars)]
    return [(to - ax.transAxes).transform(np.asarray(xy, float)) for to, xy in drawn if len(xy)]


def _bars(container):
    return getattr(container, "patches", [])


def _faults_of_axes(ax):
    for points in _points(ax):
        inside = (points > -0.01) & (points < 1.01)
        if np.isnan(points).any():
            yield "a missing point"
        elif not inside.all(axis=1).any():
            yield "a line or mark wholly off the axes"
        elif (inside[:, 0] & ~inside[:, 1]).any():
            yield "a curve cut off by the top or the bottom"
    words = [text for text in ax.texts if text.get_text().strip()]
    for text in (text for text in ax.texts if isinstance(text, Annotation)):
        if text.get_window_extent().bounds == (0, 0, 1, 1):  # matplotlib has hidden it
            yield "a label or arrow whose point is off the axes"
    if any(NOT_A_NUMBER.search(text.get_text()) for text in words):
        yield "NaN in a label"
    whole = ax.figure.bbox.padded(3)
    for box in (text.get_window_extent() for text in words):
        if not (whole.contains(box.x0, box.y0) and whole.contains(box.x1, box.y1)):
            yield "words that leave the picture"


def faults_of_figure(picture):
    if picture.text not in _drawn:
        with warnings.catch_warnings(action="error"), mpl.rc_context(LOOK):
            assert picture.png  # drawing it lays it out, and places its labels
            axes = picture.figure.axes
            _drawn[picture.text] = {fault for ax in axes for fault in _faults_of_axes(ax)}
    return _drawn[picture.text]


def look_for(lesson, shipped, run, changes):
    """`changes` holds the edits that must each show: one input, or a setting of each exhibit."""
    moved = {at for at in lesson.cells if output(run, at) != output(shipped, at)}
    edited = {each.cell for each in changes if each in lesson.settings}
    for at in sorted(moved):
        cell, shown = lesson.cells[at], run.shown[at]
        name = cell.label or f"cell {at}"
        if NOT_A_NUMBER.search(output(run, at)):
            assert NOT_A_NUMBER.search(output(shipped, at)), f"{name} has a new NaN"
        if isinstance(shown, Picture):
            new = faults_of_figure(shown) - faults_of_figure(shipped.shown[at])
            assert not new, f"{name} has {' and '.join(sorted(new))}"
        if cell.basis:
            assert at in edited, f"the source's {name} moved, though its own settings did not"
        elif isinstance(shown, Comparison):
            assert edited, f"the comparison with print in {name} moved with the lesson's inputs"
    for each in changes:
        if each in lesson.settings:
            assert each.cell in moved, f"{lesson.cells[each.cell].label} ignores {each.name}"
        else:
            taught = [at for at in moved if "solution" not in lesson.cells[at].tags]
            assert taught, f"{each.name} changes nothing"
