"""Damaged and oversized input gets a message, never a traceback."""

import copy
import gzip
import io
import json
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random
from typing import Any

import networkx as nx
import pytest

from benchmarks.readers import many_defaults, wide_workbook
from planning.plan_file import plan_from_dict, plan_to_dict
from scenarios.errors import InputError
from scenarios.files.yaml_and_json import parse_document
from scenarios.inspection import inspect_source
from scenarios.limits import MAX_FILE_BYTES, MAX_NODES
from scenarios.load import open_scenario, scenario_from_dict
from scenarios.schema.dump import scenario_to_dict
from tests.paths import DATA
from tests.scenarios import samples
from tests.scenarios.samples import AS_FOUND, refusal, saved

ROUNDS = 100
GRAPH = samples.triangle_graph()
nx.set_node_attributes(GRAPH, {"Bern": {"lat": 46.9, "lon": 7.4}})
CHAINS = [
    ["from", "to", "functions", "rate", "compression", "mode"],
    ["Bern", "Zürich", "NAT FW", 5, "1 0.5", "1:1"],
]
WORKBOOK = samples.workbook(Links=[samples.HEADER, *samples.TRIANGLE], Chains=CHAINS)
FILES = {
    "yaml": samples.SCENARIO.encode(),
    "graphml": samples.graphml(GRAPH).encode(),
    "gml": samples.gml(GRAPH).encode(),
    "node-link": samples.node_link(GRAPH).encode(),
    "repetita": samples.REPETITA.encode(),
    "csv": samples.LINK_TABLE.encode(),
    "sndlib": (DATA / "networks" / "ring.sndlib.txt").read_bytes(),
    "sndlib-xml": (DATA / "networks" / "pair.sndlib.xml").read_bytes(),
    "plan": (DATA / "unsafe" / "slow-backup.json").read_bytes(),
    "xlsx": WORKBOOK,
    **{
        name: (AS_FOUND / name).read_bytes()
        for name in (
            *("edge-list.txt", "spaced-table.txt", "distances.csv", "netbox.csv"),
            *("stacked-tables.csv", "net2plan.n2p", "fibre-map.geojson"),
        )
    },
}
JUNK = [
    *b"-1 0 1e999 1e-320 NaN null true \xff \x00".split(),
    *b'[ ] { } ( ) < > " , ; : & * # !'.split(),
    *(b"", b"\n", b"\t", b"9" * 5000, rb"\ud800", "²".encode()),
]
ODD_VALUES: list[Any] = [
    *(None, True, 0, -1, 1.5, 1e308, 5e-324, 10**400, float("nan")),
    *("", "x", "\x00", "\ud800", [], [[]], ["x"], {}, {"x": {}}),
]


def damaged(content: bytes, rng: Random) -> bytes:
    """Cut short, or with a few words replaced, moved or repeated."""
    if rng.random() < 0.1:
        return content[: rng.randrange(len(content))]
    words = re.findall(rb"[\w.]+|.", content, re.DOTALL)
    for _ in range(rng.randint(1, 3)):
        words[rng.randrange(len(words))] = rng.choice(rng.choice([JUNK, words]))
    return b"".join(words)


def damaged_within(content: bytes, rng: Random) -> bytes:
    """A sound archive with one damaged sheet."""
    source, result = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    victim = rng.choice([name for name in source.namelist() if "sheets/" in name])
    with zipfile.ZipFile(result, "w") as archive:
        for name in source.namelist():
            part = source.read(name)
            archive.writestr(name, damaged(part, rng) if name == victim else part)
    return result.getvalue()


def is_refused(load: Callable[[Any], Any], what: Any, origin: str) -> bool:
    """Either a message that names its file, or a result that can be saved and read."""
    try:
        data = load(what)
    except InputError as error:
        problems = error.problems
    else:
        text = json.dumps(data, allow_nan=False, ensure_ascii=False).encode()
        again = plan_from_dict if "scheme" in data else scenario_from_dict
        assert again(json.loads(text))
        return False
    assert problems
    assert all(problem.startswith(origin) for problem in problems)
    return True


