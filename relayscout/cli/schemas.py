"""JSON Schemas of the files that users write, for their editors."""

from typing import Any

from relayscout.scenario.files import FaultScript
from relayscout.scenario.settings import Scenario
from relayscout.study.definition import Study
from relayscout.world.files.settings import Settings

MODELS: dict[str, type[Settings]] = {"scenario": Scenario, "faults": FaultScript, "study": Study}


def schema_of(kind: str) -> dict[str, Any]:
    """The models' own schemas, widened by the short forms that files may use."""
    schema = MODELS[kind].model_json_schema()
    properties = schema["properties"]
    parts = schema.get("$defs", {})
    properties["$schema"] = {"type": "string"}
    if kind == "study":
        _also(properties, "scenario", {"type": "string"})
        _also(properties, "seeds", {"type": "integer", "minimum": 1})
        _also(properties, "compare", {"type": "string"})
        _also(properties, "grid", {"type": "object"}, {"type": "array", "items": {"type": "object"}})
    else:
        parts["Bounds"] = {"anyOf": [parts["Bounds"], {"type": "number"}]}
        event_name = parts["Trigger"]["properties"]["event"]["anyOf"][0]  # the other form is null
        _also(parts["Fault"]["properties"], "when", event_name)
    if kind == "scenario":
        _also(properties, "faults", {"type": "string"})
        _also(properties, "base", {"type": "string"})
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _also(properties: dict[str, Any], key: str, *forms: dict[str, Any]) -> None:
    """Let a property take these forms too."""
    properties[key] = {"anyOf": [properties[key], *forms], "description": properties[key].get("description", "")}
