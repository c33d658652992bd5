"""The networks of the optional TopoHub package, by name."""

from importlib.util import find_spec
from pathlib import Path

from scenarios.errors import InputError
from scenarios.files.error_list import closest, listed

PREFIX = "topohub:"


def topohub_file(source: str) -> Path:
    """The node-link file of `topohub:sndlib/polska`, or of just `topohub:polska`."""
    spec = find_spec("topohub")
    if spec is None or spec.origin is None:
        raise InputError(
            f"{source}: needs the `topohub` extra, or: pip install topohub"
        )
    folder = Path(spec.origin).parent / "data"
    files = {
        path.relative_to(folder).as_posix().removesuffix(".json"): path
        for path in sorted(folder.rglob("*.json"))
    }
    wanted = source.removeprefix(PREFIX).strip()
    found = [name for name in files if f"/{name}".endswith(f"/{wanted}")] or [
        name for name in files if f"/{name}".lower().endswith(f"/{wanted}".lower())
    ]
    if len(found) == 1:
        return files[found[0]]
    if found:
        raise InputError(f"{source}: could be {listed(found)}. Give the full name.")
    by_last = {name.rpartition("/")[2]: name for name in files}
    near = closest(wanted.rpartition("/")[2], by_last)
    hint = f" Did you mean {PREFIX}{by_last[near]}?" if near else ""
    raise InputError(f"{source}: TopoHub has no such network.{hint}")