@pytest.mark.parametrize("name", FILES)
def test_damaged_files(tmp_path: Path, name: str) -> None:
    rng, refused = Random(name), 0
    rounds = ROUNDS // 3 if "." in name else ROUNDS
    for _ in range(rounds):
        damage = damaged_within if name == "xlsx" and rng.random() < 0.8 else damaged
        path = saved(tmp_path, damage(FILES[name], rng))
        refused += is_refused(
            lambda file: scenario_to_dict(open_scenario(file)), path, str(tmp_path)
        )
    assert refused > rounds / 4


def with_odd_values(data: Any, rng: Random) -> Iterator[Any]:
    for _ in range(2 * ROUNDS):
        holder = changed = copy.deepcopy(data)
        while True:
            key = rng.choice(
                list(holder) if isinstance(holder, dict) else range(len(holder))
            )
            inner = holder[key]
            if not (inner and isinstance(inner, (dict, list)) and rng.random() < 0.85):
                break
            holder = inner
        holder[key] = rng.choice(ODD_VALUES)
        yield changed


def test_values_of_the_wrong_kind(tmp_path: Path) -> None:
    def from_file(data: Any) -> Any:
        return scenario_to_dict(open_scenario(saved(tmp_path, json.dumps(data))))

    def as_plan(data: Any) -> Any:
        return plan_to_dict(plan_from_dict(data, origin=str(tmp_path)))

    for load, data in (
        (from_file, parse_document(samples.SCENARIO, "sample").data),
        (from_file, json.loads(FILES["node-link"])),
        (from_file, json.loads(FILES["fibre-map.geojson"])),
        (as_plan, as_plan(json.loads(FILES["plan"]))),
    ):
        variants = with_odd_values(data, Random(1))
        assert sum(is_refused(load, v, str(tmp_path)) for v in variants) > ROUNDS / 2


ALIASES = "network:\n  a0: &a0 [x, x]\n" + "".join(
    f"  a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60)
)
OVERSIZED = {
    "aliases": (ALIASES, "aliases expanded"),
    "long text": (f"name: &t {'x' * 10**6}\nnetwork: [{'*t,' * 200}]", "aliases"),
    "deep aliases": (re.sub(r", \*a[0-9]+", "", ALIASES), "nested deeper"),
    "cycle": ("network: &n {nodes: *n}", "no finished anchor"),
    "entities": ('<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>', "entities"),
    "yaml": ("network: " + "[" * 200, "nested deeper"),
    "json": ('{"network": ' + "[" * 10**5, "nested deeper"),
    "closed json": ('{"network": ' + "[" * 60 + "]" * 60 + "}", "nested deeper"),
    "xml": ("<graphml>" * 10**5, "nested deeper"),
    "gml": ("graph [ " * 10**5, "nested deeper"),
    # Each is cut short, which is noticed only if reading goes on past the limit.
    "xml nodes": ("<graphml><graph>" + "<node/>" * (MAX_NODES + 1), "50,000 nodes"),
    "gml nodes": ("graph [ " + "node [ ] " * (MAX_NODES + 1), "50,000 nodes"),
    "sndlib nodes": ("NODES (\n" + "A\n" * (MAX_NODES + 1), "50,000 nodes"),
    "json values": ('{"nodes": [' + "[]" * 5_000_000, "5,000,000 elements"),
    "columns": ("a,b\n" + "x," * 1000, "500 columns"),
    "chains": (samples.SCENARIO.replace("count: 2", "count: 1e9"), "at most 100000"),
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_limits(tmp_path: Path, name: str) -> None:
    content, cause = OVERSIZED[name]
    assert cause in refusal(tmp_path, content)


def test_the_size_limit_holds_after_unpacking(tmp_path: Path) -> None:
    content, packed = b" " * (MAX_FILE_BYTES + 1), io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", content)

    for file in (gzip.compress(content, 1), packed.getvalue()):
        assert "over the limit of 64 MiB" in refusal(tmp_path, file)


def test_what_is_wide_and_empty_is_read(tmp_path: Path) -> None:
    styled = inspect_source(saved(tmp_path, wide_workbook(rows=200))).scenario
    assert len(styled.links) == 2

    keyed = inspect_source(saved(tmp_path, many_defaults(keys=600, nodes=50))).scenario
    assert {node.cores for node in keyed.nodes} == {3}
    assert samples.noted(keyed, "and 570 more")
