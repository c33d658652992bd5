"""The paper's figures 7 and 8, drawn from the study's table under every reading."""

from pathlib import Path

import pandas as pd

from reports.studies.figure import save_study_figures
from reports.studies.paper.readings import FACTORS
from reports.studies.table import summarise

CORES, USERS = FACTORS["cores"], FACTORS["users"]
READING = [FACTORS["rules"], FACTORS["processing"]]
TRAFFIC = {"voip": "7a", "web": "7b", "video": "7c", "gaming": "7d", "mixed": "7e"}
GOALS = {"nodes": "consolidation", "load": "load balancing"}
GOAL_COLOURS = {"consolidation": "#0072b2", "load balancing": "#cc79a7"}
FIGURE_8 = {
    "mean_utilisation": ("8a-d", "mean link utilisation"),
    "active_nodes": ("8e-f", "active nodes"),
    "max_utilisation": ("8-peak", "highest link utilisation"),
}


def save_paper_figures(table: pd.DataFrame, folder: Path) -> None:
    table = table.sort_values(READING, kind="stable")
    parts = dict(list(table.groupby("study")))
    for traffic, number in TRAFFIC.items():
        rows = parts["capacity"][parts["capacity"]["traffic"] == traffic]
        summary = summarise(rows, [*READING, CORES, "scheme"], "active_nodes")
        title = f"Figure {number}: active nodes for five {traffic} chains"
        save_study_figures(
            summary, folder, f"figure-{number}", title=title, x=CORES, panels=READING
        )
    for side in ("primary", "backup"):
        rows = parts["hops"]
        rows = rows[(rows["scheme"] != "unprotected") | (side == "primary")]
        summary = summarise(rows, [*READING, CORES, "scheme"], f"{side}_hops")
        title = f"Figure 7f: {side} path length for two web chains"
        save_study_figures(
            summary, folder, f"figure-7f-{side}", title=title, x=CORES, panels=READING
        )
    rows = parts["objectives"]
    rows = rows[(rows[READING[0]] == "published") & (rows[READING[1]] == "fixed")]
    rows = rows.assign(goal=rows[FACTORS["goal"]].map(GOALS))
    for metric, (number, words) in FIGURE_8.items():
        save_study_figures(
            summarise(rows, ["traffic", CORES, USERS, "goal"], metric),
            folder,
            f"figure-{number}",
            title=f"Figure 8: {words}, end-to-end, published rules, fixed processing",
            x=USERS,
            panels=["traffic", CORES],
            hue="goal",
            colours=GOAL_COLOURS,
            share_y=metric == "active_nodes",
        )
