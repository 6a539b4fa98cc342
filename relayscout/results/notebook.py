"""What differs in a notebook: results show themselves, and a cell may be run again."""

import base64
import itertools
import sys
from html import escape
from pathlib import Path

REPLAY_HEIGHT_PX = 720


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


def set_aside(folder: Path) -> Path:
    """Move a run to the first free name of the form FOLDER.1, FOLDER.2, ..."""
    folder = folder.resolve()
    names = (folder.with_name(f"{folder.name}.{number}") for number in itertools.count(1))
    return folder.rename(next(name for name in names if not name.exists()))


def as_html(heading: str, picture: bytes, replay: str) -> str:
    image = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
    frame = f'sandbox="allow-scripts" style="width: 100%; height: {REPLAY_HEIGHT_PX}px; border: 0"'
    return (
        f'<p>{escape(heading)}</p><img src="{image}" alt="The end of the mission" style="max-width: min(100%, 800px)">'
        f'<iframe title="Replay" {frame} srcdoc="{escape(replay)}"></iframe>'
    )
