"""Running any solver against the clock, and what it answers."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from planning.clock import SOLVER_THREAD, Deadline
from planning.plan import Status

# How long a solver may take to notice that it was told to stop.
GRACE_S = 0.4


@dataclass(frozen=True)
class Answer:
    """A solver's verdict, the best values by variable name, and its proved bound."""

    status: Status
    values: Mapping[str, float] = field(default_factory=dict)
    bound: float = -math.inf
    effort: float = 0.0


def supervise(
    work: Callable[[], object], stop: Callable[[], object], deadline: Deadline
) -> bool:
    """Run a solver on a thread, so that Ctrl-C and the deadline are noticed at once."""
    errors: list[Exception] = []
    finished = threading.Event()

    def run() -> None:
        try:
            work()
        except Exception as error:
            errors.append(error)
        finally:
            finished.set()

    # Not a daemon: a solver that returns while Python shuts down aborts the process.
    threading.Thread(target=run, name=SOLVER_THREAD).start()
    try:
        while deadline.remaining_s and not finished.wait(
            min(0.1, deadline.remaining_s)
        ):
            pass
    finally:
        if not finished.is_set():
            stop()
            finished.wait(GRACE_S)
    if errors:
        raise errors[0]
    return finished.is_set()
