"""A drill as a timeline: what was down, and when each chain's traffic stopped."""

import hashlib
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from reports.figures.style import (
    ALARM,
    INK,
    SCHEME_COLOURS,
    figure_style,
    label,
    save_figure,
)
from reports.words import OUTAGE_CAUSES, duration, failure_name, number
from scenarios.model.settings import PLAN_SCHEMES
from simulator.drills.result import DrillResult

FILE_NAME = re.compile(rf"drill-({'|'.join(PLAN_SCHEMES)})-[a-z0-9-]*-[0-9a-f]{{6}}")
MOST_LANES, MOST_TICKS, MOST_STEPS = 10, 15, 400
BAR = ["mode", "lane", "what", "start_ms", "end_ms"]
MARKS = {"detect": ("|", "detected"), "revert": ("<", "back on primary")}


def drill_figure_name(result: DrillResult) -> str:
    """A safe file name; the digest tells apart ids that differ in other signs."""
    name = result.drill.id
    slug = "-".join(re.findall("[a-z0-9]+", name.lower()))[:40]
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:6]
    return f"drill-{result.plan.scheme}-{slug}-{digest}"


def save_drill_figure(drill_result: DrillResult, folder: Path) -> list[Path]:
    """Draw the drill's timeline in `folder`, as PNG and SVG."""
    with figure_style():
        figure = draw_timeline(drill_result)
    return save_figure(figure, folder, drill_figure_name(drill_result))


def timeline_bars(result: DrillResult) -> pd.DataFrame:
    """A row for each stretch of a fault, an outage or an overload."""
    faults, outages, over = result.faults, result.outages, result.violations
    names = list(map(failure_name, faults["kind"], faults["element"]))
    parts = [
        faults.assign(
            lane=names,
            what=np.where(faults["action"] == "maintain", "maintenance", "failed"),
        ),
        outages.sort_values("outage_ms", ascending=False, kind="stable").assign(
            lane="chain " + outages["chain"], what=outages["cause"].map(OUTAGE_CAUSES)
        ),
        over.assign(
            lane="load on " + over["resource"],
            what="over capacity",
            end_ms=over["start_ms"] + over["duration_ms"],
        ),
    ]
    return pd.concat([part[BAR].assign(group=n) for n, part in enumerate(parts)])


def draw_timeline(result: DrillResult) -> Figure:
    """Moments are evenly spaced, as a drill mixes milliseconds with minutes."""
    every = timeline_bars(result)
    lanes = every.drop_duplicates("lane").groupby("group").head(MOST_LANES)["lane"]
    bars = every[every["lane"].isin(lanes)]
    marks = result.events[result.events["event"].isin(list(MARKS))]
    marks = marks.assign(lane="chain " + marks["chain"])
    marks = marks[marks["lane"].isin(lanes)]
    times = [*bars["start_ms"], *bars["end_ms"], *marks["time_ms"]]
    moments = np.unique(np.round([0, result.end_ms, *times], 6))
    height = 1.9 + len(result.modes) * (0.45 + 0.27 * max(1, len(lanes)))
    figure = Figure(figsize=(10.5, height), layout="constrained")
    panels = figure.subplots(len(result.modes), sharex=True, squeeze=False)[:, 0]
    colours = _colours(result.plan.scheme)
    for axes, mode in zip(panels, result.modes, strict=True):
        own = bars[bars["mode"] == mode], marks[marks["mode"] == mode]
        _draw_mode(axes, *own, list(lanes), moments, colours)
        axes.set_title("" if mode in ("none", "own") else f"Under {mode}", fontsize=10)
    _time_axis(panels[-1], moments)
    title = f"Drill {label(result.drill.id, 40)} on {result.plan.scheme}"
    if hidden := every["lane"].nunique() - len(lanes):
        title += f" ({hidden:,} more rows not drawn)"
    figure.suptitle(title, x=0.01, ha="left")
    _legend(figure, bars, marks, colours)
    return figure


def _colours(scheme: str) -> dict[str, str]:
    return {
        "failed": INK,
        "maintenance": "#8c97a3",
        OUTAGE_CAUSES["switchover"]: SCHEME_COLOURS[scheme],
        OUTAGE_CAUSES["unprotected"]: ALARM,
        OUTAGE_CAUSES["endpoint"]: "#d5dae0",
        "over capacity": "#cc79a7",
    }


def _draw_mode(
    axes: Axes,
    bars: pd.DataFrame,
    marks: pd.DataFrame,
    lanes: list[str],
    moments: np.ndarray,
    colours: dict[str, str],
) -> None:
    # A long flap has more moments than the axis has pixels, so neighbours are pooled.
    grain = math.ceil(len(moments) / MOST_STEPS)

    def place(times: pd.Series) -> np.ndarray:
        return np.searchsorted(moments, times.to_numpy().round(6)) // grain * grain

    for (lane, what), own in bars.groupby(["lane", "what"], sort=False):
        starts, ends = place(own["start_ms"]), place(own["end_ms"])
        row, colour = lanes.index(str(lane)), colours[str(what)]
        spans = sorted(set(zip(starts, np.maximum(ends - starts, grain), strict=True)))
        axes.broken_barh(spans, (row - 0.3, 0.6), color=colour, linewidth=0)
    for event, (marker, _) in MARKS.items():
        own = marks[marks["event"] == event]
        own = own.assign(place=place(own["time_ms"])).drop_duplicates(["lane", "place"])
        rows = [lanes.index(lane) for lane in own["lane"]]
        size = 9 if marker == "|" else 5
        axes.plot(own["place"], rows, marker, color=INK, ms=size, mew=1.2)
    axes.set_yticks(range(len(lanes)), [label(lane, 30) for lane in lanes])
    axes.set_ylim(max(1, len(lanes)) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)


def _time_axis(axes: Axes, moments: np.ndarray) -> None:
    """Label moments in seconds, each with its step from the label before."""
    count = len(moments)
    ticks = np.arange(0, count, math.ceil(count / MOST_TICKS))
    shown = moments[ticks]
    steps = ["", *(f"+{duration(step)}" for step in np.diff(shown))]
    texts = [f"{number(ms / 1000, 4)}\n{s}" for ms, s in zip(shown, steps, strict=True)]
    axes.set_xticks(ticks, texts, fontsize=7.5)
    axes.set_xlim(-0.3, count - 0.7)
    axes.set_xlabel("Time from the start, s (events evenly spaced, not to scale)")


def _legend(
    figure: Figure, bars: pd.DataFrame, marks: pd.DataFrame, colours: dict[str, str]
) -> None:
    drawn, marked = set(bars["what"]), set(marks["event"])
    handles = [
        *(Patch(color=c, label=what) for what, c in colours.items() if what in drawn),
        *(
            Line2D([], [], color=INK, marker=marker, linestyle="", label=name)
            for event, (marker, name) in MARKS.items()
            if event in marked
        ),
    ]
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=5)
