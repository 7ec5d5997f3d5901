"""The book's figures: one look, and a digest of the plotted data for nbval to compare."""

import base64
import hashlib
import io
from collections.abc import Iterator, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from repmeas._checks import Array
from repmeas.companion._placement import settle
from repmeas.plots import method_in, style

# For curves that are not methods. Dark to light, so that an ordered family reads in order.
COLOURS = ["#332288", "#AA4499", "#CC6677", "#44AA99", "#999933", "#88CCEE", "#777777", "#000000"]
DASHES: list[Any] = ["-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)), "-"]

LOOK: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "font.size": 11,
    "grid.color": "0.92",
    "legend.fontsize": 10,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "lines.linewidth": 1.8,
    "lines.markersize": 5,
}


def figure(rows: int = 1, columns: int = 1, *, height: float | None = None, **shared: Any) -> Any:
    """Axes, or an array of them, on a figure as wide as the page. Takes `sharex` and `sharey`.

    From the first call on, matplotlib has the book's look.
    """
    mpl.rcParams.update(LOOK)
    size = 6.4 if columns == 1 else 7.2, height or (3.9 if rows == 1 else 2.7 * rows)
    return Figure(size, layout="constrained").subplots(rows, columns, **shared)


def shades(count: int) -> list[str]:
    """Colours for an ordered family, from dark to light, all legible on white."""
    return [to_hex(colour) for colour in mpl.colormaps["plasma"](np.linspace(0, 0.72, count))]


def label_ends(ax: Axes, lines: Sequence[Line2D]) -> None:
    """Write each line's label right of the axes, level with its end but clear of the rest.

    Call it last: the labels do not follow a later change of the limits.
    """
    from scipy.optimize import isotonic_regression  # only now: it is slow to load

    to_axes = ax.transScale + ax.transLimits
    ax.get_ylim()  # settles any pending autoscaling
    ends = [np.asarray(line.get_ydata(), float) for line in lines]
    heights = np.array([to_axes.transform((1, y[np.isfinite(y)][-1]))[1] for y in ends]).clip(0, 1)
    inches = ax.figure.bbox.height / ax.figure.dpi * ax.get_position().height
    order = np.argsort(heights.round(6), kind="stable")
    room = 0.19 / inches * np.arange(len(lines))
    # The nearest heights that keep their order and their distance.
    for at, height in zip(order, isotonic_regression(heights[order] - room).x + room, strict=True):
        look = {"color": lines[at].get_color(), "fontsize": 10, "va": "center"}
        ax.text(1.015, round(height, 3), str(lines[at].get_label()), transform=ax.transAxes, **look)


