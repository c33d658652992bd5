"""Keeps a user's own `reports/` or `scenarios/` from standing in for Chainproof's.

The distribution's packages have everyday names, and Python looks in the working
directory first.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

NAMES = ("scenarios", "planning", "simulator", "reports")
HOME = Path(__file__).resolve().parent.parent


class _OwnPackages:
    """An import finder that looks for those four names beside this package."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(HOME)]) if name in NAMES else None


def claim_names() -> None:
    """A same-named module that the user imported earlier keeps working for them."""
    sys.meta_path.insert(0, _OwnPackages)
    for name in NAMES:
        file = getattr(sys.modules.get(name), "__file__", None)
        if file is None or Path(file).resolve().parent != HOME / name:
            for loaded in [key for key in sys.modules if key.split(".")[0] == name]:
                del sys.modules[loaded]
