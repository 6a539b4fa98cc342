import os
import subprocess
from pathlib import Path

import hypothesis
import pytest
from helpers import COMMAND

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["BROWSER"] = "true"  # so that `--watch` and `view` open nothing

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
hypothesis.settings.load_profile("seeded")


@pytest.fixture
def shared():
    """The folder of real maps and problems, which the project does not ship."""
    if not os.environ.get("RELAYSCOUT_SHARED"):
        pytest.skip("RELAYSCOUT_SHARED does not name the folder of real maps and problems")
    return Path(os.environ["RELAYSCOUT_SHARED"]).absolute()


@pytest.fixture
def start(tmp_path):
    """Starts commands in the background, and ends those that outlive the test."""
    started = []

    def start(*arguments, prefix=(), command=COMMAND):
        words = [*prefix, *command, *map(str, arguments)]
        started.append(subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def cli(start):
    def cli(*arguments, status=0, **options):
        process = start(*arguments, **options)
        out, err = process.communicate(timeout=200)
        assert process.returncode == status, out + err
        assert "Traceback" not in err
        return out + err if status else out

    return cli
