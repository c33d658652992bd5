"""What the sections of a scenario file have in common."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from scenarios.files.lists import read_ids
from scenarios.model.scenario import CORES
from scenarios.model.settings import Amount, Cores, Id, Section


def besides_cores(resources: dict[str, Any]) -> dict[str, Any]:
    if any(name.casefold() == CORES for name in resources):
        raise ValueError("give `cores` as a key of its own, beside `resources`")
    return resources


Ids = Annotated[tuple[Id, ...], BeforeValidator(read_ids)]
Needs = Annotated[dict[Id, Amount], AfterValidator(besides_cores)]
Stocks = Annotated[dict[Id, Cores], AfterValidator(besides_cores)]


def key(description: str, default: Any = None) -> Any:
    return Field(default=default, description=description)


class Heading(Section):
    """A section in which a key with nothing under it is as good as absent."""

    @model_validator(mode="before")
    @classmethod
    def _drop_empty(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = cls.model_fields
        return {
            name: value
            for name, value in data.items()
            if name != "$schema" and (value is not None or name not in known)
        }
