"""An ordered, resumable map over tasks: in this process, on many cores or on Dask."""

import gc
import math
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, suppress
from functools import cache
from importlib import import_module
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from scenarios.errors import InputError
from scenarios.version import VERSION
from simulator.parallel.journal import Journal

Task = TypeVar("Task")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]
Finished = Generator[tuple[int, Any], None, None]

CONNECT_TIMEOUT_S = 10
WORKER_TIMEOUT_S = 60
_worker = threading.local()


def processes(jobs: int) -> int:
    """How many local processes `jobs` asks for; -1 is every core that may be used."""
    if jobs == -1:
        from joblib import cpu_count  # It heeds affinity and a container's quota.

        return int(cpu_count())
    if jobs < 1:
        raise InputError(f"jobs: give 1 or more, or -1 for every core, not {jobs}.")
    return jobs


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
    run_id: str = "",
    progress: Progress | None = None,
) -> Iterator[Result]:
    """Yield `function(task)` for each task, in the tasks' order.

    `function` is a top-level function, a `partial` of one, or a picklable callable
    object; each worker keeps its copy between tasks, so it may cache. `jobs` counts
    spawned local processes, -1 for every core. `scheduler` is a Dask address.

    With `checkpoint`, each result goes to that file as it arrives, and a later call
    with the same `run_id` (a digest of all that the results depend on) skips those
    tasks. Results must then be JSON values or numeric arrays, and tuples come back
    as lists. The caller deletes the file once the results are safe.
    """
    jobs = processes(jobs)
    if checkpoint is not None and not run_id:
        raise ValueError("a checkpoint needs a run_id")
    with ExitStack() as stack:
        journal = None
        if checkpoint is not None:
            journal = Journal(Path(checkpoint), f"{VERSION} {len(tasks)} {run_id}")
            stack.callback(journal.close)
        saved = journal.offsets if journal else {}
        todo = {index: task for index, task in enumerate(tasks) if index not in saved}
        finished = stack.enter_context(closing(_start(function, todo, jobs, scheduler)))
        done = len(tasks) - len(todo)
        report = progress or (lambda done, total: None)
        report(done, len(tasks))
        early: dict[int, Result] = {}
        for wanted in range(len(tasks)):
            while wanted not in saved and wanted not in early:
                index, result = next(finished)
                (journal.write if journal else early.__setitem__)(index, result)
                done += 1
                report(done, len(tasks))
            yield journal.read(wanted) if journal else early.pop(wanted)


def _start(
    function: Callable, todo: Mapping[int, Any], jobs: int, scheduler: str | None
) -> Finished:
    if scheduler is not None:
        return _on_dask(pickle.dumps(function), todo, scheduler)
    if jobs != 1 and len(todo) > 1:
        return _on_cores(pickle.dumps(function), todo, jobs)
    return ((index, function(task)) for index, task in todo.items())


def _call(pickled: bytes, index: int, task: object) -> tuple[int, Any]:
    """Run one task in a worker, unpickling the function only when it is new."""
    known, function = getattr(_worker, "cached", (None, None))
    _worker.cached = (None, None)  # A call that raises may leave its cache unsound.
    if function is not None and known != pickled:
        function = None
        gc.collect()  # Its cache may be large, and a network is full of cycles.
    if function is None:
        function = pickle.loads(pickled)
    result = function(task)
    _worker.cached = (pickled, function)
    return index, result


def _call_for(parent: int, pickled: bytes, index: int, task: object) -> tuple[int, Any]:
    if os.getpid() != parent:
        _keep_cache()
        if os.name == "posix":
            _die_with(parent)
    return _call(pickled, index, task)


def _keep_cache() -> None:
    """Loky takes a worker that has grown by 300 MB for a leak, and starts another.

    That one would build the same cache again. Loky has no public setting for this.
    """
    from joblib.externals.loky import process_executor

    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf


@cache
def _die_with(parent: int) -> None:
    """End this local worker if its run is killed, which would leave it waiting."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_cores(pickled: bytes, todo: Mapping[int, Any], jobs: int) -> Finished:
    from joblib import Parallel, delayed
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    # Loky starts fresh interpreters: a forked child hangs after a threaded solve.
    pool = Parallel(
        n_jobs=min(jobs, len(todo)),
        backend="loky",
        batch_size=1,
        return_as="generator_unordered",
        # Importing the front door keeps a user's own `simulator/` from being found.
        initializer=import_module,
        initargs=("chainproof",),
    )
    call = delayed(_call_for)
    results = pool(call(os.getpid(), pickled, *item) for item in todo.items())
    try:
        for result in results:  # noqa: UP028  (`yield from` would close it noisily)
            yield result
    except TerminatedWorkerError as error:
        raise InputError(
            "jobs: a worker process was killed, perhaps for lack of memory. "
            "Run the command again, with fewer jobs."
        ) from error
    finally:
        with warnings.catch_warnings(action="ignore"):
            results.close()


def _on_dask(pickled: bytes, todo: Mapping[int, Any], address: str) -> Finished:
    with _connect(address) as client:
        from distributed import KilledWorker

        # A task, unlike scattered data, is computed again if its worker dies.
        shared = client.submit(bytes, pickled, pure=False)
        waiting = iter(todo.items())
        running: set[Any] = set()
        ended: SimpleQueue[Any] = SimpleQueue()

        def submit(count: int) -> None:
            for item in islice(waiting, count):
                running.add(future := client.submit(_call, shared, *item, pure=False))
                future.add_done_callback(ended.put)

        try:
            submit(max(64, 4 * sum(client.nthreads().values())))
            while running:
                future = _while_staffed(client, ended.get, address)
                result = _while_staffed(client, future.result, address)
                running.remove(future)
                future.release()
                submit(1)
                yield result
        except (KilledWorker, CancelledError, ImportError, OSError) as error:
            raise InputError(
                f"scheduler {address}: the cluster could not finish a task: {error}"
            ) from error


def _while_staffed(client: Any, wait: Callable[..., Any], address: str) -> Any:
    """What `wait` returns, however long it takes, unless no worker is left to do it."""
    staffed_at, patience_s = time.monotonic(), WORKER_TIMEOUT_S / 12
    while time.monotonic() - staffed_at < WORKER_TIMEOUT_S:
        with suppress(Empty, TimeoutError):
            return wait(timeout=patience_s)
        if client.status != "running":
            raise ConnectionError("the scheduler has gone")
        if client.nthreads():
            # A slow transfer starts again when it times out, so allow it ever longer.
            staffed_at, patience_s = (
                time.monotonic(),
                min(2 * patience_s, WORKER_TIMEOUT_S),
            )
    raise InputError(
        f"scheduler {address}: every worker has gone, and none joined in "
        f"{WORKER_TIMEOUT_S:g} s. Start one with `dask worker` and run the command "
        "again: it resumes from its journal, if it keeps one."
    )


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            f"scheduler {address}: Dask is not installed. "
            "Install Chainproof with its `dask` extra."
        ) from error
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give an address such as tcp://127.0.0.1:8786."
        ) from error
    try:
        client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
    except TimeoutError as error:
        client.close()
        raise InputError(
            f"scheduler {address}: no worker joined in {WORKER_TIMEOUT_S} s. "
            "Start one with `dask worker`."
        ) from error
    return client
