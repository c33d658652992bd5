"""The same results from one process, several, a Dask cluster, or a resumed run."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest

from chainproof import job
from chainproof.schemes import rounds
from scenarios.errors import InputError
from simulator.availability.years import simulate_years
from simulator.parallel import workers
from simulator.parallel.workers import run_tasks
from simulator.sweep.run import simulate
from tests.paths import ROOT
from tests.simulator.cases import VIA_A, careless_plan, diamond
from tests.simulator.test_store import assert_same

KILLED_RUN = """
import os, signal, sys
from simulator.sweep.run import simulate
from tests.simulator.test_workers import tangled

def die(done, total):
    if done == 5:
        os.kill(os.getpid(), signal.SIGKILL)

simulate(tangled(), depth=2, jobs=2, checkpoint=sys.argv[1], progress=die)
"""


def tangled():
    """A plan whose every feature carries state from one event to the next."""
    planning, recovery = {"processing": "shared"}, {"revertive": False}
    return careless_plan(1, "end-to-end", planning=planning, recovery=recovery)


@pytest.fixture(scope="module")
def alone():
    return simulate(tangled(), depth=2), simulate_years(tangled(), years=30)


def square(calls, number):
    calls.append(number)
    return {"square": number * number, "array": np.arange(number)}


def squares(path, run_id="a", stop=6):
    calls = []
    results = run_tasks(
        partial(square, calls), range(6), checkpoint=path, run_id=run_id
    )
    found = [next(results) for _ in range(stop)]
    results.close()
    assert [(r["square"], list(r["array"])) for r in found] == [
        (n * n, list(range(n))) for n in range(stop)
    ]
    return calls


def test_a_journal_skips_what_is_done_but_only_for_its_own_run(tmp_path):
    path = tmp_path / "journal"
    assert squares(path, stop=4) == [0, 1, 2, 3]
    assert squares(path) == [4, 5]
    assert squares(path) == []
    assert squares(path, run_id="b") == [0, 1, 2, 3, 4, 5]


def test_a_torn_or_altered_line_is_done_again(tmp_path):
    path = tmp_path / "journal"
    squares(path)
    path.write_bytes(path.read_bytes()[:-9])
    assert squares(path) == [5]
    path.write_bytes(path.read_bytes().replace(b'"square": 16', b'"square": 17'))
    assert squares(path) == [4, 5]


def test_a_file_that_is_no_journal_is_left_alone(tmp_path):
    (tmp_path / "plan.json").write_text("{}")
    with pytest.raises(InputError, match="no journal"):
        squares(tmp_path / "plan.json")
    assert (tmp_path / "plan.json").read_text() == "{}"


def test_a_killed_sweep_resumes_with_nothing_lost(tmp_path, alone):
    path = tmp_path / "journal"
    # The pipes close only once the orphaned workers have ended too.
    command = [sys.executable, "-c", KILLED_RUN, path]
    killed = subprocess.run(command, cwd=ROOT, capture_output=True, timeout=120)
    assert killed.returncode == -signal.SIGKILL
    counts = []
    resumed = simulate(
        tangled(), depth=2, checkpoint=path, progress=lambda n, _: counts.append(n)
    )
    assert counts[0] == 5
    assert_same(resumed, alone[0])


def test_two_processes_give_the_same_results(alone):
    assert_same(simulate(tangled(), depth=2, jobs=2), alone[0])
    assert_same(simulate_years(tangled(), years=30, jobs=2), alone[1])


def test_schemes_swept_side_by_side_give_the_same_results_in_their_order():
    schemes = ("end-to-end", "virtual-node", "virtual-link")
    plans = [diamond("unprotected", sides=[(VIA_A, None)])]
    plans += [careless_plan(1, scheme) for scheme in schemes]
    swept = job._sweeps(plans, lambda _: nullcontext(), jobs=2, mode="1:1")
    for plan, results in zip(plans, swept, strict=True):
        assert_same(results, simulate(plan, mode="1:1"))


class Hoarder:
    """Fills a cache at its second task, and waits for the pool to check its memory."""

    calls = 0

    def __call__(self, _):
        self.calls += 1
        if self.calls == 2:
            self.cache = b"x" * 500_000_000
            time.sleep(1.1)
        return os.getpid()


def test_a_worker_with_a_large_cache_is_kept():
    assert len(set(run_tasks(Hoarder(), range(8), jobs=2))) <= 2


@pytest.mark.parametrize("jobs", [0, -2])
def test_jobs_are_checked_before_schemes_are_shared_out(jobs):
    with pytest.raises(InputError, match="jobs: give 1 or more"):
        rounds(4, jobs)


def test_a_dask_cluster_gives_the_same_results_though_a_worker_is_killed(alone):
    distributed = pytest.importorskip("distributed")
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            scheduler_kwargs={"dashboard": False},
            worker_dashboard_address=None,
            **quiet,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        before = set(client.run(os.getpid).values())
        victim = min(before)

        def kill(done, total):
            if done == 2:
                os.kill(victim, signal.SIGKILL)

        address = cluster.scheduler_address
        swept = simulate(tangled(), depth=2, scheduler=address, progress=kill)
        years = simulate_years(tangled(), years=30, scheduler=address)
        assert victim not in client.run(os.getpid).values()
    assert_same(swept, alone[0])
    assert_same(years, alone[1])


def test_a_cluster_that_loses_every_worker_times_out_and_keeps_the_journal(
    monkeypatch, tmp_path
):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "WORKER_TIMEOUT_S", 1)
    journal = {"checkpoint": tmp_path / "journal", "run_id": "a"}
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address=None,
    ) as cluster:
        address = cluster.scheduler_address
        results = run_tasks(abs, range(500), scheduler=address, **journal)
        next(results)
        cluster.scale(0)
        with pytest.raises(InputError, match="every worker has gone"):
            list(results)
    counts = []
    results = run_tasks(
        abs, range(500), progress=lambda n, _: counts.append(n), **journal
    )
    assert list(results) == list(range(500))
    assert counts[0] > 0


def test_an_unreachable_scheduler_is_an_input_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            list(run_tasks(abs, [1], scheduler=address))


def test_a_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="`dask` extra"):
        list(run_tasks(abs, [1], scheduler="tcp://127.0.0.1:8786"))
