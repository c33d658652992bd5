"""--preset and --set, for every command that takes a scenario."""

import argparse
from typing import Any

from scenarios.errors import InputError
from scenarios.files.overrides import parse_setting
from scenarios.load import open_scenario
from scenarios.model.scenario import Scenario
from scenarios.starter.presets import PRESETS


def _setting(text: str) -> tuple[str, Any]:
    try:
        return parse_setting(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--preset",
        choices=PRESETS,
        help="for a network file: plan all its traffic at the least cost",
    )
    parser.add_argument(
        "--set",
        dest="settings",
        metavar="KEY=VALUE",
        type=_setting,
        action="append",
        default=[],
        help="change a scenario key, as in planning.backup_capacity=shared; repeatable",
    )


def scenario_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords `preset` and `settings`, as the flags give them."""
    return {"preset": args.preset, "settings": dict(args.settings)}


def read_scenario(source: object, args: argparse.Namespace) -> Scenario:
    """The scenario or network at `source`, under the preset and settings."""
    return open_scenario(str(source), **scenario_options(args))
