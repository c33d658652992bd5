"""`chainproof init`: a commented scenario for a network, ready to edit."""

import argparse
import os
import shlex
import sys
from pathlib import Path

from chainproof.commands.common.scenario import add_scenario_options, scenario_options
from chainproof.console import out
from scenarios.errors import InputError
from scenarios.files.atomic import write_text
from scenarios.load import name_of, starter_scenario_text


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "network",
        nargs="?",
        default="nsfnet",
        metavar="NETWORK",
        help="a network file, topohub:NAME, or the default, nsfnet",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="the file to write, or - to print it (default: NAME.yaml, here)",
    )
    add_scenario_options(parser)
    parser.add_argument("--force", action="store_true", help="replace an existing file")


def execute(args: argparse.Namespace) -> int:
    path = args.out or Path(name_of(args.network).replace("/", "-") + ".yaml")
    text = starter_scenario_text(args.network, path.parent, **scenario_options(args))
    if str(path) == "-":
        sys.stdout.buffer.write(text.encode())  # UTF-8, whatever the terminal's.
        return 0
    if os.path.isfile(path):
        if os.path.exists(args.network) and path.samefile(args.network):
            raise InputError(f"{path}: is the network itself. Choose another --out.")
        if not args.force:
            raise InputError(f"{path}: already exists. Use --force or another --out.")
    write_text(path, text)
    out.print(f"Wrote {path}. Edit it, then: chainproof run {shlex.quote(str(path))}")
    return 0
