"""The time limit, as every stage of planning sees it."""

import threading
import time
from dataclasses import dataclass

SOLVER_THREAD = "chainproof-solver"


def solver_is_late() -> bool:
    """Whether a solver that was told to stop is still deep in one of its steps."""
    return any(thread.name == SOLVER_THREAD for thread in threading.enumerate())


class OutOfTime(Exception):
    """The deadline passed; the caller keeps the best that it has."""


@dataclass(frozen=True)
class Deadline:
    """A moment on the monotonic clock.

    The clock only ever stops a search. What a search tries next depends on counted
    work alone, which is why a run that finishes always finds the same plan.
    """

    at: float

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.monotonic() + seconds)

    @property
    def remaining_s(self) -> float:
        return max(0.0, self.at - time.monotonic())

    def shifted(self, seconds: float) -> "Deadline":
        return Deadline(self.at + seconds)

    def share(self, fraction: float) -> "Deadline":
        """The moment when `fraction` of the remaining time will have passed."""
        return Deadline.after(self.remaining_s * fraction)

    def check(self) -> None:
        if time.monotonic() >= self.at:
            raise OutOfTime
