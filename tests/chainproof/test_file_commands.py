"""`inspect`, `init` and `schema`."""

import json
import re
from pathlib import Path
from typing import Any

import pytest
import yaml
from jsonschema import Draft202012Validator

from chainproof.cli import main
from scenarios.load import EXAMPLE, load_scenario, open_scenario
from scenarios.schema.dump import scenario_to_dict
from scenarios.schema.editor_schema import scenario_schema
from tests.paths import DATA, ROOT
from tests.scenarios import samples
from tests.scenarios.samples import saved

Capture = pytest.CaptureFixture[str]


def facts(path: Path, capsys: Capture) -> dict[str, Any]:
    assert main(["inspect", str(path), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_inspect_counts(tmp_path: Path, capsys: Capture) -> None:
    # A triangle, a doubled spur, a single spur, a self-loop and a separate pair.
    table = "a,b\nA,B\nB,C\nC,A\nC,D\nC,D\nD,[red]\nA,A\nX,Y\n"
    found = facts(saved(tmp_path, table), capsys)

    keys = ("nodes", "links", "components", "bridges", "chains", "parallel_links")
    assert [found[key] for key in keys] == [7, 7, 2, 2, 0, 1]
    assert found["cut_node_ids"] == ["C", "D"]
    assert main(["inspect", str(tmp_path / "input")]) == 0
    text = capsys.readouterr().out
    assert "2 (D-[red], X-Y)" in text
    assert all(note in text for note in found["notes"])


def test_inspect_takes_plans_and_lone_tables(tmp_path: Path, capsys: Capture) -> None:
    plan = facts(DATA / "unsafe" / "unreserved-backup.json", capsys)
    assert (plan["chains"], plan["plan"]["scheme"]) == (2, "virtual-node")

    chains = facts(saved(tmp_path, "from,to,service,users\nA,B,video,10\n"), capsys)
    assert (chains["chains"], chains["traffic_mbps"], chains["links"]) == (1, 40, 0)


def test_bad_input_exits_2(tmp_path: Path, capsys: Capture) -> None:
    for path in (tmp_path, tmp_path / "absent", saved(tmp_path, "")):
        assert main(["inspect", str(path)]) == 2
        assert capsys.readouterr().err.startswith(f"error: {path}: ")


@pytest.mark.parametrize(
    "network",
    ["nsfnet", *(str(path) for path in sorted((DATA / "networks").glob("*.*")))],
    ids=lambda network: Path(network).name,
)
def test_init_writes_the_scenario_that_run_uses(tmp_path: Path, network: str) -> None:
    path = tmp_path / "deeper" / "mine.yaml"

    assert main(["init", network, "--out", str(path)]) == 0
    assert load_scenario(path) == open_scenario(network)


def test_the_examples_that_init_comments_out_work(tmp_path: Path) -> None:
    path = tmp_path / "mine.yaml"
    main(["init", str(saved(tmp_path, samples.LINK_TABLE)), "--out", str(path)])
    text = re.sub(r"(?m)^( *)# (?=[a-z_]+:|  )", r"\1", path.read_text("utf-8"))

    scenario = load_scenario(saved(tmp_path, text, "edited.yaml"))
    assert (len(scenario.chains), len(scenario.risk_groups)) == (14, 1)


def test_init_replaces_nothing_unasked(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.chdir(tmp_path)
    mine = saved(tmp_path, "mine", "nsfnet.yaml")

    assert main(["init"]) == 2
    assert mine.read_text() == "mine"
    assert main(["init", "--force"]) == 0
    assert load_scenario(mine).planning.partial


def test_the_published_schema_is_current(capsys: Capture) -> None:
    assert main(["schema"]) == 0
    published = json.loads((ROOT / "docs" / "scenario.schema.json").read_text())
    advice = "run: chainproof schema --out docs/scenario.schema.json"
    assert json.loads(capsys.readouterr().out) == published, advice


def test_the_schema_accepts_the_samples_and_refuses_mistakes() -> None:
    Draft202012Validator.check_schema(scenario_schema())
    validator = Draft202012Validator(scenario_schema())
    short = {"source": "nsfnet", "nodes": [7], "defaults": {"capacity_mbps": "10 Gbps"}}

    for data in (
        yaml.safe_load(samples.SCENARIO),
        yaml.safe_load(EXAMPLE.read_text()),
        scenario_to_dict(open_scenario("nsfnet")),
        {"network": short},
        *(json.loads(path.read_text()) for path in (DATA / "nsfnet").glob("*.json")),
    ):
        validator.validate(data)
    for network in ({"sorce": "x"}, {"defaults": {"cores": -1}}, {"nodes": [{}]}):
        assert not validator.is_valid({"network": network})


def test_inspect_shows_an_operators_rules(capsys: Capture) -> None:
    path = str(ROOT / "scenarios" / "examples" / "rules.yaml")

    assert main(["inspect", path, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["resources"] == {"gpu": 2 + 4 + 4, "memory_gb": 14 * 128}
    assert (facts["return_mbps"], facts["min_capacity_mbps"]) == (400 + 500 * 0.8, 300)
    assert main(["inspect", path]) == 0
    assert "VPN only on n2, n3, n8" in capsys.readouterr().out
