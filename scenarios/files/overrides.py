"""Changing settings in scenario data by their dotted names."""

import copy
from collections.abc import Mapping
from typing import Any

from scenarios.errors import InputError
from scenarios.files.yaml_and_json import parse_document


def parse_setting(text: str) -> tuple[str, Any]:
    """`KEY=VALUE` as its dotted key, and its value read as in a YAML file."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not all(name.split(".")) or "\n" in value:
        raise InputError(f"give KEY=VALUE, as in costs.site=5000, not {text!r}")
    return name, parse_document(f"value: {value}", text).data["value"]


def overridden(data: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `data` with each setting made, such as `planning.objective`.

    In a list, a step is an entry's id, or `*` for every entry: `chains.*.users`.
    """
    changed = copy.deepcopy(dict(data))
    _replace_probes(changed, settings)
    for name, value in settings.items():
        steps = name.split(".")
        _list_from_source(changed, steps, name)
        _set(changed, steps, value, name)
    return changed


def _replace_probes(data: dict[str, Any], settings: Mapping[str, Any]) -> None:
    """One detection time for every fault takes the place of probes, as the preset's."""
    recovery, given = data.get("recovery"), settings.get("recovery.detection_ms")
    if isinstance(recovery, dict) and isinstance(given, str | int | float):
        recovery.pop("probes", None)


def _list_from_source(data: dict[str, Any], steps: list[str], name: str) -> None:
    """Give an entry to a node or link that only the network's source holds."""
    network = data.get("network")
    if len(steps) < 4 or steps[:2] not in (["network", "nodes"], ["network", "links"]):
        return
    if not isinstance(network, dict) or not network.get("source"):
        return
    kind, wanted = steps[1:3]
    entries = network[kind] = network.get(kind) or []
    if wanted == "*" and not entries:
        raise InputError(
            f"{name}: no {kind} are listed. Use network.defaults, or name one."
        )
    if wanted != "*" and isinstance(entries, list):
        ids = (e.get("id") if isinstance(e, dict) else e for e in entries)
        if wanted not in map(str, ids):
            entries.append({"id": wanted})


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
