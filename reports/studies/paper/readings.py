"""The study's table under one reading of the paper, and the sums that claims need."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

# The study files' factors, by the short names that the claims use.
FACTORS = {
    "traffic": "traffic",
    "cores": "network.defaults.cores",
    "processing": "planning.processing",
    "rules": "planning.rules",
    "users": "workload.generate.users",
    "goal": "planning.objective",
}
# Which text gives `virtual-node` its equations, and how (7d) is read.
READINGS = [(v, p) for v in ("6.4.2", "Table 3") for p in ("fixed", "shared")]
Where = Mapping[str, Any]


def short_names(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns={long: short for short, long in FACTORS.items()})


@dataclass(frozen=True)
class Reading:
    """Rows of the table, with short factor names."""

    table: pd.DataFrame
    # Rows in which both off-site schemes keep hosts apart by the same rule, if others.
    alike: pd.DataFrame | None = None

    def rows(self, study: str = "capacity", **where: Any) -> pd.DataFrame:
        """The rows whose columns have these values, or one of a list of them."""
        rows = self.table[self.table["study"] == study]
        for column, wanted in where.items():
            rows = rows[
                rows[column].isin(wanted if isinstance(wanted, list) else [wanted])
            ]
        return rows

    def ratio(
        self, top: Where, bottom: Where, metric: str = "active_nodes", **both: Any
    ) -> float:
        """One mean over another, on the instances for which both sides have a plan."""
        shared = [
            "seed",
            *(k for k in ("traffic", "cores", "users", "scheme") if k not in top),
        ]
        sides = [
            self.rows(**both, **where).dropna(subset=metric)[[*shared, metric]]
            for where in (top, bottom)
        ]
        pairs = sides[0].merge(sides[1], on=shared)
        below = pairs[f"{metric}_y"].sum()
        return float(pairs[f"{metric}_x"].sum() / below) if below else math.nan


def reading(table: pd.DataFrame, source: str, processing: str) -> Reading:
    """The published rules; by Table 3, `virtual-node` reserves like the strict one."""
    table = short_names(table)
    table = table[table["processing"] == processing]
    strict = table["rules"] == "strict"
    if source != "Table 3":
        return Reading(table[~strict])
    return Reading(table[strict == (table["scheme"] == "virtual-node")], table[strict])
