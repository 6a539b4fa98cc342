import shutil
import subprocess

import pytest
from helpers import unavailable
from lab import PYTHON, Lab


@pytest.fixture
def lab(tmp_path):
    if not (PYTHON and shutil.which("ip") and shutil.which("nft")):
        unavailable("needs ip, nft, and RELAYSCOUT_ROS_PYTHON, a Python with rclpy; `make test-ros` sets that up")
    lab = Lab(tmp_path)
    try:
        try:
            lab.add_host("lab")
        except subprocess.CalledProcessError as error:
            unavailable(f"cannot make network namespaces: {error.stderr}")
        yield lab
    finally:
        lab.close()
