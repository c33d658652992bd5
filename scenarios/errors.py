"""The one error that bad input raises."""

from collections.abc import Iterable


class InputError(ValueError):
    """Every problem found in an input; each names the file, the place and the cause."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = (problems,) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)
