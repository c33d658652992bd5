"""The page on the paper's study. Every figure on it comes from the study's table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined

from reports.studies.paper import tables
from reports.studies.paper.verdicts import claims_table, least_bandwidth_proved

TEMPLATE = Path(__file__).with_name("study.md.jinja")


def markdown_table(frame: pd.DataFrame) -> str:
    rows = [
        list(frame.columns),
        ["---"] * frame.shape[1],
        *frame.astype(str).to_numpy(),
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def paper_page(table: pd.DataFrame, run: Mapping[str, Any]) -> str:
    """The page as Markdown; `run` is the record that `study.json` keeps."""
    claims = claims_table(table)
    plans = tables.distinct_plans(table)
    plans = plans[plans["scheme"] != "unprotected"]
    broken = (plans["promise"] == "broken").groupby(plans["rules"]).agg(["sum", "size"])
    environment = Environment(
        undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters["table"] = markdown_table
    return environment.from_string(TEMPLATE.read_text(encoding="utf-8")).render(
        run=run,
        runs=len(table),
        seeds=table["seed"].nunique(),
        claims=claims,
        untied=int(least_bandwidth_proved(table).sum()),
        planned=table["active_nodes"].count(),
        verdicts=claims["verdict"].str.split(":").str[0].value_counts().to_dict(),
        broken=broken.T.to_dict(),
        statuses=tables.statuses(table),
        promises=tables.promises(table),
        price=tables.price_of_strictness(table),
        times=tables.solve_times(table),
        sizes=tables.model_sizes(run["model_sizes"]),
    )
