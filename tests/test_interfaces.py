"""Every name and flag that a release has offered is still there. The lists are under `stored/`."""

import inspect
import json

import pytest
from helpers import ROOT

import relayscout
from relayscout.cli import main


@pytest.fixture(params=["release-2", "release-3"])
def interface(request):
    return json.loads((ROOT / "tests/stored" / request.param / "interface.json").read_text())


def test_every_name_is_still_there_with_its_parameters_in_order(interface):
    for name, parameters in interface["python"].items():
        offered = relayscout
        for part in name.split("."):
            offered = getattr(offered, part)
        assert not parameters or list(inspect.signature(offered).parameters)[: len(parameters)] == parameters, name


def test_every_command_still_has_its_flags(interface):
    for name, flags in interface["commands"].items():
        assert set(flags) <= {flag for parameter in main.commands[name].params for flag in parameter.opts}, name
