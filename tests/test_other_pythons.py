"""A seed gives one run on every version of Python."""

import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from helpers import ROOT, SMALL, SMALL_FLAGS, free_port

import relayscout
from relayscout.actors.registry.strategies import STRATEGIES

pytestmark = [pytest.mark.long, pytest.mark.timeout(1200)]
NUMERICAL = ("numpy", "scipy", "numba", "ortools")


def other_python():
    """The newest one found on the other side of 3.12, where the sum of floats changed."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for minor in (13, 12) if sys.version_info < (3, 12) else (11,):
        for python in filter(None, [shutil.which(f"python3.{minor}"), *pyenv.glob(f"versions/3.{minor}.*/bin/python")]):
            if subprocess.run([python, "-c", "import ensurepip"], capture_output=True).returncode == 0:
                return python
    return pytest.skip("no second version of Python is installed")


@pytest.mark.timeout(900)  # it installs every dependency, and compiles every kernel
def test_digests_are_equal_also_between_serve_and_join(tmp_path, start, cli):
    subprocess.run([other_python(), "-m", "venv", tmp_path / "env"], check=True)
    same_libraries = [f"{name}=={metadata.version(name)}" for name in NUMERICAL]
    subprocess.run([tmp_path / "env/bin/pip", "install", "--quiet", "-e", ROOT, *same_libraries], check=True)
    other = (str(tmp_path / "env/bin/relayscout"),)
    flags = *SMALL_FLAGS, "--duration=300", "--loss=0.1", "--set=sensor.noise=0.02", "--no-report"
    scenario = SMALL.replace(duration=300, loss=0.1, sensor={"noise": 0.02})
    for strategy in STRATEGIES:
        digest = relayscout.run(scenario.replace(strategy=strategy)).digest
        assert digest in cli("run", *flags, "--strategy", strategy, command=other)

    address = f"tcp://127.0.0.1:{free_port()}"
    start("join", address, "--actors=base,r1,r2,r3,r4", command=other)
    assert relayscout.run(scenario).digest in cli("serve", *flags, "--bind", address)
