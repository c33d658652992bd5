"""The JSON Schema of scenario files, for editors to check and complete them."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from scenarios.model.settings import UNLIMITED
from scenarios.schema.field_keys import Fields
from scenarios.schema.keys import ScenarioFile
from scenarios.schema.workload_keys import AvoidEntry

_WITH_UNIT = (
    r"^\s*([-+]?[0-9.,][0-9.,' ]*([eE][-+]?[0-9]+)?\s*\D*|(OC|STM)[- ]?[0-9]+c?)$"
)
_TEXT = {"type": "string"}
_NAME = {"type": ["string", "number"]}
# The short forms that the reader takes beside a key's full form.
_SHORT_FORMS: dict[tuple[str, str], list[Any]] = {
    ("Network", "source"): [_TEXT],
    ("Network", "matrix"): [_TEXT],
    ("Held", "heading"): [_TEXT],
    **{
        ("Fields", name): [_TEXT, {"type": "array", "items": _TEXT}]
        for name in Fields.model_fields
        if name != "resources"
    },
    ("ChainEntry", "functions"): [_TEXT],
    ("Service", "functions"): [_TEXT],
    ("Generate", "mix"): [_TEXT, {"type": "array", "items": _TEXT}],
    ("Demands", "mix"): [_TEXT, {"type": "array", "items": _TEXT}],
    **{
        place: [{"const": UNLIMITED}]
        for place in (
            ("Defaults", "cores"),
            ("NodeEntry", "cores"),
            ("Defaults", "capacity_mbps"),
            ("LinkEntry", "capacity_mbps"),
            ("LinkEntry", "reverse_capacity_mbps"),
        )
    },
    ("FunctionEntry", "hosts"): [_TEXT],
    **{("AvoidEntry", name): [_TEXT] for name in AvoidEntry.model_fields},
    **{
        (model, "avoid"): [_TEXT, {"type": "array", "items": _NAME}]
        for model in ("Service", "ChainEntry", "VisitEntry")
    },
    ("ChainEntry", "mode"): [
        {"const": 61, "description": "A bare 1:1, as a YAML 1.1 editor reads it."}
    ],
}


class _AsTyped(GenerateJsonSchema):
    """Allows what the reader allows: numeric ids, and numbers typed with a unit."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def function_before_schema(self, schema: Any) -> dict[str, Any]:
        plain = super().function_before_schema(schema)
        if schema["schema"]["type"] == "str":
            return plain | {"type": ["string", "number", "boolean"]}
        if schema["schema"]["type"] == "float":
            return plain | {"type": ["number", "string"], "pattern": _WITH_UNIT}
        return plain


def scenario_schema() -> dict[str, Any]:
    """The schema. It checks shape; only the reader can check that ids exist."""
    schema = ScenarioFile.model_json_schema(schema_generator=_AsTyped)
    models = schema["$defs"]
    for (model, key), forms in _SHORT_FORMS.items():
        full = models[model]["properties"][key]
        about = {k: full.pop(k) for k in ("description", "default") if k in full}
        models[model]["properties"][key] = {
            "anyOf": [*full.get("anyOf", [full]), *forms],
            **about,
        }
    nodes = models["Network"]["properties"]["nodes"]
    nodes["items"] = {"anyOf": [nodes["items"], _NAME]}
    for model, key, forms in (
        ("Defaults", "resources", [{"const": UNLIMITED}]),
        ("NodeEntry", "resources", [{"const": UNLIMITED}]),
        ("Fields", "resources", [_TEXT]),
    ):
        full = models[model]["properties"][key]
        by_name = full.get("anyOf", [full])[0]
        each = by_name["additionalProperties"]
        by_name["additionalProperties"] = {"anyOf": [each, *forms]}
    for key in ("functions", "per_user_mbps"):
        models["Service"]["properties"][key].pop("default")  # It is a built-in one's.
    schema["properties"]["$schema"] = _TEXT | {"description": "Where this schema is."}
    return {
        "$schema": _AsTyped.schema_dialect,
        **schema,
        "title": "Chainproof scenario",
    }
