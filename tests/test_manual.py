"""The commands and code of the README and the tutorial, run as a reader would."""

import re
import shlex
import shutil
import subprocess

import generate
import pytest
from helpers import EXAMPLES, ROOT
from reader import blocks_of, follow

import relayscout


def commands_of(page, program):
    lines = (line for block in blocks_of(page) if block.language == "sh" for line in block.text.splitlines())
    return [words[1:] for line in lines if (words := shlex.split(line, comments=True))[0] == program]


@pytest.mark.long
def test_the_tutorial(tmp_path):
    follow("docs/tutorial.md", tmp_path)
    assert len(list(tmp_path.glob("*/*/report.html"))) == 6
    assert (EXAMPLES / "search_and_rescue.py").read_text().endswith((tmp_path / "searcher.py").read_text())


@pytest.mark.long
@pytest.mark.parametrize("words", commands_of("README.md", "relayscout"), ids=" ".join)
def test_a_command_of_the_readme(cli, tmp_path, words):
    """Only the two that take minutes are made shorter."""
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    sooner = ["--pace=1000"] if "--watch" in words else ["--duration=60", "--seeds=1"] if "compare" in words else []
    cli(*words, *sooner)
    assert len(list(tmp_path.glob("*/*/report.html"))) == 1


@pytest.mark.long
def test_the_first_command_of_the_readme(tmp_path):
    first, second = commands_of("README.md", "make")
    subprocess.run(["make", *first, f"ARGS=--out={tmp_path}"], cwd=ROOT, check=True)
    assert (tmp_path / "report.html").exists()
    assert f"\nmake {' '.join(second)}\n" in (ROOT / ".ci/run").read_text()


def test_the_code_of_the_readme(capsys):
    [script] = [block.text for block in blocks_of("README.md") if block.language == "python"]
    exec(script, {})
    assert [float(word) > 0 for word in capsys.readouterr().out.split()] == [True, True]


def test_the_reference_has_every_public_name():
    reference = "".join(page.read_text() for page in (ROOT / "docs/reference/api").glob("*.md"))
    assert set(relayscout.__all__) <= set(re.findall(r"^## `(\w+)`$", reference, re.MULTILINE))


def test_the_pages_that_come_from_the_code_are_up_to_date():
    stale = [path for path, text in generate.pages().items() if (ROOT / "docs" / path).read_text() != text]
    assert stale == [], "run `make docs`"
