"""The figures of a network in operation. Call under `figure_style`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from reports.figures.plots import WIDTH_IN
from reports.figures.style import INK, SCHEME_COLOURS, label
from reports.words import number

USE_TITLES = {
    "chains": "Chains in service",
    "cores": "Cores",
    "reserved_mbps": "Reserved, Mbit/s",
    "cost": "Cost",
}


def _plain() -> FuncFormatter:
    return FuncFormatter(lambda value, _: number(value))


def blocking(rows: pd.DataFrame) -> Figure:
    figure, axes = _intervals(rows, "blocked", [])
    axes.set_xlabel("Arrivals blocked, %")
    axes.set_xlim(left=0)
    return figure


def downtime(rows: pd.DataFrame) -> Figure:
    """On an axis that is logarithmic above a minute, and still shows zero."""
    mark = Line2D(
        [],
        [],
        color=INK,
        marker="|",
        markersize=9,
        markeredgewidth=1.2,
        linestyle="",
        label="own end points left out",
    )
    figure, axes = _intervals(rows, "down", [mark])
    axes.scatter(
        rows["down_inner"], _heights(rows), color=INK, marker="|", s=70, zorder=4
    )
    axes.set_xscale("symlog", linthresh=1, linscale=0.5)
    axes.xaxis.set_major_formatter(_plain())
    least = rows[["down_inner", "down_low"]].min().min()
    axes.set_xlim(
        least / 2 if least >= 2 else -0.1, 2 * max(1, rows["down_high"].max())
    )
    axes.set_xlabel("Mean chain's downtime, minutes a year")
    return figure


def _heights(rows: pd.DataFrame) -> np.ndarray:
    """A run with restoration sits just above its twin without."""
    apart = 0.17 * (rows["restoration"].nunique() > 1)
    return pd.factorize(rows["name"])[0] + np.where(rows["restoration"], -apart, apart)


def _intervals(
    rows: pd.DataFrame, column: str, more: list[Line2D]
) -> tuple[Figure, Axes]:
    names = list(rows["name"].unique())
    figure = Figure(figsize=(WIDTH_IN, 1.2 + 0.4 * len(names)), layout="constrained")
    axes, ys = figure.add_subplot(), _heights(rows)
    colours = rows["scheme"].map(SCHEME_COLOURS)
    faces = colours.where(rows["restoration"], "white").tolist()
    low, high = rows[f"{column}_low"], rows[f"{column}_high"]
    axes.hlines(ys, low, high, colors=colours.tolist(), linewidth=1.6)
    axes.scatter(
        rows[column],
        ys,
        34,
        faces,
        edgecolors=colours.tolist(),
        linewidths=1.4,
        zorder=3,
        clip_on=False,
    )
    axes.set_yticks(range(len(names)), [label(name, 32) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(False, axis="y")
    marks = [
        Line2D([], [], color=INK, marker="o", markerfacecolor=face, label=words)
        for restoring, face, words in (
            (True, INK, "with restoration"),
            (False, "white", "without restoration"),
        )
        if restoring in set(rows["restoration"])
    ]
    figure.legend(
        handles=marks + more, loc="outside lower center", ncols=3, columnspacing=1.2
    )
    return figure, axes


def use(rows: pd.DataFrame) -> Figure:
    """A panel for each measure; the warm-up is shaded."""
    shown = [name for name in USE_TITLES if rows[name].notna().any()]
    figure = Figure(figsize=(2 * WIDTH_IN, 3.1), layout="constrained")
    for index, name in enumerate(shown, 1):
        axes = figure.add_subplot(1, len(shown), index)
        for scheme, own in rows.groupby("scheme", sort=False):
            colour = SCHEME_COLOURS[str(scheme)]
            axes.plot(own["hour"], own[name], color=colour, linewidth=1.4, label=scheme)
        if (start := rows["hour"].min()) < 0:
            axes.axvspan(start, 0, color="#eef1f4", zorder=0, label="warm-up")
        axes.set(
            title=USE_TITLES[name], xlabel="Hours", xlim=(start, rows["hour"].max())
        )
        axes.set_ylim(0, 1.08 * rows[name].max() or 1)
        axes.yaxis.set_major_formatter(_plain())
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=6
    )
    return figure