def curves(
    table: pd.DataFrame,
    ylabel: str = "",
    *,
    xlabel: str | None = None,
    ax: Axes | None = None,
    legend: bool = True,
    direct: bool = False,
    **settings: Any,
) -> Axes:
    """A line for each column against the index, with the legend above the figure.

    With `direct`, each line is labelled at its right-hand end instead. A column named for a method
    ("ANCOVA" or "ANCOVA, p = 3") gets that method's look; when a method appears again, its markers
    are hollow. Numeric columns are labelled "name = value", and run from dark to light.
    Whole-number indexes get markers. `settings` go to `Axes.set`.
    """
    ax = ax or figure()
    counts = pd.api.types.is_integer_dtype(table.index) and len(table) <= 15
    drawn: list[str | None] = []
    for position, (label, values) in enumerate(table.items()):
        if method := method_in(label):
            repeated = method in drawn
            look = style(method, markers=counts or repeated)
            if repeated:
                look |= {"markerfacecolor": "white", "markevery": 1 if counts else 0.1}
        else:
            look = {"color": COLOURS[position % 8], "linestyle": DASHES[position % 8]}
            if isinstance(label, Real):
                look["color"] = shades(len(table.columns))[position]
            look |= {"linestyle": "-"} if direct else {}
            look |= {"marker": "osD^vPX*"[position % 8]} if counts else {}
        drawn.append(method)
        name = f"{table.columns.name} = {label:g}" if isinstance(label, Real) else str(label)
        ax.plot(table.index, values, label=name, **look)
    if counts:
        ax.set_xticks(table.index)
    ax.set(xlabel=table.index.name if xlabel is None else xlabel, ylabel=ylabel, **settings)
    if direct:
        label_ends(ax, ax.lines[-len(table.columns) :])
    elif legend and len(table.columns) > 1:
        handles = ax.lines[-len(table.columns) :]
        fit = max(1, 72 // (8 + max(len(str(line.get_label())) for line in handles)))
        lines = -(-len(table.columns) // fit)
        ax.figure.legend(
            handles=handles,
            loc="outside upper center",
            ncols=-(-len(table.columns) // lines),
            columnspacing=1.2,
        )
    return ax


def _plotted(ax: Axes) -> Iterator[Array]:
    """Every drawn thing as x and y columns."""
    yield np.column_stack([ax.get_xlim(), ax.get_ylim()])
    for line in ax.lines:
        yield np.asarray(line.get_xydata())
    for collection in ax.collections:
        yield np.ma.filled(collection.get_offsets(), np.nan)
        yield from (np.asarray(path.vertices) for path in collection.get_paths())
    for patch in ax.patches:
        yield patch.get_patch_transform().transform(patch.get_path().vertices)
    for text in ax.texts:
        yield np.array([text.get_unitless_position(), getattr(text, "xy", (0, 0))])


def _steps(values: Array, size: float) -> bytes:
    """Values in steps of about 1e-5 of `size`, so that noise near zero counts as zero.

    The odd offsets keep round numbers, which plots are full of, away from the edge of a step.
    """
    step = 10.0 ** (np.floor(np.log10(size or 1) + 0.4321) - 5)
    steps = np.floor(np.nan_to_num(values / step, nan=1e15).clip(-1e14, 1e15) + 0.4123456789)
    return steps.astype("<i8").tobytes()


def digest(fig: Figure) -> str:
    """A fingerprint of the data and labels of a figure, blind to rounding error and rendering."""
    summary = hashlib.sha256()
    legends = list(fig.legends)
    for ax in fig.axes:
        arrays = list(_plotted(ax))
        points, limits = np.vstack(arrays).astype(float), arrays[0]
        for axis, scale in enumerate((ax.get_xscale(), ax.get_yscale())):
            if scale == "log":
                summary.update(_steps(np.log10(points[:, axis].clip(1e-300)), 1))
            else:
                summary.update(_steps(points[:, axis], np.abs(limits[:, axis]).max()))
        for shaded in (*ax.images, *ax.collections):
            if (shades := shaded.get_array()) is not None:
                values = np.ma.filled(shades.astype(float), np.nan)
                summary.update(_steps(values, np.abs(np.nan_to_num(values)).max(initial=0)))
            if isinstance(shaded, Collection) and hasattr(shaded, "get_sizes"):
                summary.update(_steps(shaded.get_sizes(), 100))
        words = [ax.get_title(), ax.get_xlabel(), ax.get_ylabel()]
        summary.update(repr(words + [text.get_text() for text in ax.texts]).encode())
        legends += filter(None, [ax.get_legend()])
    summary.update(repr([text.get_text() for key in legends for text in key.get_texts()]).encode())
    return summary.hexdigest()[:12]


class Picture:
    """A finished figure as a notebook output: a PNG, and text that changes when its data do."""

    def __init__(self, fig: Figure, alt: str) -> None:
        self.text = f"{alt} [data {digest(fig)}]"
        self.alt = alt
        self.figure = fig

    @cached_property
    def png(self) -> bytes:
        """The picture, drawn when it is first shown."""
        self.figure.set_dpi(130)  # first, so that labels are measured as they will be drawn
        settle(self.figure)
        buffer, bare = io.BytesIO(), {"Software": None}
        self.figure.savefig(
            buffer, format="png", dpi=self.figure.dpi, facecolor="white", metadata=bare
        )
        return buffer.getvalue()

    def __repr__(self) -> str:
        return self.text

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        image = base64.b64encode(self.png).decode()
        return {"image/png": image, "text/plain": self.text}, {"alt": self.alt}


def show(axes: Any, alt: str, *, stamp: str | None = None) -> Picture:
    """The figure that holds `axes`, with its alt text. End a cell with this.

    `stamp`, such as "Synthetic patients", is written inside the picture so that it stays with it.
    """
    fig = np.ravel(axes)[0].figure
    if not alt.strip():
        raise ValueError("alt must describe the figure for readers who cannot see it")
    if stamp:
        fig.supxlabel(stamp, x=0.99, ha="right", fontsize=9.5, style="italic", color="#882255")
    return Picture(fig, alt)
