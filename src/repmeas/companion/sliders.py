"""Figures that move: matplotlib draws every setting beforehand, and a slider picks among them.

Nothing is computed in the browser, so no formula is written twice. The output carries its own few
lines of script, and needs no kernel and no other file.
"""

import base64
import hashlib
import io
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import product
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from repmeas.companion._placement import settle
from repmeas.companion.figures import LOOK, digest

# An attribute, since it needs no id and runs the same on the site and in JupyterLab.
_ON_INPUT = """
const sliders = [...this.querySelectorAll('input')];
this.frames ??= JSON.parse(this.dataset.frames);
const frame = this.frames[sliders.map((slider) => slider.value).join()];
sliders.forEach((slider, k) => {
  slider.setAttribute('aria-valuetext', frame.labels[k]);
  slider.parentElement.querySelector('b').textContent = frame.labels[k];
});
this.querySelector('img').src = frame.image;
this.querySelector('[aria-live]').textContent = frame.words;
"""


@dataclass(frozen=True)
class Slider:
    """A control: its label, the values that it can take, and the one at which it starts."""

    label: str
    values: Sequence[Any]
    start: Any
    unit: str = ""

    def __post_init__(self) -> None:
        if self.start not in self.values:
            raise ValueError(f"{self.label!r} starts at {self.start!r}, which is not in its values")

    def text(self, position: int) -> str:
        """The value at a position, as the reader sees it."""
        value = self.values[position]
        return (value if isinstance(value, str) else f"{value:g}".replace("-", "−")) + self.unit

    def html(self) -> str:
        """A range input, which the keyboard and a finger can both move."""
        at = self.values.index(self.start)
        shown = escape(self.text(at))
        return (
            f'<label style="display:block">{escape(self.label)}: <b>{shown}</b>'
            f'<input type="range" min="0" max="{len(self.values) - 1}" value="{at}" '
            f'aria-valuetext="{shown}" autocomplete="off" '
            'data-lm-suppress-shortcuts="true" '  # or JupyterLab takes the arrow keys for itself
            'style="display:block;width:100%;height:28px;margin:0 0 4px"></label>'
        )


def _png(fig: Figure) -> str:
    """With a palette, which makes a frame a third of the size."""
    settle(fig)
    raw, packed = io.BytesIO(), io.BytesIO()
    fig.savefig(raw, format="rgba", facecolor="white")
    picture = Image.frombytes("RGBA", fig.canvas.get_width_height(), raw.getvalue())
    picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(packed, "png")
    return base64.b64encode(packed.getvalue()).decode()


class MovingPicture:
    """A figure with sliders, as a notebook output. Where nothing can move, it is a still."""

    def __init__(
        self, draw: Callable[..., str], sliders: Sequence[Slider], alt: str, axes: dict[str, Any]
    ) -> None:
        self.sliders, self.alt = sliders, alt
        self.frames: dict[str, dict[str, Any]] = {}
        mpl.rcParams.update(LOOK)
        fig = Figure((5.2, 3.5), dpi=130, layout="constrained")
        ax, summary = fig.subplots(), hashlib.sha256()
        ax.set(**axes)
        ax.set_autoscale_on(False)
        for positions in product(*(range(len(slider.values)) for slider in sliders)):
            setting = list(zip(sliders, positions, strict=True))
            words = draw(ax, *(slider.values[at] for slider, at in setting))
            summary.update((digest(fig) + words).encode())
            self.frames[",".join(map(str, positions))] = {
                "image": f"data:image/png;base64,{_png(fig)}",
                "words": words,
                "labels": [slider.text(at) for slider, at in setting],
            }
            fig.set_layout_engine(None)  # the first frame's layout serves all, so nothing jumps
            _wipe(ax)
        self.still = self.frames[",".join(str(s.values.index(s.start)) for s in sliders)]
        self.text = f"{alt} {self.still['words']} [data {summary.hexdigest()[:12]}]"

    def __repr__(self) -> str:
        return self.text

    def html(self) -> str:
        """The still, its sliders and its sentence, with the other frames in an attribute."""
        return (
            '<div class="repmeas-moving" style="max-width:560px;margin:0 auto" '
            f'oninput="{escape(_ON_INPUT)}" data-frames="{escape(json.dumps(self.frames))}">'
            f'<img src="{self.still["image"]}" alt="{escape(self.alt)}" style="width:100%">'
            f'<div class="repmeas-sliders">{"".join(s.html() for s in self.sliders)}</div>'
            f'<p aria-live="polite" style="min-height:3em">{escape(self.still["words"])}</p></div>'
        )

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        image = self.still["image"].partition(",")[2]
        bundle = {"text/html": self.html(), "image/png": image, "text/plain": self.text}
        return bundle, {"alt": self.alt}


def _wipe(ax: Axes) -> None:
    for artist in (*ax.lines, *ax.collections, *ax.patches, *ax.texts):
        artist.remove()
    ax.containers.clear()  # or the next legend would list the bars that have gone


def moving(
    draw: Callable[..., str],
    *sliders: Slider,
    alt: str,
    xlim: tuple[float, float],
    ylim: tuple[float, float],
    **axes: Any,
) -> MovingPicture:
    """A figure that follows its sliders. End a cell with this.

    `draw(ax, *values)` draws one setting and returns a sentence that says what it shows. The axes
    are fixed by `xlim` and `ylim`, and the other keywords go to `Axes.set` too.
    """
    if not alt.strip():
        raise ValueError("alt must describe the figure for readers who cannot see it")
    return MovingPicture(draw, sliders, alt, {"xlim": xlim, "ylim": ylim} | axes)
