"""Each guide, followed to the letter in an empty folder."""

import pytest
from helpers import EXAMPLES, ROOT
from reader import blocks_of, follow

GUIDES = sorted((ROOT / "docs/guides").glob("*.md"))


@pytest.mark.long
@pytest.mark.timeout(600)
@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
def test_a_guide(guide, tmp_path):
    assert any(block.language in ("sh", "python") for block in blocks_of(guide)), "a guide has something to do"
    assert "Traceback" not in follow(guide, tmp_path)


def page_with(text, folder):
    (folder / "page.md").write_text(text)
    return folder / "page.md"


def test_the_reader_saves_files_and_runs_commands_and_scripts(tmp_path):
    text = "Save this as `a.txt`:\n```text\none\n```\n```sh\ncat a.txt\n```\n```python\nprint('two')\n```\n"
    assert follow(page_with(text, tmp_path), tmp_path) == "one\ntwo\n"


@pytest.mark.parametrize(
    "text",
    [
        "```sh\nfalse\ntrue\n```\n",
        "<!-- exits with 1 -->\n```sh\ntrue\n```\n",
        "<!-- tested in tests/test_guides.py::test_that_is_gone -->\n```sh\ntrue\n```\n",
        "```py\nnever_run()\n```\n",
    ],
)
def test_the_reader_notices_a_page_that_does_not_work(text, tmp_path):
    with pytest.raises(AssertionError):
        follow(page_with(text, tmp_path), tmp_path)


def test_the_examples_are_copied_and_never_over_a_folder_that_is_there(cli, tmp_path):
    cli("examples")
    copy = tmp_path / "examples/protocols/lease.yaml"
    assert copy.read_text() == (EXAMPLES / "protocols/lease.yaml").read_text()
    copy.write_text("mine")
    assert "is there already" in cli("examples", status=2)
    assert copy.read_text() == "mine"
