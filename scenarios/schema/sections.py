"""What the sections of a scenario file have in common."""

from typing import Any

from pydantic import Field, model_validator

from scenarios.model.settings import (
    Section,
)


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
