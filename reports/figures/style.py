"""The look of every figure, and how figures are saved."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
import seaborn as sns
from matplotlib.figure import Figure

from scenarios.files.atomic import replacing

# Okabe and Ito's colours, with a grey that differs from them in lightness too.
SCHEME_COLOURS: Mapping[str, str] = {
    "unprotected": "#a6a6a6",
    "virtual-link": "#e69f00",
    "virtual-node": "#009e73",
    "end-to-end": "#0072b2",
    "mixed": "#8e4fa8",
}
INK, MUTED, ALARM = "#1d2733", "#5b6775", "#b3261e"
PNG_DPI = 150

_OWN: dict[str, Any] = {
    "text.parse_math": False,
    "text.color": INK,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "sans-serif"],
    "font.size": 10,
    "axes.labelsize": 10,
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "figure.dpi": PNG_DPI,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "xtick.labelsize": 9.5,
    "ytick.labelsize": 9.5,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "axes.edgecolor": "#c9d0d8",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6eaee",
    "svg.fonttype": "none",
    "svg.hashsalt": "chainproof",
}


@contextmanager
def figure_style() -> Iterator[None]:
    """Draw in seaborn's look, and leave matplotlib's settings as they were.

    Make figures with `Figure(...)` rather than pyplot, which would pick a backend.
    Text is never read as mathtext, so a log axis needs a plain tick formatter.
    """
    look: list[Any] = [
        "default",
        {**sns.axes_style("whitegrid"), **sns.plotting_context("paper"), **_OWN},
    ]
    with mpl.style.context(look), warnings.catch_warnings():
        # Names may be in any script. The SVG keeps them as text for the browser.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


def save_figure(figure: Figure, folder: Path, name: str) -> list[Path]:
    """Write NAME.png and NAME.svg; the same figure always makes the same bytes."""
    png, svg = Path(folder) / f"{name}.png", Path(folder) / f"{name}.svg"
    with figure_style():
        if engine := figure.get_layout_engine():
            # Left in place, it would lay out and draw again for each format.
            engine.execute(figure)
            figure.set_layout_engine(None)
        with replacing(png) as scratch:
            figure.savefig(scratch, dpi=PNG_DPI, metadata={"Software": None})
        with replacing(svg) as scratch:
            blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
            figure.savefig(scratch, metadata=blank)
    return [png, svg]


def label(text: str, most: int = 22) -> str:
    """A user's name as a tick label: printable, and short enough to leave room."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) <= most:
        return text
    tail = (most - 1) // 2
    return f"{text[: most - 1 - tail]}…{text[-tail:]}"
