"""Changing settings in scenario data by their dotted names."""

import copy
from collections.abc import Mapping
from typing import Any

from scenarios.errors import InputError


def overridden(data: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `data` with each setting made, such as `planning.objective`.

    In a list, a step is an entry's id, or `*` for every entry: `chains.*.users`.
    """
    changed = copy.deepcopy(dict(data))
    for name, value in settings.items():
        _set(changed, name.split("."), value, name)
    return changed


def _set(holder: Any, steps: list[str], value: Any, name: str) -> None:
    step, rest = steps[0], steps[1:]
    if isinstance(holder, list) and rest:
        # A node may be listed by its bare id.
        holder[:] = [e if isinstance(e, dict) else {"id": e} for e in holder]
        entries = [e for e in holder if step in ("*", str(e.get("id")))]
        if not entries:
            raise InputError(f"{name}: the list has no entry with the id {step!r}.")
        for entry in entries:
            _set(entry, rest, value, name)
    elif not isinstance(holder, dict):
        raise InputError(f"{name}: there are no settings under {step!r}'s parent.")
    elif not rest:
        holder[step] = copy.deepcopy(value)
    else:
        if holder.get(step) is None:
            holder[step] = {}
        _set(holder[step], rest, value, name)
