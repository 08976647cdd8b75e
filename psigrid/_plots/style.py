"""What all figures share. They are made without pyplot, so they touch no global state."""

import colorsys
import io
import logging
import re
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW, RED = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#C9BC1F",
    "#D55E00",
)
GREY = "#9A9A9A"
_NO_GLYPH = r"Glyph \d+ |Matplotlib currently does not support"
_ISLANDS = (BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW, "#332288", "#882255", "#7A4B00", "#004D40")


def island_colour(number: int) -> str:
    """Grey for a dead island, whose number is negative. No two others share a colour."""
    if number < len(_ISLANDS):
        return GREY if number < 0 else _ISLANDS[number]
    # Steps of the golden angle keep successive hues far apart.
    return to_hex(colorsys.hls_to_rgb(number * 0.381966 % 1, (0.32, 0.48, 0.64)[number % 3], 0.75))


class _NotebookFigure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Matplotlib warns of every letter that its font lacks, each time that it is drawn."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", _NO_GLYPH)
            super().savefig(*arguments, **options)
        others = [own for own in caught if not re.match(_NO_GLYPH, str(own.message))]
        for own in others:
            warnings.warn_explicit(own.message, own.category, own.filename, own.lineno)
        if len(others) < len(caught):
            logging.getLogger("psigrid").warning(
                "Some names have letters that the figure's font lacks, and these are drawn as boxes. "
                "Matplotlib's setting font.family chooses another font."
            )

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return _NotebookFigure(figsize=(width, height), layout="constrained")


def tidy(axes: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """The title may hold users' text, so it is never read as mathematics."""
    axes.set_title(title, loc="left", fontsize=11, parse_math=False)
    axes.set(xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)


def without(name: str, removed: Sequence[str]) -> str:
    return f"{name} without {', '.join(removed)}" if removed else name
