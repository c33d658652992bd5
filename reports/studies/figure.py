"""Drawing a study: means with their intervals, above a strip of how each run ended."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from reports.figures.style import INK, SCHEME_COLOURS, figure_style, label, save_figure
from reports.studies.table import STATUSES

PANELS_PER_FIGURE = 9
MARKERS = "osD^P"
STATUS_LOOKS = {
    "optimal": ("#dde2e8", "proved optimal"),
    "feasible": ("#b9a3d6", "a plan, not proved optimal"),
    "infeasible": (INK, "proved infeasible"),
    "unknown": ("#d55e00", "timed out with no plan"),
}
AXIS_LABELS = {
    "active_nodes": "Active nodes",
    "reserved_mbps": "Reserved bandwidth (Mbit/s)",
    "mean_utilisation": "Mean link utilisation",
    "max_utilisation": "Highest link utilisation",
    "primary_hops": "Primary path (links)",
    "backup_hops": "Backup path (links)",
    "worst_switchover_ms": "Worst switchover (ms)",
    "losing_failures": "Promised failures that lose a chain",
    "overloading_failures": "Promised failures that overload a link",
    "solve_s": "Solve time (s)",
    "cores_used": "Cores",
    "cost_total": "Cost",
    "cost_sites": "Cost of sites",
    "cost_cores": "Cost of cores",
    "cost_bandwidth": "Cost of bandwidth",
    "mean_downtime_s_per_year": "Mean chain's downtime (s a year)",
    "worst_downtime_s_per_year": "Worst chain's downtime (s a year)",
    "chains_off_target": "Chains that miss a target",
    "blocking": "Arrivals blocked",
    "operating_downtime_s_per_year": "Downtime in operation (s a year)",
    "without_backup_share": "Time without a backup",
    "restorations": "Restorations",
    "mean_cores": "Mean cores",
    "mean_reserved_mbps": "Mean reserved bandwidth (Mbit/s)",
    "mean_cost": "Mean cost",
    "arrivals.per_hour": "Arrivals an hour",
    "arrivals.holding_hours": "Mean stay (hours)",
    "planning.max_active_nodes": "Most active nodes allowed",
    "planning.max_utilisation": "Share that may be reserved",
    "network.defaults.cores": "Cores per node",
    "network.defaults.capacity_mbps": "Link capacity (Mbit/s)",
    "workload.generate.users": "Users per chain",
    "workload.generate.count": "Chains",
}


def save_study_figures(
    summary: pd.DataFrame,
    folder: Path,
    name: str,
    *,
    title: str,
    x: str,
    panels: Sequence[str],
    hue: str = "scheme",
    colours: Mapping[str, str] = SCHEME_COLOURS,
    share_y: bool = True,
) -> list[Path]:
    """Draw what `summarise` made, a panel for each mix of `panels`, nine a figure."""
    groups = (
        list(summary.groupby(list(panels), sort=False)) if panels else [((), summary)]
    )
    levels = list(summary[x].unique())
    hues = {level: colours[level] for level in summary[hue].unique()}
    # With arrivals alone nothing was planned, and there are no statuses to show.
    planned = bool(summary[list(STATUSES)].to_numpy().any())
    paths = []
    for page, start in enumerate(range(0, len(groups), PANELS_PER_FIGURE), 1):
        shown = groups[start : start + PANELS_PER_FIGURE]
        with figure_style():
            figure, axes = _frame(len(shown), len(hues) * planned, share_y)
            figure.suptitle(label(title, 90), x=0.01, ha="left")
            for (keys, rows), (plot, strip) in zip(shown, axes, strict=True):
                named = zip(panels, keys, strict=True)
                words = [f"{k.split('.')[-1]}: {label(_text(v))}" for k, v in named]
                lines = [", ".join(words[i : i + 2]) for i in range(0, len(words), 2)]
                plot.set_title("\n".join(lines), fontweight="normal", fontsize=10)
                rows = rows.assign(position=rows[x].map(levels.index))
                _draw_means(plot, rows, hue, hues)
                _draw_statuses(
                    strip, rows if planned else rows[:0], hue, list(hues) * planned
                )
                _label_x(strip, x, levels)
            for plot, _ in axes:
                _scale_y(plot, [p for p, _ in axes] if share_y else [plot])
            _add_legend(figure, hues, planned)
        paths += save_figure(figure, folder, name if page == 1 else f"{name}-{page}")
    return paths


def _text(level: object) -> str:
    return f"{level:.10g}" if isinstance(level, float) else str(level)


def _marker(level: str, index: int) -> str:
    """A scheme keeps its marker whichever others are drawn."""
    schemes = list(SCHEME_COLOURS)
    return MARKERS[schemes.index(level) if level in schemes else index]


def _scale_y(plot: Axes, alike: list[Axes]) -> None:
    top = max(axes.dataLim.y1 for axes in alike)
    plot.set_ylim(0, 1.08 * top if 0 < top < math.inf else 1)


def _frame(
    panels: int, hues: int, share_y: bool
) -> tuple[Figure, list[tuple[Axes, Axes]]]:
    across = 2 if panels in (2, 4, 8) else min(3, panels)
    down, strip = math.ceil(panels / across), 0.15 * hues + 0.05
    size = (max(7.5, 4.7 * across), (3.2 + strip) * down + 1.1)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(2 * down, across, height_ratios=[2.3, strip] * down)
    axes: list[tuple[Axes, Axes]] = []
    for index in range(panels):
        row, column = divmod(index, across)
        first = axes[0][0] if axes and share_y else None
        plot = figure.add_subplot(grid[2 * row, column], sharey=first)
        axes.append((plot, figure.add_subplot(grid[2 * row + 1, column], sharex=plot)))
    return figure, axes


def _draw_means(
    plot: Axes, rows: pd.DataFrame, hue: str, hues: Mapping[str, str]
) -> None:
    for index, (level, colour) in enumerate(hues.items()):
        own = rows[rows[hue] == level]
        own = own.assign(at=own["position"] + 0.09 * (index - (len(hues) - 1) / 2))
        # Drawn by matplotlib, since seaborn would bridge a point that has no plan.
        plot.plot(own["at"], own["mean"], color=colour, linewidth=1.4)
        plot.vlines(own["at"], own["low"], own["high"], color=colour, linewidth=1.2)
        for whole, part in own.dropna(subset="mean").groupby(own["n"] == own["runs"]):
            sns.scatterplot(
                part,
                x="at",
                y="mean",
                marker=_marker(level, index),
                color=colour if whole else "white",
                edgecolor=colour,
                linewidth=1.2,
                s=28,
                zorder=3,
                ax=plot,
            )
    metric = rows["metric"].iloc[0]
    if metric.endswith(("utilisation", "blocking", "share")):
        plot.yaxis.set_major_formatter(PercentFormatter(1))
    elif rows["mean"].max() >= 10_000:
        plot.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    plot.set(xlabel="", ylabel=AXIS_LABELS.get(metric, metric))
    plot.tick_params(labelbottom=False)
    plot.grid(False, axis="x")


def _draw_statuses(strip: Axes, rows: pd.DataFrame, hue: str, hues: list[str]) -> None:
    left = rows["position"] - 0.42
    for status in STATUSES:
        width = 0.84 * rows[status] / rows["runs"]
        colour = STATUS_LOOKS[status][0]
        strip.barh(
            rows[hue].map(hues.index), width, 0.72, left, color=colour, linewidth=0
        )
        left = left + width
    strip.set_yticks(range(len(hues)), hues, fontsize=8)
    strip.set_ylim(max(1, len(hues)) - 0.5, -0.5)
    strip.grid(False)
    sns.despine(ax=strip, left=True, bottom=True)


def _label_x(strip: Axes, x: str, levels: list[object]) -> None:
    names = [label(_text(level), 16) for level in levels]
    crowded = sum(map(len, names)) + 2 * len(names) > 44
    strip.set_xticks(
        range(len(levels)),
        names,
        rotation=40 * crowded,
        ha="right" if crowded else "center",
    )
    strip.set(xlim=(-0.5, len(levels) - 0.5), xlabel=AXIS_LABELS.get(x, label(x, 50)))


def _add_legend(figure: Figure, hues: Mapping[str, str], planned: bool) -> None:
    series = [
        Line2D([], [], color=colour, marker=_marker(level, index), label=level)
        for index, (level, colour) in enumerate(hues.items())
    ]
    statuses = [
        Patch(color=colour, label=words) for colour, words in STATUS_LOOKS.values()
    ]
    marks = [
        Line2D(
            [],
            [],
            color=INK,
            marker="|",
            markersize=11,
            linestyle="",
            label="95% interval of the mean",
        ),
        Line2D(
            [],
            [],
            color=INK,
            marker="o",
            markerfacecolor="white",
            linestyle="",
            label="mean of only the runs with a plan",
        ),
        Line2D([], [], linestyle="", label="Strips: how the runs of each point ended"),
    ]
    if not planned:
        figure.legend(handles=[*series, marks[0]], loc="outside lower center", ncols=3)
        return
    # The legend fills its columns in turn, so they are made equally long.
    blank, rows = (
        Line2D([], [], linestyle="", label=" "),
        max(len(series), len(statuses)),
    )
    columns: list[list[Any]] = [series, statuses, marks]
    handles = [h for own in columns for h in (*own, *[blank] * (rows - len(own)))]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
