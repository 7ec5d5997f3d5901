"""Find room for a figure's labels, once its size and limits are known."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from repmeas._checks import Array

SIDES = {
    "above": (0, 1),
    "below": (0, -1),
    "right": (1, 0),
    "left": (-1, 0),
    "above right": (1, 1),
    "above left": (-1, 1),
    "below right": (1, -1),
    "below left": (-1, -1),
}
NEAR = 6  # points between a label and its mark
_FAR = 18, 32, 50  # at these distances a thin line leads back to the mark
FREE = "repmeas-label:"  # the start of a movable label's gid, which ends with its side


def put(label: Annotation, side: str, distance: float) -> None:
    across, up = SIDES[side]
    step = distance / np.hypot(across, up)
    label.xyann = across * step, up * step
    label.set_horizontalalignment(("right", "center", "left")[across + 1])
    label.set_verticalalignment(("top", "center", "bottom")[up + 1])
    if label.arrow_patch:
        label.arrow_patch.set_alpha(1 if distance > NEAR else 0)


def _box(text: Any) -> Bbox:
    """The words alone, in pixels. An annotation's own extent would include its arrow."""
    text.get_window_extent()  # brings an annotation's position up to date
    return Text.get_window_extent(text)


def _ink(ax: Axes) -> Array:
    """Pixels along every line and at every marker, which a label should not cover."""
    found = [np.empty((0, 2))]
    for line in ax.lines:
        points = line.get_transform().transform(np.asarray(line.get_xydata()))
        points = points[np.isfinite(points).all(axis=1)]
        if len(points) > 1 and line.get_linestyle() != "None":
            walked = np.r_[0, np.hypot(*np.diff(points, axis=0).T).cumsum()]
            steps = np.linspace(0, walked[-1], int(min(walked[-1] / 3, 2000)) + 2)
            points = np.column_stack([np.interp(steps, walked, each) for each in points.T])
        found.append(points)
    for dots in ax.collections:
        if isinstance(dots, PathCollection):
            found.append(dots.get_offset_transform().transform(np.asarray(dots.get_offsets())))
    return np.vstack(found)


def _overlap(one: Bbox, other: Bbox) -> float:
    shared = Bbox.intersection(one, other)
    return 0 if shared is None else shared.width * shared.height / (one.width * one.height)


def _find_room(label: Annotation, ax: Axes, ink: Array, taken: list[Bbox]) -> None:
    """Leaving the axes or covering words is worst, then covering data, then straying."""
    preferred = str(label.get_gid()).removeprefix(FREE)
    best = np.inf, preferred, float(NEAR)
    for rank, distance in enumerate((NEAR, *_FAR)):
        for side in sorted(SIDES, key=lambda side: -np.dot(SIDES[side], SIDES[preferred])):
            cost = 2.0 * rank + 0.4 * np.abs(np.subtract(SIDES[side], SIDES[preferred])).sum()
            if cost >= best[0]:
                continue
            put(label, side, distance)
            box = _box(label).padded(1)
            clash = 1 - _overlap(box, ax.bbox) + sum(_overlap(box, other) for other in taken)
            cost += 20 + 100 * clash if clash > 0.001 else 0
            cost += 2.5 * np.sqrt(box.count_contains(ink))
            if cost < best[0]:
                best = cost, side, distance
    put(label, *best[1:])


def settle(fig: Figure) -> None:
    """Move each label to where there is room. Fonts decide that, so take any digest first."""

    def is_free(text: Any) -> bool:
        return str(text.get_gid()).startswith(FREE)

    labelled = [ax for ax in fig.axes if any(map(is_free, ax.texts))]
    if labelled and (engine := fig.get_layout_engine()):
        engine.execute(fig)
    for ax in labelled:
        ax.apply_aspect()
        ink = _ink(ax)
        taken = [_box(text) for text in ax.texts if text.get_text() and not is_free(text)]
        taken += [legend.get_window_extent() for legend in [ax.get_legend()] if legend]
        for label in ax.texts:
            if isinstance(label, Annotation) and is_free(label):
                _find_room(label, ax, ink, taken)
                taken.append(_box(label))
