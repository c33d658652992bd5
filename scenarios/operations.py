"""How elements fail in service: random lifetimes, and scripted drills."""

from scenarios.settings import Section


class Reliability(Section):
    """Failure and repair times of each kind of element."""


class Drill(Section):
    """A named timeline of failures and repairs."""

    id: str
