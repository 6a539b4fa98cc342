"""Rewrites the parts of the manual that come from the code: `make docs`."""

import json
from collections.abc import Iterator
from pathlib import Path

from api_pages import api_pages
from command_page import command_page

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


def scenario_page() -> str:
    """The page as it stands, with a fresh table of settings at its end."""
    written_by_hand = (DOCS / "reference/scenarios.md").read_text(encoding="utf-8").partition(MARK)[0]
    table = "| setting | default | meaning |\n| --- | --- | --- |\n" + "".join(rows(Scenario()))
    return f"{written_by_hand}{MARK}\n{table}"


def pages() -> dict[str, str]:
    """The text of each page, by its path in the manual."""
    return {"reference/scenarios.md": scenario_page(), "reference/commands.md": command_page(), **api_pages()}


if __name__ == "__main__":
    for kind in MODELS:
        (DOCS / f"schemas/{kind}.json").write_text(json.dumps(schema_of(kind), indent=1) + "\n")
    for path, text in pages().items():
        (DOCS / path).write_text(text, encoding="utf-8")
