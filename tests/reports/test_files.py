"""The files that a report writes, and the tables and layout behind its pictures."""

import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

from chainproof.cli import main
from reports.figures import figure_data
from reports.figures.style import figure_style, save_figure
from reports.figures.timeline import save_drill_figure, timeline_bars
from reports.measures.runs import runs_of
from reports.page.map_positions import lay_out
from reports.write import write_report
from scenarios.errors import InputError
from scenarios.model.scenario import Link, Node, Scenario
from simulator.sweep.run import simulate
from tests.reports.cases import MATHS, no_plan, reported, unprotected_diamond
from tests.simulator.cases import chain, diamond, fail, nsfnet, played

FIGURES = {"survival", "latency", "outages", "link-load", "heat-map", "cost-downtime"}


def contents(folder: Path) -> dict[str, bytes]:
    paths = [folder / "report.html", folder / "summary.csv", *folder.glob("figures/*")]
    return {path.name: path.read_bytes() for path in paths}


def test_report_command_remakes_the_same_bytes(
    nsfnet_folder: Path, tmp_path: Path
) -> None:
    made = shutil.ignore_patterns("report.html", "summary.csv", "figures")
    shutil.copytree(nsfnet_folder, tmp_path / "copy", ignore=made)
    assert main(["report", str(tmp_path / "copy")]) == 0
    again = contents(tmp_path / "copy")
    assert {f"{n}.{kind}" for n in FIGURES for kind in ("png", "svg")} <= set(again)
    assert again == contents(nsfnet_folder)


def test_stale_figures_go_and_other_files_stay(tmp_path: Path) -> None:
    figures = tmp_path / "figures"
    figures.mkdir()
    ours = ["survival.png", "outages.svg", "drill-end-to-end-flap-0a1b2c.png"]
    theirs = {"survival.pdf", "mine.png", "drill-notes.svg"}
    for name in [*ours, *theirs]:
        (figures / name).write_text("earlier")
    reported([no_plan("end-to-end")], tmp_path)
    assert {path.name for path in figures.iterdir()} == theirs


def test_a_folder_without_results_is_refused(
    tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    assert main(["report", str(tmp_path)]) == 2
    assert f"{tmp_path}: holds no sweep" in capsys.readouterr().err


def test_different_networks_are_not_compared(tmp_path: Path) -> None:
    results = [simulate(diamond()), simulate(nsfnet("unprotected"))]
    with pytest.raises(InputError, match="different networks or chains"):
        write_report(results, tmp_path)


def test_figures_keep_text_as_text_and_leave_matplotlib_alone(tmp_path: Path) -> None:
    with mpl.rc_context({"text.usetex": True, "font.size": 31}):
        before = dict(dict.items(mpl.rcParams))
        with figure_style():
            figure = Figure()
            figure.add_subplot().set_title(MATHS)
        png, svg = save_figure(figure, tmp_path, "title")
        assert dict(dict.items(mpl.rcParams)) == before
    assert png.read_bytes().startswith(b"\x89PNG")
    assert MATHS in ElementTree.parse(svg).getroot().itertext()


def test_heat_map_cells_are_the_outcomes() -> None:
    plans = unprotected_diamond(), diamond(chains=[chain(max_latency_ms=9)])
    grid = figure_data.heat_map(runs_of([simulate(plan) for plan in plans]))
    states = grid.map(figure_data.HEAT_STATES.__getitem__)
    assert states["link", "S-A"].tolist() == ["lost", "over a limit"]
    assert states["node", "S"].tolist() == ["own end point"] * 2
    assert ("link", "S-B") not in grid.columns


def test_drill_timeline_has_the_fault_and_the_outage(tmp_path: Path) -> None:
    result = played(diamond(), "1:1", fail("S-A", 100, 500))
    bars = timeline_bars(result)[["lane", "what", "start_ms", "end_ms"]]
    assert bars.to_numpy().tolist() == [
        ["link S-A", "failed", 100, 600],
        ["chain c1", "switching over", 100, 127],
    ]
    result = replace(result, drill=result.drill.model_copy(update={"id": "../a\x01"}))
    png, svg = save_drill_figure(result, tmp_path)
    assert set(tmp_path.iterdir()) == {png, svg}
    assert "+17 ms" in ElementTree.parse(svg).getroot().itertext()


def test_a_long_flap_makes_a_small_figure(tmp_path: Path) -> None:
    flap = fail("S-A", 0, 20, action="flap", every_ms=50, times=3000)
    _, svg = save_drill_figure(played(diamond(), "1+1", flap), tmp_path)
    assert svg.stat().st_size < 500_000


def points_of(nodes: list[Node], ends: list[str]) -> tuple[np.ndarray, bool]:
    links = (Link(id=str(n), a=a, b=b, latency_ms=1) for n, (a, b) in enumerate(ends))
    return lay_out(Scenario(name="", nodes=tuple(nodes), links=tuple(links)))


def test_a_ring_without_coordinates_is_drawn_round() -> None:
    ends = ["ab", "bc", "cd", "de", "ef", "fa"]
    points, geographic = points_of([Node(id=name) for name in "abcdef"], ends)
    radii = np.hypot(*(points - points.mean(axis=0)).T)
    assert not geographic
    assert radii == pytest.approx(radii.mean(), rel=0.05)


def test_a_pacific_network_is_not_cut_at_the_date_line() -> None:
    places = {"t": (36, 140), "h": (21, -158), "s": (38, -122), "x": (38, -122)}
    nodes = [Node(id=name, lat=lat, lon=lon) for name, (lat, lon) in places.items()]
    points, geographic = points_of([*nodes, Node(id="u"), Node(id="v")], ["th", "hu"])
    tokyo, honolulu, coast, same_site, unplaced, _ = points
    assert geographic
    assert tokyo[0] < honolulu[0] < coast[0]
    assert honolulu[1] > tokyo[1]
    assert 0.02 < np.hypot(*(coast - same_site)) < 0.1
    assert 0.02 < np.hypot(*(honolulu - unplaced)) < 0.1
