"""The manual's commands and code, run as a reader would."""

import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT


def blocks_of(page):
    """(language, text, the file that the prose before it says to save it as)"""
    found = re.findall(r"(.*?)^```(\w*)\n(.*?)^```$", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    return [(language, text, re.search(r"^Save .* as `(.+?)`", prose, re.MULTILINE)) for prose, language, text in found]


@pytest.mark.long
def test_the_tutorial(cli, tmp_path):
    for language, text, saved in blocks_of("docs/tutorial.md"):
        if saved:
            (tmp_path / saved[1]).write_text(text)
        elif language == "python":
            subprocess.run([sys.executable, "-c", text], cwd=tmp_path, check=True)
        else:
            cli(*shlex.split(text)[1:])
    assert len(list(tmp_path.glob("*/*/report.html"))) == 5


def test_the_code_of_the_learning_page(capsys):
    exec("\n".join(text for language, text, _ in blocks_of("docs/learning.md") if language == "python"), {})
    assert [float(line) > 0 for line in capsys.readouterr().out.split()] == [True, True]
