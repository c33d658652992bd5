"""The public Python API."""

import subprocess
import sys

import pytest

import chainproof


@pytest.fixture(scope="module")
def plan():
    return chainproof.plan(chainproof.example_scenario(), "end-to-end")


def test_importing_loads_no_solver_and_no_plotting():
    heavy = "{'pulp', 'ortools', 'highspy', 'matplotlib', 'pandas', 'simpy'}"
    script = (
        f"import sys, chainproof; chainproof.plan; print({heavy} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
    )


def test_a_users_own_reports_module_keeps_working(tmp_path):
    (tmp_path / "reports.py").write_text("MINE = 7")
    script = (
        "import reports, chainproof as c\n"
        "plan = c.plan(c.example_scenario(), 'unprotected')\n"
        "print(reports.MINE, len(c.plan_table(plan)))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
        == b"7 5\n"
    )


@pytest.mark.parametrize("first", ["import simulator; ", ""])
def test_a_users_own_package_gets_one_warning_that_names_it(tmp_path, first):
    for folder in ("simulator", "reports"):
        (tmp_path / folder).mkdir()
    (tmp_path / "simulator" / "__init__.py").touch()
    script = f"{first}import chainproof as c; c.verify; c.Results"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("Warning")) == (0, 1)
    assert f"your {tmp_path.resolve() / 'simulator'}: " in done.stderr
    assert "Rename yours" in done.stderr


def test_a_folder_of_documents_gets_no_warning(tmp_path):
    (tmp_path / "reports").mkdir()
    command = [sys.executable, "-W", "error", "-c", "import chainproof"]
    assert subprocess.run(command, cwd=tmp_path).returncode == 0


def test_every_public_name_resolves():
    for name in chainproof.__all__:
        assert name == "SCHEMES" or callable(getattr(chainproof, name))
    assert not hasattr(chainproof, "nothing")


def test_with_settings_changes_a_copy_and_checks_it(plan):
    scenario = plan.scenario
    changed = chainproof.with_settings(
        scenario, {"network.nodes.*.cores": 3, "chains.web-1.rate_mbps": 7}
    )
    assert {node.cores for node in changed.nodes} == {3}
    assert changed.chain_by_id["web-1"].rate_mbps == 7
    assert scenario == chainproof.example_scenario()
    with pytest.raises(chainproof.InputError, match="Did you mean 'objective'"):
        chainproof.with_settings(scenario, {"planning.objectve": "load"})
    with pytest.raises(chainproof.InputError, match="no entry with the id 'c9'"):
        chainproof.with_settings(scenario, {"chains.c9.rate_mbps": 1})


def test_bad_arguments_are_input_errors(plan, tmp_path):
    with pytest.raises(chainproof.InputError, match="No scheme is named 'e2e'"):
        chainproof.plan(plan.scenario, "e2e")
    with pytest.raises(chainproof.InputError, match="no drill named"):
        chainproof.drill(plan, "missing")
    with pytest.raises(chainproof.InputError, match="list of schemes"):
        chainproof.run(out=tmp_path, schemes="end-to-end")


def test_a_scripted_drill_takes_detection_plus_switch(plan):
    first = plan.chains[0]
    step = {
        "at_s": 1,
        "action": "fail",
        "kind": "link",
        "element": first.primary.segments[0][0],
        "for_s": 5,
    }
    outages = chainproof.drill(plan, [step], mode="1+1").outages
    assert list(outages[outages["chain"] == first.id]["outage_ms"]) == [10 + 1]


def test_saved_files_load_back_equal(plan, tmp_path):
    chainproof.save_scenario(plan.scenario, tmp_path / "scenario.json")
    chainproof.save_plan(plan, tmp_path / "plan.json")
    assert chainproof.load_scenario(tmp_path / "scenario.json") == plan.scenario
    assert chainproof.load_plan(tmp_path / "plan.json") == plan


def test_a_plan_displays_as_a_table(plan):
    assert "<table" in plan._repr_html_()
    assert "web-1" in plan._repr_html_()
