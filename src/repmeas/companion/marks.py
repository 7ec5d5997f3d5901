"""Labels that stay with the data, whatever numbers a reader puts into a figure.

A label names the point that it belongs to and the side that it prefers. When the figure is drawn,
it moves to another side if it would leave the axes, or lie on a curve or on other words.
"""

import re
from typing import Any

from matplotlib.axes import Axes

from repmeas.companion._placement import FREE, NEAR, SIDES, put

Point = tuple[float, float]


def mark_point(
    ax: Axes, at: Point, words: str, *, side: str = "above", dot: bool = True, color: Any = "black"
) -> None:
    """Label the point `at`. `side` is "above", "below", "left", "right", or such as "above left".

    >>> from repmeas.companion import figure
    >>> ax = figure()
    >>> mark_point(ax, (1, -2), "least, -2")
    >>> ax.texts[0].get_text()
    'least, −2'
    """
    if dot:
        ax.plot(*at, "o", color=color, zorder=4)
    _label(ax, at, "data", words, side, color)


def mark_gap(
    ax: Axes,
    start: Point,
    end: Point,
    words: str = "",
    *,
    side: str = "right",
    arrow: str = "<->",
    color: Any = "black",
) -> None:
    """An arrow between two points, labelled at its middle. With `arrow="->"`, it shows a move."""
    look = {"arrowstyle": arrow, "color": color, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", end, start, arrowprops=look).set_in_layout(False)
    ax.update_datalim([start, end])
    ax.autoscale_view()
    if words:
        middle = ax.transScale.inverted().transform(ax.transScale.transform([start, end]).mean(0))
        _label(ax, (middle[0], middle[1]), "data", words, side, color)


def mark_line(
    ax: Axes,
    words: str = "",
    *,
    x: float | None = None,
    y: float | None = None,
    along: float = 0.97,
    side: str | None = None,
    color: Any = "0.35",
    linestyle: str = "-",
) -> None:
    """A thin line across the axes at `x` or at `y`, labelled that fraction `along` it."""
    look: dict[str, Any] = {"color": color, "linewidth": 0.8, "linestyle": linestyle}
    if x is not None and y is None:
        ax.axvline(x, **look)
        place = (x, along), ("data", "axes fraction")
        side = side or ("below right" if along > 0.5 else "above right")
    elif y is not None and x is None:
        ax.axhline(y, **look)
        place = (along, y), ("axes fraction", "data")
        side = side or ("above left" if along > 0.5 else "above right")
    else:
        raise ValueError("give either x, for an upright line, or y, for a horizontal one")
    if words:
        _label(ax, *place, words, side, color)


def _label(ax: Axes, at: Point, coordinates: Any, words: str, side: str, color: Any) -> None:
    if side not in SIDES:
        raise ValueError(f"side must be one of {', '.join(SIDES)}; got {side!r}")
    leader = {"arrowstyle": "-", "color": color, "linewidth": 0.6, "shrinkA": 0, "alpha": 0}
    label = ax.annotate(
        words if "$" in words else re.sub(r"(?<![\w)])-(?=\d)", "−", words),
        at,
        (0, 0),
        xycoords=coordinates,
        textcoords="offset points",
        arrowprops=leader,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5},
        color=color,
        fontsize=10,
        gid=FREE + side,
        in_layout=False,
        zorder=6,
    )
    put(label, side, NEAR)
