"""Keeps a user's own `reports/` or `scenarios/` from standing in for Chainproof's.

The distribution's packages have everyday names, and Python looks in the working
directory first.
"""

import sys
import warnings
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
    """Take the four names, and warn once if the user has code under any of them.

    A same-named module that they imported earlier stays usable through their own
    reference to it, but its later imports and its pickles find ours.
    """
    theirs = {file for name in NAMES for file in _namesakes(name)}
    sys.meta_path.insert(0, _OwnPackages)
    for name in NAMES:
        file = getattr(sys.modules.get(name), "__file__", None)
        if file is None or Path(file).resolve().parent != HOME / name:
            for loaded in [key for key in sys.modules if key.split(".")[0] == name]:
                del sys.modules[loaded]
    if theirs and not _in_worker():
        warnings.warn(
            f"Chainproof's own packages are named {', '.join(NAMES)}, and now hide "
            f"your {', '.join(sorted(map(str, theirs)))}: later imports of that name "
            "get Chainproof's, and its classes cannot be pickled. Rename yours, or "
            "move it inside a package of your own.",
            stacklevel=3,
        )


def _namesakes(name: str) -> set[Path]:
    """The packages and modules of that name, loaded or on the path, that are not ours.

    A folder with no `__init__.py`, such as one of PDF reports, is not code.
    """
    specs = [PathFinder.find_spec(name, [entry]) for entry in sys.path]
    files = [spec.origin for spec in specs if spec]
    files.append(getattr(sys.modules.get(name), "__file__", None))
    found = {Path(file).resolve() for file in files if file}
    found = {file.parent if file.stem == "__init__" else file for file in found}
    return {x for x in found if not (x.parent / "chainproof" / "packages.py").exists()}


def _in_worker() -> bool:
    from multiprocessing import current_process

    return current_process().name != "MainProcess"
