"""The summary, the advice and the notebook table, against answers worked by hand."""

import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

from planning.plan import Failure, Unserved
from reports.measures.advice import choose, headline
from reports.measures.runs import runs_of
from reports.measures.summary import summary_table
from reports.measures.terminal import comparison_text
from reports.measures.weak_points import weak_points
from reports.notebook import plan_html, plan_table
from reports.words import number, percent
from scenarios.model.settings import SCHEMES
from simulator.sweep.run import simulate
from tests.paths import DATA
from tests.reports.cases import SCRIPT, no_plan, oddly_named, unprotected_diamond
from tests.simulator.cases import HOUR_MS, VIA_A, VIA_B, chain, diamond, nsfnet


def test_protected_diamond_has_the_figures_worked_by_hand() -> None:
    plan = diamond(chains=[chain(max_latency_ms=12)])
    rows = summary_table([simulate(plan)]).set_index("mode")
    assert rows["worst_outage_ms"].to_dict() == {"1+1": 11, "1:1": 27}
    expected = {
        "verdict": "kept",
        "status": "",
        "active_nodes": 2,
        "reserved_mbps": 400,
        "link_survived": 4,
        "node_survived": 4,
        "mean_outage_ms": 27,
        "worst_switching_ms": 17,
        "worst_latency_ms": 10,
        "least_headroom_ms": 2,
        "least_headroom_failure": "link S-A",
        "peak_link_load": 0.1,
        "chains_lost": 0,
    }
    assert rows.loc["1:1", list(expected)].to_dict() == expected


def test_repair_times_are_kept_apart_from_switchover_times() -> None:
    row = summary_table([simulate(unprotected_diamond())]).iloc[0]
    assert pd.isna(row["worst_outage_ms"])
    assert (row["link_survived"], row["link_failures"]) == (2, 4)
    assert row["worst_repair_ms"] == 12 * HOUR_MS
    # Two links, the site, its servers and the function.
    assert row["mean_repair_ms"] == (12 + 12 + 8 + 4 + 0.5) / 5 * HOUR_MS


@pytest.mark.parametrize("scheme", SCHEMES)
def test_survival_and_worst_outage_match_the_expected_files(scheme: str) -> None:
    expected = pd.read_csv(DATA / "plans" / f"{scheme}.expected.csv")
    for row in summary_table([simulate(nsfnet(scheme))]).itertuples():
        own = expected[expected["mode"] == row.mode]
        lost = own[own["outcome"] == "lost"].groupby("kind")["element"].nunique()
        assert row.link_survived == 22 - lost.get("link", 0)
        assert row.node_survived == 14 - lost.get("node", 0)
        worst = own["outage_ms"][own["outcome"] == "recovered"].max()
        assert row.worst_outage_ms == pytest.approx(worst, nan_ok=True)


def test_pairs_do_not_leak_into_the_figures_for_single_failures() -> None:
    results = simulate(diamond(), kinds=["link"], depth=2)
    row = summary_table([results]).iloc[0]
    # Of the six pairs of links, only the two on one side leave the other whole.
    assert (row["pair_survived"], row["pair_failures"], row["chains_lost"]) == (2, 6, 0)
    assert "of those tried (link cut)" in headline(runs_of([results])).title


def test_schemes_with_no_plan_have_a_row_and_a_reason() -> None:
    results = [
        simulate(diamond()),
        no_plan("virtual-link"),
        no_plan("unprotected", "unknown"),
    ]
    rows = summary_table(results)
    assert rows["status"].tolist() == ["unknown", "infeasible", "", ""]
    assert rows["verdict"].tolist() == ["no plan", "no plan", "kept", "kept"]
    text = comparison_text(results)
    assert "virtual-link: proved impossible. Chain c1 needs 6 ms." in text
    assert "unprotected: no plan found in the time allowed." in text
    assert "No scheme has a plan." in comparison_text(results[1:])


def test_comparison_of_four_schemes_fits_a_terminal() -> None:
    text = comparison_text([simulate(nsfnet(scheme)) for scheme in SCHEMES])
    assert text.splitlines()[0].split() == list(SCHEMES)
    assert max(map(len, text.splitlines())) <= 80


