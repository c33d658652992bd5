"""Checking an output file before the long work that leads to it."""

import os
from pathlib import Path

from scenarios.errors import InputError


def check_target(path: Path, *, spare: Path) -> None:
    """Refuse a file that cannot be written, or that is the input `spare`."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give a file name.")
    if path.exists() and spare.exists() and path.samefile(spare):
        raise InputError(f"{path}: is the input file. Give another name.")
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if not parent.is_dir():
        raise InputError(f"{path}: cannot be written: {parent} is not a folder.")
    if not os.access(path if path.exists() else parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: permission denied.")
