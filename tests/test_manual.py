"""The manual's commands and code, run as a reader would."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
from helpers import EXAMPLES, ROOT

import relayscout


def blocks_of(page):
    """(language, text, the file that the prose before it says to save it as)"""
    found = re.findall(r"(.*?)^```(\w*)\n(.*?)^```$", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    return [(language, text, re.search(r"^Save .* as `(.+?)`", prose, re.MULTILINE)) for prose, language, text in found]


def code_of(page):
    return "\n".join(text for language, text, _ in blocks_of(page) if language == "python")


def commands_of(page, program):
    lines = (line for language, text, _ in blocks_of(page) if language == "sh" for line in text.splitlines())
    return [words[1:] for line in lines if (words := shlex.split(line, comments=True))[0] == program]


@pytest.mark.long
def test_the_tutorial(cli, tmp_path):
    for language, text, saved in blocks_of("docs/tutorial.md"):
        if saved:
            (tmp_path / saved[1]).write_text(text)
        elif language == "python":
            subprocess.run([sys.executable, "-c", text], cwd=tmp_path, check=True)
        else:
            cli(*shlex.split(text)[1:])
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


@pytest.mark.parametrize(
    "page", ["README.md", "docs/coordinators.md", "docs/learning.md", "docs/operator.md", "docs/simulation.md"]
)
def test_the_code_of_a_page(page, capsys):
    exec(code_of(page), {})
    assert [float(word) > 0 for word in capsys.readouterr().out.split()] == [True, True]


@pytest.mark.long
def test_the_page_on_finding_poses(cli, tmp_path):
    for _, text, saved in blocks_of("docs/localisation.md"):
        if saved:
            (tmp_path / saved[1]).write_text(text)
    for words in commands_of("docs/localisation.md", "relayscout"):
        cli(*words, "--duration=60")
    assert len(list(tmp_path.glob("*/*/report.html"))) == 3


def test_the_test_that_opens_the_page_on_faults():
    exec(code_of("docs/faults.md"), names := {})
    [test] = [value for name, value in names.items() if name.startswith("test_")]
    test()


def test_the_reference_has_every_public_name():
    assert set(relayscout.__all__) <= set(re.findall(r"relayscout\.(\w+)", (ROOT / "docs/api.md").read_text()))
