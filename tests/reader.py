"""Follows a page of the manual to the letter, as a reader would in an empty folder.

What is done with a block of the page depends on its language, and on the prose before it:

- After a sentence such as "Save this as `NAME`", the block is saved under that name.
- An `sh` block runs in bash, and a `python` block runs as a script of its own. Both must succeed.
- After the comment `<!-- exits with N -->`, it must end with that status.
- After the comment `<!-- tested in FILE::TEST -->`, it needs what this folder lacks, such as other machines or ROS.
  The named test must exist, and stands in for it.
- A `text` block is output or a drawing.
- Any other block is an excerpt. It must stand in a file of the folder, such as an example that was copied there.
"""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from helpers import EXAMPLES, ROOT

# The variable names the `bin` folder of another install, such as a wheel's.
PROGRAMS = Path(os.environ.get("RELAYSCOUT_INSTALLED") or Path(sys.executable).parent)
LONGEST_BLOCK_S = 200


class Block(NamedTuple):
    prose: str  # since the block before
    language: str
    text: str

    def marked(self, pattern):
        """The group of the last match in the prose, or None."""
        found = re.findall(pattern, self.prose)
        return found[-1] if found else None

    @property
    def saved_as(self):
        return self.marked(r"\bSave\b[^`]*?\sas\s`([^`]+)`")


def blocks_of(page):
    found = re.findall(r"(.*?)^```(\w*)\n(.*?)^```$", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    return [Block(*parts) for parts in found]


def follow(page, folder):
    """Returns what the page's commands and scripts printed."""
    printed = ""
    for block in blocks_of(page):
        stand_in = block.marked(r"<!-- tested in (\S+) -->")
        status = int(block.marked(r"<!-- exits with (\d+) -->") or 0)
        if block.saved_as:
            (folder / block.saved_as).write_text(block.text)
        elif stand_in:
            file, test = stand_in.split("::")
            assert f"def {test}(" in (ROOT / file).read_text(), f"{page} names a test that is gone: {stand_in}"
        elif block.language == "sh":
            printed += run(["bash", "-e", "-o", "pipefail", "-c", block.text], folder, status)
        elif block.language == "python":
            (folder / "script.py").write_text(block.text)
            printed += run([PROGRAMS / "python", "script.py"], folder, status)
        elif block.language != "text":
            assert is_an_excerpt(block.text, folder), f"nothing runs this block of {page}:\n{block.text}"
    return printed


def run(words, folder, status):
    environment = os.environ | {"PATH": f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}"}
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(words, cwd=folder, env=environment, start_new_session=True, **output) as process:
        try:
            printed, _ = process.communicate(timeout=LONGEST_BLOCK_S)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert process.returncode == status, f"{words[-1]}\n{printed}"
    return printed


def is_an_excerpt(text, folder):
    files = [file for top in (folder, EXAMPLES) for kind in ("py", "yaml") for file in top.rglob(f"*.{kind}")]
    return any(unindented(text) in unindented(file.read_text()) for file in files)


def unindented(text):
    return "\n".join(line.strip() for line in text.strip().splitlines())
