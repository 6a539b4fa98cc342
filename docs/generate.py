"""Rewrites the JSON Schemas, and the table of settings in scenarios.md, from the models: `make docs`."""

import json
from collections.abc import Iterator
from pathlib import Path

from relayscout.cli.schemas import MODELS, schema_of
from relayscout.scenario.odometry import OdometrySettings
from relayscout.scenario.settings import Scenario
from relayscout.world.files.settings import Settings

DOCS = Path(__file__).parent
MARK = "<!-- `make docs` writes what follows -->\n"


def rows(settings: Settings, prefix: str = "") -> Iterator[str]:
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if isinstance(value, Settings) and name != "expect":
            yield from rows(value, f"{prefix}{name}.")
        else:
            default = "" if value in (None, (), {}) or name == "expect" else f"`{json.dumps(value)}`".replace('"', "")
            yield f"| `{prefix}{name}` | {default} | {field.description} |\n"
        if name == "odometry":
            yield from rows(OdometrySettings(), f"{prefix}{name}.")


if __name__ == "__main__":
    for kind in MODELS:
        (DOCS / f"schemas/{kind}.json").write_text(json.dumps(schema_of(kind), indent=1) + "\n")
    page = DOCS / "reference/scenarios.md"
    table = "| setting | default | meaning |\n| --- | --- | --- |\n" + "".join(rows(Scenario()))
    page.write_text(f"{page.read_text().partition(MARK)[0]}{MARK}\n{table}")
