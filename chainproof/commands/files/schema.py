"""`chainproof schema`: the JSON Schema of scenario files."""

import argparse
import json
import sys
from pathlib import Path

from scenarios.files.atomic import write_text
from scenarios.schema.editor_schema import scenario_schema


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="write it here instead of printing it"
    )


def execute(args: argparse.Namespace) -> int:
    text = json.dumps(scenario_schema(), indent=2) + "\n"
    if args.out:
        write_text(args.out, text)
    else:
        sys.stdout.write(text)
    return 0
