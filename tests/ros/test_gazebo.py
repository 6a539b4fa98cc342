"""The Gazebo example, with its physics and its lidar: `make test-gazebo`."""

import os
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, unavailable
from lab import PYTHON, start_team

from relayscout import FREE
from relayscout.world.files.maps import read_map

pytestmark = [pytest.mark.gazebo, pytest.mark.timeout(900)]

FLOOR_M2 = 10 * 7 - 0.2 * 5 - 1.2 * 0.8


def test_two_robots_map_gazebos_rooms(lab):
    if not (prefix := os.environ.get("RELAYSCOUT_GAZEBO")):
        unavailable("RELAYSCOUT_GAZEBO does not name a conda environment with gz-sim; `make test-gazebo` makes one")
    lab.run("lab", "ip route add 224.0.0.0/4 dev lo")
    example, [packages] = EXAMPLES / "gazebo", Path(prefix).glob("lib/python3.??/site-packages")
    settings = "GZ_IP=127.0.0.1", f"HOME={lab.folder}", f"GZ_SIM_RESOURCE_PATH={example}"
    activate = 'export CONDA_PREFIX="$0" PATH="$0/bin:$PATH"; for f in "$0"/etc/conda/activate.d/*.sh; do . "$f"; done'
    server = "gz", "sim", "-s", "-r", "--headless-rendering", example / "world.sdf"
    gazebo = lab.start("env", *settings, "bash", "-c", f'{activate}; exec "$@"', prefix, *server)
    from_conda = f"PYTHONPATH={packages}", f"LD_PRELOAD={prefix}/lib/libstdc++.so.6"  # it is newer than the system's
    lab.start("env", *settings, *from_conda, PYTHON, example / "bridge.py", "r1", "r2")
    base, team = start_team(lab, robots=2, site=example / "site.yaml")
    assert [program.wait(800) for program in (base, *team)] == [0] * 3 and gazebo.poll() is None
    known = read_map(lab.folder / "base/map.yaml").grid
    x, y = (np.argwhere(known.cells == FREE)[:, ::-1] * known.resolution + known.origin[:2]).T
    is_outside = (np.abs(x - 5) > 5.2) | (np.abs(y - 3.5) > 3.7)
    print(lab.summary("base"), is_outside.mean())
    assert lab.summary("base")["known_m2"] > 0.85 * FLOOR_M2 and is_outside.mean() < 0.02
