"""The `chainproof` command: parses the line and turns errors into exit statuses."""

import argparse
import gc
import io
import os
import shlex
import sys
import time
from collections.abc import Sequence
from importlib import import_module

from chainproof.commands import COMMANDS
from planning.clock import solver_is_late
from scenarios.errors import InputError
from scenarios.version import VERSION

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """Load the chosen command alone, since each pulls in its own heavy libraries."""
    parser = argparse.ArgumentParser(
        prog="chainproof",
        description="Plan protected service chains and test them by simulated failure.",
        epilog="Start with: chainproof run",
    )
    parser.add_argument("--version", action="version", version=f"chainproof {VERSION}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, (folder, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            module = import_module(f"chainproof.commands.{folder}.{name}")
            module.configure(command)
            command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    started = time.monotonic()
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An id may hold letters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = build_parser(words[0] if words else None).parse_args(words)
        args.command_line = shlex.join(["chainproof", *words])
        args.started = started
        return int(args.execute(args))
    except InputError as error:
        for problem in error.problems:
            print(f"error: {problem}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again at exit, which would fail once more.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE


def program() -> int:
    """`main` as a whole process, which ends without waiting for a late solver."""
    status = main()
    if solver_is_late():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    gc.freeze()  # Collecting a large model at exit would overrun the time limit.
    return status
