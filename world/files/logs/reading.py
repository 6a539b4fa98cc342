"""Reading a recording from whatever file or folder the user has."""

import contextlib
import os
from pathlib import Path

from relayscout.world.errors import InputError, how_to_install
from relayscout.world.files.logs.carmen import read_carmen
from relayscout.world.files.logs.log import Log

BAG_INDEX = "metadata.yaml"
BAG_MARKS = {b"#ROSBAG": ".bag", b"\x89MCAP": ".mcap", b"SQLite format 3": ".db3"}  # with which such files begin
ZSTD_MARK = b"\x28\xb5\x2f\xfd"


def whole_log(path: Path) -> Path:
    """A ROS 2 bag's index stands for its folder."""
    return path.parent if path.name == BAG_INDEX and os.path.isfile(path) else path


def is_bag(path: Path) -> bool:
    return os.path.isdir(whole_log(path)) or path.suffix in BAG_MARKS.values()


def name_of(path: Path) -> str:
    """`lab` for `lab.clf.gz`, `lab.log`, `lab.bag` and the folder `lab`."""
    path = whole_log(path)
    if os.path.isdir(path):
        return Path(os.path.abspath(path)).name
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def read_log(path: Path, scan_topic: str | None = None, odom_topic: str | None = None) -> Log:
    """Read a CARMEN log, a ROS 1 bag, or a ROS 2 bag's folder or file. The topics are those of a bag."""
    path = whole_log(path)
    if not is_bag(path):
        _refuse_a_bag_in_disguise(path)
        return read_carmen(path)
    if not os.path.exists(path):
        raise InputError(f"{path}: no such file; check the path")
    if os.path.isdir(path) and not os.path.exists(path / BAG_INDEX):
        raise InputError(f"{path}: this folder has no {BAG_INDEX}, so it is no ROS 2 bag; name a file in it")
    try:
        from relayscout.world.files.logs.bags import read_bag
    except ImportError:
        raise InputError(f"{path}: a ROS bag needs an extra; {how_to_install('ros')}") from None
    return read_bag(path, scan_topic, odom_topic)


def _refuse_a_bag_in_disguise(path: Path) -> None:
    """`rosbags` goes by the suffix, and a recorder that was killed leaves `lab.bag.active`."""
    start = b""
    if os.path.isfile(path):
        with contextlib.suppress(OSError), path.open("rb") as file:  # the CARMEN reader says why it cannot be read
            start = file.read(max(map(len, BAG_MARKS)))
    if start.startswith(ZSTD_MARK):
        raise InputError(f"{path}: is packed with zstd; give the folder of its ROS 2 bag, or unpack it")
    for mark, suffix in BAG_MARKS.items():
        if start.startswith(mark):
            raise InputError(f"{path}: looks like a ROS bag; give it a name that ends in {suffix}")
