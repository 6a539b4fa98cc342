"""The benchmarks' own tools. The figures that they measure are not tested."""

import json
import sys

import pytest
from helpers import ROOT

SLOW_SAMPLES = """
import sys, time
sys.path.insert(0, sys.argv.pop(1))
import breakdown

part_of = breakdown.part_of
breakdown.part_of = lambda frame: time.sleep(0.002) or part_of(frame)
breakdown.main()
"""


def test_the_breakdown_survives_samples_that_take_longer_than_their_interval(cli):
    said = cli(ROOT / "benchmarks", "--help", command=(sys.executable, "-c", SLOW_SAMPLES))
    shares = json.loads(said.splitlines()[-1])
    assert shares["start-up"] == pytest.approx(1, abs=0.2)
