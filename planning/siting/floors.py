"""Floors."""

from planning.siting.table import SiteTable


def better_floors(table: SiteTable, work: float) -> dict:
    return {}