def test_summary_does_not_import_matplotlib() -> None:
    code = "import sys, reports.measures.summary; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_cheapest_scheme_is_named_for_each_kind_of_failure() -> None:
    # On one node, with standbys on the same routes: it withstands only a crash.
    on_site = diamond("virtual-link", sides=[(VIA_A, VIA_A)])
    runs = runs_of([simulate(p) for p in (unprotected_diamond(), on_site, diamond())])
    best = {kind: choose(runs, [kind]).run.name for kind in ("link", "host", "vnf")}
    assert best == {
        "link": "end-to-end 1+1",
        "host": "end-to-end 1+1",
        "vnf": "virtual-link 1+1",
    }
    assert headline(runs).title.startswith("Use end-to-end")


@pytest.mark.parametrize(
    ("changes", "sentence"),
    [
        ({"max_latency_ms": 9}, "limit is exceeded in 5 of 12 failures"),
        ({"max_outage_ms": 10}, "limit is exceeded in 5 of 12 failures"),
        ({"rate_mbps": 1200}, "over a limit with nothing failed"),
    ],
)
def test_a_plan_that_loses_nothing_but_breaks_a_limit_is_not_advised(
    changes: dict, sentence: str
) -> None:
    advice = headline(runs_of([simulate(diamond(chains=[chain(**changes)]))]))
    assert not advice.choice.withstands
    assert sentence in advice.detail


def test_a_scheme_is_never_advised_for_failures_it_did_not_face() -> None:
    plans = unprotected_diamond(), diamond()
    runs = runs_of([simulate(plan, promised_only=True) for plan in plans])
    assert headline(runs).choice.run.scheme == "end-to-end"
    assert headline(runs[:1]).title == "No failure was tried."


def test_leaving_a_chain_out_is_no_way_to_be_advised() -> None:
    plan = diamond(chains=[chain(), chain("c2")])
    left = (Unserved(id="c2", reason="no room"),)
    plan = replace(plan, chains=plan.chains[:1], unserved=left, status="feasible")
    results = [simulate(plan)]
    assert not headline(runs_of(results)).choice.withstands
    assert set(summary_table(results)["verdict"]) == {"partial"}
    assert "leaves 1 chain unserved. c2: no room." in comparison_text(results)


def test_weak_points_are_ranked_and_declared_ones_told_from_surprises() -> None:
    chains = [chain(rate_mbps=10), chain("c2", rate_mbps=70)]
    plan = diamond(chains=chains, sides=[(VIA_A, VIA_A), (VIA_B, VIA_B)])
    declared = replace(plan.chains[0], single_points=(Failure("link", "S-A"),))
    plan = replace(plan, chains=(declared, plan.chains[1]))
    points = weak_points(runs_of([simulate(plan, kinds=["link"])])[0])
    assert points[["element", "lost_mbps", "standing"]].to_numpy().tolist() == [
        ["S-B", 70, "surprise"],
        ["B-T", 70, "surprise"],
        ["S-A", 10, "declared"],
        ["A-T", 10, "surprise"],
    ]


def test_rounding_never_hides_a_small_value_or_an_overload() -> None:
    assert [number(v) for v in (0.0004, 1200.0, -0.0)] == ["0.0004", "1,200", "0"]
    assert [percent(v) for v in (0.9996, 1, 1.002)] == ["99.96%", "100%", "100.2%"]


def test_plan_table_has_each_side_with_its_route_and_latency() -> None:
    columns = ["side", "hosts", "route", "latency_ms"]
    assert plan_table(diamond())[columns].to_numpy().tolist() == [
        ["primary", "FW@A", "S > A > T", 6],
        ["backup", "FW@B", "S > B > T", 10],
    ]
    shared = diamond(chains=[chain(), chain("c2")], planning={"processing": "shared"})
    assert plan_table(shared)["latency_ms"].tolist() == [10, 14, 10, 14]


def test_plan_html_is_escaped_and_cut_short() -> None:
    html = plan_html(oddly_named())
    assert SCRIPT not in html
    assert "&lt;/script&gt;" in html
    big = plan_html(diamond(chains=[chain(f"c{n}", rate_mbps=1) for n in range(30)]))
    assert "The first 20 of 60 rows" in big
    assert "c29" not in big
    assert "Chain c1 needs 6 ms." in plan_html(no_plan("end-to-end").plan)
