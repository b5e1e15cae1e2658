"""The colours, headings, labels and ticks that all figures share."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from fadeout.wording import printable

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY = "#555555"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
DASHES: Any = ("-", "--", "-.", ":")
MARKERS = "os^Dv*"

_SETTINGS: Any = {
    "axes.prop_cycle": cycler(color=[*COLOURS, GREY]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 10,
    "legend.edgecolor": "none",  # but its white ground keeps it legible over curves
    "legend.framealpha": 0.85,
    "text.parse_math": True,  # for the ticks of log axes; `label` keeps a user's text out of it
    "text.usetex": False,
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it without pyplot."""
        return png(self)


@contextmanager
def styled_figure(width: float, height: float, layout: Any = "constrained") -> Iterator[Figure]:
    """What is drawn within the block takes the style. Sizes are in inches."""
    with mpl.rc_context(_SETTINGS):
        yield _Figure(figsize=(width, height), dpi=110, layout=layout)


def png(figure: Figure) -> bytes:
    """Ticks are made only now, so the style holds here too."""
    image = io.BytesIO()
    with warnings.catch_warnings(), mpl.rc_context(_SETTINGS):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables have the name; a box will do here
        figure.savefig(image, format="png")
    return image.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    path.write_bytes(png(figure))


def label(text: str, longest: int) -> str:
    """A user's text, cut to length, with dollar signs that stay dollar signs."""
    shown = text if len(text) <= longest else text[: longest - 1] + "…"
    return printable(shown).replace("$", r"\$")


def time_label(unit: str) -> str:
    return f"time ({label(unit, 20)})" if unit else "time"


def count_ticks(axis: Axis, most: int) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=2))
    axis.set_major_formatter(FuncFormatter(lambda count, _: _short_count(count, max(axis.get_view_interval()))))


def _short_count(count: float, largest: float) -> str:
    for suffix, size, start in (("bn", 1e9, 1e9), ("M", 1e6, 1e6), ("k", 1e3, 1e4)):
        if largest >= start and count:
            return f"{count / size:.7g}{suffix}"
    return f"{count:,.6g}"


_LETTERS_PER_INCH = 9.5


def heading(figure: Figure, *lines: str) -> None:
    """A user's text, with each line cut to the figure's width."""
    longest = int(_LETTERS_PER_INCH * figure.get_figwidth())
    figure.suptitle("\n".join(label(line, longest) for line in lines), x=0.01, ha="left", weight="bold")


def large_heading(figure: Figure, title: str) -> None:
    """For the wide figures of `run`, `solve` and `analyze`."""
    figure.suptitle(label(title, 120), x=0.01, ha="left", fontsize=13, fontweight="bold")


def log_ticks(axis: Axis, least: float, most: float) -> None:
    """Plain numbers, for values in this range. Over few decades there are ticks between the powers of ten."""
    decades = np.log10(most) - np.log10(least)
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 1.7 else (1, 3) if decades < 3 else (1,)))
    axis.set_major_formatter(_plain)
    axis.set_minor_formatter(NullFormatter())


def _plain(value: float, _: float) -> str:
    return EngFormatter(sep="")(value).replace("G", "bn") if value >= 1e3 else f"{value:g}"
