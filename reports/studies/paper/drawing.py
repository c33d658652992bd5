"""Drawing a counterexample: its copies on the network, and the failure."""

import textwrap
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import networkx as nx
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from planning.plan import Copy
from reports.figures.style import ALARM, INK, MUTED, figure_style, save_figure
from reports.studies.paper.counterexamples import Counterexample
from scenarios.model.scenario import Chain, Scenario

Places = Mapping[str, tuple[float, float]]
SIDES: Mapping[str, tuple[str, Any]] = {
    "primary": ("#0072b2", "-"),
    "backup": ("#e69f00", "--"),
}


def save_counterexample(example: Counterexample, folder: Path) -> list[Path]:
    """A panel for each chain. The layout is a diagram, not a map."""
    plan, scenario = example.plan, example.plan.scenario
    network = nx.Graph((link.a, link.b) for link in scenario.links)
    places = nx.kamada_kawai_layout(network)
    with figure_style():
        figure = Figure(
            figsize=(max(7.5, 5.2 * len(plan.chains)), 5.4), layout="constrained"
        )
        figure.suptitle(
            textwrap.fill(f"{plan.scheme}: {example.sentence}", 80), x=0.01, ha="left"
        )
        panels = figure.subplots(1, len(plan.chains), squeeze=False)[0]
        for panel, routed in zip(panels, plan.chains, strict=True):
            chain = scenario.chain_by_id[routed.id]
            _draw_network(panel, example, chain, places)
            hosted = defaultdict(list)
            for side, copy in zip(SIDES, (routed.primary, routed.backup), strict=True):
                assert copy is not None
                _draw_copy(panel, _walk(scenario, chain, copy), places, side)
                for node in dict.fromkeys(copy.hosts):
                    own = [
                        f
                        for f, at in zip(chain.functions, copy.hosts, strict=True)
                        if at == node
                    ]
                    hosted[side].append(f"{' '.join(own)} on {node}")
            lines = [
                f"{chain.id}: {chain.source} to {chain.target}, "
                f"{chain.rate_mbps:g} Mbit/s"
            ]
            lines += [f"{side}: {'; '.join(parts)}" for side, parts in hosted.items()]
            panel.set_title("\n".join(lines), fontsize=9, fontweight="normal")
        figure.legend(handles=_legend(example), loc="outside lower center", ncols=5)
    return save_figure(figure, folder, example.name)


def _walk(scenario: Scenario, chain: Chain, copy: Copy) -> list[str]:
    nodes = [chain.source]
    for link in (link for path in copy.segments for link in path):
        nodes.append(scenario.link_by_id[link].other_end(nodes[-1]))
    return nodes


def _draw_network(
    panel: Axes, example: Counterexample, chain: Chain, places: Places
) -> None:
    for link in example.plan.scenario.links:
        hot = example.resource.startswith(f"{link.id}:")
        xs, ys = zip(places[link.a], places[link.b], strict=True)
        panel.plot(
            xs,
            ys,
            color="#f3b6b2" if hot else "#dde2e8",
            linewidth=14 if hot else 1.2,
            zorder=1,
        )
    for node, (x, y) in places.items():
        failed, end = node == example.node, node in (chain.source, chain.target)
        face = ALARM if failed else "white"
        panel.scatter(
            x,
            y,
            520,
            face,
            marker="s" if end else "o",
            edgecolors=INK if end else MUTED,
            zorder=3,
        )
        panel.text(
            x,
            y,
            node,
            ha="center",
            va="center",
            fontsize=8,
            color="white" if failed else INK,
            zorder=4,
        )
    panel.margins(0.08)
    panel.set_axis_off()


def _draw_copy(panel: Axes, nodes: list[str], places: Places, side: str) -> None:
    colour, dashes = SIDES[side]
    arrow = {
        "arrowstyle": "-|>",
        "color": colour,
        "linestyle": dashes,
        "linewidth": 1.8,
        "shrinkA": 13,
        "shrinkB": 13,
        "connectionstyle": f"arc3,rad={0.1 if side == 'primary' else 0.25}",
    }
    for start, end in pairwise(nodes):
        panel.annotate("", places[end], places[start], arrowprops=arrow, zorder=2)


def _legend(example: Counterexample) -> list[Line2D]:
    handles = [
        Line2D([], [], color=c, linestyle=d, label=side)
        for side, (c, d) in SIDES.items()
    ]
    handles.append(
        Line2D(
            [],
            [],
            color=INK,
            marker="s",
            markerfacecolor="white",
            linestyle="",
            markersize=9,
            label="end point",
        )
    )
    failed = "failed site" if example.plan.scheme == "end-to-end" else "failed host"
    handles.append(
        Line2D(
            [], [], color=ALARM, marker="o", linestyle="", markersize=9, label=failed
        )
    )
    if ">" in example.resource:
        handles.append(Line2D([], [], color="#f3b6b2", linewidth=8, label="overloaded"))
    return handles
