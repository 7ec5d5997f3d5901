"""Contact sheets of a lesson's figures at both ends of each input, in `_build/sheets/`.

A figure appears once as shipped, and again for each edit that changes it. What the lesson prints
goes into a text file beside the sheets, in the same way.
"""

import argparse
import base64
import io
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import matplotlib as mpl
from PIL import Image, ImageDraw

from kernels import jobs
from lessons import Changes, Lesson, describe, lessons
from pages import ROOT
from repmeas.companion.figures import LOOK

FOLDER = ROOT / "_build" / "sheets"
ACROSS, DOWN, WIDTH, HEADING = 4, 4, 490, 22  # pictures on a sheet, and their pixels


def thumbnail(shown: Any, heading: str) -> Image.Image:
    with mpl.rc_context(LOOK):
        png = base64.b64decode(shown._repr_mimebundle_()[0]["image/png"])
    picture = Image.open(io.BytesIO(png))
    picture.thumbnail((WIDTH, 2 * WIDTH))
    tile = Image.new("RGB", (WIDTH, picture.height + HEADING), "white")
    tile.paste(picture, (0, HEADING))
    ImageDraw.Draw(tile).text((4, 3), heading, fill="darkred", font_size=13)
    return tile


def sheet(tiles: list[Image.Image]) -> Image.Image:
    rows = [tiles[start : start + ACROSS] for start in range(0, len(tiles), ACROSS)]
    heights = [max(tile.height for tile in row) for row in rows]
    whole = Image.new("RGB", (ACROSS * WIDTH, sum(heights)), "white")
    for down, row in enumerate(rows):
        for across, tile in enumerate(row):
            whole.paste(tile, (across * WIDTH, sum(heights[:down])))
    return whole


def write(path: Path) -> str:
    """One lesson's sheets and text. Returns a line of progress."""
    warnings.simplefilter("ignore", UserWarning)
    lesson = Lesson(path)
    tiles: dict[int, list[Image.Image]] = {at: [] for at in lesson.cells}
    texts: dict[int, list[str]] = {at: [] for at in lesson.cells}
    seen = set()
    edits: list[Changes] = [{}, *lesson.one_at_a_time(), *lesson.other_settings()]
    for changes in edits:
        run = lesson.run(lesson.code(changes))
        for at, shown in run.shown.items():
            text = run.printed[at] + ("" if shown is None else repr(shown))
            if not text or (at, text) in seen:
                continue
            seen.add((at, text))
            own = {each: value for each, value in changes.items() if each.cell == at}
            label = lesson.cells[at].label or f"Cell {at}"
            heading = f"{label}: {describe(own or changes) or 'as shipped'}"
            texts[at].append(f"== {heading}\n{text.rstrip()}\n")
            if hasattr(shown, "alt"):
                tiles[at].append(thumbnail(shown, heading))
    for old in FOLDER.glob(f"{path.stem}.*"):
        old.unlink()
    (FOLDER / f"{path.stem}.txt").write_text("".join(sum(texts.values(), [])), encoding="utf-8")
    pictures = [tile for own in tiles.values() for tile in own]
    starts = range(0, len(pictures), ACROSS * DOWN)
    for number, start in enumerate(starts, 1):
        sheet(pictures[start : start + ACROSS * DOWN]).save(FOLDER / f"{path.stem}.{number}.png")
    return f"_build/sheets/{path.stem}.*: {len(pictures)} pictures on {len(starts)} sheets"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path)
    FOLDER.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(jobs()) as pool:
        for line in pool.map(write, parser.parse_args().notebooks or lessons()):
            print(line, flush=True)
