"""Files that commit 1ddfae1 saved open whole, and its tables keep their columns."""

import csv
import shutil
from pathlib import Path

import pytest

import chainproof
from chainproof.cli import main
from simulator.storage.store import load_availability, load_drills

SAVED = Path(__file__).with_name("format1")
WHOLE = SAVED / "whole"


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def assert_whole(table, path):
    """The table has the file's columns and rows, and each of its cells."""
    header, *body = rows(path)
    assert len(table) == len(body), path.name
    for column, cells in zip(header, zip(*body, strict=True), strict=bool(body)):
        for value, cell in zip(table[column], cells, strict=True):
            if isinstance(value, float):
                assert value == pytest.approx(float(cell or "nan"), nan_ok=True)
            else:
                assert str(value) == cell, (path.name, column)


@pytest.mark.parametrize("folder", ["sweep", "whole"])
def test_a_sweep_opens_whole_and_repeats(folder):
    (results,) = chainproof.load_results(SAVED / folder)
    plan = results.plan
    assert (plan.scheme, plan.status, plan.objective) == ("end-to-end", "optimal", 2)
    for name in "outcomes violations events failures chains links cuts".split():  # noqa: SIM905
        assert_whole(getattr(results, name), SAVED / folder / f"{name}.csv")
    again = chainproof.simulate(plan)
    singles = results.outcomes[~results.outcomes["kind"].str.contains("+", regex=False)]
    assert singles.reset_index(drop=True).equals(again.outcomes[list(singles)])


def test_availability_and_a_drill_open_whole():
    (years,) = load_availability(WHOLE)
    assert (years.years, years.seed) == (20, 0)
    assert_whole(years.chains, WHOLE / "availability.csv")
    assert_whole(years.blame, WHOLE / "availability_blame.csv")
    assert_whole(years.elements, WHOLE / "availability_elements.csv")
    (drill,) = load_drills(WHOLE)
    assert drill.drill == chainproof.load_scenario(SAVED / "ring.yaml").drills[0]
    for name in ("faults", "events", "outages", "violations", "chains"):
        assert_whole(getattr(drill, name), WHOLE / f"drill_{name}.csv")


@pytest.mark.charts
def test_the_report_of_a_saved_folder_leaves_nothing_out(tmp_path, capsys):
    folder = shutil.copytree(WHOLE, tmp_path / "whole")
    assert main(["report", str(folder)]) == 0
    assert capsys.readouterr().out.startswith("Wrote ")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("storm", "20 years", "78 pairs"))


@pytest.mark.charts
def test_the_same_commands_write_every_released_column(tmp_path):
    plan, out = str(WHOLE / "plans" / "end-to-end.json"), str(tmp_path)
    assert main(["simulate", plan, "--depth", "2", "--out", out]) == 0
    assert main(["availability", plan, "--years", "20", "--out", out]) == 0
    assert main(["drill", plan, "--out", out]) == 0
    assert main(["report", out]) == 0
    for saved in WHOLE.glob("*.csv"):
        header = rows(saved)[0]
        assert rows(tmp_path / saved.name)[0][: len(header)] == header, saved.name


def test_a_saved_study_runs_to_the_same_answers(tmp_path):
    table = chainproof.study(SAVED / "study.yaml", tmp_path)
    for saved in (SAVED / "study").glob("*.csv"):
        header = rows(saved)[0]
        assert rows(tmp_path / saved.name)[0][: len(header)] == header, saved.name
    header, *body = rows(SAVED / "study" / "study.csv")
    for column in ("scheme", "status"):
        assert list(table[column]) == [row[header.index(column)] for row in body]
