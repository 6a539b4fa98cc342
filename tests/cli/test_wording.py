"""What many messages share: counts, and the cure for a missing extra."""

import shlex
import sys

import pytest

import relayscout
from relayscout.world.errors import counted


def test_a_noun_agrees_with_its_count():
    assert [counted(count, "map") for count in (0, 1, 2000)] == ["0 maps", "1 map", "2,000 maps"]
    assert [counted(count, "strategy", "strategies") for count in (1, 2)] == ["1 strategy", "2 strategies"]


@pytest.mark.long
def test_a_search_counts_one_map_and_one_strategy(cli):
    small = ("--map=open", "--strategy=2s-apx", "--robots=2", "--duration=120")
    assert "over 1 map and 1 strategy" in cli("chaos", "--schedules=1", "--jobs=1", *small)


def test_the_cure_for_a_missing_extra_needs_no_source_folder(monkeypatch):
    monkeypatch.setitem(sys.modules, "relayscout.learning.environment", None)
    with pytest.raises(relayscout.InputError) as caught:
        relayscout.parallel_env(relayscout.Scenario())
    _, command = str(caught.value).split("run: ")
    assert shlex.split(command) == [sys.executable, "-m", "pip", "install", "relayscout[learning]"]
