"""Small networks in operation, and a way to script their failures."""

from planning.admission.policy import Cheapest
from planning.plan import Failure
from scenarios.load import scenario_from_dict
from simulator.engine.clock import NS_PER_S
from simulator.operation.replication import Replication, Replicator, Task
from tests.simulator.cases import NEVER


def lanes(hosts="ABC", *, capacity=1000, cores=10, **keys):
    """S to T by each of the hosts, on links of 1 ms, then 2 ms, and so on."""
    links = [
        {"id": f"{a}-{b}", "a": a, "b": b, "latency_ms": delay}
        | {"capacity_mbps": capacity[host] if isinstance(capacity, dict) else capacity}
        for delay, host in enumerate(hosts, 1)
        for a, b in (("S", host), (host, "T"))
    ]
    network = {
        "defaults": {"cores": cores},
        "nodes": [{"id": node} for node in f"S{hosts}T"],
        "links": links,
    }
    return scenario_from_dict({"network": network, "reliability": NEVER, **keys})


def replication(plan, seconds, *, mode="1+1", seed=0, policy=Cheapest):
    """One with no warm-up, so that the clock reads the measured time."""
    setup = Replicator(
        plan=plan,
        policies={"default": policy},
        restorer=Cheapest,
        seed=seed,
        warm_up_ns=0,
        length_ns=round(seconds * NS_PER_S),
    )
    restoring = plan.scenario.restoration is not None
    return Replication(setup, Task("default", mode, restoring, 0))


def scripted(plan, *faults, seconds=10_000, mode="1+1", watch=None):
    """Run with each fault `(kind, element, start_s, end_s)`; return run and sums.

    `watch(run)` is a process to run beside them.
    """
    run = replication(plan, seconds, mode=mode)
    if watch:
        run.env.process(watch(run))

    def strike(kind, element, start_s, end_s):
        yield run.env.timeout(round(start_s * NS_PER_S))
        run.network.fail(Failure(kind, element))
        yield run.env.timeout(round((end_s - start_s) * NS_PER_S))
        run.network.repair([Failure(kind, element)])

    for fault in faults:
        run.env.process(strike(*fault))
    return run, run.run()


def downtime_s(measured):
    causes = ("switchover_s", "unprotected_s", "endpoint_s")
    return sum(s.get(c, 0) for s in measured["services"].values() for c in causes)
